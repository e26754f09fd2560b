"""All monitors of a run as one. They are found in the modules of this folder."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from contactfx.diagnostics.findings import Findings, Kind
from contactfx.diagnostics.monitor import Inspection, Monitor, WatchedRun
from contactfx.diagnostics.solver import RESIDUAL
from contactfx.diagnostics.stability import StabilityMonitor
from contactfx.discovery import modules_in
from contactfx.parallel import on_root
from contactfx.results.finding import Finding
from contactfx.step.attempt import Trial
from contactfx.step.incremental_problem import IncrementalProblem
from contactfx.step.step_state import StepState

_FINDINGS = "findings"  # their name in a checkpoint
_NEW_PEAK = 1.2  # times the last peak of energy, so that a steady vibration is inspected only once


class Monitors:
    """Has the hooks of a `Monitor`, and calls those of all that apply. All is collective.

    Attributes:
        findings: What they have measured. A later stage goes on with those of the one before.
        stability: In the explicit scheme, the monitor of its step limit.
    """

    def __init__(self, run: WatchedRun, findings: Findings | None = None) -> None:
        self._run = run
        self.findings = findings or Findings(run.model.space.comm)
        types = [t for t in _declared() if isinstance(t, type) and issubclass(t, Monitor)]
        types = sorted(set(types) - {Monitor}, key=lambda t: (not t.early, t.__name__))
        self._monitors = [t(run, self.findings) for t in types if t.applies(run)]
        self.stability = next((m for m in self._monitors if isinstance(m, StabilityMonitor)), None)
        self._peak_energy = 0.0

    def at_start(self, state: StepState) -> None:
        for monitor in self._monitors:
            monitor.at_start(state)

    def before_step(self, incremental: IncrementalProblem) -> None:
        for monitor in self._monitors:
            monitor.before_step(incremental)

    def after_step(self, trial: Trial) -> None:
        for monitor in self._monitors:
            monitor.after_step(trial)

    def after_failure(self, incremental: IncrementalProblem) -> None:
        for monitor in self._monitors:
            monitor.after_failure(incremental)

    def on_fields(self, inspection: Inspection) -> None:
        for monitor in self._monitors:
            monitor.on_fields(inspection)

    def inspect_if_peak(self, before: StepState, now: StepState) -> None:
        """Inspect the state before, if the body was most strained there and now begins to unload.

        Fields may cost a solve, so they are formed only here and for the states that are asked for.
        """
        model, stored = self._run.model, before.balance.stored
        peak = before.time > 0 and stored > max(now.balance.stored, _NEW_PEAK * self._peak_energy)
        if on_root(model.space.comm, lambda: peak):
            self._peak_energy = stored
            self.on_fields(Inspection(model.contacts, before, last=False, peak=True))

    def memory(self) -> dict[str, dict[str, Any]]:
        """By name, the findings and what each monitor remembers."""
        # A resumed run may have another tolerance, and judges the residual anew.
        kept = [asdict(f) for f in self.findings.worst.values() if f.code != RESIDUAL.code]
        memories = {m.name: memory for m in self._monitors if (memory := m.memory())}
        return memories | {_FINDINGS: {"worst": kept}}

    def recall(self, memory: Mapping[str, dict[str, Any]]) -> None:
        """Go on from an earlier run's `memory`."""
        for monitor in self._monitors:
            if memory.get(monitor.name):
                monitor.recall(memory[monitor.name])
        self.findings.adopt(Finding(**f) for f in memory.get(_FINDINGS, {}).get("worst", ()))


def kinds() -> list[Kind]:
    """Every kind of finding, by its code."""
    return sorted({k for k in _declared() if isinstance(k, Kind)}, key=lambda kind: kind.code)


def _declared() -> list[Any]:
    """All that has a name in a module of this folder."""
    return [value for module in modules_in(__package__) for value in vars(module).values()]

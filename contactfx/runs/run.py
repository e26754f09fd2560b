"""A run: the last accepted state, the record of those before it, and the monitors that watch."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace

from contactfx.choices.judge import Judge
from contactfx.diagnostics.findings import Findings
from contactfx.diagnostics.monitor import Inspection, WatchedRun
from contactfx.diagnostics.monitors import Monitors
from contactfx.diagnostics.stability import STABILITY
from contactfx.errors import ConvergenceError, InputError
from contactfx.minimisers.interface import tolerance_of
from contactfx.results.bodies import with_bodies
from contactfx.results.state import Interior, State
from contactfx.runs.setup import Setup
from contactfx.step.attempt import Trial
from contactfx.step.balance import Balance
from contactfx.step.contradictions import check_constraints
from contactfx.step.step_state import StepState
from contactfx.time.controller import Controller
from contactfx.time.error_control import ErrorControl
from contactfx.time.given_steps import GivenSteps
from contactfx.time.handover import balance_at_onset, onset_after, stored_onset, with_stage
from contactfx.time.restart import Restart, history_part, of_kind
from contactfx.time.stepper import Stepper

_INSTANT = 1e-6  # of the run: a step in which nothing changes, to ask for the limit at its start


class Run:
    """A problem on its way to the end time, from t = 0 or a restart. Every method is collective.

    Attributes:
        setup: That of the stage that it is in. So are its `model`, `schedule` and `stepper`.
        now: The last accepted state.
        history: The balance after each step.
        monitors: They keep the findings.
        judge: Of the choices that are open. While there are any, the warnings of steps are held.
    """

    def __init__(self, setup: Setup, restart: Restart | None = None) -> None:
        history = [] if restart is None else restart.history
        if restart is not None and (stage := history[-1].stage - 1) > 0:
            setup = setup.of_stage(stored_onset(restart, setup.schedule.period.all[stage]))
        self.history: list[Balance] = history
        self._enter(setup, restart)

    def _enter(
        self, setup: Setup, restart: Restart | None, findings: Findings | None = None
    ) -> None:
        self.setup, self.schedule = setup, setup.schedule
        self.model = model = setup.model
        self.stepper = Stepper(model, setup.scheme, setup.backend)
        self._minimiser = setup.minimiser
        parts = {} if restart is None else restart.parts
        self._retried: dict[int, int] = dict(parts.get("run", {}).get("retried", ()))
        initial, choices = self.stepper.initial_contact, setup.choices
        evidence = dict(parts.get("evidence", {}))
        self.judge = Judge(choices, model, setup.backend, initial, self.schedule.end, evidence)
        watched = WatchedRun(
            model=model,
            initial=initial,
            end=self.schedule.end,
            explicit=setup.scheme.explicit,
            controlled=self.schedule.tolerance is not None,
            tolerance=tolerance_of(setup.minimiser),
            open_choices=choices.open,
            history=self.history,
        )
        self.monitors = Monitors(watched, findings)
        if restart is None:
            self.now = self.stepper.initial_state()
            self.monitors.at_start(self.now)
        else:
            self.now = self.stepper.restarted_state(restart)
            self.monitors.recall(restart.under("monitor"))
        if findings is None:
            self.monitors.findings.held = bool(choices.open)
        given = self._attempt, model, self.schedule, dict(parts.get("control", {}))
        self._controller: Controller = (
            ErrorControl(*given, self._stable_step if watched.explicit else None)
            if watched.controlled
            else GivenSteps(*given)
        )

    @property
    def steps(self) -> int:
        """The steps completed."""
        return len(self.history)

    @property
    def finished(self) -> bool:
        """Whether the end time has been reached."""
        return self.schedule.following is None and self._ends_stage

    @property
    def _ends_stage(self) -> bool:
        return self.schedule.reached(self.now.time)[0] == len(self.schedule.ends)

    def is_due(self, every: int) -> bool:
        """Whether the run stands at one of every so many of the times that are reported.

        The end of a stage always is.
        """
        if self._ends_stage:
            return True
        if self.schedule.free:  # its steps come in pairs
            return self.steps // 2 % every == 0
        passed, on_schedule = self.schedule.reached(self.now.time)
        return on_schedule and passed % every == 0

    def advance(self) -> None:
        """Take the next step or steps. If that fails, raise and stay as before.

        Raises:
            ConvergenceError: If a step fails.
            Reconsidered: If the run is to start again, with better choices.
        """
        if self._ends_stage:
            self._enter_next_stage()
        where = f"step {self.steps + 1}, {self._controller.where(self.now)}"
        where += f" in stage {self.schedule.period.name!r}" * bool(self.schedule.stage)
        findings = self.monitors.findings
        try:
            steps = [self._watched(parts) for parts in self._controller.steps(self.now)]
            for trial, parts in steps:
                self._accept(trial, parts)
        except ConvergenceError as error:
            self._reconsider()
            self.judge.look_further()
            findings.release()
            also = findings.failure(STABILITY.code)
            remarks = f" Also, {also}" if also else self.judge.way_back()
            where += "" if error.place is None else f", {error.place}"
            raise ConvergenceError(f"{where}: {error}{remarks}", error.place) from None
        if self.finished:
            findings.release()

    def state(self, inspected: bool = True) -> State:
        """The last accepted state as users see it. If `inspected`, the monitors see its fields."""
        space, now, stability = self.model.space, self.now, self.monitors.stability
        inspection = Inspection(self.model.contacts, now, last=now.time == self.schedule.end)
        if inspected:
            self.monitors.on_fields(inspection)
        return State(
            time=now.time,
            steps=self.steps,
            displacement=space.function(inspection.displacement, "displacement"),
            velocity=space.function(inspection.velocity, "velocity"),
            contacts=with_bodies(inspection.contact_states, self.model, now.contact),
            residual=max((balance.residual for balance in self.history), default=0.0),
            iterations=sum(balance.iterations for balance in self.history),
            step_limit=stability.limit() if stability and self.steps else None,
            balances=tuple(self.history),
            retried=dict(self._retried),
            choices=self.judge.choices.reasons(),
            findings=self.monitors.findings.listed(),
            warnings=self.monitors.findings.warnings(),
            _interior=Interior(
                self.model, now.body.fields, now.step, now.geometry, now.rigid.displacement
            ),
        )

    def restart(self) -> Restart:
        """All that a later run needs to go on from here."""
        parts = {
            **self.stepper.parts_of(self.now),
            **of_kind("monitor", self.monitors.memory()),
            "history": history_part(self.history),
            "run": {"retried": list(self._retried.items())},
            "control": self._controller.memory(),
            "choices": self.judge.choices.plain(),
            "evidence": self.judge.memory(),
        }
        return with_stage(Restart(self.now.body.fields, parts), self.model, self.now)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self.stepper.destroy()
        self.model.bulk.destroy()

    def _enter_next_stage(self) -> None:
        """The model is built anew, and the state is carried over as a checkpoint would carry it."""
        assert self.schedule.following is not None
        before, state, period = self.model, self.now, self.schedule.following.period
        restart, judge, findings = self.restart(), self.judge, self.monitors.findings
        parts = {**restart.parts, "control": {"scales": restart.part("control").get("scales", {})}}
        kept = dict(vars(self))
        try:
            setup = self.setup.of_stage(onset_after(before, state, period))
            check_constraints(setup.model, period.end)
            self.stepper.destroy()
            self._enter(
                replace(setup, choices=judge.choices), replace(restart, parts=parts), findings
            )
        except InputError as error:  # only now is it known where the stage begins
            vars(self).update(kept)
            judge.look_further()
            raise ConvergenceError(f"stage {period.name!r} cannot begin: {error}") from None
        self.judge.final = judge.final
        self.now = replace(self.now, balance=balance_at_onset(before, state, self.model))

    def _attempt(
        self, start: StepState, time: float, dt: float, watched: bool, rough: float = 0.0
    ) -> Trial:
        incremental = self.stepper.incremental(start, time, dt)
        if watched:
            self.monitors.before_step(incremental)
        try:
            trial = self.stepper.attempt(incremental, self._minimiser, rough)
        except ConvergenceError:
            self.monitors.after_failure(incremental)
            raise
        if not watched and self.now.time == self.schedule.start:  # error control surveys the stage
            self.judge.foresee(trial)
        return trial

    def _watched(self, trials: Iterable[Trial]) -> tuple[Trial, list[Balance]]:
        """Show the parts of a step to the monitors. Returns the last, and the balance of each."""
        parts = []
        for trial in trials:
            parts.append(trial.state.balance)
            self.judge.after_step(trial)
            self.monitors.after_step(trial)
        return trial, parts

    def _accept(self, trial: Trial, parts: list[Balance]) -> None:
        """Make one step of these parts, of which this trial is the last."""
        before, self.now = self.now, trial.state
        balance = parts[-1]
        if len(parts) > 1:
            iterations, residual = sum(p.iterations for p in parts), max(p.residual for p in parts)
            balance = replace(balance, iterations=iterations, residual=residual)
            self._retried[self.steps + 1] = len(parts)
        self.history.append(balance)
        self.monitors.inspect_if_peak(before, self.now)

    def _reconsider(self) -> None:
        """After a failure, judge the last step that was solved. A poor choice may be the cause."""
        if (last := self.judge.unmeasured) is not None:
            with contextlib.suppress(ConvergenceError):
                state, start = last.state, last.incremental.start
                self.judge.conclude(self._attempt(start, state.time, state.step.dt, watched=False))

    def _stable_step(self) -> float:
        """For error control in the explicit scheme: a length that is safe from this state."""
        stability, dt = self.monitors.stability, _INSTANT * self.schedule.end
        assert stability is not None
        stability.observe(self.stepper.incremental(self.now, self.now.time + dt, dt))
        return stability.safe_step()

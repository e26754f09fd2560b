"""The checks of a run, from what it has stored. One that could not have failed is left out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contactfx.output.frame import Frame
from contactfx.output.run_scales import Scales, Summary, largest, tolerance_in
from contactfx.output.tables import ENERGIES, Columns
from contactfx.printing import LAST_DIGITS
from contactfx.results.finding import Finding
from contactfx.step.attempt import refused_imbalance

_DEEPEST = 1e-6  # of the displacement: how far a point may be inside a rigid foundation


def checks_of(
    summary: Summary, history: Columns, frame: Frame | None, scales: Scales
) -> list[Finding]:
    """Those that were made. `history` ends at the summary's step, and `frame` is the last.

    The `subject` of each says how it was measured, or on what.
    """
    checks = []
    if summary["status"] == "not converged":
        checks.append(replace(_at_most("Every step is solved", 1, 0), unit="failed step"))
    if summary["steps"]:
        checks += _balances(summary, history, scales)
        checks += _penetrations(summary, frame, scales) if frame else ()
    return [*checks, *_monitored(summary)]


def _at_most(holds: str, measured: float, limit: float, method: str = "") -> Finding:
    passed = bool(measured <= limit)
    return Finding(
        code="", subject=method, holds=holds, passed=passed, measured=float(measured), limit=limit
    )


def _balances(summary: Summary, history: Columns, scales: Scales) -> Iterator[Finding]:
    limit = refused_imbalance(tolerance_in(summary))
    if scales.force and history:
        share = np.abs(history["force_imbalance"]).max() / scales.force
        method = "the largest sum of all forces in any step, over the largest force"
        yield _at_most("Force balance", share, limit, method)
    energy = largest(*(history.get(name) for name in (*ENERGIES, "kinetic", "plastic")))
    if energy and (scales.force or largest(history.get("kinetic"))):
        share = np.abs(history["energy_imbalance"]).max() / energy
        method = "the most work that is unaccounted for in any step, over the largest energy"
        yield _at_most("Energy balance", share, limit, method)


def _penetrations(summary: Summary, frame: Frame, scales: Scales) -> Iterator[Finding]:
    share = max(_DEEPEST, 300 * tolerance_in(summary))
    limit = share * min(scales.motion, scales.size) + LAST_DIGITS * max(scales.reach, scales.motion)
    pairs = zip(summary["inputs"]["contact"], frame.contacts, strict=True)
    for index, (given, contact) in enumerate(pairs):
        allowed = 0.0 if given["normal"] == "rigid" else given["normal"].get("limit")
        if allowed is None:
            continue
        depth = contact.penetration[contact.weights > 0].max(initial=-np.inf) - allowed
        if depth >= -limit:  # else no point has come up against the limit
            method = f"the deepest point that carries the law, at t = {frame.time:.6g}"
            depth = float(scales.lengths(max(depth, 0))) if depth <= limit else depth
            yield _at_most(f"Penetration of rigid contact.{index}", depth, limit, method)


def _monitored(summary: Summary) -> Iterator[Finding]:
    """The worst finding of each kind. Release 1.1.0 and those before it stored only warnings."""
    kinds: dict[str, list[Finding]] = {}
    for stored in summary.get("findings", ()):
        kinds.setdefault(stored["code"], []).append(Finding(**stored))
    for findings in kinds.values():
        worst = max(findings, key=lambda finding: finding.severity)
        remark = worst.subject + f", the worst of {len(findings)}" * (len(findings) > 1)
        if worst.holds:  # a warning that was resumed from such a release has no measure
            yield replace(worst, subject=remark)

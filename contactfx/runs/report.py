"""What `check` has found, in numbers and in words."""

import math
import textwrap
from dataclasses import dataclass, field
from typing import Any

from contactfx.choices.record import in_words
from contactfx.diagnostics.convexity import not_convex
from contactfx.errors import describe
from contactfx.printing import LAST_DIGITS, counted, safe_display, safe_repr, significant
from contactfx.reports.markup import facts, fragment, grid, remark, tag
from contactfx.reports.phrases import capitalised, numeral
from contactfx.reports.verdict import warning_list


@dataclass(frozen=True, kw_only=True)
class Report:
    """The outcome of `check`. Printing it explains the figures that bear on the model.

    The laws are sampled over the range below, and the figures are the worst that was found. A run
    may leave that range, and tests the states that it really meets. With a `Superpotential`,
    `weakening`, `convexity` and `smallness` are None.

    Attributes:
        dofs: The number of unknowns.
        backend: The back end that a run would use.
        contact_points: The number of points that carry a contact law.
        sizes: By keys such as "material.0", "load.0" and "contact.0", the volume or the area that
            each covers on this mesh. They and the loads are in the sense of `Balance`.
        loads: The resultant of each load, at the end of the last stage in which it acts.
        gaps: Each contact's smallest gap at t = 0; negative if it starts inside its foundation.
        overlaps: For each pair and tie, by keys such as "contact.0" and "tie.0", the area of `on`
            that has the other side opposite at t = 0.
        step: The longest time step.
        depth: The laws were sampled at penetrations from −depth to depth.
        rigid_pressure: The largest pressure sampled on rigid contacts; None if there are none.
        step_limit: The explicit scheme's longest stable step; None if that scheme does not apply.
        safe_steps: A number of time steps at which the explicit scheme is stable.
        ellipticity: The paper's m_A, the least eigenvalue of the viscosity.
        weakening: The paper's m_J1, the steepest fall of a friction traction with the speed.
        trace_constant: The paper's c_γ² = max ‖w‖²_Γ_C / ‖w‖²_V; infinite for a floating body.
        convexity: The ratio of the laws' softening to the body's stiffness. Below 1, every step is
            strictly convex.
        choices: As in a `State`: what the model leaves to the solver, and what a run starts with.
        notes: What the figures leave out.
        warnings: Reasons to doubt the model, such as a law that has no value somewhere.
        stages: By the name of each, lines on what acts in it, and on what holds each body there.
            The other figures are those of the first.
    """

    dofs: int
    backend: str
    contact_points: int
    sizes: dict[str, float]
    loads: tuple[tuple[float, ...], ...]
    gaps: tuple[float, ...]
    overlaps: dict[str, float]
    step: float
    depth: float
    rigid_pressure: float | None
    step_limit: float | None
    safe_steps: int | None
    ellipticity: float
    weakening: float | None
    trace_constant: float
    convexity: float | None
    choices: dict[str, dict[str, Any]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    stages: dict[str, tuple[str, ...]] = field(default_factory=dict)
    _explicit: bool = False
    _open: tuple[str, ...] = ()  # the choices that a run may change
    _regular: bool = True  # whether the laws are Lipschitz continuous
    _reach: float = 0.0  # the largest coordinate, whose round-off a gap shares

    @property
    def smallness(self) -> float | None:
        """m_A − 2 m_J1 c_γ². The paper's condition (H_s) is that this be positive.

        That proves uniqueness only for Lipschitz continuous laws, and a viscous body that its
        supports hold. The printed report has it only if those assumptions are met.
        """
        if self.weakening is None:
            return None
        softening = 2 * self.weakening * self.trace_constant if self.weakening else 0
        return self.ellipticity - softening

    def __str__(self) -> str:
        figures = (f"{name}: {text}" for name, text in self._conditions().items())
        paragraphs = [self._verdict_text(), *figures, *self._remarks()]
        first, *rest = (textwrap.fill(text, 100) for text in paragraphs)
        stages = ("\n  ".join([f"Stage {name!r}:", *lines]) for name, lines in self.stages.items())
        return "\n\n".join([first, self._sizes_table(), *stages, *rest])

    @safe_repr
    def __repr__(self) -> str:
        verdict = counted(len(self.warnings), "warning") if self.warnings else "valid"
        size = f"{counted(self.dofs, 'unknown')}, {counted(self.contact_points, 'contact point')}"
        return f"<Report: {verdict}, {size}; print it for the figures>"

    @safe_display
    def _repr_html_(self) -> str:
        more, tone = self._further_figures(), "doubtful" if self.warnings else "good"
        sizes = ((key, numeral(size), more.get(key)) for key, size in self.sizes.items())
        figures = self._conditions().items()
        return fragment(
            tag("div", tag("p", self._verdict_text()), class_=f"status {tone}"),
            warning_list(self.warnings),
            grid(("Part", "Volume or area", "Also"), sizes),
            facts((f"Stage {name}", "; ".join(lines)) for name, lines in self.stages.items()),
            facts((name, capitalised(text)) for name, text in figures),
            [remark(text) for text in self._remarks()],
        )

    def _verdict_text(self) -> str:
        verdict = "can be run, but see its warnings" if self.warnings else "is valid"
        return (
            f"The model {verdict}: {self.dofs} unknowns, {self.contact_points} contact points. "
            f"The back end is the {self.backend} one."
        )

    def _conditions(self) -> dict[str, str]:
        """By their names. The paper's conditions are among them only where they apply."""
        figures = {}
        if self._open:
            first = ", ".join(in_words(key, self.choices[key]["value"]) for key in self._open[:4])
            figures["Left to the solver"] = (
                f"a run starts with {first}{', …' * (len(self._open) > 4)}, measures whether that "
                "holds, and changes what does not."
            )
        if self._explicit and self.step_limit is not None:
            side = "within" if self.step < self.step_limit else "past"
            figures["Explicit step limit"] = (
                f"{self.step_limit:.4g}, with the whole boundary in contact. The step of "
                f"{self.step:.4g} is {side} it, and {self.safe_steps} steps are safe."
            )
        viscous_and_held = self.ellipticity > 0 and math.isfinite(self.trace_constant)
        if self.smallness is not None and self.weakening and viscous_and_held and self._regular:
            figures["The paper's smallness condition"] = (
                f"{'holds' if self.smallness > 0 else 'fails'}, as m_A - 2 m_J1 c_gamma^2 = "
                f"{self.smallness:.3g}, with m_A = {self.ellipticity:.3g}, m_J1 = "
                f"{self.weakening:.3g} and the trace constant c_gamma^2 = "
                f"{self.trace_constant:.3g}. It is sufficient for a unique solution, not necessary."
            )
        if self.convexity:
            figures["Convexity of each step"] = (
                f"fails in the worst case: {not_convex(self.convexity)}"
                if self.convexity >= 1
                else "holds, so each step that stays in the range below is strictly convex. The "
                f"ratio is {self.convexity:.3g}, below 1."
            )
        return figures

    def _remarks(self) -> list[str]:
        if not (self.convexity or self.weakening or self._explicit):
            return list(self.notes)
        searched = f"Laws were sampled over penetrations up to {self.depth:.3g}"
        if self.rigid_pressure is not None:
            searched += f", and rigid contacts at pressures up to {self.rigid_pressure:.3g}"
        return [f"{searched}. A run tests the states that it meets.", *self.notes]

    def _further_figures(self) -> dict[str, str]:
        more = {
            f"load.{i}": f"resultant at the end {describe(f)}" for i, f in enumerate(self.loads)
        }
        gaps = significant(self.gaps, LAST_DIGITS * self._reach)
        more |= {f"contact.{i}": f"smallest gap {gap:.6g}" for i, gap in enumerate(gaps)}
        for key, area in self.overlaps.items():
            more[key] = ", ".join(filter(None, [f"area opposite {area:.6g}", more.get(key)]))
        return more

    def _sizes_table(self) -> str:
        more, lines = self._further_figures(), [f"  {'':<12}volume or area"]
        for key, size in self.sizes.items():
            lines.append(f"  {key:<12}{size:<16.6g}{more.get(key, '')}")
        return "\n".join(line.rstrip() for line in lines)

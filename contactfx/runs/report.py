"""What `check` has found, in numbers and in words."""

import math
import textwrap
from dataclasses import dataclass

from contactfx.stepping.convexity import not_convex


@dataclass(frozen=True, kw_only=True)
class Report:
    """The outcome of `check`. Printing it explains each figure.

    The laws are searched over a range that a run is unlikely to leave, so the figures are worst
    cases. A run tests the states that it really meets.

    Attributes:
        dofs: The number of unknowns.
        backend: The one that a run would take.
        contact_points: The number of contact points.
        step: The longest time step.
        depth: Laws were searched over penetrations up to this, either way.
        rigid_pressure: On rigid contacts, over pressures up to this; None if there are none.
        step_limit: The explicit scheme's longest stable step; None if that scheme does not apply.
        safe_steps: A number of steps that is safe for it.
        ellipticity: The paper's m_A, the least eigenvalue of the viscosity.
        weakening: Its m_J1, the steepest fall of a friction traction with the speed.
        trace_constant: Its c_γ², the largest ‖w‖²_Γ_C / ‖w‖²_V; infinite for a floating body.
        convexity: The laws' steepest fall over the body's stiffness. Below 1, every step is
            strictly convex.
        notes: What the figures leave out.
    """

    dofs: int
    backend: str
    contact_points: int
    step: float
    depth: float
    rigid_pressure: float | None
    step_limit: float | None
    safe_steps: int | None
    ellipticity: float
    weakening: float
    trace_constant: float
    convexity: float
    notes: tuple[str, ...]

    @property
    def smallness(self) -> float:
        """m_A − 2 m_J1 c_γ². The paper's condition (H_s) is that this be positive."""
        return self.ellipticity - (
            2 * self.weakening * self.trace_constant if self.weakening else 0
        )

    def __str__(self) -> str:
        limit = "does not apply."
        if self.step_limit is not None:
            side = "within" if self.step < self.step_limit else "past"
            limit = (
                f"{self.step_limit:.4g}, with the whole boundary in contact. The step of "
                f"{self.step:.4g} is {side} it, and {self.safe_steps} steps are safe."
            )
        smallness = (
            f"{'holds' if self.smallness > 0 else 'fails'}: m_A - 2 m_J1 c_gamma^2 = "
            f"{self.smallness:.3g}, with m_A = {self.ellipticity:.3g}, m_J1 = {self.weakening:.3g} "
            f"and the trace constant c_gamma^2 = {self.trace_constant:.3g}. It is sufficient for a "
            "unique solution, not necessary."
        )
        if self.ellipticity == 0 or math.isinf(self.trace_constant):
            smallness = "does not apply: it assumes a viscous body that its supports hold."
        convex = (
            f"holds, so each step is strictly convex. The ratio is {self.convexity:.3g}, below 1."
        )
        if self.convexity >= 1:
            convex = f"fails in the worst case: {not_convex(self.convexity)}"
        searched = f"Laws were searched over penetrations up to {self.depth:.3g}"
        if self.rigid_pressure is not None:
            searched += f", and rigid contacts at pressures up to {self.rigid_pressure:.3g}"
        paragraphs = [
            f"The model is valid: {self.dofs} unknowns, {self.contact_points} contact points. "
            f"The back end is the {self.backend} one.",
            f"Explicit step limit: {limit}",
            f"The paper's smallness condition {smallness}",
            f"The sharper, discrete convexity test {convex}",
            " ".join([f"{searched}. A run tests the states that it meets.", *self.notes]),
        ]
        return "\n\n".join(textwrap.fill(text, 100) for text in paragraphs)

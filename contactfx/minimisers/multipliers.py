"""The method of multipliers: slower than plain Newton steps, but it converges from any start."""

from collections.abc import Callable

import numpy as np

from contactfx.minimisers.linearisation import newton_step
from contactfx.minimisers.problem import Iterate, NotConverged, ReducedProblem
from contactfx.minimisers.scalar import LawFailure

_INNER_STEPS = 25
_TIGHTEST = 1e-5


class Multipliers:
    """Rounds of x ← argmin ½xᵀSx − bᵀx + φ^τ(γx + c + τλ), λ ← ∇φ^τ, with τ shrinking.

    φ^τ, the Moreau envelope, is differentiable, so each round descends along Newton directions
    with an exact line search. The multiplier removes all that the envelope changes: a fixed point
    solves the original problem, for any τ. Friction is frozen during a round.
    """

    def __init__(self, problem: ReducedProblem, start: Iterate) -> None:
        self._problem = problem
        self._velocity = start.velocity
        self._response = start.response
        self._shrink = 1.0

    def advance(self) -> tuple[Iterate, int]:
        """One round. Returns where it ends and the number of linear solves."""
        frozen, force = self._frozen(), self._response.force
        at = frozen.evaluate(self._velocity, force, self._shrink)
        solves = 0
        while solves < _INNER_STEPS:
            progress = np.abs(at.response.force - force).max()
            if (
                solves
                and np.abs(at.imbalance).max() <= 0.01 * progress + 1e-14 * np.abs(force).max()
            ):
                break
            direction = newton_step(frozen, at, self._shrink, np.zeros_like(force))[0]
            solves += 1
            if np.vdot(at.imbalance, direction) >= 0:
                break
            at = self._search(frozen, at, direction)
        self._velocity, self._response = at.velocity, at.response
        self._shrink = max(self._shrink / 5, _TIGHTEST)
        return self._problem.evaluate(at.velocity, at.response.force), solves

    def escape(self, direction: np.ndarray) -> None:
        """Leave a saddle point along a direction of negative curvature."""
        problem, force = self._frozen(), self._response.force
        self._shrink = min(self._shrink, 1e-2)
        size = max(np.abs(self._velocity).max(), np.abs(problem.steps[:, None] * force).max())
        nudge = 1e-6 * (size or 1.0) * direction / np.abs(direction).max()
        for signed in (nudge, -nudge):
            at = problem.evaluate(self._velocity + signed, force, self._shrink)
            if np.vdot(at.imbalance, signed) < 0:
                at = self._search(problem, at, signed)
                self._velocity, self._response = at.velocity, at.response
                return

    def _frozen(self) -> ReducedProblem:
        return self._problem.frozen(self._response.velocity[:, 0], self._response.force[:, 0])

    def _search(self, problem: ReducedProblem, start: Iterate, direction: np.ndarray) -> Iterate:
        def at(length: float) -> Iterate:
            if length == 0:
                return start
            velocity = start.velocity + length * direction
            return problem.evaluate(velocity, self._response.force, self._shrink)

        def slope(length: float) -> float:
            return float(np.vdot(at(length).imbalance, direction))

        return at(_line_minimum(slope, float(np.vdot(start.imbalance, direction))))


def _line_minimum(slope: Callable[[float], float], initial: float) -> float:
    """Where a slope that starts negative turns positive. Laws give slopes, and seldom values."""
    from scipy.optimize import brentq  # slow to load, and most runs never come here

    low, high, beyond = 0.0, 1.0, np.inf
    failure: ArithmeticError = NotConverged(
        "the step has no minimum: the load drives the body further than the contact can resist."
    )
    for _ in range(40):
        try:
            value = slope(high)
        except LawFailure as error:
            beyond, failure = high, error
        else:
            if abs(value) <= -1e-3 * initial:
                return high
            if value > 0:
                return brentq(slope, low, high, xtol=1e-300, rtol=1e-9, disp=False)
            low = high
        high = min(4 * high, (low + beyond) / 2)
    raise failure

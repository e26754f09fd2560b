"""The augmented Lagrangian method: slower than Newton's, but it converges from any start."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from contactfx.contact.round_off import NOISE, TINY
from contactfx.errors import ConvergenceError
from contactfx.minimisers.newton_increment import newton_increment
from contactfx.minimisers.scalar_prox import LawFailure
from contactfx.minimisers.step_problem import NoEquilibrium, ProxIterate, StepProblem

_INNER_ITERATIONS = 25  # Newton directions in one round
_ACCURACY = 1e-5  # of the linear solve for each direction
_ENOUGH = 0.01  # a round ends once its imbalance is below this share of its change of the forces
_TIGHTENING, _TIGHT, _TIGHTEST = 5, 1e-5, 1e-7  # what divides r in a round, and its two floors
_STUCK = 0.8, 1.01  # a mismatch that a round changes by a factor between these is not closing
_WEAKENING, _FIRST_RHO, _LEAST_RHO = 10, 1e-2, 1e-10  # what divides ρ in a round, and its range
_LEAST_RELAXATION, _RECOVERY = 0.05, 1.1  # the floor on the friction's relaxation, and its regrowth
_ESCAPE_R, _ESCAPE_RHO = 1e-2, 1e-8  # the largest factor on r, and ρ, on leaving a saddle point
_ESCAPE_MOVE = 1e-6  # the first move from there, as a share of x
_MOST_TRIALS = 40  # of lengths, to bracket the minimum along a line
_LEVEL = 1e-3  # a trial whose slope is below this share of the first one is taken as the minimum
_FINE, _ROUGH = 1e-9, 1e-3  # the precision of that length, where laws are exact and where not

# What the proximal term carries, as a share of the forces. The first is too much in any round. Down
# to round-off, less counts too if it is steady: if it changes by under the last share in a round.
_PLAINLY_CARRIED, _ROUND_OFF, _STEADY = 1e-5, 1e-12, 0.01
_OF_CARRIED = _STEADY / 10  # how finely a round must find it
_DRIFTING_ROUNDS = 4  # so many in a row at the least ρ show that no equilibrium exists
_DRIVING = 0.01  # of the greatest power that a point could have; one at a pivot has only noise


class AugmentedLagrangian:
    """Rounds of x ← argmin ½xᵀSx − bᵀx + φ^r(γx + c + rλ), λ ← ∇φ^r, with r shrinking.

    φ^r, the Moreau envelope, is differentiable, so each round descends along Newton directions
    with an exact line search. The multiplier removes all that the envelope changes: a fixed point
    solves the original problem, for any r. Friction is frozen during a round.

    For a floating body S is singular, so a proximal term ½ρ‖x − x₀‖² about the round's start is
    added, with ρ shrinking (the proximal method of multipliers; Rockafellar 1976). If the weakest
    such term still carries load round after round, the contact cannot, however small the excess is.

    Attributes:
        velocity: The x at which the last round ended.
        response: That of the laws there.
        drifting: Whether that term has carried the same load in the last two rounds.
    """

    def __init__(self, problem: StepProblem, start: ProxIterate) -> None:
        self._problem = problem
        self.velocity = start.velocity
        self.response = start.response
        self._lagged = start.response.velocity, start.force
        self._relaxation, self._last_change = 1.0, np.zeros_like(start.force[:, 0])
        self._r_factor, self._mismatch = 1.0, np.inf
        self._rho = _FIRST_RHO * problem.floating
        self._drifting_rounds, self.drifting = 0, False
        self._carried = 0.0
        self._steady_force: np.ndarray | None = None

    def advance(self) -> tuple[ProxIterate, int]:
        """One round. Returns where it ends and the number of linear solves."""
        frozen, force = self._problem.frozen_at(*self._lagged), self.response.force
        at = self._evaluate(frozen, self.velocity)
        largest = frozen.stiffness.largest
        solves = 0
        while solves < _INNER_ITERATIONS:
            enough = _ENOUGH * np.abs(at.force - force).max() + NOISE * np.abs(force).max()
            if self._problem.floating:  # a drift's own round-off may allow no more
                enough += _OF_CARRIED * np.abs(self._regularising_force(at.velocity)).max()
            if solves and largest(at.imbalance) <= enough + at.response.uncertainty.max():
                break
            direction = newton_increment(
                frozen, at, self._r_factor, 0 * force, _ACCURACY, self._rho
            )[0]
            solves += 1
            if frozen.stiffness.dot(at.imbalance, direction) >= 0:
                break
            before, at = at, self._search(frozen, at, direction)
            if largest(at.velocity - before.velocity) <= NOISE * largest(at.velocity):
                break
        self._watch_drift(at)
        if self._drifting_rounds:
            at = self._returned(frozen, at)
        if self.drifting:  # round-off of a long drift may spoil the forces of a later round
            self._steady_force = at.force
        elif self._rho == _LEAST_RHO and not self._drifting_rounds:  # that drift has ended
            self._steady_force = None
        if self._drifting_rounds == _DRIFTING_ROUNDS:
            held = at.force if self._steady_force is None else self._steady_force
            raise NoEquilibrium(at.velocity - self.velocity, held)
        self._follow(at)
        self._tighten(at)
        self._rho = max(self._rho / _WEAKENING, _LEAST_RHO * self._problem.floating)
        return self._problem.evaluate(at.velocity, at.force), solves

    def escape(self, direction: np.ndarray) -> None:
        """Leave a saddle point along a direction of negative curvature."""
        problem, force = self._problem.frozen_at(*self._lagged), self.response.force
        self._r_factor = min(self._r_factor, _ESCAPE_R)
        self._rho = min(self._rho, _ESCAPE_RHO)
        largest = problem.stiffness.largest
        size = max(largest(self.velocity), np.abs(problem.r[:, None] * force).max())
        nudge = _ESCAPE_MOVE * (size or 1.0) * direction / largest(direction)
        for signed in (nudge, -nudge):
            at = self._evaluate(problem, self.velocity + signed)
            if problem.stiffness.dot(at.imbalance, signed) < 0:
                self._follow(self._search(problem, at, signed))
                return

    def _evaluate(self, problem: StepProblem, velocity: np.ndarray) -> ProxIterate:
        at = problem.evaluate(velocity, self.response.force, self._r_factor)
        pull = self._regularising_force(velocity)
        at.imbalance[: len(pull)] += pull
        return at

    def _regularising_force(self, velocity: np.ndarray) -> np.ndarray:
        diagonal = self._problem.stiffness.diagonal
        rows = len(diagonal)
        return self._rho * diagonal * (velocity[:rows] - self.velocity[:rows])

    def _follow(self, at: ProxIterate) -> None:
        """Move on. The friction bound follows more slowly while the pressure swings to and fro."""
        self.velocity, self.response = at.velocity, at.response
        change = at.force[:, 0] - self._lagged[1][:, 0]
        swings = change @ self._last_change < -0.5 * (self._last_change @ self._last_change)
        if swings:
            self._relaxation = max(self._relaxation / 2, _LEAST_RELAXATION)
        else:
            self._relaxation = min(_RECOVERY * self._relaxation, 1)
        self._last_change = change
        velocity, force = self._lagged
        self._lagged = (
            velocity + self._relaxation * (at.response.velocity - velocity),
            force + self._relaxation * (at.force - force),
        )

    def _tighten(self, at: ProxIterate) -> None:
        """Shrink r, but below `_TIGHT` only while active points nearly contradict each other.

        Their forces then have far to go, and move by the tiny mismatch over r in each round.
        """
        before, self._mismatch = self._mismatch, float(np.abs(at.mismatch).max())
        stuck = _STUCK[0] * before < self._mismatch <= _STUCK[1] * before
        if self._r_factor > _TIGHT:
            self._r_factor = max(self._r_factor / _TIGHTENING, _TIGHT)
        elif stuck and not at.response.uncertainty.any():
            self._r_factor = max(self._r_factor / 3, _TIGHTEST)

    def _watch_drift(self, at: ProxIterate) -> None:
        carried = np.abs(self._regularising_force(at.velocity)).sum()
        load, dot = self._problem.load, self._problem.stiffness.dot
        given = max(dot(load, np.sign(load)), self._problem.load_scale or 0, np.abs(at.force).max())
        steady = abs(carried - self._carried) < _STEADY * carried
        self._carried = carried
        self.drifting = bool(steady and carried > _ROUND_OFF * given)
        held = self.drifting or carried > _PLAINLY_CARRIED * given
        weakest = self._rho == _LEAST_RHO
        self._drifting_rounds = self._drifting_rounds + 1 if held and weakest else 0

    def _returned(self, problem: StepProblem, at: ProxIterate) -> ProxIterate:
        """If the contact itself drives a drift, go at once to where its first point is at rest.

        A body just short of its limit may start far off, and little force draws it back.
        """
        drift = at.velocity - self.velocity
        change = problem.trace.apply(drift)
        powers = np.vecdot(at.force, change)
        driving = powers < -_DRIVING * np.abs(at.force).max() * np.abs(change).max()
        if -powers[driving].sum() <= np.maximum(powers, 0).sum() / 2:
            return at
        ways, change = at.response.velocity[driving], change[driving]
        if (rounds := (-np.vecdot(ways, change) / np.vecdot(change, change)).min()) <= 1:
            return at
        self._drifting_rounds, self.drifting = 0, False
        return replace(at, velocity=at.velocity + rounds * drift)

    def _search(
        self, problem: StepProblem, start: ProxIterate, direction: np.ndarray
    ) -> ProxIterate:
        def at(length: float) -> ProxIterate:
            return self._evaluate(problem, start.velocity + length * direction) if length else start

        def slope(length: float) -> float:
            return problem.stiffness.dot(at(length).imbalance, direction)

        precision = _ROUGH if start.response.uncertainty.any() else _FINE
        return at(_line_minimum(slope, precision))


def _line_minimum(slope: Callable[[float], float], precision: float) -> float:
    """Where a slope that starts negative turns positive. Laws give slopes, and seldom values."""
    from scipy.optimize import brentq  # slow to load, and most runs never come here

    low, high, beyond = 0.0, 1.0, np.inf
    initial = slope(0)
    failure: Exception = ConvergenceError(
        "the step has no minimum: a law gives way faster than the body resists, without end. At "
        "finite strain, the body may buckle instead, or be loose with no load to hold it down."
    )
    for _ in range(_MOST_TRIALS):
        try:
            value = slope(high)
        except LawFailure as error:
            beyond, failure = high, error
        else:
            if abs(value) <= -_LEVEL * initial:
                return high
            if value > 0:
                return brentq(slope, low, high, xtol=TINY, rtol=precision, disp=False)
            low = high
        high = min(4 * high, (low + beyond) / 2)
    raise failure

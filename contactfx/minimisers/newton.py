"""The default minimiser: semismooth Newton on the proximal equation z = prox_rφ(z + rλ).

For unilateral contact with Coulomb friction that is the equation of Alart and Curnier (1991), and
the method is a primal-dual active set strategy (Hintermüller, Ito and Kunisch 2002). Where it
stalls, rounds of the augmented Lagrangian method take over. See docs/algorithms.md.
"""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from contactfx.errors import ConvergenceError
from contactfx.minimisers.augmented_lagrangian import AugmentedLagrangian
from contactfx.minimisers.interface import TOLERANCE, Iterate, Limits, ReducedProblem, tolerance_of
from contactfx.minimisers.newton_increment import newton_increment
from contactfx.minimisers.scalar_prox import LawFailure
from contactfx.minimisers.step_problem import ProxIterate, StepProblem, Unconverged
from contactfx.reduction.stiffness import ContactMatrix

# In the linear solves alone, an active point is a spring this much softer than rigid. Redundant
# constraints then stay solvable, and the next iteration removes the error. √ε balances that error
# against round-off.
_ACTIVE_COMPLIANCE = 1e-8
_PATIENCE, _GAIN = 5, 0.95  # Newton stalls if so many increments miss this share of the best error
# A loose part between two equal frictions, such as a bolt in a joint that slips, lies in a flat and
# curved valley. The error rises on entering it, and round-off of stiff springs hides its slope. So
# below this residual, idle increments get softer springs, and count only if the error stays up.
_IN_VALLEY, _SOFT_COMPLIANCE = 1e-4, 1e-3
# An increment from below this residual to so many times more is shortened, if that keeps it below.
_NEAR, _THROWN, _SHORTENED = 1e-2, 10, (0.7, 0.45, 0.25, 0.1)
_ALL_BUT = 1e-6  # a residual at which the states are found, but for points on the rim of the cone
_SMALL_R = 1e-3  # the factor on r that stays at a solution where a law falls steeply
_MOST_ROUNDS = 12  # in a row, while wear snaps through
# Inexact Newton: an iterative solver's relative tolerance is the residual, kept within two bounds.
# It is up to `_WITHIN_REACH` times tighter if that leaves only `_AIM` of the search's tolerance.
_ROUGHEST, _FINEST = 2e-2, 1e-3
_WITHIN_REACH, _AIM = 30, 0.1
# State variables must settle to this. Increments that only just meet a looser tolerance, such as a
# Superpotential's, would stir them for ever.
_OUTER_TOLERANCE = 1e-8
_WIDEST_GAP = 100  # at an active point, in tolerances times the largest indentation
_ROUND_OFF_RESIDUAL, _CUTS_RESIDUAL = 1e-12, 1e-6  # what round-off and cutting planes may leave


@dataclass(frozen=True, kw_only=True)
class Newton(Limits):
    """The default minimiser: semismooth Newton, with exact sticking and no smoothing.

    Args:
        tolerance: The relative optimality residual at which a step is accepted. By default it is
            1e-10, and 1e-6 in a problem with a `Superpotential`.
        max_iterations: Linear solves in one step, after which it fails.
    """

    def minimise(
        self, problem: ReducedProblem, velocity: np.ndarray, force: np.ndarray
    ) -> tuple[Iterate, int]:
        """Solve one step from a warm start. Returns the solution and the linear solves taken."""
        assert isinstance(problem, StepProblem)
        problem = problem.no_finer_than(velocity)
        search = _Search(self, problem)
        solution = search.run(problem.evaluate(velocity, force))
        if (undefined := solution.response.undefined).any():
            raise LawFailure("a law is not finite where the step leads", int(undefined.argmax()))
        return solution, search.iterations


class _Search:
    """Full Newton increments while they gain, and an augmented Lagrangian round when they stall."""

    def __init__(self, settings: Newton, problem: StepProblem) -> None:
        self.iterations = 0
        self._tolerance = tolerance_of(settings)
        self._max_iterations = settings.max_iterations
        self._problem = problem
        self._least = np.inf
        self._latest: ProxIterate | None = None
        self._uncertain = False
        self._run_of_rounds = 1

    def run(self, current: ProxIterate) -> ProxIterate:
        problem = self._problem
        safeguard = AugmentedLagrangian(problem, current)
        while True:
            stationary, definite = self._full_increments(current)
            if stationary is not None:
                direction = None if definite else self._negative_curvature(stationary)
                if direction is None:
                    return stationary
                safeguard = AugmentedLagrangian(problem, stationary)
                safeguard.escape(direction)
            current = self._rounds(safeguard)

    def _rounds(self, safeguard: AugmentedLagrangian) -> ProxIterate:
        """Take one round, or several where wear may snap through.

        Points then give way one after another, a few rounds for each. Until the last has, there is
        no solution nearby for full increments to find.
        """
        for _ in range(self._run_of_rounds):
            self._check_budget()
            current, solves = safeguard.advance()
            self.iterations += solves
            while safeguard.drifting and current.residual > self._tolerance:  # no solution is near
                self._check_budget()
                current, solves = safeguard.advance()
                self.iterations += solves
            if safeguard.response.concave.any() and current.residual > self._tolerance:
                # As in `_on_constraints`: the full r may jump off a solution that the round found.
                near = self._problem.evaluate(
                    safeguard.velocity, safeguard.response.force, _SMALL_R
                )
                current = near if near.residual <= self._tolerance else current
            if current.response.stretch is None or current.residual < self._least / 2:
                return current
        self._run_of_rounds = min(self._run_of_rounds + 1, _MOST_ROUNDS)
        return current

    def _full_increments(self, current: ProxIterate) -> tuple[ProxIterate | None, bool]:
        """A stationary point if one is reached, and whether it is known to be a minimum."""
        problem, tolerance = self._problem, self._tolerance
        best, last, idle, compliance = np.inf, np.inf, 0, _ACTIVE_COMPLIANCE
        definite = False
        try:
            while math.isfinite(current.residual):
                self._least, self._latest = min(self._least, current.residual), current
                self._uncertain |= bool(current.response.uncertainty.any())
                if current.residual <= tolerance:
                    exact = self._on_constraints(current)
                    if exact.residual <= tolerance:
                        return self._polished(exact), definite
                error = self._error(current)
                best, idle = (error, 0) if error < _GAIN * best else (best, idle + 1)
                if idle and problem.floating and current.residual < _IN_VALLEY:
                    compliance, idle = _SOFT_COMPLIANCE, idle - int(error < _GAIN * last)
                last = error
                if idle == _PATIENCE:
                    break
                self._check_budget()
                self.iterations += 1
                needed = _AIM * tolerance / max(current.residual, tolerance)
                rough = min(max(current.residual, _FINEST), _ROUGHEST)
                accuracy = needed if needed > rough / _WITHIN_REACH else rough
                if tolerance > _OUTER_TOLERANCE:
                    accuracy = min(accuracy, rough)
                try:
                    increment, force, definite = newton_increment(
                        problem, current, compliance, current.mismatch, accuracy
                    )
                except ConvergenceError:
                    if not problem.floating:
                        raise
                    break  # The matrix of a body that slips all over is singular. A round's is not.
                current = self._moved(current, increment, force)
        except LawFailure:
            pass  # A full increment may leave a law's domain. The safeguard stays in it, or raises.
        return None, False

    def _error(self, at: ProxIterate) -> float:
        """Absolute, since a wild iterate inflates the forces that a residual is relative to."""
        problem = self._problem
        imbalance = np.sqrt(problem.stiffness.dot(at.imbalance, at.imbalance))
        return imbalance + np.linalg.norm(at.mismatch / problem.r[:, None])

    def _moved(self, start: ProxIterate, increment: np.ndarray, force: np.ndarray) -> ProxIterate:
        """By the whole increment, unless that throws a loose part far out of its valley."""

        def at(share: float) -> ProxIterate:
            between = force + (1 - share) * (start.force - force)
            velocity = start.velocity + share * increment
            return self._problem.evaluate(velocity, between, after=start.response)

        whole = self._problem.evaluate(start.velocity + increment, force, after=start.response)
        if start.residual < _ALL_BUT and whole.residual > _NEAR:  # a slip of round-off has reversed
            free = self._problem.evaluate(start.velocity + increment, force)
            whole = free if free.residual < _ALL_BUT else whole
        if not self._problem.floating or not start.residual < _NEAR < whole.residual / _THROWN:
            return whole
        shorter = map(at, _SHORTENED)
        return next((trial for trial in shorter if trial.residual < _NEAR), whole)

    def _on_constraints(self, current: ProxIterate) -> ProxIterate:
        """Put active points exactly where their laws hold them, and test the result afresh."""
        problem, response = self._problem, current.response
        if len(active := response.active.nonzero()[0]) == 0:
            return current
        velocity, wanted = current.velocity, response.velocity - problem.offset
        # There z − c is a small difference of two velocities, which may be those of a fast belt.
        slipping = response.velocity[:, 1:].any(axis=1)
        wanted[slipping, 1:] = (problem.trace.apply(velocity) - current.mismatch)[slipping, 1:]
        velocity = problem.trace.imposed(velocity, active, wanted)
        exact = problem.moved(current, velocity)
        if exact.residual > self._tolerance and response.concave.any():
            # Where a law falls steeply, only a small r stays at a solution.
            return problem.evaluate(velocity, response.force, r_factor=_SMALL_R)
        return exact

    def _polished(self, solution: ProxIterate) -> ProxIterate:
        """One more increment, if a gap is small only beside a stiffer body's forces."""
        problem, gaps = self._problem, np.abs(solution.mismatch[solution.response.active, 0])
        if not gaps.any():
            return solution
        indentation = np.abs(problem.r * solution.force[:, 0]).max()
        allowed = _WIDEST_GAP * max(self._tolerance, TOLERANCE) * indentation
        if not indentation or gaps.max() <= allowed:
            return solution
        with contextlib.suppress(ConvergenceError, LawFailure):
            increment, force, _ = newton_increment(
                problem, solution, _ACTIVE_COMPLIANCE, solution.mismatch, _FINEST
            )
            self.iterations += 1
            better = problem.evaluate(solution.velocity + increment, force, after=solution.response)
            return better if better.residual < solution.residual else solution
        return solution

    def _negative_curvature(self, stationary: ProxIterate) -> np.ndarray | None:
        if not stationary.response.concave.any():
            return None
        compliance = _ACTIVE_COMPLIANCE * self._problem.r
        blocks = stationary.response.tangent(compliance, convexified=False)[0]
        return self._problem.stiffness.descent(ContactMatrix(self._problem.trace, blocks))

    def _check_budget(self) -> None:
        if self.iterations < self._max_iterations:
            return
        if self._least < _ROUND_OFF_RESIDUAL:
            advice = "That is round-off: ask for a tolerance of 1e-12 or more."
        elif self._least < _CUTS_RESIDUAL and self._uncertain:
            advice = "That is as far as a Superpotential is resolved: ask for a tolerance of 1e-6."
        else:
            advice = (
                "Take more time steps, allow more iterations, or check that the contact can carry "
                "the load and that no law falls more steeply than the body resists."
            )
        raise Unconverged(
            f"after {self.iterations} iterations the residual is {self._least:.1e}, and "
            f"{self._tolerance:.1e} is needed. {advice}",
            None if self._latest is None else self._problem.worst_point(self._latest),
        )

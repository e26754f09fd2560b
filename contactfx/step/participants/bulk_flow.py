"""Newton's method in a body that flows, whose tangent is far softer than its unloading.

A step begins where the last velocity would take it, which tells the points that go on yielding from
those that unload. If the solution turns back, the step begins anew with the elastic tangent.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from contactfx.contact.round_off import TINY
from contactfx.errors import StepFailure
from contactfx.step.incremental_problem import IncrementalProblem
from contactfx.step.limit_load import COLLAPSE, may_collapse
from contactfx.step.nonlinear_body import NonlinearStep
from contactfx.step.outer_iterate import OuterIterate
from contactfx.step.participants.bulk import Bulk, step_of
from contactfx.step.places import place_of_largest

_RETREATS = tuple(0.25 ** np.arange(1, 12))  # the tangent may be all but singular
_OVERSHOOT = (
    0.8  # of the energy's first slope: with a steeper rise at the end, the line is searched
)
_GOES_ON = 0.3  # of the motion that was extrapolated: with less, the solution turns back
_NEXT_TO_NONE = 1e-9  # the share of such a solution that is taken
_SLACK = 0.2  # of the last defect: the residual that is enough for a pass
_MECHANISM = 1e-3  # of its elastic energy: an increment with less has next to no resistance
_MOST_RUNS = 2  # such increments that are longer than the model; a line search may yet mend a few


class FlowingBulk(Bulk):
    """It also tells a collapse from other failures."""

    def __init__(self, incremental: IncrementalProblem) -> None:
        super().__init__(incremental)
        self._dt, self._turns_back, self._runs = incremental.step.dt, False, 0
        self._mechanism: np.ndarray | None = None

    @classmethod
    def of(cls, incremental: IncrementalProblem) -> Self | None:
        """If any material flows."""
        return cls(incremental) if incremental.model.bulk.flows else None

    def linearise(self, guess: OuterIterate) -> OuterIterate:
        """Flow takes many passes, and a Krylov method need not solve each far beyond its defect."""
        return replace(guess, slack=0.0 if guess.reduced.backend.condenses else _SLACK)

    def mismatch(self, solved: OuterIterate) -> float:
        if min(solved.slack, solved.residual) > solved.tolerance:
            return np.inf
        return super().mismatch(solved)

    def update(self, solved: OuterIterate) -> OuterIterate:
        if self._turns_back:
            anew = step_of(solved).at_start()
            return replace(solved, reduced=anew, unknowns=anew.unknowns_at_rest(), gaps=None)
        slack = _SLACK * min(self._error / max(self._forces, TINY), 1) if solved.slack else 0.0
        return replace(super().update(solved), slack=slack)

    def cause_of_failure(self, iterate: OuterIterate) -> StepFailure | None:
        """A mechanism, if a pass has met one."""
        if self._mechanism is None:
            return super().cause_of_failure(iterate)
        return StepFailure(COLLAPSE, place_of_largest(self._model, self._mechanism))

    def _share(self, step: NonlinearStep, share: float) -> float:
        ahead, velocity = step.about.velocity, self._end.velocity
        self._turns_back = (
            step.extrapolates and step.product(velocity - _GOES_ON * ahead, ahead) < 0
        )
        if self._turns_back:
            return _NEXT_TO_NONE
        if may_collapse(self._model):
            self._watch_collapse(step, velocity - ahead)
        self._retreats = _RETREATS
        return super()._share(step, share)

    def _gains(self, step: NonlinearStep, share: float) -> bool:
        increment = self._end.velocity - step.about.velocity
        slope = self._space.dot(increment, self._defect) - (1 - share) * self._energy
        return super()._gains(step, share) and (step.unmoved or slope < _OVERSHOOT * self._energy)

    def _watch_collapse(self, step: NonlinearStep, increment: np.ndarray) -> None:
        """Note an increment that next to nothing resists, and stop once several have run away."""
        elastic = self._dt * self._space.dot(increment, self._bulk.elasticity @ increment)
        if step.product(increment, increment) < _MECHANISM * elastic:
            self._mechanism = increment
            self._runs += self._dt * step.largest(increment) > self._space.size
        if self._runs > _MOST_RUNS:
            raise StepFailure(COLLAPSE)

"""A body whose residual is not linear: Newton's method, with a line search.

Each linearisation is solved with the contact, exactly. Far from the solution, each gets a new
tangent. Near it the factors are kept, and Anderson acceleration makes up for the stale tangent, and
for what no tangent holds, such as the part of a follower load's stiffness that is not symmetric.

A full increment turns a slender body along a straight line. That raises its energy steeply, and the
next increment mends it, where shortened ones would crawl. So the line is searched only once full
increments have stopped gaining, as in the watchdog of Chamberlain and others (1982).
"""

from dataclasses import replace
from typing import Self

import numpy as np

from contactfx.errors import StepFailure
from contactfx.fem.anderson import Anderson
from contactfx.materials.bulk_model import Fields
from contactfx.step.incremental_problem import IncrementalProblem
from contactfx.step.line_search import line_minimum
from contactfx.step.nonlinear_body import NonlinearStep
from contactfx.step.outer_iterate import OuterIterate
from contactfx.step.participant import NEWTON, Participant
from contactfx.step.places import place_of_largest, place_on
from contactfx.step.scales import ratio

_MOST_TANGENTS = 14  # in one solve; past that, shorter steps are cheaper
_FAR = 0.02  # of the forces: a larger defect calls for a new tangent
_STALLED = 0.5  # so does a correction that is more than this share of the last
_STALE = 1e-3  # but not unless the velocity has changed by this share since the last tangent
_RESOLVED = 100  # nor unless the defect is so many times its round-off
_ACCELERATED = 6  # passes for Anderson's method, where it is the contact's geometry that lags
_GAIN = 0.8  # of the energy of the increment before last: more, and the line is searched
_RETREATS = 0.5, 0.25  # the shares that are tried before a cell that turns inside out


class Bulk(Participant):
    """The linearisation of the body's residual."""

    stage = NEWTON
    unsettled = "the deformation does not converge. Take more steps."

    def __init__(self, incremental: IncrementalProblem) -> None:
        self._model = model = incremental.model
        self._bulk, self._space = model.bulk, model.space
        self._anderson = Anderson(self._space.comm)
        self._inverted: tuple[str, np.ndarray] | None = None
        self._retreats: tuple[float, ...] = _RETREATS
        self._rigid = incremental.rigid
        self._energies: list[float] = []
        self._tangents = 0
        self._age = self._wait = 0  # passes with this tangent, and before a stall may renew it
        self._begin()

    @classmethod
    def of(cls, incremental: IncrementalProblem) -> Self | None:
        """Unless the body is linear, or flows."""
        bulk = incremental.model.bulk
        return None if bulk.linear or bulk.flows else cls(incremental)

    def largest_share(self, solved: OuterIterate, share: float) -> float:
        """One at which the material has a value, and if need be the least energy."""
        step = step_of(solved)
        if not solved.updates.get(self.stage):
            self._begin()
        self._end = step.fields_at(solved.unknowns)
        return self._share(step, share)

    def mismatch(self, solved: OuterIterate) -> float:
        """By how much the true residual differs from the linear one."""
        step = step_of(solved)
        scale = max(self._forces, step.load_scale)
        allowed = max(solved.tolerance, solved.residual) * scale + step.round_off
        if self._stalled:
            allowed = max(allowed, step.noise(self._end))
        return ratio(self._error, allowed)

    def update(self, solved: OuterIterate) -> OuterIterate:
        """Linearised about the solution, or a better guess of the next one."""
        step = step_of(solved)
        about = step.towards(self._end, solved.share)
        bodies = slice(solved.incremental.contacts.modes.bodies)
        self._age += 1
        if self._age == 2 and self._tangents > 1 and self._stalled:  # the tangent was not at fault
            self._wait = _ACCELERATED
        renew = solved.share < 1 or self._needs_tangent(step)
        if renew or (solved.rigid[bodies] != self._rigid[bodies]).any():
            self._anderson.forget()
        if renew:
            if self._tangents >= _MOST_TANGENTS * solved.patience:
                raise self._failure(self.unsettled)
            self._tangents, self._age = self._tangents + 1, 1
        elif solved.minimum.iterations:  # an idle pass would be taken for the fixed point
            about = self._accelerated(step)
        self._energies.append(self._energy)
        self._last_change, self._rigid = self._change, solved.rigid
        following = step.about_fields(about, new_tangent=renew)
        gaps = solved.gaps if about is self._end else None
        return replace(solved, reduced=following, unknowns=following.unknowns_at_rest(), gaps=gaps)

    def cause_of_failure(self, iterate: OuterIterate) -> StepFailure | None:
        """A cell that the last pass has turned inside out."""
        if self._inverted is None:
            return None
        fault, point = self._inverted
        return StepFailure(
            f"{fault}. Refine the mesh there, round sharp edges, or load it less.",
            place_on(self._model, self._model.pieces.at(point), point),
        )

    def _share(self, step: NonlinearStep, share: float) -> float:
        share = self._admissible(step, share)
        self._defect, self._forces = step.defect(step.towards(self._end, share))
        if not np.isfinite(error := step.largest(self._defect)):
            raise self._failure("the stress is not finite. Check the material's energy.")
        self._error, increment = error, self._end.velocity - step.about.velocity
        self._change, self._energy = step.largest(increment), step.product(increment, increment)
        if self._gains(step, share) or not self._energy > 0 or error <= self._resolved:
            return share

        def slope(length: float) -> float:
            defect = step.defect(step.towards(self._end, length))[0]
            return self._space.dot(increment, defect) - (1 - length) * self._energy

        return line_minimum(slope, -self._energy, share)

    def _failure(self, message: str) -> StepFailure:
        """At the node where the linearisation is worst."""
        return StepFailure(message, place_of_largest(self._model, self._defect))

    def _begin(self) -> None:
        """For a step, or for one whose loads or laws have changed."""
        self._tangents = self._age = self._wait = 0
        self._last_change = np.inf
        self._energies.clear()
        self._anderson.forget()

    @property
    def _stalled(self) -> bool:
        return self._change > _STALLED * self._last_change

    @property
    def _resolved(self) -> float:
        return _RESOLVED * self._bulk.round_off

    def _gains(self, step: NonlinearStep, share: float) -> bool:
        return len(self._energies) < 2 or self._energy < _GAIN * self._energies[-2]

    def _needs_tangent(self, step: NonlinearStep) -> bool:
        velocity = self._end.velocity
        stale = step.largest(velocity - step.tangent_at) > _STALE * step.largest(velocity)
        slow = self._error > _FAR * self._forces or (self._stalled and self._age >= self._wait)
        return stale and slow and self._error > self._resolved

    def _admissible(self, step: NonlinearStep, longest: float) -> float:
        """A step retreats only once. If that does not help, shorter steps are cheaper."""
        self._inverted = self._bulk.inadmissible(step.towards(self._end, longest).displacement)
        if self._inverted is None:
            return longest
        retreats, self._retreats = self._retreats, ()
        for share in retreats:
            if not self._bulk.inadmissible(step.towards(self._end, share * longest).displacement):
                return share * longest
        raise StepFailure(self._inverted[0])

    def _accelerated(self, step: NonlinearStep) -> Fields:
        end = self._end
        velocity = self._anderson.after(end.velocity, end.velocity - step.about.velocity)
        if velocity is end.velocity:
            return end
        if self._bulk.inadmissible((fields := step.moved_by(velocity)).displacement):
            self._anderson.forget()
            return end
        return fields


def step_of(solved: OuterIterate) -> NonlinearStep:
    """The linearisation of its body."""
    assert isinstance(solved.reduced, NonlinearStep)
    return solved.reduced

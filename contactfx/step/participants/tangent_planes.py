"""The tangent planes that the points obey, and the pairing of two sides, follow the solution."""

from dataclasses import replace
from typing import Self

from mpi4py import MPI

import numpy as np

from contactfx.contact.round_off import EPSILON
from contactfx.errors import StepFailure, describe
from contactfx.fem.anderson import Anderson
from contactfx.minimisers.response import CREEP
from contactfx.step.incremental_problem import IncrementalProblem
from contactfx.step.outer_iterate import OuterIterate
from contactfx.step.participant import NEWTON, Participant
from contactfx.step.scales import ratio
from contactfx.step.turning import turning_of

_NAME = "turning"
_PASSES_IF_APPROXIMATE = 3  # a minimiser that misses its tolerance would stir the planes for ever
_LOOSER = 10  # than the minimiser: errors in a direction, which its residual does not bound
_SLOW = 0.1  # of the turn in the pass before
_SURE = 1e3  # in tolerances: a turn that is expected to be larger will not pass
_SETTLED = 1e-4  # of the displacement: a smaller change leaves the gaps of open points as they are
_CYCLING = 40  # passes, which no iteration needs that converges
_OF_FACET, _OF_LENGTH = 2e-3, 1e-2  # the error in a gap that may then remain
_AT_REST = 1e-6  # the error in a direction that may remain once nothing moves beyond round-off


class TangentPlanes(Participant):
    """Each pass is linearised where the last one ended.

    That mostly gains two or three digits a pass. If it gains less than one, the turning of the
    normals joins the tangent. A nonlinear body's own acceleration makes up for that term.
    """

    stage = NEWTON
    _turned, _per_change, _replaced = np.inf, 0.0, False
    unsettled = "the contact does not settle on the curved obstacle. Take more steps."

    def __init__(self) -> None:
        self._anderson, self._setting = Anderson(MPI.COMM_SELF), b""

    @classmethod
    def of(cls, incremental: IncrementalProblem) -> Self | None:
        """Unless the gaps are affine in the displacement."""
        if not incremental.curved:
            return None
        planes = cls()
        if any(contact.pair.finite for contact in incremental.contacts.pairs.values()):
            planes.unsettled = "the pairing of the two sides does not settle. Take more steps."
        return planes

    def spares_search(self, solved: OuterIterate) -> bool:
        """Once solutions are accelerated, the next pass pairs the sides elsewhere in any case."""
        if not self._replaced or solved.incremental.contacts.obstacles:
            return False
        return (change := _largest_change(solved)) > 0 and self._per_change * change > _SURE

    def mismatch(self, solved: OuterIterate) -> float:
        """How far the geometry that the solution obeys is from that of the place where it ends."""
        dt, true = solved.incremental.step.dt, solved.gaps
        tolerance = max(solved.tolerance, solved.rough / _LOOSER)
        if true is None:
            return np.inf
        passes = solved.updates.get(self.stage, 0)
        if solved.residual > tolerance and passes >= _PASSES_IF_APPROXIMATE:
            return 0.0
        linearised, contact, minimum = solved.linearised, solved.contact, solved.minimum
        moved = solved.reduced.contact_displacement(solved.unknowns)
        length = max(np.abs(moved).max(), np.abs(minimum.indentation).max())
        allowed = tolerance * length + true.round_off
        if passes >= _CYCLING and _lies_in_a_jump(solved, length):
            return 0.0
        covered = linearised.coupling.covered
        # Open points may flicker between two pairings for ever, but then nothing else moves.
        moves = _largest_change(solved) > _SETTLED * length + true.round_off
        acting = _acting(solved, allowed) | moves
        if (acting & (covered != true.coupling.covered)).any():
            return np.inf
        assumed = linearised.penetration + dt * minimum.point_velocity[:, 0]
        in_gaps = ratio(np.abs(acting * covered * (true.penetration - assumed)).max(), allowed)

        turned = _turned(solved)
        misdirected = max(turned.max(), _shifted_forces(solved))
        # If its plane is tilted, a point that has come a long way takes a share of that for slip.
        slipped = np.maximum(turned - 4 * EPSILON, 0) * dt * np.abs(contact.velocity[:, 0])
        in_directions = max(misdirected / tolerance, ratio(slipped.max(), allowed)) / _LOOSER
        if _largest_change(solved) <= true.round_off:
            in_directions = min(in_directions, misdirected / _AT_REST)
        if true.passing and max(in_gaps, in_directions) <= 1:
            raise StepFailure(
                f"the point {describe(true.passing[0])} passes through the other side."
            )
        return max(in_gaps, in_directions)

    def update(self, solved: OuterIterate) -> OuterIterate:
        """Past a convex obstacle's limit, only passes without that term find where a body goes."""
        if solved.gaps is None:  # the search was spared, or the bulk has accelerated the solution
            self._replaced, linear = True, solved.incremental.model.bulk.linear
            return self._accelerated(solved, slow=True) if linear else solved
        self._per_change = ratio(_turned(solved).max(), _largest_change(solved)) / solved.tolerance
        if not solved.incremental.model.bulk.linear:
            return solved
        before, self._turned = self._turned, _turned(solved).max()
        if solved.incremental.contacts.pairs:
            solved = self._accelerated(solved, slow=self._turned > _SLOW * before)
            self._replaced = solved.gaps is None
        curved = any(c.foundation.curved for c in solved.incremental.contacts.obstacles.values())
        if not curved or (_NAME not in solved.stiffnesses and self._turned <= _SLOW * before):
            return solved
        turning = turning_of(solved, convex_too=self._turned < before)
        return replace(solved, stiffnesses={**solved.stiffnesses, _NAME: turning})

    def _accelerated(self, solved: OuterIterate, slow: bool) -> OuterIterate:
        """No tangent holds the turning of a pair, so Anderson's method makes up for it."""
        assert solved.last is not None
        count, closed = len(solved.contact.nodal_velocity), solved.contact.closed
        springs = (blocks for name, blocks in solved.stiffnesses.items() if name != _NAME)
        setting = b"".join(part.tobytes() for part in (closed, solved.rigid, *springs))
        if setting != self._setting or solved.share < 1:
            self._anderson.forget()
        self._setting, nodal = setting, solved.unknowns[:count]
        better = self._anderson.after(nodal, nodal - solved.last.unknowns[:count])
        if better is nodal or not slow:
            return solved
        return replace(solved, unknowns=np.vstack([better, solved.unknowns[count:]]), gaps=None)


def _lies_in_a_jump(solved: OuterIterate, length: float) -> bool:
    """Whether all that is still wrong is a tiny share of a facet, and of this displacement.

    A mean gap jumps a little where a facet joins its mean. A solution that lies in that jump has no
    pairing of its own, so the passes cycle however short the step.
    """
    assert solved.gaps is not None
    contacts, dt = solved.incremental.contacts, solved.incremental.step.dt
    assumed = solved.linearised.penetration + dt * solved.minimum.point_velocity[:, 0]
    allowed, true = np.full(len(assumed), solved.tolerance * length), solved.gaps.penetration
    for contact in contacts.pairs.values():
        allowed[contact.rows] = np.minimum(_OF_FACET * contact.pair.spacing, _OF_LENGTH * length)
    errors = (np.abs(true - assumed) - allowed)[_acting(solved, 0.0)]
    turned = _turned(solved).max()
    return not solved.gaps.passing and bool((errors <= 0).all() and turned < _OF_LENGTH)


def _acting(solved: OuterIterate, allowed: float) -> np.ndarray:
    """Marks all points but those between bodies that have no force, and would have none."""
    assert solved.gaps is not None
    depths = solved.gaps.penetration
    acting = np.ones(len(depths), dtype=bool)
    for index, contact in solved.incremental.contacts.pairs.items():
        laws, depth = solved.laws.laws[index], depths[contact.rows]
        if laws.general is None:
            felt = laws.pressure(depth)[0] + np.abs(laws.traction(CREEP, depth, 0 * depth)[0])
            acting[contact.rows] = (felt != 0) | (depth > allowed)
    return acting | solved.contact.force.any(axis=1)


def _turned(solved: OuterIterate) -> np.ndarray:
    """How far the normal of each point with a force has turned in the last pass."""
    assert solved.gaps is not None
    contact = solved.contact
    return np.abs(solved.gaps.normals - contact.normals).max(axis=1) * contact.force.any(axis=1)


def _shifted_forces(solved: OuterIterate) -> float:
    """How much the true pairing and areas would change the nodal forces, as a share."""
    assert solved.gaps is not None
    assumed, true, contact = solved.linearised.coupling, solved.gaps.coupling, solved.contact
    if assumed is true or not (force := contact.cartesian(contact.force)).any():
        return 0.0
    rescaled = force * (true.weights / assumed.weights)[:, None]
    shifted = true.on_nodes(rescaled) - assumed.on_nodes(force)
    return np.abs(shifted).max() / np.abs(force).max()


def _largest_change(solved: OuterIterate) -> float:
    """The most that the last pass has moved a contact node or an obstacle."""
    assert solved.last is not None
    nodal = solved.contact.nodal_velocity
    of_nodes = np.abs(nodal - solved.last.unknowns[: len(nodal)]).max(initial=0)
    return solved.incremental.step.dt * max(of_nodes, np.abs(solved.minimum.obstacles).max())

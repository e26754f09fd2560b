"""Springs that calm the slips between bodies, if those swing to and fro from pass to pass.

No tangent holds the stiffness that a pair gets from its turning and its changing overlap, which is
up to the force over a facet's size. That matters where a tip sits in a dent of its own making, and
where nothing else decides a part's place, as for a bolt between two equal frictions. Each pass then
overshoots. The springs stand in for that stiffness, as in the method of Levenberg (1944). They act
on the increment of a pass, so they leave the solution as it is.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from contactfx.arrays import dot
from contactfx.step.incremental_problem import IncrementalProblem
from contactfx.step.outer_iterate import OuterIterate
from contactfx.step.participant import NEWTON, Participant
from contactfx.step.scales import ratio

_NAME = "swinging_slips"
_FIRST, _FACTOR = 0.05, 4  # the least strength when it is first set, and by what it then changes
_TURNED, _STRONGEST = 1e-2, 2.0  # in radians: the turn that gives a secant; and the limit on that
_SWING = -0.6  # of the last increment of the slips: one that takes back more has overshot
_CRAWL = 0.8  # likewise: one that goes on by more is held back too much
_LOOSER = 10  # than the minimiser's tolerance: the force that may be left on a spring


class SwingingSlips(Participant):
    """There are no springs until a pass has overshot. Their strengths are in forces per facet.

    A point whose normal has turned with its slip gets that secant. If passes go on swinging, all
    points get a least strength.
    """

    stage = NEWTON
    most_updates = np.inf

    def __init__(self, spacing: np.ndarray) -> None:
        self._spacing, self._strength, self._swings = spacing, 0.0, 0
        self._secants, self._in_use = np.zeros((2, len(spacing)))
        self._last = np.zeros((len(spacing), 1))

    @classmethod
    def of(cls, incremental: IncrementalProblem) -> Self | None:
        """If any sides are paired anew in each pass."""
        spacing = np.full(len(incremental.contacts.weights), np.inf)
        for contact in incremental.contacts.pairs.values():
            if not contact.small_sliding:
                spacing[contact.rows] = contact.pair.spacing
        return cls(spacing) if incremental.curved and np.isfinite(spacing).any() else None

    def mismatch(self, solved: OuterIterate) -> float:
        """The force on the springs."""
        if (springs := solved.stiffnesses.get(_NAME)) is None:
            return 0.0
        held = np.abs(springs @ _slips(solved)[..., None]).max()
        return ratio(held, _LOOSER * solved.tolerance * np.abs(solved.contact.force).max())

    def update(self, solved: OuterIterate) -> OuterIterate:
        """With stiffer springs after a swing, and softer ones after a crawl."""
        contact, last, slips = solved.contact, self._last, _slips(solved)
        weights, self._last = np.abs(contact.force[:, 0]) / self._spacing, slips
        before = weights @ dot(last, last)
        onward = weights @ dot(slips, last) / before if before else 0.0
        self._swings = self._swings + 1 if onward < _SWING else 0
        if self._swings > 1:
            self._strength, self._swings = max(_FACTOR * self._strength, _FIRST), 0
        elif onward > _CRAWL:
            self._strength /= _FACTOR
        if onward < 0 and solved.share == 1 and solved.gaps is not None:
            turns, dt = solved.gaps.normals - contact.normals, solved.incremental.step.dt
            rows = (weights > 0) & (np.abs(turns).max(axis=1) > _TURNED) & slips.any(axis=1)
            curvatures = dot(turns, slips)[rows] / (dt * dot(slips, slips)[rows])
            self._secants[rows] = np.clip(curvatures * self._spacing[rows], 0, _STRONGEST)
        strengths = np.maximum(self._strength, self._secants)
        if np.array_equal(strengths, self._in_use):  # acceleration needs the same map in each pass
            return solved
        self._in_use = strengths
        tangents = contact.bases[:, 1:]
        springs = solved.incremental.step.dt * (strengths * weights)[:, None, None]
        stiffnesses = {**solved.stiffnesses, _NAME: springs * tangents.mT @ tangents}
        return replace(solved, stiffnesses=stiffnesses)


def _slips(solved: OuterIterate) -> np.ndarray:
    """What the last pass has added to the slip velocity of each point, in Cartesian components."""
    assert solved.last is not None
    contact = solved.contact
    nodal = contact.nodal_velocity
    jumps = contact.coupling.jump(nodal - solved.last.unknowns[: len(nodal)])
    return jumps - dot(jumps, contact.normals)[:, None] * contact.normals

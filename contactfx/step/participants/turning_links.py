"""Newton's method on the constraints of couplings and curved supports, at finite rotations."""

from dataclasses import replace
from typing import Self

import numpy as np

from contactfx.contact.interfaces.seam import Displacement
from contactfx.step.incremental_problem import IncrementalProblem
from contactfx.step.outer_iterate import OuterIterate
from contactfx.step.participant import NEWTON, Participant

_NAME = "turning_links"
_LOOSER = 10  # than the minimiser: the angle by which the arms may have turned in the last pass


class TurningLinks(Participant):
    """Each pass has the arms where the last left them, and the stiffness of its forces on them."""

    stage = NEWTON
    unsettled = "the rotation of a coupling does not settle. Take more steps."

    @classmethod
    def of(cls, incremental: IncrementalProblem) -> Self | None:
        """If any link is not linear."""
        return None if all(link.is_linear for link in incremental.contacts.linkage.links) else cls()

    def linearise(self, guess: OuterIterate) -> OuterIterate:
        """With the stiffness of the forces that the guess has."""
        contacts, contact = guess.incremental.contacts, guess.contact
        at = Displacement(guess.rigid, guess.reduced.contact_displacement(guess.unknowns))
        force = contact.cartesian(contact.force)
        blocks = np.zeros((*force.shape, force.shape[1]))
        for link in (link for link in contacts.linkage.links if not link.is_linear):
            blocks[link.rows] = link.theta * link.curvatures(at, force[link.rows])
        return replace(
            guess, stiffnesses={**guess.stiffnesses, _NAME: guess.incremental.step.dt * blocks}
        )

    def mismatch(self, solved: OuterIterate) -> float:
        """The angle of the last pass's turn."""
        assert solved.last is not None
        turned = solved.rigid - solved.last.rigid
        points = solved.incremental.contacts.linkage.references
        angle = max((np.abs(point.rotation(turned)).max() for point in points), default=0.0)
        return angle / max(_LOOSER * max(solved.tolerance, solved.residual), solved.rough)

    def update(self, solved: OuterIterate) -> OuterIterate:
        """About this solution."""
        return self.linearise(solved)

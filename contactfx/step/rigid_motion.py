"""The rigid part of a body's motion, which is kept apart from its deformation.

A steel part that travels a metre may deform by a nanometre. In one vector, round-off in the first
would be a large force. So the unknowns are relative to a rigid motion. That follows the supports,
and in the floating modes, which those leave free, it follows the contact.
"""

from dataclasses import dataclass

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.boundaries import Contacts
from contactfx.contact.interfaces.coupling import NodalCoupling
from contactfx.contact.round_off import EPSILON

_DEPENDENT = 1e-13  # of the largest: a motion with a smaller square of its jumps moves no point
_ROUND_OFF = 32 * EPSILON  # of a velocity, after the motions that follow it are taken off
_GLANCING = 1e-3  # of the speed: a point that approaches more slowly only slides along
_NO_PART = 1e-6  # of a motion: a long way would magnify the round-off in modes with a smaller part
_LARGEST_TURN = 0.3  # in radians; a body that must turn further to be held has tipped over


@dataclass(frozen=True)
class RigidMotion:
    """A rigid displacement, and its velocity in the last step, each (pieces, modes)."""

    displacement: np.ndarray
    velocity: np.ndarray


def carried(
    contacts: Contacts, coupling: NodalCoupling, touching: np.ndarray, velocity: np.ndarray
) -> np.ndarray:
    """The floating motion whose jump comes nearest to a velocity of the `touching` points."""
    total, rest = contacts.modes.zeros(), velocity[touching].ravel()
    if not rest.any():
        return total
    # The translations come first: one or two points could as well be followed by a wild rotation.
    floating, dimension = contacts.modes.floating, velocity.shape[1]
    rows = np.eye(len(floating))[:, :, None]
    translations = [
        row * projection[axis]
        for row, projection in zip(rows, floating, strict=True)
        for axis in range(dimension)
    ]
    every = np.einsum("pij,mpj->mpi", floating, contacts.modes.floating_motions())
    for motions in (np.array(translations), every):
        jumps = np.array([coupling.rigid_jump(motion)[touching].ravel() for motion in motions])
        shares = np.linalg.pinv(jumps @ jumps.T, rcond=_DEPENDENT, hermitian=True) @ (jumps @ rest)
        total += np.tensordot(shares, motions, 1)
        rest = rest - shares @ jumps
        rest[np.abs(rest) <= _ROUND_OFF * np.abs(velocity[touching]).max()] = 0
    return total


def way_to_contact(
    contacts: Contacts,
    coupling: NodalCoupling,
    motion: np.ndarray,
    normals: np.ndarray,
    gaps: np.ndarray,
) -> np.ndarray | None:
    """The multiple of a rigid motion that closes the first of these gaps, if any does."""
    velocity = coupling.rigid_jump(motion)
    approach = dot(normals, velocity)
    if not (closing := (gaps > 0) & (approach > _GLANCING * np.abs(velocity).max())).any():
        return None
    way = motion * (gaps[closing] / approach[closing]).min()
    way[np.abs(way) < _NO_PART * np.abs(way).max()] = 0
    return way if contacts.modes.angles(way).max() < _LARGEST_TURN else None

"""Name the way in which a load carries off a body that only the contact holds."""

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.boundaries import Contacts
from contactfx.contact.interfaces.coupling import NodalCoupling
from contactfx.contact.round_off import TINY
from contactfx.errors import describe

_REMEDY = "Reduce the load, add a support, or prescribe a displacement in its place."
_ONE_WAY = 0.999  # the resultant of the friction forces, over the sum of their sizes
_MOVING = 0.1  # of the fastest piece's speed: a slower one is only dragged along
_STILL = 1e-3  # of the drift: a point or a centre that moves less is at rest
_SINKING, _SLIDING = 3e-3, 0.3  # of the drift: with less of both, the pressed points are a pivot
_ALL_WAYS = 0.7  # the mean slip over the mean speed of slip, below which the body spins
_SHOWN = 1e-6  # of the largest force: less is shown as zero


def explain_drift(
    contacts: Contacts,
    load: np.ndarray,
    coupling: NodalCoupling,
    motion: np.ndarray,
    bases: np.ndarray,
    force: np.ndarray,
) -> str:
    """Why there is no equilibrium.

    Args:
        contacts: The model's.
        load: The resultants of the loads on each piece.
        coupling: How the points read the nodes.
        motion: The rigid motion that nothing stops.
        bases: The points' normals and tangents.
        force: What the points exert on the foundations meanwhile, in those bases.
    """
    sizes = np.abs(motion).max(axis=1)
    moving = sizes > _MOVING * sizes.max()
    piece = int((moving * (np.abs(load).max(axis=1) + TINY)).argmax())
    shares = coupling.shares[:, moving].sum(axis=1) * (contacts.acting & ~contacts.joining)
    name, rows = contacts.modes.names[piece], np.abs(shares) > 0.5
    ground = "the foundation" if contacts.nodal else "what it should rest on"
    if not rows.any():
        return f"nothing lies in the way of {name}, and the load carries it off. {_REMEDY}"
    exerted = coupling.resultants(-np.einsum("pi,pij->pj", force, bases))[0][piece]
    bases, force, velocity = bases[rows], force[rows], coupling.rigid_jump(motion)[rows]
    drift = np.einsum("pij,pj->pi", bases, velocity) / np.abs(velocity).max()
    pressed = np.maximum(force[:, 0], 0)
    if not pressed.any():
        outward = np.zeros((len(rows), bases.shape[1]))
        for boundary in contacts:
            outward[boundary.rows] = boundary.points.normals
        if (dot(outward[rows], velocity) > 0).all():
            if any(driven.drive.piece == piece for driven in contacts.driven.values()):
                return (
                    f"its force carries {name} past the body, which it never meets. Check where "
                    "the obstacle is, and that a plane's normal points at the body."
                )
            return (
                f"the load carries {name} past the obstacle, which it never meets. Check where the "
                "obstacle is, and that the contact's boundary faces it."
            )
        return f"the load pulls {name} off {ground}, and nothing holds it. {_REMEDY}"
    sinking, sliding = pressed @ drift[:, 0], pressed @ np.linalg.norm(drift[:, 1:], axis=1)
    pivots = sinking < _SINKING * pressed.sum() and sliding < _SLIDING * pressed.sum()
    if (pivots and drift[:, 0].min() < -0.5) or max(sinking, sliding) < _STILL * pressed.sum():
        return f"the load tips {name} over, and the contact cannot hold it. {_REMEDY}"
    if sinking > _STILL * pressed.sum():
        return f"the foundation cannot carry the load, and {name} sinks into it. {_REMEDY}"
    slip = velocity / np.abs(velocity).max()
    friction = -np.einsum("p,pi,pij->j", np.sign(shares[rows]), force[:, 1:], bases[:, 1:])
    # Just past the limit, the drift may still be turning while friction already acts all one way.
    one_way = np.linalg.norm(friction) > _ONE_WAY * np.linalg.norm(force[:, 1:], axis=1).sum()
    dimension, size = contacts.space.dimension, contacts.modes.sizes[piece]
    in_place = np.abs(motion[piece, :dimension]).max() < _STILL * np.abs(motion[piece]).max()
    all_ways = np.linalg.norm(pressed @ slip) < _ALL_WAYS * sliding
    if in_place or (all_ways and not one_way):
        # A power over the angular velocity is the torque about the axis of the spin.
        unit = motion[piece] * size / np.linalg.norm(motion[piece, dimension:])
        applied, resisted = unit @ load[piece], -unit @ exerted
        resisted = _rounded(resisted, abs(applied))
        return (
            f"friction cannot hold the torque, and {name} spins: the loads apply a torque of "
            f"{applied:.4g}, and the contact holds {resisted:.4g}. {_REMEDY}"
        )
    friction = _rounded(friction, pressed.sum())
    normal = f"under a normal force of {pressed.sum():.4g}"
    rough = np.zeros(len(rows), dtype=bool)
    for boundary in contacts:
        rough[boundary.rows] = boundary.contact.friction is not None
    if not friction.any() and contacts.space.kinematics.finite and (rough[rows] @ pressed) > 0:
        # There the motion holds no rotation, so a roll looks like a slide that needs no force.
        return f"the load tips {name} over, and the contact cannot hold it. {_REMEDY}"
    if not friction.any():
        return f"{name} slides away: {normal}, no friction holds it on {ground}. {_REMEDY}"
    return (
        f"friction cannot hold the load, and {name} slides away: {normal}, sliding friction gives "
        f"{describe(friction)}. {_REMEDY}"
    )


def _rounded(value: np.ndarray, size: float) -> np.ndarray:
    return np.where(np.abs(value) > _SHOWN * size, value, 0.0)[()]

"""Whether a displacement is too large for the theory of small strains."""

import numpy as np
import ufl

from contactfx.discretisation.kinematics import strain_norm
from contactfx.discretisation.space import Space
from contactfx.discretisation.system import System

_HUGE_STRAIN = 0.4
_LARGE_TURN = 0.2  # in radians; the theory then stretches a rigid body by 2%


def spread_of(space: Space, displacement: np.ndarray) -> float:
    """How far parts of the body have moved against each other, along any axis. Collective."""
    ends = [(part.min(initial=np.inf), part.max(initial=-np.inf)) for part in displacement.T]
    lows, highs = np.array(space.comm.allgather(ends)).transpose(2, 0, 1)
    return float((highs.max(axis=0) - lows.min(axis=0)).max())


def excessive(system: System, displacement: np.ndarray, spread: float) -> str | None:
    """In words, what is too large about a displacement with this spread. Collective."""
    space = system.space
    if spread > space.size:
        return f"the body deforms by {spread / space.size:.3g} times its size"
    reach = spread
    if space.kinematics.axisymmetric:  # a ring is strained by a uniform radial displacement too
        reach = max(spread, *space.comm.allgather(np.abs(displacement[:, 0]).max(initial=0)))
    if reach > _HUGE_STRAIN * system.pieces.thinnest:
        axes = space.dimension + space.kinematics.axisymmetric
        unit = ufl.SpatialCoordinate(space.mesh.dolfinx) / axes**0.5
        whole = strain_norm(unit, hypothesis=space.kinematics.hypothesis)
        if (strain := strain_norm(space.function(displacement)) / whole) > _HUGE_STRAIN:
            return f"the body has a mean strain of {strain:.0%}"
    if spread > _LARGE_TURN * system.pieces.thinnest:
        for name, nodes, motions in system.pieces:
            if (angle := motions.angle(nodes, displacement)) > _LARGE_TURN:
                return f"{name} turns by {np.degrees(angle):.0f} degrees"
    return None

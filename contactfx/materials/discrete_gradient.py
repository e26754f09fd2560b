"""A mean elastic force over a step, whose work is the change of the stored energy.

The mean of the forces at both ends has that property only for a quadratic energy. For any other,
a correction makes up the difference (Gonzalez 1996). Its direction must do work on every Δu that
strains. So it blends the change of the force, which may do none where the body buckles, with BΔu,
which does none in a rotation. B is the elasticity at rest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from contactfx.fem.space import Space
from contactfx.materials.operator import Operator


@dataclass(frozen=True)
class Strained:
    """A displacement, with its elastic force and its energy."""

    displacement: np.ndarray
    force: np.ndarray
    energy: float


@dataclass(frozen=True)
class DiscreteGradient:
    """For one elastic energy. Every method is collective.

    Attributes:
        force: Gives the energy's gradient at a displacement.
        metric: B.
        force_noise: The round-off in a nodal force.
        energy_noise: A change of energy that is safely above its round-off.
    """

    space: Space
    force: Callable[[np.ndarray], np.ndarray]
    metric: Operator
    force_noise: float
    energy_noise: float

    def correction(self, start: Strained, end: Strained, damping: float) -> np.ndarray:
        """What is to be added to the mean of their forces, shifted to the end by the `damping`."""
        dot, change = self.space.dot, end.displacement - start.displacement
        mean = (start.force + end.force) / 2
        missing = end.energy - start.energy - dot(mean, change)
        # In a short step that is all round-off, so Simpson's rule gives its leading part.
        leading = 2 / 3 * dot(self.force(start.displacement + change / 2) - mean, change)
        noise = self.force_noise * self.space.comm.allreduce(float(np.abs(change).sum()))
        work = _beyond(leading, noise) + _beyond(missing - leading, self.energy_noise)
        secant = end.force - start.force
        stiffness = dot(secant, change)
        work += damping / 2 * max(-_beyond(stiffness, noise), 0)  # where that shift gives energy
        if not work:
            return 0 * change
        at_rest = self.metric @ change
        direction = at_rest + stiffness / (abs(stiffness) + dot(at_rest, change)) * secant
        return work / dot(direction, change) * direction


def _beyond(value: float, noise: float) -> float:
    return value - float(np.clip(value, -noise, noise))

"""The lumped mass M of the bodies, and the momentum and the energy of a velocity w."""

from functools import partial

import numpy as np

from contactfx.contact.round_off import TINY
from contactfx.fem.rigid_modes import RigidFit, RigidModes
from contactfx.fem.space import Space
from contactfx.materials.bulk_model import Fields
from contactfx.parallel import summed

VELOCITY = "end_velocity"
"""The name of w among the nodal variables. It includes the rigid motion."""


class Inertia:
    """The `mass` of each own node, and its `velocity` at t = 0. Every method is collective."""

    def __init__(
        self, space: Space, modes: RigidModes, mass: np.ndarray, velocity: np.ndarray
    ) -> None:
        self.space, self.modes, self.velocity = space, modes.on_body, velocity
        self.mass = np.repeat(mass[:, None], space.dimension, axis=1)
        self._masses = np.maximum(space.comm.allreduce(self.modes.sums(mass)), TINY)
        self._fit = RigidFit(self.modes, modes.flying, self.mass, partial(summed, space.comm))
        self._flies, self._rigid = bool(modes.flying.any()), modes.free_of_strain

    def energy(self, velocity: np.ndarray) -> float:
        """½ wᵀMw."""
        return self.space.dot(self.mass * velocity, velocity) / 2

    def mean_velocities(self, velocity: np.ndarray) -> tuple[np.ndarray, float]:
        """The momenta of each piece over its mass, and the largest root mean square of a speed."""
        momentum, modes = self.mass * velocity, self.modes
        sums = modes.resultants(momentum), modes.sums(np.einsum("ni,ni->n", momentum, velocity))
        momenta, squares = (summed(self.space.comm, part) for part in sums)
        momenta = np.einsum("pij,pj->pi", self._rigid, momenta)
        return momenta / self._masses[:, None], float(np.sqrt((squares / self._masses).max()))

    def flight(
        self, start: Fields, supported: np.ndarray, dt: float, load: np.ndarray, free: np.ndarray
    ) -> np.ndarray:
        """The rigid motion that keeps up with flying pieces, beyond the `supported` one.

        The `load` accelerates the pieces that are marked as `free` of contact.
        """
        if not self._flies:
            return 0 * supported
        ahead = start.displacement + dt * start.nodal[VELOCITY]
        if free.any():
            ahead += (
                dt**2
                / 2
                * free[self.modes.piece, None]
                * load
                / np.where(self.mass, self.mass, np.inf)
            )
        return self._fit(ahead - self.modes.field(supported) if supported.any() else ahead)

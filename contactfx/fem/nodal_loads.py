"""A force on each of some nodes, as a deck gives it."""

import numpy as np

from contactfx.errors import ConvergenceError, naming
from contactfx.expressions.pointwise import Pointwise
from contactfx.fem.space import Space
from contactfx.model.conditions import NodalForce
from contactfx.model.values import At, Symbol, components
from contactfx.parallel import together


class NodalLoad:
    """The nodal forces of a `NodalForce`. Every method is collective."""

    def __init__(self, space: Space, load: NodalForce, key: str) -> None:
        self._space, self._key, self._time = space, key, Symbol(space.mesh.dolfinx)
        self._nodes = nodes = space.listed_nodes(load.on)
        with together(space.comm), naming(f"{key}.nodal_force"):
            self._values = Pointwise(components(load.force, At(space.mesh.dolfinx, t=self._time)))
            self._samples = {f: space.sample(f, nodes) for f in self._values.functions}

    def at(self, time: float) -> np.ndarray:
        """The forces on this rank's own nodes."""
        vector, places = self._space.zeros(), self._space.coordinates[self._nodes]
        forces = self._values.bind(places, self._samples | {self._time: time})()
        vector[self._nodes] = np.transpose(forces)
        if not np.isfinite(self._space.largest(vector)):
            raise ConvergenceError(f"{self._key} is not finite everywhere; check its formula.")
        return vector

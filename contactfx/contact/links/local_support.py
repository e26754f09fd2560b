"""A support along axes of the user's own, which may differ from node to node."""

import numpy as np

from contactfx.contact.interfaces.blocks import Blocks
from contactfx.contact.links.link import Link, Target
from contactfx.errors import InputError, describe, naming
from contactfx.expressions.pointwise import Pointwise
from contactfx.fem.dirichlet import prescribed_by
from contactfx.fem.node_sets import NodeSet
from contactfx.fem.space import Space
from contactfx.model.conditions import NORMAL, Support
from contactfx.model.orthotropy import unit_axes
from contactfx.model.values import AXES, At, scalar


class LocalSupport(Link):
    """A point's values are its node's displacements along those axes, which do not turn."""

    least_freedom, yields = 0.1, True  # a support along a fixed axis that is nearly one goes first

    def __init__(self, space: Space, key: str, support: Support) -> None:
        nodes = NodeSet.of(space, space.nodes_on(support.on))
        super().__init__(space, key, nodes, nodes.numbers)
        at, count = At(space.mesh.dolfinx), space.dimension
        turn = unit_axes(support.axes, at)
        parts = Pointwise([scalar(turn[i, j], at) for i in range(count) for j in range(count)])
        values = parts.bind(nodes.coordinates, self.points.nodes.sample(parts.functions))()
        self._axes = np.transpose(values).reshape(-1, count, count)
        if not (sound := np.abs(np.linalg.det(self._axes)) > 1 - 1e-9).all():
            place = describe(nodes.coordinates[sound.argmin()])
            raise InputError(f"give no two directions in the mesh's space at {place}.", "axes")
        with naming("displacement"):
            if NORMAL in (given := prescribed_by(support, self.at)):
                raise InputError("cannot be along the normal and along `axes`. Give two supports.")
        self.hold([Target(value, slice(None), AXES.index(axis)) for axis, value in given.items()])

    def _slopes(self, moved: np.ndarray, rigid: np.ndarray) -> tuple[list[Blocks], list[Blocks]]:
        points = np.arange(len(moved))
        return [Blocks(points, points, self._axes)], []

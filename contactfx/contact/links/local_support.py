"""A support along axes of the user's own, which may differ from node to node."""

import numpy as np

from contactfx.arrays import ASKEW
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

_NEAR = 1e-4  # of the way to the middle of the nodes


class LocalSupport(Link):
    """A point's values are its node's displacements along those axes, which do not turn."""

    least_freedom, yields = 0.1, True  # a support along a fixed axis that is nearly one goes first

    def __init__(self, space: Space, key: str, support: Support) -> None:
        nodes = NodeSet.of(space, space.nodes_on(support.on))
        super().__init__(space, key, nodes, nodes.numbers)
        at, count = At(space.mesh.dolfinx), space.dimension
        turn = unit_axes(support.axes, at)
        parts = Pointwise([scalar(turn[i, j], at) for i in range(count) for j in range(count)])
        x, fields = nodes.coordinates, self.points.nodes.sample(parts.functions)

        def axes_at(places: np.ndarray) -> np.ndarray:
            return np.transpose(parts.bind(places, fields)()).reshape(-1, count, count)

        # Cylindrical axes have no direction on their axis, so there they are those beside it.
        way = x.mean(axis=0) - x + _NEAR * space.size * ASKEW[:count]
        self._axes = axes_at(x + _NEAR * way * ~_orthonormal(axes_at(x))[:, None])
        if not (sound := _orthonormal(self._axes)).all():
            place = describe(x[sound.argmin()])
            raise InputError(f"give no two directions in the mesh's space at {place}.", "axes")
        with naming("displacement"):
            if NORMAL in (given := prescribed_by(support, self.at)):
                raise InputError("cannot be along the normal and along `axes`. Give two supports.")
        self.hold([Target(value, slice(None), AXES.index(axis)) for axis, value in given.items()])

    def _slopes(self, moved: np.ndarray, rigid: np.ndarray) -> tuple[list[Blocks], list[Blocks]]:
        points = np.arange(len(moved))
        return [Blocks(points, points, self._axes)], []


def _orthonormal(axes: np.ndarray) -> np.ndarray:
    return np.abs(np.linalg.det(np.nan_to_num(axes))) > 1 - 1e-9

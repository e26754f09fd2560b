"""Points inside the body at which fields are read."""

from typing import Any

import numpy as np
from dolfinx import geometry

from contactfx.errors import InputError, describe
from contactfx.fem.space import in_space
from contactfx.input_checks import listed, number
from contactfx.model.mesh import Mesh

# A point on the exact curved boundary may lie outside a second-order cell by this fraction of it.
_CURVED_TOLERANCE = 1e-2
_ROUND_OFF = 1e-9  # relative to the body, or to a second-order cell


class Probes:
    """Points, each located in a cell of one rank. Every method is collective.

    Of several cells that hold a point, the first in the mesh's original order is taken. So a point
    on an interface reads the first part, on any number of ranks.
    """

    def __init__(self, mesh: Mesh, points: object) -> None:
        key, dimension = "output.probes", mesh.dimension
        rows = [[number(x, key) for x in listed(p, key, dimension)] for p in listed(points, key)]
        self.points = np.array(rows).reshape(-1, dimension)
        self._comm = mesh.comm
        self._padded = in_space(self.points)
        low, high = mesh.extent()
        tolerance = _ROUND_OFF * np.linalg.norm(high - low)
        distances, self._cells, labels = _nearest_cells(mesh, self._padded, tolerance)
        all_distances = np.array(self._comm.allgather(distances))
        allowed = tolerance if mesh.order == 1 else _CURVED_TOLERANCE
        if (outside := all_distances.min(axis=0) > allowed).any():
            raise InputError(
                f"{describe(self.points[outside.argmax()])} is outside the body, which lies "
                f"between {describe(low)} and {describe(high)}.",
                key,
            )
        ranks = np.lexsort((np.array(self._comm.allgather(labels)), all_distances), axis=0)
        self._owned = ranks[0] == self._comm.rank

    def read(self, function: Any) -> np.ndarray:
        """A function's values, (points, components), on every rank."""
        values = np.zeros((len(self.points), function.function_space.value_size))
        if self._owned.any():
            values[self._owned] = function.eval(self._padded[self._owned], self._cells[self._owned])
        return self._comm.allreduce(values)


def _nearest_cells(
    mesh: Mesh, points: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point, the distance to this rank's nearest cell, that cell, and its original index.

    The distance is inf if no cell is near, and 0 within round-off. On a second-order mesh it is in
    reference coordinates.
    """
    distances, cells = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.int32)
    labels = np.zeros(len(points), dtype=np.int64)
    if len(points) == 0:
        return distances, cells, labels
    original = np.asarray(mesh.dolfinx.topology.original_cell_index)
    shape = mesh.dolfinx.geometry
    boxes = []
    for axis in range(mesh.dimension):
        values = shape.x[:, axis].take(shape.dofmaps[0].T)
        boxes.append((values.min(axis=0, initial=np.inf), values.max(axis=0, initial=-np.inf)))
    # A curved cell bulges past its nodes.
    margin = tolerance + (mesh.order - 1) * np.max([high - low for low, high in boxes], axis=0) / 4
    boxes = [(low - margin, high + margin) for low, high in boxes]
    for index, point in enumerate(points):
        inside = [(low <= x) & (x <= high) for x, (low, high) in zip(point, boxes, strict=False)]
        for cell in np.flatnonzero(np.all(inside, axis=0)):
            # In units of the cell, because the distance algorithm has absolute tolerances.
            corners = shape.x[shape.dofmaps[0][cell]] - point
            size = np.abs(corners).max()
            if mesh.order == 2:
                distance = _outside_curved(mesh, corners[:, : mesh.dimension] / size)
            else:
                offset = geometry.compute_distance_gjk(np.zeros((1, 3)), corners / size)
                distance = size * np.linalg.norm(offset)
            if distance <= (tolerance if mesh.order == 1 else _ROUND_OFF):
                distance = 0.0
            if (distance, original[cell]) < (distances[index], labels[index]):
                distances[index], cells[index], labels[index] = distance, cell, original[cell]
    return distances, cells, labels


def _outside_curved(mesh: Mesh, nodes: np.ndarray) -> float:
    """How far the origin is outside the cell with these nodes, in reference coordinates."""
    origin = np.zeros((1, mesh.dimension))
    try:
        (reference,) = mesh.dolfinx.geometry.cmaps[0].pull_back(origin, nodes)
    except RuntimeError:
        return np.inf
    simplex = mesh.dolfinx.topology.cell_name() in ("triangle", "tetrahedron")
    return max(-reference.min(), (reference.sum() if simplex else reference.max()) - 1, 0.0)

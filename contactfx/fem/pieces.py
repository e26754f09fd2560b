"""The connected components of a mesh, and whether they touch. Each has its own rigid-body modes."""

import itertools
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import geometry
from dolfinx.mesh import exterior_facet_indices

from contactfx.errors import describe
from contactfx.fem.entities import Entities
from contactfx.fem.forms import facet_entities
from contactfx.fem.space import Space, in_space

_TOUCHING = 1e-9  # pieces closer than this fraction of the body's size touch
_NEWTON_ITERATIONS = 8  # enough to invert the map of a curved cell to round-off

JOIN_PIECES = (
    "Pieces that share no nodes neither stick to nor touch each other. To join them in Gmsh, use "
    "BooleanFragments or Coherence; or else add a tie, or a contact `against` the other"
)


class Pieces:
    """The parts of a mesh that share no node. Building it is collective.

    Attributes:
        of_nodes: The piece that each of this rank's own nodes belongs to.
        of_cells: The same for its cells, ghosts included.
        lows: The lower corner of each piece's bounding box, (pieces, dimension).
        highs: The upper one.
        names: For messages, as in "the part 'pad'".
        labels: For results, as in "pad". No two are alike.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        labels = np.zeros(len(space.coordinates), dtype=np.int64)
        if space.mesh.origin.pieces != 1:
            labels = components(space, slice(None))
        distinct = np.unique(np.concatenate(space.comm.allgather(np.unique(labels))))
        of_local_nodes = np.searchsorted(distinct, labels).astype(np.int32)
        self.of_nodes = of_local_nodes[: space.owned]
        self.of_cells = of_local_nodes[space.cell_nodes[:, 0]]
        places = (space.coordinates[of_local_nodes == i] for i in range(len(distinct)))
        boxes = [(x.min(axis=0, initial=np.inf), x.max(axis=0, initial=-np.inf)) for x in places]
        ends = np.array(space.comm.allgather(boxes))
        self.lows, self.highs = ends[:, :, 0].min(axis=0), ends[:, :, 1].max(axis=0)
        self.names, self.labels = self._names()

    def at(self, point: np.ndarray) -> int:
        """The piece that a point of a cell lies in. Collective."""
        space, asked = self._space, np.ones((1, len(self.names)), dtype=bool)
        return int(_within(space, self.of_cells[: space.cells], point[None], asked).argmax())

    def _names(self) -> tuple[list[str], list[str]]:
        """Each piece by the user's name for it, or for a region in it; or else by its position."""
        space, count = self._space, len(self.lows)
        parts = space.mesh.origin.source.get("parts", {})
        regions = [
            group
            for group in space.mesh.groups
            if group.name and group.dimension == space.dimension and not group.implied
        ]
        regions.sort(key=lambda group: group.name not in parts)
        titles = [f"the {'part' if g.name in parts else 'region'} {g.name!r}" for g in regions]
        own = [np.arange(space.cells), *(g.entities[g.entities < space.cells] for g in regions)]
        counts = np.array([np.bincount(self.of_cells[cells], minlength=count) for cells in own])
        counts = space.comm.allreduce(counts)
        sizes, shared = counts[0], counts[1:]  # the cells of each piece, and those in each region
        names, labels = [], []
        for piece, (low, high) in enumerate(zip(self.lows, self.highs, strict=True)):
            cells, place = shared[:, piece], f"between {describe(low)} and {describe(high)}"
            inside, around = cells * (cells == shared.sum(axis=1)), cells == sizes[piece]
            if (same := (inside > 0) & around).any():
                names.append(titles[same.argmax()])
                labels.append(regions[same.argmax()].name)
            elif inside.any():
                names.append(f"the body with {titles[inside.argmax()]}")
                labels.append(regions[inside.argmax()].name)
            elif around.any():
                names.append(f"the separate piece of {titles[around.argmax()]} {place}")
                labels.append(regions[around.argmax()].name)
            else:
                names.append(f"the separate piece of the mesh {place}")
                labels.append("body")
        return names if count > 1 else ["the body"], _told_apart(list(map(str, labels)))

    def adjoining(self, linked: np.ndarray) -> str | None:
        """The name of a piece that touches or overlaps another, if there is one. Collective.

        Two pieces that are marked in `linked` are meant to.
        """
        space, slack = self._space, _TOUCHING * self._space.size
        reaches = (self.lows[:, None] <= self.highs + slack).all(axis=2)
        if not (reaches & reaches.T & ~linked).any():  # not even their boxes meet
            return None
        piece = _touching(space, self.of_cells[: space.cells], linked)
        return None if piece is None else self.names[piece]


def _told_apart(labels: list[str]) -> list[str]:
    """Those that are alike get a number, as in "balls 2"."""
    distinct: list[str] = []
    for label in labels:
        numbered = (f"{label} {number}" for number in itertools.count(1))
        free = (name for name in numbered if name not in labels and name not in distinct)
        distinct.append(next(free) if labels.count(label) > 1 else label)
    return distinct


def components(space: Space, cells: np.ndarray | slice) -> np.ndarray:
    """For each local node, the least label of any that these cells connect it to. Collective."""
    from scipy.sparse import coo_array, csgraph  # slow to load, and most meshes never come here

    nodes, count = space.cell_nodes[cells], len(space.coordinates)
    links = np.repeat(nodes[:, 0], nodes.shape[1]), nodes.ravel()
    graph = coo_array((np.ones(nodes.size, dtype=bool), links), shape=(count, count))
    pieces, piece = csgraph.connected_components(graph, directed=False)
    labels = space.labels
    while True:
        least = np.full(pieces, np.iinfo(np.int64).max)
        np.minimum.at(least, piece, labels)
        before, labels = labels, space.least(least[piece])
        if not space.comm.allreduce(int((labels != before).sum())):
            return labels


def _touching(space: Space, piece_of_cell: np.ndarray, linked: np.ndarray) -> int | None:
    """The lowest index of a piece that touches or overlaps another, or None. Collective.

    `piece_of_cell` gives the piece of each cell that this rank owns. The test is whether a vertex
    or a midpoint of a boundary facet lies in a cell of a piece that is not `linked` to its own.
    Other pieces that meet in the same place may link the two, as where four blocks share a corner.
    """
    mesh, comm = space.mesh.dolfinx, space.comm
    mesh.topology.create_connectivity(space.dimension - 1, space.dimension)
    cells, sides = facet_entities(mesh, exterior_facet_indices(mesh.topology)).T
    grids = Entities(mesh, np.array([0, 0.5, 1]), cells, sides).points(np.arange(len(cells)))
    points = np.vstack(comm.allgather(grids.reshape(len(grids), -1).T))
    pieces = np.concatenate(comm.allgather(np.repeat(piece_of_cell[cells], grids.shape[2])))
    suspects = _within(space, piece_of_cell, points, ~linked[pieces]).any(axis=1)
    if not suspects.any():
        return None
    from scipy.sparse import csgraph  # slow to load

    everywhere = np.ones((suspects.sum(), len(linked)), dtype=bool)
    meeting = _within(space, piece_of_cell, points[suspects], everywhere)
    meeting[np.arange(len(meeting)), pieces[suspects]] = True
    found = []
    for present in map(np.flatnonzero, np.unique(meeting, axis=0)):
        if csgraph.connected_components(among := linked[np.ix_(present, present)])[0] > 1:
            found.append(int(present[among.all(axis=1).argmin()]))
    return min(found, default=None)


def _within(
    space: Space, piece_of_cell: np.ndarray, points: np.ndarray, asked: np.ndarray
) -> np.ndarray:
    """Of the `asked` pairs, (points, pieces), those whose point lies in the piece. Collective."""
    mesh, tolerance, within = space.mesh.dolfinx, _TOUCHING * space.size, np.zeros_like(asked)
    for piece in np.unique(piece_of_cell):
        own = np.flatnonzero(piece_of_cell == piece).astype(np.int32)
        tree = geometry.bb_tree(mesh, space.dimension, padding=tolerance, entities=own)
        others = np.flatnonzero(asked[:, piece])
        boxes = geometry.compute_collisions_points(tree, in_space(points[others]))
        if len(near := np.repeat(others, np.diff(boxes.offsets))):
            within[near[_distances(mesh, boxes.array, points[near]) <= tolerance], piece] = True
    space.comm.Allreduce(MPI.IN_PLACE, within, MPI.LOR)
    return within


def _distances(mesh: Any, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
    """An upper bound on the distance from each point to its cell, which is zero inside the cell.

    Newton's method inverts the cell's map, with iterates clipped to the reference cell. DOLFINx's
    own test uses the convex hull of a curved cell, and an absolute tolerance.
    """
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][cells], : points.shape[1]] - points[:, None]
    vertices = basix.geometry(mesh.basix_cell())
    simplex = len(vertices) == points.shape[1] + 1
    reference = np.tile(vertices.mean(axis=0), (len(points), 1))
    for _ in range(2 if simplex and element.degree == 1 else _NEWTON_ITERATIONS):
        shapes = element.tabulate(1, reference)[..., 0]
        residual, *tangents = np.einsum("dpn,pni->dpi", shapes, nodes)
        jacobian = np.stack(tangents, axis=2)
        regular = np.linalg.det(jacobian) != 0
        reference[regular] -= np.linalg.solve(jacobian[regular], residual[regular, :, None])[..., 0]
        reference = reference.clip(0, 1)
        if simplex:
            reference /= np.maximum(reference.sum(axis=1, keepdims=True), 1)
    return np.linalg.norm(residual, axis=1)

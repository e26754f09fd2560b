"""The whole exterior boundary of all bodies, which every rank holds in the same order."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import basix
import numpy as np
from dolfinx.mesh import exterior_facet_indices

from contactfx.arrays import ByRows, dot
from contactfx.diagnostics.geometric.simplices import Simplices, lengths
from contactfx.errors import Place
from contactfx.fem.forms import facet_entities
from contactfx.fem.pieces import Pieces
from contactfx.fem.space import SharedNodes, Space
from contactfx.model.groups import Part
from contactfx.printing import ROUND_OFF

# By the dimension and a facet's number of nodes: simplices through them, all oriented as it is.
_SIMPLICES = {
    (2, 2): [[0, 1]],
    (2, 3): [[0, 2], [2, 1]],
    (3, 3): [[0, 1, 2]],
    (3, 4): [[0, 1, 3], [0, 3, 2]],
    (3, 6): [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
    (3, 9): [[a, b, 8] for a, b in itertools.pairwise([0, 4, 1, 6, 3, 7, 2, 5, 0])],
}
_MOST_SIDES = 8  # more than a cell has, so that 8 × cell + side numbers the facets
# A sample for a node lies this share of the way to its simplex's centre, and so on that one alone.
_INSET = 1e-4
_MOST_DIVISIONS = 8  # of a simplex that is wide beside the thinnest body
_EDGEWISE = 1e-6  # in radians; a simplex that is seen at a flatter angle may face either way
_MOST_PLANES = 64  # a body with more is not tested for convexity, which would take too long


@dataclass(frozen=True)
class Samples(ByRows):
    """Points on the skin, as `shares` of the corners of their `simplices`."""

    simplices: np.ndarray
    shares: np.ndarray

    @property
    def at_nodes(self) -> np.ndarray:
        """Marks those that stand for a node."""
        return self.shares.max(axis=1) > 1 - _INSET

    def on(self, surface: Simplices) -> np.ndarray:
        """Their positions in one configuration."""
        return np.einsum("sc,sci->si", self.shares, surface.corners[self.simplices])


class Skin:
    """The boundary as simplices through its nodes. Building it is collective.

    Attributes:
        nodes: Those on the boundary.
        facets: The vertices of each facet, as rows of `nodes`.
        facet_of: The facet that each simplex is part of.
        undeformed: The simplices, as they are drawn.
        node_pieces: The piece of the mesh that each node belongs to.
        pieces: The same for each simplex.
        names: Of the pieces.
    """

    def __init__(self, space: Space, pieces: Pieces) -> None:
        self.space, self.names, mesh = space, pieces.names, space.mesh.dolfinx
        self._labels = pieces.labels
        cells, sides = facet_entities(mesh, exterior_facet_indices(mesh.topology)).T
        within, outward, vertices = _reference_facets(space)
        local = np.take_along_axis(space.cell_nodes[cells], within[sides], axis=1)
        mine = (
            _MOST_SIDES * space.cell_labels[cells] + sides,
            space.labels[local],
            space.index_map.local_to_global(local.ravel()).reshape(local.shape),
            outward[sides] == _is_right_handed(space, cells),
        )
        keys, *joined = map(np.concatenate, zip(*space.comm.allgather(mine), strict=True))
        order = np.argsort(keys)
        self._keys, (labels, numbers, oriented) = keys[order], (part[order] for part in joined)
        _, first, rows = np.unique(labels, return_index=True, return_inverse=True)
        self.nodes = SharedNodes(space, numbers.ravel()[first])
        self.facets = rows[:, :vertices]
        simplices = rows[:, _SIMPLICES[space.dimension, rows.shape[1]]]
        self.facet_of = np.repeat(np.arange(len(rows)), simplices.shape[1])
        simplices = np.where(oriented[:, None, None], simplices, simplices[..., ::-1])
        self.undeformed = Simplices(
            self.nodes.gather(space.coordinates), simplices.reshape(-1, space.dimension)
        )
        self.node_pieces = self.nodes.gather(pieces.of_nodes).astype(int)
        self.pieces = self.node_pieces[self.undeformed.nodes[:, 0]]
        self._by_piece = np.argsort(self.node_pieces, kind="stable")
        self._starts = np.searchsorted(self.node_pieces[self._by_piece], range(len(self.names)))

    def rows_of(self, nodes: SharedNodes) -> np.ndarray:
        """Where some nodes of the boundary are among the skin's."""
        order = np.argsort(self.nodes.numbers)
        return order[np.searchsorted(self.nodes.numbers, nodes.numbers, sorter=order)]

    def marks(self, part: Part) -> np.ndarray:
        """Marks the simplices of a named boundary. Collective."""
        return self.marks_of(self.space.mesh.facets(part))

    def marks_of(self, facets: np.ndarray) -> np.ndarray:
        """Marks the simplices of each rank's facets. Collective."""
        space = self.space
        cells, sides = facet_entities(space.mesh.dolfinx, facets).T
        keys = np.concatenate(space.comm.allgather(_MOST_SIDES * space.cell_labels[cells] + sides))
        return np.isin(self._keys, keys)[self.facet_of]

    def place(self, simplex: int, point: np.ndarray) -> Place:
        """An undeformed point of a simplex, for an error."""
        return Place(self._labels[self.pieces[simplex]], tuple(point.tolist()))

    def name_of(self, simplex: int) -> str | int | None:
        """The user's name for the smallest boundary that holds a simplex. Collective."""
        mesh, facet = self.space.mesh, self.space.dimension - 1
        holding: list[tuple[bool, int, int, str | int]] = []
        exterior = exterior_facet_indices(mesh.dolfinx.topology)
        owned = mesh.dolfinx.topology.index_map(facet).size_local
        for group in mesh.groups:
            if group.dimension != facet or group.implied:
                continue
            own = group.entities[group.entities < owned]
            inner = mesh.comm.allreduce(len(np.setdiff1d(own, exterior)))
            if not inner and (marks := self.marks_of(own))[simplex]:
                holding.append((group.name is None, int(marks.sum()), len(holding), group.label))
        return min(holding)[-1] if holding else None

    def largest(self, values: np.ndarray) -> np.ndarray:
        """The largest of a value at the nodes, on each piece."""
        return np.maximum.reduceat(values[self._by_piece], self._starts)

    def means(self, values: np.ndarray) -> np.ndarray:
        """The mean of a value at the nodes, on each piece."""
        sums = np.add.reduceat(values[self._by_piece], self._starts)
        return (sums.T / np.bincount(self.node_pieces)).T

    def boxes(self, surface: Simplices) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper corner of each piece's bounding box."""
        return -self.largest(-surface.positions), self.largest(surface.positions)

    def star_shaped(self, surface: Simplices) -> np.ndarray:
        """Marks the pieces that are seen just once in each direction from a point: none crosses."""
        arms = surface.corners - self.means(surface.positions)[self.pieces, None]
        heights, reaches = dot(arms[:, 0], surface.area_vectors), lengths(arms)
        edgewise = heights <= _EDGEWISE * reaches[:, 0] * surface.areas
        if self.space.dimension == 2:
            angles = np.arctan2(heights, dot(arms[:, 0], arms[:, 1]))
        else:  # half the solid angle of each triangle
            crossed = dot(dot(arms, np.roll(arms, 1, axis=1)), np.roll(reaches, -1, axis=1))
            angles = np.arctan2(2 * heights, reaches.prod(axis=1) + crossed)
        once = np.bincount(self.pieces, angles) < 3 * np.pi  # each time round gives 2π
        return once & (np.bincount(self.pieces, edgewise) == 0)

    @cached_property
    def convex(self) -> np.ndarray:
        """Marks the pieces that are known to be convex as they are drawn."""
        surface, convex = self.undeformed, self.star_shaped(self.undeformed)
        for piece in np.flatnonzero(convex):
            own, nodes = self.pieces == piece, surface.positions[self.node_pieces == piece]
            normals, centres = surface.normals[own], surface.centres[own]
            slack = ROUND_OFF * np.ptp(nodes, axis=0).max()
            for _ in range(_MOST_PLANES):
                if not len(normals) or ((nodes - centres[0]) @ normals[0]).max() > slack:
                    break
                others = lengths(normals - normals[0]) > ROUND_OFF
                others |= np.abs((centres - centres[0]) @ normals[0]) > slack
                normals, centres = normals[others], centres[others]
            convex[piece] = not len(normals)
        return convex

    @cached_property
    def thicknesses(self) -> np.ndarray:
        """Twice each piece's volume over its area, which is the thickness of a strip or a plate."""
        surface = self.undeformed
        arms = surface.centres - self.means(surface.positions)[self.pieces]
        volumes = np.bincount(self.pieces, dot(arms, surface.area_vectors)) / self.space.dimension
        return 2 * volumes / np.bincount(self.pieces, surface.areas)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """Each two simplices that share an end in 2D or an edge in 3D, in both orders."""
        nodes, count = self.undeformed.nodes, len(self.node_pieces)
        ridges = nodes
        if self.space.dimension == 3:
            following = np.roll(nodes, 1, axis=1)
            ridges = np.minimum(nodes, following) * count + np.maximum(nodes, following)
        order = np.argsort(ridges.ravel(), kind="stable")
        shared = np.flatnonzero(np.diff(ridges.ravel()[order]) == 0)
        pairs = np.column_stack([order[shared], order[shared + 1]]) // nodes.shape[1]
        return np.vstack([pairs, pairs[:, ::-1]])

    @cached_property
    def sags(self) -> np.ndarray:
        """How far from each simplex, as it is drawn, the smooth surface behind it may lie."""
        return np.maximum(*self.undeformed.sags(self.neighbours))

    def samples(self, kinds: np.ndarray) -> Samples:
        """The centres of the simplices, and each node once for each face and kind that meet there.

        Simplices that are wide beside the thinnest body get more, so that it cannot slip between.
        """
        surface, count = self.undeformed, self.space.dimension
        faces = (np.rint(surface.normals) + 1).astype(int) @ 3 ** np.arange(count)
        sorts = np.unique(kinds * 3**count + faces, return_inverse=True)[1]
        keys = surface.nodes * (sorts.max() + 1) + sorts[:, None]
        simplex, corner = np.divmod(np.unique(keys, return_index=True)[1], count)
        simplices, shares = [simplex], [np.eye(count)[corner] * (1 - _INSET) + _INSET / count]
        divisions = np.ceil(surface.radii / self.thicknesses.min()).clip(1, _MOST_DIVISIONS)
        for division in np.unique(divisions).astype(int):
            grid = np.array(list(itertools.product(range(division), repeat=count)))
            grid = (grid[grid.sum(axis=1) == division - 1] + 1 / count) / division
            divided = np.flatnonzero(divisions == division)
            simplices.append(np.repeat(divided, len(grid)))
            shares.append(np.tile(grid, (len(divided), 1)))
        return Samples(np.concatenate(simplices), np.vstack(shares))


def _reference_facets(space: Space) -> tuple[np.ndarray, np.ndarray, int]:
    """For each side of the reference cell: its nodes, and whether their order is the outward one.

    Last comes the number of a facet's vertices, which are the first of its nodes.
    """
    cell, dimension = space.mesh.dolfinx.basix_cell(), space.dimension
    shape = basix.cell.subentity_types(cell)[dimension - 1][0]
    on_facet = basix.create_element(basix.ElementFamily.P, shape, space.degree).points
    in_cell, vertices = space.dolfinx.element.interpolation_points, basix.geometry(cell)
    within, outward = [], []
    for side in basix.topology(cell)[dimension - 1]:
        origin, edges = vertices[side[0]], vertices[side[1:dimension]] - vertices[side[0]]
        within.append(lengths((origin + on_facet @ edges)[:, None] - in_cell).argmin(axis=1))
        outward.append(np.linalg.det([origin - vertices.mean(axis=0), *edges]) > 0)
    return np.array(within), np.array(outward), len(side)


def _is_right_handed(space: Space, cells: np.ndarray) -> np.ndarray:
    """Whether the Jacobian at the centre of each cell is positive."""
    mesh = space.mesh.dolfinx
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    centre = basix.geometry(mesh.basix_cell()).mean(axis=0, keepdims=True)
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][cells], : space.dimension]
    return np.linalg.det(element.tabulate(1, centre)[1:, 0, :, 0] @ (nodes - nodes[:, :1])) > 0

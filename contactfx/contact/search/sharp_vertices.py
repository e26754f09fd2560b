"""Tips: vertices that have no weight at degree 2, on a sharp corner or edge of the body.

A pressure puts no force on such a vertex, but it meets an obstacle before its neighbours do. So it
is a contact point too, with a share of their area. Its law acts only where that leaves a uniform
pressure exact: if it gives no force without an overlap, or if the tip is ahead of its neighbours.
"""

import math
from dataclasses import replace

import numpy as np

from contactfx.contact.surface import BESIDE, Points, Surface
from contactfx.fem.space import SharedNodes, Space

_SHARE = 1 / 6  # of the area of each neighbour, which may lie between two tips
_POINTED = math.sin(math.radians(35 / 2))  # with a mirror image, a side that leans more is sharp
_AHEAD = 2  # times the penetration of its deepest neighbour
_TOUCHING = 1e-9  # of the model's size


class SharpVertices:
    """Those of one boundary. `parted` is its surface with a point for each side of a corner.

    Attributes:
        surface: The boundary, with a weight on each tip.
        rows: The tips among its weighted points.
        mirrored: Marks those that are sharp only because the model ends at a plane of symmetry.
    """

    def __init__(self, space: Space, surface: Surface, parted: Surface) -> None:
        points, self._size = surface.points, space.size
        vertices, middles = _edges(surface)
        self._on_edge, self._pointed = _sharp(surface, parted)
        candidates = self._pointed.copy()
        if space.dimension == 3:
            candidates[vertices[self._on_edge]] = True
        else:  # the vertex is on the axis
            candidates |= np.abs(points.normals[:, 0]) > _POINTED
        linked = (candidates & (points.weights == 0))[vertices] & (points.weights[middles] > 0)
        self._on_edge, links = self._on_edge[linked], np.array([vertices, middles])[:, linked]
        weights = points.weights.copy()
        np.add.at(weights, links[0], _SHARE * points.weights[links[1]])
        self.surface = _reweighted(space, surface, weights) if linked.any() else surface
        self._own, self._neighbours = (np.cumsum(weights > 0) - 1)[links]
        self._pointed = self._pointed[weights > 0]
        self.rows = np.unique(self._own)
        self.mirrored = np.zeros(len(self.rows), dtype=bool)

    def find_mirrored(self, free: np.ndarray) -> None:
        """From the marks on the dofs of the weighted points that no support holds."""
        leaning = np.abs(self.surface.weighted.normals * ~free).max(axis=1) > _POINTED
        sharp = self._pointed | leaning
        sharp[self._own[self._on_edge & free[self._neighbours].all(axis=1)]] = True
        self.mirrored = ~sharp[self.rows]

    def ahead(self, penetration: np.ndarray) -> np.ndarray:
        """Marks the tips that touch, and are much deeper than their neighbours."""
        deepest, slack = np.full(len(penetration), -np.inf), _TOUCHING * self._size
        np.maximum.at(deepest, self._own, penetration[self._neighbours])
        return ((penetration > -slack) & (penetration > _AHEAD * deepest + slack))[self.rows]

    def shared(self, amounts: np.ndarray, closed: np.ndarray) -> np.ndarray:
        """Forces or areas of the points, after each closed tip has taken its share of the others'.

        The sum stays, and so does a uniform pressure.
        """
        amounts, links = amounts.copy(), closed[self._own]
        taken = _SHARE * amounts[self._neighbours[links]]
        np.add.at(amounts, self._own[links], taken)
        np.subtract.at(amounts, self._neighbours[links], taken)
        return amounts

    def areas(self, weights: np.ndarray, closed: np.ndarray) -> np.ndarray:
        """What each point stands for in the results. That is nothing for a tip that is open."""
        weights = weights.copy()
        weights[self.rows] = 0
        return self.shared(weights, closed)


def _edges(surface: Surface) -> np.ndarray:
    """Each vertex with the middle of each of its edges, as two rows."""
    ends = [surface.facets[:, part].ravel() for part in BESIDE[surface.facets.shape[1]]]
    return np.unique(np.array(ends), axis=1)


def _sharp(surface: Surface, parted: Surface) -> tuple[np.ndarray, np.ndarray]:
    """Marks the `_edges` at which a smooth side ends, and the points that are on several sides."""
    merged = np.zeros(len(parted.points.weights), dtype=int)
    merged[parted.facets] = surface.facets
    ends = np.bincount(merged, np.bincount(parted.facets.ravel()) == 1) > 0
    return ends[_edges(surface)[1]], np.bincount(merged) > 1


def _reweighted(space: Space, surface: Surface, weights: np.ndarray) -> Surface:
    points, some = surface.points, weights > 0
    nodes = SharedNodes(space, points.nodes.numbers[some])
    return replace(
        surface,
        points=replace(points, weights=weights),
        weighted=Points(nodes, points.coordinates[some], weights[some], points.normals[some]),
        tips=some & (points.weights == 0),
    )

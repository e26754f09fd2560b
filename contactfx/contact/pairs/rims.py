"""The sharp features of a skin: the rims of its patches, and the tips and edges that they form."""

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.pairs.curvature import unit
from contactfx.contact.pairs.pair_skin import PairSkin, Placement

_POINTED = np.cos(np.radians(25))  # a point with a facet so far from its normal is a cone's apex
_HOLLOW = 0.005  # the sine by which the next patch must rise for a rim to be hollow


class Rims:
    """A *ridge* is an end of a segment or an edge of a triangle that its patch ends with.

    Attributes:
        ridges: The points of each, (ridges, dimension − 1).
        facets: The facet of each.
        of_simplices: Marks the corners of each simplex that lie opposite a ridge.
        on_rim: Marks the points of ridges.
        hollow: Marks those at which another patch rises, as in a groove.
        tips: For each node that may touch alone, its points; the last is repeated to fill the row.
        neighbours: Likewise the points next to those.
        edges: In 3D, the two ridges of each convex edge; the same twice if the skin ends there.
    """

    def __init__(self, skin: PairSkin) -> None:
        simplices, count, drawn = skin.simplices.points, len(skin.nodes), skin.drawn
        dimension = simplices.shape[1]
        opposite = (np.arange(dimension)[:, None] + np.arange(1, dimension)) % dimension
        ridges = simplices[:, opposite].reshape(-1, dimension - 1)
        _, ridge, sharers = np.unique(_keys(ridges, count), return_inverse=True, return_counts=True)
        self.of_simplices = (alone := sharers[ridge] == 1).reshape(simplices.shape)
        ridges, self._inner = ridges[alone], simplices.ravel()[alone]
        self.ridges = np.take_along_axis(ridges, np.argsort(skin.nodes[ridges], axis=1), axis=1)
        self.facets = skin.simplices.facets[np.flatnonzero(alone) // dimension]
        self.on_rim = np.bincount(ridges.ravel(), minlength=count) > 0

        sharp = self.on_rim.copy()
        if dimension == 3:
            leaning = dot(drawn.normals[simplices], drawn.simplex_normals[:, None]) < _POINTED
            sharp[simplices[leaning]] = True
        points = np.flatnonzero(np.isin(skin.nodes, skin.nodes[sharp]))
        self.tips = rows_by(skin.nodes[points], points)
        rises = self.inward(drawn)[self.tips] @ drawn.normals[self.tips].mT
        self.hollow = np.zeros(count, dtype=bool)
        self.hollow[self.tips] = rises.max(axis=1) > _HOLLOW
        # A node of a hollow edge never touches first. One where such an edge ends may.
        self.tips = self.tips[~self.hollow[self.tips].all(axis=1)]
        own, others = np.repeat(simplices, dimension - 1), simplices[:, opposite].ravel()
        beside = np.isin(skin.nodes[own], skin.nodes[self.tips])
        self.neighbours = rows_by(skin.nodes[own[beside]], others[beside])
        convex = np.flatnonzero(~self.hollow[self.ridges].all(axis=1) & (dimension == 3))
        self.edges = rows_by(_keys(skin.nodes[self.ridges[convex]], count), convex)[:, [0, -1]]

    def inward(self, at: Placement) -> np.ndarray:
        """At each point, the tangent that leads from the rim into its patch; zero off the rims."""
        total = np.zeros_like(at.positions)
        np.add.at(total, self.ridges, self.across(at))
        return unit(total)

    def across(self, at: Placement) -> np.ndarray:
        """The same at the points of each ridge, at right angles to that."""
        ends, normals = at.positions[self.ridges], at.normals[self.ridges]
        tangents = normals[..., ::-1] * [1, -1] if ends.shape[1] == 1 else None
        if tangents is None:
            tangents = unit(np.cross(normals, ends[:, 1:] - ends[:, :1]))
        return tangents * np.sign(dot(tangents, at.positions[self._inner, None] - ends))[..., None]


def rows_by(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A row of values for each key, in the keys' order. A short one repeats its last value."""
    order = np.lexsort((values, keys))
    _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    columns = np.minimum(np.arange(counts.max(initial=1)), counts[:, None] - 1)
    return values[order][starts[:, None] + columns]


def _keys(ridges: np.ndarray, count: int) -> np.ndarray:
    return ridges.min(axis=1) * count + ridges.max(axis=1)

"""Segments in 2D or triangles in 3D: what they enclose, and which of them is nearest to a point."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.round_off import TINY
from contactfx.printing import ROUND_OFF

# Rays take a direction that no mesh is likely to have an edge along. It is the last row.
_RAY_FRAMES = {
    2: np.linalg.qr(np.sqrt([[2.0, 3.0], [5.0, 17.0]]))[0].T,
    3: np.linalg.qr(np.sqrt([[2.0, 3.0, 47.0], [5.0, 37.0, 7.0], [29.0, 11.0, 13.0]]))[0].T,
}
# Simplices that meet at a smaller angle may stand for one smooth surface, as those of a hole with
# eight facets do.
_SMOOTH = np.radians(46)
# A point that is further than a few simplices from all of them is compared with a great many. So
# only so many such points are followed up.
_NEAR, _MOST_DISTANT_POINTS = 4, 200

type Filter = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""Marks the pairs that count, given their points' and simplices' numbers and their distances."""


@dataclass(frozen=True)
class Simplices:
    """An oriented surface.

    Attributes:
        positions: Of the nodes.
        nodes: Those of each simplex, in the order that makes its normal point outward.
    """

    positions: np.ndarray
    nodes: np.ndarray

    @cached_property
    def corners(self) -> np.ndarray:
        """(simplices, corners, dimension)."""
        return self.positions.take(self.nodes, axis=0)

    @cached_property
    def centres(self) -> np.ndarray:
        return np.einsum("sci->si", self.corners) / self.nodes.shape[1]

    @cached_property
    def radii(self) -> np.ndarray:
        """The distance from each one's centre to its furthest corner."""
        return lengths(self.corners - self.centres[:, None]).max(axis=1)

    @cached_property
    def area_vectors(self) -> np.ndarray:
        """The outward normal times the area, which in 2D is a length."""
        edges = self.corners[:, 1:] - self.corners[:, :1]
        if edges.shape[1] == 1:
            return edges[:, 0, ::-1] * [1, -1]
        return np.cross(edges[:, 0], edges[:, 1]) / 2

    @cached_property
    def areas(self) -> np.ndarray:
        return lengths(self.area_vectors)

    @cached_property
    def normals(self) -> np.ndarray:
        """Outward unit normals; zero for a simplex that has collapsed."""
        return self.area_vectors / np.maximum(self.areas, TINY)[:, None]

    def node_normals(self, simplices: np.ndarray) -> np.ndarray:
        """At each node, the mean normal of those of some simplices that meet there; or else zero.

        Triangles count by their angles. Segments count by their inverse lengths, which is exact for
        nodes on a circle, however they are spaced.
        """
        corners, sums = self.corners[simplices], np.zeros(self.positions.shape)
        first, second = (np.roll(corners, way, axis=1) - corners for way in (1, -1))
        weights = 1 / lengths(first)
        if corners.shape[1] == 3:
            weights = np.arctan2(2 * self.areas[simplices, None], dot(first, second))
        np.add.at(sums, self.nodes[simplices], weights[..., None] * self.normals[simplices, None])
        return sums / np.maximum(lengths(sums), TINY)[:, None]

    def sags(self, neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far a smooth surface through the nodes may lie behind each simplex, and before it.

        An arc that turns by φ over a chord L rises by Lφ/8. That is doubled for uneven meshes.
        `neighbours` lists each two simplices that share an end or an edge, in both orders.
        """
        own, other = neighbours.T
        step, normals = self.centres[other] - self.centres[own], self.normals
        turn = normals[other] - normals[own]
        angles = 2 * np.arcsin(np.minimum(lengths(turn) / 2, 1))
        across = turn / np.maximum(lengths(turn), TINY)[:, None]
        widths = np.ptp(dot(self.corners[own], across[:, None]), axis=1)
        rises = np.where(angles < _SMOOTH, widths * angles / 4, 0.0)
        behind, before = np.zeros((2, len(self.nodes)))
        convex = dot(step, turn) > 0
        np.maximum.at(behind, own, rises * ~convex)
        np.maximum.at(before, own, rises * convex)
        return behind, before

    def crossings(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Where parallel lines through some points cross the surface.

        Returns:
            For each crossing: the point, the simplex, the signed way from the point along the line,
            and +1 where the line leaves the material or −1 where it enters.
        """
        frame = _RAY_FRAMES[points.shape[1]]
        across, direction = frame[:-1].T, frame[-1]
        seen, outlines = points @ across, (self.positions @ across)[self.nodes]
        centres = self.centres @ across
        radii = lengths(outlines - centres[:, None]).max(axis=1)
        point, simplex = _in_boxes(seen, outlines, *pairs_within(seen, centres, radii), 0.0)
        arms = outlines[simplex] - seen[point, None]
        if points.shape[1] == 2:
            sides = arms[:, :, 0] * [1, -1]
        else:
            following = arms[:, [1, 2, 0]]
            sides = arms[..., 0] * following[..., 1] - arms[..., 1] * following[..., 0]
        slopes = (self.normals @ direction)[simplex]
        hit = ((sides > 0).all(axis=1) | (sides < 0).all(axis=1)) & (slopes != 0)
        point, simplex, slopes = point[hit], simplex[hit], slopes[hit]
        ways = dot(self.centres[simplex] - points[point], self.normals[simplex]) / slopes
        return point, simplex, ways, np.sign(slopes)

    def distances(self, points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
        """From each point to its own one of the simplices."""
        arms = self.corners[simplices] - points[:, None]
        edges = np.roll(arms, -1, axis=1) - arms
        along = (-dot(arms, edges) / np.maximum(dot(edges, edges), TINY)).clip(0, 1)
        to_edges = lengths(arms + along[..., None] * edges).min(axis=1)
        if points.shape[1] == 2:
            return to_edges
        normals = self.normals[simplices]
        over = (dot(np.cross(arms, edges), normals[:, None]) > 0).all(axis=1)
        return np.where(over, np.abs(dot(arms[:, 0], normals)), to_edges)

    def nearest(
        self, points: np.ndarray, among: np.ndarray, counts: Filter | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each point, the nearest `among` some simplices, and its distance; or else −1 and ∞.

        The search widens until it finds one. Of many distant points, it keeps an even sample.
        """
        nearest, distances = np.full(len(points), -1), np.full(len(points), np.inf)
        if not len(points) or not len(among):
            return nearest, distances
        centres, radii, left = self.centres[among], self.radii[among], np.arange(len(points))
        typical = float(np.median(radii))
        furthest = lengths(np.ptp(np.vstack([points, centres]), axis=0)) + radii.max()
        reach = max(typical / 4, ROUND_OFF * furthest)
        while len(left) and reach < 4 * furthest:
            if reach > _NEAR * typical:
                left = left[:: -(-len(left) // _MOST_DISTANT_POINTS)]
            point, simplex = pairs_within(points[left], centres, radii + reach)
            point, simplex = left[point], among[simplex]
            point, simplex = _in_boxes(points, self.corners, point, simplex, reach)
            apart = self.distances(points[point], simplex)
            kept = apart <= reach
            if counts is not None:
                kept &= counts(point, simplex, apart)
            order = np.flatnonzero(kept)[np.argsort(apart[kept], kind="stable")]
            settled, first = np.unique(point[order], return_index=True)
            nearest[settled], distances[settled] = simplex[order[first]], apart[order[first]]
            left, reach = left[nearest[left] < 0], 4 * reach
        return nearest, distances

    def way_out(self, starts: np.ndarray, among: np.ndarray) -> np.ndarray:
        """The thickness behind the simplices `starts`: how far it is to one `among` some others."""
        corners, normals = self.corners[among], self.normals[among]
        ways = np.full(len(starts), np.inf)
        for row, start in enumerate(starts):
            origin, direction = self.centres[start], -self.normals[start]
            leaving = np.flatnonzero(normals @ direction > ROUND_OFF)
            slopes = normals[leaving] @ direction
            way = dot(corners[leaving, 0] - origin, normals[leaving]) / slopes
            exits = origin + way[:, None] * direction
            near = lengths(exits - self.centres[among[leaving]]) <= self.radii[among[leaving]]
            way, exits, simplices = way[near], exits[near], among[leaving[near]]
            missed = self.distances(exits, simplices) / self.radii[simplices]
            hit = (way > 0) & (missed <= ROUND_OFF)
            ways[row] = way[hit].min(initial=np.inf)
        return ways


def lengths(vectors: np.ndarray) -> np.ndarray:
    """The lengths of vectors, which lie along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def tangential(vectors: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Vectors without their parts along unit normals."""
    return vectors - dot(vectors, normals)[..., None] * normals


def pairs_within(
    points: np.ndarray, centres: np.ndarray, radii: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of a point and a ball, for each point that lies in a ball."""
    if points.shape[1] == 1:
        order = np.argsort(points[:, 0], kind="stable")
        low, high = (np.searchsorted(points[order, 0], centres[:, 0] + r) for r in (-radii, radii))
        counts = high - low
        ranks = np.arange(counts.sum()) + np.repeat(low - np.cumsum(counts) + counts, counts)
        return order[ranks], np.repeat(np.arange(len(centres)), counts)
    from scipy.spatial import KDTree  # slow to load

    reach = radii[:, None]
    boxed = (centres + reach >= points.min(axis=0)) & (centres - reach <= points.max(axis=0))
    balls = np.flatnonzero(boxed.all(axis=1))
    lists = KDTree(points).query_ball_point(centres[balls], radii[balls], return_sorted=False)
    inside = np.fromiter(itertools.chain.from_iterable(lists), dtype=np.intp)
    return inside, np.repeat(balls, [len(part) for part in lists])


def _in_boxes(
    points: np.ndarray, corners: np.ndarray, point: np.ndarray, simplex: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs whose point is in reach of its simplex's box. A sliver's ball holds far more."""
    for along, ends in zip(points.T, corners.T, strict=True):
        places = along[point]
        kept = places >= ends.min(axis=0)[simplex] - reach
        kept &= places <= ends.max(axis=0)[simplex] + reach
        point, simplex = point[kept], simplex[kept]
    return point, simplex

"""Find the patches of the mortar side that lie opposite each patch of the other side.

A patch sweeps a prism along its normal. All patches that the prism meets are found in a hierarchy
of bounding spheres, so neither the gap nor the ratio of the facets' sizes matters. The prism may
meet several sheets of the mortar side, such as a shoulder and the floor beside it. Only the nearest
one counts.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.mortar.sides import Patches
from contactfx.contact.shapes.rays import GRAZING

FACING = 0.2  # two patches face each other if the cosine between their normals is below minus this
_FEW_PAIRS = 20_000  # so many are all tried sooner than a hierarchy is built
_LEVELS_AT_ONCE = 2  # each sphere of the hierarchy holds two to this power smaller ones
_NUDGE = 1e-3  # of a radius
# A step of less than this many radii of the finer patch is roughness, which the gap averages over.
_LEAST_STEP = 0.5
_SLIVER = 1e-6  # a sheet with less of a point's overlap only grazes it, and hides nothing


@dataclass(frozen=True)
class Spheres:
    """Bounding spheres, in a hierarchy."""

    centres: np.ndarray
    radii: np.ndarray

    @classmethod
    def of(cls, corners: np.ndarray) -> "Spheres":
        """Around shapes with these corners, (shapes, corners, dimension)."""
        centres = corners.mean(axis=1)
        return cls(centres, np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1))

    def near(
        self, places: np.ndarray, reaches: np.ndarray, axes: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a place and a sphere in its reach; with `axes`, in that of a line through it."""
        first, second = np.arange(len(places)), np.zeros(len(places), dtype=int)
        if len(self.centres) == 0:
            return first[:0], second[:0]
        count = len(self.radii)
        order, levels = np.arange(count), [(np.array([0, count]), self.centres, self.radii)]
        if count * len(places) > _FEW_PAIRS:
            order, levels = _sphere_tree(self)
        for children, centres, radii in levels:
            counts = np.diff(children)[second]
            ends = np.cumsum(counts)
            second = np.repeat(children[second + 1] - ends, counts) + np.arange(counts.sum())
            first = np.repeat(first, counts)
            # A row for each axis, and `take`: that is three times faster than rows of vectors.
            aside = centres.T.take(second, axis=1) - places.T.take(first, axis=1)
            if axes is not None:
                along = axes.T.take(first, axis=1)
                aside -= np.einsum("ip,ip->p", aside, along) * along
            reach = reaches.take(first) + (1 + GRAZING) * radii.take(second)
            met = np.flatnonzero(np.einsum("ip,ip->p", aside, aside) <= reach**2)
            first, second = first.take(met), second.take(met)
        return first, order[second]


def opposite_patches(own: Patches, other: Patches) -> tuple[np.ndarray, np.ndarray]:
    """Pairs that face each other and may overlap, as indices into `own` and into `other`."""
    first, second = Spheres(other.centres, other.radii).near(own.centres, own.radii, own.normals)
    facing = dot(own.normals[first], other.normals[second]) < -FACING
    return first[facing], second[facing]


def separations(own: Patches, other: Patches, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each pair, the gap along the normal of `own`, at the centre of the smaller patch."""
    arms, normals = other.centres[second] - own.centres[first], other.normals[second]
    to_plane = -dot(arms, normals) / np.maximum(-dot(own.normals[first], normals), FACING)
    return np.where(own.radii[first] < other.radii[second], to_plane, dot(arms, own.normals[first]))


def on_nearest_sheet(
    own: np.ndarray,
    other: np.ndarray,
    areas: np.ndarray,
    distances: np.ndarray,
    radii: np.ndarray,
    cosines: np.ndarray,
) -> np.ndarray:
    """Marks the pairs of patches whose mortar patch is on the nearest sheet.

    Around each point of the nonmortar side, a sheet is a set of opposite facets that hang together.
    A gap that was averaged over two sheets would let the point pass through the nearer one.

    Args:
        own: For each pair, the vertices of its nonmortar facet.
        other: Those of its mortar facet.
        areas: Of the overlap.
        distances: Between the two patches.
        radii: Of the smaller one.
        cosines: Of the angle between their planes.
    """
    from scipy.sparse import coo_array, csgraph  # slow to load

    width = other.max(initial=0) + 1
    keys, seen = np.unique(own[:, :, None] * width + other[:, None], return_inverse=True)
    seen = seen.reshape(own.size, other.shape[1])
    links = np.repeat(seen[:, 0], seen.shape[1]), seen.ravel()
    graph = coo_array((np.ones(seen.size, dtype=bool), links), shape=(len(keys),) * 2)
    count, labels = csgraph.connected_components(graph, directed=False)
    sheets, points = labels[seen[:, 0]], np.zeros(count, dtype=int)
    points[sheets] = own.ravel()

    slack = radii * (np.sqrt(np.maximum(cosines**-2 - 1, 0)) + _LEAST_STEP / 2)
    starts, ends = np.full(count, np.inf), np.zeros(count)
    np.minimum.at(starts, sheets, np.repeat(distances - slack, own.shape[1]))
    np.maximum.at(ends, sheets, np.repeat(distances + slack, own.shape[1]))
    sizes = np.bincount(sheets, np.repeat(areas, own.shape[1]), count)
    hides = sizes > _SLIVER * np.bincount(points, sizes)[points]
    horizon = np.full(own.max(initial=0) + 1, np.inf)
    np.minimum.at(horizon, points[hides], ends[hides])
    return (starts <= horizon[points])[sheets].reshape(own.shape).all(axis=1)


def _sphere_tree(patches: Spheres) -> tuple[np.ndarray, list[Any]]:
    """Halve the patches again and again, each time across the longest side of their box.

    Returns:
        The patches in the order of the leaves, and the levels from the root down. A level has the
        first child of each sphere of the level above, and its own spheres' centres and radii.
    """
    from scipy.spatial import KDTree  # slow to load

    count, starts = len(patches.centres), np.array([0, len(patches.centres)])
    levels: list[tuple[np.ndarray, ...]] = []
    # A balanced tree halves in just that way, unless centres are level with each other.
    nudges = _NUDGE * patches.radii.max() * np.linspace(0, 1, count)[:, None]
    order = KDTree(patches.centres + nudges, leafsize=2).indices
    centres, own_radii = patches.centres[order], patches.radii[order]
    while len(starts) <= count or not levels:
        above = starts
        for _ in range(_LEVELS_AT_ONCE):
            starts = np.union1d(starts, (starts[:-1] + starts[1:]) // 2)
        sizes = np.diff(starts)
        middles = np.add.reduceat(centres, starts[:-1]) / sizes[:, None]
        reach = np.linalg.norm(centres - np.repeat(middles, sizes, axis=0), axis=1)
        radii = np.maximum.reduceat(reach + own_radii, starts[:-1])
        levels.append((np.searchsorted(starts, above), middles, radii))
    return order, levels

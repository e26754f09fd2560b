"""Continuous collision detection: how far the skin can go on a straight way before it is deep.

Far inside a body, or beyond it, the nearest face says nothing of which one was entered. So the
sides are paired no further along the way than where the first node or edge has just entered.
Each is followed in the frame of what it meets, so a common rotation is no collision.
"""

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.mortar.pair_search import Spheres
from contactfx.contact.pairs.edges import Edges
from contactfx.contact.pairs.pair_skin import PairSkin, Placement
from contactfx.contact.pairs.rims import Rims
from contactfx.contact.pairs.tips import FACING
from contactfx.contact.pairs.touches import SHALLOW, TOUCHING, Search

_ALLOWED = SHALLOW / 2  # of the distance between nodes, or of the body's thickness if that is less
_MARGIN = 0.05  # of a simplex: so that no way slips between two, and none along a rim counts
# Of a way's length. One that ends less deep slides along a convex face, whose plane it leaves.
_GLANCING = 0.2


def first_entry(search: Search, rims: Rims, edges: Edges | None) -> tuple[float, int]:
    """The share of the way at which the skin is first too deep, and a point that is; or 1, −1."""
    skin, ways = search.now.skin, search.now.positions - search.before.positions
    least = _ALLOWED * np.minimum(skin.sizes, skin.thicknesses).min() + search.lawful
    if np.linalg.norm(np.ptp(ways, axis=0)) <= least:
        return 1.0, -1
    found = [
        _of_nodes(skin, rims, search, ways),
        *([_of_edges(edges, search, ways)] if edges else []),
    ]
    shares, points = map(np.concatenate, zip(*found, strict=True))
    return (float(shares.min()), int(points[shares.argmin()])) if len(shares) else (1.0, -1)


def _of_nodes(
    skin: PairSkin, rims: Rims, search: Search, ways: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    before, now, simplices = search.before, search.now, skin.simplices
    paths = _swept(before.positions[:, None], ways[:, None], ways)
    swept = _swept(before.corners, ways[simplices.points], ways)
    point, simplex = swept.near(paths.centres, paths.radii + search.lawful)
    own, facets = skin.at_points(np.arange(len(skin.sizes)))[point], simplices.facets[simplex]
    kept = dot(before.normals[point], before.simplex_normals[simplex]) < FACING
    kept &= skin.may_meet(own, facets) & ~skin.one_wall(own, facets)
    point, simplex, own, facets = (rows[kept] for rows in (point, simplex, own, facets))
    (start, from_place), (end, to_place) = (_seen_from(at, point, simplex) for at in (before, now))
    sizes = np.minimum(skin.sizes[own], skin.sizes[facets])
    travel = np.linalg.norm(ways[point] - ways[simplices.points[simplex, 0]], axis=1)
    entry, deep = _entries(start, end, travel, sizes, skin.thicknesses[facets], search.lawful)
    shares = from_place + entry[:, None] * (to_place - from_place)
    inside = (shares > np.where(rims.of_simplices[simplex], _MARGIN, -_MARGIN)).all(axis=1)
    return deep[inside & (deep < 1)], point[inside & (deep < 1)]


def _of_edges(edges: Edges, search: Search, ways: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    swept = _swept(search.before.positions[edges.ends], ways[edges.ends], ways)
    pairs = np.column_stack(swept.near(swept.centres, swept.radii + search.lawful))
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    pairs = pairs[edges.may_cross(pairs, search.before)]
    start, end = (edges.crossings(pairs, at) for at in (search.before, search.now))
    travel = np.linalg.norm(np.diff(ways[edges.ends[pairs, 0]], axis=1)[:, 0], axis=1)
    sizes, thicknesses = (values[pairs].min(axis=1) for values in (edges.sizes, edges.thicknesses))
    entry, deep = _entries(start.gaps, end.gaps, travel, sizes, thicknesses, search.lawful)
    # They must still cross when they are deep, since one may only have clipped the other's end.
    kept = end.askew & (deep < 1)
    for share in (entry, deep):
        shares = start.shares + share[:, None] * (end.shares - start.shares)
        kept &= (np.abs(shares - 0.5) < 0.5 + (share is deep)).all(axis=1)
    return deep[kept], edges.ends[pairs[kept, 0], 0]


def _swept(corners: np.ndarray, ways: np.ndarray, of_all: np.ndarray) -> Spheres:
    """Around shapes on their ways, less the motion that all share."""
    ends = corners + ways - (of_all.min(axis=0) + of_all.max(axis=0)) / 2
    return Spheres.of(np.concatenate([corners, ends], axis=1))


def _seen_from(
    at: Placement, point: np.ndarray, simplex: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The heights of points over simplices, and the barycentric coordinates below them."""
    corners = at.corners[simplex]
    arms, sides = at.positions[point] - corners[:, 0], corners[:, 1:] - corners[:, :1]
    shares = np.linalg.solve(sides @ sides.mT, sides @ arms[..., None])[..., 0]
    return dot(arms, at.simplex_normals[simplex]), np.column_stack([1 - shares.sum(1), shares])


def _entries(
    start: np.ndarray,
    end: np.ndarray,
    travel: np.ndarray,
    sizes: np.ndarray,
    thicknesses: np.ndarray,
    lawful: float,
) -> tuple[np.ndarray, np.ndarray]:
    """For gaps that change linearly, when each closes and when it is too deep; or else 1."""
    allowed = _ALLOWED * np.minimum(sizes, thicknesses) + lawful
    enters = (start > -np.minimum(2 * TOUCHING * sizes + lawful, allowed)) & (end < -allowed)
    enters &= start - end > _GLANCING * travel
    fall = np.where(enters, start - end, 1)
    entry, deep = np.maximum(start, 0) / fall, (start + allowed) / fall
    return np.where(enters, entry, 1), np.where(enters, deep, 1)

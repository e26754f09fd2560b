"""Two sharp edges that cross, in 3D. The normal is at right angles to both."""

from dataclasses import dataclass

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.mortar.pair_search import Spheres
from contactfx.contact.pairs.curvature import unit
from contactfx.contact.pairs.pair_skin import PairSkin, Placement
from contactfx.contact.pairs.rims import Rims
from contactfx.contact.pairs.touches import PARALLEL, SHALLOW, STEEPEST, Search, Touches

_ASKEW = 0.15  # the sine below which two edges run side by side, and their nodes hold them apart
_FAR_EDGES = 4  # the nearest ones of the other side, which an edge heeds at any distance
_WITHIN = 0.9  # of the body's thickness: an edge that is deeper has come out on the other side


@dataclass(frozen=True)
class Crossings:
    """Where the lines of each two edges come nearest.

    Attributes:
        shares: Of the way along each, (pairs, 2).
        normals: Out of the first one's body.
        gaps: Along those.
        askew: Marks the pairs that are not parallel. The rest means nothing for the others.
    """

    shares: np.ndarray
    normals: np.ndarray
    gaps: np.ndarray
    askew: np.ndarray


class Edges:
    """Finds the touches of a skin's convex edges. No method is collective.

    Attributes:
        ends: The two points of each, on one of its patches.
        sizes: Their lengths.
        thicknesses: Of the body there.
    """

    def __init__(self, skin: PairSkin, rims: Rims) -> None:
        self._skin, self._rims = skin, rims
        self._points, self._facets = rims.ridges[rims.edges], rims.facets[rims.edges]
        self.ends = self._points[:, 0]
        self.sizes = np.linalg.norm(
            np.diff(skin.points.coordinates[self.ends], axis=1)[:, 0], axis=1
        )
        self.thicknesses = skin.thicknesses[self._facets].min(axis=1)

    def touches(self, search: Search) -> tuple[Touches, np.ndarray]:
        """One for each two edges that cross; and the points of the first edge, the best first."""
        now, pairs = search.now, self._candidates(search)
        pairs = pairs[self.may_cross(pairs, now)]
        crossings, sizes = self.crossings(pairs, now), self.sizes[pairs].min(axis=1)
        keys = -1 - pairs[:, 0] * len(self.sizes) - pairs[:, 1]
        over = np.abs(crossings.shares - 0.5).max(axis=1) <= 0.5 + search.memory.overhangs(keys)
        deepest = _WITHIN * self.thicknesses[pairs].min(axis=1)
        if np.isfinite(search.lawful):
            deepest = np.minimum(SHALLOW * sizes, deepest) + search.lawful
        shapes = np.stack([1 - crossings.shares, crossings.shares], axis=2)
        faces = unit(np.einsum("pek,pefki->pefi", shapes, now.normals[self._points[pairs]]))
        tilts = np.linalg.norm(faces[:, 0, :, None] + faces[:, 1, None], axis=3).min(axis=(1, 2))
        tilted = tilts > np.where(search.memory.holds(keys), PARALLEL, 2 * PARALLEL)
        tilted |= search.memory.stubborn(keys)
        padding = (0, 0), (0, 0), (0, self._skin.side.element.dim - 2)
        points, weights = np.pad(self.ends[pairs], padding, "edge"), np.pad(shapes, padding)
        touches = Touches(keys, points, weights, crossings.normals, crossings.gaps, sizes)
        own = self._points[pairs[:, 0]]
        own = np.where(crossings.shares[:, :1, None] > 0.5, own[..., ::-1], own).swapaxes(1, 2)
        kept = over & tilted & (crossings.gaps > -deepest)
        return touches[kept], own[kept].reshape(-1, 4)

    def may_cross(self, pairs: np.ndarray, at: Placement) -> np.ndarray:
        """Marks the pairs that the contact acts between, and that touch before their faces."""
        skin, (first, second) = self._skin, pairs.T
        facets = self._facets[first, :, None], self._facets[second, None]
        kept = skin.may_meet(*facets).any(axis=(1, 2)) & ~skin.one_wall(*facets).any(axis=(1, 2))
        nodes = skin.nodes[self.ends]
        kept &= (nodes[first, :, None] != nodes[second, None]).all(axis=(1, 2))
        crossings = self.crossings(pairs, at)
        inward = self._rims.across(at).mean(axis=1)[self._rims.edges]
        for edges, sign in ((first, -1), (second, 1)):
            kept &= (sign * dot(inward[edges], crossings.normals[:, None]) > STEEPEST).all(axis=1)
        return kept & crossings.askew

    def crossings(self, pairs: np.ndarray, at: Placement) -> Crossings:
        """Of these pairs of edges."""
        ends = at.positions[self.ends[pairs]]
        (own, other), apart = (
            np.diff(ends, axis=2)[:, :, 0].swapaxes(0, 1),
            np.diff(ends[:, :, 0], axis=1)[:, 0],
        )
        across = np.cross(own, other)
        askew = dot(across, across) > _ASKEW**2 * dot(own, own) * dot(other, other)
        shares = np.column_stack([dot(np.cross(apart, way), across) for way in (other, own)])
        shares /= np.where(askew, dot(across, across), 1)[:, None]
        outward = at.normals[self._points[pairs]].sum(axis=(2, 3))
        normals = unit(across) * np.sign(dot(across, outward[:, 0] - outward[:, 1]))[:, None]
        return Crossings(shares, normals, dot(apart, normals), askew & normals.any(axis=1))

    def _candidates(self, search: Search) -> np.ndarray:
        """Pairs that are near, and the nearest of those far apart. The shorter edge is first."""
        from scipy.spatial import KDTree  # slow to load

        spheres = Spheres.of(search.now.positions[self.ends])
        found = [
            np.column_stack(
                spheres.near(spheres.centres, spheres.radii + self.sizes + search.allowed)
            )
        ]
        for marks in self._skin.contrasts:
            own, others = (np.flatnonzero(side[self._facets[:, 0]]) for side in (marks, ~marks))
            if len(own) and len(others):
                count = min(_FAR_EDGES, len(others))
                nearest = KDTree(spheres.centres[others]).query(spheres.centres[own], count)[1]
                found.append(np.column_stack([np.repeat(own, count), others[nearest.ravel()]]))
        pairs = np.unique(np.sort(np.vstack(found), axis=1), axis=0)
        longer = self.sizes[pairs[:, 0]] > (1 + PARALLEL) * self.sizes[pairs[:, 1]]
        return np.where(longer[:, None], pairs[:, ::-1], pairs)

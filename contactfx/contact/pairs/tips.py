"""A sharp vertex, or a node of a sharp edge, on a face. It takes the face's normal.

A tip touches alone only while all of its facets rise from the face. Once one lies flat on it, the
mortar method takes over, so a uniform pressure still passes exactly.
"""

from dataclasses import dataclass

import numpy as np

from contactfx.arrays import ByRows, dot
from contactfx.contact.mortar.pair_search import Spheres
from contactfx.contact.mortar.sides import tabulate
from contactfx.contact.pairs.curvature import sag, unit
from contactfx.contact.pairs.pair_skin import PairSkin, Placement
from contactfx.contact.pairs.rims import Rims
from contactfx.contact.pairs.skin_probes import Probes
from contactfx.contact.pairs.touches import (
    OPPOSED,
    OVERHANG,
    PARALLEL,
    SHALLOW,
    STEEPEST,
    TOUCHING,
    Search,
    Touches,
)
from contactfx.contact.shapes.polyhedron_distance import closest_on_triangles

FACING = -0.05
"""A point can touch only a face whose normal is at a smaller cosine to its own."""

_FAR_SIMPLICES = 6  # the nearest ones of other bodies, which a tip heeds at any distance
_FAN = 0.4  # the tangent of half the largest angle between two facets of a patch
_AT_RIM = 0.1  # in distances between nodes: a touch so near a rim may be the rim's own
_ONE_JOINT = -0.995  # the cosine between the normals of two touches in one flat joint
_SAME_WAY = 0.5  # the cosine between the ways into two patches whose rims are flush
_WITHIN = 0.9  # of the body's thickness: a tip that is deeper has come out on the other side
_PROJECTIONS, _BEYOND = 3, 0.3  # Gauss-Newton steps onto a curved facet, and how far past its rim


@dataclass(frozen=True)
class _Feet(ByRows):
    """For pairs of a tip and a simplex, the nearest place on that, and how the tip stands over it.

    Attributes:
        shares: The place's barycentric coordinates.
        normals: Those of the smooth surface there.
        heights: Of the tip, along the normal.
        asides: Its distance from the normal's line, which is not small beyond a rim.
    """

    tips: np.ndarray
    simplices: np.ndarray
    shares: np.ndarray
    normals: np.ndarray
    heights: np.ndarray
    asides: np.ndarray


class Tips:
    """Finds the touches of a skin's tips. No method is collective.

    `fixed` marks the Dirichlet dofs of its points.
    """

    def __init__(self, skin: PairSkin, rims: Rims, fixed: np.ndarray) -> None:
        self._fixed = fixed
        self._skin, self._rims, self._probes = skin, rims, Probes(skin, rims)
        self._points, self._facets = self._probes.points, self._probes.facets
        self._patch_count = skin.patches.max() + 1

    def keys(self, points: np.ndarray, facets: np.ndarray) -> np.ndarray:
        """Those of the touches of the nodes under these points on the patches of these facets."""
        return self._skin.nodes[points] * self._patch_count + self._skin.patches[facets]

    def touches(self, search: Search) -> tuple[Touches, np.ndarray, np.ndarray]:
        """One for each tip and patch that it stands over; and the tip's points, the best first.

        Also returns the keys of tips that are behind a patch which they have not come through.
        """
        skin, rims, now = self._skin, self._rims, search.now
        feet = self._nearest_on_patches(search)
        feet = feet[~self._mirrored(feet, now)]
        points = self._points[feet.tips]
        keys, sizes = self._keys(feet), self._size(feet)
        held = search.memory.holds(keys)

        corners = skin.simplices.points[feet.simplices]
        on_rim, hollow = (~(feet.shares * ~m[corners]).any(1) for m in (rims.on_rim, rims.hollow))
        reach = np.where(hollow, SHALLOW, search.memory.overhangs(keys)) * sizes
        over = feet.asides <= reach + _FAN * np.abs(feet.heights) * ~on_rim
        lifts, least = self._probes.rises(now, feet.tips, feet.normals)
        # Across a blunt corner, a mean gap takes in both faces, and so cannot hold the corner.
        patches = skin.patches[self._facets[feet.tips]]
        faces = np.where(dot(now.normals[points], feet.normals[:, None]) < OPPOSED, patches, -1)
        blunt = (faces >= 0) & (faces < faces.max(axis=1, keepdims=True))
        stubborn = search.memory.stubborn(keys)
        raised = (lifts > PARALLEL) | (held & (lifts > 0)) | stubborn
        kept = over & (least > STEEPEST * (1 + stubborn)) & (raised | blunt.any(axis=1))
        bypassed = kept & (feet.heights < -TOUCHING * sizes - search.allowed)
        kept[kept] = ~self._outranked(feet[kept], held[kept], search)
        if not np.isfinite(search.lawful) and (kept & bypassed).any():
            # As drawn, any depth counts. But a tip that lies flat on one face is outside the next.
            lost = self._outranked(feet[over], held[over], search)
            kept[over] &= ~(lost & bypassed[over])
        feet, points = feet[kept], points[kept]
        order = np.argsort(dot(now.normals[points], feet.normals[:, None]), axis=1, kind="stable")
        touches = self._on_facets(feet, keys[kept], now)
        return touches, np.take_along_axis(points, order, axis=1), keys[bypassed & ~kept]

    def _keys(self, feet: _Feet) -> np.ndarray:
        patches = self._skin.patches[self._skin.simplices.facets[feet.simplices]]
        return self._probes.numbers[feet.tips] * self._patch_count + patches

    def _size(self, feet: _Feet) -> np.ndarray:
        skin = self._skin
        return np.minimum(
            self._probes.sizes[feet.tips], skin.sizes[skin.simplices.facets[feet.simplices]]
        )

    def _candidates(self, search: Search) -> tuple[np.ndarray, np.ndarray]:
        """Tips and simplices: all that are near each other, and the nearest of those far apart."""
        from scipy.spatial import KDTree  # slow to load

        places, spheres = (
            self._probes.places(search.now, np.arange(len(self._points))),
            Spheres.of(search.now.corners),
        )
        found = [spheres.near(places, self._probes.sizes + search.allowed)]
        for marks in self._skin.contrasts:
            for side in (marks, ~marks):
                tips = np.flatnonzero(side[self._facets[:, 0]])
                others = np.flatnonzero(~side[self._skin.simplices.facets])
                if len(tips) and len(others):
                    count = min(_FAR_SIMPLICES * (places.shape[1] - 1), len(others))
                    nearest = KDTree(spheres.centres[others]).query(places[tips], count)[1]
                    found.append((np.repeat(tips, count), others[nearest.ravel()]))
        tips, simplices = map(np.concatenate, zip(*found, strict=True))
        return tips, simplices

    def _nearest_on_patches(self, search: Search) -> _Feet:
        """For each tip, its foot on each patch that faces it, unless it is far behind that."""
        skin, now = self._skin, search.now
        tips, simplices = self._candidates(search)
        facets, points = skin.simplices.facets[simplices, None], self._points[tips]
        facing = dot(now.normals[points], now.simplex_normals[simplices, None]) < FACING
        kept = (facing & skin.may_meet(self._facets[tips], facets)).any(axis=1)
        nodes = skin.nodes[skin.side.facets[facets[:, 0]]]
        kept &= (nodes[:, :, None] != skin.nodes[self._probes.ends[tips, None]]).all(axis=(1, 2))
        kept &= skin.sizes[facets[:, 0]] < self._probes.finest[tips]
        feet = self._feet(tips[kept], simplices[kept], now)
        facets = skin.simplices.facets[feet.simplices]
        deepest = _WITHIN * skin.thicknesses[facets]
        if np.isfinite(search.lawful):
            deepest = np.minimum(SHALLOW * self._size(feet), deepest) + search.lawful
        own_wall = skin.one_wall(self._facets[feet.tips], facets[:, None]).any(axis=1)
        feet = feet[(feet.heights > -deepest) & ~(own_wall & (feet.heights < 0))]
        keys = self._keys(feet)
        order = np.lexsort((feet.simplices, np.hypot(feet.heights, feet.asides), keys))
        return feet[order[np.diff(keys[order], prepend=-1) > 0]]

    def _feet(self, tips: np.ndarray, simplices: np.ndarray, at: Placement) -> _Feet:
        places, corners = self._probes.places(at, tips), at.corners[simplices]
        if corners.shape[1] == 3:
            shares = closest_on_triangles(places, corners, at.simplex_normals[simplices])[1]
        else:
            way = corners[:, 1] - corners[:, 0]
            share = np.clip(dot(places - corners[:, 0], way) / dot(way, way), 0, 1)
            shares = np.column_stack([1 - share, share])
        normals, arms = self._over(tips, simplices, shares, at)
        heights = dot(arms, normals)
        asides = np.linalg.norm(arms - heights[:, None] * normals, axis=1)
        return _Feet(tips, simplices, shares, normals, heights, asides)

    def _over(
        self, tips: np.ndarray, simplices: np.ndarray, shares: np.ndarray, at: Placement
    ) -> tuple[np.ndarray, np.ndarray]:
        """The normals at places on simplices, and the vectors from those to the tips."""
        normals = np.einsum(
            "fc,fci->fi", shares, at.normals[self._skin.simplices.points[simplices]]
        )
        places = np.einsum("fc,fci->fi", shares, at.corners[simplices])
        return unit(normals), self._probes.places(at, tips) - places

    def _mirrored(self, feet: _Feet, now: Placement) -> np.ndarray:
        """Where two rims lie in one plane of symmetry, marks the tips of the one that leans less.

        In the whole model that one is no edge, and the other's tips touch it.
        """
        tips, corners = self._points[feet.tips, :1], self._skin.simplices.points[feet.simplices]
        apart = now.positions[corners] - self._probes.places(now, feet.tips)[:, None]
        in_plane = np.abs(apart) < OVERHANG * self._size(feet)[:, None, None]
        in_plane &= self._fixed[tips] | self._fixed[corners]
        in_plane &= self._probes.along_edge[feet.tips, None, None]
        if in_plane.any():
            inward = self._rims.inward(now)
            in_plane &= inward[tips] * inward[corners] > _SAME_WAY
            in_plane &= np.abs(now.normals[tips]) + PARALLEL < np.abs(now.normals[corners])
        return in_plane.any(axis=(1, 2))

    def _outranked(self, feet: _Feet, held: np.ndarray, search: Search) -> np.ndarray:
        """At a convex corner a tip need be outside only one face. To obey both would lock it.

        So of two such touches, only that counts through whose face the tip has come, or else the
        shallower. The second face may be the other body's, or the tip's own.
        """
        skin, sizes = self._skin, self._size(feet)
        slack = TOUCHING * sizes + search.allowed
        before = dot(*self._over(feet.tips, feet.simplices, feet.shares, search.before))
        merit = (feet.heights + held * TOUCHING * sizes).round(12)
        ranks = np.argsort(np.lexsort((merit, before > -slack)))
        places = self._probes.places(search.now, feet.tips)
        close = np.flatnonzero(feet.heights < TOUCHING * sizes)
        spheres = Spheres(places, np.maximum(sizes, -feet.heights))
        loser, winner = spheres.near(places[close], sizes[close])
        loser = close[loser]
        loser, winner = (rows[ranks[loser] < ranks[winner]] for rows in (loser, winner))

        facets, centres = skin.simplices.facets[feet.simplices], search.now.corners.mean(axis=1)
        apart = centres[feet.simplices[winner]] - centres[feet.simplices[loser]]
        convex = dot(apart, feet.normals[winner] - feet.normals[loser]) > 0
        one_tip = feet.tips[loser] == feet.tips[winner]
        one_tip &= convex & (skin.pieces[facets[loser]] == skin.pieces[facets[winner]])

        own = skin.patches[self._facets[feet.tips]]
        two_tips = dot(feet.normals[loser], feet.normals[winner]) > _ONE_JOINT
        inner = ~self._rims.on_rim[skin.simplices.points[feet.simplices]]
        from_rim = dot(feet.shares, 1.0 * inner) * skin.sizes[facets]
        depths = np.maximum(-np.minimum(feet.heights[loser], feet.heights[winner]), 0)
        for one, other in ((loser, winner), (winner, loser)):
            two_tips &= (own[one] == skin.patches[facets[other], None]).any(axis=1)
            two_tips &= from_rim[one] < _AT_RIM * sizes[one] + 3 * depths
        # Flush rims are no corners that pass each other: one is open here, and the other there.
        along = self._probes.along_edge[feet.tips]
        if (flush := two_tips & along[loser] & along[winner]).any():
            corners = skin.simplices.points[feet.simplices]
            inward = unit(self._rims.inward(search.now)[corners].sum(axis=1))
            two_tips &= ~(flush & (dot(inward[loser], inward[winner]) > _SAME_WAY))
        return np.bincount(loser[one_tip | two_tips], minlength=len(sizes)) > 0

    def _on_facets(self, feet: _Feet, keys: np.ndarray, at: Placement) -> Touches:
        """The touches, with their feet moved from the flat simplices onto the facets."""
        skin, element = self._skin, self._skin.side.element
        points = skin.side.facets[skin.simplices.facets[feet.simplices]]
        nodes = at.positions[points] - self._probes.places(at, feet.tips)[:, None]
        start = reference = feet.shares[:, None] @ skin.simplices.reference[feet.simplices]
        for _ in range(_PROJECTIONS):
            shapes, slopes = tabulate(element, reference)
            tangents = (slopes @ nodes)[:, :, 0].swapaxes(0, 1)
            step = np.linalg.solve(tangents @ tangents.mT, tangents @ (shapes @ nodes).mT).mT
            reference = np.clip(reference - step, start - _BEYOND, start + _BEYOND)
        shapes = tabulate(element, reference)[0]
        normals = unit(shapes @ at.normals[points])[:, 0]
        gaps = -dot((shapes @ nodes)[:, 0], normals)
        if skin.smooth is not None:
            gaps -= sag((shapes @ skin.smooth[points])[:, 0])
        padding = (0, 0), (0, element.dim - 2)
        both = np.stack([np.pad(self._probes.ends[feet.tips], padding, "edge"), points], axis=1)
        weights = np.stack([np.pad(self._probes.shares[feet.tips], padding), shapes[:, 0]], axis=1)
        return Touches(keys, both, weights, -normals, gaps, self._size(feet))

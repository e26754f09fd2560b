"""Face on face: each point of the leading side holds a weighted mean of the gap around it.

The weights are dual shape functions (Wohlmuth 2000), so the mean of a linear gap is its value at
the point. But they change sign, and would close a gap that is open. Three rules prevent that:

- Each patch opposite has weights of its own, so the gap under them has no kink.
- On a facet that is covered in part, they are those of a smaller facet that fits the cover. So the
  gap is never extrapolated past the rim of the other side.
- Where a tip touches that facet, they are the shape functions themselves, which are not negative.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.mortar.integrals import Segments, with_dual_functions
from contactfx.contact.mortar.pair_search import Spheres, separations
from contactfx.contact.mortar.projection import merging, well_covered
from contactfx.contact.mortar.sides import Side, tabulate
from contactfx.contact.pairs.curvature import sag
from contactfx.contact.pairs.pair_skin import PairSkin, Placement
from contactfx.contact.pairs.rims import Rims
from contactfx.contact.pairs.tips import Tips
from contactfx.contact.pairs.touches import OPPOSED, SHALLOW, Search

_HIDDEN = 4  # in radii of the patches: one so much further off than another lies behind it
_WITHIN = 0.9  # of a body's thickness: a facet that is deeper has come out on the other side
_AT_RIMS = 0.05  # of the distance between nodes: how deep two rims may have been in each other
_WHOLE = 1 - 1e-9  # of a facet's area
_SLIVER = 0.3  # of a point's area: on less, the force of a rim would make a spike of pressure
_NARROW = 0.05  # of a facet's width: a narrower cover cannot tell how the gap varies across it


@dataclass(frozen=True)
class MeanGaps:
    """Rows are the points of the skin, and so are the columns of the sparse matrices.

    Attributes:
        weights: The area that each stands for; zero if it holds nothing.
        own: The mean of a field on its own side, times that.
        other: The same on the side opposite.
        sags: How much nearer than the facets the smooth surfaces are, times the area.
    """

    weights: np.ndarray
    own: Any
    other: Any
    sags: np.ndarray


def mean_gaps_of(
    search: Search,
    rims: Rims,
    tips: Tips,
    touching: np.ndarray,
    bypassed: np.ndarray,
    excluded: np.ndarray,
) -> MeanGaps:
    """The tips with the keys `touching` hold no mean, and nor do the `excluded` points.

    The facets at a tip do not meet a patch that it has `bypassed`.
    """
    from scipy.sparse import coo_array  # slow to load

    skin, segments = search.now.skin, _overlap(search, rims)
    count, facets, to_nodal = len(skin.nodes), skin.side.facets, skin.mortar.to_nodal
    if len(bypassed):
        both = np.array([segments.facets, segments.opposite])
        beside = np.isin(tips.keys(facets[both], both[::-1, :, None]), bypassed)
        segments = segments[~beside.any(axis=(0, 2))]
    keys = segments.facets * count + skin.patches[segments.opposite]
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    own, opposite = segments.facets[first], segments.opposite[first]
    grams = np.zeros((len(first), *to_nodal.shape))
    np.add.at(grams, group, segments.grams)
    at_tip = np.isin(tips.keys(facets[segments.opposite], segments.facets[:, None]), touching)
    areas, fits, dual = _fitted(skin, own, grams, np.bincount(group, at_tip.any(axis=1)) > 0)
    scaled = areas[..., None] * fits / grams.sum(axis=2)[:, None]
    of_own = np.where(dual[:, None, None], areas[..., None] * fits, grams) @ np.linalg.inv(to_nodal)
    of_other = scaled[group] @ with_dual_functions(grams, group, segments.mixed)
    of_other = np.where(dual[group, None, None], of_other, segments.mixed)

    # A row for each point and patch opposite, so that the sag is that of one smooth surface.
    keys, rows = np.unique(facets[own] * count + skin.patches[opposite, None], return_inverse=True)
    points, weights = keys // count, np.bincount(rows.ravel(), areas.ravel(), len(keys))
    kept = np.ones(len(keys), dtype=bool)
    kept[rows] = ~np.isin(tips.keys(facets[own], opposite[:, None]), touching)

    def matrix(blocks: np.ndarray, rows: np.ndarray, columns: np.ndarray, height: int) -> Any:
        places = [a.ravel() for a in np.broadcast_arrays(rows[:, :, None], columns[:, None])]
        return coo_array((blocks.ravel(), places), shape=(height, count)).tocsr()

    mine = matrix(of_own, rows, facets[own], len(keys))
    theirs = matrix(of_other, rows[group], facets[segments.opposite], len(keys))
    sags = np.zeros(len(keys))
    if skin.smooth is not None:
        sags = weights * sum(sag(side @ skin.smooth / weights[:, None]) for side in (mine, theirs))
    summed = coo_array((1.0 * kept, (points, np.arange(len(keys)))), (count, len(keys))).tocsr()
    mass = matrix(grams, facets[own], facets[own], count)
    holds = well_covered(summed @ weights / skin.mortar.areas, mass, _SLIVER) & ~excluded
    holds &= ~search.now.creased
    summed = merging(mass, holds) @ summed
    return MeanGaps(summed @ weights, summed @ mine, summed @ theirs, summed @ sags)


def _overlap(search: Search, rims: Rims) -> Segments:
    """Where each leading facet lies opposite the nearest facets that face it."""
    skin, now = search.now.skin, search.now
    patches, earlier = (skin.side.patches(at.positions) for at in (now, search.before))
    rays = np.flatnonzero(skin.may_lead[patches.facets])
    spheres = Spheres(patches.centres, patches.radii)
    first, second = spheres.near(patches.centres[rays], patches.radii[rays], patches.normals[rays])
    first = rays[first]
    facing = dot(patches.normals[first], patches.normals[second]) < OPPOSED
    first, second = first[facing], second[facing]
    own, other = patches.facets[first], patches.facets[second]
    gaps, before = (separations(at, at, first, second) for at in (patches, earlier))
    kept = (np.maximum(gaps, before) > -skin.deepest[own] - search.allowed) & ~skin.one_wall(
        own, other
    )
    nearest, radii = (
        np.full(len(patches.radii), np.inf),
        patches.radii[first] + patches.radii[second],
    )
    # Where all may touch all, a facet hides what is behind it even if another contact holds it.
    kept &= skin.may_meet(own, other) | (skin.on & skin.against)[own]
    np.minimum.at(nearest, first[kept], (np.abs(before) + _HIDDEN * radii)[kept])
    kept &= np.abs(before) <= nearest[first]
    leading = kept & skin.may_meet(own, other) & skin.leads(own, other)
    kept &= np.isin(own, own[leading])
    first, second, gaps, before = (values[kept] for values in (first, second, gaps, before))

    positions = now.positions, now.positions
    segments, pairs = skin.mortar.clipped(patches, patches, first, second, gaps, positions)
    within = _entered(segments, search, rims)
    seen = skin.mortar.nearest(
        segments[within], pairs[within], patches, patches, first, second, before
    )
    return seen[skin.may_meet(seen.facets, seen.opposite) & skin.leads(seen.facets, seen.opposite)]


def _entered(segments: Segments, search: Search, rims: Rims) -> np.ndarray:
    """Marks the segments whose facets are in front of each other, or have come from there.

    A block that sinks a little into the top of another, near its edge, also has its side behind
    that one's side. But that overlap is deeper than it is wide, and they did not enter through it.
    """
    skin, both = search.now.skin, np.array([segments.facets, segments.opposite])
    depths = -np.maximum(*(_segment_gaps(segments, at) for at in (search.now, search.before)))
    on_rims, sizes = rims.on_rim[skin.side.facets[both]].any(axis=2), skin.sizes[both].max(axis=0)
    deepest = np.where(on_rims.all(axis=0), _AT_RIMS, SHALLOW) * sizes + search.lawful
    within = depths < np.minimum(
        deepest, _WITHIN * skin.thicknesses[both].max(axis=0) + search.allowed
    )
    deep = np.flatnonzero(within & (depths > _AT_RIMS * sizes))
    _, joint = np.unique(skin.patches[both[:, deep]], axis=1, return_inverse=True)
    for rows in (deep[joint == number] for number in np.unique(joint)):
        if on_rims[:, rows].any(axis=1).all():
            places = skin.points.coordinates[skin.side.facets[segments.facets[rows]]]
            length = np.linalg.norm(np.ptp(places, axis=(0, 1))) ** (places.shape[2] - 2)
            areas = (
                segments.areas[rows] * (skin.spans / skin.mortar.facet_areas)[segments.facets[rows]]
            )
            within[rows] = depths[rows].min() < areas.sum() / length
    return within


def _segment_gaps(segments: Segments, at: Placement) -> np.ndarray:
    facets, mixed = at.skin.side.facets, segments.mixed.sum(axis=1)
    own = segments.grams.sum(axis=1) @ np.linalg.inv(at.skin.mortar.to_nodal)
    way = np.einsum("sn,sni->si", mixed, at.positions[facets[segments.opposite]])
    way -= np.einsum("sn,sni->si", own, at.positions[facets[segments.facets]])
    return dot(way, at.facet_normals[segments.facets]) / segments.areas


def _fitted(
    skin: PairSkin, facets: np.ndarray, grams: np.ndarray, at_tip: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For covers with these ∫N_j N_k, the smaller facets that have their centres and spreads.

    Returns:
        The area of each of those facets' points; the matrices that take the Bernstein coefficients
        of a field to theirs; and marks on the covers that have dual functions.
    """
    areas, element, to_nodal = grams.sum(axis=2), skin.side.element, skin.mortar.to_nodal
    fits = np.tile(np.eye(element.dim), (len(grams), 1, 1))
    dual = areas.sum(axis=1) > _WHOLE * skin.mortar.facet_areas[facets]
    dual &= ~at_tip
    rows = np.flatnonzero(~dual & ~at_tip)
    centre, spread = _moments(skin.side, grams[rows])
    whole_centre, whole_spread = _moments(skin.side, skin.mortar.facet_grams[facets[rows]])
    root, inverse = _power(whole_spread, 0.5), _power(whole_spread, -0.5)
    stretch = _power(inverse @ spread @ inverse, 0.5)
    wide = np.linalg.eigvalsh(stretch)[:, 0] > _NARROW
    nodes = centre + (element.points - whole_centre) @ inverse @ stretch @ root
    rows, fit = rows[wide], np.linalg.solve(to_nodal, tabulate(element, nodes[wide])[0] @ to_nodal)
    smaller = np.linalg.solve(fit.mT, areas[rows, :, None])[..., 0]
    positive = (smaller > 0).all(axis=1)
    rows = rows[positive]
    areas[rows], fits[rows], dual[rows] = smaller[positive], fit[positive], True
    return areas, fits, dual


def _moments(side: Side, grams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance of the reference coordinates. A quadrilateral keeps its axes."""
    grams, nodes = grams / grams.sum(axis=(1, 2), keepdims=True), side.element.points
    centres = grams.sum(axis=1, keepdims=True) @ nodes
    spreads = (nodes - centres).mT @ grams @ (nodes - centres)
    return centres, spreads * np.eye(2) if side.linear.dim == 4 else spreads


def _power(matrices: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.maximum(values, 0)[:, None] ** exponent @ vectors.mT

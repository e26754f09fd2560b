"""The mortar integrals D and M, with dual shape functions (Wohlmuth 2000).

On each facet of the nonmortar side, ψ_j are the polynomials with ∫ψ_j N_k = δ_jk ∫N_j over the part
that the mortar side covers. Then D_j = ∫N_j and M_jl = ∫ψ_j N_l, where N_l are the mortar side's
shape functions. At degree 2, N_j are the Bernstein polynomials.
"""

from dataclasses import dataclass
from typing import Any

import basix
import numpy as np

from contactfx.arrays import ByRows, dot
from contactfx.contact.mortar.clipping import overlap_quadrature
from contactfx.contact.mortar.pair_search import on_nearest_sheet
from contactfx.contact.mortar.sides import Patches, Side, area_vector, bernstein_to_nodal, tabulate
from contactfx.contact.round_off import TINY
from contactfx.contact.surface import local_bases

_PAIRS_AT_ONCE = 1000  # of patches, which bounds the memory
_REACH = 0.2  # of a patch's radius: how far beyond it its facet may be extrapolated
_EXTRA_DEGREES = (0.05, 16), (1e-2, 12), (1e-9, 6)  # of quadrature, beyond each distortion
_COVERED_TWICE = 1.2  # a facet whose overlaps add up to this multiple of its area has two layers
_UNRESOLVED = 1e-11  # a polynomial with a smaller scaled norm on the overlap is left out
_MOST_ITERATIONS, _SETTLED = 12, 1e-13  # for a reference point, and the change that ends them


@dataclass(frozen=True)
class Segments(ByRows):
    """The simplices into which the overlap of two sides is cut.

    Attributes:
        facets: The facet of the nonmortar side that each lies in.
        opposite: The facet of the mortar side that each lies in.
        gaps: The distance between those two facets.
        grams: ∫N_j N_k over each.
        mixed: ∫N_j N_l.
    """

    facets: np.ndarray
    opposite: np.ndarray
    gaps: np.ndarray
    grams: np.ndarray
    mixed: np.ndarray

    @property
    def areas(self) -> np.ndarray:
        """The area of each simplex."""
        return self.grams.sum(axis=(1, 2))


@dataclass(frozen=True)
class MortarIntegrals:
    """The mortar integrals, indexed by the points of the two sides.

    Attributes:
        weights: D.
        coupling: M, as a sparse matrix.
        mass: ∫N_j N_k on the covered part, as a sparse matrix.
    """

    weights: np.ndarray
    coupling: Any
    mass: Any


class Mortar:
    """Integrates over the overlap of two sides. Areas are those of the undeformed nonmortar side.

    Attributes:
        to_nodal: Takes a facet's Bernstein coefficients to its nodal values.
        areas: ∫N_j over whole facets, for each point of the nonmortar side.
        facet_areas: The area of each facet of that side.
        facet_grams: ∫N_j N_k over each.
    """

    def __init__(
        self,
        own: Side,
        other: Side,
        axisymmetric: bool,
        deforms: bool,
        thickness: np.ndarray | None = None,
    ) -> None:
        self._thickness = np.ones(len(own.facets)) if thickness is None else thickness
        self._own, self._other, self._axisymmetric = own, other, axisymmetric
        element = own.element
        self.to_nodal = bernstein_to_nodal(element)
        factors = 2 if element.cell_type.name == "quadrilateral" else 1
        exact = 2 * element.degree * factors + axisymmetric
        # On a facet that is no affine image, the integrands are no polynomials.
        limits, extras = zip(*_EXTRA_DEGREES, strict=True)
        self._degrees = [
            exact + np.select([_distortions(side) > least for least in limits], extras, 2 * deforms)
            for side in (own, other)
        ]
        highest = int(max(map(np.max, self._degrees)))
        if own.coordinates.shape[1] == 2:  # one rule for all is then the faster
            self._degrees = [0 * degrees + highest for degrees in self._degrees]
        points, weights = basix.make_quadrature(element.cell_type, highest)
        every = np.arange(len(own.facets))
        shapes, areas = self._measure(every, np.broadcast_to(points, (len(every), *points.shape)))
        shapes = shapes @ self.to_nodal
        self.facet_grams = (shapes * (areas * weights)[..., None]).mT @ shapes
        shares = self.facet_grams.sum(axis=2)
        self.areas = np.bincount(own.facets.ravel(), shares.ravel())
        self.facet_areas = shares.sum(axis=1)

    def clipped(
        self,
        mine: Patches,
        theirs: Patches,
        first: np.ndarray,
        second: np.ndarray,
        gaps: np.ndarray,
        positions: tuple[np.ndarray, np.ndarray],
    ) -> tuple[Segments, np.ndarray]:
        """The overlaps of pairs of patches with these gaps, and the pair that each is part of."""
        degrees = np.maximum(
            self._degrees[0][mine.facets[first]], self._degrees[1][theirs.facets[second]]
        )
        chunks = [
            self._products(mine, theirs, first[rows], second[rows], positions, rows, degree)
            for degree in np.unique(degrees).tolist() or [1]
            for alike in [np.flatnonzero(degrees == degree)]
            for rows in np.array_split(alike, len(alike) // _PAIRS_AT_ONCE + 1)
        ]
        pairs, grams, mixed = map(np.concatenate, zip(*chunks, strict=True))
        facets, opposite = mine.facets[first[pairs]], theirs.facets[second[pairs]]
        overlap = Segments(facets, opposite, gaps[pairs], grams, mixed)
        some = overlap.areas > 0  # a sliver on an axis of revolution has none
        return overlap[some], pairs[some]

    def nearest(
        self,
        overlap: Segments,
        pairs: np.ndarray,
        mine: Patches,
        theirs: Patches,
        first: np.ndarray,
        second: np.ndarray,
        before: np.ndarray,
    ) -> Segments:
        """What of a `clipped` overlap no nearer sheet hides, by the gaps that the pairs had."""
        own, other = self._own, self._other
        overlapping, pair = np.unique(pairs, return_inverse=True)
        first, second = first[overlapping], second[overlapping]
        vertices = own.linear.dim
        seen = on_nearest_sheet(
            own.facets[mine.facets[first], :vertices],
            other.facets[theirs.facets[second], :vertices],
            np.bincount(pair, overlap.areas),
            np.abs(before[overlapping]),
            np.minimum(mine.radii[first], theirs.radii[second]),
            dot(mine.normals[first], theirs.normals[second]),
        )
        return self._nearest_layer(overlap[seen[pair]])

    def integrate(self, segments: Segments) -> MortarIntegrals:
        """The mortar integrals over these segments."""
        from scipy.sparse import coo_array  # slow to load

        own, other = self._own, self._other
        facets, opposite, mixed = segments.facets, segments.opposite, segments.mixed
        gram = np.zeros((len(own.facets), *mixed.shape[1:]))
        np.add.at(gram, facets, segments.grams)

        def matrix(blocks: np.ndarray, rows: np.ndarray, columns: np.ndarray, width: int) -> Any:
            places = [a.ravel() for a in np.broadcast_arrays(rows[:, :, None], columns[:, None])]
            return coo_array((blocks.ravel(), places), shape=(len(self.areas), width)).tocsr()

        dual = with_dual_functions(gram, facets, mixed)
        return MortarIntegrals(
            np.bincount(own.facets.ravel(), gram.sum(axis=2).ravel()),
            matrix(dual, own.facets[facets], other.facets[opposite], len(other.coordinates)),
            matrix(gram, own.facets, own.facets, len(self.areas)),
        )

    def _products(
        self,
        mine: Patches,
        theirs: Patches,
        first: np.ndarray,
        second: np.ndarray,
        positions: tuple[np.ndarray, np.ndarray],
        numbers: np.ndarray,
        degree: int,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each simplex of these pairs' overlaps: the pair's number, ∫N_j N_k and ∫N_j N_l."""
        own, other = self._own, self._other
        centres, axes = mine.centres[first, None], local_bases(mine.normals[first])[:, 1:]
        flat = [(c - centres) @ axes.mT for c in (mine.corners[first], theirs.corners[second])]
        pairs, points, weights = overlap_quadrature(flat[0], flat[1], degree)
        if len(pairs) == 0:
            return pairs, *[np.zeros((0, *self.to_nodal.shape))] * 2  # type: ignore[return-value]
        first, second, facets = first[pairs], second[pairs], mine.facets[first[pairs]]

        def on_facet(corners: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            middle = np.broadcast_to(own.linear.points.mean(axis=0), points.shape)
            local, jacobians = _invert(own.linear, corners[pairs], points, middle)
            return tabulate(own.linear, local)[0] @ reference, jacobians

        here, jacobians = on_facet(flat[0], mine.reference[first])
        there = on_facet(flat[1], theirs.reference[second])[0]
        shapes, areas = self._measure(facets, here)
        if own.curved:  # from the true point of this side, along the normal to the true other side
            origin, basis = centres[pairs], local_bases(mine.normals[first]).mT
            nodes = (positions[0][own.facets[facets]] - origin) @ basis
            others = (positions[1][other.facets[theirs.facets[second]]] - origin) @ basis
            there = self._opposite(nodes, here, others, there, theirs.radii[second])
        patch_share = 0.5 ** points.shape[2] if own.curved else 1.0
        shapes = shapes @ self.to_nodal
        weighted = (shapes * (weights * areas * patch_share / jacobians)[..., None]).mT
        return numbers[pairs], weighted @ shapes, weighted @ tabulate(other.element, there)[0]

    def _opposite(
        self,
        nodes: np.ndarray,
        here: np.ndarray,
        others: np.ndarray,
        there: np.ndarray,
        radii: np.ndarray,
    ) -> np.ndarray:
        """Improve `there`, the reference points opposite `here`. Nodes are in the patch's basis.

        Along the patch's normal alone, the pressure of a fit would zigzag. So the ray leans towards
        the true normal, as far as it stays near the other side's patch, which has these `radii`.
        """
        element = self._other.element
        shapes, slopes = tabulate(self._own.element, here)
        start, normals = shapes @ nodes, area_vector(slopes @ nodes)
        there = _invert(element, others[..., 1:], start[..., 1:], there)[0]
        distance = tabulate(element, there)[0] @ others[..., :1] - start[..., :1]
        shift = distance * normals[..., 1:] / normals[..., :1]
        shift /= np.hypot(1, np.linalg.norm(shift, axis=2) / (_REACH * radii[:, None]))[..., None]
        return _invert(element, others[..., 1:], start[..., 1:] + shift, there)[0]

    def _measure(self, facets: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Lagrange functions at points of the nonmortar side, and the area element there."""
        shapes, slopes = tabulate(self._own.element, reference)
        nodes = self._own.coordinates[self._own.facets[facets]]
        areas = np.linalg.norm(area_vector(slopes @ (nodes - nodes[:, :1])), axis=-1)
        areas = areas * self._thickness[facets][..., None]
        if self._axisymmetric:
            areas = areas * 2 * np.pi * np.abs(shapes @ nodes)[..., 0]
        return shapes, areas

    def _nearest_layer(self, segments: Segments) -> Segments:
        """Where the mortar side covers a facet twice, as thin fins do, keep the nearer layer."""
        facets, gaps, count = segments.facets, segments.gaps, len(self.facet_areas)
        twice = np.bincount(facets, segments.areas, count) > _COVERED_TWICE * self.facet_areas
        low, high = np.full(count, np.inf), np.zeros(count)
        np.minimum.at(low, facets, np.abs(gaps))
        np.maximum.at(high, facets, np.abs(gaps))
        return segments[~twice[facets] | (np.abs(gaps) <= (low + high)[facets] / 2)]


def with_dual_functions(gram: np.ndarray, facets: np.ndarray, mixed: np.ndarray) -> np.ndarray:
    """∫ψ_j N_l, from each facet's ∫N_j N_k and the ∫N_j N_l of its simplices.

    That is D_j times the coefficient of N_j in the L² projection of N_l. The mean is projected
    apart, so that constants stay exact on an overlap too small to resolve the rest.
    """
    weights = gram.sum(axis=2)
    scale = 1 / np.sqrt(np.maximum(np.einsum("fnn->fn", gram), TINY))
    scaled = scale[:, :, None] * gram * scale[:, None]
    inverse = np.linalg.pinv(scaled, rcond=_UNRESOLVED, hermitian=True)[facets]
    weights, scale = weights[facets, :, None], scale[facets, :, None]
    means = mixed.sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    return weights * (means + scale * (inverse @ (scale * (mixed - weights * means))))


def _invert(
    element: Any, nodes: np.ndarray, targets: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By Newton's method, the reference points that are mapped to `targets`, and |Jacobian|."""
    reference, settled = start.copy(), _SETTLED ** (1 / element.degree)
    rows, sizes = np.arange(len(start)), np.empty(start.shape[:2])  # only patches need the Jacobian
    for _ in range(_MOST_ITERATIONS):
        shapes, slopes = tabulate(element, start)
        missed, tangents = targets - shapes @ nodes, slopes @ nodes
        if len(tangents) == 1:
            jacobians, change = tangents[0, ..., 0], missed / tangents[0]
        else:
            (a, c), (b, d) = np.moveaxis(tangents, -1, 1)
            x, y = np.moveaxis(missed, -1, 0)
            jacobians = a * d - b * c
            change = np.stack([d * x - b * y, a * y - c * x], axis=-1) / jacobians[..., None]
        reference[rows], sizes[rows] = (start := (start + change).clip(-1, 2)), np.abs(jacobians)
        if element.dim == len(tangents) + 1:  # it is affine
            break
        if not (moving := ~(np.abs(change).max(axis=(1, 2)) < settled)).any():
            break
        rows, start, nodes, targets = rows[moving], start[moving], nodes[moving], targets[moving]
    return reference, sizes


def _distortions(side: Side) -> np.ndarray:
    """How far each facet's nodes are from an affine image of the reference, over its size."""
    affine = np.column_stack([np.ones(side.element.dim), side.element.points])
    nodes = side.coordinates[side.facets] - side.coordinates[side.facets[:, :1]]
    rest = nodes - affine @ np.linalg.pinv(affine) @ nodes
    return np.abs(rest).max(axis=(1, 2)) / np.abs(nodes).max(axis=(1, 2))

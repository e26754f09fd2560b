"""All facets of one contact, of both its sides: which may meet which, and which then leads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contactfx.arrays import ASKEW, dot
from contactfx.contact.mortar.integrals import Mortar
from contactfx.contact.mortar.pair_search import FACING, Spheres
from contactfx.contact.mortar.sides import Side, area_vector
from contactfx.contact.mortar.thickness import deepest_overlaps
from contactfx.contact.pairs.curvature import middle_sags, smooth_normals, surface_values, unit
from contactfx.contact.pairs.patches import COPLANAR, in_patches
from contactfx.contact.surface import Points, Surface, contact_surface, facet_element
from contactfx.fem.pieces import Pieces
from contactfx.fem.space import SharedNodes, Space

type Sides = tuple[np.ndarray, np.ndarray]
"""This rank's facets of `on` and of `against`."""

# A side leads if the other's facets are so much wider. It is no ratio that a user's grids have.
_FINER = 1.7
_MUCH_FINER = 4.5  # the same between two parallel planes, where `on` does as well with less
_FLUSH = 0.02  # the angle between those
_RESOLVED_TURN = 0.15  # in radians: a facet that turns by more counts as that much smaller
_SMOOTHINGS = 2  # of the facets' sizes, so that the lead does not change from one to the next
_SIZE_CLASSES = 10  # per factor of e: patches whose facets are in one class are equally fine
_CREASED = np.cos(np.radians(50))  # between the normals of a point and of a facet at it
_OWN_WALL = 3  # times a wall's thickness: facets so near each other may be its two faces


class PairSkin:
    """Building it is collective, and nothing else is.

    Args:
        sides: They may share facets, which then meet each other.
        taken: The sides of other contacts and ties, between which this one does not act.
        on_leads: Whether `on` carries the laws wherever it meets `against`.

    Attributes:
        surfaces: `on`, and then what `against` has besides, if anything.
        points: Those of all, in that order.
        nodes: For each point, the first point on the same node.
        side: All facets, in an order that no partition changes.
        on: Marks those of `on`.
        against: Marks those of `against`.
        patches: The smooth patch of each facet.
        pieces: The piece of the mesh that each facet is on.
        sizes: The distance between neighbouring nodes on each facet.
        spans: The area of each in 3D, and its length in 2D, also about an axis.
        thicknesses: Of the body behind each facet.
        deepest: How far behind each facet another may lie, and still be taken for an overlap.
        curvatures: How fast the normal turns at each point.
        smooth: For `curvature.sag` at degree 1, on flat facets that stand for a curved surface.
    """

    def __init__(
        self,
        space: Space,
        pieces: Pieces,
        sides: Sides,
        taken: Sequence[Sides],
        deforms: bool,
        on_leads: bool,
    ) -> None:
        on, against = sides
        parts = [f for f in (on, np.setdiff1d(against, on)) if space.comm.allreduce(len(f))]
        works = [in_patches(space, contact_surface(space, facets, None)) for facets in parts]
        surfaces = [work.surface for work in works]
        starts = np.cumsum([0, *(len(surface.points.weights) for surface in surfaces)])
        facets = np.vstack([s.facets + start for s, start in zip(surfaces, starts, strict=False)])
        order = np.lexsort(np.sort(facets, axis=1).T[::-1])

        def marks(named: np.ndarray) -> np.ndarray:
            gathered = (space.comm.allgather(np.isin(facets, named)) for facets in parts)
            return np.concatenate([mine for part in gathered for mine in part])[order]

        self.on, self.against, self.on_leads = marks(on), marks(against), on_leads
        self._kinds, self._may_meet = _kinds([(marks(a), marks(b)) for a, b in (sides, *taken)])
        patches = [work.patches + start for work, start in zip(works, starts, strict=False)]
        self.patches = np.unique(np.concatenate(patches)[order], return_inverse=True)[1]
        flat = np.concatenate([work.flat for work in works])[order]
        nodes = SharedNodes(space, np.concatenate([s.points.nodes.numbers for s in surfaces]))
        places = np.vstack([surface.points.coordinates for surface in surfaces])
        normals = np.vstack([surface.points.normals for surface in surfaces])
        _, first, node = np.unique(nodes.numbers, return_index=True, return_inverse=True)
        self.nodes = first[node]
        self.pieces = nodes.gather(pieces.of_nodes).astype(int)[facets[order, 0]]

        element = facet_element(space.mesh.dolfinx, space.degree)
        straight = Side(element, facets[order], places, normals, curved=False)
        self._sags, self.smooth = np.zeros(len(places)), None
        if space.mesh.order == 2:
            normals = straight.normals(places)
        else:
            normals = smooth_normals(straight, flat)
            if space.degree == 2:
                self._sags = middle_sags(straight, normals, flat)
            elif not flat.all():
                self.smooth = surface_values(places, normals)
        curved = space.mesh.order == 2 or (space.degree == 2 and deforms) or bool(self._sags.any())
        self.side = side = Side(element, straight.facets, places, normals, curved, leaning=True)
        thickness = np.concatenate([surface.thickness for surface in surfaces])[order]
        self.mortar = Mortar(side, side, space.kinematics.axisymmetric, deforms, thickness)
        self.points = Points(nodes, places, self.mortar.areas, normals)
        self.surfaces = [
            _with_points(surface, part_of(self.points, slice(start, end)))
            for surface, start, end in zip(surfaces, starts, starts[1:], strict=False)
        ]
        self.thicknesses, self.deepest = deepest_overlaps(
            space, pieces, straight.patches(places), self.pieces, np.unique(self.pieces)
        )
        self.simplices = side.simplices()
        self._measure_facets(space.degree)

    def may_meet(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether the contact acts between each two facets."""
        return self._may_meet[self._kinds[first], self._kinds[second]]

    def one_wall(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether each two facets lie back to back as they are drawn, with their body between."""
        way = self._centres[second] - self._centres[first]
        normals = self.drawn.facet_normals
        behind = np.minimum(-dot(way, normals[first]), dot(way, normals[second]))
        thickness = np.minimum(self.thicknesses[first], self.thicknesses[second])
        reach = _OWN_WALL * (thickness + self.sizes[first] + self.sizes[second])
        near = (self.pieces[first] == self.pieces[second]) & (dot(way, way) < reach**2)
        return near & (behind > np.minimum(thickness / _OWN_WALL, self.sizes[first] / 10))

    def leads(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether the first of two facets is the nonmortar one: the finer, or the sharper.

        If they are alike, it is the one whose patch bridges no two bodies, that of `on`, or that of
        the finer patch.
        """
        lower = (self._centres[second] - self._centres[first]) @ ASKEW[: self._centres.shape[1]]
        ranks = self._ranks[second] - self._ranks[first]
        preferred = np.where(ranks == 0, lower > 0, ranks > 0)
        ratio = self._fineness[second] / self._fineness[first]
        named, normals = self.on[first] != self.on[second], self.drawn.facet_normals
        flush = np.linalg.norm(normals[first] + normals[second], axis=1) < _FLUSH
        flush &= self._planes[first] & self._planes[second]
        limit = np.where(named & flush & (preferred == self.on[first]), _MUCH_FINER, _FINER)
        limit[named & self.on_leads] = np.inf
        return (ratio > limit) | (preferred & (limit * ratio >= 1))

    @cached_property
    def may_lead(self) -> np.ndarray:
        """Marks the facets that lead against any other."""
        finer = _FINER * self._fineness < self._fineness[self.on].max()
        preferred = self._ranks < self._ranks[self.on].max()
        return self.on | ((finer | preferred) & (not self.on_leads))

    @cached_property
    def contrasts(self) -> list[np.ndarray]:
        """A few marks on the facets, one of which differs between any two sides or bodies."""
        return contrasts_of(self.pieces) if (self.on & self.against).any() else [self.on]

    @cached_property
    def drawn(self) -> "Placement":
        """Undeformed."""
        return self.placed(0 * self.points.coordinates)

    def placed(self, moved: np.ndarray) -> "Placement":
        """After a displacement of its points."""
        positions = self.points.coordinates + moved
        normals = self.side.normals(positions) if moved.any() else self.points.normals
        return Placement(self, moved, positions + self._sags[:, None] * normals, normals)

    def at_points(self, values: np.ndarray, pick: np.ufunc = np.maximum) -> np.ndarray:
        """For each point, the largest of a value on its facets, or what else `pick` gives."""
        picked = np.empty(len(self.nodes), values.dtype)
        picked[self.side.facets] = values[:, None]
        pick.at(picked, self.side.facets, values[:, None])
        return picked

    def _measure_facets(self, degree: int) -> None:
        facets, points = self.side.facets, self.points
        vertices = facets[:, : self.side.linear.dim]
        corners, normals = points.coordinates[vertices], points.normals[vertices]
        self._centres, dimension = corners.mean(axis=1), corners.shape[2]
        spans = area_vector((corners[:, 1:dimension] - corners[:, :1]).swapaxes(0, 1))
        widths = np.linalg.norm(spans, axis=1) ** (1 / (dimension - 1))
        self.sizes = widths / degree
        self.spans = widths ** (dimension - 1) / (2 if vertices.shape[1] == 3 else 1)
        turns, chords = (np.linalg.norm(v - np.roll(v, 1, 1), axis=2) for v in (normals, corners))
        curvatures = (turns * (turns > COPLANAR) / chords).max(axis=1)
        self.curvatures = self.at_points(curvatures)
        self._planes = np.bincount(self.patches, curvatures)[self.patches] == 0
        logarithms = np.log(widths / np.maximum(curvatures * widths / _RESOLVED_TURN, 1))
        sharing = np.bincount(facets.ravel())
        for _ in range(_SMOOTHINGS):
            sums = np.bincount(facets.ravel(), np.repeat(logarithms, facets.shape[1]))
            logarithms = (sums / sharing)[vertices].mean(axis=1)
        self._fineness = np.exp(logarithms)
        means = np.bincount(self.patches, logarithms) / np.bincount(self.patches)
        classes = np.rint(_SIZE_CLASSES * (means - means.min()))
        on = np.bincount(self.patches, self.on) > 0
        bridges = np.bincount(self.patches, self._bridging(widths / 2) & (not self.on_leads)) > 0
        self._ranks = np.argsort(np.lexsort((classes, ~on, bridges)))[self.patches]

    def _bridging(self, reaches: np.ndarray) -> np.ndarray:
        """Marks the facets at a point that faces two other bodies, as a bolt does in two plates.

        One mean of both gaps would leave the rim of the nearer body without a force.
        """
        if len(np.unique(self.pieces)) < 3:
            return np.zeros(len(self.pieces), dtype=bool)
        normals = self.drawn.facet_normals
        own, other = Spheres(self._centres, reaches).near(self._centres, reaches)
        facing = (dot(normals[own], normals[other]) < -FACING) & self.may_meet(own, other)
        own, other = (f[facing & (self.pieces[own] != self.pieces[other])] for f in (own, other))
        lowest, highest = np.full((2, len(self.nodes)), [[self.pieces.max()], [0]])
        np.minimum.at(lowest, self.side.facets[own], self.pieces[other, None])
        np.maximum.at(highest, self.side.facets[own], self.pieces[other, None])
        return (lowest < highest)[self.side.facets].any(axis=1)


@dataclass(frozen=True)
class Placement:
    """The skin in one configuration.

    Attributes:
        moved: The displacement of its points.
        positions: Where they stand for the smooth surface.
        normals: The outward normals of that.
    """

    skin: PairSkin
    moved: np.ndarray
    positions: np.ndarray
    normals: np.ndarray

    @cached_property
    def corners(self) -> np.ndarray:
        """Those of the simplices, (simplices, corners, dimension)."""
        return self.positions[self.skin.simplices.points]

    @cached_property
    def simplex_normals(self) -> np.ndarray:
        """Outward unit normals."""
        return unit(area_vector((self.corners[:, 1:] - self.corners[:, :1]).swapaxes(0, 1)))

    @cached_property
    def creased(self) -> np.ndarray:
        """Marks the points at which the surface has folded, so that it has no normal there."""
        points = self.skin.simplices.points
        folded = dot(self.normals[points], self.simplex_normals[:, None]) < _CREASED
        return np.bincount(points[folded], minlength=len(self.normals)) > 0

    @cached_property
    def facet_normals(self) -> np.ndarray:
        """The mean of those on each facet."""
        shape = len(self.skin.sizes), -1, self.normals.shape[1]
        return unit(self.simplex_normals.reshape(shape).sum(axis=1))


def contrasts_of(numbers: np.ndarray) -> list[np.ndarray]:
    """The binary digits of some numbers, as marks. One of them differs between any two."""
    return [numbers >> digit & 1 > 0 for digit in range(int(numbers.max()).bit_length())]


def part_of(points: Points, rows: slice | np.ndarray) -> Points:
    """Some of the points."""
    nodes = SharedNodes(points.nodes.space, points.nodes.numbers[rows])
    return Points(nodes, points.coordinates[rows], points.weights[rows], points.normals[rows])


def _with_points(surface: Surface, points: Points) -> Surface:
    return replace(surface, points=points, weighted=points)


def _kinds(sides: list[Sides]) -> tuple[np.ndarray, np.ndarray]:
    """A number for each facet, and a table of the numbers that only the first `sides` pair."""
    table: np.ndarray
    table, kinds = np.unique(np.concatenate(sides), axis=1, return_inverse=True)
    paired = table[::2, :, None] & table[1::2, None, :]
    paired |= paired.mT
    return kinds.ravel(), paired[0] & ~paired[1:].any(axis=0)

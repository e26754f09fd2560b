"""The faces of a hollow corner, all of which a point in it must obey.

From its foot on the nearest face, a point probes along that face. A probe that ends inside the
obstacle has found another face, and the next ones go along the crease of the two. The planes are
then moved up to the place where they meet. On a smooth hollow they become one, and so only a true
corner keeps several.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np

from contactfx.arrays import ByRows, dot
from contactfx.contact.round_off import ROUND_OFF, TINY
from contactfx.contact.shapes.configuration import GapEvaluation
from contactfx.contact.shapes.distance import DistanceField

BESIDE = 1e-6  # in spacings: the shortest probe, and so how near a point in a corner is to it
_LEAST_BEND = 3e-5  # normals that differ by less belong to one face
_DEPENDENT = 1e-6  # of the largest singular value of some normals: a smaller one is no direction
# How far a point probes, over how far it has moved: on a new face, and along a curved crease.
_ON_NEW_FACE, _IN_CORNER = 2.0, 0.5
_OF_REACH = 1 / 16, 1 / 4, 1  # the lengths of the other probes; a long one may pass a small face
_SHORT_FIRST = 10  # what a short probe finds counts as so many times more bent
_NARROWEST = 20  # of a gap: how far it may hold a point from the tip of a narrow groove
_FIRST_STRIDE, _STRIDE = 0.25, 3  # from a corner to its faces: of the way to it, and of its error
_MOST_STRIDES = 20
_IN_ORDER = np.array([0.31, 0.53, 0.79])  # faces that are equally deep are sorted along this


@dataclass(frozen=True)
class Corners(ByRows):
    """Points, each with the tangent planes of some faces.

    Attributes:
        rows: The points, among those of their contact.
        normals: Into the obstacle, (points, faces, dimension); zero where a point has fewer faces.
        depths: How far each point is behind each plane.
    """

    rows: np.ndarray
    normals: np.ndarray
    depths: np.ndarray

    @property
    def present(self) -> np.ndarray:
        """Marks the faces that there are, (points, faces)."""
        return self.normals.any(axis=2)

    def put_into(self, gaps: GapEvaluation) -> GapEvaluation:
        """The gaps of all points, with these on their first faces."""
        penetration, normals = gaps.penetration.copy(), gaps.normals.copy()
        penetration[self.rows], normals[self.rows] = self.depths[:, 0], self.normals[:, 0]
        return replace(gaps, penetration=penetration, normals=normals)

    def meeting(self, gaps: np.ndarray | float = 0.0) -> np.ndarray:
        """The shortest way from each point to where its planes meet, less any gaps."""
        return -dot(self.inverse, (self.depths - gaps)[:, None] * self.present[:, None])

    @property
    def inverse(self) -> np.ndarray:
        """Columns that each lead behind one plane, along the others."""
        return np.linalg.pinv(self.normals, rcond=_DEPENDENT)


class CornerSearch:
    """One contact's search through one step. It is not collective.

    Passes that each obey one face would push a point from side to side. So a point probes further
    if it has just changed its face, or has been in a corner. One that comes back to a corner keeps
    its longest reach. `start` is where the points began the step.
    """

    def __init__(self, spacing: np.ndarray, start: np.ndarray) -> None:
        self._spacing, self._places = spacing, start
        self._longest, self._entries = np.zeros(len(spacing)), np.zeros(len(spacing), dtype=int)
        self._faces: np.ndarray | None = None

    def measure(
        self, field: DistanceField, places: np.ndarray, gap: np.ndarray, nearest: GapEvaluation
    ) -> tuple[Corners | None, "CornerSearch"]:
        """The points in corners, given the planes of their own search; and what that has taught."""
        moved = np.linalg.norm(places - self._places, axis=1)
        reach, cornered = _IN_CORNER * moved, np.zeros(len(places), dtype=bool)
        if self._faces is not None:
            cornered = self._faces[:, 1:].any(axis=(1, 2))
            changed = _bends(nearest.normals[:, None], self._faces)[:, 0] > _LEAST_BEND
            reach = np.where(changed, _ON_NEW_FACE * moved, reach * cornered)
            reach = np.maximum(reach, self._longest * (self._entries > 1))
        corners = corners_at(field, places, gap, nearest, self._spacing, reach)
        after, faces = copy.copy(self), first_faces(nearest.normals)
        if corners is not None:
            faces[corners.rows] = corners.normals
        now = faces[:, 1:].any(axis=(1, 2))
        after._places, after._faces = places, faces
        after._entries = self._entries + (now & ~cornered)
        after._longest = np.maximum(self._longest, reach * now)
        return corners, after


def corners_at(
    field: DistanceField,
    places: np.ndarray,
    gap: np.ndarray,
    nearest: GapEvaluation,
    spacing: np.ndarray,
    reach: np.ndarray,
) -> Corners | None:
    """The places that touch within a `reach` of a corner. Their depths count the gap."""
    beside, depth = BESIDE * spacing, nearest.penetration
    rows = np.flatnonzero(depth > -(reach + beside))
    within = 2 * (reach + beside + np.abs(depth)) + _NARROWEST * np.abs(gap)
    if not len(rows := rows[field.near_hollow(places[rows], within[rows])]):
        return None
    probes = _Probes(field, places, gap, beside, reach)
    first = probes.first_planes(rows, nearest)
    if not len((corners := probes.discovered(first)).rows):
        return None
    if not len((corners := probes.confirmed(corners)).rows):
        return None
    corners = _with_own_plane(corners, first[np.isin(rows, corners.rows)], gap, beside)
    depths = corners.depths - gap[corners.rows, None]
    keys = depths + beside[corners.rows, None] * (corners.normals @ _IN_ORDER[: places.shape[1]])
    order = np.argsort(np.where(corners.present, -keys, np.inf), axis=1)
    each = np.arange(len(order))[:, None]
    return Corners(corners.rows, corners.normals[each, order], depths[each, order])


@dataclass(frozen=True)
class _Probes:
    """Of an obstacle, around some places. Depths leave out the gap."""

    field: DistanceField
    places: np.ndarray
    gap: np.ndarray
    beside: np.ndarray
    reach: np.ndarray

    def planes(self, rows: np.ndarray, offsets: np.ndarray) -> Corners:
        """The face at each of some offsets from each place, (rows, offsets, dimension)."""
        probed = self.places[rows, None] + offsets
        distances, normals = self.field.nearest_face(probed)
        known = np.isfinite(distances)
        depths = dot(normals, self.places[rows, None] - probed) - distances
        return Corners(rows, normals * known[..., None], np.where(known, depths, 0.0))

    def first_planes(self, rows: np.ndarray, nearest: GapEvaluation) -> Corners:
        """The nearest faces, except where the point's own search has chosen a deeper one."""
        distances, normals, _ = self.field(self.places[rows])
        own = self.planes(rows, np.zeros_like(normals)[:, None])
        depths = nearest.penetration[rows] + self.gap[rows]
        chosen = (depths > self.beside[rows] - distances) | ~own.present[:, 0]
        normals = first_faces(np.where(chosen[:, None], nearest.normals[rows], own.normals[:, 0]))
        depths = np.where(chosen, depths, own.depths[:, 0])[:, None] * normals.any(axis=2)
        return Corners(rows, normals, depths)

    def discovered(self, first: Corners) -> Corners:
        """Those points that find further faces."""
        corners, going = copy.deepcopy(first), np.arange(len(first.rows))
        for count in range(1, first.depths.shape[1]):
            known, rows = corners[going], corners.rows[going]
            ways = _ways_along(known, count)
            lengths = [self.beside[rows]]
            if count < ways.shape[2] and self.reach[rows].any():
                lengths += [self.beside[rows] + share * self.reach[rows] for share in _OF_REACH]
            offsets = np.hstack([length[:, None, None] * ways for length in lengths])
            offsets += known.meeting(self.gap[rows, None])[:, None]
            probed = self.planes(rows, offsets)
            inside = probed.depths + dot(probed.normals, offsets) - self.gap[rows, None]
            bends = _bends(probed.normals, known.normals) * probed.present
            bends *= (bends > _LEAST_BEND) & (inside > ROUND_OFF * np.abs(self.places).max())
            bends[:, : ways.shape[1]] *= _SHORT_FIRST
            some = np.flatnonzero(bends.any(axis=1))
            if not len(going := going[some]):
                break
            best = some, bends[some].argmax(axis=1)
            corners.normals[going, count] = probed.normals[best]
            corners.depths[going, count] = probed.depths[best]
        return corners[corners.present[:, 1]]

    def confirmed(self, rough: Corners) -> Corners:
        """Those that keep several planes when each is taken right beside their corner."""
        corners = self._closed_in(rough, np.zeros(len(rough.rows)))
        # The planes of curved faces miss the corner, so they must close in on it from further off.
        if (lost := corners.present.sum(axis=1) < rough.present.sum(axis=1)).any():
            again = rough[lost]
            way = np.maximum(np.linalg.norm(again.meeting(), axis=1), self.reach[again.rows])
            again = self._closed_in(again, _FIRST_STRIDE * way)
            corners.normals[lost], corners.depths[lost] = again.normals, again.depths
        return corners[corners.present.sum(axis=1) > 1]

    def _closed_in(self, corners: Corners, strides: np.ndarray) -> Corners:
        beside, corner = self.beside[corners.rows], corners.meeting()
        for _ in range(_MOST_STRIDES):
            outward = -corners.inverse.sum(axis=2)[:, None]
            ways = _unit(outward - dot(outward, corners.normals)[..., None] * corners.normals)
            offsets = corner[:, None] + (beside + strides)[:, None, None] * ways
            probed = self.planes(corners.rows, offsets)
            corners = _distinct(probed, corners.present)
            before, corner, arrived = corner, corners.meeting(), strides < beside / 100
            several = corners.present.sum(axis=1) > 1
            strides = _STRIDE * np.linalg.norm(corner - before, axis=1) * several
            if (arrived & (strides < beside / 100) | ~several).all():
                break
        return corners


def first_faces(normals: np.ndarray) -> np.ndarray:
    """With room for the others: two faces meet in a plane, and in space up to four."""
    faces = np.zeros((len(normals), 2 * normals.shape[1] - 2, normals.shape[1]))
    faces[:, 0] = normals
    return faces


def _ways_along(corners: Corners, count: int) -> np.ndarray:
    """Unit vectors along all of `count` planes; or if there is none, along the edges of those."""
    if count >= corners.normals.shape[2]:
        return _unit(-corners.inverse.mT[:, :count])
    along = np.linalg.svd(corners.normals)[2][:, count:]
    return np.hstack([along, -along])


def _bends(normals: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """How far each of a point's `normals` is from the nearest of its `faces`."""
    differences = np.linalg.norm(normals[:, :, None] - faces[:, None], axis=3)
    return np.where(faces.any(axis=2)[:, None], differences, 2.0).min(axis=2)


def _distinct(corners: Corners, present: np.ndarray) -> Corners:
    """Only the `present` faces, and each once."""
    normals = corners.normals * present[..., None]
    for face in range(1, normals.shape[1]):
        normals[:, face] *= _bends(normals[:, face, None], normals[:, :face]) > _LEAST_BEND
    return replace(corners, normals=normals)


def _with_own_plane(
    corners: Corners, first: Corners, gap: np.ndarray, beside: np.ndarray
) -> Corners:
    """A point that is short of its corner keeps its own plane, since the face may be curved."""
    rows, own, each = corners.rows, first.normals[:, 0], np.arange(len(corners.rows))
    same = np.where(corners.present, dot(corners.normals, own[:, None]), -np.inf).argmax(axis=1)
    at_foot = corners.depths + dot(corners.normals, first.meeting(gap[rows, None])[:, None])
    others = corners.present
    others[each, same] = False
    short = ~(others & (at_foot > (gap - beside)[rows, None])).any(axis=1)
    corners.normals[short, same[short]] = own[short]
    corners.depths[short, same[short]] = first.depths[short, 0]
    return corners


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), TINY)

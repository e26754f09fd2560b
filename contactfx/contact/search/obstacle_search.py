"""The contact search against a curved obstacle: which tangent plane each point is to obey.

That is usually the plane at the closest point of the surface. It is the wrong one for a point that
has passed the middle of a thin obstacle, or lies just under a sharp edge, and it misses an obstacle
that fits between two points. So each point near the obstacle also follows a ray along the body's
normal, from where the boundary was when the step began:

- If the ray enters the obstacle through another face than the closest, the point obeys that face.
- A point that only its deformation has moved over the edge of a face still obeys the face.
- The point nearest to a crest that is narrower than the mesh obeys the plane through the crest that
  is parallel to the body's boundary.

Rays do not follow a point's true path, since a boundary that slides far in a step bends around the
obstacle on its way.
"""

import copy
from dataclasses import replace

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.round_off import SLIGHT
from contactfx.contact.search.neighbourhood import Neighbourhood
from contactfx.contact.shapes.configuration import GapEvaluation, ObstacleConfiguration
from contactfx.contact.shapes.distance import Approach, DistanceField, Rays, cast, crests

# A face is a wall to a point if the boundary around the point runs into it at a larger sine.
_STEEP = 0.8
# A crest is narrow if its normal turns by more than this between two points, in radians.
_NARROW = 0.44
_FLAT = 0.999  # the cosine between a face and the boundary, beyond which it pushes nothing aside
_REACH = 1.1  # how far a point looks for a crest, in spacings: a little past its neighbour
_NEAR_SIDE = 0.7  # a point whose normal meets a wide ball's at a larger cosine needs no ray
_FACING_AWAY = -0.2  # a face at a smaller cosine to the ray is a wall too
_RAY_ERROR = 1e-9  # of a ray's length: the error allowed in how far it has passed a face
_UNDER_EDGE = 1e-6  # in spacings: a node exactly under an edge may end this far short of the face
_LONGER = 1.5  # the factor on a ray's length when it is cast again from the undeformed place
_FLATTER = 0.6  # a face that it meets there counts if it has under this share of the closest's tilt
_LEAST_TILT = 1e-6  # the sine below which the surface is parallel to the boundary
_LEAST_KINK, _CURVED = 1e-3, 0.01  # turns of the normal over a span: at a kink, and if rounded
_SAME_CREST_PARTS = 10  # crests within one such part of a spacing are the same


class ContactSearch:
    """One contact's search through one step. It is not collective.

    Args:
        neighbourhood: The points' neighbourhoods.
        normals: The body's normals at the points.
        obstacle: The foundation at the end of the step.
        start: Where the points began it, in the obstacle's own coordinates.
        depth: Their penetration then.
        dt: The length of the step.
    """

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        normals: np.ndarray,
        obstacle: ObstacleConfiguration,
        start: np.ndarray,
        depth: np.ndarray,
        dt: float,
    ) -> None:
        assert obstacle.shape is not None
        self._field: DistanceField = obstacle.shape
        self._neighbourhood, self._normals = neighbourhood, normals
        self._obstacle = obstacle
        self._start, self._dt = start, dt
        self._behind = neighbourhood.thickness / 2 + 2 * np.maximum(depth, 0)
        self._crests, self._rounded = np.full_like(start, np.nan), np.zeros(len(start), dtype=bool)
        # The last plane that each point was given in place of the closest, and how often anew.
        self._feet, self._planes = np.zeros_like(start), np.zeros_like(start)
        self._caught, self._catches = np.zeros(len(start), dtype=bool), np.zeros(len(start), int)

    def measure(
        self, rigid: np.ndarray, deformation: np.ndarray
    ) -> tuple[GapEvaluation, "ContactSearch"]:
        """The gaps to the planes that the points are to obey, and a search that remembers those."""
        after = copy.copy(self)
        for name in ("_crests", "_rounded", "_feet", "_planes", "_catches"):
            setattr(after, name, getattr(self, name).copy())
        return after._learn(rigid, deformation), after

    def _learn(self, rigid: np.ndarray, deformation: np.ndarray) -> GapEvaluation:
        obstacle, spacing = self._obstacle, self._neighbourhood.spacing
        closest = obstacle.measure(rigid, deformation)
        places = obstacle.places(rigid, deformation)
        lengths = self._lengths(places) + 2 * self._dt * np.abs(closest.growth)
        near = -closest.penetration < lengths + _REACH * spacing
        if obstacle.radius is not None:  # a wide ball is convex, so its near side hides nothing
            wide = obstacle.radius * _NARROW > _REACH * spacing
            near &= ~wide | (dot(closest.normals, self._normals) < _NEAR_SIDE)
        if not near.any():
            return closest
        rows = np.flatnonzero(near)
        starts = places - lengths[:, None] * self._normals
        rays = Rays(starts, self._normals, lengths, obstacle.gap)[rows]
        approach = cast(self._field, rays)

        normals, depth = closest.normals[rows], closest.penetration[rows]
        facing = dot(normals, rays.directions)
        wall = (facing < _FACING_AWAY) | (self._neighbourhood.steepest(rows, normals) > _STEEP)
        passed = dot(places[rows] - approach.feet, rays.directions) * np.maximum(facing, 0)
        other_face = wall | (passed > 2 * depth + _RAY_ERROR * rays.lengths + 4 * closest.round_off)
        caught = np.zeros_like(self._caught)
        self._catch(caught, rows, approach.hit & other_face, approach.feet, approach.normals)

        close = np.abs(depth) < spacing[rows] / 2
        beside = wall & ~approach.hit & close
        edge = beside | (close & (facing < _FLAT) & (obstacle.radius is None))
        self._catch_at_edges(caught, rows[edge], rays[edge], deformation[rows[edge]], normals[edge])
        on_crests = self._catch_at_crests(caught, rows, rays, approach, places)
        # A point that leaves its plane whenever it obeys it, and comes back when free, keeps it.
        caught[rows[beside | on_crests]] |= self._catches[rows[beside | on_crests]] > 1
        self._catches += caught & ~self._caught
        self._caught = caught
        if not caught.any():
            return closest
        penetration = dot((obstacle.origin + rigid - self._feet) + deformation, self._planes)
        if self._field.hollow:  # no plane excuses a point from a face that it is deeper behind
            caught = caught & (penetration >= closest.penetration - _UNDER_EDGE * spacing)
        return replace(
            closest,
            penetration=np.where(caught, penetration, closest.penetration),
            normals=np.where(caught[:, None], self._planes, closest.normals),
        )

    def _lengths(self, places: np.ndarray) -> np.ndarray:
        """From each place back to where the boundary was, and half a cell into the body."""
        moved = places - self._start
        advance = dot(moved, self._normals)
        sideways = _across(moved, self._normals)
        if (slid := dot(sideways, sideways) > self._neighbourhood.spacing**2).any():
            from scipy.spatial import KDTree  # slow to load, and most runs never come here

            there = KDTree(self._start).query((self._start + sideways)[slid])[1]
            since = dot(places[slid] - self._start[there], self._normals[slid])
            advance[slid] = np.maximum(advance[slid], since)
        return np.maximum(advance, 0) + self._behind

    def _catch(
        self,
        caught: np.ndarray,
        rows: np.ndarray,
        chosen: np.ndarray,
        feet: np.ndarray,
        normals: np.ndarray,
    ) -> None:
        rows = rows[chosen]
        caught[rows], self._feet[rows], self._planes[rows] = True, feet[chosen], normals[chosen]

    def _catch_at_edges(
        self,
        caught: np.ndarray,
        rows: np.ndarray,
        rays: Rays,
        deformation: np.ndarray,
        closest: np.ndarray,
    ) -> None:
        """Cast each ray from the undeformed place, and keep a much flatter face found there."""
        if len(rows) == 0:
            return
        spacing = self._neighbourhood.spacing[rows]
        sideways, tilt = (_across(vectors, rays.directions) for vectors in (deformation, closest))
        starts = rays.starts - sideways + _UNDER_EDGE * spacing[:, None] * tilt
        approach = cast(self._field, replace(rays, starts=starts, lengths=_LONGER * rays.lengths))
        new_tilt = _across(approach.normals, rays.directions)
        moved, before, after = (np.linalg.norm(v, axis=1) for v in (sideways, tilt, new_tilt))
        # A smooth surface does not turn that much over so short a way.
        flatter = (after < _FLATTER * before) & (moved < spacing * (before - after) / 2)
        self._catch(caught, rows, approach.hit & flatter, approach.feet, approach.normals)

    def _catch_at_crests(
        self,
        caught: np.ndarray,
        rows: np.ndarray,
        rays: Rays,
        approach: Approach,
        places: np.ndarray,
    ) -> np.ndarray:
        """Returns which of the rows have a crest within reach, whether it is theirs or not."""
        spacing, normals = _REACH * self._neighbourhood.spacing[rows], rays.directions
        tilt = _across(approach.normals, normals)
        size = np.linalg.norm(tilt, axis=1)
        spans = tilt * (spacing / np.maximum(size, SLIGHT))[:, None]

        def offsets() -> np.ndarray:
            return _across(self._crests[rows] - places[rows], normals)

        unknown = ~(np.linalg.norm(offsets(), axis=1) < spacing)
        if (suspect := unknown & (size > _LEAST_TILT) & (approach.distances < spacing)).any():
            narrow, rounded = self._probe(approach.places[suspect], spans[suspect])
            self._rounded[rows[suspect]] = rounded
            suspect[suspect] = narrow
        if suspect.any():
            self._crests[rows[suspect]] = crests(self._field, rays[suspect], spans[suspect])
        within = np.linalg.norm(towards := offsets(), axis=1) < spacing
        if within.any():
            own = within.copy()
            # The flank of a blunt cone soon reaches the points around a vertex, and holds those.
            rim = self._rounded[rows] | (size > _STEEP)
            own[within] = self._neighbourhood.owns(rows[within], towards[within], rim[within])
            own[own] = _nearest_to_crest(self._crests[rows[own]], towards[own], spacing[own])
            self._catch(caught, rows, own, self._crests[rows], normals)
        return within

    def _probe(self, places: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether the surface tilts back within a span, and whether it curves before that."""
        samples = places[:, None] + np.arange(-1, 3)[:, None] * spans[:, None]
        unit = spans / np.linalg.norm(spans, axis=1, keepdims=True)
        tilts = dot(self._field(samples)[1], unit[:, None])
        before, turn, after = -np.diff(tilts).T
        kink = turn > np.maximum(2 * np.maximum(before, after), _LEAST_KINK)
        return (tilts[:, 2] < -_LEAST_TILT) & (kink | (turn > _NARROW)), before > _CURVED


def _nearest_to_crest(crests: np.ndarray, offsets: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Whether no other of these points is far nearer to the same crest, as on long, thin facets."""
    distances, slack = np.linalg.norm(offsets, axis=1), spacing / _SAME_CREST_PARTS
    same = np.linalg.norm(crests[:, None] - crests, axis=2) < slack[:, None]
    return distances <= 2 * np.where(same, distances, np.inf).min(axis=1, initial=np.inf) + slack


def _across(vectors: np.ndarray, normals: np.ndarray) -> np.ndarray:
    return vectors - dot(vectors, normals)[:, None] * normals

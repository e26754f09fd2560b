"""An obstacle's signed distance, and two searches in it: along a ray, and for a crest.

Rays are followed by sphere tracing (Hart, The Visual Computer 12, 1996), with Newton's steps near
the surface. Those never pass a convex obstacle, however thin it is.
"""

import copy
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
import ufl
from ufl.classes import Abs, Conditional, MaxValue, MinValue
from ufl.corealg.traversal import unique_post_traversal

from contactfx.arrays import ByRows, dot
from contactfx.contact.round_off import ROUND_OFF, SLIGHT
from contactfx.errors import InputError
from contactfx.expressions.pointwise import Pointwise, flattened, slope
from contactfx.model.table import TableSegment
from contactfx.model.values import Expr

_MOST_STRIDES = 200  # along one ray
_LEAST_STRIDE = 1 / 16  # of a ray that runs beside the surface
_NEWTON_REACH = 1.2  # in strides: a ray goes straight to a tangent plane that is nearer
_TOUCHING = 1e-12  # of a ray's length: the distance at which it has arrived
_SAME_FACE = 0.9  # two normals at a larger cosine belong to one face
_MOST_ADVANCES = 20  # of a segment towards a crest
_LEAST_FALL = 1e-3  # the floor on the secant's slope there, which bounds an advance
_ON_CREST = 1e-6  # of the span: a segment that ends further from the obstacle has found no crest
_KINKS = Abs, Conditional, MaxValue, MinValue, TableSegment
_SECTIONS, _LEVELS = np.linspace(0, 1, 17), 13  # each level gains four of a float's 52 bits


class DistanceField(Protocol):
    """An obstacle's signed distance, which is positive outside it.

    Attributes:
        hollow: Whether it may have sharp hollow corners.
    """

    @property
    def hollow(self) -> bool: ...

    def at(self, time: float) -> "DistanceField":
        """The same obstacle at a time."""

    def __call__(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distance, the normal into the obstacle, and the speed at which the obstacle grows.

        The places have any shape, with their coordinates along the last axis. At a centre or on a
        ridge there may be no normal, and it is then zero.
        """

    def nearest_face(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance and the normal; behind a hollow corner, those of the face furthest out."""

    def near_hollow(self, places: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """Marks at least those of some places that are within their reach of a hollow corner."""


@runtime_checkable
class Bounded(Protocol):
    """What a costly `DistanceField` may offer besides, so that far places can be left out."""

    def clearance(self, places: np.ndarray) -> np.ndarray:
        """A cheap lower bound of the signed distance."""


class LevelSetDistance:
    """The signed distance φ / |∇φ| of a level set φ that is positive outside an obstacle.

    It is the distance at t = 0; `at` gives that of another time.
    """

    def __init__(self, level: Expr, time: Expr) -> None:
        self._time, self._known = time, {time: 0.0}
        self._program = Pointwise([level, slope(level, time), *ufl.grad(level)])
        if self._program.functions:
            raise InputError("cannot hold a DOLFINx function; use a formula or a Table.")
        self.hollow = _may_be_hollow(flattened(level))

    def at(self, time: float) -> "LevelSetDistance":
        later = copy.copy(self)
        later._known = {self._time: time}
        return later

    def __call__(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        flat = places.reshape(-1, places.shape[-1])
        level, rate, *gradient = self._program.bind(flat, self._known)()
        outward = np.column_stack(gradient)
        with np.errstate(all="ignore"):
            length = np.sqrt(dot(outward, outward))
        usable = np.isfinite(length) & (length > 0)
        length = np.where(usable, length, 1.0)
        normals = np.where(usable[:, None], -outward / length[:, None], 0.0)
        growth = np.where(np.isfinite(rate), -rate / length, 0.0)
        shape = places.shape[:-1]
        return (level / length).reshape(shape), normals.reshape(places.shape), growth.reshape(shape)

    def nearest_face(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self(places)[:2]

    def near_hollow(self, places: np.ndarray, reach: np.ndarray) -> np.ndarray:
        return np.full(len(places), self.hollow)


def _may_be_hollow(level: Expr) -> bool:
    """Whether a level set has kinks, besides the convex edges of the largest of some others."""
    if isinstance(level, MaxValue):
        return any(map(_may_be_hollow, level.ufl_operands))
    return any(isinstance(part, _KINKS) for part in unique_post_traversal(level))


def depths_in(field: DistanceField, places: np.ndarray, gap: float) -> np.ndarray:
    """How far places are inside an obstacle, less a gap; -inf if unknown, or plainly outside."""
    depths = np.full(len(places), -np.inf)
    near = field.clearance(places) <= -gap if isinstance(field, Bounded) else slice(None)
    distance, normals, _ = field(places[near])
    known = np.isfinite(distance) & normals.any(axis=1)
    depths[near] = np.where(known, -distance - gap, -np.inf)
    return depths


@dataclass(frozen=True)
class Rays(ByRows):
    """Straight paths, each with a gap that adds to its distance from the obstacle."""

    starts: np.ndarray
    directions: np.ndarray
    lengths: np.ndarray
    gaps: np.ndarray


@dataclass(frozen=True)
class Approach:
    """Where each ray enters the obstacle, or else comes nearest to it.

    Attributes:
        hit: Rays that enter it. One that starts inside does not.
        places: On the ray, at or just before that point.
        distances: From there to the obstacle; infinite for a ray that starts inside.
        normals: Into the obstacle, on the face that the ray comes towards.
    """

    hit: np.ndarray
    places: np.ndarray
    distances: np.ndarray
    normals: np.ndarray

    @property
    def feet(self) -> np.ndarray:
        """The points of the surface that belong to the places."""
        return self.places + np.nan_to_num(self.distances, posinf=0)[:, None] * self.normals


def cast(field: DistanceField, rays: Rays) -> Approach:
    """Follow rays until they enter the obstacle or end."""
    count = len(rays.starts)
    hit, nearest = np.zeros(count, dtype=bool), np.full(count, np.inf)
    ends = Approach(hit, rays.starts.copy(), nearest, rays.directions.copy())
    touching = _TOUCHING * rays.lengths + ROUND_OFF * np.abs(rays.starts).max(axis=1)
    active, along = np.arange(count), np.zeros(count)
    before = ends.places.copy(), nearest.copy(), ends.normals.copy()
    for _ in range(_MOST_STRIDES):
        ray = rays[active]
        places = ray.starts + along[:, None] * ray.directions
        distances, normals, _ = field(places)
        distances = distances + ray.gaps
        arrived = distances <= touching[active]
        hit[active] = entered = arrived & np.isfinite(before[1])
        # On an edge the normal may be that of either face, so the one just before it counts.
        edge = entered & (dot(normals, before[2]) < _SAME_FACE)
        better = entered | (~arrived & (distances < nearest[active]))
        now = places, distances, normals
        for kept, new, old in zip((ends.places, nearest, ends.normals), now, before, strict=True):
            kept[active[better]] = new[better]
            kept[active[edge]] = old[edge]
        going = (distances > touching[active]) & (along < ray.lengths)
        if not going.any():
            break
        stride = np.maximum(distances, _LEAST_STRIDE * ray.lengths)
        to_plane = distances / np.maximum(dot(normals, ray.directions), SLIGHT)
        stride = np.where(to_plane < _NEWTON_REACH * stride, to_plane, stride)
        along = np.minimum(along + stride, ray.lengths)
        active, along = active[going], along[going]
        before = places[going], distances[going], normals[going]
    return ends


def crests(field: DistanceField, rays: Rays, spans: np.ndarray) -> np.ndarray:
    """The point of the obstacle that each ray meets first if it may shift by up to ± its span.

    A segment across the ray advances until its least distance from the obstacle is zero. The
    result is NaN where the obstacle does not fall back on both sides of that point.
    """
    level, last = np.zeros(len(spans)), None
    precision = ROUND_OFF * (np.abs(rays.starts).max(axis=1) + rays.lengths)
    for _ in range(_MOST_ADVANCES):
        centres = rays.starts + level[:, None] * rays.directions
        places, least, enclosed = _nearest_on_segments(field, centres, spans)
        least = least + rays.gaps
        if (settled := ~(np.abs(least) > precision)).all():
            break
        stride = least / 2
        if last is not None:  # the secant rule, which is exact for a wedge and for a ball
            with np.errstate(all="ignore"):
                fall = (last[1] - least) / (level - last[0])
            stride = least / np.clip(np.nan_to_num(fall, nan=1.0), _LEAST_FALL, 1.0)
        last, level = (level, least), level + np.where(settled, 0.0, stride)
    valid = (np.abs(least) <= _ON_CREST * np.linalg.norm(spans, axis=1)) & enclosed
    return np.where(valid[:, None], places, np.nan)


def _nearest_on_segments(
    field: DistanceField, centres: np.ndarray, spans: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where the distance stops falling, its value there, and whether it rises at both ends."""
    low, width, rows = np.full(len(spans), -1.0), 2.0, np.arange(len(spans))
    for level in range(_LEVELS):
        shares = low[:, None] + width * _SECTIONS
        places = centres[:, None] + shares[..., None] * spans[:, None]
        distances, normals, _ = field(places)
        falling = dot(normals, spans[:, None])
        if level == 0:
            enclosed = (falling[:, 0] > 0) & (falling[:, -1] < 0)
        falling[:, -1] = 0
        first = np.maximum((falling <= 0).argmax(axis=1), 1)
        low, width = shares[rows, first - 1], width / (len(_SECTIONS) - 1)
    # A place exactly on a ridge has no normal, and so only a rough distance.
    first = first - ~normals[rows, first].any(axis=1)
    return places[rows, first], distances[rows, first], enclosed

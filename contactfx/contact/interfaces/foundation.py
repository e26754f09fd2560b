"""A contact's foundation through time: its shape, its motion and its gap."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import ufl

from contactfx.arrays import dot
from contactfx.contact.round_off import EPSILON
from contactfx.contact.search.flat_facets import missing_sag
from contactfx.contact.shapes.configuration import ObstacleConfiguration, normal_part
from contactfx.contact.shapes.distance import DistanceField, LevelSetDistance
from contactfx.contact.shapes.level_sets import level_set
from contactfx.contact.surface import Points, Surface, contact_surface
from contactfx.errors import ConvergenceError, InputError, naming
from contactfx.expressions.pointwise import Pointwise, uses
from contactfx.fem.space import Space
from contactfx.model.contact_conditions import Contact
from contactfx.model.groups import Part
from contactfx.model.obstacles import Cylinder, Plane, Shape, Sphere
from contactfx.model.table import expand_tables
from contactfx.model.values import At, Expr, components, is_number, scalar

# Normals that differ by less are one flat boundary's. A belt's travel would magnify their error.
_FLAT = 1e-11


@dataclass(frozen=True)
class _InitialConfiguration:
    """A foundation at t = 0, as some points see it.

    Attributes:
        points: Kept alive, since their `id` is the key of this record.
        moves: The motion and the obstacle's anchor.
        origin: The points in the obstacle's own coordinates.
        normals: Into the foundation.
        distance: From each point to the foundation, on the mesh.
        correction: What `initial_gap` adds to that, or the curvature that flat facets miss.
        values: What `Foundation._values` gives then.
    """

    points: Points
    moves: np.ndarray
    origin: np.ndarray
    normals: np.ndarray
    distance: np.ndarray
    correction: np.ndarray
    values: tuple[np.ndarray, ...]


class Foundation:
    """The gap, the shape and the motion of one contact's foundation, as UFL.

    Its gap is that of the initial `state` variables. `ContactGeometry` adds what they change.

    Attributes:
        curved: Whether its normal depends on where a point has moved to.
        hollow: Whether its shape may have sharp hollow corners.
        small_sliding: Whether it is a curved obstacle that is replaced by its planes of t = 0.
        changes_shape: Whether its shape is a formula in time, which says nothing of sliding.
        constant_motion: Whether it is not curved, and its motion is given as plain numbers.
        uniform: Whether its gap and its motion are the same at every place.
    """

    def __init__(self, contact: Contact, domain: Any, time: Expr, state: dict[str, Expr]) -> None:
        at, obstacle = At(domain, t=time), contact.obstacle
        self._position, self._time = at.position, time
        self._gap = scalar(contact.gap, At(domain, t=time, **state), "gap")
        self._initial_gap = None
        if contact.initial_gap is not None:
            self._initial_gap = scalar(contact.initial_gap, At(domain), "initial_gap")
        self._motion = self._anchor = ufl.zero(len(at.position))
        if contact.motion is not None:
            self._motion = ufl.as_vector(components(contact.motion, at, "obstacle.motion"))
        self._distance: Expr | None = None
        self._shape: DistanceField | None = None
        if obstacle is not None:
            with naming("obstacle"):
                self._anchor, level = level_set(obstacle, at)
                if isinstance(level, ufl.core.expr.Expr):
                    self._distance, level = level, LevelSetDistance(level, time)
                self._shape = level
        self.hollow = self._shape is not None and self._shape.hollow
        flat = isinstance(obstacle, Plane) and contact.rotation is None
        shaped = obstacle is not None and not flat
        self.small_sliding = shaped and contact.sliding == "small"
        self.curved = shaped and not self.small_sliding
        self.changes_shape = isinstance(obstacle, Shape) and uses(self._distance, time)
        motion: Any = contact.motion
        self.constant_motion = (
            not shaped and motion is not None and is_number(motion) and all(map(is_number, motion))
        )
        self._is_round = isinstance(obstacle, Sphere | Cylinder)
        radius = scalar(obstacle.radius if isinstance(obstacle, Sphere | Cylinder) else 0, at)
        given = scalar(0, at) if self._initial_gap is None else self._initial_gap
        moves = (v[i] for v in (self._motion, self._anchor) for i in range(len(at.position)))
        self._place = Pointwise([self._gap, given, radius, *moves])
        self.uniform = self._place.uniform
        self._starts: dict[int, _InitialConfiguration] = {}
        self._steady: dict[int, ObstacleConfiguration] = {}

    def at(self, points: Points, time: float) -> ObstacleConfiguration:
        """The foundation at a time. Collective."""
        if (start := self._starts.get(id(points))) is None:
            start = self._starts[id(points)] = self._start(points)
        if (known := self._steady.get(id(points))) is not None:
            return known
        gap, _, radius, moves = start.values if self._place.steady else self._values(points, time)
        distance, shape = start.distance, self._shape and self._shape.at(time)
        if self.small_sliding and shape is not None:  # it may still grow or shrink
            distance = shape(start.origin)[0]
        now = ObstacleConfiguration(
            points,
            shift=(moves - start.moves).sum(axis=0),
            gap=gap + start.correction,
            shape=shape,
            origin=start.origin,
            planes=None if self.curved else (start.normals, distance),
            radius=radius if self._is_round else None,
            anchor=start.moves[1, 0],
        )
        if self._place.steady and shape is None:
            self._steady[id(points)] = now
        return now

    def surface(self, space: Space, on: Part) -> Surface:
        """The part of the boundary that can touch it. Collective."""

        def normals(points: Points) -> np.ndarray:
            try:
                return self._start(points).normals
            except ConvergenceError as error:
                raise InputError(f"at t = 0, {error}") from None

        return contact_surface(space, space.mesh.facets(on), normals if self._shape else None)

    def round_facets(self, space: Space, surface: Surface) -> None:
        """Give the middle of a flat facet the gap of the curved surface that it stands for."""
        if self._shape and self._initial_gap is None and space.degree > space.mesh.order:
            start, gaps = self._start(surface.weighted), self._start(surface.points).distance
            self._starts[id(start.points)] = replace(start, correction=-missing_sag(surface, gaps))

    def in_ufl(self, displacement: Expr, body_normal: Expr) -> tuple[Expr, Expr]:
        """The penetration and the normal that `ObstacleConfiguration.measure` gives, for a form."""
        if self._shape is not None and self._distance is None:
            raise InputError(
                "has a distance that is found by a search, which a UFL form cannot hold. For the "
                "integral J, give the obstacle as a Shape.",
                "obstacle",
            )

        def at_start(expression: Expr) -> Expr:
            return ufl.replace(expression, {self._time: ufl.as_ufl(0.0)})

        def against(relative: Expr) -> tuple[Expr, Expr]:
            if self._distance is None:
                return ufl.dot(relative, body_normal), body_normal
            distance = expand_tables(self._distance)
            moved = {self._position: self._position + relative}
            outward = ufl.replace(ufl.algorithms.expand_derivatives(ufl.grad(distance)), moved)
            length = ufl.sqrt(ufl.dot(outward, outward))
            return -ufl.replace(distance, moved) / length, -outward / length

        shift, gap = expand_tables(self._motion + self._anchor), expand_tables(self._gap)
        unmoved, first_normal = against(-at_start(shift))
        if self._initial_gap is not None:
            gap += expand_tables(self._initial_gap) + at_start(unmoved)
        if not self.small_sliding:
            penetration, normal = against(displacement - shift)
            return penetration - gap, normal
        normal = at_start(first_normal)
        return unmoved + ufl.dot(displacement - shift + at_start(shift), normal) - gap, normal

    def _values(self, points: Points, time: float) -> tuple[np.ndarray, ...]:
        """The gap, the initial gap, a ball's radius, and the motion stacked on the anchor."""
        samples = points.nodes.sample(self._place.functions)
        values = np.array(self._place.bind(points.coordinates, samples | {self._time: time})())
        if not np.isfinite(values).all():
            raise ConvergenceError("a contact's gap or motion is not finite; check its formula.")
        return *values[:3], values[3:].reshape(2, -1, values.shape[1]).swapaxes(1, 2)

    def _start(self, points: Points) -> _InitialConfiguration:
        _, given, _, moves = values = self._values(points, 0.0)
        origin, normals = (points.coordinates - moves[1]) - moves[0], points.normals
        if self._shape is None:
            if np.ptp(normals, axis=0).max() < _FLAT:
                mean = normals.mean(axis=0)
                normals = np.broadcast_to(mean / np.linalg.norm(mean), normals.shape)
            distance = normal_part(normals, moves[0])
        else:
            zero = np.zeros_like(origin)
            unmoved = ObstacleConfiguration(
                points, zero, zero[:, 0], self._shape, origin, None, None
            )
            gaps = unmoved.against_shape(zero, zero)
            normals, distance = gaps.normals, -gaps.penetration
            noise = 4 * EPSILON * dot(np.abs(normals), np.abs(points.coordinates) + np.abs(origin))
            distance = distance * (np.abs(distance) > noise)
        correction = 0 * given if self._initial_gap is None else given - distance
        return _InitialConfiguration(points, moves, origin, normals, distance, correction, values)

"""Where a foundation is: the penetration and the normal at each contact point."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from contactfx.checks import listed
from contactfx.discretisation.points import Points, Surface, contact_surface
from contactfx.discretisation.pointwise import Pointwise, slope, uses
from contactfx.discretisation.space import Space
from contactfx.errors import ConvergenceError, InputError, describe, naming
from contactfx.model.contact import Contact
from contactfx.model.groups import Part
from contactfx.model.obstacles import Plane, Shape, Sphere
from contactfx.model.table import spell_out
from contactfx.model.values import At, Expr, components, is_number, scalar


@dataclass(frozen=True)
class Reading:
    """Points measured against a foundation.

    Attributes:
        penetration: Negative when apart.
        normals: Unit vectors into the foundation.
        growth: How fast the shape itself advances on the points.
        noise: The round-off in `penetration`.
    """

    penetration: np.ndarray
    normals: np.ndarray
    growth: np.ndarray
    noise: float


@dataclass(frozen=True)
class Placement:
    """A foundation at one time: its displacement and its gap at each point."""

    points: Points
    shift: np.ndarray
    gap: np.ndarray
    shape: Pointwise | None

    def measure(self, displacement: np.ndarray) -> Reading:
        """Measure displaced points. A shape is taken at the clock's present time."""
        relative, normals = displacement - self.shift, self.points.normals
        if self.shape is None:
            penetration = np.einsum("pi,pi->p", relative, normals) - self.gap
            return Reading(penetration, normals, np.zeros_like(penetration), 0.0)
        places = self.points.coordinates + relative
        distance, rate, *gradient = self.shape.bind(places, {})()
        if not (finite := np.isfinite(distance)).all():
            place = describe(self.points.coordinates[finite.argmin()])
            raise ConvergenceError(f"the obstacle's distance is not finite at {place}.")
        outward = np.column_stack(gradient)
        length = np.linalg.norm(outward, axis=1)
        # At a centre or on a ridge the shape has no normal, and the body's own stands in.
        usable = np.isfinite(length) & (length > 0)
        length = np.where(usable, length, 1.0)
        normals = np.where(usable[:, None], -outward / length[:, None], normals)
        noise = 16 * np.finfo(float).eps * max(np.abs(places).max(), np.abs(self.shift).max())
        return Reading(-distance / length - self.gap, normals, np.nan_to_num(-rate / length), noise)

    def depths(self, places: np.ndarray) -> np.ndarray:
        """Roughly, how far any places are inside the shape; -inf where that is not known."""
        if self.shape is None:
            return np.full(len(places), -np.inf)
        distance, _, *gradient = self.shape.bind(places - self.shift.mean(axis=0), {})()
        with np.errstate(all="ignore"):
            depth = -distance / np.linalg.norm(gradient, axis=0) - self.gap.max()
        return np.where(np.isfinite(depth), depth, -np.inf)

    @property
    def is_uniform(self) -> bool:
        """Whether the foundation has only been translated."""
        return bool((self.shift == self.shift[0]).all())

    def turn(self) -> tuple[float, bool]:
        """Roughly, the angle through which the shift turns, and whether it keeps all distances."""
        arms, moves = (v - v[0] for v in (self.points.coordinates, self.shift))
        before, after = (np.einsum("pi,pi->p", v, v) for v in (arms, arms + moves))
        exact = bool(np.abs(after - before).max() <= 1e-9 * before.max())
        arms, moves, before = arms[before > 0], moves[before > 0], before[before > 0]
        if not exact:  # a stretch turns nothing
            moves = moves - arms * (np.einsum("pi,pi->p", moves, arms) / before)[:, None]
        return float((np.linalg.norm(moves, axis=1) / np.sqrt(before)).max(initial=0)), exact


class Foundation:
    """The gap, the shape and the motion of one contact's foundation, as UFL.

    Attributes:
        curved: Whether its normal depends on where a point has moved to.
        morphs: Whether its shape is a formula in time, which cannot say how its surface slides.
        parked: Whether it is flat or follows the boundary, and has a motion that is plain numbers.
    """

    def __init__(self, contact: Contact, domain: Any, time: Expr) -> None:
        at, obstacle = At(domain, t=time), contact.obstacle
        self._position = at.position
        self._gap = scalar(contact.gap, at, "gap")
        self._shift = ufl.zero(len(at.position))
        if contact.motion is not None:
            self._shift += ufl.as_vector(components(contact.motion, at, "obstacle.motion"))
        self._distance = self._shape = None
        self.curved = isinstance(obstacle, Sphere | Shape)
        if obstacle is not None:
            with naming("obstacle"):
                anchor, self._distance = _about_anchor(obstacle, at)
                self._shift += anchor
                gradient = ufl.grad(self._distance)
                self._shape = Pointwise([self._distance, slope(self._distance, time), *gradient])
                if self._shape.functions:
                    raise InputError("cannot hold a DOLFINx function; use a formula or a Table.")
        self.morphs = isinstance(obstacle, Shape) and uses(self._distance, time)
        self.parked = (
            not self.curved
            and contact.motion is not None
            and is_number(contact.motion)
            and all(map(is_number, contact.motion))  # type: ignore[arg-type]
        )
        self._place = Pointwise([self._gap, *(self._shift[i] for i in range(len(at.position)))])

    def at(self, points: Points) -> Placement:
        """The foundation at the present time. Collective."""
        samples = points.nodes.sample(self._place.functions)
        gap, *shift = values = self._place.bind(points.coordinates, samples)()
        if not np.isfinite(values).all():
            raise ConvergenceError("a contact's gap or motion is not finite; check its formula.")
        return Placement(points, np.column_stack(shift), gap, self._shape)

    def surface(self, space: Space, on: Part) -> Surface:
        """The part of the boundary that can touch it, with the clock at 0. Collective."""

        def normals(points: Points) -> np.ndarray:
            try:
                return self.at(points).measure(0 * points.normals).normals
            except ConvergenceError as error:
                raise InputError(f"at t = 0, {error}") from None

        return contact_surface(space, space.mesh.facets(on), normals if self._shape else None)

    def in_ufl(self, displacement: Expr, body_normal: Expr) -> tuple[Expr, Expr]:
        """The penetration and the normal that `Placement.measure` gives, for a form."""
        relative, gap = displacement - spell_out(self._shift), spell_out(self._gap)
        if self._distance is None:
            return ufl.dot(relative, body_normal) - gap, body_normal
        distance = spell_out(self._distance)
        moved = {self._position: self._position + relative}
        outward = ufl.replace(ufl.algorithms.expand_derivatives(ufl.grad(distance)), moved)
        length = ufl.sqrt(ufl.dot(outward, outward))
        return -ufl.replace(distance, moved) / length - gap, -outward / length


def _about_anchor(obstacle: Plane | Sphere | Shape, at: At) -> tuple[Expr, Expr]:
    """A point of the obstacle, which may move, and its distance function about that point."""
    x = at.position
    if isinstance(obstacle, Plane):
        normal = np.array(listed(obstacle.normal, "plane.normal", len(x)), dtype=float)
        unit = ufl.as_vector(components(normal / np.linalg.norm(normal), at))
        return _anchor(obstacle.point, at, "plane.point"), ufl.dot(unit, x)
    if isinstance(obstacle, Sphere):
        radius = scalar(obstacle.radius, at, "sphere.radius")
        return _anchor(obstacle.center, at, "sphere.center"), ufl.sqrt(ufl.dot(x, x)) - radius
    distance = scalar(obstacle.distance, at, "distance")
    if not uses(spell_out(distance), x):
        raise InputError("must depend on the position.", "distance")
    return ufl.zero(len(x)), distance


def _anchor(point: Any, at: At, key: str) -> Expr:
    anchor = ufl.as_vector(components(point, at, key))
    if uses(anchor, at.position):
        raise InputError("may depend on time, but not on the position.", key)
    return anchor

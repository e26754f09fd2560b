"""A general j(x, u, v) as UFL, and its pointwise value and gradient."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import ufl

from contactfx.contact.surface import Points
from contactfx.errors import InputError
from contactfx.expressions.pointwise import Evaluate, Pointwise, slope, uses
from contactfx.model.contact_conditions import Superpotential
from contactfx.model.table import expand_tables
from contactfx.model.values import At, Expr, Symbol, scalar


@dataclass(frozen=True)
class PointPotential:
    """A superpotential on some points, at one time.

    Attributes:
        program: j and its slopes by the approach and the slip.
        coordinates: The positions of the points.
        given: The values of the placeholders that all points share.
        sampled: Those of the others, with the points on the first axis.
        acting: The points on which the law acts; None if it does on all.
    """

    program: Pointwise
    coordinates: np.ndarray
    given: dict[Expr, float]
    sampled: dict[Expr, np.ndarray]
    acting: np.ndarray | None = None

    def __getitem__(self, rows: np.ndarray | slice) -> "PointPotential":
        sampled = {symbol: values[rows] for symbol, values in self.sampled.items()}
        acting = None if self.acting is None else self.acting[rows]
        return replace(self, coordinates=self.coordinates[rows], sampled=sampled, acting=acting)

    def __call__(
        self,
        velocity: np.ndarray,
        bases: np.ndarray,
        displacement: np.ndarray,
        penetration: np.ndarray,
        pressure: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """j and its gradient by the velocity.

        The velocity and the gradient are in the points' local bases. Arrays may have more axes in
        front.
        """
        slip = from_bases(velocity[..., 1:], bases[:, 1:])
        vectors = [v[..., i] for v in (slip, bases[:, 0], displacement) for i in range(v.shape[-1])]
        value, *parts = self._bound(penetration, pressure, velocity[..., 0], *vectors)
        gradient = np.empty(np.broadcast_shapes(velocity.shape, displacement.shape))
        gradient[..., 0] = parts[0]
        for axis in range(1, len(parts) - 1):
            gradient[..., axis] = sum(p * bases[:, axis, i] for i, p in enumerate(parts[1:]))
        if self.acting is None:
            return value, gradient
        return np.where(self.acting, value, 0.0), np.where(self.acting[:, None], gradient, 0.0)

    @cached_property
    def _bound(self) -> Evaluate:
        return self.program.bind(self.coordinates, self.given | self.sampled)


def from_bases(components: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """The vectors with these components, (..., points, n), along n basis vectors of each point."""
    vectors = components[..., :1] * bases[:, 0]
    for axis in range(1, bases.shape[1]):  # several times faster than einsum with axes in front
        vectors += components[..., axis, None] * bases[:, axis]
    return vectors


class GeneralLaw:
    """A user's superpotential, in placeholders. `whole` says that it is the normal law too."""

    def __init__(
        self, law: Superpotential, domain: Any, time: Expr, state: dict[str, Expr], whole: bool
    ) -> None:
        self.whole, self._time = whole, time
        dimension = domain.geometry.dim
        self._arguments = [Symbol(domain) for _ in range(3 + 3 * dimension)]
        penetration, pressure, approach, *parts = self._arguments
        slip, normal, displacement = (
            ufl.as_vector(parts[i : i + dimension]) for i in range(0, len(parts), dimension)
        )
        own = {"approach": approach, "velocity": slip + approach * normal}
        at = At(
            domain,
            "speed",
            t=time,
            displacement=displacement,
            normal=normal,
            penetration=penetration,
            slip_velocity=slip,
            speed=ufl.sqrt(sum(part**2 for part in slip)),
            **state,
            **(own if whole else {"pressure": pressure}),
        )
        self.potential = scalar(law.potential, at)
        moving = [approach, *slip]
        if not any(uses(self.potential, part) for part in moving):
            raise InputError(
                "does not depend on the velocity, so it would exert nothing. A pressure g is the "
                "potential g * at.approach."
            )
        gradient = [slope(self.potential, part) for part in moving]
        self._program = Pointwise([self.potential, *gradient], self._arguments)

    def at(self, points: Points, time: float, state: dict[Expr, np.ndarray]) -> PointPotential:
        """The potential on the points, at a time and with these state variables. Collective."""
        sampled = points.nodes.sample(self._program.functions) | state
        return PointPotential(self._program, points.coordinates, {self._time: time}, sampled)

    def integrand(self, *values: Expr) -> Expr:
        """j at this penetration, pressure, approach, slip, normal and displacement."""
        flat = [*values[:3], *(vector[i] for vector in values[3:] for i in range(len(vector)))]
        given = dict(zip(self._arguments, flat, strict=True))
        return ufl.replace(expand_tables(self.potential), given)

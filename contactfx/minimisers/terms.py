"""The nonsmooth terms φ_i, one for each contact point.

A point's velocity z has the normal component first, positive into the foundation, and then the
slip. Its force λ ∈ ∂φ(z) is the one that the body exerts on the foundation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from contactfx.minimisers.scalar import Law, LawFailure, resolve
from contactfx.quadrature import FRACTIONS, SHARES

type FrictionLaw = Callable[[np.ndarray, np.ndarray, np.ndarray], Sequence[np.ndarray]]
"""A function of the speed, the normal velocity and the pressure."""

# Laws are read just above zero speed, which gives the right-hand limit at a kink such as |s|.
_REST = 1e-100


@dataclass(frozen=True)
class Response:
    """A velocity and a force that satisfy the laws exactly, and the laws' tangent there.

    Attributes:
        velocity: z, (points, dimension).
        force: λ ∈ ∂φ(z).
        grip: The friction force that a point at rest could carry.
        curvature: dλ/dz along the normal, along the slip and across it; infinite where z is held.
        direction: The unit slip direction.
        coupling: The slopes of the friction force by the normal velocity and the normal force.
        undefined: Points held only because a law has no value further on. No solution has one.
    """

    velocity: np.ndarray
    force: np.ndarray
    grip: np.ndarray
    curvature: np.ndarray
    direction: np.ndarray
    coupling: np.ndarray
    undefined: np.ndarray

    @classmethod
    def join(cls, parts: Sequence["Response"]) -> "Response":
        """The responses of several terms, one after the other."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def tangent(self, softness: np.ndarray, *, convex: bool) -> tuple[np.ndarray, np.ndarray]:
        """dλ/dz in series with a spring of compliance `softness`, which keeps it finite.

        Returns the symmetric blocks, (points, dimension, dimension), and the nonsymmetric ones by
        which friction follows the normal motion. With `convex`, negative curvature is left out.
        """
        held = np.isinf(self.curvature)
        finite = np.where(held, 0.0, np.maximum(self.curvature, 0) if convex else self.curvature)
        soft = softness[:, None]
        normal, along, across = np.where(
            held, 1 / soft, finite / np.maximum(1 + soft * finite, 0.1)
        ).T
        count, dimension = self.velocity.shape
        symmetric, coupled = np.zeros((2, count, dimension, dimension))
        symmetric[:, 0, 0] = normal
        outer = self.direction[:, :, None] * self.direction[:, None, :]
        symmetric[:, 1:, 1:] = along[:, None, None] * outer
        symmetric[:, 1:, 1:] += across[:, None, None] * (np.eye(dimension - 1) - outer)
        by_velocity, by_force = self.coupling.T
        coupled[:, 1:, 0] = self.direction * (by_velocity + by_force * normal)[:, None]
        return symmetric, coupled


@dataclass(frozen=True)
class ContactTerm:
    """φ_i(z) = weight_i (∫₀^z_ν pressure + ∫₀^|z_τ| traction) on the points of one contact.

    Attributes:
        weights: The area of each point.
        pressure: The normal velocity ↦ the pressure and its slope.
        traction: The size of the friction traction, and its slope by the speed.
        sensitivity: Its slopes by the normal velocity and the pressure; None if it ignores both.
        potential: Its antiderivative by the speed, where that is known.
    """

    weights: np.ndarray
    pressure: Law
    traction: FrictionLaw
    sensitivity: FrictionLaw | None = None
    potential: FrictionLaw | None = None

    def prox(self, target: np.ndarray, step: np.ndarray, guess: np.ndarray) -> Response:
        """The z and λ ∈ ∂φ(z) with z + step·λ = target; near `guess` if there are several."""
        reach = step * self.weights
        shift, stiffness, too_deep = _solved(
            "pressure", self.pressure, target[:, 0], reach, guess[:, 0]
        )
        approach, pressure = target[:, 0] - shift, shift / reach

        def traction(speed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, slope = self.traction(np.maximum(speed, _REST), approach, pressure)
            return value, slope

        pull = np.linalg.norm(target[:, 1:], axis=1)
        grip = traction(np.zeros_like(pull))[0]
        if not (usable := grip >= -1e-50).all():
            fault = "is negative or not finite at zero speed"
            raise LawFailure(f"the friction traction {fault}", int(usable.argmin()))
        grip = np.where(grip > 1e-40, grip, 0.0)  # what is left of zero at the speed _REST
        may_rest = (pull <= reach * grip) & (grip > 0)
        start = np.where(pull > 0, np.linalg.norm(guess[:, 1:], axis=1), 0.0)
        drag, along, too_fast = _solved("friction traction", traction, pull, reach, start, may_rest)
        speed = np.maximum(pull - drag, 0.0)

        direction = target[:, 1:] / np.where(pull > 0, pull, 1.0)[:, None]
        across = np.where(speed > 0, drag / reach / np.where(speed > 0, speed, 1.0), along)
        coupling = np.zeros((len(pull), 2))
        if self.sensitivity is not None:
            slopes = np.column_stack(self.sensitivity(np.maximum(speed, _REST), approach, pressure))
            coupling = np.where(np.isfinite(slopes) & np.isfinite(along)[:, None], slopes, 0.0)
            coupling[:, 0] *= self.weights
        return Response(
            velocity=np.column_stack([approach, speed[:, None] * direction]),
            force=np.column_stack([shift, drag[:, None] * direction]) / step[:, None],
            grip=grip * self.weights,
            curvature=np.column_stack([stiffness, along, across]) * self.weights[:, None],
            direction=direction,
            coupling=coupling,
            undefined=too_deep | too_fast,
        )

    def frozen(self, approach: np.ndarray, force: np.ndarray) -> "ContactTerm":
        """The same term with friction taken at this normal velocity and normal force."""
        if self.sensitivity is None:
            return self
        pressure = force / self.weights

        def hold(law: FrictionLaw) -> FrictionLaw:
            return lambda speed, _approach, _pressure: law(speed, approach, pressure)

        potential = None if self.potential is None else hold(self.potential)
        return replace(self, traction=hold(self.traction), sensitivity=None, potential=potential)

    def value(self, velocity: np.ndarray) -> float:
        """Σ φ_i(z_i). Friction is taken at the pressure of z itself, unless the term is frozen."""
        approach, speed = velocity[:, 0], np.linalg.norm(velocity[:, 1:], axis=1)
        normal = approach * _mean(self.pressure(FRACTIONS[:, None] * approach)[0])
        pressure = self.pressure(approach)[0]
        if self.potential is not None:
            friction = self.potential(speed, approach, pressure)[0]
        else:
            speeds = np.maximum(FRACTIONS[:, None] * speed, _REST)
            friction = speed * _mean(self.traction(speeds, approach, pressure)[0])
        return float(self.weights @ (normal + friction))


def _mean(samples: np.ndarray) -> np.ndarray:
    """The quadrature mean; a law that ignores its argument returns a single row."""
    return SHARES @ samples if samples.ndim == 2 else samples


def _solved(name: str, law: Law, *arguments: np.ndarray) -> tuple[np.ndarray, ...]:
    try:
        return resolve(law, *arguments)
    except LawFailure as failure:
        raise LawFailure(f"the {name} {failure.fault}", failure.point) from None

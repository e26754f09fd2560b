"""Contact laws: −σ_ν ∈ g_ν(u_ν) and −σ_τ ∈ g_τ(u_ν) ∂j_τ(u'_τ), or any −σν ∈ ∂j(u, u')."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass

import ufl

from contactfx.errors import InputError
from contactfx.input_checks import listed, number, one_of
from contactfx.model.contact_memory import StateVariable, Wear, check_memory, check_not_negative
from contactfx.model.groups import EVERYWHERE, Everywhere, Part
from contactfx.model.obstacles import Obstacle, check_direction
from contactfx.model.stages import StageNames
from contactfx.model.table import Table, jumps
from contactfx.model.values import At, Expr, Numbers, Scalar, Vector, check_kind, check_scalar
from contactfx.printing import brief

_SLIDING = ("finite", "small")


@dataclass(frozen=True)
class Compliance:
    """A foundation that yields.

    Args:
        pressure: The paper's g_ν, a function of position, `at.t` and `at.penetration`. Positive
            pressure pushes the body away, and negative pressure holds it. It may fall and jump; in
            the implicit scheme a point on a jump takes whatever pressure in between it needs.
        limit: A penetration at which the foundation turns rigid, as a layer on a hard base does.
    """

    pressure: Scalar
    _: KW_ONLY
    limit: float | None = None

    def __post_init__(self) -> None:
        check_scalar(self.pressure, "pressure")
        if self.limit is not None:
            number(self.limit, "limit")


@dataclass(frozen=True)
class Rigid:
    """Signorini's conditions, exactly: no penetration, no tension, and no pressure when apart."""


@dataclass(frozen=True, kw_only=True)
class Friction:
    """Friction that opposes slip with a traction of size bound × coefficient.

    A point sticks exactly while the traction that holds it is below that size at zero speed.
    Each value is a function of position, `at.t`, `at.penetration`, `at.pressure` and `at.speed`.

    Args:
        bound: The paper's g_τ. By default the contact pressure, where that is positive.
        potential: The paper's j_τ, which may be nonconvex in the speed.
        coefficient: In place of `potential`, its derivative by the speed. By default 1.
    """

    bound: Scalar | None = None
    potential: Scalar | None = None
    coefficient: Scalar | None = None

    def __post_init__(self) -> None:
        if self.potential is not None and self.coefficient is not None:
            raise InputError("give potential or its derivative, coefficient, not both.")
        if isinstance(self.potential, Table) and jumps(self.potential):
            raise InputError("must not jump. Its derivative, the coefficient, may.", "potential")
        for name, value in vars(self).items():
            if value is not None:
                check_not_negative(value, name)

    @classmethod
    def coulomb(cls, coefficient: Scalar) -> "Friction":
        """A traction of up to `coefficient` times the contact pressure."""
        return cls(coefficient=coefficient)

    @classmethod
    def tresca(cls, bound: Scalar) -> "Friction":
        """A traction of up to `bound`, whatever the pressure: for contacts that stay closed."""
        return cls(bound=bound)

    @classmethod
    def weakening(cls, *, static: float, kinetic: float, speed: float) -> "Friction":
        """Coulomb friction with μ(s) = kinetic + (static − kinetic) exp(−s / speed)."""
        _check_curve(speed, static=static, kinetic=kinetic)
        return cls(coefficient=lambda at: kinetic + (static - kinetic) * ufl.exp(-at.speed / speed))

    @classmethod
    def stribeck(cls, *, static: float, kinetic: float, speed: float, viscous: float) -> "Friction":
        """Coulomb's law with μ(s) = kinetic + (static − kinetic) exp(−(s/speed)²) + viscous·s."""
        _check_curve(speed, static=static, kinetic=kinetic, viscous=viscous)

        def coefficient(at: At) -> Expr:
            dry = kinetic + (static - kinetic) * ufl.exp(-((at.speed / speed) ** 2))
            return dry + viscous * at.speed

        return cls(coefficient=coefficient)


def _check_curve(speed: float, **coefficients: float) -> None:
    number(speed, "speed", above=0)
    for name, value in coefficients.items():
        number(value, name)
        check_not_negative(value, name)


@dataclass(frozen=True)
class Superpotential:
    """Any locally Lipschitz j(x, u, v). The traction on the body is in −∂j, taken in v.

    Besides position and `at.t` it may use `at.penetration`, `at.speed`, and the vectors
    `at.displacement`, `at.slip_velocity` and `at.normal`, which points into the foundation.

    - As a contact's `normal`, it is the whole law, and also has `at.velocity`, relative to the
      foundation, and its normal part `at.approach`, which is positive towards it.
    - As a contact's `friction`, it acts on the slip alone, and also has `at.pressure`.

    By default it is solved to 1e-6, and the other laws to 1e-10.

    Args:
        potential: `potential(at)` returns j, as UFL.
    """

    potential: Callable[[At], Expr]


@dataclass(frozen=True, kw_only=True)
class Rotation:
    """The turning of an obstacle. It is anticlockwise in 2D, and right-handed about `axis` in 3D.

    Args:
        about: A point on the axis, before any motion. It moves with the obstacle.
        angle: In radians, as a function of `at.t`.
        moment: In place of `angle`, the moment applied to the obstacle, which is then free to turn.
            Zero lets it roll freely.
        axis: The direction of the axis, in 3D only.
    """

    about: Numbers
    angle: Scalar | None = None
    moment: Scalar | None = None
    axis: Numbers | None = None

    def __post_init__(self) -> None:
        if (self.angle is None) == (self.moment is None):
            raise InputError("give either the angle, or the moment that turns the obstacle.")
        for name in ("angle", "moment"):
            if (value := getattr(self, name)) is not None:
                check_scalar(value, name)
        for part in listed(self.about, "about"):
            number(part, "about")
        if self.axis is not None:
            check_direction(self.axis, "axis")


@dataclass(frozen=True)
class Tie:
    """Two boundaries that are bonded where they lie against each other. Their meshes may differ.

    Args:
        on: One side. The result does not depend on which.
        against: The other side.
        stages: Those in which it acts; by default all. It bonds the sides where they are then.
    """

    on: Part
    against: Part
    _: KW_ONLY
    stages: StageNames = None


@dataclass(frozen=True)
class Contact:
    """Part of the boundary that can touch a foundation, or the boundary of another body.

    Args:
        on: A boundary name, a facet tag, or a list of them. Left out, it is every exterior
            boundary: against the obstacle if there is one, and else against each other and itself.
        normal: How the foundation resists penetration.
        friction: How it resists slip; frictionless if omitted.
        gap: The distance to the foundation before any displacement; with an obstacle, an extra
            distance. A negative one is an interference.
        obstacle: The foundation's shape. Without one, it follows the undeformed boundary.
        motion: The foundation's displacement, `obstacle.motion` in a case file. Slip is measured
            relative to it.
        initial_gap: The distance to the other side at t = 0, in place of that on the mesh.
            `gap` still adds to it. It serves a fit whose facets are coarser than its interference.
        sliding: With "finite", each point meets the other side wherever it has moved to. With
            "small", it keeps the tangent plane of t = 0, so a fit may turn by any angle. By
            default a run measures which is right, and chooses.
        against: In place of an obstacle, the boundary that `on` touches; it may be a list, and
            may share facets with `on`. The results are those on `on`.
        force: The force applied to the obstacle, `obstacle.force` in a case file, as a mapping such
            as `{"y": -5}`. The obstacle is free along the axes named; `motion` gives the others.
        rotation: How the obstacle turns, `obstacle.rotation` in a case file.
        state: State variables by their names, which the laws and `gap` may use.
        wear: How the side `on` wears away.
        reach: With neither `on` nor `against`, only boundaries that are drawn so near each other
            are searched. By default a run finds how far that must be.
        conductance: The flux of heat for each degree between the sides; by default none. It may
            use all that friction may, and `at.gap`. Unless it uses that, it acts only in touch.
        heat_share: Of the frictional heat, into `on`; by default ½ in a pair, and else 1.
        heat_fraction: The share of the work of friction that becomes heat; by default all.
        temperature: That of the obstacle, for a `conductance`; `obstacle.temperature` in a case
            file.
        stages: Those in which it acts; by default all. An overlap that it begins with is removed
            gradually across its first stage.
    """

    on: Part = EVERYWHERE
    normal: Rigid | Compliance | Superpotential = None  # type: ignore[assignment]
    friction: Friction | Superpotential | None = None
    _: KW_ONLY
    gap: Scalar = 0.0
    obstacle: Obstacle | None = None
    motion: Vector | None = None
    initial_gap: Scalar | None = None
    sliding: str | None = None
    against: Part | None = None
    force: Mapping[str, Scalar] | None = None
    rotation: Rotation | None = None
    state: Mapping[str, StateVariable] | None = None
    wear: Wear | None = None
    reach: float | None = None
    conductance: Scalar | None = None
    heat_share: float | None = None
    heat_fraction: float | None = None
    temperature: Scalar | None = None
    stages: StageNames = None

    def __post_init__(self) -> None:
        check_memory(self.state, self.wear)
        of_obstacle = self.obstacle, self.motion, self.force, self.rotation
        if self.on is None or isinstance(self.on, Everywhere):
            object.__setattr__(self, "on", EVERYWHERE)
            if self.against is None and all(part is None for part in of_obstacle):
                object.__setattr__(self, "against", EVERYWHERE)
        laws = Rigid | Compliance | Superpotential
        check_kind(self.normal, laws, "Rigid(), a Compliance or a Superpotential", "normal")
        frictions = Friction | Superpotential | None
        check_kind(self.friction, frictions, "a Friction, a Superpotential or None", "friction")
        if isinstance(self.normal, Superpotential) and self.friction is not None:
            raise InputError(
                "must be part of the Superpotential, which is the whole law.", "friction"
            )
        shapes = "a Plane, Sphere, Cylinder, Profile, Stl or Shape"
        check_kind(self.obstacle, Obstacle.__value__ | None, shapes, "obstacle")
        check_scalar(self.gap, "gap")
        if self.reach is not None:
            check_not_negative(number(self.reach, "reach"), "reach")
            if not finds_itself(self):
                raise InputError("is for a contact that names no sides. Leave it out.", "reach")
        if self.initial_gap is not None:
            check_scalar(self.initial_gap, "initial_gap")
        if self.sliding is not None:
            object.__setattr__(self, "sliding", one_of(self.sliding, _SLIDING, "sliding"))
        check_kind(self.rotation, Rotation | None, "a Rotation", "rotation")
        if self.force is not None and not (isinstance(self.force, Mapping) and self.force):
            raise InputError(
                "must name the axes along which the obstacle is free, such as { y = -5 }.",
                "obstacle.force",
            )
        if self.against is not None and any(part is not None for part in of_obstacle):
            raise InputError(
                "stands in place of an obstacle. Remove one of them; a support moves a body.",
                "against",
            )
        self._check_heat()

    def _check_heat(self) -> None:
        if self.conductance is not None:
            check_not_negative(self.conductance, "conductance")
        to_tool, key = self.conductance is not None and self.against is None, "obstacle.temperature"
        if self.temperature is not None:
            check_scalar(self.temperature, key)
            if not to_tool:
                raise InputError("is for a `conductance` to an obstacle, and there is none.", key)
        elif to_tool:
            raise InputError("is missing, and the `conductance` needs it.", key)
        for name in ("heat_share", "heat_fraction"):
            if (share := getattr(self, name)) is not None and not 0 <= number(share, name) <= 1:
                raise InputError(f"must be from 0 to 1, not {share}.", name)
        if self.on == self.against and self.heat_share not in (None, 0.5):
            raise InputError("is that of the side `on`, so name two sides.", "heat_share")

    def __repr__(self) -> str:
        return brief(self)


def finds_itself(contact: Contact) -> bool:
    """Whether it acts between any boundaries that meet."""
    return isinstance(contact.on, Everywhere) and isinstance(contact.against, Everywhere)


def penetration_limit(contact: Contact) -> float | None:
    """The penetration at which a contact becomes rigid, or None if it never does."""
    if isinstance(contact.normal, Rigid):
        return 0.0
    return contact.normal.limit if isinstance(contact.normal, Compliance) else None


def has_superpotential(contact: Contact) -> bool:
    return any(isinstance(law, Superpotential) for law in (contact.normal, contact.friction))

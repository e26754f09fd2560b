"""What holds an assembly together, besides contacts and ties: bolts, couplings and springs."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from contactfx.errors import InputError
from contactfx.input_checks import listed, number, one_of
from contactfx.model.groups import Part
from contactfx.model.obstacles import Plane
from contactfx.model.stages import StageNames
from contactfx.model.values import Numbers, Scalar, check_kind, check_scalar


@dataclass(frozen=True)
class Bolt:
    """A shank that is shortened until it carries a force, and then keeps its new length.

    Args:
        region: The bolt's cells. Each connected part of them is a bolt of its own.
        preload: The tension that it reaches in its first stage. In a plane it is per unit
            thickness.
        plane: A section through the shank, at right angles to it. By default it is found.
        stages: Those in which it acts; by default all. Before them it is an ordinary part. The
            stage after them loosens it.
    """

    region: Part
    preload: Scalar
    _: KW_ONLY
    plane: Plane | None = None
    stages: StageNames = None

    def __post_init__(self) -> None:
        check_scalar(self.preload, "preload")
        check_kind(self.plane, Plane | None, "a Plane", "plane")


@dataclass(frozen=True)
class Coupling:
    """A reference point that moves and turns with a part of the mesh.

    Args:
        name: It serves as `on` in a `Support`, a `Force`, a `Spring` or a `Term`.
        on: A boundary, or a group of points. A region becomes a rigid part.
        point: Where the reference point is; by default, at the mean of the nodes of `on`.
        kind: "rigid" makes `on` rigid. With "distributing", the point follows the mean motion of
            `on`, and spreads its load as a `Force` does. That adds no stiffness.
    """

    name: str
    on: Part
    point: Numbers | None = None
    _: KW_ONLY
    kind: str = "rigid"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"must be a name in quotes, not {self.name!r}.", "name")
        object.__setattr__(self, "kind", one_of(self.kind, ("rigid", "distributing"), "kind"))
        for part in () if self.point is None else listed(self.point, "point"):
            number(part, "point")


@dataclass(frozen=True)
class Spring:
    """Linear springs along and about the axes, which do not turn.

    Args:
        on: A coupling, a group of points or a boundary. Towards the ground, the points share the
            stiffness equally, and a boundary by area.
        stiffness: The force per displacement, as a mapping such as `{"y": 500}` or for every axis.
        against: The other end, in place of the ground. Each end then moves by its mean.
        rotational_stiffness: The moment per radian, between couplings: in 2D a number, and in 3D
            like `stiffness`.
        stages: Those in which it acts; by default all. It has no force where it begins.
    """

    on: Part
    stiffness: Mapping[str, float] | Numbers | None = None
    _: KW_ONLY
    against: Part | None = None
    rotational_stiffness: float | Mapping[str, float] | Numbers | None = None
    stages: StageNames = None

    def __post_init__(self) -> None:
        if self.stiffness is None and self.rotational_stiffness is None:
            raise InputError("is missing. Give it by axes, such as { y = 500 }.", "stiffness")


@dataclass(frozen=True)
class Term:
    """A multiple of one motion, in an `Equation`.

    Args:
        on: A coupling or a point. Several points, or a boundary, stand for their mean.
        axis: "x", "y" or "z". A coupling also has "rotation" in 2D, and "rotation_x" and the like
            in 3D.
        factor: What multiplies it.
    """

    on: Part
    axis: str
    factor: float = 1.0

    def __post_init__(self) -> None:
        number(self.factor, "factor")


@dataclass(frozen=True)
class Equation:
    """A linear constraint: the sum of the terms is the value.

    Args:
        terms: At least one.
        value: It may depend on the time, or be "hold" as in a `Support`.
        stages: Those in which it acts; by default all.
    """

    terms: Sequence[Term]
    _: KW_ONLY
    value: Scalar = 0.0
    stages: StageNames = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", listed(self.terms, "terms"))
        for index, term in enumerate(self.terms):
            check_kind(term, Term, "a Term", f"terms.{index}")
        if not any(term.factor for term in self.terms):
            raise InputError("needs a term whose factor is not zero.", "terms")

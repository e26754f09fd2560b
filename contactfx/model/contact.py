"""Contact laws: −σ_ν = g_ν(u_ν) and −σ_τ ∈ g_τ(u_ν) ∂j_τ(u'_τ)."""

from dataclasses import dataclass

from contactfx.errors import InputError, number
from contactfx.model.mesh import Part
from contactfx.model.values import Scalar, check_scalar, is_number


@dataclass(frozen=True)
class Compliance:
    """A foundation that yields.

    Args:
        pressure: The paper's g_ν, a function of position, `at.t` and `at.penetration`. Positive
            pressure pushes the body away. It should vanish at negative penetration, unless the
            foundation is meant to pull.
    """

    pressure: Scalar

    def __post_init__(self) -> None:
        check_scalar(self.pressure, "pressure")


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
        for name, value in vars(self).items():
            if value is not None and is_number(value) and number(value, name) < 0:
                raise InputError(f"must not be negative, but is {value}.", name)


@dataclass(frozen=True)
class Contact:
    """Part of the boundary that can touch a foundation.

    Args:
        on: A boundary name, a facet tag, or a list of them.
        normal: How the foundation resists penetration.
        friction: How it resists slip; frictionless if omitted.
    """

    on: Part
    normal: Compliance
    friction: Friction | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.normal, Compliance):
            raise InputError(f"must be a Compliance, not {self.normal!r}.", "normal")
        if not isinstance(self.friction, Friction | None):
            raise InputError(f"must be a Friction or None, not {self.friction!r}.", "friction")

"""The Kelvin-Voigt material σ = 𝒜ε(u') + ℬε(u), and the operators that 𝒜 and ℬ can be."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Self

import ufl

from contactfx.errors import InputError
from contactfx.model.groups import Part
from contactfx.model.values import At, Expr, Scalar, check_scalar, is_number, scalar


@dataclass(frozen=True, kw_only=True)
class Isotropic:
    """The operator ε ↦ 2·mu·ε + lam·tr(ε)·I.

    Give `mu` and `lam`, or `young` and `poisson`. Each may vary in space, and with the
    temperature. They are the solid's moduli under every hypothesis; for a viscosity, their unit is
    a stress times a time.

    Args:
        mu: The shear modulus, above zero.
        lam: Lamé's first parameter, `lambda` in a case file; above −2/3 of `mu`.
        young: Young's modulus, above zero.
        poisson: Poisson's ratio, above −1 and below 0.5.
    """

    mu: Scalar | None = None
    lam: Scalar | None = None
    young: Scalar | None = None
    poisson: Scalar | None = None

    def __post_init__(self) -> None:
        given = {name for name, value in vars(self).items() if value is not None}
        if given == {"young", "poisson"}:
            check_scalar(self.young, "young", above=0)
            check_scalar(self.poisson, "poisson", above=-1, below=0.5)
        elif given == {"mu", "lam"}:
            check_scalar(self.mu, "mu", above=0)
            check_scalar(self.lam, "lambda")
            if is_number(self.mu):
                shear: Expr = self.mu
                check_scalar(self.lam, "lambda", above=-2 * shear / 3)
        else:
            raise InputError("give either mu and lambda (`lam` in Python), or young and poisson.")

    def stress(self, strain: Expr, at: At) -> Expr:
        """The operator applied to a strain or a strain rate, as UFL, to build others from."""
        mu, lam = lame_in_ufl(self, at)
        return 2 * mu * strain + lam * ufl.tr(strain) * ufl.Identity(strain.ufl_shape[0])


@dataclass(frozen=True)
class Anisotropic:
    """Any linear, symmetric, positive definite operator.

    Args:
        stress: `stress(strain, at)` returns UFL. Both tensors are 3 x 3, in 2D too, and positive in
            tension. In axisymmetry the third axis is the hoop.
    """

    stress: Callable[[Expr, At], Expr]


@dataclass(frozen=True)
class Nonlinear:
    """A nonlinear elasticity operator, for small strains.

    Args:
        stress: As for `Anisotropic`. It should be Lipschitz and monotone in the strain.
    """

    stress: Callable[[Expr, At], Expr]


class Material:
    """The description of any material: a frozen dataclass with at least a `region`.

    Its fields are its keys in a case file. A `PointLaw` in `materials` gives its mechanics. For
    inertia it needs a field `density` too, and for heat those of `KelvinVoigt`.
    """

    region: Part | None
    density: Scalar | None = None
    expansion: Scalar | None = None
    conductivity: Scalar | None = None
    specific_heat: Scalar | None = None

    def __new__(cls, *_: Any, **keys: Any) -> Self:
        # Python's own error would suggest `retardation_time`, which is the very mistake.
        check_no_relaxation_time(keys, getattr(cls, "__dataclass_fields__", keys))
        return super().__new__(cls)


@dataclass(frozen=True, kw_only=True)
class KelvinVoigt(Material):
    """A spring and a dashpot side by side: σ = viscosity ε(u') + elasticity ε(u).

    Args:
        elasticity: The paper's ℬ.
        viscosity: The paper's 𝒜.
        retardation_time: In place of `viscosity`, τ such that 𝒜 = τℬ: the time in which creep
            follows a load. With neither, the body is purely elastic. This material cannot relax;
            for the relaxation times of a data sheet, use `Viscoelastic`.
        density: The mass per undeformed volume. Only inertia and `specific_heat` use it.
        expansion: The mean coefficient α: a free length grows by α (temperature − initial one).
        conductivity: Fourier's, above zero. With none, the temperature must be prescribed.
        specific_heat: Per unit mass, above zero. With none, conduction is steady.
        region: Where a body has several materials, the cells of this one: a name or a number, or
            a list of them.
    """

    elasticity: Isotropic | Anisotropic | Nonlinear
    viscosity: Isotropic | Anisotropic | None = None
    retardation_time: Scalar | None = None
    density: Scalar | None = None
    expansion: Scalar | None = None
    conductivity: Scalar | None = None
    specific_heat: Scalar | None = None
    region: Part | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.elasticity, Isotropic | Anisotropic | Nonlinear):
            raise InputError("must be Isotropic, Anisotropic or Nonlinear.", "elasticity")
        if not isinstance(self.viscosity, Isotropic | Anisotropic | None):
            raise InputError("must be linear: Isotropic or Anisotropic.", "viscosity")
        check_properties(self)
        if self.retardation_time is not None:
            if self.viscosity is not None:
                raise InputError("give viscosity or retardation_time, not both.")
            check_scalar(self.retardation_time, "retardation_time", above=0)
            if isinstance(self.elasticity, Nonlinear):
                raise InputError(
                    "a nonlinear elasticity needs a viscosity of its own.", "viscosity"
                )


def check_properties(material: Material) -> None:
    """Those that any material may have."""
    for name in ("density", "conductivity", "specific_heat"):
        if (value := getattr(material, name)) is not None:
            check_scalar(value, name, above=0)
    if material.expansion is not None:
        check_scalar(material.expansion, "expansion")
    if material.specific_heat is not None and material.density is None:
        raise InputError("is missing, and `specific_heat` needs it.", "density")


def check_no_relaxation_time(given: Collection[str], valid: Collection[str]) -> None:
    """Refuse a key that users reach for to make a material relax, and tell them what does."""
    if "relaxation_time" in given and "relaxation_time" not in valid:
        raise InputError(
            "is not accepted: it used to give a Kelvin-Voigt material, which does not relax, and "
            "is far too stiff under fast loading. For a material that relaxes, give a Prony "
            'series, such as prony = { moduli = "instantaneous", terms = [{ time = 10.0, shear = '
            "0.5, bulk = 0.5 }] }, where 0.5 is the part of each modulus that relaxes; in Python, "
            "`Viscoelastic`. For the Kelvin-Voigt material, and the same results as before, "
            "rename the key to retardation_time.",
            "relaxation_time",
        )


def is_nonlinear(material: Material) -> bool:
    """Whether it has a `Nonlinear` elasticity."""
    return isinstance(getattr(material, "elasticity", None), Nonlinear)


def lame_in_ufl(operator: Isotropic, at: At) -> tuple[Expr, Expr]:
    """mu and lam, wherever `at` is."""
    if operator.mu is not None:
        return scalar(operator.mu, at, "mu"), scalar(operator.lam, at, "lambda")
    return _lame(scalar(operator.young, at, "young"), scalar(operator.poisson, at, "poisson"))


def lame_of(operator: object) -> tuple[float, float] | None:
    """mu and lam of an isotropic operator whose moduli are plain numbers; else None."""
    if not isinstance(operator, Isotropic) or not all(map(is_number, vars(operator).values())):
        return None
    moduli: dict[str, Any] = vars(operator)
    if operator.mu is not None:
        return moduli["mu"], moduli["lam"]
    return _lame(operator.young, operator.poisson)


def _lame(young: Expr, poisson: Expr) -> tuple[Expr, Expr]:
    mu = young / (2 * (1 + poisson))
    return mu, 2 * mu * poisson / (1 - 2 * poisson)


def poisson_of(operator: object) -> float | None:
    """Poisson's ratio of such an operator, to 15 digits; else None."""
    lame = lame_of(operator)
    return None if lame is None else round(lame[1] / (2 * sum(lame)), 15)

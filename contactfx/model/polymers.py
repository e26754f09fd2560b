"""Materials that relax, and rubber: Prony series and hyperelastic energies."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from contactfx.errors import InputError, naming
from contactfx.input_checks import listed, number, one_of
from contactfx.model.groups import Part
from contactfx.model.material import Anisotropic, Isotropic, Material, check_properties
from contactfx.model.values import At, Expr, Scalar, check_kind, check_scalar, is_number, is_zero
from contactfx.printing import brief

_ROUND_OFF = 1e-12  # of a sum of fractions that is meant to be 1
_MOST_DECADES = 100  # of a shift, which would soon overflow beyond


@dataclass(frozen=True, kw_only=True)
class PronyTerm:
    """One Maxwell arm of a Prony series.

    Args:
        time: Its relaxation time, above zero.
        shear: The fraction of the instantaneous shear modulus that relaxes with it.
        bulk: The same for the bulk modulus.
    """

    time: float
    shear: float = 0.0
    bulk: float = 0.0

    def __post_init__(self) -> None:
        number(self.time, "time", above=0)
        for name in ("shear", "bulk"):
            if not 0 <= number(value := getattr(self, name), name) <= 1:
                raise InputError(
                    f"is a fraction of the instantaneous modulus, from 0 to 1, not {value}. Divide "
                    "a term's modulus by that.",
                    name,
                )


@dataclass(frozen=True, kw_only=True)
class WLF:
    """The Williams-Landel-Ferry shift: every time is multiplied by a_T.

    log₁₀ a_T = −c1 (temperature − reference) / (c2 + temperature − reference).

    Args:
        c1: Above zero.
        c2: Above zero, in degrees.
        reference: The temperature at which the series was measured.
        temperature: That of the material; by default the body's own, at each point and time.
    """

    c1: float
    c2: float
    reference: float
    temperature: Scalar | None = None

    def __post_init__(self) -> None:
        number(self.c1, "c1", above=0)
        number(self.c2, "c2", above=0)
        number(self.reference, "reference")
        if self.temperature is not None and is_number(self.temperature):
            with naming("temperature"):
                shift_factors(self, np.array(number(self.temperature, "")))


@dataclass(frozen=True, kw_only=True)
class Prony:
    """G(t) = G₀(1 − Σ shear_i (1 − exp(−t / time_i))), and the bulk modulus likewise.

    Args:
        moduli: Which ones the material's elasticity gives: "instantaneous" (G₀) or "long_term".
        terms: The arms. Their fractions add up to at most 1.
        shift: Takes the times to another temperature.
    """

    moduli: str
    terms: Sequence[PronyTerm]
    shift: WLF | None = None

    def __post_init__(self) -> None:
        moduli = one_of(self.moduli, ("instantaneous", "long_term"), "moduli")
        object.__setattr__(self, "moduli", moduli)
        object.__setattr__(self, "terms", listed(self.terms, "terms"))
        if not self.terms or not all(isinstance(term, PronyTerm) for term in self.terms):
            raise InputError("must be a list of at least one PronyTerm.", "terms")
        check_kind(self.shift, WLF | None, "a WLF", "shift")
        for name, left in zip(("shear", "bulk"), long_term_fractions(self), strict=True):
            total = math.fsum(getattr(term, name) for term in self.terms)
            if total > 1 + _ROUND_OFF or (left == 0 and (moduli == "long_term" or name == "bulk")):
                limit = "at most 1" if total > 1 + _ROUND_OFF else "less than 1"
                raise InputError(
                    f"the {name} fractions add up to {total:.6g}, and must be {limit}. Each is a "
                    "term's modulus over the instantaneous one.",
                    "terms",
                )

    def __repr__(self) -> str:
        return brief(self)


@dataclass(frozen=True, kw_only=True)
class Viscoelastic(Material):
    """A solid whose moduli relax by a Prony series: the generalised Maxwell model.

    Args:
        elasticity: Its instantaneous or its long-term moduli. An `Anisotropic` one relaxes as a
            whole, so each term's two fractions must be equal.
        prony: The series.
        density: As for `KelvinVoigt`.
        expansion: Likewise.
        conductivity: Likewise.
        specific_heat: Likewise.
        region: Likewise.
    """

    elasticity: Isotropic | Anisotropic
    prony: Prony
    density: Scalar | None = None
    expansion: Scalar | None = None
    conductivity: Scalar | None = None
    specific_heat: Scalar | None = None
    region: Part | None = None

    def __post_init__(self) -> None:
        check_properties(self)
        if not isinstance(self.elasticity, Isotropic | Anisotropic):
            raise InputError("must be Isotropic or Anisotropic.", "elasticity")
        check_kind(self.prony, Prony, "a Prony", "prony")
        if isinstance(self.elasticity, Anisotropic) and not relaxes_alike(self.prony):
            raise InputError(
                "an anisotropic elasticity has no separate shear and bulk modulus. Give each term "
                "equal fractions.",
                "prony.terms",
            )


@dataclass(frozen=True, kw_only=True)
class Hyperelasticity:
    """The strain energy W = W_iso(I1, I2) + bulk (J − 1)² / 2, with isochoric invariants I1, I2.

    W_iso = c10 (I1 − 3) + c01 (I2 − 3) + c20 (I1 − 3)² + c30 (I1 − 3)³. So `c10` alone is
    neo-Hookean, with `c01` it is Mooney-Rivlin, and with `c20` and `c30` Yeoh's. Each value may
    depend on the temperature.

    Args:
        bulk: The bulk modulus, above zero.
        c10: The shear modulus at rest is 2 (c10 + c01).
        c01: Of Mooney-Rivlin's term.
        c20: Of Yeoh's quadratic term.
        c30: Of Yeoh's cubic term.
        energy: In place of those four, W_iso as a function of `at.I1` and `at.I2`.
    """

    bulk: Scalar
    c10: Scalar = 0.0
    c01: Scalar = 0.0
    c20: Scalar = 0.0
    c30: Scalar = 0.0
    energy: Callable[[At], Expr] | None = None

    def __post_init__(self) -> None:
        check_scalar(self.bulk, "bulk", above=0)
        given = {name: getattr(self, name) for name in ("c10", "c01", "c20", "c30")}
        for name, value in given.items():
            check_scalar(value, name)
        if self.energy is None:
            if is_number(self.c10) and is_number(self.c01):
                check_shear_modulus(2 * (given["c10"] + given["c01"]))
        elif not all(map(is_zero, given.values())):
            raise InputError("replaces c10, c01, c20 and c30; give one or the others.", "energy")
        elif not callable(self.energy):
            with naming("energy"):
                check_shear_modulus(0.0)


@dataclass(frozen=True, kw_only=True)
class Hyperelastic(Material):
    """Rubber, for a problem with `strain="finite"`.

    Args:
        hyperelasticity: Its strain energy.
        prony: If given, the stress relaxes by this series.
        density: As for `KelvinVoigt`.
        expansion: Likewise.
        conductivity: Likewise.
        specific_heat: Likewise.
        region: Likewise.
    """

    hyperelasticity: Hyperelasticity
    prony: Prony | None = None
    density: Scalar | None = None
    expansion: Scalar | None = None
    conductivity: Scalar | None = None
    specific_heat: Scalar | None = None
    region: Part | None = None

    def __post_init__(self) -> None:
        check_properties(self)
        check_kind(self.hyperelasticity, Hyperelasticity, "a Hyperelasticity", "hyperelasticity")
        check_kind(self.prony, Prony | None, "a Prony", "prony")


def check_shear_modulus(modulus: float) -> None:
    """Refuse an energy with this shear modulus at rest, unless that is positive."""
    if not 0 < modulus < math.inf:
        raise InputError(
            f"has no stiffness at rest: its shear modulus there, 2 (∂W/∂I1 + ∂W/∂I2), is "
            f"{modulus:.6g}, and must be positive and finite."
        )


def long_term_fractions(prony: Prony) -> tuple[float, float]:
    """What is left of the shear and of the bulk modulus in the end."""
    shear, bulk = (
        1 - math.fsum(getattr(t, name) for t in prony.terms) for name in ("shear", "bulk")
    )
    return shear * (shear > _ROUND_OFF), bulk * (bulk > _ROUND_OFF)


def relaxes_alike(prony: Prony) -> bool:
    """Whether shear and bulk do, so that Poisson's ratio stays as it is."""
    return all(term.shear == term.bulk for term in prony.terms)


def shift_varies(prony: Prony) -> bool:
    """Whether it has a shift whose temperature is no plain number."""
    shift = prony.shift
    return shift is not None and (shift.temperature is None or not is_number(shift.temperature))


def shift_factors(shift: WLF, temperatures: np.ndarray) -> np.ndarray:
    """a_T at each."""
    warmer, pole = temperatures - shift.reference, shift.reference - shift.c2
    with np.errstate(all="ignore"):
        decades = -shift.c1 * warmer / (shift.c2 + warmer)
    if ((temperatures <= pole) | (np.abs(decades) > _MOST_DECADES)).any():
        raise InputError(
            f"is {temperatures.min():g}, and the WLF shift has its pole at {pole:g}. It holds "
            "only well above that; check that both temperatures are in the same unit."
        )
    return 10**decades

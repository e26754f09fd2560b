"""A rubber's constants, from its first loading, and the strains at which they are stable."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from contactfx.errors import InputError
from contactfx.fitting.loading import Loading
from contactfx.fitting.relaxation_spectrum import rms
from contactfx.fitting.remarks import rounded
from contactfx.model.polymers import Hyperelasticity

LAWS = {"neo-Hookean": ("c10",), "Mooney-Rivlin": ("c10", "c01"), "Yeoh": ("c10", "c20", "c30")}
CHECKED = (-0.9, 9.0)  # the engineering strains between which stability is looked at
_MODES = {"uniaxial": (1, -0.5, -0.5), "equibiaxial": (1, 1, -2), "planar": (1, 0, -1)}
_AS_GOOD = 1.3  # times the smallest RMS error


@dataclass(frozen=True)
class Rubber:
    """What a rubber's curve gives.

    Attributes:
        law: A key of `LAWS`.
        error: The RMS of its relative errors.
        stable: The range of engineering strain in each mode of deformation.
        origin: As for `Hardening`, like `used` and `model`.
    """

    law: str
    constants: Hyperelasticity
    error: float
    stable: dict[str, tuple[float, float]]
    origin: float
    used: np.ndarray
    model: tuple[np.ndarray, np.ndarray]


def fit_rubber(test: Loading, laws: list[str], poisson: float, tolerance: float) -> Rubber:
    """The simplest of the laws that fit. One that is stable throughout goes before all others."""
    origin, toe = _origin(test)
    used = np.flatnonzero(test.strain[: test.top() + 1] >= max(origin, toe))
    tried = (
        _fitted(test, used, origin, law, least, poisson) for law in laws for least in (-np.inf, 0)
    )
    if not (fits := [fit for fit in tried if fit]):
        raise InputError("has a curve that no rubber's law follows. Check its columns.")
    enough = max(tolerance, _AS_GOOD * min(fit.error for fit in fits))
    good = [fit for fit in fits if fit.error <= enough]
    return next((fit for fit in good if set(fit.stable.values()) == {CHECKED}), good[0])


def stable_strains(law: Hyperelasticity) -> dict[str, tuple[float, float]]:
    """Drucker's criterion at constant volume: the energy is convex in the logarithmic strains."""

    c10, c01, c20, c30 = np.array([law.c10, law.c01, law.c20, law.c30], dtype=float)

    def limit(mode: tuple[float, ...], end: float) -> float:
        strains = np.linspace(0, np.log1p(end), 4000)
        squares = np.exp(2 * np.outer(strains, mode))
        excess = squares.sum(axis=1, keepdims=True) - 3
        w1 = c10 + 2 * c20 * excess + 3 * c30 * excess**2
        w11 = (2 * c20 + 6 * c30 * excess)[:, 0]
        # A quarter of the Hessian in the first two strains, which determine the third.
        d, g = (w1 * squares + c01 / squares).T, (squares[:, :2] - squares[:, 2:]).T
        a, b = d[:2] + d[2] + w11 * g**2
        stable = (a > 0) & (a * b > (d[2] + w11 * g[0] * g[1]) ** 2)
        return end if stable.all() else rounded(np.expm1(strains[stable.argmin() - 1]), 3)

    return {name: (limit(m, CHECKED[0]), limit(m, CHECKED[1])) for name, m in _MODES.items()}


def _origin(test: Loading) -> tuple[float, float]:
    """The strain at which the curve would begin without its toe, and that at which the toe ends."""
    begun = test.strain_at(np.array([0.02 * test.peak]))[0]
    early = test.strain <= max(begun + 0.5, test.strain[3])
    height = test.smooth[early].max()
    levels = test.steepest(height, 0.2)[2][0] + np.linspace(0, 0.4 * height, 200)
    strains = test.strain_at(levels)
    origin = float(np.polyfit(levels, strains, 2)[-1])
    if abs(origin) < 0.01 * np.ptp(test.strain[early]) + test.strain_noise:
        return 0.0, 0.0
    return origin, strains[0] if origin > 0 else origin


def _fitted(
    test: Loading, used: np.ndarray, origin: float, law: str, least: float, poisson: float
) -> Rubber | None:
    """The best constants that are no smaller than `least`, if they have a stiffness at rest."""
    stretch, stress = 1 + test.strain[used] - origin, test.stress[used]
    scales, volume = np.maximum(stress, test.peak / 10), np.ones(len(used))
    for _ in range(4):  # the bulk modulus follows from the constants, and changes them a little
        terms = _stresses(stretch, volume, law) / scales[:, None]
        sizes = np.linalg.norm(terms, axis=0)
        values = lsq_linear(terms / sizes, stress / scales, (least, np.inf), "bvls").x / sizes
        named = {key: rounded(value, 6) for key, value in zip(LAWS[law], values, strict=True)}
        if (shear := 2 * (named["c10"] + named.get("c01", 0))) <= 0:
            return None
        bulk = rounded(2 * shear * (1 + poisson) / (3 - 6 * poisson), 6)
        # The mean Kirchhoff stress is bulk J (J − 1).
        volume = 0.5 + np.sqrt(0.25 + np.maximum(stress, 0) * stretch / (3 * bulk))
    constants = Hyperelasticity(bulk=bulk, energy=None, **named)
    fine = np.linspace(1, stretch.max(), 400)
    volumes = np.interp(fine, np.r_[1, np.maximum.accumulate(stretch)], np.r_[1, volume])
    model = fine - 1 + origin, _stresses(fine, volumes, law) @ values
    error = rms(terms @ values - stress / scales)
    return Rubber(law, constants, error, stable_strains(constants), origin, used, model)


def _stresses(stretch: np.ndarray, volume: np.ndarray, law: str) -> np.ndarray:
    """The engineering stress in uniaxial tension for a unit of each constant, as columns."""
    isochoric = stretch / np.cbrt(volume)
    excess = isochoric**2 + 2 / isochoric - 3
    factors = {"c10": 1, "c01": 1 / isochoric, "c20": 2 * excess, "c30": 3 * excess**2}
    neo_hookean = 2 * (isochoric**2 - 1 / isochoric) / stretch
    return np.transpose([neo_hookean * factors[key] for key in LAWS[law]])

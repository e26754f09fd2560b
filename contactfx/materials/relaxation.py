"""The arms of a Prony series through one step, integrated exactly for a steady strain rate.

The spring of an arm has the strain q, with q' = ε' − q/τ. After a step of length dt,

    q = decay·q₀ + gain·ε',    decay = exp(−dt/τ),    gain = τ(1 − decay).
"""

from dataclasses import dataclass

import numpy as np

from contactfx.fem.time_step import TimeStep
from contactfx.model.material import Isotropic, lame_in_ufl, lame_of
from contactfx.model.polymers import Prony, long_term_fractions, shift_factors, shift_varies
from contactfx.model.values import Expr

_SHORT = 1e-3  # of an arm's time: in a shorter step the closed forms cancel, and series take over
_LEAST_SHARE = 1e-3  # of the shear modulus, so that a fluid still has an elastic matrix


@dataclass(frozen=True)
class Arms:
    """A Prony series as arrays, with moduli in units of those that the user gave.

    Attributes:
        times: τ of each arm.
        moduli: (2, arms): the shear and the bulk modulus of each.
        long_term: The shear and the bulk modulus that never relax.
    """

    times: np.ndarray
    moduli: np.ndarray
    long_term: np.ndarray

    @classmethod
    def of(cls, prony: Prony | None) -> "Arms":
        """With no series, there are none. A shift that varies is left out."""
        if prony is None:
            return cls(np.zeros(0), np.zeros((2, 0)), np.ones(2))
        left = np.array(long_term_fractions(prony))
        unit = left if prony.moduli == "long_term" else np.ones(2)
        fractions = np.array([(term.shear, term.bulk) for term in prony.terms], dtype=float).T
        times = np.array([term.time for term in prony.terms], dtype=float)
        if prony.shift is not None and not shift_varies(prony):
            times *= shift_factors(prony.shift, np.array(prony.shift.temperature))
        return cls(times, fractions / unit[:, None], left / unit)

    def decay(self, dt: float) -> np.ndarray:
        return np.exp(-dt / self.times)

    def gain(self, dt: float) -> np.ndarray:
        return -self.times * np.expm1(-dt / self.times)

    def theta(self, step: TimeStep) -> np.ndarray:
        """For each arm, the weight of the step's end in its force: q's mean, if that is wanted."""
        if not step.averaged:
            return np.ones_like(self.times)
        x = step.dt / self.times
        mean = np.where(x < _SHORT, 1 / 2 + x / 12 - x**3 / 720, -1 / np.expm1(-x) - 1 / x)
        return mean + step.damping * (1 - mean)

    def dissipation(
        self, dt: float, square: np.ndarray, mixed: np.ndarray, rate: np.ndarray
    ) -> np.ndarray:
        """∫ |q|²/τ over the step, for each arm, from |q₀|², q₀·ε' and |ε'|² in its own moduli."""
        x, gain = dt / self.times, self.gain(dt)
        lost = gain / self.times  # 1 − decay
        # The integral of (1 − e^(−s))² up to x, which for a small x is all cancellation.
        third = np.where(x < _SHORT, x**3 * (1 / 3 - x / 4 + 7 * x**2 / 60), x - lost - lost**2 / 2)
        return lost * (1 - lost / 2) * square + gain * lost * mixed + self.times**2 * third * rate


def long_term_share(shear: float, bulk: float) -> float:
    """The ratio of these long-term fractions, kept above zero. It decides what could lock."""
    return max(shear / bulk, _LEAST_SHARE)


def with_shear(given: Isotropic, factor: float) -> Isotropic:
    """The same bulk modulus, and a multiple of the shear modulus; as numbers if possible."""

    def changed(mu: Expr, lam: Expr) -> tuple[Expr, Expr]:
        return factor * mu, lam + 2 * (1 - factor) * mu / 3

    if (lame := lame_of(given)) is not None:
        mu, lam = changed(*lame)
        return Isotropic(mu=mu, lam=lam)
    return Isotropic(
        mu=lambda at: changed(*lame_in_ufl(given, at))[0],
        lam=lambda at: changed(*lame_in_ufl(given, at))[1],
    )

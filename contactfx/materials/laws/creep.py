"""Creep at any rate, by backward Euler, alone or around a plastic flow.

The step's creep strain lies along its last stress, so it only softens the shear modulus, to
μ/(1 + φ). With the von Mises stress q that this leaves, φ solves

    Δc = φq/3μ = dt × rate(q, c + Δc).

In the logarithms of φ and of both sides, that is nearly straight for any power law.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from contactfx.errors import InputError
from contactfx.fem.space import Space
from contactfx.materials.laws.plasticity import PLASTIC, Plastic
from contactfx.materials.points.flow import Flow, FlowLaw, Trial, equivalent, per
from contactfx.materials.points.law import Points, Variables
from contactfx.materials.points.point_formula import PointFormula
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.roots import roots
from contactfx.materials.points.tensors import inner
from contactfx.materials.regions import Region
from contactfx.model.material import Material
from contactfx.model.metals import Creeping, Elastoplastic
from contactfx.parallel import together

CREEP = "creep_strain"
_LOW, _HIGH = -36.0, 25.0  # ln φ: from a creep that is round-off, to a stress that nearly is
_TESTED = np.geomspace(1e-7, 3e-2, 60)  # of the shear modulus: the stresses that a rate is tried at
_SOME_CREEP, _LAST_DIGITS = 1e-2, 1e-12

# Gauss's rule in u = ∛(share of the step), so that a rate may be singular at t = 0.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_IN_TIME = list(zip(((1 + _ROOTS) / 2) ** 3, 3 / 8 * _WEIGHTS * (1 + _ROOTS) ** 2, strict=True))


class Creeps(FlowLaw):
    """Its variable is the equivalent creep strain."""

    material_type: ClassVar[type[Material]] = Creeping
    accumulated: ClassVar[tuple[str, ...]] = (CREEP,)

    def __init__(self, quadrature: Quadrature) -> None:
        super().__init__(quadrature)
        given, names = quadrature.region.material.creep.rate, ["stress", CREEP, "t"]
        self._rate = PointFormula(quadrature, "creep.rate", given, names, slopes=2)
        with together(quadrature.region.space.comm):
            self._check_rate()

    def initial(self, points: Points) -> Variables:
        return {**super().initial(points), CREEP: 0 * self.shear}

    @np.errstate(all="ignore")
    def flow(self, trial: Trial) -> Flow:
        ratio = self._ratio(trial) if trial.dt else 0 * trial.shear
        flow, stress, step = self._softened(trial, ratio)
        flow = replace(flow, variables={**flow.variables, CREEP: trial.old[CREEP] + step})
        if not ratio.any():
            return flow
        # Along the stress, the true compliance takes the secant's place (Sherman and Morrison).
        whole, by_stress, by_strain = self._in_step(trial, stress, step)
        slope = by_stress / np.maximum(1 - by_strain * step / whole, _LAST_DIGITS)
        more = np.where(ratio > 0, 1.5 * np.nan_to_num(slope) - ratio / (2 * trial.shear), 0)
        image = flow.applied(unit := per(flow.stress, stress / 1.5**0.5))
        return replace(flow, dyads=(*flow.dyads, (-more / (1 + more * inner(unit, image)), image)))

    def update(self, points: Points) -> tuple[Variables, np.ndarray | float]:
        variables, stress = super().update(points)[0], equivalent(self.flowed(points).stress)
        return variables, stress * (variables[CREEP] - points.old[CREEP])

    def _softened(self, trial: Trial, ratio: np.ndarray) -> tuple[Flow, np.ndarray, np.ndarray]:
        """With this φ: the rest of the flow, q and Δc."""
        flow = super().flow(replace(trial, shear=trial.shear / (1 + ratio)))
        stress = equivalent(flow.stress)
        return flow, stress, ratio * stress / (3 * trial.shear)

    def _ratio(self, whole: Trial) -> np.ndarray:
        """φ."""
        ratios = 0 * whole.shear
        _, stress, least = self._softened(whole, ratios + np.exp(_LOW))
        explicit = np.log(self._in_step(whole, stress, least)[0] / least) + _LOW
        creeping = np.flatnonzero((stress > 0) & ~(explicit <= _LOW))
        trials = whole[creeping]

        def equation(some: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            flow, stress, step = self._softened(trial := trials[some], ratio := np.exp(x))
            due, by_stress, by_strain = self._in_step(trial, stress, step)
            stiffness = 1.5 * inner(flow.stress, flow.applied(flow.stress)) / stress**2
            fall = ratio * stiffness / (2 * trial.shear)  # of ln q, by x
            slope = (1 - fall) * (1 - by_strain * step / due) + fall * by_stress * stress / due
            return np.log(step / due), slope

        ratios[creeping] = np.exp(roots(equation, np.minimum(explicit[creeping], 0), _LOW, _HIGH))
        return ratios

    def _in_step(self, trial: Trial, stress: np.ndarray, step: np.ndarray) -> np.ndarray:
        """∫ rate dt at a stress, after a creep of `step`; and its slopes by those two."""
        given, start = (trial.rows, stress, trial.old[CREEP] + step), trial.time - trial.dt
        rule = _IN_TIME if "t" in self._rate.used else [(1.0, 1.0)]
        parts = (w * np.array(self._rate(*given, start + share * trial.dt)) for share, w in rule)
        return trial.dt * np.sum(list(parts), axis=0)

    def _check_rate(self) -> None:
        """At a few points."""
        for row in range(0, len(self.shear), len(self.shear) // 8 + 1):
            stresses = self.shear[row] * _TESTED
            rates = self._rate(np.full(len(stresses), row), stresses, _SOME_CREEP, 1.0)[0]
            falls = np.append(rates[1:] < (1 - _LAST_DIGITS) * rates[:-1], False)
            for faulty, words in ((~(rates >= 0), "must be 0 or more"), (falls, "must not fall")):
                if faulty.any():
                    stress, rate = stresses[faulty.argmax()], rates[faulty.argmax()]
                    where = f"as the stress rises, but see {rate:.3g} at a stress of {stress:.3g}"
                    raise InputError(f"{words} {where}.", self._rate.key)


class PlasticCreep(Creeps, Plastic):
    """Each trial of φ has a return to the yield surface within it."""

    material_type = Elastoplastic
    accumulated = PLASTIC, CREEP

    @classmethod
    def suits(cls, space: Space, regions: Sequence[Region]) -> bool:
        return regions[0].material.creep is not None

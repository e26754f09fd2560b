"""What the point laws with a Prony series share.

The series convolves a law's `drive`: six components that relax as the shear modulus does, and then
the change of volume. Each of the `arms` has the same seven, which follow `relaxation.py`.
"""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from contactfx.errors import naming
from contactfx.fem.time_step import TimeStep
from contactfx.materials.points.bulk_modulus import BulkModulus
from contactfx.materials.points.law import PointLaw, Points, Variables, VolumeStrain
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.regions import Moduli
from contactfx.materials.relaxation import Arms
from contactfx.model.polymers import shift_factors, shift_varies
from contactfx.model.table import expand_tables
from contactfx.model.values import scalar
from contactfx.parallel import together

SHEAR, BULK = 0, 1
_COMPONENTS: dict[int, slice | int] = {SHEAR: slice(6), BULK: 6}


class Relaxing(PointLaw):
    """With no `bulk` modulus, the six components have all of the stress."""

    def __init__(
        self, quadrature: Quadrature, elasticity: Moduli, bulk: BulkModulus | None
    ) -> None:
        super().__init__(quadrature, elasticity)
        self._arms, self._bulk = _at_points(quadrature), bulk
        prony = quadrature.region.material.prony
        self._varies, self._relaxes_in_bulk = shift_varies(prony), any(t.bulk for t in prony.terms)

    @abstractmethod
    def drive(self, points: Points) -> np.ndarray:
        """(7, points)."""

    @abstractmethod
    def shear_products(self, points: Points, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Of the arms' six components: that in which the energy of a unit arm is half a square."""

    def volume_strains(self, points: Points) -> Sequence[VolumeStrain]:
        if self._bulk is None:
            return ()
        factor, history = self.acting(points, BULK)
        slope = self._mean(factor) if self._varies else float(factor[0])
        return [VolumeStrain(self._bulk, factor * points.swelling + history, slope)]

    def initial(self, points: Points) -> Variables:
        drive = self.drive(points)
        return {"arms": np.zeros((self._arms.times.shape[1], *drive.shape)), "drive": drive}

    def update(self, points: Points) -> tuple[Variables, np.ndarray]:
        dt, old, drive = points.dt, points.old["arms"], self.drive(points)
        rate = (drive - points.old["drive"])[None] / dt
        arms = self._arms.decay(dt).T[:, None] * old + self._arms.gain(dt).T[:, None] * rate
        pairs = (old, old), (old, rate), (rate, rate)
        products = (self._products(points, *pair) for pair in pairs)
        return {"arms": arms, "drive": drive}, self._arms.dissipation(dt, *products).sum(axis=1)

    def for_mean(self, step: TimeStep) -> tuple[PointLaw, PointLaw]:
        """Each arm gives the exact mean of its stress, so its shares differ from the spring's."""
        at_start = 2 * (1 - self._arms.theta(replace(step, damping=0.0)))
        return self._weighted(at_start), self._weighted(self._arms.theta(step) / step.elastic_theta)

    def acting(self, points: Points, part: int) -> tuple[np.ndarray, np.ndarray]:
        """All springs together answer a drive with factor × drive + history."""
        arms, dt, components = self._arms, points.dt, _COMPONENTS[part]
        at_once = (arms.moduli[part] * (arms.gain(dt) / dt if dt else 1)).sum(axis=1)
        decayed, old = arms.moduli[part] * arms.decay(dt), points.old["arms"][:, components]
        left = sum(share * arm for share, arm in zip(decayed.T, old, strict=True))
        return arms.long_term[part] + at_once, left - at_once * points.old["drive"][components]

    def in_arms(self, points: Points) -> np.ndarray:
        """The energy that they store."""
        return self._products(points, points.old["arms"], points.old["arms"]).sum(axis=1) / 2

    def _mean(self, values: np.ndarray) -> float:
        return self.quadrature.integral(values) / self.quadrature.integral(1.0)

    def _weighted(self, weights: np.ndarray) -> PointLaw:
        law = copy.copy(self)
        law._arms = replace(self._arms, moduli=weights * self._arms.moduli)
        return law

    def _products(self, points: Points, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(points, arms)."""
        moduli, shear, bulk = self._arms.moduli.mT, _COMPONENTS[SHEAR], _COMPONENTS[BULK]
        total = moduli[SHEAR] * self.shear_products(points, first[:, shear], second[:, shear])
        if self._bulk is not None and self._relaxes_in_bulk:
            total += moduli[BULK] * first[:, bulk] * [*map(self._bulk.tension, second[:, bulk])]
        return total.T


def _at_points(quadrature: Quadrature) -> Arms:
    """With a row of times for each point, or one for all."""
    region = quadrature.region
    arms, shift = Arms.of(region.material.prony), region.material.prony.shift
    factors = np.ones(1)
    if shift_varies(region.material.prony):
        with naming(f"{region.key}.prony.shift.temperature"):
            given = region.at.temperature if shift.temperature is None else shift.temperature
            value = region.snapshot.of(expand_tables(scalar(given, region.at)), None)
            temperatures = quadrature.values(value)
            with together(region.space.comm):
                factors = shift_factors(shift, temperatures)
    return replace(arms, times=factors[:, None] * arms.times, moduli=arms.moduli[:, None])

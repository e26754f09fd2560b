"""With inertia, a law's mean force over a step. Its work is the change of the spring's energy.

The mean of the forces at both ends has that property only for a quadratic energy. For any other,
a correction makes up the difference (Gonzalez 1996). Its direction must do work on every Δu that
strains. So it blends the change of the force, which may do none where the body buckles, with BΔu,
which does none in a rotation. B is the elasticity at rest.
"""

from dataclasses import replace

import numpy as np
import ufl

from contactfx.fem.kinematics import unit_strain
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import Fields
from contactfx.materials.operator import Operator
from contactfx.materials.points.law import PointLaw, Points, whole_stress
from contactfx.materials.points.sampling import Sampling
from contactfx.materials.recent import remembered

_ENERGY_NOISE = 1e-13  # of the shear modulus: safely above the round-off of an energy density


class MeanForce:
    """`metric` is B, and `force_noise` the round-off in a nodal force. All is collective."""

    def __init__(
        self, law: PointLaw, sampling: Sampling, metric: Operator, force_noise: float
    ) -> None:
        self._law, self._quadrature, self._sampling = law, law.quadrature, sampling
        self._metric, self._force_noise = metric, force_noise
        shear = law.elasticity(ufl.as_matrix(unit_strain(0, 1).tolist()))[0, 1]
        self._energy_noise = _ENERGY_NOISE * law.quadrature.integral(law.quadrature.values(shear))

    @remembered(1)
    def at_start(self, start: Fields, step: TimeStep) -> np.ndarray:
        """The share that is taken at the step's start."""
        law, points = self._law.for_mean(step)[0], self._sampling.state(start)
        return (1 - step.elastic_theta) * self._force(law, points)

    def correction(
        self, start: Fields, end: Fields, step: TimeStep, at_end: np.ndarray
    ) -> np.ndarray | float:
        """What is to be added to that and to `at_end`. It is taken at the end's temperature."""
        if (spring := self._law.spring()) is None or end.displacement is start.displacement:
            return 0.0
        space, change = self._quadrature.region.space, end.displacement - start.displacement
        first, before = self._strained(spring, self._warmed(start, end.temperature))
        if spring is self._law and spring.dashpot is None:  # then `at_end` is the spring's alone
            points = self._sampling.end(spring, start, end, step)
            last, after = at_end / step.elastic_theta, self._energy(spring, points)
        else:
            last, after = self._strained(spring, end)
        mean = (first + last) / 2
        missing = after - before - space.dot(mean, change)
        # In a short step that is all round-off, so Simpson's rule gives its leading part.
        halfway = replace(end, displacement=start.displacement + change / 2)
        middle = self._force(spring, self._sampling.held(spring, halfway))
        leading = 2 / 3 * space.dot(middle - mean, change)
        noise = self._force_noise * space.comm.allreduce(float(np.abs(change).sum()))
        work = _beyond(leading, noise) + _beyond(missing - leading, self._energy_noise)
        secant = last - first
        stiffness = space.dot(secant, change)
        work += step.damping / 2 * max(-_beyond(stiffness, noise), 0)  # where the shift adds energy
        if not work:
            return 0 * change
        at_rest = self._metric @ change
        direction = at_rest + stiffness / (abs(stiffness) + space.dot(at_rest, change)) * secant
        return work / space.dot(direction, change) * direction

    @remembered(1)
    def _warmed(self, fields: Fields, temperature: np.ndarray | None) -> Fields:
        return replace(fields, temperature=temperature)

    @remembered(2)  # so that the start outlasts each iterate
    def _strained(self, spring: PointLaw, fields: Fields) -> tuple[np.ndarray, float]:
        """The spring's force and energy."""
        points = self._sampling.held(spring, fields)
        return self._force(spring, points), self._energy(spring, points)

    def _energy(self, spring: PointLaw, points: Points) -> float:
        return self._quadrature.integral(points.growth**3 * spring.energy(points))

    def _force(self, law: PointLaw, points: Points) -> np.ndarray:
        return self._quadrature.force(points.nominal(whole_stress(law, points)))


def _beyond(value: float, noise: float) -> float:
    return value - float(np.clip(value, -noise, noise))

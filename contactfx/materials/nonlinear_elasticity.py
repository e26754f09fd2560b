"""The Kelvin-Voigt body with a nonlinear ℬ. Its springs are point laws, and its dashpots linear."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import ufl

from contactfx.fem.forms import rule_for
from contactfx.fem.matrix import Sum
from contactfx.fem.space import Space
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import Fields
from contactfx.materials.composite import Composite
from contactfx.materials.kelvin_voigt import KelvinVoigtModel
from contactfx.materials.laws.viscosity import dashpot_of
from contactfx.materials.operator import Operator
from contactfx.materials.points.adapter import PointModel
from contactfx.materials.points.law import PointLaw, Points
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.tensors import inner, transposed
from contactfx.materials.recent import remembered
from contactfx.materials.regions import NEXT_TO_REST, Moduli, Region
from contactfx.materials.stress import COMPONENTS, OperatorStress
from contactfx.model.material import KelvinVoigt, is_nonlinear

_STATIC = TimeStep(time=0.0, dt=1.0, theta=1.0)  # its tangent is the derivative by the displacement
_GAUSS_POINTS = 4  # exact for a stress of degree 7


class NonlinearKelvinVoigt(KelvinVoigtModel):
    """In the explicit scheme its tangent is A alone, so each step still takes one solve."""

    linear = False

    @classmethod
    def suits(cls, space: Space, regions: Sequence[Region]) -> bool:
        return any(is_nonlinear(region.material) for region in regions)

    def tangent(self, start: Fields, end: Fields, step: TimeStep) -> Sum:
        elastic = self._springs.tangent(end, end, step).terms if step.theta else []
        return Sum(*elastic, *self.viscosity.matrix.terms)

    @remembered(2)
    def elastic_force(self, displacement: np.ndarray) -> np.ndarray:
        fields = Fields(displacement, 0 * displacement)
        return self._springs.residual(fields, fields, _STATIC)

    def elastic_tangent(self, displacement: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """B'(u) applied to a direction, for the explicit scheme's step limit."""
        return self._elastic_matrix(displacement) @ direction

    def initial_energy(self, displacement: np.ndarray) -> float:
        return self._springs.initial_energy(displacement)

    def destroy(self) -> None:
        super().destroy()
        self._springs.destroy()

    def _prepare(self) -> None:
        springs = [replace(part, linearised=False) for part in self.elasticity.moduli]
        laws = [NonlinearElasticity(self._quadrature(part)) for part in springs]
        self._springs = Composite([PointModel(law) for law in laws])
        elastic = Operator(self.space, springs, definite=False)
        self._stress = OperatorStress(self.space, elastic, self.viscosity)
        if not self.viscosity.moduli:
            self.viscosity.share(self.elasticity, 0.0)

    @remembered(1)
    def _elastic_matrix(self, displacement: np.ndarray) -> Sum:
        fields = Fields(displacement, 0 * displacement)
        return self._springs.tangent(fields, fields, _STATIC)

    def _quadrature(self, moduli: Moduli) -> Quadrature:
        """With as many points as the user's formula needs."""
        kinematics = self.space.kinematics
        strain = kinematics.strain(ufl.Coefficient(self.space.dolfinx))
        work = kinematics.depth * ufl.inner(moduli(strain), strain)
        return Quadrature(moduli.region, rule_for(work))


class NonlinearElasticity(PointLaw):
    """The user's own stress of a small strain, differentiated by UFL, and made symmetric."""

    def __init__(self, quadrature: Quadrature) -> None:
        super().__init__(quadrature)
        strain = ufl.variable(quadrature.function(np.zeros((3, 3, 1))))  # each call sets it
        stress = replace(self.elasticity, linearised=False)(strain)
        c = ufl.diff(stress, strain)
        rows = [[(c[*ij, k, m] + c[*ij, m, k]) / 2 for k, m in COMPONENTS] for ij in COMPONENTS]
        self._stress = quadrature.compiled(stress)
        self._tangent = quadrature.compiled(ufl.as_matrix(rows))

    def stress(self, points: Points) -> np.ndarray:
        self.quadrature.function(points.strain)
        stress = self.quadrature.evaluated(self._stress)
        return (stress + transposed(stress)) / 2

    def tangent(self, points: Points) -> np.ndarray:
        self.quadrature.function(points.strain + NEXT_TO_REST)
        tangent = self.quadrature.evaluated(self._tangent)
        return (tangent + transposed(tangent)) / 2

    def energy(self, points: Points) -> np.ndarray:
        """The work of straining in proportion."""
        energy = 0 * points.swelling
        for place, weight in zip(*np.polynomial.legendre.leggauss(_GAUSS_POINTS), strict=True):
            stress = self.stress(replace(points, gradient=(place + 1) / 2 * points.gradient))
            energy += weight / 2 * inner(stress, points.strain)
        return energy


class NonlinearSolid(NonlinearElasticity):
    """The same with its dashpot, as a whole material in a body that has a temperature."""

    material_type = KelvinVoigt

    def __init__(self, quadrature: Quadrature) -> None:
        super().__init__(quadrature)
        self.dashpot = dashpot_of(quadrature)

    @classmethod
    def suits(cls, space: Space, regions: Sequence[Region]) -> bool:
        return is_nonlinear(regions[0].material)

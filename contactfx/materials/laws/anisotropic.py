"""Anisotropic elasticity. At finite strain, its moduli act on Hencky's strain ½ ln C."""

from collections.abc import Sequence

import numpy as np

from contactfx.fem.space import Space
from contactfx.materials.laws.viscosity import dashpot_of
from contactfx.materials.points.law import PointLaw, Points
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.strains import Additive, Logarithmic
from contactfx.materials.points.tensors import applied, inner
from contactfx.materials.recent import remembered
from contactfx.materials.regions import Region
from contactfx.model.material import Anisotropic, KelvinVoigt


class AnisotropicSpring(PointLaw):
    """With its viscosity, if it has one."""

    material_type = KelvinVoigt
    finite_strain = None

    def __init__(self, quadrature: Quadrature) -> None:
        super().__init__(quadrature)
        self._moduli, self.dashpot = quadrature.voigt(self.elasticity), dashpot_of(quadrature)

    @classmethod
    def suits(cls, space: Space, regions: Sequence[Region]) -> bool:
        return isinstance(regions[0].material.elasticity, Anisotropic)

    def stress(self, points: Points) -> np.ndarray:
        measure, stress = self._strained(points)
        return measure.stress(stress)

    def tangent(self, points: Points) -> np.ndarray:
        measure, stress = self._strained(points)
        return measure.tangent(stress, self._moduli)

    def energy(self, points: Points) -> np.ndarray:
        measure, stress = self._strained(points)
        return inner(measure.strain, stress) / 2

    @remembered(1)
    def _strained(self, points: Points) -> tuple[Logarithmic | Additive, np.ndarray]:
        measure = Logarithmic(points) if points.finite else Additive(points)
        return measure, applied(self._moduli, measure.strain)

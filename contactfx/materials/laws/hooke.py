"""Hooke's law at small strain, for what the linear models cannot do: moduli that change."""

from collections.abc import Sequence

import numpy as np

from contactfx.fem.space import Space
from contactfx.materials.laws.viscosity import dashpot_of
from contactfx.materials.points.law import DeviatoricLaw, Points
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.tensors import DEVIATOR, deviator, inner
from contactfx.materials.regions import Region
from contactfx.model.material import Isotropic, KelvinVoigt


class Hooke(DeviatoricLaw):
    """With its viscosity, if it has one."""

    material_type = KelvinVoigt

    def __init__(self, quadrature: Quadrature) -> None:
        super().__init__(quadrature)
        self.dashpot = dashpot_of(quadrature)

    @classmethod
    def suits(cls, space: Space, regions: Sequence[Region]) -> bool:
        return isinstance(regions[0].material.elasticity, Isotropic)

    def stress(self, points: Points) -> np.ndarray:
        return 2 * self.shear * deviator(points.strain)

    def tangent(self, points: Points) -> np.ndarray:
        return 2 * self.shear * DEVIATOR

    def energy(self, points: Points) -> np.ndarray:
        return inner(self.stress(points), points.strain) / 2 + self.bulk.energy(points.swelling)

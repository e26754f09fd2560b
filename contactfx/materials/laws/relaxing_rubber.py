"""A Prony series at finite strain (Simo 1987). At small strain it reduces to the linear one.

It is driven by the isochoric stress J^(2/3) S_iso.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from contactfx.fem.space import Space
from contactfx.materials.laws.rubber import Isochoric, Rubber
from contactfx.materials.points.law import PointLaw, Points
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.relaxing import SHEAR, Relaxing
from contactfx.materials.points.tensors import from_six, inner, product, to_six, transposed
from contactfx.materials.regions import Region
from contactfx.model.material import Material
from contactfx.model.polymers import Hyperelastic, Viscoelastic


class RelaxingRubber(Relaxing):
    """The arms, in parallel with a `Rubber` that never relaxes."""

    material_type: ClassVar[type[Material]] = Hyperelastic
    finite_strain = True

    def __init__(self, quadrature: Quadrature) -> None:
        self._spring = Rubber(quadrature)
        super().__init__(quadrature, self._spring.elasticity, self._spring.bulk)

    @classmethod
    def suits(cls, space: Space, regions: Sequence[Region]) -> bool:
        return regions[0].material.prony is not None

    def stress(self, points: Points) -> np.ndarray:
        factor, history = self.acting(points, SHEAR)
        return self._isochoric(points).stress(factor * self._spring.shear, from_six(history))

    def tangent(self, points: Points) -> np.ndarray:
        factor, history = self.acting(points, SHEAR)
        return self._isochoric(points).tangent(factor * self._spring.shear, from_six(history))

    def energy(self, points: Points) -> np.ndarray:
        return self._spring.energy(points) + self.in_arms(points)

    def spring(self) -> PointLaw:
        return self._spring

    def drive(self, points: Points) -> np.ndarray:
        isochoric = self._isochoric(points)
        stress = isochoric.stress(self._spring.shear) / isochoric.scale
        return np.vstack([to_six(stress), points.swelling])

    def shear_products(self, points: Points, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """tr(HC̄H'C̄)/2μ."""
        c_bar = (1 + points.swelling) ** (-2 / 3) * points.metric
        left, right = (product(from_six(arms), c_bar) for arms in (first, second))
        return inner(left, transposed(right)) / (2 * self._spring.shear)

    def _isochoric(self, points: Points) -> Isochoric:
        return Isochoric(points, self._spring.strain_energy)


class RelaxingNeoHookean(RelaxingRubber):
    """An `elasticity` with a Prony series, at finite strain."""

    material_type = Viscoelastic

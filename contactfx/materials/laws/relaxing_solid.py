"""A Prony series at small strain, point by point: for one that heats itself, or feels the heat."""

import numpy as np

from contactfx.materials.points.bulk_modulus import BulkModulus
from contactfx.materials.points.law import Points
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.relaxing import BULK, SHEAR, Relaxing
from contactfx.materials.points.tensors import DEVIATOR, applied, from_six, inner, to_six
from contactfx.materials.relaxation import Arms, long_term_share, with_shear
from contactfx.model.material import Isotropic
from contactfx.model.polymers import Viscoelastic


class RelaxingSolid(Relaxing):
    """It is driven by the strain."""

    material_type = Viscoelastic

    def __init__(self, quadrature: Quadrature) -> None:
        region, bulk = quadrature.region, None
        self._left = Arms.of(region.material.prony).long_term
        if isinstance(given := region.material.elasticity, Isotropic):
            share = long_term_share(*self._left)
            moduli = region.moduli("elasticity", with_shear(given, share))
            self._moduli = 2 * quadrature.shear_modulus(moduli) / share * DEVIATOR
            bulk = BulkModulus(quadrature, moduli, flows=False)
        else:
            self._moduli = quadrature.voigt(moduli := region.moduli("elasticity"))
        super().__init__(quadrature, moduli, bulk)

    def stress(self, points: Points) -> np.ndarray:
        factor, history = self.acting(points, SHEAR)
        return applied(self._moduli, factor * points.strain + from_six(history))

    def tangent(self, points: Points) -> np.ndarray:
        return self.acting(points, SHEAR)[0] * self._moduli

    def energy(self, points: Points) -> np.ndarray:
        energy = self._left[SHEAR] * inner(applied(self._moduli, points.strain), points.strain) / 2
        if self._bulk is not None:
            energy += self._left[BULK] * self._bulk.energy(points.swelling)
        return energy + self.in_arms(points)

    def drive(self, points: Points) -> np.ndarray:
        return np.vstack([to_six(points.strain), points.swelling])

    def shear_products(self, points: Points, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        stresses = np.array([applied(self._moduli, from_six(arm)) for arm in second])
        return inner(from_six(first), stresses)

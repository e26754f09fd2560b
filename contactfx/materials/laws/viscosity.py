"""A Kelvin-Voigt material's dashpot at finite strain.

If it is isotropic, it acts on the change of J, and on the step's increment of Green's strain,
pushed forward to the configuration at the start of the step. Else it acts on that increment as it
is. Either way, a rigid rotation causes no stress.
"""

from collections.abc import Sequence

import numpy as np

from contactfx.materials.kelvin_voigt import viscous_moduli
from contactfx.materials.points.law import DeviatoricLaw, PointLaw, Points, Variables, VolumeStrain
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.tensors import applied, inner, outer, product, sandwich
from contactfx.materials.regions import Moduli
from contactfx.model.material import Isotropic


def dashpot_of(quadrature: Quadrature) -> PointLaw | None:
    """That of a region's material, if it has one."""
    if (viscous := viscous_moduli(quadrature.region)) is None:
        return None
    kind = Viscosity if isinstance(viscous.given, Isotropic) else AnisotropicViscosity
    return kind(quadrature, viscous)


class Viscosity(DeviatoricLaw):
    """Its moduli are viscosities."""

    def stress(self, points: Points) -> np.ndarray:
        inverse, increment = points.before.inverse, points.strain - points.before.strain
        whole = product(product(inverse, increment), inverse)
        return 2 * self.shear / points.dt * (whole - inner(inverse, increment) / 3 * inverse)

    def tangent(self, points: Points) -> np.ndarray:
        inverse = points.before.inverse
        return 2 * self.shear / points.dt * (sandwich(inverse) - outer(inverse / 3, inverse))

    def energy(self, points: Points) -> np.ndarray:
        return 0 * self.shear

    def update(self, points: Points) -> tuple[Variables, np.ndarray]:
        of_shape = inner(self.stress(points), points.strain - points.before.strain)
        of_volume = 2 * self.bulk.energy(points.swelling - points.before.swelling) / points.dt
        return {}, of_shape + of_volume

    def volume_strains(self, points: Points) -> Sequence[VolumeStrain]:
        rate = (points.swelling - points.before.swelling) / points.dt
        return [VolumeStrain(self.bulk, rate, 1 / points.dt)]


class AnisotropicViscosity(PointLaw):
    """Likewise."""

    def __init__(self, quadrature: Quadrature, viscosity: Moduli) -> None:
        super().__init__(quadrature, viscosity)
        self._moduli = quadrature.voigt(viscosity)

    def stress(self, points: Points) -> np.ndarray:
        return applied(self.tangent(points), points.strain - points.before.strain)

    def tangent(self, points: Points) -> np.ndarray:
        return self._moduli / points.dt

    def energy(self, points: Points) -> np.ndarray:
        return 0 * points.swelling

    def update(self, points: Points) -> tuple[Variables, np.ndarray]:
        return {}, inner(self.stress(points), points.strain - points.before.strain)

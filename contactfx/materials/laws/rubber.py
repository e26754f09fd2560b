"""Hyperelasticity: W = W_iso(Ī₁, Ī₂) + κ(J − 1)²/2, with the invariants of C̄ = J^(−2/3) C."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from contactfx.fem.space import Space
from contactfx.materials.laws.strain_energy import StrainEnergy
from contactfx.materials.laws.viscosity import dashpot_of
from contactfx.materials.points.law import DeviatoricLaw, Points, VolumeStrain
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.tensors import IDENTITY, inner, outer, sandwich, trace, transposed
from contactfx.materials.regions import Region
from contactfx.materials.relaxation import Arms, long_term_share, with_shear
from contactfx.model.material import Isotropic, KelvinVoigt, Material
from contactfx.model.polymers import Hyperelastic


class Rubber(DeviatoricLaw):
    """Of a material with a Prony series, it is the spring that never relaxes.

    Attributes:
        shear: The modulus that the user gave. That of `elasticity` is the long-term one, which
            decides on locking.
    """

    material_type: ClassVar[type[Material]] = Hyperelastic
    finite_strain = True

    def __init__(self, quadrature: Quadrature) -> None:
        region = quadrature.region
        self.strain_energy = StrainEnergy(quadrature)
        prony = getattr(region.material, "prony", None)
        self._shear_left, self._bulk_left = Arms.of(prony).long_term
        share = long_term_share(self._shear_left, self._bulk_left)
        name = "hyperelasticity" if isinstance(region.material, Hyperelastic) else "elasticity"
        moduli = region.moduli(name, with_shear(self.strain_energy.at_rest, share))
        super().__init__(quadrature, moduli)
        self.shear = self.shear / share

    @classmethod
    def suits(cls, space: Space, regions: Sequence[Region]) -> bool:
        return getattr(regions[0].material, "prony", None) is None

    def stress(self, points: Points) -> np.ndarray:
        return Isochoric(points, self.strain_energy).stress(self._shear_left * self.shear)

    def tangent(self, points: Points) -> np.ndarray:
        return Isochoric(points, self.strain_energy).tangent(self._shear_left * self.shear)

    def energy(self, points: Points) -> np.ndarray:
        of_shape = self._shear_left * self.shear * Isochoric(points, self.strain_energy).unit.w
        return of_shape + self._bulk_left * self.bulk.energy(points.swelling)

    def volume_strains(self, points: Points) -> Sequence[VolumeStrain]:
        return [VolumeStrain(self.bulk, self._bulk_left * points.swelling, self._bulk_left)]


class NeoHookean(Rubber):
    """An `elasticity` at finite strain, with its viscosity if it has one."""

    material_type = KelvinVoigt

    def __init__(self, quadrature: Quadrature) -> None:
        super().__init__(quadrature)
        self.dashpot = dashpot_of(quadrature)

    @classmethod
    def suits(cls, space: Space, regions: Sequence[Region]) -> bool:
        return isinstance(regions[0].material.elasticity, Isotropic)


class Isochoric:
    """The derivatives by the strain of shear·W_iso + ½ history : C̄, for a fixed `history`.

    Attributes:
        scale: J^(−2/3).
        unit: W_iso for a shear modulus of 1, and its derivatives.
    """

    def __init__(self, points: Points, energy: StrainEnergy) -> None:
        self._c, self._inverse = points.metric, points.inverse
        self.scale = (1 + points.swelling) ** (-2 / 3)
        self._first, self._square = self.scale * trace(self._c), inner(self._c, self._c)
        self.unit = energy(self._first, (self._first**2 - self.scale**2 * self._square) / 2)

    def stress(self, shear: np.ndarray, history: np.ndarray | None = None) -> np.ndarray:
        return self._projected(self._by_c_bar(shear, history))

    def tangent(self, shear: np.ndarray, history: np.ndarray | None = None) -> np.ndarray:
        inverse, w = self._inverse, self.unit
        by_c_bar = self._by_c_bar(shear, history)
        spherical = 2 / 3 * self.scale * inner(by_c_bar, self._c)
        tangent = spherical * sandwich(inverse)
        # All terms of the form a ⊗ C⁻¹ + C⁻¹ ⊗ a are gathered in this a.
        beside = -2 / 3 * self._projected(by_c_bar) - spherical / 6 * inverse
        if w.w11.any() or w.w2.any() or w.w12.any() or w.w22.any():  # more than neo-Hookean
            first = self._projected(IDENTITY)
            second = self._first * first - self.scale * self._projected(self._c)
            tangent += outer(4 * shear * ((w.w11 + w.w2) * first + w.w12 * second), first)
            tangent += outer(4 * shear * (w.w12 * first + w.w22 * second), second)
            factor = 4 * shear * w.w2 * self.scale**2
            tangent -= factor * sandwich(IDENTITY)
            beside += factor * (self._c / 3 - self._square / 18 * inverse)
        tangent += (half := outer(beside, inverse))
        tangent += transposed(half)
        return tangent

    def _by_c_bar(self, shear: np.ndarray, history: np.ndarray | None) -> np.ndarray:
        """Twice the derivative by C̄."""
        w = self.unit
        total = 2 * shear * (w.w1 + w.w2 * self._first) * IDENTITY
        if w.w2.any():
            total -= 2 * shear * w.w2 * self.scale * self._c
        return total if history is None else total + history

    def _projected(self, a: np.ndarray) -> np.ndarray:
        """From a derivative by C̄ to that by C."""
        projected = -inner(a, self._c) / 3 * self._inverse
        projected += a
        projected *= self.scale
        return projected

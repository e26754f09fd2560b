"""The generalised Maxwell body at small strain.

A region's arms have the same times everywhere, so the strain of each is that of a nodal vector qᵢ.
With G and K the shear and the bulk part of the elasticity, the internal force is

    G(g∞u + Σ gᵢqᵢ) + K(k∞u + Σ kᵢqᵢ).

In plane stress, the thickness strain is the divergence of one more nodal vector, with its own arms.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import ufl

from contactfx.errors import InputError
from contactfx.fem.matrix import Sum
from contactfx.fem.space import Space
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import BulkModel, Energies, Fields
from contactfx.materials.operator import Operator, step_matrix
from contactfx.materials.recent import remembered
from contactfx.materials.regions import Region
from contactfx.materials.relaxation import Arms, long_term_share, with_shear
from contactfx.materials.stress import OperatorStress, Stresses
from contactfx.model.material import Anisotropic, Isotropic, lame_in_ufl, lame_of
from contactfx.model.polymers import Viscoelastic, relaxes_alike, shift_varies
from contactfx.model.thermal_needs import conducts
from contactfx.model.values import At, Expr


class PronyModel(BulkModel):
    """Its variable `springs` holds each spring's strain as nodal vectors z.

    The first spring never relaxes, and the others are the arms. Each has one vector, and in plane
    stress a second for the thickness. Spring s stores ½ Σ C[s, o, a, b] ⟨Oₒ z_a, z_b⟩, where O are
    the operators in `_parts` and C is `_moduli`.
    """

    material_type = Viscoelastic

    def __init__(self, space: Space, regions: Sequence[Region]) -> None:
        super().__init__(space, regions)
        region, self._arms = regions[0], Arms.of(regions[0].material.prony)
        shear, bulk = np.column_stack([self._arms.long_term, self._arms.moduli])
        if relaxes_alike(region.material.prony):
            self._parts, self._moduli = [self.elasticity], shear[:, None, None, None]
        elif space.kinematics.sheet:
            self._parts, self._moduli = _sheet(space, region, shear, bulk)
        else:
            self._parts, self._moduli = _solid(space, region, shear, bulk)
        self.operators = list(self._parts)
        self._stress = OperatorStress(space, *self._parts)

    @classmethod
    def takes(cls, region: Region) -> bool:
        """Its nodal vectors cannot say where the energy is lost, and their times are uniform."""
        material = region.material
        return not (region.varying or shift_varies(material.prony) or conducts([material]))

    def initial(self, fields: Fields) -> Fields:
        springs, _, count, _ = self._moduli.shape
        z = np.zeros((springs, count, *self.moved(fields).shape))
        z[0, 0], across = self.moved(fields), self._moduli[0, -1]
        for index in range(1, count):  # the thickness of a sheet that has long been held
            z[0, index] = -across[index, 0] / across[-1, -1] * z[0, 0]
        squares = np.zeros((springs, len(fields.displacement)))
        squares[0] = self._products(z, self._forces(z[0]))[0]
        return replace(fields, nodal={"springs": np.moveaxis(z, 2, 0), "squares": squares.T})

    def initial_energy(self, displacement: np.ndarray) -> float:
        squares = self.initial(Fields(displacement, 0 * displacement)).nodal["squares"]
        return self.space.comm.allreduce(float(squares.sum())) / 2

    def residual(self, start: Fields, end: Fields, step: TimeStep) -> np.ndarray:
        return self._force(start, end, step)[:, : self.space.dimension]

    def _force(self, start: Fields, end: Fields, step: TimeStep) -> np.ndarray:
        (force, _, _, factors), rate = self._from_start(start, step), self.moving(end)
        return force + sum(f * (part @ rate) for f, part in zip(factors, self._parts, strict=True))

    def tangent(self, start: Fields, end: Fields, step: TimeStep) -> Sum:
        return step_matrix(*zip(self._from_start(start, step)[3], self._parts, strict=True))

    def update(self, start: Fields, end: Fields, step: TimeStep) -> tuple[Fields, Energies]:
        """The `squares` are each node's share of twice each spring's energy."""
        dt, z, squares = step.dt, _springs(start), start.nodal["squares"].T
        _, drift, follow, _ = self._from_start(start, step)
        rates = [rate := self.moving(end), *(drift + follow[:, None, None] * rate)]
        decay, gain = self._decay_and_gain(dt)
        forces = self._forces(rates)
        mixed = self._products(z, forces)
        own = self._products(np.array(rates)[None], forces)
        new = decay[:, None, None, None] * z + gain[:, None, None, None] * np.array(rates)
        change = (2 * decay * gain)[:, None] * mixed + (gain**2)[:, None] * own
        sums = self.space.comm.allreduce(np.array([squares, mixed, own]).sum(axis=2))
        # decay² − 1, without cancellation for a slow arm
        lost = np.r_[0.0, -np.expm1(-2 * dt / self._arms.times)]
        stored = (2 * decay * gain * sums[1] + gain**2 * sums[2] - lost * sums[0]).sum() / 2
        viscous = self._arms.dissipation(dt, *sums[:, 1:]).sum()
        work = dt * np.vdot(self._acting(step), sums[1:])
        squares = (decay**2)[:, None] * squares + change
        nodal = {"springs": np.moveaxis(new, 2, 0), "squares": squares.T}
        energies = Energies(float(stored), float(viscous), float(work - stored - viscous))
        if self.expands:
            supplied = dt * self.space.dot(self._force(start, end, step)[:, -1], rate[:, -1])
            energies = replace(energies, supplied=supplied)
        return replace(end, nodal=nodal), energies

    def stress(self, fields: Fields, step: TimeStep) -> np.ndarray:
        return self._stress(*self._strained(fields))

    def nominal_stress(self, fields: Fields, step: TimeStep) -> Stresses:
        return self._stress.in_ufl(*self._strained(fields))

    def _strained(self, fields: Fields) -> np.ndarray:
        """The field that each of the operators acts on."""
        return np.tensordot(self._moduli[:, :, 0], _springs(fields), ([0, 2], [0, 1]))

    def _decay_and_gain(self, dt: float) -> tuple[np.ndarray, np.ndarray]:
        return np.r_[1.0, self._arms.decay(dt)], np.r_[dt, self._arms.gain(dt)]

    def _acting(self, step: TimeStep) -> tuple[np.ndarray, np.ndarray]:
        """The same for the strains that give the step's force."""
        theta = np.r_[step.elastic_theta, self._arms.theta(step)]
        decay, gain = self._decay_and_gain(step.dt)
        return (1 - theta) + theta * decay, theta * gain

    @remembered(1)
    def _from_start(self, start: Fields, step: TimeStep) -> tuple[np.ndarray, ...]:
        """The residual at v = 0; the thickness vector's rate as drift + follow·v; K's factors."""
        decay, gain = self._acting(step)
        decayed = decay[:, None, None, None] * self._moduli
        known = np.tensordot(decayed, _springs(start), ([0, 3], [0, 1]))
        moduli = np.tensordot(gain, self._moduli, 1)
        # The stress across a sheet is the same combination for both operators, and vanishes.
        follow = -moduli[-1, 1:, 0] / moduli[-1, -1, -1]
        drift = -known[-1, 1:] / moduli[-1, -1, -1]
        resting = known[:, 0] + np.tensordot(moduli[:, 0, 1:], drift, 1)
        forces = [part @ field for part, field in zip(self._parts, resting, strict=True)]
        factors = moduli[:, 0, 0] + moduli[:, 0, 1:] @ follow
        return np.sum(forces, axis=0), drift, follow, factors

    def _forces(self, fields: np.ndarray | list[np.ndarray]) -> np.ndarray:
        """(operators, fields, nodes, dimension)."""
        return np.array([[part @ field for field in fields] for part in self._parts])

    def _products(self, z: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """For each spring and node, the product of z with the fields that have these forces."""
        pairs = sum(
            z[:, None, :, None, :, i] * forces[None, :, None, :, :, i] for i in range(z.shape[-1])
        )
        shape = *self._moduli.shape, z.shape[2]
        return np.einsum("soab,soabn->sn", self._moduli, np.broadcast_to(pairs, shape))


def _springs(fields: Fields) -> np.ndarray:
    """z as (springs, fields, nodes, dimension)."""
    return np.moveaxis(fields.nodal["springs"], 0, 2)


def _solid(
    space: Space, region: Region, shear: np.ndarray, bulk: np.ndarray
) -> tuple[list[Operator], np.ndarray]:
    """G, and K + g∞G. In that, the long-term shear modulus decides what could lock."""
    given, share = region.material.elasticity, long_term_share(shear[0], bulk[0])

    def deviatoric(strain: Expr, at: At) -> Expr:
        return 2 * lame_in_ufl(given, at)[0] * ufl.dev(strain)

    operators = [
        Operator(space, [region.moduli("elasticity", Anisotropic(deviatoric))], definite=False),
        Operator(space, [region.moduli("elasticity", with_shear(given, share))]),
    ]
    return operators, np.column_stack([shear - share * bulk, bulk])[:, :, None, None]


def _sheet(
    space: Space, region: Region, shear: np.ndarray, bulk: np.ndarray
) -> tuple[list[Operator], np.ndarray]:
    """2μ ε:ε, and that plus μ div·div, which is what λ = 2μ gives in plane stress."""
    given = region.material.elasticity
    if (lame := lame_of(given)) is None:
        raise InputError(
            "in plane stress, moduli that vary in space must relax alike in shear and bulk. Give "
            "each term equal fractions, or each region plain numbers.",
            f"{region.key}.prony",
        )
    lam = bulk * (lame[1] / lame[0] + 2 / 3) - 2 * shear / 3  # of each spring, over μ
    of_divergences = np.moveaxis(np.array([[lam, lam], [lam, lam + 2 * shear]]), 2, 0)
    of_strain = shear[:, None, None] * np.diag([1.0, 0.0])
    operators = [
        Operator(space, [region.moduli("elasticity", Isotropic(mu=lame[0], lam=ratio * lame[0]))])
        for ratio in (0, 2)
    ]
    return operators, np.stack([of_strain - of_divergences, of_divergences], axis=1)

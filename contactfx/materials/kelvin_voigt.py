"""The Kelvin-Voigt body, σ = 𝒜ε(v) + ℬε(u), with a linear elasticity."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import ufl

from contactfx.expressions.compiler import compiled
from contactfx.fem.forms import assemble_vector, integral
from contactfx.fem.matrix import Sum
from contactfx.fem.space import Space
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import (
    BulkModel,
    Energies,
    Fields,
    Proportional,
    spring_energies,
)
from contactfx.materials.expansion import StrainedField
from contactfx.materials.moduli_bounds import fastest_relaxation
from contactfx.materials.operator import Operator, step_matrix
from contactfx.materials.regions import Moduli, Region
from contactfx.materials.stress import OperatorStress, Stresses
from contactfx.model.material import KelvinVoigt, is_nonlinear, lame_of, poisson_of
from contactfx.model.values import is_number

_SAME_NUMBER = 1e-14  # two that a user gave differ by the round-off of converting them
_SAME_ROW = 1e-13  # of the diagonal: two matrices differ by the round-off of assembling them


class KelvinVoigtModel(BulkModel):
    """The residual is Av + B(u + θ·dt·v), and the tangent A + θ·dt·B.

    Attributes:
        viscosity: A. It is zero in an elastic region.
    """

    material_type = KelvinVoigt
    joins_regions = True

    def __init__(self, space: Space, regions: Sequence[Region]) -> None:
        super().__init__(space, regions)
        self.viscosity = Operator(space, list(filter(None, map(viscous_moduli, regions))))
        self.operators.append(self.viscosity)
        self.dissipates = bool(self.viscosity.moduli)
        self._prepare()

    @classmethod
    def takes(cls, region: Region) -> bool:
        """Its subclasses know no temperature, so it takes no region that would call for one."""
        unlike = region.space.kinematics.sheet and not has_one_poisson_ratio(region.material)
        special = region.varying or unlike or is_nonlinear(region.material)
        return not (special and region.space.has_temperature)

    def residual(self, start: Fields, end: Fields, step: TimeStep) -> np.ndarray:
        return self._forces(start, end, step)[:, : self.space.dimension]

    def tangent(self, start: Fields, end: Fields, step: TimeStep) -> Sum:
        return step_matrix((1.0, self.viscosity), (step.elastic_dt, self.elasticity))

    def update(self, start: Fields, end: Fields, step: TimeStep) -> tuple[Fields, Energies]:
        rate, dot = self.moving(end), self.space.dot
        elastic = (self.elastic_force(self.moved(fields)) for fields in (start, end))
        energies = spring_energies(step, *(dot(f, rate) for f in (*elastic, self.viscosity @ rate)))
        if not self.expands:
            return end, energies
        supplied = step.dt * dot(self._forces(start, end, step)[:, -1], rate[:, -1])
        return end, replace(energies, supplied=supplied)

    def dissipation(self, start: Fields, end: Fields, step: TimeStep) -> np.ndarray:
        """What a `Dilatation` adds is shared out like the rest."""
        rate, (field, form) = self.moving(end), self._power
        field.assign(rate)
        cells = self.space.other("cells", ("DG", 0)).dofmap.list[: self.space.cells, 0]
        powers = assemble_vector(form)[cells, 0]
        whole, found = (
            self.space.dot(self.viscosity @ rate, rate),
            self.space.dot(powers, 1 + 0 * powers),
        )
        return step.dt * (whole / found if found > 0 else 0) * powers

    def stress(self, fields: Fields, step: TimeStep) -> np.ndarray:
        return self._stress(*self._strained(fields, step))

    def nominal_stress(self, fields: Fields, step: TimeStep) -> Stresses:
        return self._stress.in_ufl(*self._strained(fields, step))

    def viscous_ellipticity(self) -> float:
        everywhere = len(self.viscosity.moduli) == len(self.regions)
        return self.viscosity.ellipticity() if everywhere else 0.0

    def elastic_force(self, displacement: np.ndarray) -> np.ndarray:
        """Bu."""
        return self.elasticity @ displacement

    def fastest_relaxation(self) -> float:
        """A bound on λ_max(A⁻¹B), for a body that is viscous everywhere."""
        if self.proportional is not None:
            return 1 / self.proportional.time
        pairs = zip(self.viscosity.moduli, self.elasticity.moduli, strict=True)
        return max(fastest_relaxation(self.space, *pair) for pair in pairs)

    def _forces(self, start: Fields, end: Fields, step: TimeStep) -> np.ndarray:
        elastic = self.elastic_force(self.moved(end if step.theta else start))
        if step.averaged:
            at_start = self.elastic_force(self.moved(start))
            elastic = elastic + (1 - step.elastic_theta) * (at_start - elastic)
        return self.viscosity @ self.moving(end) + elastic

    def _strained(self, fields: Fields, step: TimeStep) -> tuple[np.ndarray, np.ndarray]:
        return self.moved(fields) - step.lag * self.moving(fields), self.moving(fields)

    @cached_property
    def _power(self) -> tuple[StrainedField, Any]:
        """A rate, and the form of what it dissipates in each cell."""
        field, form = StrainedField(self.space), ufl.Form([])
        cell = self.space.kinematics.depth * ufl.TestFunction(self.space.other("cells", ("DG", 0)))
        for part in self.viscosity.moduli:
            rate = field.strain(part.region)
            form += integral(ufl.inner(part.in_body(rate), rate) * cell, part.region.measure)
        return field, compiled(form)

    def _prepare(self) -> None:
        """Assemble. If A = τB, one matrix serves for both."""
        self._stress = OperatorStress(self.space, self.elasticity, self.viscosity)
        elasticity = self.elasticity.assembled
        times = np.array([_uniform_retardation(region.material) for region in self.regions])
        uniform = np.allclose(times, times[0], rtol=_SAME_NUMBER, atol=0)
        if (time := float(times[0]) if uniform else self._ratio_of_matrices()) is not None:
            self.viscosity.share(self.elasticity, time)
            expansion = self.elasticity.expansion if self.expands else None
            initial = self.regions[0].initial_temperature
            self.proportional = Proportional(elasticity, time, expansion, initial)

    def _ratio_of_matrices(self) -> float | None:
        """τ such that A = τB to round-off in every row, if there is one."""
        comm, first, second = self.space.comm, self.viscosity.assembled, self.elasticity.assembled
        diagonal = first.diagonal()
        ratio = comm.allreduce(diagonal.sum()) / comm.allreduce(second.diagonal().sum())
        probe = np.random.default_rng(comm.rank).uniform(-1, 1, diagonal.shape)
        differs = np.abs(first @ probe - ratio * (second @ probe)) > _SAME_ROW * diagonal
        return None if comm.allreduce(int(differs.sum())) else float(ratio)


def viscous_moduli(region: Region) -> Moduli | None:
    """𝒜, or None in an elastic region."""
    material = region.material
    if material.viscosity is not None:
        return region.moduli("viscosity")
    if material.retardation_time is not None:
        return region.moduli("retardation_time", material.elasticity, material.retardation_time)
    return None


def has_one_poisson_ratio(material: KelvinVoigt) -> bool:
    """Whether plain numbers show that spring and dashpot have the same Poisson's ratio."""
    if material.viscosity is None:
        return True
    first, second = poisson_of(material.elasticity), poisson_of(material.viscosity)
    if first is None or second is None:
        return False
    return math.isclose(first, second, abs_tol=_SAME_NUMBER)


def _uniform_retardation(material: KelvinVoigt) -> float:
    """τ if plain numbers show that 𝒜 = τℬ, and else NaN."""
    if material.viscosity is None:
        time = material.retardation_time
        return (time or 0.0) if is_number(time) else np.nan  # type: ignore[return-value]
    viscous, elastic = lame_of(material.viscosity), lame_of(material.elasticity)
    if viscous and elastic and has_one_poisson_ratio(material):
        return viscous[0] / elastic[0]
    return np.nan

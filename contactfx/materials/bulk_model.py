"""The seam between a material and the time step.

A step goes from the fields `start` to the fields `end`, with end.displacement = start.displacement
+ dt × end.velocity. The solver looks for the velocity at which the model's `residual`, the internal
force, balances the loads and the contact forces. It then calls `update` once.

With inertia the step is `averaged`, and the residual should be the mean force over it. A model that
ignores this is still stable, and loses energy to the scheme.

A model keeps no state: its internal variables are in the fields. So a step that fails is undone,
and a checkpoint is written, with no help from the model.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from contactfx.fem.matrix import Sum
from contactfx.fem.space import Space
from contactfx.fem.time_step import TimeStep
from contactfx.materials.expansion import Expansion
from contactfx.materials.operator import Operator
from contactfx.materials.recent import remembered
from contactfx.materials.regions import Moduli, Region
from contactfx.materials.stress import OperatorStress, Stresses
from contactfx.model.material import Material

SHIFT = "bolt_shift"
"""The name of δnχ among the nodal variables: what the slabs of bolts add to the displacement."""


@dataclass(frozen=True)
class Fields:
    """The body at one time, on this rank. No array is ever changed in place.

    Attributes:
        displacement: u, (own nodes, dimension), without the body's rigid motion.
        velocity: v in the step that led here, likewise.
        nodal: Internal variables by name, each with a row for every own node.
        cellwise: Those with a row for every own cell, such as values at its quadrature points.
        temperature: At the own nodes, if the body has one. Point laws see it.
        warming: Its rate in the step that led here.
    """

    displacement: np.ndarray
    velocity: np.ndarray
    nodal: Mapping[str, np.ndarray] = field(default_factory=dict)
    cellwise: Mapping[str, np.ndarray] = field(default_factory=dict)
    temperature: np.ndarray | None = None
    warming: np.ndarray | None = None


@dataclass(frozen=True)
class Energies:
    """Where the work dt⟨residual, v⟩ of one step goes, with what is `supplied` besides.

    Attributes:
        stored: The increase of the elastic energy.
        viscous: What the material dissipates by viscosity and creep.
        numerical: What the time scheme dissipates.
        supplied: The work done within the body, by tightening a bolt or by a change of temperature.
        plastic: What yielding takes.
    """

    stored: float
    viscous: float
    numerical: float
    supplied: float = 0.0
    plastic: float = 0.0


@dataclass(frozen=True)
class Proportional:
    """A body with σ = ℬε(u + τv), whose steps can stay on the contact dofs.

    If it has an `expansion`, it is free of stress at the `initial_temperature`.
    """

    elasticity: Sum
    time: float
    expansion: Expansion | None = None
    initial_temperature: np.ndarray | None = None


class BulkModel(ABC):
    """The mechanics of one kind of material, in some regions. Every method is collective.

    A subclass in any module of this folder is found by itself. Most materials are simpler to write
    as a `PointLaw`.

    Attributes:
        material_type: The class of the descriptions that it serves.
        finite_strain: Whether it serves problems at finite strain, or else those at small strain.
        joins_regions: Whether one instance takes all regions of that class. By default each region
            has its own, whose description is `self.regions[0].material`.
        linear: Whether the residual is affine in the velocity, with a tangent that depends on dt
            alone. If not, the outer loop linearises it again until it converges.
        flows: Whether it may flow in one step and unload in the next. A step should then start
            from a new tangent, which is the elastic one.
        dissipates: Whether its `dissipation` may differ from zero.
        expands: Whether any of its materials does.
        proportional: Set by a model that is such a body.
        elasticity: B, of the moduli `at_rest`; by default, of each material's `elasticity`.
        round_off: For a nonlinear model, the round-off in its residual, as a nodal force.
    """

    material_type: ClassVar[type[Material]]
    finite_strain: bool = False
    joins_regions: ClassVar[bool] = False
    linear: bool = True
    flows: bool = False
    dissipates: bool = False
    proportional: Proportional | None = None
    round_off: float = 0.0

    def __init__(
        self, space: Space, regions: Sequence[Region], at_rest: Sequence[Moduli] = ()
    ) -> None:
        self.space, self.regions = space, regions
        self.elasticity = Operator(space, at_rest or [r.moduli("elasticity") for r in regions])
        self.operators = [self.elasticity]

    @classmethod
    def suits(cls, space: Space, regions: Sequence[Region]) -> bool:
        """Whether it applies here. Of several models that do, a subclass goes before its base."""
        return True

    @classmethod
    def takes(cls, region: Region) -> bool:
        """Whether it can do all that heat asks of a region. If not, a point law must."""
        material = region.material
        return not region.varying and material.expansion is None and material.conductivity is None

    @cached_property
    def expands(self) -> bool:
        return any(region.material.expansion is not None for region in self.regions)

    def moved(self, fields: Fields) -> np.ndarray:
        """u, and if it `expands` the column that `expansion.py` describes."""
        if not self.expands:
            return fields.displacement
        return self._widened(
            fields.displacement, fields.temperature, self.regions[0].initial_temperature
        )

    def moving(self, fields: Fields) -> np.ndarray:
        """The rate of that."""
        return (
            self._widened(fields.velocity, fields.warming, 0) if self.expands else fields.velocity
        )

    @remembered(3)
    def _widened(self, field: np.ndarray, more: np.ndarray | None, zero: Any) -> np.ndarray:
        return np.column_stack([field, 0 * field[:, 0] if more is None else more - zero])

    def inadmissible(self, displacement: np.ndarray) -> tuple[str, np.ndarray] | None:
        """If a nonlinear model has no value at this displacement: why, and where."""
        return None

    def operator(self, name: str) -> Operator:
        """The operator of the moduli that the material has in its field of this name."""
        self.operators.append(Operator(self.space, [r.moduli(name) for r in self.regions]))
        return self.operators[-1]

    def initial(self, fields: Fields) -> Fields:
        """The fields at t = 0, with the internal variables of a body long held like that."""
        return fields

    @abstractmethod
    def residual(self, start: Fields, end: Fields, step: TimeStep) -> np.ndarray:
        """The internal force in the step, ∫ σ : ε(w). `end` has no internal variables yet."""

    @abstractmethod
    def tangent(self, start: Fields, end: Fields, step: TimeStep) -> Sum:
        """The step matrix K: the derivative of `residual` by the velocity. It must be symmetric."""

    def newton_tangent(
        self, start: Fields, end: Fields, step: TimeStep, last: np.ndarray, formed_at: np.ndarray
    ) -> Sum:
        """`tangent` at an iterate of a nonlinear model, which followed the `last` displacement.

        The tangent that led here was `formed_at` that displacement, or at an earlier one.
        """
        return self.tangent(start, end, step)

    @abstractmethod
    def update(self, start: Fields, end: Fields, step: TimeStep) -> tuple[Fields, Energies]:
        """`end` with its internal variables, and the energies of the step."""

    def dissipation(self, start: Fields, end: Fields, step: TimeStep) -> np.ndarray:
        """The heat that the step sets free in each of this rank's own cells."""
        return np.zeros(self.space.cells)

    @abstractmethod
    def stress(self, fields: Fields, step: TimeStep) -> np.ndarray:
        """The recovered stress (see `stress.py`) behind the residual of the step that led here."""

    def nominal_stress(self, fields: Fields, step: TimeStep) -> Stresses:
        """At degree 1, each region's stress per undeformed area, as UFL for a rule of degree 2.

        It shows whether degree 2 matters. By default it is that of `elasticity`.
        """
        return OperatorStress(self.space, self.elasticity).in_ufl(fields.displacement)

    def variables(self, fields: Fields) -> dict[str, np.ndarray]:
        """The internal variables that users see, recovered like the stress: 1 or 6 components."""
        return {}

    def accumulated(self, fields: Fields) -> np.ndarray:
        """The equivalent strains of any flow at this rank's points, each times its volume."""
        return np.zeros(0)

    def initial_energy(self, displacement: np.ndarray) -> float:
        """The energy stored in the `initial` fields. By default, all of it is in `elasticity`."""
        return self.space.dot(self.elasticity @ displacement, displacement) / 2

    def viscous_ellipticity(self) -> float:
        """The paper's m_𝒜: the least eigenvalue of a viscosity in parallel with the rest."""
        return 0.0

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for operator in self.operators:
            operator.destroy()


def spring_energies(step: TimeStep, before: float, after: float, viscous: float) -> Energies:
    """A step's energies from powers: ⟨Bu, v⟩ `before` and `after` it, and the `viscous` one."""
    mean = (before + after) / 2
    acting = step.elastic_theta * after + (1 - step.elastic_theta) * before
    return Energies(step.dt * mean, step.dt * viscous, step.dt * (acting - mean))

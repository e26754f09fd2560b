"""A point law: a material as its textbook has it, on arrays whose last axis is the points.

At finite strain, the strain is Green's and the stress the second Piola-Kirchhoff one, so every law
is objective. Both are 3 x 3 under every hypothesis. Energies are per undeformed volume.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from contactfx.fem.gradients import cofactor, determinant
from contactfx.fem.space import Space
from contactfx.fem.time_step import TimeStep
from contactfx.materials.points.bulk_modulus import BulkModulus
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.tensors import IDENTITY, outer, product, sandwich, trace, transposed
from contactfx.materials.regions import Moduli, Region
from contactfx.model.material import Material

type Variables = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Points:
    """The quadrature points at the end of a step.

    Attributes:
        gradient: ∇u, with a ring's hoop strain or a sheet's `thickness`, and without the
            `expansion`. At finite strain, it is F/(1 + expansion) − I.
        finite: Whether the strain is Green's.
        temperature: None if the body has none.
        thickness: In plane stress, the stretch across the sheet less 1.
        expansion: The thermal strain; None if the material has none.
        old: The law's variables at the start of the step.
        time: At its end.
        dt: Its length. It is zero where a law is asked about the state that `old` describes.
    """

    gradient: np.ndarray
    finite: bool
    temperature: np.ndarray | None = None
    thickness: np.ndarray | None = None
    expansion: np.ndarray | None = None
    old: Variables = field(default_factory=dict)
    dt: float = 0.0
    time: float = 0.0
    _before: "Points | None" = None

    @property
    def before(self) -> "Points":
        """The same points at the start of the step."""
        return self._before or self

    def nominal(self, stress: np.ndarray) -> np.ndarray:
        """A law's stress as a force per undeformed area."""
        if not self.finite:
            return stress
        nominal = product(self.deformation, stress)
        return nominal if self.expansion is None else self.growth**2 * nominal

    @property
    def growth(self) -> np.ndarray | float:
        """At finite strain, how much the lengths have grown that a law takes as undeformed."""
        return 1 + self.expansion if self.finite and self.expansion is not None else 1.0

    @cached_property
    def strain(self) -> np.ndarray:
        twice = self.gradient + transposed(self.gradient)
        if self.finite:
            twice += product(transposed(self.gradient), self.gradient)
        return twice / 2

    @cached_property
    def swelling(self) -> np.ndarray:
        """The change of volume: J − 1, or at small strain the trace."""
        return determinant(self.deformation) - 1 if self.finite else trace(self.gradient)

    @cached_property
    def deformation(self) -> np.ndarray:
        """F."""
        return IDENTITY + self.gradient

    @cached_property
    def metric(self) -> np.ndarray:
        """C = FᵀF."""
        return product(transposed(self.deformation), self.deformation)

    @cached_property
    def inverse(self) -> np.ndarray:
        """C⁻¹, which small strains leave at I."""
        if not self.finite:
            return np.broadcast_to(IDENTITY, self.gradient.shape)
        return cofactor(self.metric) / (1 + self.swelling) ** 2


class VolumeStrain(NamedTuple):
    """What a bulk modulus acts on, and the derivative of that by `Points.swelling`."""

    modulus: BulkModulus
    strain: np.ndarray
    slope: float


class PointLaw(ABC):
    """One material in one region. No method may change the law or its arguments.

    If the material's values depend on the temperature, the law is built anew for each.

    Attributes:
        material_type: The class of the descriptions that it serves.
        finite_strain: Whether it serves problems at finite strain, or else those at small strain;
            None for both.
        flows: Whether it flows at constant volume, as a metal does. It then needs relief from
            locking at any Poisson's ratio, and each step starts from its `elastic_tangent`.
        accumulated: Those of its variables that are equivalent strains, and only grow. Error
            control watches them.
        elasticity: Its moduli at rest.
        dashpot: A law in parallel that has no variables, and depends on the rate of the strain.
    """

    material_type: ClassVar[type[Material]]
    finite_strain: ClassVar[bool | None] = False
    flows: ClassVar[bool] = False
    accumulated: ClassVar[tuple[str, ...]] = ()
    dashpot: "PointLaw | None" = None

    def __init__(self, quadrature: Quadrature, elasticity: Moduli | None = None) -> None:
        self.quadrature = quadrature
        self.elasticity = elasticity or quadrature.region.moduli("elasticity")

    @classmethod
    def suits(cls, space: Space, regions: Sequence[Region]) -> bool:
        """Whether it applies here. Of several laws that do, a subclass goes before its base."""
        return True

    @abstractmethod
    def stress(self, points: Points) -> np.ndarray:
        """At the end of the step, without the pressure of the `volume_strains`."""

    @abstractmethod
    def tangent(self, points: Points) -> np.ndarray:
        """The derivative of `stress` by the strain. It must be symmetric."""

    @abstractmethod
    def energy(self, points: Points) -> np.ndarray:
        """All that is stored, at this strain and with the variables `old`."""

    def initial(self, points: Points) -> Variables:
        """The variables at t = 0, in a body that has long been held at this strain."""
        return {}

    def update(self, points: Points) -> tuple[Variables, np.ndarray | float]:
        """The variables at the end of the step, and the energy that it has dissipated."""
        return {}, 0.0

    def plastic_work(self, points: Points) -> np.ndarray | float:
        """What yielding has taken in the step. `update` leaves it out."""
        return 0.0

    def plastic_heat(self, points: Points) -> np.ndarray | float:
        """The part of that which is lost as heat."""
        return self.plastic_work(points)

    def elastic_tangent(self, points: Points) -> np.ndarray:
        """The tangent before a step has moved. For a law that flows, that of unloading."""
        return self.tangent(points)

    def volume_strains(self, points: Points) -> Sequence[VolumeStrain]:
        """Those whose pressure the adapter is to add, in a way that does not lock."""
        return ()

    def spring(self) -> "PointLaw | None":
        """The part with no variables, whose energy a step with inertia conserves exactly."""
        return None if type(self).initial is not PointLaw.initial else self

    def for_mean(self, step: TimeStep) -> tuple["PointLaw", "PointLaw"]:
        """With inertia, the laws at the step's start and end whose stresses are averaged."""
        return self, self


class DeviatoricLaw(PointLaw):
    """A law with `Isotropic` moduli, which leaves the pressure of its bulk modulus to the adapter.

    Attributes:
        shear: The shear modulus at each point.
        bulk: The bulk modulus. Its `energy` belongs in the law's.
    """

    def __init__(self, quadrature: Quadrature, elasticity: Moduli | None = None) -> None:
        super().__init__(quadrature, elasticity)
        self.shear = quadrature.shear_modulus(self.elasticity)
        self.bulk = BulkModulus(quadrature, self.elasticity, self.flows)

    def volume_strains(self, points: Points) -> Sequence[VolumeStrain]:
        return [VolumeStrain(self.bulk, points.swelling, 1.0)]


def whole_stress(law: PointLaw, points: Points) -> np.ndarray:
    """A law's own, and the pressure of its volume strains. Collective, except in a sheet."""
    tension = sum(part.modulus.tension(part.strain) for part in law.volume_strains(points))
    return law.stress(points) + _hydrostatic(tension, points)


def whole_tangent(
    law: PointLaw, points: Points, unmoved: bool, mispredicted: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The stress and the tangent for a step matrix, without the stiffness of the local means.

    The means take the change of volume as the last linearisation predicted it, which is off by
    `mispredicted`. That is Newton's method for the mixed problem. The true pressure of an iterate
    is the bulk modulus times an error of second order, and would leave the method next to no range.
    """
    tension, stiffness = np.zeros((2, len(points.swelling)))
    for modulus, strain, slope in law.volume_strains(points):
        tension += modulus.tension(strain)
        stiffness += slope * modulus.pointwise
        if mispredicted is not None:
            tension += slope * modulus.tension_of_means(mispredicted)
    own = law.elastic_tangent(points) if unmoved else law.tangent(points)
    unit, ratio = _hydrostatic(1.0, points), 1 + points.swelling
    if points.finite:
        tangent = outer((stiffness + tension / ratio) * unit, unit)
        tangent -= 2 * tension * ratio * sandwich(points.inverse)
    else:
        tangent = outer(stiffness * unit, unit)
    tangent += own
    return law.stress(points) + tension * unit, tangent


def _hydrostatic(tension: np.ndarray | float, points: Points) -> np.ndarray:
    """The stress of a tension that does its work on the `swelling`."""
    return tension * (1 + points.swelling) * points.inverse if points.finite else tension * IDENTITY

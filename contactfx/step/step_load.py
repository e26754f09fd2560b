"""All loads of one step, including those that depend on its solution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from contactfx.contact.solution import ContactSolution
from contactfx.contact.wetting import Fluid, Wetting
from contactfx.fem.loads import Loads, LoadVector
from contactfx.fem.matrix import Matrix
from contactfx.fem.pressures import Pressures
from contactfx.fem.space import Space
from contactfx.materials.bulk_model import Fields
from contactfx.model.stages import Period
from contactfx.step.mass_term import MassTerm


@dataclass(frozen=True)
class Loading:
    """The loads of a problem, by kind. Those that are `released` fade across the `period`."""

    space: Space
    given: Loads
    pressures: Pressures
    fluids: Sequence[Fluid]
    period: Period
    released: LoadVector | None

    def at(self, time: float, contact: ContactSolution) -> "StepLoad":
        """At a time, with the fluids as far as these closed contacts let them. Collective."""
        wettings = [fluid.wetting(contact) for fluid in self.fluids]
        given = self.given.at(time)
        if self.released is not None:
            given = given.plus(self.period.left(time), self.released)
        return StepLoad(self, time, given, wettings)


@dataclass(frozen=True)
class StepLoad:
    """The loads at one time, with fixed wetted facets, and the inertia. All is collective.

    Attributes:
        added: Nodal forces of the outer loop's participants, by their names.
        temperature: That which the body is taken to end the step with, if it has one.
        warming: Its rate.
    """

    loading: Loading
    time: float
    given: LoadVector
    wettings: Sequence[Wetting]
    mass: MassTerm = field(default_factory=MassTerm)
    added: Mapping[str, np.ndarray] = field(default_factory=dict)
    temperature: np.ndarray | None = None
    warming: np.ndarray | None = None

    def fields(self, displacement: np.ndarray, velocity: np.ndarray) -> Fields:
        """Those at the end of the step."""
        return Fields(displacement, velocity, temperature=self.temperature, warming=self.warming)

    def vector(self, displacement: np.ndarray | None = None) -> LoadVector:
        """f. Only at finite strain does it depend on the displacement."""
        forces = list(self.added.values())
        if pressures := self.loading.pressures:
            forces.append(pressures.force(self.time, displacement, self._wetted()))
        return (
            LoadVector.of(self.loading.space, sum(forces, self.given.vector))
            if forces
            else self.given
        )

    def stiffness(self, displacement: np.ndarray) -> Matrix | None:
        """The symmetric part of ∂f/∂u, unless it is zero."""
        if not (self.loading.pressures and self.loading.space.kinematics.finite):
            return None
        return self.loading.pressures.stiffness(self.time, displacement, self._wetted())

    def rewetted(
        self, contact: ContactSolution, only_advancing: bool
    ) -> tuple[list[Wetting], bool]:
        """How far these closed contacts let the fluids get, and whether that changes f."""
        wettings, changed = [], False
        pressures = self.loading.pressures.of_fluids(self.time)
        for fluid, old, pressure in zip(self.loading.fluids, self.wettings, pressures, strict=True):
            new = fluid.wetting(contact)
            wettings.append(new := replace(new, facets=new.facets | (old.facets & only_advancing)))
            changed |= bool(pressure) and not np.array_equal(new.facets, old.facets)
        return wettings, changed

    def _wetted(self) -> list[np.ndarray]:
        pairs = zip(self.loading.fluids, self.wettings, strict=True)
        return [fluid.entities(wetting) for fluid, wetting in pairs]

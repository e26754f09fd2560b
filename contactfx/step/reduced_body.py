"""The body in one step, reduced to the minimiser's unknowns.

The step's equation is residual(v) = f − γᵀλ, with the internal and the inertial force on the left.
Once that is linearised, and a back end has eliminated what it can, it reads Sx = b − γᵀλ.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from contactfx.fem.loads import LoadVector
from contactfx.fem.space import SharedNodes
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import Energies, Fields
from contactfx.reduction.backend import Backend
from contactfx.reduction.dof_split import DofSplit
from contactfx.reduction.stiffness import BodyStiffness
from contactfx.step.mass_term import NO_WORK, InertialWork
from contactfx.step.step_load import StepLoad


@dataclass(frozen=True)
class BodyState:
    """The body at one time, without its rigid motion.

    Attributes:
        dirichlet_values: u on this rank's Dirichlet dofs.
        contact_displacement: u on the contact nodes.
        recover: Gives the `fields`, which may cost a solve.
        coefficients: What the `ReducedBody` keeps beside them, or in their place.
        estimate: Where they do cost one, this gives u on some nodes roughly, and mostly without.
        reaction: From those fields, gives that of `BodyWork` in the step that led here.
        temperature: That of the `fields`, known without them.
        warming: Likewise.
    """

    dirichlet_values: np.ndarray
    contact_displacement: np.ndarray
    recover: Callable[[], Fields]
    coefficients: Any = None
    estimate: Callable[[SharedNodes], np.ndarray] | None = None
    reaction: Callable[[Fields], np.ndarray] | None = None
    temperature: np.ndarray | None = None
    warming: np.ndarray | None = None

    @classmethod
    def of(cls, split: DofSplit, fields: Fields, coefficients: Any = None) -> "BodyState":
        """The state with these fields. Collective."""
        u = fields.displacement
        state = cls(u[split.dirichlet.fixed], split.nodes.gather(u), lambda: fields, coefficients)
        return state.warmed(fields.temperature, fields.warming)

    def warmed(self, temperature: np.ndarray | None, warming: np.ndarray | None) -> "BodyState":
        """The same with this temperature, if there is one."""
        if temperature is None:
            return self
        return replace(self, recover=lambda: self.fields, temperature=temperature, warming=warming)

    @cached_property
    def fields(self) -> Fields:
        """u, v and the internal variables on the whole body. Collective."""
        if (fields := self.recover()).temperature is self.temperature:
            return fields
        return replace(fields, temperature=self.temperature, warming=self.warming)


@dataclass(frozen=True)
class BodyWork:
    """The body's part in the balances of a step. A reaction is residual − f on the Dirichlet dofs.

    Attributes:
        energies: Those of the bulk model.
        load_power: ⟨f, v⟩.
        support_power: ⟨reaction, v⟩.
        support_forces: The resultant reaction of each support.
        support_moments: Its moment about the origin.
        reactions: The resultant force and moment of the reactions on each piece.
        reaction_sizes: The sum of their absolute values on each piece.
        reaction: Itself, if the body keeps its fields.
        inertial: Inertia's part.
    """

    energies: Energies
    load_power: float
    support_power: float
    support_forces: np.ndarray
    support_moments: np.ndarray
    reactions: np.ndarray
    reaction_sizes: np.ndarray
    reaction: np.ndarray | None = None
    inertial: InertialWork = NO_WORK


class ReducedStep(ABC):
    """Sx = b − γᵀλ for one step. It is valid until its body reduces another. All is collective.

    Attributes:
        applied: The step's loads.
        force: f, their load vector.
        backend: Holds the factors or the multigrid.
        stiffness: S. Use it only inside the back end's `run`.
        load: b.
        load_scale: The nodal force that residuals are relative to.
        round_off: The nodal force that round-off in the stress leaves, even at rest.
        elastic_factor: The back end's matrix over the body's elastic stiffness, or at finite strain
            over its tangent; None if it is no multiple of that.
        prescribed_velocity: On the contact nodes, v on their Dirichlet dofs and zero on the others.
    """

    force: LoadVector
    backend: Backend
    stiffness: BodyStiffness
    load: np.ndarray
    load_scale: float
    round_off = 0.0
    elastic_factor: float | None = 1.0

    def __init__(
        self,
        body: "ReducedBody",
        start: BodyState,
        step: TimeStep,
        dirichlet_values: np.ndarray,
        load: StepLoad,
    ) -> None:
        self._reducer, self._start, self._step, self.applied = body, start, step, load
        self._split = split = body.split
        self._dirichlet_values = dirichlet_values
        self._dirichlet_velocity = (dirichlet_values - start.dirichlet_values) / step.dt
        self.prescribed_velocity = split.dirichlet.on_nodes(self._dirichlet_velocity, split.nodes)

    def contact_displacement(self, unknowns: np.ndarray) -> np.ndarray:
        """u on the contact nodes at the end of the step."""
        velocity = unknowns[: len(self._split.free)] + self.prescribed_velocity
        return self._start.contact_displacement + self._step.dt * velocity

    def guess(self, contact_velocity: np.ndarray) -> np.ndarray:
        """The unknowns with this velocity of the contact nodes, and the last one elsewhere."""
        return contact_velocity

    def reloaded(self, load: StepLoad, unknowns: np.ndarray) -> "ReducedStep":
        """The same step under another load, to be solved from these unknowns."""
        return self._reducer.reduce(self._start, self._step, self._dirichlet_values, load)

    def fields_at(self, unknowns: np.ndarray) -> Fields:
        """u and v on the whole body, if these unknowns solve the step."""
        return self.advance(unknowns)[0].fields

    @abstractmethod
    def advance(self, unknowns: np.ndarray) -> tuple[BodyState, BodyWork]:
        """The body at the end of the step, if these unknowns solve it."""


class ReducedBody(Protocol):
    """Reduces steps, and keeps the back end from one to the next. Every method is collective."""

    split: DofSplit

    def state_of(self, fields: Fields) -> BodyState:
        """The state from which to begin."""

    def reduce(
        self, start: BodyState, step: TimeStep, dirichlet_values: np.ndarray, load: StepLoad
    ) -> ReducedStep:
        """A step that ends with these Dirichlet values, under this load."""

    def destroy(self) -> None:
        """Free the PETSc objects, if that has not been done."""

"""The body through one step: (A + θkB)v = f − Bu − γᵀλ, with θ = 0 explicit and 1 implicit.

`begin` reduces that to Sx = b − γᵀλ on the contact nodes and changes no state; `commit` takes the
step with the x that the minimiser found. Every method is collective.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from contactfx.discretisation.matrix import Matrix
from contactfx.discretisation.system import System
from contactfx.minimisers.stiffness import DenseStiffness
from contactfx.parallel import on_root
from contactfx.reduction.condensed import Condensed
from contactfx.reduction.span import Remembered


class Body(ABC):
    """What both ways of following the body share.

    Attributes:
        stiffness: S for the step that has begun, on rank 0; empty elsewhere.
        contact_displacement: u on the contact nodes.
        contact_drive: The prescribed part of v on the contact nodes, for the step that has begun.
        contact_free: Marks the components of contact nodes that are not prescribed.
    """

    stiffness: DenseStiffness

    def __init__(self, system: System, implicit: bool) -> None:
        self._system = system
        self._implicit = implicit
        self._held = system.initial_displacement[system.supports.fixed]
        self.contact_displacement = system.nodes.gather(system.initial_displacement)
        self.contact_free = system.nodes.gather(~system.supports.fixed) > 0

    def begin(self, step: float) -> np.ndarray:
        """Set up a step of this length to the clock's time, and return b."""
        system = self._system
        self._step, self._target = step, system.supports.values()
        self._rate = (self._target - self._held) / step
        self._drive = system.supports.spread(self._rate)
        self.contact_drive = system.nodes.gather(self._drive)
        return self._reduced_load(system.loads.vector())

    def commit(self, velocity: np.ndarray) -> None:
        """Take the step that has begun, with this velocity of the free contact dofs."""
        self._advance(velocity)
        self._held = self._target
        self.contact_displacement = self.contact_displacement + self._step * (
            velocity + self.contact_drive
        )

    @abstractmethod
    def fields(self) -> tuple[np.ndarray, np.ndarray]:
        """The displacement and the velocity after the last committed step."""

    @abstractmethod
    def destroy(self) -> None:
        """Free the PETSc objects."""

    @abstractmethod
    def _reduced_load(self, force: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _advance(self, velocity: np.ndarray) -> None: ...


class GeneralBody(Body):
    """Any viscosity and elasticity, at the cost of two sparse solves a step."""

    def __init__(self, system: System, implicit: bool) -> None:
        super().__init__(system, implicit)
        self._displacement = system.initial_displacement
        self._velocity = system.space.zeros()
        self._factored_step: float | None = None

    def fields(self) -> tuple[np.ndarray, np.ndarray]:
        """The displacement and the velocity after the last committed step."""
        return self._displacement, self._velocity

    def unresisted_velocity(self, force: np.ndarray) -> np.ndarray:
        """The velocity that a force gives the supported body when there is no contact."""
        reduced = self._condensed.reduce(force)
        if reduced.size:
            nothing = np.zeros((*reduced.shape, reduced.shape[1]))
            reduced = on_root(self._system.comm, lambda: self.stiffness.solve(nothing, reduced))
        return self._condensed.extend(force, self._system.nodes.scatter(reduced))

    def destroy(self) -> None:
        """Free the PETSc objects."""
        if self._factored_step is not None:
            self._condensed.destroy()
            if self._implicit:
                self._matrix.destroy()
            self._factored_step = None

    def _reduced_load(self, force: np.ndarray) -> np.ndarray:
        system, step = self._system, self._step if self._implicit else 0.0
        operators: Any = system.operators
        if self._factored_step is None or not math.isclose(
            step, self._factored_step, rel_tol=1e-12
        ):
            self.destroy()
            self._matrix: Matrix = operators.viscosity
            if self._implicit:
                self._matrix = self._matrix.plus(step, operators.elasticity)
            self._condensed = Condensed(self._matrix, system.supports.fixed, system.nodes)
            self.stiffness = DenseStiffness(self._condensed.schur, system.space.dimension)
            self._factored_step = step
        self._force = force - operators.elasticity @ self._displacement
        return self._condensed.reduce(self._force - self._matrix @ self._drive)

    def _advance(self, velocity: np.ndarray) -> None:
        outside = self._drive + self._system.nodes.scatter(velocity)
        self._velocity = self._condensed.extend(self._force, outside)
        self._displacement = self._displacement + self._step * self._velocity
        self._displacement[self._system.supports.fixed] = self._target


class ProportionalBody(Body):
    """A = τB, so the step matrix is κB with κ = τ + θk, and the loop needs no sparse solve.

    In the interior the elastic force ρ = Bu obeys ρ_j = ρ_{j−1} + (k/κ)(f_j − ρ_{j−1}), whatever
    the contact does. ρ and the displacement of the contact and prescribed dofs fix u, which is
    solved for only when it is asked for.
    """

    def __init__(self, system: System, implicit: bool, relaxation_time: float) -> None:
        super().__init__(system, implicit)
        elasticity: Any = system.operators.elasticity
        self._relaxation_time = relaxation_time
        self._condensed = condensed = Condensed(elasticity, system.supports.fixed, system.nodes)
        shape, spread = self.contact_displacement.shape, system.supports.spread
        self._from_force = Remembered(system.comm, condensed.reduce, shape)
        self._from_supports = Remembered(
            system.comm, lambda held: condensed.reduce(elasticity @ spread(held)), shape
        )
        self._elastic_force = elasticity @ system.initial_displacement
        self._factor = math.nan
        self._last_step: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def fields(self) -> tuple[np.ndarray, np.ndarray]:
        """The displacement and the velocity after the last committed step."""
        system = self._system
        if self._last_step is None:
            return system.initial_displacement, system.space.zeros()

        def extended(force: np.ndarray, held: np.ndarray, contact: np.ndarray) -> np.ndarray:
            outside = system.nodes.scatter(self.contact_free * contact)
            return self._condensed.extend(force, outside + system.supports.spread(held))

        displacement = extended(self._elastic_force, self._held, self.contact_displacement)
        return displacement, extended(*self._last_step)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self._condensed.destroy()

    def _reduced_load(self, force: np.ndarray) -> np.ndarray:
        factor = self._relaxation_time + self._implicit * self._step
        if not math.isclose(factor, self._factor, rel_tol=1e-12):
            self._factor = factor
            self.stiffness = DenseStiffness(factor * self._condensed.schur, force.shape[1])
        self._force = force
        load = self._from_force(force) - self._from_supports(self._held + factor * self._rate)
        if load.size == 0:
            return load
        free = self.contact_free * self.contact_displacement
        return load - on_root(self._system.comm, lambda: self.stiffness.apply(free)) / self._factor

    def _advance(self, velocity: np.ndarray) -> None:
        force_rate = (self._force - self._elastic_force) / self._factor
        self._elastic_force += self._step * force_rate
        self._last_step = force_rate, self._rate, velocity

"""A body of any viscosity and elasticity, at the cost of two sparse solves a step."""

import math
from typing import Any

import numpy as np

from contactfx.discretisation.matrix import Matrix
from contactfx.discretisation.system import System
from contactfx.minimisers.stiffness import DenseStiffness
from contactfx.parallel import on_root
from contactfx.reduction.condensed import Condensed
from contactfx.stepping.body import Body, Powers


class GeneralBody(Body):
    """Keeps u, v and the elastic force Bu on all dofs."""

    def __init__(self, system: System, implicit: bool) -> None:
        start = system.initial_displacement
        interior = start, system.space.zeros(), system.operators.elasticity @ start
        super().__init__(system, implicit, interior)
        self._operators: Any = system.operators
        self._factored_step: float | None = None

    def fields(self) -> tuple[np.ndarray, np.ndarray]:
        """The displacement and the velocity after the last committed step."""
        return self.posture.interior[:2]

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

    def _reduced_load(self) -> np.ndarray:
        system, step = self._system, self._step if self._implicit else 0.0
        factored = self._factored_step
        if factored is None or not math.isclose(step, factored, rel_tol=1e-12):
            self.destroy()
            self._matrix: Matrix = self._operators.viscosity
            if self._implicit:
                self._matrix = self._matrix.plus(step, self._operators.elasticity)
            self._condensed = Condensed(self._matrix, system.supports.fixed, system.nodes)
            self.stiffness = DenseStiffness(self._condensed.schur, system.space.dimension)
            self._factored_step = step
        elastic = self.posture.interior[2]
        return self._condensed.reduce(self._force - elastic - self._matrix @ self._drive)

    def _advance(self, velocity: np.ndarray) -> tuple[Any, Powers]:
        system, (displacement, _, before) = self._system, self.posture.interior
        fixed, space = system.supports.fixed, system.space
        outside = self._drive + system.nodes.scatter(velocity)
        rate = self._condensed.extend(self._force - before, outside)
        displacement = displacement + self._step * rate
        displacement[fixed] = self._target
        after, viscous = self._operators.elasticity @ displacement, self._operators.viscosity @ rate
        reaction = fixed * (viscous + (after if self._implicit else before) - self._force)
        return (displacement, rate, after), Powers(
            elastic_before=space.dot(before, rate),
            elastic_after=space.dot(after, rate),
            viscous=space.dot(viscous, rate),
            load=space.dot(self._force, rate),
            supports=space.dot(reaction, rate),
            load_force=space.resultant(self._force),
            support_force=space.resultant(reaction),
        )

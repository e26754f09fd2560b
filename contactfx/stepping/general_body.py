"""A body of any viscosity and elasticity, at the cost of two sparse solves a step."""

import math
from typing import Any

import numpy as np

from contactfx.discretisation.matrix import Matrix
from contactfx.discretisation.system import System
from contactfx.minimisers.stiffness import DenseStiffness
from contactfx.parallel import on_root
from contactfx.reduction.condensed import Condensed
from contactfx.stepping.body import Body, Fields, Powers


class GeneralBody(Body):
    """Keeps its fields and the elastic force Bu on all dofs."""

    def __init__(self, system: System, implicit: bool, start: Fields) -> None:
        self._operators: Any = system.operators
        self._factored_step: float | None = None
        super().__init__(system, implicit, start, self._opening(start))

    def fields(self) -> Fields:
        """See `Body`."""
        return self.posture.interior[0]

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
            if self._matrix is not self._operators.viscosity:
                self._matrix.destroy()
            self._factored_step = None

    def _reduced_load(self) -> np.ndarray:
        system, step = self._system, self._step if self._implicit else 0.0
        factored = self._factored_step
        if factored is None or not math.isclose(step, factored, rel_tol=1e-12):
            self.destroy()
            self._matrix: Matrix = self._step_matrix(step)
            self._condensed = Condensed(self._matrix, system.supports.fixed, system.nodes)
            self.stiffness = DenseStiffness(self._condensed.schur, system.space.dimension)
            self._factored_step = step
        self._net_force = self._force - self._lagged_force()
        return self._condensed.reduce(self._net_force - self._matrix @ self._drive)

    def _advance(self, velocity: np.ndarray) -> tuple[Any, Powers]:
        system, fixed, space = self._system, self._system.supports.fixed, self._system.space
        rate = self._condensed.extend(self._net_force, self._drive + system.nodes.scatter(velocity))
        displacement = self.fields().displacement + self._step * rate
        displacement[fixed] = self._target
        interior, (before, after, viscous) = self._strain(Fields(displacement, rate))
        reaction = (self._matrix @ rate - self._net_force)[fixed]
        return interior, Powers(
            elastic_before=before,
            elastic_after=after,
            viscous=viscous,
            load=space.dot(self._force, rate),
            supports=space.dot(reaction, self._rate),
            load_force=space.resultant(self._force),
            support_forces=system.supports.resultants(reaction),
        )

    def _opening(self, start: Fields) -> tuple[Fields, Any]:
        return start, self._operators.elasticity @ start.displacement

    def _step_matrix(self, lead: float) -> Matrix:
        viscosity = self._operators.viscosity
        return viscosity.plus(lead, self._operators.elasticity) if lead else viscosity

    def _lagged_force(self) -> np.ndarray:
        return self.posture.interior[1]

    def _strain(self, moved: Fields) -> tuple[tuple[Fields, Any], list[float]]:
        """The interior at these fields, and the elastic and viscous powers on the way there."""
        after = self._operators.elasticity @ moved.displacement
        forces = self._lagged_force(), after, self._operators.viscosity @ moved.velocity
        return (moved, after), [self._system.space.dot(f, moved.velocity) for f in forces]

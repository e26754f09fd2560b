"""A body of any linear bulk model, on either back end. It keeps its fields on all dofs."""

from dataclasses import dataclass

import numpy as np

from contactfx.fem.matrix import Matrix, Sum
from contactfx.fem.rigid_modes import RigidModes
from contactfx.fem.time_step import StepCache, TimeStep
from contactfx.materials.bulk_model import BulkModel, Fields
from contactfx.materials.consistency import check_consistency
from contactfx.materials.recent import remembered
from contactfx.reduction.backend import Backend
from contactfx.reduction.choice import BackendChoice
from contactfx.reduction.dof_split import DofSplit
from contactfx.step.reduced_body import BodyState, BodyWork, ReducedStep
from contactfx.step.step_load import StepLoad


@dataclass(frozen=True)
class StepMatrix:
    """A step matrix and its back end, with the terms of it that nothing else `owns`.

    It was `formed_at` a displacement, which a state may hold to know it by.
    """

    matrix: Sum
    backend: Backend
    owns: tuple[Matrix, ...]
    formed_at: np.ndarray

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self.backend.destroy()
        for term in self.owns:
            term.destroy()


class GeneralBody:
    """A `ReducedBody`. Steps of equal length share one back end."""

    def __init__(
        self, bulk: BulkModel, split: DofSplit, modes: RigidModes, choice: BackendChoice
    ) -> None:
        self.bulk, self.split, self.modes, self._choice = bulk, split, modes, choice
        self._rest, self._checked = split.space.zeros(), False
        self._tangents = StepCache(choice.kept, StepMatrix.destroy)

    def state_of(self, fields: Fields) -> BodyState:
        return BodyState.of(self.split, fields)

    def reduce(
        self, start: BodyState, step: TimeStep, dirichlet_values: np.ndarray, load: StepLoad
    ) -> ReducedStep:
        about = load.fields(start.fields.displacement, self._rest)

        def make() -> StepMatrix:
            matrix = self.bulk.tangent(start.fields, about, step)
            if not self._checked:
                check_consistency(self.bulk, start.fields, step, matrix)
                self._checked = True
            return self._step_matrix(matrix, about, load)

        tangent = self._tangents.of(step, make)
        return GeneralStep(self, start, step, dirichlet_values, load, about, tangent)

    def destroy(self) -> None:
        self._tangents.clear()

    def _step_matrix(
        self, of_bulk: Sum, about: Fields, load: StepLoad, *more: tuple[float, Matrix]
    ) -> StepMatrix:
        """The bulk model's tangent, plus the mass and `more` terms, which are used up."""
        more = *more, *((1.0, mass) for mass in load.mass.matrices())
        matrix, owns = Sum(*of_bulk.terms, *more), tuple(term for _, term in more)
        if self._choice.kept > 1:  # the bulk model may free its own when the step changes
            matrix = Sum((1.0, total := Matrix(matrix.plain.assembled())), *matrix.squares)
            for term in owns:
                term.destroy()
            owns = (total,)
        return StepMatrix(matrix, self._choice.make(self.split, matrix), owns, about.displacement)


class GeneralStep(ReducedStep):
    """Kv = f − r₀ − γᵀλ, where r₀ + Kv is the residual linearised `about` some fields."""

    def __init__(
        self,
        body: GeneralBody,
        start: BodyState,
        step: TimeStep,
        dirichlet_values: np.ndarray,
        load: StepLoad,
        about: Fields,
        tangent: StepMatrix,
    ) -> None:
        super().__init__(body, start, step, dirichlet_values, load)
        self._body, self.about, self._tangent, space = body, about, tangent, body.split.space
        self.backend, self.force = tangent.backend, load.vector(about.displacement)
        self._offset, self.elastic_factor = self._residual(about), None
        if not body.bulk.linear:
            self.elastic_factor = None if body.bulk.flows else step.elastic_dt
        elif body.bulk.proportional is not None and not step.averaged:
            self.elastic_factor = body.bulk.proportional.time + step.elastic_dt
        self.round_off = body.bulk.round_off + load.mass.round_off
        if about.displacement is not start.fields.displacement:
            self._offset = self._offset - tangent.matrix @ about.velocity
        self._lifting = body.split.dirichlet.spread(self._dirichlet_velocity)
        self._right = net = self.force.vector - self._offset
        if space.dot(self._dirichlet_velocity, self._dirichlet_velocity):
            self._right = net - tangent.matrix @ self._lifting
        self.stiffness, self.load = self.backend.stiffness, self.backend.reduce(self._right)
        self.load_scale = self.backend.load_scale(self.load, (self.force.vector, net))
        if body.bulk.linear and body.bulk.expands:  # the forces that it causes may all cancel
            held = body.bulk.elasticity.expansion.force(body.bulk.moved(about)[:, -1])
            self.load_scale = max(self.load_scale, space.largest(held))

    def guess(self, contact_velocity: np.ndarray) -> np.ndarray:
        return self.backend.unknowns(contact_velocity, self._start.fields.velocity)

    def advance(self, unknowns: np.ndarray) -> tuple[BodyState, BodyWork]:
        bulk, dirichlet, dot = self._body.bulk, self._split.dirichlet, self._split.space.dot
        start, end = self._start.fields, self.fields_at(unknowns)
        fields, energies = bulk.update(start, end, self._step)
        residual = self._residual(end)
        fields, inertial = self.applied.mass.update(fields)
        reaction = residual.flat[dirichlet.dofs] - self.force.vector.flat[dirichlet.dofs]
        work = BodyWork(
            energies,
            dot(self.force.vector, end.velocity),
            dot(reaction, self._dirichlet_velocity),
            *dirichlet.resultants(reaction),
            *self._body.modes.support_resultants(reaction),
            reaction=reaction,
            inertial=inertial,
        )
        moved = self.contact_displacement(unknowns)
        state = BodyState(
            self._dirichlet_values, moved, lambda: fields, reaction=lambda _: reaction
        )
        return state.warmed(end.temperature, end.warming), work

    def _residual(self, end: Fields) -> np.ndarray:
        force = self._body.bulk.residual(self._start.fields, end, self._step)
        return self.applied.mass.added_to(force, end.velocity)

    @remembered(1)
    def fields_at(self, unknowns: np.ndarray) -> Fields:
        return self.moved_by(self._lifting + self.backend.recover(self._right, unknowns))

    def moved_by(self, velocity: np.ndarray) -> Fields:
        """The fields at the end of the step, with this velocity."""
        displacement = self._start.fields.displacement + self._step.dt * velocity
        displacement.flat[self._split.dirichlet.dofs] = self._dirichlet_values
        return self.applied.fields(displacement, velocity)

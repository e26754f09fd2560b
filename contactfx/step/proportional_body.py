"""A body with A = τB, whose time loop stays on the contact dofs.

The step matrix is κB, with κ = τ + θ·dt. Split u = y + Ex, where x is u on the free contact dofs, E
extends it with no interior force, and y vanishes on those dofs. Whatever the contact does, y then
relaxes towards the elastic response y* to the loads and the supports:

    y_j = y_{j−1} + (dt/κ)(y* − y_{j−1}).

y and y* are combinations in a `ReducedBasis`. Ex is solved for only when the fields are asked for.
"""

from functools import partial

import numpy as np

from contactfx.fem.rigid_modes import RigidModes
from contactfx.fem.time_step import StepCache, TimeStep
from contactfx.materials.bulk_model import Fields, Proportional, spring_energies
from contactfx.reduction.choice import BackendChoice
from contactfx.reduction.condensed.estimates import Estimates
from contactfx.reduction.condensed.reduced_basis import CAPACITY, ReducedBasis
from contactfx.reduction.dof_split import DofSplit
from contactfx.reduction.stiffness import BodyStiffness
from contactfx.step.reduced_body import BodyState, BodyWork, ReducedStep
from contactfx.step.step_load import StepLoad


class ProportionalBody:
    """A `ReducedBody` that factors B once. A state's coefficients are a basis, and y in it."""

    def __init__(
        self, material: Proportional, split: DofSplit, modes: RigidModes, choice: BackendChoice
    ) -> None:
        self.material, self.split, self.modes = material, split, modes
        self.condensed = choice.condense(split, material.elasticity)
        self.estimates = Estimates(split, self.condensed)
        self._alive, self._scaled = (
            True,
            StepCache[tuple[float, BodyStiffness]](min(choice.kept, 3)),
        )
        self._reactions = self._reaction_maps(self._support_responses())

    def state_of(self, fields: Fields) -> BodyState:
        u, basis, y = fields.displacement, self.new_basis(), np.zeros(CAPACITY)
        if self.split.space.dot(u, u):
            y = basis.of_force(self.material.elasticity @ u)
            y = y + basis.of_supports(u.flat[self.split.dirichlet.dofs])
        self._recovered = y, u
        return BodyState.of(self.split, fields, (basis, y))

    def reduce(
        self, start: BodyState, step: TimeStep, dirichlet_values: np.ndarray, load: StepLoad
    ) -> ReducedStep:
        return _ProportionalStep(self, start, step, dirichlet_values, load)

    def destroy(self) -> None:
        if self._alive:
            self._alive = False
            self.condensed.destroy()

    def new_basis(self) -> ReducedBasis:
        """An empty basis."""
        return ReducedBasis(self.split, self.material.elasticity, self.condensed)

    def stiffness(self, step: TimeStep) -> tuple[float, BodyStiffness]:
        """κ, and S = κEᵀBE."""
        kappa, unit = self.material.time + step.theta_dt, self.condensed.stiffness
        return self._scaled.of(step, lambda: (kappa, unit.scaled(kappa)))

    def condensed_force(self, x: np.ndarray) -> np.ndarray:
        """EᵀBEx."""
        return self.condensed.run(lambda: self.condensed.stiffness.apply(x)) if x.size else x

    def reactions_to(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of BEx on the Dirichlet dofs: each support's force and moment, and each piece's modes."""
        forces, moments, of_pieces = (matrix @ x.ravel() for matrix in self._reactions)
        return forces, moments, of_pieces

    def reaction(self, force: np.ndarray, step: TimeStep, fields: Fields) -> np.ndarray:
        """On each Dirichlet dof, after a step under this load."""
        pressed = fields.displacement + (self.material.time - step.lag) * fields.velocity
        return (self.material.elasticity @ pressed - force).flat[self.split.dirichlet.dofs]

    def recover(
        self,
        basis: ReducedBasis,
        displacement: tuple[np.ndarray, np.ndarray],
        velocity: tuple[np.ndarray, np.ndarray],
        dirichlet_values: np.ndarray,
        earlier: tuple[np.ndarray, float],
    ) -> Fields:
        """The fields, each from its y and its x. `earlier` is the y of the step before, and dt."""
        (last_y, last_u), (y_before, dt) = self._recovered, earlier
        # Where every step is saved, the displacement follows from the last with no solve.
        wanted = [velocity] if last_y is y_before else [velocity, displacement]
        extended = self.condensed.follow(*(self.split.free * x for _, x in wanted))
        v, *more = (basis.field(y) + ex for (y, _), ex in zip(wanted, extended, strict=True))
        u = more[0] if more else last_u + dt * v
        u.flat[self.split.dirichlet.dofs] = dirichlet_values
        self._recovered = displacement[0], u
        return Fields(u, v)

    def _reaction_maps(self, responses: np.ndarray) -> list[np.ndarray]:
        """The three results of `reactions_to` for each contact dof, which is their last axis."""
        modes, space, dimension = self.modes, self.split.space, self.split.space.dimension
        piece = np.repeat(modes.on(self.split.nodes).piece, dimension)
        by_dof = responses.reshape(*responses.shape[:2], len(piece)).transpose(2, 0, 1)
        forces, turns = by_dof[..., :dimension], by_dof[..., dimension:]
        dyads = np.zeros((*forces.shape, dimension))
        dyads[..., *np.triu_indices(dimension, 1)] = modes.sizes[piece, None, None] * turns
        dyads += modes.centres[piece, None, :, None] * forces[:, :, None]
        of_pieces = np.eye(len(modes.names))[piece, :, None] * by_dof.sum(axis=1)[:, None]
        maps = forces, space.moment_of_dyad(dyads), of_pieces
        return [np.moveaxis(part, 0, -1).copy() for part in maps]

    def _support_responses(self) -> np.ndarray:
        """The reduced force of each rigid mode of each support, (supports, modes, nodes, axes).

        By reciprocity, these also give what the contact dofs add to the reactions.
        """
        space, dirichlet, modes = self.split.space, self.split.dirichlet, self.modes
        count, supports = modes.zeros().shape[1], dirichlet.support.flat[dirichlet.dofs]
        responses = np.zeros((dirichlet.count, count, *self.split.free.shape))
        wanted = space.dimension if space.kinematics.axisymmetric else count
        for index in range(dirichlet.count):
            forces = {}
            for mode, unit in enumerate(np.eye(count)[:wanted]):
                values = (supports == index) * modes.on_supports(modes.zeros() + unit)
                if space.dot(values, values):
                    forces[mode] = self.material.elasticity @ dirichlet.spread(values)
            for mode, reduced in zip(
                forces, self.condensed.reduce_each([*forces.values()]), strict=True
            ):
                responses[index, mode] = reduced
        return responses


class _ProportionalStep(ReducedStep):
    def __init__(
        self,
        body: ProportionalBody,
        start: BodyState,
        step: TimeStep,
        dirichlet_values: np.ndarray,
        applied: StepLoad,
    ) -> None:
        super().__init__(body, start, step, dirichlet_values, applied)
        self.force = applied.vector()
        force = self.force.vector
        self._body, self.backend, free = body, body.condensed, body.split.free
        self._kappa, self.stiffness = body.stiffness(step)
        basis, y = start.coefficients
        if basis.count > CAPACITY - 2:  # the loads keep changing their pattern, so start afresh
            full, basis = basis, body.new_basis()
            y = basis.add(full.field(y), full.reduced @ y)
        self._basis, self._y, self._loaded = basis, y, basis.of_force(force)
        pulled = start.dirichlet_values + self._kappa * self._dirichlet_velocity
        self._target = self._loaded + basis.of_supports(pulled)  # y*
        load = free * body.split.nodes.gather(force) - basis.on_contact @ self._target
        self._reduced_force = load + basis.reduced @ self._target
        self._x = free * start.contact_displacement
        self._force_of_x = body.condensed_force(self._x)
        self.load = load - self._force_of_x
        self.load_scale = self.backend.load_scale(self.load, ())

    def advance(self, unknowns: np.ndarray) -> tuple[BodyState, BodyWork]:
        rate, dt = (self._target - self._y) / self._kappa, self._step.dt
        y, x, values = (
            self._y + dt * rate,
            self.contact_displacement(unknowns),
            self._dirichlet_values,
        )
        recover = partial(
            self._body.recover, self._basis, (y, x), (rate, unknowns), values, (self._y, dt)
        )
        estimate = partial(self._body.estimates.on, self._basis, y, x)
        reaction = partial(self._body.reaction, self.force.vector, self._step)
        state = BodyState(values, x, recover, (self._basis, y), estimate, reaction)
        return state, self._work(rate, unknowns)

    def _work(self, rate: np.ndarray, velocity: np.ndarray) -> BodyWork:
        """From y' and x', with no vector of the whole body."""
        body, basis, y, x = self._body, self._basis, self._y, self._x
        dirichlet, dot = self._split.dirichlet, self._split.space.dot
        rate_force, rate_reduced = basis.gram @ rate, basis.reduced @ rate

        # ⟨B(y + Ex), y' + Ex'⟩ = ⟨By, y'⟩ + x·EᵀBy' + x'·(EᵀBy + EᵀBEx)
        before = y @ rate_force + np.vdot(x, rate_reduced)
        before += np.vdot(velocity, basis.reduced @ y + self._force_of_x)
        square = rate @ rate_force
        square += np.vdot(velocity, 2 * rate_reduced + body.condensed_force(velocity))
        powers = before, before + self._step.dt * square, body.material.time * square
        # f is B times its own response, except on the Dirichlet and the contact dofs.
        on_supports = self.force.vector.flat[dirichlet.dofs]
        load = self._loaded @ rate_force + np.vdot(self._reduced_force, velocity)
        load += dot(on_supports - basis.on_supports @ self._loaded, self._dirichlet_velocity)
        # Av + Bu is B(y* + Ex*) with x* = x + κx'.
        pressed = x + self._kappa * velocity
        reaction = basis.on_supports @ self._target - on_supports
        reactions, sizes = body.modes.support_resultants(reaction)
        forces, moments = dirichlet.resultants(reaction)
        more_forces, more_moments, of_pieces = body.reactions_to(pressed)
        return BodyWork(
            spring_energies(self._step, *map(float, powers)),
            float(load),
            dot(reaction, self._dirichlet_velocity) + float(np.vdot(pressed, rate_reduced)),
            forces + more_forces,
            moments + more_moments,
            reactions + of_pieces,
            sizes + np.abs(of_pieces).sum(axis=1),
        )

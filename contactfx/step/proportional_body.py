"""A body with A = τB, whose time loop stays on the contact dofs.

The step matrix is κB, with κ = τ + θ·dt. Split u = y + Ex, where x is u on the free contact dofs, E
extends it with no interior force, and y vanishes on those dofs. Whatever the contact does, y then
relaxes towards the elastic response y* to the loads and the supports:

    y_j = y_{j−1} + (dt/κ)(y* − y_{j−1}).

y and y* are combinations in a `ReducedBasis`. Ex is solved for only when the fields are asked for.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from contactfx.fem.rigid_modes import RigidModes
from contactfx.fem.time_step import StepCache, TimeStep
from contactfx.materials.bulk_model import Energies, Fields, Proportional, spring_energies
from contactfx.materials.recent import remembered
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

    @remembered(3)
    def thermal_force(self, temperature: np.ndarray | None) -> np.ndarray:
        """The load that stands for the expansion at a temperature."""
        assert self.material.expansion is not None and temperature is not None
        return self.material.expansion.force(temperature - self.material.initial_temperature)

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
        self._body, self.backend, free = body, body.condensed, body.split.free
        self._kappa, self.stiffness = body.stiffness(step)
        basis, y = start.coefficients
        self._thermal = self._thermal_forces()
        if basis.count > CAPACITY - 2 - len(self._thermal):  # the loads keep changing their pattern
            full, basis = basis, body.new_basis()
            y = basis.add(full.field(y), full.reduced @ y)
        force, loaded = self.force.vector, basis.of_force(self.force.vector)
        shares = 1 - self._kappa / step.dt, self._kappa / step.dt
        for share, thermal in zip(shares, self._thermal, strict=False):
            force, loaded = force + share * thermal, loaded + share * basis.of_force(thermal)
        self._basis, self._y, self._force = basis, y, force
        pulled = start.dirichlet_values + self._kappa * self._dirichlet_velocity
        self._target = loaded + basis.of_supports(pulled)  # y*
        load = free * body.split.nodes.gather(force) - basis.on_contact @ self._target
        self._x = free * start.contact_displacement
        self._force_of_x = body.condensed_force(self._x)
        self.load = load - self._force_of_x
        self.load_scale = self.backend.load_scale(self.load, ())
        self.load_scale = max([self.load_scale, *map(body.split.space.largest, self._thermal)])

    @remembered(1)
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
        reaction = partial(self._body.reaction, self._force, self._step)
        state = BodyState(values, x, recover, (self._basis, y), estimate, reaction)
        state = state.warmed(self.applied.temperature, self.applied.warming)
        return state, self._work(rate, unknowns)

    def _thermal_forces(self) -> list[np.ndarray]:
        """Gθ at the start and at the end, if the body expands."""
        if self._body.material.expansion is None:
            return []
        return [self._body.thermal_force(each.temperature) for each in (self._start, self.applied)]

    def _product(self, force: np.ndarray, y: np.ndarray, x: np.ndarray, given: np.ndarray) -> float:
        """Of a force with the field y + Ex, which has the `given` values on the Dirichlet dofs.

        The force is B times its own response, except on those and on the contact dofs.
        """
        basis, split = self._basis, self._split
        loaded = basis.of_force(force)
        reduced = split.free * split.nodes.gather(force) + basis.passed_on(loaded)
        direct = force.flat[split.dirichlet.dofs] - basis.on_supports @ loaded
        return float(loaded @ basis.gram @ y + np.vdot(reduced, x) + split.space.dot(direct, given))

    def _energies(self, before: float, square: float, *motion: np.ndarray) -> Energies:
        """From ⟨Bu, v⟩ at the start, and ⟨Bv, v⟩. Expansion adds its terms to both."""
        material, dt, supplied = self._body.material, self._step.dt, 0.0
        if material.expansion is not None:
            start, warming = (self._y, self._x, self._start.dirichlet_values), self.applied.warming
            (old_u, old_v), (new_u, new_v) = (
                [self._product(force, *field) for field in (start, motion)]
                for force in self._thermal
            )
            assert warming is not None and self._start.temperature is not None
            held, dot = material.expansion.on_rise(warming), self._split.space.dot
            of_start = dot(held, self._start.temperature - material.initial_temperature)
            of_start -= (new_u - old_u) / dt
            of_rate = dot(held, warming) - (new_v - old_v) / dt
            before, square = before - old_v + of_start, square - (new_v - old_v) / dt + of_rate
            supplied = dt * (of_start + self._kappa * of_rate)
        energies = spring_energies(self._step, before, before + dt * square, material.time * square)
        return replace(energies, supplied=supplied) if supplied else energies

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
        motion = rate, velocity, self._dirichlet_velocity
        # Av + Bu is B(y* + Ex*) with x* = x + κx'.
        pressed = x + self._kappa * velocity
        reaction = basis.on_supports @ self._target - self._force.flat[dirichlet.dofs]
        reactions, sizes = body.modes.support_resultants(reaction)
        forces, moments = dirichlet.resultants(reaction)
        more_forces, more_moments, of_pieces = body.reactions_to(pressed)
        return BodyWork(
            self._energies(float(before), float(square), *motion),
            self._product(self.force.vector, *motion),
            dot(reaction, self._dirichlet_velocity) + float(np.vdot(pressed, rate_reduced)),
            forces + more_forces,
            moments + more_moments,
            reactions + of_pieces,
            sizes + np.abs(of_pieces).sum(axis=1),
        )

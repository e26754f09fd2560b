"""How far apart two solutions are, each quantity relative to its largest size in the run."""

from dataclasses import dataclass, replace
from functools import cached_property

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem

from contactfx.contact.round_off import TINY
from contactfx.expressions.compiler import compiled
from contactfx.model.values import TEMPERATURE
from contactfx.step.attempt import Trial
from contactfx.step.discretisation import Discretisation
from contactfx.step.inertia import VELOCITY, Inertia
from contactfx.time.momentum import InertialForce

type Sizes = dict[str, float]

_FLOW = "plastic or creep strain"  # it is summed over the body, since it has no bound at a corner
_SOME_WARMING = 1.0  # a degree, in any system of units: else the faintest rub would set the steps
_SOME_FLOW = 1e-3  # of the largest deformation over the size, in all the body: less has no scale


@dataclass(frozen=True)
class Sample:
    """A solution's quantities, by their names in messages.

    Attributes:
        carried: Those that later steps start from, so that their errors add up.
        instant: Those that every step finds anew.
        sizes: The scale that each has here.
        motion: With inertia, the velocity, and the share of it that each step decides anew.
    """

    carried: dict[str, np.ndarray]
    instant: dict[str, np.ndarray]
    sizes: Sizes
    motion: tuple[np.ndarray, ...] = ()


class ErrorNorm:
    """That of a quasistatic run. Every method is collective.

    Attributes:
        scales: The largest size that each quantity is known to reach.
    """

    def __init__(self, model: Discretisation, scales: Sizes, tolerance: float) -> None:
        self._model, self.scales, self._tolerance = model, dict(scales), tolerance

    def sample(self, trial: Trial) -> Sample:
        """At the end of a step."""
        state, balance = trial.state, trial.state.balance
        rigid = self._model.modes.on_body.field(state.rigid.velocity)
        of_kinds = balance.contact_forces, balance.support_forces, balance.coupling_forces
        forces = np.concatenate([*map(np.ravel, of_kinds), balance.bolt_forces])
        sample = self._sample(
            trial, {"force": forces, "velocity": state.body.fields.velocity + rigid}
        )
        scales = replace(trial.solved.scales, peaks=state.peak_forces)
        sample.sizes["force"] = scales.of_resultants(sample.sizes["force"])
        return sample

    def include(self, *resolutions: Sizes) -> None:
        """Raise the scales to sizes on which several solutions agree. One alone may overshoot."""
        for name in set.intersection(*map(set, resolutions)):
            least = min(sizes[name] for sizes in resolutions)
            self.scales[name] = max(self.scales.get(name, 0.0), least)

    def carried(self, first: Sample, second: Sample) -> tuple[float, str]:
        """The largest relative difference in those quantities, and which one has it."""
        return self._relative(self._errors(first, second), self._scales_with(second))

    def damping(self, trial: Trial, sample: Sample) -> float:
        """The relative error that the scheme's damping makes in the energy."""
        return 0.0

    def instant(self, first: Sample, second: Sample, time: float) -> tuple[float, str]:
        """Likewise. The velocity has a scale of its own at each time, since creep slows down."""
        scales = self._scales_with(second)
        scales["velocity"] = second.sizes.get("velocity", 0.0) + scales["displacement"] / time
        errors = {name: first.instant[name] - values for name, values in second.instant.items()}
        return self._relative(errors, scales)

    def _sample(self, trial: Trial, instant: dict[str, np.ndarray]) -> Sample:
        state, balance = trial.state, trial.state.balance
        deformation = state.body.fields.displacement
        carried = {
            "displacement": deformation + self._model.modes.on_body.field(state.rigid.displacement),
            # An energy is a square, so half its relative error is that of the strain or the speed.
            "energy": np.array(balance.stored / 2),
        }
        for index, boundary in enumerate(self._model.contacts):
            for name, z in zip(
                boundary.variables.symbols, state.geometry.states[index], strict=True
            ):
                carried[f"state variable {name!r} of contact.{index}"] = z
        if self._model.bulk.flows:
            carried[_FLOW] = self._model.bulk.accumulated(state.body.fields)
        temperature, heat = state.body.temperature, self._model.heat
        if temperature is not None and heat is not None and heat.conduction is not None:
            carried[TEMPERATURE] = temperature - heat.initial
        sizes = self._largest(carried | instant | {"deformation": deformation})
        if TEMPERATURE in sizes:
            sizes[TEMPERATURE] = max(sizes[TEMPERATURE], _SOME_WARMING)
        if _FLOW in sizes:
            space = self._model.space
            sizes[_FLOW] += _SOME_FLOW * sizes["deformation"] * self._volume / space.size
        noise = trial.solved.scales.noise * sizes["deformation"]
        sizes["energy"] = max(balance.stored + balance.kinetic, noise)
        return Sample(carried, instant, sizes)

    def _errors(self, first: Sample, second: Sample) -> dict[str, np.ndarray]:
        return {name: first.carried[name] - values for name, values in second.carried.items()}

    def _scales_with(self, sample: Sample) -> Sizes:
        return {name: max(size, self.scales.get(name, 0.0)) for name, size in sample.sizes.items()}

    def _relative(self, errors: dict[str, np.ndarray], scales: Sizes) -> tuple[float, str]:
        largest = self._largest(errors).items()
        shares = ((error / max(scales[name], TINY), name) for name, error in largest)
        return max(shares, default=(0.0, ""))

    def _largest(self, quantities: dict[str, np.ndarray]) -> Sizes:
        sizes = np.array([np.abs(values).max(initial=0.0) for values in quantities.values()])
        self._model.space.comm.Allreduce(MPI.IN_PLACE, sizes, MPI.MAX)
        found = dict(zip(quantities, sizes.tolist(), strict=True))
        if _FLOW in found:
            found[_FLOW] = self._model.space.comm.allreduce(float(np.abs(quantities[_FLOW]).sum()))
        return found

    @cached_property
    def _volume(self) -> float:
        space = self._model.space
        form = compiled(space.kinematics.depth * ufl.dx(domain=space.mesh.dolfinx))
        return space.comm.allreduce(fem.assemble_scalar(form))


class DynamicErrorNorm(ErrorNorm):
    """That of a run with inertia, in which a step has no force or velocity of its own."""

    @property
    def _inertia(self) -> Inertia:
        assert self._model.inertia is not None
        return self._model.inertia

    def sample(self, trial: Trial) -> Sample:
        sample, velocity = self._sample(trial, {}), trial.state.body.fields.nodal[VELOCITY]
        sample.sizes["momentum"] = self._inertia.mean_velocities(velocity)[1]
        return replace(sample, motion=(velocity, self._decided(trial)))

    def damping(self, trial: Trial, sample: Sample) -> float:
        """An impact that is far shorter than the step loses all of it, also in a half step."""
        energy = 2 * self._scales_with(sample)["energy"]
        return damped_energy(self._model, trial) / max(energy, TINY)

    def _errors(self, first: Sample, second: Sample) -> dict[str, np.ndarray]:
        errors, inertia = super()._errors(first, second), self._inertia
        (one, decided), (other, also) = first.motion, second.motion
        decided = np.maximum(decided, also)
        change = (1 - decided) * (one - other)
        errors["momentum"] = inertia.mean_velocities(change)[0]
        errors["energy"] += inertia.space.dot(inertia.mass * change, one + other) / 4
        # A body in flight may ring for ever. An error in that cannot outgrow its amplitude.
        ringing = first.sizes["deformation"] + second.sizes["deformation"]
        faint = ringing < self._tolerance * self._scales_with(second)["displacement"]
        if not inertia.space.dot(decided, decided) and faint:
            del errors["displacement"]
        return errors

    def _decided(self, trial: Trial) -> np.ndarray:
        """1 on the supports and the nodes of closed points, and the damped share inside."""
        contact, nodes = trial.state.contact, self._model.contacts.nodes
        closed = contact.coupling.on_nodes(contact.closed[:, None] + 0 * contact.force) != 0
        given = self._model.dirichlet.fixed | (nodes.scatter(closed) > 0)
        return np.where(self._model.split.interior, _mass_of(trial).damped, given)


def damped_energy(model: Discretisation, trial: Trial) -> float:
    """What the damped layer has taken in a step, beyond the contact nodes. Collective."""
    return _mass_of(trial).lost(trial.state.body.fields, model.split.interior)


def _mass_of(trial: Trial) -> InertialForce:
    mass = trial.incremental.load.mass
    assert isinstance(mass, InertialForce)
    return mass

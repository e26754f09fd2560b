"""How far apart two solutions are, each quantity relative to its largest size in the run."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from contactfx.stepping.attempt import Trial
from contactfx.stepping.discretisation import Discretisation
from contactfx.stepping.inertia import VELOCITY

type Sizes = dict[str, float]

# The largest force that counts as round-off: a share of the step's own scale, and a multiple of the
# round-off that is known.
_SMALL_SHARE, _NOISE = 1e-6, 1e7


@dataclass(frozen=True)
class Sample:
    """A solution's quantities, by their names in messages.

    Attributes:
        carried: Those that later steps start from, so that their errors add up.
        instant: Those that every step finds anew.
        sizes: The scale that each has here.
    """

    carried: dict[str, np.ndarray]
    instant: dict[str, np.ndarray]
    sizes: Sizes


class ErrorNorm:
    """Every method is collective.

    Attributes:
        scales: The largest size that each quantity is known to reach.
    """

    def __init__(self, model: Discretisation, scales: Sizes) -> None:
        self._model, self.scales = model, dict(scales)

    def sample(self, trial: Trial) -> Sample:
        """At the end of a step."""
        state, modes, inertia = trial.state, self._model.modes.on_body, self._model.inertia
        fields, balance, reduced = state.body.fields, state.balance, trial.solved.reduced
        displacement = fields.displacement + modes.field(state.rigid.displacement)
        # An energy is a square, so half its relative error is that of the strain or the speed.
        carried = {
            "displacement": displacement,
            "energy": np.array((balance.stored + balance.kinetic) / 2),
        }
        for index, boundary in enumerate(self._model.contacts):
            for name, z in zip(
                boundary.variables.symbols, state.geometry.states[index], strict=True
            ):
                carried[f"state variable {name!r} of contact.{index}"] = z
        instant = {}
        if inertia is None:
            instant["force"] = np.vstack([balance.contact_forces, balance.support_forces])
            instant["velocity"] = fields.velocity + modes.field(state.rigid.velocity)
        sizes = self._largest(carried | instant | {"deformation": fields.displacement})
        noise = max(
            _SMALL_SHARE * reduced.load_scale, _NOISE * (trial.solved.round_off + reduced.round_off)
        )
        sizes["energy"] = max(2 * sizes["energy"], noise * sizes.pop("deformation"))
        if inertia is None:
            sizes["force"] = max(sizes["force"], noise, 1e-3 * state.peak_forces[:-1].max())
        else:
            carried["momentum"], sizes["momentum"] = inertia.mean_velocities(fields.nodal[VELOCITY])
        return Sample(carried, instant, sizes)

    def include(self, *resolutions: Sizes) -> None:
        """Raise the scales to sizes on which several solutions agree. One alone may overshoot."""
        for name in set.intersection(*map(set, resolutions)):
            least = min(sizes[name] for sizes in resolutions)
            self.scales[name] = max(self.scales.get(name, 0.0), least)

    def carried(self, first: Sample, second: Sample) -> tuple[float, str]:
        """The largest relative difference in those quantities, and which one has it."""
        return self._relative(first.carried, second.carried, self._scales_with(second))

    def instant(self, first: Sample, second: Sample, time: float) -> tuple[float, str]:
        """Likewise. The velocity has a scale of its own at each time, since creep slows down."""
        scales = self._scales_with(second)
        scales["velocity"] = second.sizes.get("velocity", 0.0) + scales["displacement"] / time
        return self._relative(first.instant, second.instant, scales)

    def _scales_with(self, sample: Sample) -> Sizes:
        return {name: max(size, self.scales.get(name, 0.0)) for name, size in sample.sizes.items()}

    def _relative(
        self, first: dict[str, np.ndarray], second: dict[str, np.ndarray], scales: Sizes
    ) -> tuple[float, str]:
        errors = self._largest({name: first[name] - second[name] for name in first})
        shares = ((error / max(scales[name], 1e-300), name) for name, error in errors.items())
        return max(shares, default=(0.0, ""))

    def _largest(self, quantities: dict[str, np.ndarray]) -> Sizes:
        sizes = np.array([np.abs(values).max(initial=0.0) for values in quantities.values()])
        self._model.space.comm.Allreduce(MPI.IN_PLACE, sizes, MPI.MAX)
        return dict(zip(quantities, sizes.tolist(), strict=True))

"""Test that a linear bulk model agrees with itself. The balance of forces cannot always tell."""

import numpy as np

from contactfx.fem.matrix import Sum
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import BulkModel, Fields

_LEAST_MOTION = 1e-6  # of the body's size: the trial in a body that is at rest
_AGREEMENT = 1e-6  # relative: far above round-off, and far below any mistake in a formula


def check_consistency(model: BulkModel, start: Fields, step: TimeStep, tangent: Sum) -> None:
    """Try a random velocity, and raise RuntimeError if the model is at fault. Collective."""
    space, name = model.space, type(model).__name__

    def norm(vector: np.ndarray) -> float:
        return float(np.sqrt(space.dot(vector, vector)))

    size = max(norm(start.displacement), _LEAST_MOTION * space.size) / step.dt
    velocity = size * np.random.default_rng(space.comm.rank).normal(size=start.velocity.shape)
    end = Fields(start.displacement + step.dt * velocity, velocity)
    at_rest = model.residual(start, Fields(start.displacement, 0 * velocity), step)
    force, linear = model.residual(start, end, step), tangent @ velocity
    if not np.isfinite(norm(force)):  # the step's own checks name the input that is to blame
        return
    if norm(force - at_rest - linear) > _AGREEMENT * (norm(linear) + norm(force)):
        raise RuntimeError(
            f"the tangent of {name} is not the derivative of its residual. If the residual is not "
            "linear in the velocity, set `linear = False`."
        )
    energies = dict(vars(model.update(start, end, step)[1]))
    supplied, parts = energies.pop("supplied"), energies.values()
    work = step.dt * space.dot(force, velocity) + supplied
    if not abs(sum(parts) - work) <= _AGREEMENT * np.abs([work, *parts]).sum():
        raise RuntimeError(f"the energies of {name} do not add up to the work of its residual.")

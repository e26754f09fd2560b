"""The temperature that a step begins its iteration with."""

import contextlib

import numpy as np

from contactfx.errors import StepFailure
from contactfx.fem.time_step import TimeStep
from contactfx.heat.conduction import HeatStep
from contactfx.heat.exchange import Exchange
from contactfx.step.discretisation import Discretisation
from contactfx.step.step_state import StepState


def first_temperature_of(model: Discretisation, start: StepState, step: TimeStep) -> np.ndarray:
    """It is that of contacts which go on as they are. Collective."""
    heat, before = model.heat, start.body.temperature
    assert heat is not None and before is not None
    guess = heat.prescribed.imposed_on(before, step.time)
    if heat.conduction is None or not heat.in_mechanics:
        return guess
    exchange = Exchange(model.contacts, start.contact, start.geometry.states, step.time)
    moved = start.body.fields.displacement if model.space.kinematics.finite else None
    given = HeatStep(step, before, exchange, 1.0 * exchange.touching, exchange.friction, moved)
    with contextlib.suppress(StepFailure):  # the step's own solution may have no such fault
        return heat.conduction.solve(given, guess).temperature
    return guess

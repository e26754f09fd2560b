"""A body that flows without limit under its loads, and the words for what it last carried."""

import numpy as np

from contactfx.errors import describe
from contactfx.expressions.pointwise import Pointwise
from contactfx.model.conditions import FluidPressure, Pressure
from contactfx.model.values import At, Symbol, scalar
from contactfx.step.discretisation import Discretisation
from contactfx.step.step_state import StepState

COLLAPSE = "the load is past the limit load: the metal flows, and finds no equilibrium."


def may_collapse(model: Discretisation) -> bool:
    """Whether something flows, and a force drives it."""
    problem = model.problem
    driven = any(c.force or (c.rotation and c.rotation.moment) for c in problem.contacts)
    return model.bulk.flows and bool(problem.loads or problem.bolts or driven)


def carried(model: Discretisation, state: StepState) -> str:
    """A sentence on the loads of the last state that was solved, and the remedy."""
    balance, remedy = state.balance, "Lower the load, add hardening, or prescribe the displacement."
    if not state.time:
        return f"It carried none, however short the step. Let the load rise with t. {remedy}"
    parts = [f"a pressure of {p:.5g} in load.{i}" for i, p in _pressures(model, state.time).items()]
    if model.problem.loads and not (parts and len(parts) == len(model.problem.loads)):
        parts.append(f"loads of {describe(balance.load)} in all")
        if model.problem.couplings or not balance.load.any():
            parts[-1] += f", with a moment of {describe(np.atleast_1d(balance.load_moment))}"
    for index, contact in enumerate(model.problem.contacts):
        if contact.force or contact.rotation:
            parts.append(f"a force of {describe(balance.contact_forces[index])} in contact.{index}")
    if len(balance.bolt_forces):
        parts.append(f"bolt forces up to {balance.bolt_forces.max():.5g}")
    return f"It last carried {'; '.join(parts)}, at t = {state.time:.6g}. {remedy}"


def _pressures(model: Discretisation, time: float) -> dict[int, float]:
    """Those that are the same everywhere, by the numbers of their loads."""
    mesh, found = model.space.mesh.dolfinx, {}
    at = At(mesh, t=(symbol := Symbol(mesh)))
    for index, load in enumerate(model.problem.loads):
        if isinstance(load, Pressure | FluidPressure):
            value = Pointwise([scalar(load.pressure, at)])
            if value.uniform:
                found[index] = float(value.bind(np.zeros((1, 3)), {symbol: time})()[0][0])
    return found

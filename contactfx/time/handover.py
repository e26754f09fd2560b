"""From the end of one stage to the start of the next, and a stage's onset in a checkpoint.

The `values` of an `Onset` are:

- "nodeless": the rigid motion of the couplings and the driven obstacles;
- "states.0" and so on: each contact's state variables;
- "rest.spring.0" and so on: where each spring has no force;
- "bolt_forces";
- "on_pieces", "support_forces" and "support_moments", and the same of the contacts and the springs:
  what the `released` forces amount to.
"""

from dataclasses import replace

import numpy as np

from contactfx.contact.interfaces.seam import Displacement
from contactfx.fem.onset import Onset
from contactfx.model.conditions import FluidPressure
from contactfx.model.problem import Problem, keyed_entries, materials_of
from contactfx.model.stages import Period
from contactfx.model.thermal_needs import conducts
from contactfx.step.balance import Balance
from contactfx.step.discretisation import Discretisation
from contactfx.step.link_forces import spring_energy
from contactfx.step.step_state import StepState
from contactfx.time.restart import Restart

PART = "stage"
REACTION, _DISPLACEMENT, _RELEASED, _TEMPERATURE = (
    f"{PART}.{n}" for n in ("reaction", "displacement", "released", "temperature")
)


def onset_after(model: Discretisation, state: StepState, period: Period) -> Onset:
    """That of the stage which follows a model's own, from its last state. Collective."""
    contacts, dirichlet, fields = model.contacts, model.dirichlet, state.body.fields
    entries, coupling, balance = keyed_entries(model.problem), state.contact.coupling, state.balance
    ceasing = {key for key, e in entries.items() if hasattr(e, "stages") and period.ceases(e)}
    ceasing -= {f"support.{i}" for i, s in enumerate(model.problem.supports) if s.sudden}
    pushed, ending = state.contact.cartesian(state.contact.force), 0 * state.contact.force
    for part in (part for part in contacts.interfaces if part.key in ceasing):
        ending[part.rows] = pushed[part.rows]
    supports = np.array([f"support.{i}" in ceasing for i in range(dirichlet.count)] + [False])
    assert state.body.reaction is not None
    reaction = dirichlet.spread(state.body.reaction(fields))
    reaction += contacts.nodes.scatter(coupling.on_nodes(pushed))
    released = supports[dirichlet.support] * reaction
    released -= contacts.nodes.scatter(coupling.on_nodes(ending))

    rigid = state.rigid.displacement
    values = {
        "nodeless": rigid[contacts.modes.bodies :],
        "bolt_forces": balance.bolt_forces,
        "on_pieces": -coupling.on_pieces(ending),
        **{f"states.{index}": z for index, z in enumerate(state.geometry.states)},
    }
    parted = np.array([boundary.key in ceasing for boundary in contacts], dtype=bool)
    slack = np.array([link.key in ceasing for link in contacts.linkage.springs], dtype=bool)
    for kind, marks in (("support", supports[:-1]), ("contact", parted), ("spring", slack)):
        for name in (f"{kind}_forces", f"{kind}_moments"):
            values[name] = (marks * getattr(balance, name).T).T
    for link in contacts.linkage.springs:
        begins = period.begins(entries[link.key])
        values[f"rest.{link.key}"] = link.values(_where(state)) if begins else link.rest
    displacement = contacts.modes.on_body.field(rigid) + fields.displacement
    return Onset(period, displacement, released, values, fields.temperature)


def balance_at_onset(before: Discretisation, state: StepState, after: Discretisation) -> Balance:
    """A spring that ceases takes its energy along, and a quasistatic stage stops all motion."""
    balance, acting = (
        state.balance,
        {link.key for link in after.contacts.linkage.springs if link.acts},
    )
    ceased = [link for link in before.contacts.linkage.springs if link.key not in acting]
    energy, lost = spring_energy(ceased, _where(state)), balance.kinetic * (after.inertia is None)
    return replace(
        balance,
        work=balance.work - energy,
        stored=balance.stored - energy,
        kinetic=balance.kinetic - lost,
        numerical=balance.numerical + lost,
    )


def with_stage(restart: Restart, model: Discretisation, state: StepState) -> Restart:
    """With the stage's onset, and the reactions that the next one may release. Collective."""
    onset, fields = model.onset, restart.fields
    if not onset.period.names:
        return restart
    nodal = {_DISPLACEMENT: onset.displacement}
    nodal |= {} if onset.released is None else {_RELEASED: onset.released}
    nodal |= {} if onset.temperature is None else {_TEMPERATURE: onset.temperature}
    if state.body.reaction is not None:
        nodal[REACTION] = model.dirichlet.spread(state.body.reaction(fields))
    parts = {**restart.parts, PART: onset.values}
    return Restart(replace(fields, nodal={**fields.nodal, **nodal}), parts)


def stored_onset(restart: Restart, period: Period) -> Onset:
    """That which `with_stage` has kept."""
    nodal = restart.fields.nodal
    released, temperature = nodal.get(_RELEASED), nodal.get(_TEMPERATURE)
    return Onset(period, nodal[_DISPLACEMENT], released, restart.part(PART), temperature)


def with_all_entries(restart: Restart, problem: Problem) -> Restart:
    """With a history of the supports and the like that a later stage has brought or lost."""
    if PART not in restart.parts:
        return restart
    history, dimension = restart.part("history"), problem.mesh.dimension
    vector, moment = (dimension,), (3,) * (dimension == 3)
    supports, springs = len(problem.supports), len(problem.springs)
    fluids = sum(isinstance(load, FluidPressure) for load in problem.loads)
    flows = {"temperature_flows": problem.temperatures, "heat_flows": problem.heats}
    flows = flows if conducts(materials_of(problem)) else {}
    for name, count, shape, none in (
        *((name, len(entries), (), 0.0) for name, entries in flows.items()),
        ("support_forces", supports, vector, 0.0),
        ("support_moments", supports, moment, 0.0),
        ("support_displacements", supports, vector, np.nan),
        ("spring_forces", springs, vector * (springs > 0), 0.0),
        ("spring_moments", springs, moment * (springs > 0), 0.0),
        ("wetted_areas", fluids, (), 0.0),
        ("leaks", fluids, (), False),
    ):
        column = np.full((len(history["time"]), count, *shape), none)
        if kept := min(count, history[name].shape[1]):
            column[:, :kept] = history[name][:, :kept]
        history[name] = column
    return replace(restart, parts={**restart.parts, "history": history})


def _where(state: StepState) -> Displacement:
    return Displacement(state.rigid.displacement, state.body.contact_displacement)

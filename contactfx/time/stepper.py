"""A discretised problem with its scheme: the first state, and the step from any state."""

from dataclasses import replace
from typing import Any

import numpy as np

from contactfx.contact.geometry import ContactGeometry, Gaps
from contactfx.contact.interfaces.seam import Interface
from contactfx.contact.solution import ContactSolution
from contactfx.errors import ConvergenceError, InputError, describe
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import Fields
from contactfx.minimisers.interface import Minimiser
from contactfx.reduction.choice import BackendChoice
from contactfx.step.accounting import initial_balance
from contactfx.step.attempt import Trial, attempt
from contactfx.step.discretisation import Discretisation
from contactfx.step.general_body import GeneralBody
from contactfx.step.incremental_problem import IncrementalProblem
from contactfx.step.inertia import VELOCITY
from contactfx.step.link_forces import spring_energy
from contactfx.step.nonlinear_body import NonlinearBody
from contactfx.step.proportional_body import ProportionalBody
from contactfx.step.reduced_body import BodyState, ReducedBody
from contactfx.step.restraint import check_restraint
from contactfx.step.rigid_motion import RigidMotion
from contactfx.step.step_state import StepState
from contactfx.step.trend import Trend
from contactfx.time.handover import PART, REACTION
from contactfx.time.restart import Parts, Restart, of_kind
from contactfx.time.schemes import Scheme

_PATIENCE = 1, 2, 4  # of an attempt, after none, one, and more that have failed in a row


class Stepper:
    """Makes states and incremental problems. Every method is collective.

    Attributes:
        initial_contact: The contact points as the stage begins.
    """

    def __init__(self, model: Discretisation, scheme: Scheme, backend: BackendChoice) -> None:
        self._model, self._scheme, contacts = model, scheme, model.contacts
        self._rigid, self._deformation = model.modes.split(model.onset.displacement)
        self._rigid[model.modes.bodies :] = contacts.first.rigid[model.modes.bodies :]
        start = model.onset.period.start
        try:
            for drive in (contact.drive for contact in contacts.driven.values()):
                self._rigid[drive.piece] = drive.at(start, self._rigid[drive.piece])[0]
            self._geometry = ContactGeometry(contacts, start, contacts.initial_states())
            nodal = contacts.nodes.gather(self._deformation)
            gaps = self._geometry.measure(self._rigid, nodal)
        except ConvergenceError as error:
            raise InputError(f"at t = {start:.6g}, {error}", "contact") from None
        self.initial_contact = ContactSolution.at_rest(gaps, nodal)
        check_restraint(model, self.initial_contact, scheme.explicit)
        self._momentum = scheme.momentum(model, backend)
        self._failures = 0
        self._body: ReducedBody
        plain = backend.condenses and scheme.quasistatic and model.split.followers is None
        if model.bulk.proportional is not None and plain:
            self._body = ProportionalBody(
                model.bulk.proportional, model.split, model.modes, backend
            )
        else:
            kind = GeneralBody if model.bulk.linear else NonlinearBody
            self._body = kind(model.bulk, model.split, model.modes, backend)

    def initial_state(self) -> StepState:
        """The state at t = 0."""
        space, bulk, u = self._model.space, self._model.bulk, self._deformation
        if fault := bulk.inadmissible(u):
            raise InputError(
                f"is such that {fault[0]} near {describe(fault[1])}.", "initial.displacement"
            )
        fields, heat = Fields(u, space.zeros()), self._model.heat
        if heat is not None:
            fields = replace(fields, temperature=heat.initial, warming=0 * heat.initial)
        fields, kinetic = self._momentum.initial(bulk.initial(fields))
        contacts, stored = self._model.contacts, bulk.initial_energy(u) if space.dot(u, u) else 0.0
        stored += spring_energy(contacts.linkage.springs, contacts.first)
        return StepState(
            self._scheme.step(0.0, 0.0),
            self._body.state_of(fields),
            RigidMotion(self._rigid, 0 * self._rigid),
            self.initial_contact,
            self._geometry,
            initial_balance(stored, kinetic),
            self._no_peaks(),
            Trend.of(self.initial_contact),
            {},
        )

    def parts_of(self, state: StepState) -> Parts:
        """All of a state but its fields and its balance, for a `Restart`."""
        return {
            "step": {"dt": state.step.dt, "peak_forces": state.peak_forces},
            "rigid": vars(state.rigid),
            "contact": state.contact.arrays(),
            "rows": {part.key: [part.rows.start, part.rows.stop] for part in self._staged_parts},
            "trend": vars(state.trend),
            "states": {str(index): z for index, z in enumerate(state.geometry.states)},
            **of_kind("participant", state.memory),
        }

    def restarted_state(self, restart: Restart) -> StepState:
        """The state at which an earlier run stopped, or at which the stage before ended."""
        balance, step, still = restart.history[-1], restart.part("step"), self._model.modes.zeros()
        body = self._restarted_body(restart.fields)
        rigid = RigidMotion(**{"displacement": still, "velocity": still} | restart.part("rigid"))
        stored = restart.part("states")
        states = tuple(stored.get(str(index), z) for index, z in enumerate(self._geometry.states))
        geometry = ContactGeometry(self._model.contacts, balance.time, states)
        gaps = geometry.measure(rigid.displacement, body.contact_displacement)
        contact = ContactSolution(**restart.part("contact"), coupling=gaps.coupling)
        trend, rows = restart.part("trend"), restart.part("rows")
        begins = balance.time == self._model.onset.period.start
        if begins or rows != {p.key: [p.rows.start, p.rows.stop] for p in self._staged_parts}:
            contact, trend = self._carried_over(contact, rows, gaps, body.fields), {}
        return StepState(
            self._scheme.step(balance.time, step["dt"]),
            body,
            rigid,
            contact,
            geometry,
            balance,
            step.get("peak_forces", self._no_peaks()),
            Trend(**trend) if trend else Trend.of(contact),
            restart.under("participant"),
        )

    def incremental(self, start: StepState, time: float, dt: float) -> IncrementalProblem:
        """The problem of a step of length dt from a state to this time."""
        return self._incremental(start, self._momentum.fitted(self._scheme.step(time, dt), start))

    def attempt(self, incremental: IncrementalProblem, minimiser: Minimiser, rough: float) -> Trial:
        """Raises StepFailure if shorter steps might help, and else ConvergenceError."""
        participants, self._failures = (
            self._momentum.participants(self._incremental),
            self._failures + 1,
        )
        patience = _PATIENCE[min(self._failures, len(_PATIENCE)) - 1]
        trial = attempt(incremental, minimiser, participants, patience, rough)
        self._failures = 0
        return trial

    def destroy(self) -> None:
        """Free the back end."""
        self._body.destroy()
        if self._model.heat is not None:
            self._model.heat.destroy()

    @property
    def _staged_parts(self) -> list[Interface]:
        """Only with stages may the points of an interface come to stand elsewhere among all."""
        return self._model.contacts.interfaces if self._model.onset.period.names else []

    def _restarted_body(self, fields: Fields) -> BodyState:
        """A stage with inertia that follows a quasistatic one begins at rest."""
        nodal = {name: v for name, v in fields.nodal.items() if not name.startswith(f"{PART}.")}
        reaction = fields.nodal.get(REACTION)
        if self._model.inertia is None:
            nodal.pop(VELOCITY, None)
        else:
            nodal.setdefault(VELOCITY, self._model.space.zeros())
        body = self._body.state_of(replace(fields, nodal=nodal))
        if reaction is None:
            return body
        return replace(body, reaction=lambda _: reaction.flat[self._model.dirichlet.dofs])

    def _carried_over(
        self, old: ContactSolution, rows: dict[str, list[int]], gaps: Gaps, fields: Fields
    ) -> ContactSolution:
        """The solution of each interface that goes on, by its name. Others begin with no force."""
        nodes = self._model.contacts.nodes
        new = ContactSolution.at_rest(gaps, 0 * nodes.coordinates)
        arrays: dict[str, Any] = {
            n: v.copy() for n, v in new.arrays().items() if n != "nodal_velocity"
        }
        for part in self._staged_parts:
            start, stop = rows.get(part.key, (0, 0))
            acted = old.closed[start:stop].any()
            if part.acts and acted and stop - start == len(part.points.weights):
                for name, values in arrays.items():
                    values[part.rows] = getattr(old, name)[start:stop]
        return replace(new, **arrays, nodal_velocity=nodes.free * nodes.gather(fields.velocity))

    def _incremental(self, start: StepState, step: TimeStep) -> IncrementalProblem:
        return IncrementalProblem(self._model, self._body, start, step, self._momentum.accelerate)

    def _no_peaks(self) -> np.ndarray:
        return np.zeros(len(self._model.modes.names) + 1)

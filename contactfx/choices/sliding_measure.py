"""What finite sliding would change between two bodies: the pairing where the points end."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from contactfx.choices.defect_response import Response, Sizes
from contactfx.contact.boundaries import Contacts
from contactfx.contact.geometry import ContactGeometry
from contactfx.contact.round_off import TINY
from contactfx.diagnostics.geometric.simplices import lengths, tangential
from contactfx.diagnostics.monitor import is_fit
from contactfx.model.problem import Problem
from contactfx.step.discretisation import Discretisation
from contactfx.step.step_state import StepState


class SlidingMeasure:
    """For the contacts with these `indices`, which are pairs with small sliding. All is collective.

    A `rigid` motion is the state's, less any rotation that is meant to be linear.
    """

    def __init__(self, problem: Problem, model: Discretisation, indices: list[int]) -> None:
        self._problem, self._model, self._indices = problem, model, indices
        self._opposite_pieces = {}
        for index in indices:
            self._opposite_pieces[index] = np.unique(model.contacts.pairs[index].pair.skin.pieces)

    def long_slips(self, state: StepState, rigid: np.ndarray) -> list[int]:
        """The contacts in which a point has passed half a facet. It needs no field."""
        solution, slipped = state.contact, []
        jumps = solution.coupling.rigid_jump(rigid)
        jumps += solution.coupling.jump(state.body.contact_displacement)
        for index, pieces in self._opposite_pieces.items():
            boundary = self._model.contacts.pairs[index]
            rows = boundary.rows
            # A point with nothing opposite has no jump, so the pieces' travel counts too.
            travels = boundary.modes.translation(rigid) - rigid[pieces, None, : jumps.shape[1]]
            slips = tangential(np.concatenate([jumps[None, rows], travels]), solution.normals[rows])
            if is_fit(solution, rows):  # it may turn by any angle
                slips = slips.mean(axis=1, keepdims=True)
            if (lengths(slips) > boundary.pair.spacing / 2).any():
                slipped.append(index)
        return slipped

    def __call__(self, response: Response, rigid: np.ndarray) -> Sizes:
        state, contacts, paired = response.state, self._model.contacts, self._finite
        solution, used = state.contact, state.contact.coupling
        geometry = ContactGeometry(paired, state.time, state.geometry.states)
        true = geometry.measure(rigid, paired.nodes.gather(state.body.fields.displacement))
        force, closing = solution.cartesian(solution.force), 0 * solution.penetration
        repaired, gained, noise = force.copy(), 0.0, true.round_off
        for index in (index for index in self._indices if contacts.boundaries[index].acts):
            rows = contacts.boundaries[index].rows
            closed = solution.closed[rows]
            area = (true.coupling.weights * true.coupling.covered)[rows]
            if not is_fit(solution, rows):  # or else facets would spoil its gap
                turned = true.normals[rows] - solution.normals[rows]
                repaired[rows] += solution.force[rows, :1] * turned
                depth = true.penetration[rows]
                deeper = np.where(closed, depth - solution.penetration[rows], np.maximum(depth, 0))
                closing[rows] = deeper * (area > 0) * (np.abs(deeper) > noise)
            repaired[rows] *= (area / used.weights[rows])[:, None]
            # The area that a contact loses or gains carries its share of the force.
            touching = closed | (closing[rows] > 0)
            changed = np.abs(area - (used.weights * used.covered)[rows]) @ touching
            share = changed / max(used.weights[rows] @ closed, TINY)
            gained = max(gained, share * np.abs(solution.force[rows, 0]).sum())
        defect = paired.nodes.scatter(true.coupling.on_nodes(repaired))
        defect -= contacts.nodes.scatter(used.on_nodes(force))
        change = response.to(defect, closing)
        change = replace(change, on_points=change.on_points + repaired - force)
        unseen = np.abs(closing[~used.covered]).max(initial=0)
        work = abs(float(solution.force[:, 0] @ closing))
        return response.sizes(change, work) | Sizes(float(unseen), float(gained))

    @cached_property
    def _finite(self) -> Contacts:
        model, problem = self._model, self._problem
        contacts = [
            replace(contact, sliding="finite") if index in self._indices else contact
            for index, contact in enumerate(problem.contacts)
        ]
        return model.contacts_of(replace(problem, contacts=contacts))

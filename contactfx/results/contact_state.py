"""The public `ContactState` of each boundary, from a step's state."""

from dataclasses import dataclass, replace

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.boundaries import Contacts
from contactfx.contact.interfaces.boundary import ContactBoundary
from contactfx.contact.interfaces.coupling import SparseCoupling
from contactfx.contact.interfaces.pair_contact import PairContact
from contactfx.contact.mortar.projection import bernstein_values
from contactfx.contact.pairs.curvature import unit
from contactfx.results.state import ContactState
from contactfx.step.scales import loaded
from contactfx.step.step_state import StepState

_AT_REST = 1e-11  # of the displacement: a shorter slip is what round-off leaves on the limit
_GRAZED = 1e-9  # of a point's area: a smaller share in a force is round-off


@dataclass(frozen=True)
class _AtPoints:
    """A contact's solution, in Cartesian vectors.

    Attributes:
        areas: Those that the tractions act on; zero where nothing is opposite.
        closed: Marks the points with a force.
    """

    areas: np.ndarray
    closed: np.ndarray
    normals: np.ndarray
    penetration: np.ndarray
    slip: np.ndarray
    pressure: np.ndarray
    friction: np.ndarray
    averaged: np.ndarray


def contact_states(contacts: Contacts, state: StepState) -> tuple[ContactState, ...]:
    """Collective."""
    return tuple(_contact_state(contacts, index, state) for index in range(len(contacts)))


def _contact_state(contacts: Contacts, index: int, state: StepState) -> ContactState:
    boundary, values = contacts.boundaries[index], state.geometry.states[index]
    points = boundary.surface.points
    moved, modes = (
        points.nodes.gather(state.body.fields.displacement),
        contacts.modes.on(points.nodes),
    )
    solved, rigid = _solved(state, boundary, np.abs(moved).max()), state.rigid.displacement
    if isinstance(boundary, PairContact):
        solved = _on_own_side(solved, boundary, state, index)
    weights = points.weights.copy()
    weights[weights > 0] = solved.areas
    counted = points.weights.copy()  # a tip that is open takes its values from its neighbours
    if boundary.tips is not None:
        counted[counted > 0] = boundary.areas(counted[counted > 0], solved.closed)
    surface = replace(boundary.surface, points=replace(points, weights=counted))

    def spread(values: np.ndarray) -> np.ndarray:
        return surface.spread(values[counted[points.weights > 0] > 0])

    masks = solved.closed, solved.closed & solved.slip.any(axis=1)
    touching, slipping = (spread(1.0 * mask) > 0 for mask in masks)
    normals, penetration = spread(solved.normals), spread(solved.penetration)
    if (weightless := counted == 0).any():
        obstacle = boundary.placed(boundary.foundation.at(points, state.time), rigid)
        own = obstacle.measure(modes.minus_field(rigid, obstacle.shift), moved)
        normals[weightless] = own.normals[weightless]
        penetration[weightless] = own.penetration[weightless]
        if boundary.variables.move_gap:
            grown = boundary.variables.gap(boundary.points, state.time)(*values)[0]
            penetration[weightless] -= spread(grown)[weightless]
    return ContactState(
        on=boundary.contact.on,
        points=points.coordinates.copy(),
        facets=boundary.surface.facets.copy(),
        normals=normals,
        weights=weights,
        displacement=modes.field(rigid) + moved,
        penetration=penetration,
        slip_velocity=spread(solved.slip),
        pressure=spread(solved.pressure),
        friction=spread(solved.friction),
        status=np.where(touching, np.where(slipping, "slip", "stick"), "open"),
        against=boundary.contact.against,
        state=dict(zip(boundary.variables.symbols, map(spread, values), strict=True)),
        averaged=spread(1.0 * solved.averaged) > 0,
    )


def _solved(state: StepState, boundary: ContactBoundary, moved: float) -> _AtPoints:
    solution, coupling, rows = state.contact, state.contact.coupling, boundary.rows
    tangents, slip = solution.bases[rows, 1:], solution.velocity[rows, 1:]
    slip = slip * (state.step.dt * np.abs(slip).max(axis=1, keepdims=True) > _AT_REST * moved)
    closed = loaded(solution, state.peak_forces)[rows]
    force, bases = np.where(closed[:, None], solution.force[rows], 0.0), solution.bases[rows]
    areas = boundary.areas(coupling.weights[rows], closed)
    traction = force / coupling.weights[rows, None]
    averaged = np.zeros_like(closed)
    if boundary.tips is not None:
        shared = boundary.tips.shared(np.einsum("pi,pij->pj", force, bases), closed)
        tips = boundary.tips.rows[closed[boundary.tips.rows]]
        traction[tips] = np.einsum("pij,pj->pi", bases[tips], shared[tips]) / areas[tips, None]
        averaged[tips] = True
    return _AtPoints(
        areas * coupling.covered[rows],
        closed,
        solution.normals[rows],
        solution.penetration[rows],
        np.einsum("pi,pij->pj", slip, tangents),
        traction[:, 0],
        -np.einsum("pi,pij->pj", traction[:, 1:], tangents),
        averaged,
    )


def _on_own_side(
    solved: _AtPoints, contact: PairContact, state: StepState, index: int
) -> _AtPoints:
    """On the points of `on`. Where the other side carries the laws, they get a mean of that."""
    from scipy import sparse  # slow to load

    coupling, count = state.contact.coupling, len(contact.surface.points.weights)
    assert isinstance(coupling, SparseCoupling)
    meeting = coupling.readings[index].meeting
    assert meeting is not None
    as_given = _AtPoints(*(values[:count] for values in vars(solved).values()))
    to_nodal = bernstein_values(contact.pair.skin.side)[:, :count]
    own, other = ((side @ to_nodal).T * solved.areas for side in (meeting.own, meeting.other))
    least = _GRAZED * contact.surface.points.weights
    if not (reached := abs(other).sum(axis=1) > least).any():
        return as_given
    # A point that holds the mean under a part of its facets shares its force with its neighbours.
    spread = abs(own - sparse.eye_array(*own.shape) * solved.areas)
    reached |= (spread.sum(axis=1) > least) | (spread.sum(axis=0)[:count] > least)
    of_faces, of_tips = ((own + other) @ (1.0 * m) for m in (~meeting.pointwise, meeting.pointwise))
    areas, seen = np.maximum(np.maximum(of_faces, of_tips), least), sparse.csr_array(own - other)
    traction = seen @ (solved.friction - solved.pressure[:, None] * solved.normals) / areas[:, None]
    # Where a part of what lies opposite is closed, that part says how the point touches.
    closed = abs(seen) @ (1.0 * solved.closed) > least
    counted = abs(own + other) * solved.closed + abs(own + other) * ~closed[:, None]
    counted = sparse.csr_array(counted / np.maximum(counted.sum(axis=1), least)[:, None])
    signed = counted.multiply((abs(own) - abs(other)).sign())
    normals = unit(signed @ solved.normals)
    pressure = -dot(traction, normals)
    mean = _AtPoints(
        areas,
        closed,
        normals,
        counted @ solved.penetration,
        signed @ solved.slip,
        pressure,
        traction + pressure[:, None] * normals,
        reached,
    )
    both_values = zip(vars(mean).values(), vars(as_given).values(), strict=True)
    return _AtPoints(*(np.where(reached, new.T, old.T).T for new, old in both_values))

"""Refuse constraints that cannot all hold. Those that merely repeat each other are fine.

The links and the ties are solved by least squares with no body at all, at a few times of a stage.
If a misfit is left that no motion lessens, they contradict each other or the supports.
"""

from dataclasses import replace

import numpy as np

from contactfx.contact.geometry import ContactGeometry
from contactfx.contact.interfaces.coupling import SparseCoupling, in_bases
from contactfx.contact.interfaces.seam import Displacement
from contactfx.contact.interfaces.tied_joint import TiedJoint
from contactfx.contact.links.link import Link
from contactfx.errors import InputError
from contactfx.printing import ROUND_OFF
from contactfx.step.discretisation import Discretisation

_TIMES = 8
_MOST_ITERATIONS = 25  # of Gauss and Newton, where couplings turn by finite angles
_MISFIT = 1e-6  # of the largest change that anything prescribes
_STATIONARY = 1e-4  # of the misfit: an iteration that lessens it by less is the last
_SHIFT = 1e-12  # makes the least squares definite
_INVOLVED = 1e-3  # of the largest misfit or force: a constraint with less has no part in it
_LONGEST_TURN = 0.5  # in radians, in one iteration


def check_constraints(model: Discretisation, end: float) -> Displacement:
    """Returns a displacement that meets them at the `end` of the stage. Collective."""
    contacts, start = model.contacts, model.onset.period.start
    at, nodes = contacts.first, contacts.nodes
    if not contacts.linkage.links:
        return at
    states, first = contacts.initial_states(), contacts.first
    before = ContactGeometry(contacts, start, states)
    for time in np.linspace(start, end, _TIMES + 1)[1:]:
        for point in contacts.linkage.references:
            point.load(time, InputError)
        given = model.dirichlet.on_nodes(model.dirichlet.values(time), nodes)
        at = replace(at, nodal=np.where(nodes.free, at.nodal, given))
        shift = ContactGeometry(contacts, time, states).shift - before.shift
        size = max(
            np.abs(shift[contacts.joining]).max(initial=0),
            np.abs(~nodes.free * (at.nodal - first.nodal)).max(),
        )
        allowed = _MISFIT * size + ROUND_OFF * np.abs(first.nodal).max()
        if size and (found := _nearest(model, at, shift, allowed)) is not None:
            at, misfit, on_nodes = found
            if np.abs(misfit).max() > allowed:
                raise _refusal(model, time, misfit, on_nodes)
    return at


def _nearest(
    model: Discretisation, at: Displacement, shift: np.ndarray, allowed: float
) -> tuple[Displacement, np.ndarray, np.ndarray] | None:
    """The displacement of least misfit, that misfit and its nodal forces, if one is found."""
    from scipy import sparse  # slow to load
    from scipy.sparse.linalg import splu

    contacts, first = model.contacts, model.contacts.first
    parts: list[TiedJoint | Link] = [*contacts.ties, *contacts.linkage.links]
    axes = 0 * shift + np.eye(shift.shape[1])[0]
    for _ in range(_MOST_ITERATIONS):
        readings = [boundary.own_reading for boundary in contacts]
        readings += [part.reading_at(at) for part in parts]
        coupling = contacts.coupling_of(readings)
        bases, trace = coupling.along(axes)
        misfit, tied = coupling.jump(at.nodal - first.nodal) - shift, _held(model, coupling, bases)
        for link in contacts.linkage.links:
            misfit[link.rows] = link.values(at) - link.values(first) - shift[link.rows]
        local = np.einsum("pij,pj->pi", bases, misfit) * tied
        if np.abs(local).max() <= allowed:
            return at, local, 0 * at.nodal
        matrix = trace.matrix[np.flatnonzero(tied)]  # type: ignore[attr-defined]
        height, width = matrix.shape
        blocks = [[sparse.eye_array(height), matrix], [matrix.T, -_SHIFT * sparse.eye_array(width)]]
        solution = splu(sparse.block_array(blocks, format="csc")).solve(
            np.pad(local[tied], (0, width))
        )
        if np.linalg.norm(solution[:height] - local[tied]) < _STATIONARY * np.linalg.norm(local):
            return at, local, coupling.on_nodes(np.einsum("pi,pij->pj", local, bases))
        rigid, nodal = contacts.extra.split(-solution[height:].reshape(-1, shift.shape[1]))
        turn = contacts.modes.angles(rigid).max() * model.space.kinematics.finite
        share = _LONGEST_TURN / max(turn, _LONGEST_TURN)
        at = Displacement(at.rigid + share * rigid, at.nodal + share * nodal)
    return None


def _held(model: Discretisation, coupling: SparseCoupling, bases: np.ndarray) -> np.ndarray:
    """Marks the rows that must hold. A support overrules a tie, and a support along the normal.

    A tie whose offsets turn by finite angles is left out.
    """
    contacts = model.contacts
    held, freedom = in_bases(bases, coupling.tied) > 0, coupling.along(bases[:, 0])[1].freedom
    for tie in contacts.ties:
        held[tie.rows] &= (freedom[tie.rows] > 0.5) & tie.is_linear
    for link in contacts.linkage.links:
        if link.yields:
            held[link.rows] &= freedom[link.rows] > link.least_freedom
    return held


def _refusal(
    model: Discretisation, time: float, misfit: np.ndarray, nodal: np.ndarray
) -> InputError:
    contacts, least = model.contacts, _INVOLVED * np.abs(misfit).max()
    keys = [part.key for part in contacts.interfaces if np.abs(misfit[part.rows]).max() > least]
    supports = contacts.nodes.supports[np.abs(nodal) > least]
    keys = list(
        dict.fromkeys([*keys, *(f"support.{i}" for i in np.unique(supports[supports >= 0]))])
    )
    *others, last = keys
    when = f"at t = {time:.6g}" + f" in stage {model.onset.period.name!r}" * bool(
        model.onset.period.names
    )
    if not others:
        return InputError(f"cannot hold: {when}, it moves what is not free to move.", last)
    return InputError(
        f"contradicts {' and '.join(others)}: {when}, no motion satisfies them all. Remove one, or "
        "make them agree.",
        last,
    )

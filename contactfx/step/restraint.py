"""Refuse a body that has a rigid motion which nothing can resist."""

import numpy as np

from contactfx.contact.geometry import ContactGeometry
from contactfx.contact.interfaces.coupling import in_bases
from contactfx.contact.solution import ContactSolution
from contactfx.errors import ContactError, InputError
from contactfx.fem.pieces import JOIN_PIECES
from contactfx.model.contact_conditions import has_superpotential
from contactfx.model.material import is_nonlinear
from contactfx.step.discretisation import Discretisation

_UNRESISTED = 1e-13  # a unit motion with a smaller mean square of its jumps has only round-off


def is_restrained(model: Discretisation) -> bool:
    """Whether the undeformed bodies pass `check_restraint`. Collective."""
    if not model.is_floating:
        return True
    try:
        check_restraint(model, at_rest(model), explicit=False)
    except ContactError:
        return False
    return True


def at_rest(model: Discretisation) -> ContactSolution:
    """The contact points of the undeformed bodies, as the stage begins. Collective."""
    contacts, rest = model.contacts, 0 * model.contacts.nodes.coordinates
    geometry = ContactGeometry(contacts, model.onset.period.start, contacts.initial_states())
    return ContactSolution.at_rest(geometry.measure(contacts.modes.zeros(), rest), rest)


def check_restraint(model: Discretisation, initial: ContactSolution, explicit: bool) -> None:
    """Collective."""
    contacts, modes, period = model.contacts, model.modes, model.onset.period
    if not (model.is_floating or model.openings[1].size):
        return
    stage = f" in stage {period.name!r}" * bool(period.names)
    motions, openings = modes.floating_motions(), model.openings[0].transpose(2, 0, 1)
    jumps, resists = jumps_of(model, initial, motions), resisting(model, initial)
    if len(free := _unresisted(motions, jumps[:, resists])):
        motion = modes.describe(free)
        hint = f" {JOIN_PIECES}." if model.pieces.adjoining(contacts.linked_pieces()) else ""
        remedy = "Add a support"
        if motion.startswith("the obstacle"):
            remedy = "Prescribe that motion in place of its force or moment, or add friction"
        raise InputError(f"nothing keeps {motion}{stage}. {remedy}.{hint}", "support")
    if len(openings) and model.inertia is None:
        opened = [_in_bases(initial, initial.coupling.jump(field)) for field in openings]
        stretches = np.pad(model.openings[1].T, ((len(motions), 0), (0, 0)))
        if len(free := _unresisted(stretches, np.vstack([jumps, opened])[:, resists])):
            raise InputError(
                f"has nothing to pull against{stage}: a contact, a tie or a support must hold "
                "each of its ends.",
                model.bodies.cuts.key(int(np.abs(free).max(axis=0).argmax())),
            )
    if not explicit:
        return
    for part in (*contacts, *contacts.linkage.springs):
        resists[part.rows] = False
    holder, case = "the contact or a spring" if contacts.linkage.springs else "the contact", ""
    nonlinear = any(is_nonlinear(region.material) for region in model.bulk.regions)
    if not len(free := _unresisted(motions, jumps[:, resists])) and nonlinear:
        holder, case, free = "a tie", " with a nonlinear material", motions
    if len(free):
        raise InputError(
            f"only {holder} keeps {modes.describe(free)}, which the explicit scheme cannot "
            f"solve{case}. Use the implicit scheme, or add a support.",
            f"stage.{period.index}.scheme" if period.names else "time.scheme",
        )


def resisting(model: Discretisation, solution: ContactSolution) -> np.ndarray:
    """Marks the components of the points' jumps that any force may resist, in their local bases."""
    contacts, resists = model.contacts, np.ones(solution.force.shape, dtype=bool)
    for boundary in contacts:
        if boundary.contact.friction is None and not has_superpotential(boundary.contact):
            resists[boundary.rows, 1:] = False
    for link in contacts.linkage.links:
        resists[link.rows] = in_bases(solution.bases[link.rows], link.tied + link.stiffness) > 0
    return resists & contacts.acting[:, None]


def jumps_of(model: Discretisation, solution: ContactSolution, motions: np.ndarray) -> np.ndarray:
    """Those of some rigid motions, in the local bases: (motions, points, dimension).

    By a later stage, a point that has nothing opposite as it is drawn may well have.
    """
    coupling, jumps = solution.coupling, np.zeros((len(motions), *solution.force.shape))
    unknown = ~coupling.covered[:, None] & (model.onset.period.index > 0)
    for row, motion in zip(jumps, motions, strict=True):
        own = coupling.point_modes.field(motion)
        row[:] = _in_bases(solution, np.where(unknown, own, coupling.rigid_jump(motion)))
    return jumps


def _in_bases(solution: ContactSolution, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("pij,pj->pi", solution.bases, vectors)


def _unresisted(motions: np.ndarray, jumps: np.ndarray) -> np.ndarray:
    """The combinations of some motions that cause none of their `jumps`, (motions, components)."""
    values, vectors = np.linalg.eigh(jumps @ jumps.T)
    return np.tensordot(vectors.T[values <= _UNRESISTED * jumps.shape[1]], motions, 1)

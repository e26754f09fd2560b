"""How a solution answers a small defect: a force, and an error in the gaps.

The body is taken as elastic, whatever else its material does, since the whole run has had the
defect and not only its last step. Closed contacts, stuck points and ties are springs.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from contactfx.contact.interfaces.coupling import in_bases
from contactfx.contact.solution import ContactSolution
from contactfx.errors import ConvergenceError
from contactfx.fem.matrix import Matrix, Sum
from contactfx.materials.bulk_model import SHIFT
from contactfx.materials.operator import Operator
from contactfx.model.contact_conditions import penetration_limit
from contactfx.parallel import gathered
from contactfx.printing import ROUND_OFF
from contactfx.reduction.backend import Backend
from contactfx.reduction.choice import BackendChoice
from contactfx.reduction.stiffness import ContactMatrix, NotPositive, Stiffness
from contactfx.step.discretisation import Discretisation
from contactfx.step.incremental_problem import stiffness_for
from contactfx.step.reduced_body import ReducedStep
from contactfx.step.step_state import StepState

PRECISION = 1e-15
"""The round-off of a position, as a share of it."""

_RIGID = 1e7  # the spring of a point that is held, over the body's own stiffness there
_ACCURACY = 1e-5  # of an iterative solve; a slender body needs far more than the two digits wanted
_SLIPPING = 0.03  # of its secant: friction hardly resists more slip
_MOST_OPENINGS = 4
_SHIFTS = 0.0, 1e-9, 1e-5, 1e-2  # of the diagonal, for a motion that nothing holds
_PULLS = 1.01  # of its force: a point that would lose more opens; the margin is the solve's error
_LEAST_MASS = 1e-12  # of the diagonal, so that a body in free flight is not singular


@dataclass(frozen=True)
class Sizes:
    """Of a solution, or of a change in it.

    Attributes:
        displacement: The largest, without a rigid translation.
        force: The largest resultant of a contact or a support.
        work: Of the elastic forces on the displacement. It shows forces that have no resultant.
    """

    displacement: float = 0.0
    force: float = 0.0
    work: float = 0.0

    def __or__(self, other: "Sizes") -> "Sizes":
        return Sizes(*map(max, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class Change:
    """A response.

    Attributes:
        displacement: On this rank's own nodes.
        on_points: The change in the force on each contact point, as a Cartesian vector.
        on_body: That in the internal force; zero at finite strain, where it is not known.
    """

    displacement: np.ndarray
    on_points: np.ndarray
    on_body: np.ndarray

    def plus(self, other: "Change") -> "Change":
        return Change(*map(np.add, vars(self).values(), vars(other).values()))

    def times(self, factor: float) -> "Change":
        """That of a defect which is so much larger."""
        return Change(*(factor * part for part in vars(self).values()))


@dataclass(frozen=True)
class Response:
    """About one state. Every method is collective.

    Attributes:
        factor: The ratio of the back end's matrix to the elastic one.
        elasticity: B at small strain, and else None.
    """

    model: Discretisation
    state: StepState
    backend: Backend
    factor: float
    elasticity: Operator | None

    @property
    def prestrained(self) -> bool:
        """Whether bolts or expansion strain the body, so that Bu is not its force."""
        return SHIFT in self.state.body.fields.nodal or self.model.bulk.expands

    def to(self, defect: np.ndarray, closing: np.ndarray | None = None) -> Change:
        """To an excess of internal force, and to points that are deeper in by `closing`.

        That may also have a component along each of the points' tangents.
        """
        contacts, solution, backend = self.model.contacts, self.state.contact, self.backend
        mismatch = np.zeros_like(solution.force)
        if closing is not None:
            mismatch[:, 0 if closing.ndim == 1 else slice(None)] = closing
        force, loose = -self.factor * defect, False
        unknowns, on_points = backend.reduce(force), 0 * mismatch
        if backend.has_unknowns or len(contacts.extra):
            unknowns, on_points, loose = backend.run(partial(self._solved, unknowns, mismatch))
        moved = backend.recover(force, unknowns)
        if loose:  # a motion that nothing holds has no answer, and changes no force
            modes = self.model.modes
            moved -= modes.on_body.field(modes.fit_on_body(modes.floating)(moved))
        on_body = 0 * moved if self.elasticity is None else self.elasticity @ moved + defect
        return Change(moved, solution.cartesian(on_points) / self.factor, on_body)

    def sizes(self, change: Change, work: float = 0.0) -> Sizes:
        """Of a change that does this work."""
        contacts, dirichlet = self.model.contacts, self.model.dirichlet
        on_sides = self.state.contact.coupling.signs * change.on_points
        forces = [on_sides[boundary.rows].sum(axis=0) for boundary in contacts]
        if self.elasticity is not None:
            pressing = self.state.contact.coupling.on_nodes(change.on_points)
            reactions = change.on_body + contacts.nodes.scatter(pressing)
            forces += list(dirichlet.resultants(reactions.flat[dirichlet.dofs])[0])
        for link in contacts.linkage.couplings:
            own = 0 * change.on_points
            own[link.rows] = change.on_points[link.rows]
            forces.append(self.state.contact.coupling.on_nodes(own).sum(axis=0))
        force = max(map(np.linalg.norm, forces), default=0.0)
        return Sizes(largest_length(self.model, change.displacement), float(force), abs(work))

    def scales(self, displacement: np.ndarray) -> Sizes:
        """Of the solution, which has this displacement. None is below its round-off."""
        model, state = self.model, self.state
        own, work = state.body.fields.displacement, 2 * state.balance.stored
        if self.elasticity is not None and not self.prestrained:
            work = model.space.dot(self.elasticity @ own, own)
        length = max(largest_length(model, displacement), PRECISION * model.space.size)
        diagonal = 0.0 if self.elasticity is None else self.elasticity.matrix.diagonal()
        noise = ROUND_OFF * length * max(gathered(model.space.comm, np.max(diagonal, initial=0)))
        work = max(work, noise * length, 2 * state.balance.kinetic * (self.elasticity is None))
        return Sizes(length, work / length, work)

    def _solved(
        self, load: np.ndarray, mismatch: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        contacts, solution = self.model.contacts, self.state.contact
        stiffness = stiffness_for(contacts, self.backend.stiffness)
        right = contacts.extra.at_rest(load)
        trace = solution.coupling.along(solution.normals)[1]
        own: np.ndarray | float = 0.0
        if mismatch.size:
            own = ContactMatrix.of_diagonal(trace, mismatch).units(stiffness.diagonal)
        springs = np.minimum(self.factor * self._springs(mismatch[:, 0]).T, _RIGID * own).T
        acting, opened = self.factor * solution.force, np.zeros((len(mismatch), 1), dtype=bool)
        drag, force = _drag(solution), 0 * acting
        for passes in range(_MOST_OPENINGS):
            # A point that would have to pull lets go of its force. Friction follows the pressure.
            known = np.where(opened, -acting, drag * force[:, :1])
            imbalance = trace.plus_transpose(-right, known)
            matrix = ContactMatrix.of_diagonal(trace, springs * ~opened)
            moved, force, loose = _increment(stiffness, matrix, imbalance, mismatch)
            force = force + known
            pulls = (acting[:, 0] > 0) & (force[:, 0] < -_PULLS * acting[:, 0])
            pulls[contacts.contact_points :] = False  # ties and links
            if not pulls.any() and (passes or not drag.any()):
                break
            opened[pulls] = True
        return contacts.extra.split(moved)[1], force, loose

    def _springs(self, closing: np.ndarray) -> np.ndarray:
        """Secant stiffnesses along each point's normal and tangents; infinite where it is held."""
        contacts, solution, state = self.model.contacts, self.state.contact, self.state
        closed, coupling = solution.closed, solution.coupling
        springs = np.zeros_like(solution.force)
        held = closed | ((closing > 0) & coupling.covered)
        springs[held, 0] = np.inf
        for boundary in contacts:
            rows, limit = boundary.rows, penetration_limit(boundary.contact)
            depth, force = solution.penetration[rows], solution.force[rows, 0]
            yields = closed[rows] & (depth * force > 0) & (limit is None or depth < limit)
            if boundary.laws.compliant:
                springs[rows, 0][yields] = force[yields] / depth[yields]
        slip = np.linalg.norm(solution.velocity[:, 1:], axis=1) * state.time
        friction = np.linalg.norm(solution.force[:, 1:], axis=1)
        stuck = np.full(len(slip), np.inf)
        sliding = np.divide(_SLIPPING * friction, slip, out=stuck, where=slip > 0)
        springs[:, 1:] = np.where(solution.frictional, sliding, 0)[:, None]
        for tie in contacts.ties:
            springs[tie.rows] = np.where(coupling.covered[tie.rows, None], np.inf, 0)
        for link in contacts.linkage.links:
            own = (
                in_bases(solution.bases[link.rows], link.tied),
                in_bases(solution.bases[link.rows], link.stiffness),
            )
            springs[link.rows] = np.where(link.acts, np.where(own[0], np.inf, own[1]), 0)
        return springs


@contextlib.contextmanager
def response_of(
    model: Discretisation, state: StepState, reduced: ReducedStep, choice: BackendChoice
) -> Iterator[Response]:
    """With the factors of a step that has just been `reduced`, if they serve. Collective.

    With inertia, the mass resists as it would over all the time that has passed.
    """
    if reduced.elastic_factor is not None:
        elasticity = model.bulk.elasticity if model.bulk.linear else None
        yield Response(model, state, reduced.backend, reduced.elastic_factor, elasticity)
        return
    elasticity = Operator(model.space, model.bulk.elasticity.moduli, definite=False)
    mass = model.space.zeros()
    if model.inertia is not None:
        least = _LEAST_MASS * elasticity.matrix.diagonal()
        mass = np.maximum(2 * model.inertia.mass / state.time**2, least)
    inertial = Matrix.of_diagonal(mass, model.space.comm)
    matrix = Sum(*elasticity.matrix.terms, (float(model.inertia is not None), inertial))
    backend = replace(choice, solves=0).make(model.split, matrix)
    yield Response(model, state, backend, 1.0, elasticity)
    for made in (backend, inertial, elasticity):
        made.destroy()


def _drag(solution: ContactSolution) -> np.ndarray:
    """The tangential force of each point that slips, over its normal force."""
    force = solution.force
    slips = (solution.velocity[:, 1:].any(axis=1) & (force[:, 0] > 0))[:, None]
    drag = np.divide(force, force[:, :1], out=0 * force, where=slips)
    drag[:, 0] = 0
    return drag


def _increment(
    stiffness: Stiffness, matrix: ContactMatrix, imbalance: np.ndarray, mismatch: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The change of the unknowns and of the points' forces, and whether a motion was loose."""
    for shift in _SHIFTS:
        with contextlib.suppress(NotPositive):
            shifted = replace(matrix, shift=shift)
            moved, force, _ = stiffness.increment(shifted, imbalance, mismatch, _ACCURACY)
            return moved, force, shift > 0
    raise ConvergenceError("the body's stiffness is not positive.")


def largest_length(model: Discretisation, field: np.ndarray) -> float:
    """Of the vectors in a distributed field. Collective."""
    return max(gathered(model.space.comm, float(np.linalg.norm(field, axis=1).max(initial=0))))

"""The incremental problem: all that is given in one time step, and its linearisation."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.boundaries import Contacts
from contactfx.contact.geometry import ContactGeometry, Gaps, Histories
from contactfx.contact.interfaces.corner_faces import Faces, laws_on
from contactfx.contact.interfaces.coupling import NodalCoupling
from contactfx.contact.interfaces.seam import Displacement
from contactfx.contact.laws.point_laws import PointLaws
from contactfx.contact.shapes.configuration import normal_part
from contactfx.contact.solution import ContactSolution
from contactfx.errors import ConvergenceError
from contactfx.fem.time_step import TimeStep
from contactfx.heat.exchange import at_points
from contactfx.minimisers.step_problem import StepProblem
from contactfx.reduction.stiffness import BodyStiffness, Stiffness
from contactfx.step.contact_terms import PointKinematics, link_term, make_term, tie_term
from contactfx.step.discretisation import Discretisation
from contactfx.step.first_temperature import first_temperature_of
from contactfx.step.lagged_laws import StepLaws
from contactfx.step.mass_term import MassTerm
from contactfx.step.predictor import Predictor
from contactfx.step.reduced_body import ReducedBody, ReducedStep
from contactfx.step.scales import Scales
from contactfx.step.step_load import StepLoad
from contactfx.step.step_state import StepState

_LEAST_FREEDOM = 0.1  # a support that leaves a point less of its normal overrules a rigid law
_OVERFLOW = 1e150  # the square of a larger force is not finite

type Acceleration = Callable[["IncrementalProblem"], tuple[np.ndarray, MassTerm]]
"""From a step that has all but its body: the rigid displacement at its end, and its mass term."""


@dataclass(frozen=True)
class Linearised:
    """The step with a quadratic bulk energy, and a tangent plane for each contact point.

    Attributes:
        problem: What the minimiser solves. Only the back end's `run` may use its stiffness.
        bases: The points' normals and tangents.
        penetration: Where the laws are taken if the points move with the rigid motion alone.
        foundation_velocity: In the local bases, relative to the rigid motion.
        coupling: How the points read the nodes.
        histories: What the interfaces have learnt in the step so far.
        faces: If given, the rows are those and not the points.
        on_faces: What is solved in its place, if any point is in a hollow corner.
    """

    problem: StepProblem
    bases: np.ndarray
    penetration: np.ndarray
    foundation_velocity: np.ndarray
    coupling: NodalCoupling
    histories: Histories
    faces: Faces | None = None
    on_faces: "Linearised | None" = None

    @property
    def points(self) -> np.ndarray | slice:
        """The point of each row."""
        return slice(None) if self.faces is None else self.faces.points


class IncrementalProblem:
    """One step from the state `start`. Setting it up is collective, and changes no state.

    Attributes:
        rigid: The body's rigid displacement at the end, as far as the supports and its
            momentum decide it.
        geometry: Where the foundations are then.
        histories: Where the interfaces begin the step.
        load: The loads then, with the fluids where they were.
        reference_loads: The force and the moment on each coupling, (couplings, 2, 3).
        step_laws: The contacts' laws then.
        first_laws: Those, linearised about the last solution where they have memory.
        reduced: The body, in its first linearisation.
        curved: Whether the tangent planes depend on the solution.
    """

    def __init__(
        self,
        model: Discretisation,
        body: ReducedBody,
        start: StepState,
        step: TimeStep,
        accelerate: Acceleration,
    ) -> None:
        self.model, self.contacts, self.start, self.step = model, model.contacts, start, step
        self._before = before = Displacement(
            start.rigid.displacement, start.body.contact_displacement
        )
        supported, prescribed = model.modes.follow(model.dirichlet.values(step.time), before.rigid)
        self.rigid, self._driving = self._with_drives(supported)
        self.reference_loads = [p.load(step.load_time) for p in self.contacts.linkage.references]
        self.geometry = ContactGeometry(self.contacts, step.time, start.geometry.states)
        self.histories = start.geometry.histories(before, start.contact.penetration, step.dt)
        self.predictor = Predictor(self.contacts, start, self.geometry, self.histories, step.dt)
        self.load = model.loading.at(step.load_time, start.contact)
        self.rigid, mass = accelerate(self)
        self.load = replace(self.load, mass=mass)
        if model.heat is not None:
            self.load = self.warmed(self.load, first_temperature_of(model, start, step))
        self.reduced = body.reduce(start.body, step, prescribed, self.load)
        if not self.reduced.load_scale < _OVERFLOW:
            raise ConvergenceError("the elastic force is no longer finite.")
        self._take_laws(self.load.temperature, start.contact)
        self.curved = bool(step.theta) and not self.geometry.is_linear

    @property
    def laws(self) -> list[PointLaws]:
        """Each contact's, in their first linearisation."""
        return self.first_laws.laws

    @cached_property
    def softening(self) -> np.ndarray:
        """For each point, the steepest fall of the pressure by the normal velocity."""
        if not self.step.theta:  # in the explicit scheme, the pressure is only a load
            return np.zeros(len(self.contacts.weights))
        falls = self.model.slopes.of_pressure(self.laws, -1, self.start.contact.penetration)
        return self.step.theta_dt * falls

    @cached_property
    def at_start(self) -> Linearised:
        """The step linearised about the displacement that it starts from."""
        rest = 0 * self.start.contact.nodal_velocity
        return self._linearise(self.reduced, self.laws, rest, self.rigid, self.histories, None)

    def with_geometry(self, geometry: ContactGeometry) -> "IncrementalProblem":
        """The same step with other gaps."""
        other = copy.copy(self)
        other.geometry = geometry
        vars(other).pop("at_start", None)
        return other

    def warmed(self, load: StepLoad, temperature: np.ndarray) -> StepLoad:
        """A load with this temperature at the end of the step."""
        warming = (temperature - self.start.body.temperature) / self.step.dt
        return replace(load, temperature=temperature, warming=warming)

    def with_laws_at(self, temperature: np.ndarray, about: ContactSolution) -> "IncrementalProblem":
        """The same step with the contacts' laws of another temperature. Collective."""
        other = self.with_geometry(self.geometry)
        other._take_laws(temperature, about)
        return other

    def scales(self, reduced: ReducedStep, of_motion: float = 0.0) -> Scales:
        """Those of the forces, with the body in one of its linearisations."""
        return Scales(self.start.peak_forces, reduced.load_scale, reduced.round_off, of_motion)

    def extra_loads(self, rigid: np.ndarray) -> np.ndarray:
        """Those on couplings and driven obstacles after a rigid motion, (pieces, modes)."""
        loads = self._driving.copy()
        for point, load in zip(self.contacts.linkage.references, self.reference_loads, strict=True):
            loads[point.piece] += point.by_modes(load, rigid)
        return loads

    def resultants(self, reduced: ReducedStep, rigid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the loads on each piece, and the sums of their sizes. Collective."""
        resultants, sizes = self.model.resultants(reduced.force.vector)
        if not len(self.contacts.extra) or not (driving := self.extra_loads(rigid)).any():
            return resultants, sizes
        return resultants + driving, sizes + np.abs(driving).sum(axis=1)

    def linearise(
        self,
        reduced: ReducedStep,
        laws: Sequence[PointLaws],
        velocity: np.ndarray,
        rigid: np.ndarray,
        histories: Histories,
        gaps: Gaps | None,
    ) -> Linearised:
        """The step linearised where a velocity of the contact nodes and a rigid displacement lead.

        The `gaps` there may be given, if they are known.
        """
        unchanged = rigid is self.rigid and reduced is self.reduced and laws is self.laws
        if unchanged and not self.curved:
            return self.at_start
        return self._linearise(reduced, laws, velocity, rigid, histories, gaps)

    def _take_laws(self, temperature: np.ndarray | None, about: ContactSolution) -> None:
        warmth = None
        if temperature is not None and self.model.heat is not None and self.model.heat.in_laws:
            warmth = at_points(self.contacts, about.coupling, temperature)
        self.step_laws = StepLaws(self.contacts, self.start.geometry.states, self.step, warmth)
        self.first_laws = self.step_laws.first(about)

    def _with_drives(self, supported: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rigid displacement with the obstacles' angles; and the loads that do not turn."""
        step, before = self.step, self.start.rigid.displacement
        rigid, loads = supported.copy(), self.contacts.modes.zeros()
        for drive in (contact.drive for contact in self.contacts.driven.values()):
            row = drive.piece
            rigid[row], loads[row] = drive.at(step.time, before[row])
            if step.load_time != step.time:
                loads[row] = drive.at(step.load_time, before[row])[1]
        if self.model.onset.released is not None:
            loads += self.model.onset.fading("on_pieces", step.load_time, loads)
        return rigid, loads

    def _linearise(
        self,
        reduced: ReducedStep,
        laws: Sequence[PointLaws],
        velocity: np.ndarray,
        rigid: np.ndarray,
        histories: Histories,
        gaps: Gaps | None,
    ) -> Linearised:
        contacts, start = self.contacts, self.start
        theta_dt, nodal = self.step.theta_dt, start.body.contact_displacement
        ahead = theta_dt * self.curved * (velocity + reduced.prescribed_velocity)
        where, geometry = rigid, self.geometry
        if not theta_dt:  # the explicit scheme takes the laws where the bodies were
            bodies = contacts.modes.bodies
            where = np.vstack([start.rigid.displacement[:bodies], rigid[bodies:]])
            geometry = geometry.lagging(start.geometry, rigid - where, start.contact.normals)
        if gaps is None or not self.curved:  # flat foundations are linearised about the start
            gaps = geometry.measure(where, nodal + ahead, histories)
        on_planes = partial(self._on_planes, reduced, laws, gaps, ahead, where, rigid)
        if gaps.faces is None:
            return on_planes(None)
        return replace(on_planes(None), on_faces=on_planes(gaps.faces))

    def _on_planes(
        self,
        reduced: ReducedStep,
        laws: Sequence[PointLaws],
        gaps: Gaps,
        ahead: np.ndarray,
        where: np.ndarray,
        rigid: np.ndarray,
        faces: Faces | None,
    ) -> Linearised:
        """With a row for each point, or for each of the `faces`."""
        contacts, predictor = self.contacts, self.predictor
        theta_dt, nodal = self.step.theta_dt, self.start.body.contact_displacement
        planes, rows = (gaps, slice(None)) if faces is None else (faces, faces.points)
        coupling = gaps.coupling if faces is None else faces.coupling(gaps.coupling)
        bases, trace = coupling.along(normals := planes.normals)

        sliding = landed = predictor.foundation_velocity(gaps.coupling, rigid)[rows]
        if predictor.flight.any():
            landed = predictor.foundation_velocity(gaps.coupling, rigid - predictor.flight)[rows]
        along = np.einsum("pij,pj->pi", bases, landed)
        along[:, 0] = 0
        displacement = coupling.body_jump(where) + coupling.jump(nodal)
        points = PointKinematics(
            penetration=planes.penetration - dot(normals, coupling.jump(ahead)),
            displacement=displacement + theta_dt * np.einsum("pi,pij->pj", along, bases),
            receding=normal_part(normals, sliding) + predictor.gap_rate[rows] - gaps.growth[rows],
            bases=bases,
            movable=trace.freedom > _LEAST_FREEDOM,
            covered=coupling.covered,
            weights=coupling.weights,
        )
        terms = [
            make_term(boundary, own, points[boundary.rows], theta_dt)
            for boundary, own in zip(contacts, laws, strict=True)
        ]
        terms += [tie_term(points[tie.rows]) for tie in contacts.ties]
        for link in contacts.linkage.links:
            own = points[link.rows], trace.freedom[link.rows]
            terms.append(link_term(link, *own, self._before, self.step))
        for index, some, layer in () if faces is None else faces.layers:
            boundary = contacts.boundaries[index]
            further = laws_on(laws[index], some, len(boundary.points.weights))
            terms.append(make_term(boundary, further, points[layer], theta_dt))
        prescribed, driving = coupling.jump(reduced.prescribed_velocity), self.extra_loads(rigid)
        problem = StepProblem(
            stiffness_for(contacts, reduced.stiffness),
            contacts.extra.load(driving, reduced.load),
            trace,
            offset=np.einsum("pij,pj->pi", bases, prescribed) - along,
            terms=terms,
            floating=self.model.is_floating,
            load_scale=self.scales(reduced).of_residual(contacts.extra.forces(driving)),
        )
        foundation_velocity = np.concatenate([points.receding[:, None], along[:, 1:]], axis=1)
        return Linearised(
            problem, bases, points.penetration, foundation_velocity, coupling, gaps.histories, faces
        )


def stiffness_for(contacts: Contacts, body: BodyStiffness) -> Stiffness:
    """S on the unknowns that the trace of these contacts reads."""
    return body if contacts.nodal else body.coupled(contacts.extra)

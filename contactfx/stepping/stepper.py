"""Take time steps: reduce the body, minimise on the contact dofs, commit."""

from collections.abc import Sequence

import numpy as np

from contactfx.discretisation.laws import PointLaws
from contactfx.discretisation.pointwise import describe
from contactfx.discretisation.system import Boundary, System
from contactfx.errors import ConvergenceError, InputError
from contactfx.minimisers.problem import Iterate, Minimiser, NotConverged, ReducedProblem
from contactfx.minimisers.scalar import LawFailure
from contactfx.minimisers.trace import Trace
from contactfx.model.material import Nonlinear
from contactfx.model.problem import Problem
from contactfx.parallel import on_root, warn
from contactfx.stepping.bodies import Body, GeneralBody, ProportionalBody
from contactfx.stepping.stability import StepLimit
from contactfx.stepping.state import ContactState, State
from contactfx.stepping.terms import explicit_term, implicit_term


class Stepper:
    """A problem on its way from t = 0 to `end`. Every method is collective."""

    def __init__(self, problem: Problem, end: float, implicit: bool, minimiser: Minimiser) -> None:
        _check_scheme(problem, implicit)
        self.system = system = System(problem)
        _check_restraint(system, implicit)
        self._end, self._implicit, self._minimiser = end, implicit, minimiser
        self.body: Body
        if (relaxation_time := system.operators.relaxation_time) is None:
            self.body = GeneralBody(system, implicit)
        else:
            self.body = ProportionalBody(system, implicit, relaxation_time)
        free = self.body.contact_free[system.point_nodes]
        self._trace = Trace(system.point_nodes, system.frames * free[:, None, :])
        self._limit = None if implicit else StepLimit(system, self.body, self._trace)
        self._solution: Iterate | None = None
        self._warnings: dict[str, str] = {}
        self._safe_steps = 0
        self.time, self.steps, self.iterations, self.residual = 0.0, 0, 0, 0.0

    def advance(self, time: float, step: float) -> None:
        """Step to `time`. If that fails, raise ConvergenceError and leave the state as it was."""
        try:
            reduced, laws = self.reduce(time, step)
            if self._limit is not None:
                self._watch_stability(self._limit, laws, step, last=time == self._end)
            velocity = np.zeros_like(reduced.load)
            if reduced.terms:
                solution, iterations = on_root(self.system.comm, lambda: self._minimise(reduced))
                self._solution, velocity = solution, solution.velocity
                self.iterations += iterations
                self.residual = max(self.residual, solution.residual)
        except ConvergenceError as error:
            advice = f" Also, {self._warnings['stability']}" if self._safe_steps else ""
            where = f"step {self.steps + 1}, to t = {time:.6g}"
            raise ConvergenceError(f"{where}: {error}{advice}") from None
        self.body.commit(velocity)
        self.time, self.steps = time, self.steps + 1
        if disagreement := self.system.supports.disagreement:
            self._warn("supports", disagreement)
        if self.residual > self._minimiser.tolerance and time == self._end:
            self._warn("residual", self._shortfall())

    def reduce(self, time: float, step: float) -> tuple[ReducedProblem, list[PointLaws]]:
        """The next step as a problem on the contact dofs, complete on rank 0, and its laws."""
        system = self.system
        system.clock.value = time
        load = self.body.begin(step)
        if not np.isfinite(load).all() or np.abs(load).max(initial=0) > 1e150:
            raise ConvergenceError("the elastic force is no longer finite.")
        laws = [boundary.laws.at(boundary.points) for boundary in system.boundaries]
        penetration = self._penetration()
        terms = []
        for law, boundary in zip(laws, system.boundaries, strict=True):
            data = law, boundary.points.weights, penetration[boundary.rows]
            terms.append(implicit_term(*data, step) if self._implicit else explicit_term(*data))
        offset = self._in_frames(self.body.contact_drive)
        return ReducedProblem(self.body.stiffness, load, self._trace, offset, terms), laws

    def state(self) -> State:
        """The last committed state, with its fields."""
        space = self.system.space
        displacement, velocity = self.body.fields()
        if self.residual > self._minimiser.tolerance:
            self._warnings["residual"] = self._shortfall()
        return State(
            time=self.time,
            steps=self.steps,
            displacement=space.function(displacement, "displacement"),
            velocity=space.function(velocity, "velocity"),
            contacts=tuple(self._contact_state(boundary) for boundary in self.system.boundaries),
            residual=self.residual,
            iterations=self.iterations,
            step_limit=self._limit.limit() if self._limit is not None and self.steps else None,
            warnings=tuple(self._warnings.values()),
        )

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self.body.destroy()
        self.system.operators.destroy()

    def _minimise(self, reduced: ReducedProblem) -> tuple[Iterate, int]:
        velocity, force = np.zeros_like(reduced.load), np.zeros_like(reduced.offset)
        if self._solution is not None:
            velocity, force = self._solution.velocity, self._solution.response.force
        try:
            return self._minimiser.minimise(reduced, velocity, force)
        except NotConverged as failure:
            raise ConvergenceError(str(failure)) from None
        except LawFailure as failure:
            boundaries = self.system.boundaries
            index = sum(boundary.rows.stop <= failure.point for boundary in boundaries)
            boundary = boundaries[index]
            point = boundary.points.coordinates[failure.point - boundary.rows.start]
            raise ConvergenceError(
                f"in contact.{index} at {describe(point)}, {failure.fault}; the step starts from "
                f"a penetration of {self._penetration()[failure.point]:.3g}. A law needs a value "
                "at every penetration and speed: guard roots and logarithms with max or clip."
            ) from None

    def _watch_stability(
        self, limit: StepLimit, laws: Sequence[PointLaws], step: float, last: bool
    ) -> None:
        limit.observe(laws, self._penetration(), last)
        if (self._safe_steps and not last) or not limit.exceeded_by(step):
            return
        if (safe := limit.safe_steps(self._end)) > self._safe_steps:
            self._safe_steps = safe
            self._warn(
                "stability",
                f"the explicit scheme is past its step limit: the step is {step:.4g} and the limit "
                f"about {limit.limit():.4g}, so the result may oscillate or grow. Use at least "
                f"{safe} steps, or the implicit scheme.",
            )

    def _shortfall(self) -> str:
        return (
            f"the minimiser stopped at a residual of {self.residual:.1e}, above its tolerance of "
            f"{self._minimiser.tolerance:.1e}, so the result is approximate. Newton's method, the "
            "default, solves each step to tolerance."
        )

    def _warn(self, topic: str, message: str) -> None:
        if self._warnings.get(topic) != message or topic == "residual":
            self._warnings[topic] = message
            warn(self.system.comm, message)

    def _in_frames(self, nodal: np.ndarray) -> np.ndarray:
        return np.einsum("pij,pj->pi", self.system.frames, nodal[self.system.point_nodes])

    def _penetration(self) -> np.ndarray:
        return self._in_frames(self.body.contact_displacement)[:, 0]

    def _contact_state(self, boundary: Boundary) -> ContactState:
        points, rows = boundary.points, boundary.rows
        tangents = self.system.frames[rows, 1:]
        velocity = force = np.zeros_like(points.normals)
        grip = np.zeros_like(points.weights)
        if self._solution is not None:
            response = self._solution.response
            velocity, force, grip = (
                response.velocity[rows],
                response.force[rows],
                response.grip[rows],
            )
        traction = force / points.weights[:, None]
        moving = velocity[:, 1:].any(axis=1)
        touching = force.any(axis=1) | (grip > 0)
        return ContactState(
            on=boundary.contact.on,
            points=points.coordinates.copy(),
            facets=points.facets.copy(),
            normals=points.normals.copy(),
            weights=points.weights.copy(),
            penetration=self._penetration()[rows],
            slip=np.einsum("pi,pij->pj", velocity[:, 1:], tangents),
            pressure=traction[:, 0],
            friction=-np.einsum("pi,pij->pj", traction[:, 1:], tangents),
            status=np.where(touching, np.where(moving, "slip", "stick"), "open"),
        )


def _check_scheme(problem: Problem, implicit: bool) -> None:
    if implicit and isinstance(problem.material.elasticity, Nonlinear):
        raise InputError("a nonlinear elasticity needs the explicit scheme.", "time.scheme")
    if not implicit and not problem.material.viscous:
        raise InputError(
            "the explicit scheme needs a viscosity. Use the implicit scheme.", "time.scheme"
        )


def _check_restraint(system: System, implicit: bool) -> None:
    if motion := system.free_motion(counting_contacts=True):
        raise InputError(f"nothing keeps the body from {motion}. Add a support.", "support")
    if not implicit and (motion := system.free_motion(counting_contacts=False)):
        raise InputError(
            f"only the contact keeps the body from {motion}, which the explicit scheme cannot "
            "solve. Use the implicit scheme, or add a support.",
            "time.scheme",
        )

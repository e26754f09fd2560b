"""The contact problem of one step: set it up against the foundations, and solve it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contactfx.discretisation.foundation import Placement, Reading
from contactfx.discretisation.points import frames
from contactfx.discretisation.system import System
from contactfx.errors import ConvergenceError, describe
from contactfx.minimisers.interface import Minimiser, tolerance_of
from contactfx.minimisers.problem import NoEquilibrium, StepProblem, answer_of, scale_of
from contactfx.minimisers.scalar import LawFailure
from contactfx.minimisers.trace import Trace
from contactfx.reduction.stiffness import NotPositive
from contactfx.stepping.body import Body
from contactfx.stepping.terms import Outset, make_term
from contactfx.stepping.touch import Touch, measure

_MOST_LINEARISATIONS = 40
# A support that leaves a point less of its normal than this overrules a rigid foundation.
_LEAST_FREEDOM = 0.1


class Unsolved(ConvergenceError):
    """The step was not solved, but smaller ones might be."""


@dataclass(frozen=True)
class Linearised:
    """A step with each foundation replaced by its tangent planes.

    Attributes:
        problem: The reduced problem; only the back end's `run` may use its stiffness.
        frames: The points' normals and tangents.
        penetration: Where the laws are taken if the relative velocity is zero.
        foundation_velocity: In the frames.
    """

    problem: StepProblem
    frames: np.ndarray
    penetration: np.ndarray
    foundation_velocity: np.ndarray


@dataclass(frozen=True)
class Solved:
    """The minimiser's unknowns, what they mean on the contact, and how it got there."""

    unknowns: np.ndarray
    touch: Touch
    iterations: int
    residual: float


class ContactStep:
    """A step to the clock's time. Setting it up is collective, and commits nothing.

    Attributes:
        laws: Each contact's laws at that time.
        placements: Where each foundation is then.
    """

    def __init__(
        self,
        system: System,
        body: Body,
        before: Sequence[Placement],
        step: float,
        *,
        implicit: bool,
        floating: bool,
    ) -> None:
        self._system, self._body, self._floating = system, body, floating
        self._step, self._lead = step, step * implicit
        self._load = body.begin(step)
        if not (body.load_scale or np.abs(self._load).max(initial=0)) < 1e150:
            raise ConvergenceError("the elastic force is no longer finite.")
        self.laws = [boundary.laws.at(boundary.points) for boundary in system.boundaries]
        self.placements = [b.foundation.at(b.points) for b in system.boundaries]
        pairs = list(zip(self.placements, before, strict=True))
        moves = [new.shift - old.shift for new, old in pairs]
        self._sliding = np.concatenate([self._load[:0], *moves]) / step
        self._receding = np.concatenate([[], *(new.gap - old.gap for new, old in pairs)]) / step

    def linearise(self, velocity: np.ndarray) -> Linearised:
        """The step, with the foundations' tangent planes where this nodal velocity leads."""
        system, body, nodes = self._system, self._body, self._system.point_nodes
        ahead = self._lead * (velocity + body.contact_drive)
        reading = measure(system, self.placements, body.posture.contact + ahead)
        basis = frames(reading.normals)
        moving = np.einsum("pij,pj->pi", basis, self._sliding)
        moving[:, 0] += self._receding - reading.growth
        penetration = reading.penetration + self._lead * moving[:, 0]
        penetration -= np.einsum("pi,pi->p", reading.normals, ahead[nodes])
        displacement = body.posture.contact[nodes]
        displacement = displacement + self._lead * np.einsum("pi,pij->pj", moving, basis)
        maps = basis * body.contact_free[nodes][:, None, :]
        movable = np.linalg.norm(maps[:, 0], axis=1) > _LEAST_FREEDOM
        terms = []
        for boundary, laws in zip(system.boundaries, self.laws, strict=True):
            rows = boundary.rows
            outset = Outset(
                penetration[rows], displacement[rows], self._lead, basis[rows], movable[rows]
            )
            terms.append(make_term(boundary, laws, outset))
        offset = np.einsum("pij,pj->pi", basis, body.contact_drive[nodes]) - moving
        trace = Trace(nodes, maps)
        problem = StepProblem(
            body.stiffness, self._load, trace, offset, terms, self._floating, body.load_scale
        )
        return Linearised(problem, basis, penetration, moving)

    def solve(self, minimiser: Minimiser, last: Touch, brittle: np.ndarray) -> Solved:
        """Solve it, inside the back end's `run`.

        A curved foundation is linearised again until the solution meets its true surface.

        The search starts with the last step's velocity, except that `brittle` points, whose normal
        law falls somewhere, start at their old penetration: a guess further on might pass a peak
        that the loading does not.
        """
        curved = self._lead and any(b.foundation.curved for b in self._system.boundaries)
        touch, iterations, start = last, 0, self._body.guess(last.nodal_velocity)
        for attempt in range(_MOST_LINEARISATIONS):
            plan = self.linearise(touch.nodal_velocity)
            force = np.einsum("pij,pj->pi", plan.frames, touch.cartesian(touch.force))
            trace = plan.problem.trace
            if attempt == 0 and brittle.any():
                approach = np.zeros_like(force)
                approach[brittle, 0] = (trace.apply(start) + plan.problem.offset)[brittle, 0]
                start = trace.plus_transpose(start.copy(), -approach)
            try:
                solution, taken = answer_of(minimiser, plan.problem, start, force)
            except ConvergenceError as failure:
                raise Unsolved(str(failure)) from None
            except NoEquilibrium as failure:
                raise ConvergenceError(_why_adrift(failure, plan.frames)) from None
            except LawFailure as failure:
                raise Unsolved(
                    f"in {self._system.name_point(failure.point)}, {failure.fault}; the step "
                    f"starts from a penetration of {last.penetration[failure.point]:.3g}. A law "
                    "must be finite at every penetration, pressure and speed, and friction not "
                    "negative: guard roots, logarithms and powers with max."
                ) from None
            iterations += taken
            body, response = self._body, solution.response
            start, nodal = solution.velocity, solution.velocity[: len(body.contact_free)].copy()
            moved = body.posture.contact + self._step * (nodal + body.contact_drive)
            reading = measure(self._system, self.placements, moved)
            touch = Touch(
                nodal,
                plan.frames,
                reading.penetration,
                response.velocity,
                plan.foundation_velocity,
                response.force,
                response.gripped,
            )
            rough = attempt >= 3 and solution.residual > tolerance_of(minimiser)
            if (
                not curved
                or rough
                or self._on_surface(plan, touch, reading, tolerance_of(minimiser))
            ):
                return Solved(solution.velocity, touch, iterations, solution.residual)
        raise Unsolved(
            "the contact does not settle on the curved obstacle. Take more steps, and check that "
            "the obstacle has no sharp edge where the body touches it."
        )

    def solve_without_contact(self, tolerance: float, last: Touch) -> Solved:
        """With no contact, only an iterative back end has any unknowns left. Collective."""
        body, stiffness = self._body, self._body.stiffness
        unknowns, none = body.guess(last.nodal_velocity), np.zeros((0, *[self._load.shape[1]] * 2))
        if not body.backend.has_unknowns:
            return Solved(unknowns, last, 0, 0.0)
        forces = max(body.load_scale or 0, 1e-300)
        for iterations in range(10):
            rest = self._load - stiffness.apply(unknowns)
            residual = stiffness.largest(rest) / scale_of(forces, stiffness.gross(unknowns))
            if residual <= tolerance:
                return Solved(unknowns, last, iterations, residual)
            try:
                unknowns = unknowns + stiffness.solve(
                    none, rest, accuracy=max(0.1 * tolerance / residual, 1e-8)
                )
            except NotPositive:
                raise ConvergenceError("the stiffness is not positive.") from None
        raise ConvergenceError(
            f"the residual stays at {residual:.1e}. Ask for a larger tolerance, or use the "
            "condensed back end."
        )

    def _on_surface(self, plan: Linearised, touch: Touch, true: Reading, tolerance: float) -> bool:
        motion = self._step * (plan.problem.trace.apply(touch.nodal_velocity) + plan.problem.offset)
        assumed = plan.penetration + motion[:, 0]
        loaded = touch.force.any(axis=1)
        missed = np.abs(true.penetration - assumed)
        turned = np.abs(true.normals - plan.frames[:, 0])[loaded]
        allowed = tolerance * np.abs(motion).max() + true.noise
        return bool(missed.max(initial=0) <= allowed and turned.max(initial=0) <= 10 * tolerance)


def _why_adrift(failure: NoEquilibrium, basis: np.ndarray) -> str:
    """Name the way in which the load carries the body off."""
    drift, force = failure.drift / np.abs(failure.drift).max(), failure.force
    pressed = np.maximum(force[:, 0], 0)
    remedy = "Reduce the load, add a support, or prescribe a displacement in its place."
    if not pressed.any():
        return f"the load pulls the body off the foundation, and nothing holds it. {remedy}"
    sinking, sliding = pressed @ drift[:, 0], pressed @ np.linalg.norm(drift[:, 1:], axis=1)
    if max(sinking, sliding) < 1e-3 * pressed.sum():
        return f"the load tips the body over, and the contact cannot hold it. {remedy}"
    if sinking > 1e-3 * pressed.sum():
        return f"the foundation cannot carry the load, and the body sinks into it. {remedy}"
    friction = -np.einsum("pi,pij->j", force[:, 1:], basis[:, 1:])
    friction = np.where(np.abs(friction) > 1e-9 * pressed.sum(), friction, 0.0)
    return (
        f"friction cannot hold the load, and the body slides away: under a normal force of "
        f"{pressed.sum():.4g}, sliding friction gives {describe(friction)}. {remedy}"
    )

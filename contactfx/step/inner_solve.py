"""Solve one linearisation of a step. This may run on rank 0 alone, so it returns plain data."""

from dataclasses import dataclass

import numpy as np

from contactfx.errors import ConvergenceError, StepFailure
from contactfx.minimisers.interface import Minimiser, tolerance_of
from contactfx.minimisers.scalar_prox import LawFailure
from contactfx.minimisers.step_problem import Unconverged, answer_of, scale_of
from contactfx.reduction.stiffness import NotPositive
from contactfx.step.incremental_problem import (
    IncrementalProblem,
    Linearised,
)
from contactfx.step.places import place_of_point
from contactfx.step.reduced_body import ReducedStep
from contactfx.step.scales import for_floating, of_self_stress

_MOST_REFINEMENTS = 10
_SAFETY = 0.1  # of the tolerance: what a linear solve aims at
_FINEST = 1e-8  # the accuracy that one iterative solve can be asked for


@dataclass(frozen=True)
class Minimum:
    """The solution of one linearisation.

    Attributes:
        unknowns: x, without the extra ones.
        obstacles: The driven obstacles' velocity beyond the rigid motion's, (pieces, modes).
        point_velocity: γx + c.
        velocity: z, which is that to the tolerance, and exactly zero where a point sticks.
        force: λ.
        frictional: Points with a friction bound above zero.
        indentation: dt·r·λ: how far its own force moves each point against its neighbours.
        round_off: A force that round-off alone can leave on a piece with no load.
        on_faces: The same with a row for each face, if any point is in a hollow corner.
    """

    unknowns: np.ndarray
    obstacles: np.ndarray
    point_velocity: np.ndarray
    velocity: np.ndarray
    force: np.ndarray
    frictional: np.ndarray
    iterations: int
    residual: float
    indentation: np.ndarray
    round_off: float = 0.0
    on_faces: "Minimum | None" = None


def minimise(
    incremental: IncrementalProblem,
    reduced: ReducedStep,
    linearised: Linearised,
    minimiser: Minimiser,
    unknowns: np.ndarray,
    force: np.ndarray,
) -> Minimum:
    """From a guess of x and λ. Raises StepFailure, or NoEquilibrium for a body that drifts off."""
    problem, dt = linearised.problem, incremental.step.dt
    contacts, tolerance = incremental.contacts, tolerance_of(minimiser)
    if len(force) == 0:
        unknowns, iterations, residual = _solve_linear(reduced, tolerance, unknowns)
        still, none = contacts.modes.zeros(), np.zeros(0, dtype=bool)
        return Minimum(unknowns, still, force, force, force, none, iterations, residual, force)
    unknowns, round_off = contacts.extra.at_rest(unknowns), 0.0
    if problem.floating:
        size = 0.0 if contacts.nodal else contacts.space.size
        speeds = linearised.penetration / dt, size / dt
        problem, round_off = for_floating(problem, (unknowns, force), *speeds, tolerance)
    try:
        solution, iterations = answer_of(minimiser, problem, unknowns, force)
        if not reduced.load_scale and not solution.force.any():  # x is only round-off
            rest = problem.evaluate(0 * unknowns, solution.force)
            solution = solution if rest.residual else rest
    except ConvergenceError as failure:
        point = failure.point if isinstance(failure, Unconverged) else None
        worst = None if point is None else place_of_point(incremental.model, point)
        raise StepFailure(str(failure), worst) from None
    except LawFailure as failure:
        point = int(np.arange(len(contacts.weights))[linearised.points][failure.point])
        depth, place = incremental.start.contact.penetration[point], contacts.name_point(point)
        raise StepFailure(
            f"in {place}, {failure.fault}; the step starts "
            f"from a penetration of {depth:.3g}. A law must be finite at every penetration, "
            "pressure and speed, and friction not negative: guard roots, logarithms and powers "
            "with max.",
            place_of_point(incremental.model, failure.point),
        ) from None
    response = solution.response
    if not response.force.any():
        terms = reduced.stiffness.diagonal * incremental.start.body.contact_displacement / dt
        round_off = max(round_off, of_self_stress(np.abs(terms).max()))
    of_obstacles, of_body = contacts.extra.split(solution.velocity)
    return Minimum(
        of_body,
        of_obstacles,
        problem.trace.apply(solution.velocity) + problem.offset,
        response.velocity,
        response.force,
        response.frictional,
        iterations,
        solution.residual,
        dt * problem.r[:, None] * response.force,
        round_off,
    )


def _solve_linear(
    reduced: ReducedStep, tolerance: float, unknowns: np.ndarray
) -> tuple[np.ndarray, int, float]:
    """Sx = b by iterative refinement. With no contact, only the sparse back end has unknowns."""
    stiffness = reduced.stiffness
    if not reduced.backend.has_unknowns or not reduced.load_scale:
        return 0 * unknowns, 0, 0.0
    for iterations in range(_MOST_REFINEMENTS):
        rest = reduced.load - stiffness.apply(unknowns)
        scale = scale_of(reduced.load_scale, stiffness.largest_term(unknowns))
        if (residual := stiffness.largest(rest) / scale) <= tolerance:
            return unknowns, iterations, residual
        try:
            accuracy = max(_SAFETY * tolerance / residual, _FINEST)
            unknowns = unknowns + stiffness.solve(rest, accuracy)
        except NotPositive:
            raise StepFailure("the stiffness is not positive. The body may buckle.") from None
    raise StepFailure(
        f"the residual stays at {residual:.1e}. Ask for a larger tolerance, or use the "
        "condensed back end."
    )

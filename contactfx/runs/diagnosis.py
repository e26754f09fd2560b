"""What can be said of a model before it is solved."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import ufl

from contactfx.discretisation.laws import PointLaws
from contactfx.discretisation.matrix import Matrix
from contactfx.discretisation.moduli import extremes
from contactfx.errors import ConvergenceError, InputError
from contactfx.minimisers.interface import Minimiser
from contactfx.minimisers.trace import Trace
from contactfx.model.contact import is_general, rigid_at
from contactfx.model.problem import Problem
from contactfx.reduction.backend import Backend
from contactfx.reduction.stiffness import Stiffness
from contactfx.runs.report import Report
from contactfx.runs.setup import Setup
from contactfx.runs.threads import one_blas_thread
from contactfx.stepping.contact_step import ContactStep
from contactfx.stepping.schedule import Schedule
from contactfx.stepping.scheme import needs_implicit
from contactfx.stepping.stepper import Stepper


def check(
    problem: Problem,
    *,
    end: float | None = None,
    steps: int | None = None,
    times: Sequence[float] | None = None,
    scheme: str = "implicit",
    minimiser: Minimiser | None = None,
    backend: str = "auto",
    petsc_options: Mapping[str, Any] | None = None,
) -> Report:
    """Validate a problem and report on its stability and uniqueness. Collective.

    The arguments are those of `simulate`. Nothing is solved.
    """
    schedule = Schedule.of(end, steps, times)
    setup = Setup.of(
        problem,
        schedule,
        scheme=scheme,
        minimiser=minimiser,
        backend=backend,
        petsc_options=petsc_options,
    )
    setup = replace(setup, backend=replace(setup.backend, solves=0))
    stepper = setup.start()
    system, test, implicit = stepper.system, stepper.convexity, stepper.limit is None
    notes = []
    if any(map(is_general, problem.contacts)):
        notes.append("A Superpotential is no part of these figures.")
    if not implicit:
        reason = None
    elif (reason := needs_implicit(problem)) is None and stepper.floating:
        reason = "the explicit scheme cannot solve a body that only the contact holds"
    if reason:
        notes.append(f"There is no step limit because {reason}.")

    with one_blas_thread():
        rigid_pressure = _rigid_pressure(problem, stepper)
        moments = schedule.ends[np.unique(np.linspace(0, len(schedule.ends) - 1, 5).astype(int))]
        step = float(schedule.lengths.max())
        rises = falls = weakening = np.zeros_like(system.weights)
        for moment in moments:
            laws = _begin(stepper, moment, step).laws
            rises = np.maximum(rises, test.normal_slopes(laws, +1))
            falls = np.maximum(falls, test.normal_slopes(laws, -1))
            weakening = np.maximum(weakening, _weakening(stepper, laws, rigid_pressure, step))
        convexity = 0.0
        # A short step is the worst for friction, and a long one for the normal law.
        for length in sorted({step, float(schedule.lengths.min())}):
            contact = _begin(stepper, moments[0], length)
            trace = contact.linearise(0 * stepper.body.posture.contact).problem.trace
            springs = test.springs(implicit * length * falls, weakening)
            convexity = max(
                convexity, _ratio(stepper.body.backend, stepper.body.stiffness, trace, springs)
            )
        limit, safe = (None, None) if reason else _step_limit(setup, stepper, rises)
        report = Report(
            dofs=system.space.index_map.size_global * system.space.dimension,
            backend=setup.backend.name,
            contact_points=len(system.weights),
            step=step,
            depth=test.depth,
            rigid_pressure=rigid_pressure,
            step_limit=limit,
            safe_steps=safe,
            ellipticity=min(
                0.0 if r.viscous is None else extremes(system.space, r, r.viscous).ellipticity
                for r in system.regions
            ),
            weakening=float(weakening.max(initial=0)),
            trace_constant=math.inf if stepper.floating else _trace_constant(setup, trace),
            convexity=convexity,
            notes=tuple(notes),
        )
    stepper.destroy()
    return report


def _begin(stepper: Stepper, time: float, step: float) -> ContactStep:
    try:
        return stepper.begin(float(time), step)
    except ConvergenceError as error:
        raise InputError(f"at t = {time:.6g}, {error}") from None


def _ratio(backend: Backend, stiffness: Stiffness, trace: Trace, springs: np.ndarray) -> float:
    if not springs.any():
        return 0.0
    return backend.run(lambda: stiffness.largest_ratio(trace.springs(springs)))


def _rigid_pressure(problem: Problem, stepper: Stepper) -> float | None:
    """The stress at a strain of 10%, as far as small strains can be stretched."""
    if all(rigid_at(contact) is None for contact in problem.contacts):
        return None
    space, regions = stepper.system.space, stepper.system.regions
    return 0.1 * min(extremes(space, region, region.elastic).ellipticity for region in regions)


def _weakening(
    stepper: Stepper, laws: Sequence[PointLaws], rigid_pressure: float | None, step: float
) -> np.ndarray:
    """Each point's steepest fall of friction, over penetrations and pressures."""
    system, test = stepper.system, stepper.convexity
    worst = np.zeros_like(system.weights)
    for share in (-1e-2, 0.0, *np.geomspace(1e-6, 1, 19)):
        penetration, pressure = np.full_like(worst, share * test.depth), np.zeros_like(worst)
        for boundary, law in zip(system.boundaries, laws, strict=True):
            rows = boundary.rows
            if (limit := rigid_at(boundary.contact)) is not None:
                penetration[rows] = np.minimum(penetration[rows], limit)
                pressure[rows] = max(share, 0) * (rigid_pressure or 0)
            pressure[rows] += law.pressure(penetration[rows])[0]
        worst = np.maximum(
            worst, test.friction_falls(laws, penetration, pressure, test.size / step)
        )
    return worst


def _step_limit(setup: Setup, given: Stepper, slopes: np.ndarray) -> tuple[float, int]:
    stepper, schedule = given, setup.schedule
    if setup.implicit:
        given.body.destroy()  # so that two factorisations are never held at once
        stepper = replace(setup, implicit=False).start()
    limit = stepper.limit
    assert limit is not None
    contact = _begin(stepper, schedule.ends[0], float(schedule.lengths[0]))
    limit.observe(contact.laws, contact.linearise(0 * stepper.body.posture.contact), last=False)
    limit.assume(slopes)
    figures = limit.limit(), limit.safe_steps(schedule.end)
    stepper.body.destroy()
    return figures


def _trace_constant(setup: Setup, trace: Trace) -> float:
    system, space = setup.system, setup.system.space
    trial, test = ufl.TrialFunction(space.dolfinx), ufl.TestFunction(space.dolfinx)
    gram = Matrix.assemble(space.kinematics.product(trial, test))
    backend = setup.backend.make(system, gram)
    constant = _ratio(
        backend, backend.stiffness, trace, np.outer(system.weights, np.ones(space.dimension))
    )
    backend.destroy()
    gram.destroy()
    return constant

"""What can be said of a model before it is solved."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from contactfx.contact.boundaries import Contacts
from contactfx.contact.interfaces.trace import Trace
from contactfx.contact.laws.point_laws import PointLaws
from contactfx.contact.slopes import LawSlopes
from contactfx.contact.solution import ContactSolution
from contactfx.diagnostics.fits import SAMPLED
from contactfx.diagnostics.pairs import better_swapped
from contactfx.diagnostics.regularity import are_lipschitz, record_undefined
from contactfx.diagnostics.resolution import record_unresolved
from contactfx.errors import ConvergenceError, InputError, describe
from contactfx.expressions.compiler import compiled
from contactfx.expressions.pointwise import Pointwise
from contactfx.fem.forms import integral
from contactfx.fem.loads import Loads, measure_of, resultant_of
from contactfx.fem.matrix import Matrix
from contactfx.fem.space import Space
from contactfx.fem.total_loads import total_values
from contactfx.materials.kelvin_voigt import KelvinVoigtModel
from contactfx.minimisers.interface import Minimiser
from contactfx.model.conditions import Force, Load, NodalForce
from contactfx.model.contact_conditions import has_superpotential, penetration_limit
from contactfx.model.mesh import loaded_vertices
from contactfx.model.problem import Problem
from contactfx.model.references import Reference
from contactfx.model.stages import Stage
from contactfx.model.values import At, Numbers, Symbol
from contactfx.output.pair_table import pair_name
from contactfx.printing import LAST_DIGITS, significant
from contactfx.reduction.backend import Backend
from contactfx.reduction.stiffness import ContactMatrix, Stiffness
from contactfx.results.contact_state import contact_states
from contactfx.runs.report import Report
from contactfx.runs.run import Run
from contactfx.runs.setup import Method, Setup, stages_as_drawn
from contactfx.runs.stage_summary import in_words
from contactfx.runs.threads import one_blas_thread
from contactfx.step.body_pairs import itemised, pressed_pieces
from contactfx.step.discretisation import Discretisation
from contactfx.step.incremental_problem import IncrementalProblem, stiffness_for
from contactfx.time.schedule import Schedule
from contactfx.time.schemes import ForwardEuler, is_explicit

_MOST_LISTED = 12  # pairs of bodies, in the note on a contact


def check(
    problem: Problem,
    *,
    end: float | None = None,
    steps: int | None = None,
    times: Numbers | None = None,
    tolerance: float | None = None,
    scheme: str = "implicit",
    inertia: bool = False,
    stages: Sequence[Stage] | None = None,
    minimiser: Minimiser | None = None,
    backend: str = "auto",
    petsc_options: Mapping[str, Any] | None = None,
) -> Report:
    """Validate a problem and report on its stability and uniqueness. Collective.

    The arguments are those of `simulate`. Nothing is solved.
    """
    schedule = Schedule.of(end, steps, times, tolerance, is_explicit(scheme), stages)
    setup = Setup.of(problem, schedule, Method(scheme, inertia, minimiser, backend, petsc_options))
    setup = replace(setup, backend=replace(setup.backend, solves=0))
    with one_blas_thread():
        run = Run(setup)
        report = _report(setup, run)
    run.destroy()
    return report


def _report(setup: Setup, run: Run) -> Report:
    problem, drawn = setup.choices.problem, _stages(setup)
    model, schedule, contacts, space = run.model, run.schedule, run.model.contacts, run.model.space
    # As finely as takes a second or so.
    slopes = LawSlopes(contacts, int(np.clip(1e5 / max(len(contacts.weights), 1), 49, 2001)))
    general, floating = any(map(has_superpotential, problem.contacts)), model.is_floating
    notes = ["A Superpotential is not tested for convexity."] * general + _swaps(contacts)
    notes += [_bodies_in(model, index, run.now.contact) for index in itemised(model)]
    notes += _bolts(model)
    hindered = ForwardEuler().hindrance(problem) or floating or model.inertia is not None
    hindered = hindered or not isinstance(model.bulk, KelvinVoigtModel)
    flying = model.modes.flying.any()
    gaps = tuple(0.0 - float(c.penetration.max()) for c in contact_states(contacts, run.now))
    # The stress at a strain of 10%, as far as small strains can be stretched.
    rigid = any(penetration_limit(contact) is not None for contact in problem.contacts)
    rigid_pressure = 0.1 * model.bulk.elasticity.ellipticity() if rigid else None

    times = schedule.ends[np.unique(np.linspace(0, len(schedule.ends) - 1, 5).astype(int))]
    dt = float(schedule.lengths.max())
    rises = falls = weakening = np.zeros_like(contacts.weights)
    findings, fastest = run.monitors.findings, space.size / dt
    regular = True
    for time in times:
        laws = _first_step(run, time, dt).laws
        regular = regular and are_lipschitz(
            contacts, laws, slopes.depth, fastest, slopes.count // 2
        )
        rises = np.maximum(rises, slopes.of_pressure(laws, +1))
        falls = np.maximum(falls, slopes.of_pressure(laws, -1))
        for penetration, pressure in _states(contacts, laws, slopes.depth, rigid_pressure):
            state = laws, penetration, pressure, fastest
            weakening = np.maximum(weakening, slopes.friction_softening(*state))
            record_undefined(findings, contacts, *state)
    record_unresolved(model.loads, findings)
    findings.release()

    convexity = 0.0
    # A short step is the worst for friction, and a long one for the normal law.
    for length in sorted({dt, float(schedule.lengths.min())}):
        incremental = _first_step(run, times[0], length)
        step, backend = incremental.at_start.problem, incremental.reduced.backend
        softening = slopes.diagonal(incremental.step.theta_dt * falls, weakening)
        convexity = max(convexity, _ratio(backend, step.stiffness, step.trace, softening))
    limit, safe = (None, None) if hindered else _step_limit(setup, run, rises)
    return Report(
        dofs=space.index_map.size_global * space.dimension,
        backend=setup.backend.name,
        contact_points=len(contacts.weights)
        - sum(len(link.tied) for link in contacts.linkage.links),
        sizes=_sizes(problem, model),
        loads=_resultants(problem, space, schedule),
        gaps=gaps,
        overlaps=_overlaps(contacts),
        step=dt,
        depth=slopes.depth,
        rigid_pressure=rigid_pressure,
        step_limit=limit,
        safe_steps=safe,
        ellipticity=model.bulk.viscous_ellipticity(),
        weakening=None if general else float(weakening.max(initial=0)),
        trace_constant=math.inf if floating or flying else _trace_constant(setup, step.trace),
        convexity=None if general or model.bulk.finite_strain else convexity,
        choices=setup.choices.reasons(),
        notes=tuple(notes),
        stages=drawn,
        warnings=findings.warnings(),
        _explicit=setup.scheme.explicit,
        _open=tuple(setup.choices.open),
        _regular=regular,
        _reach=float(np.abs(problem.mesh.extent()).max()),
    )


def _sizes(problem: Problem, model: Discretisation) -> dict[str, float]:
    """The volume or the area of each material, load and contact, by its key. Collective."""
    space = model.space
    depth = space.kinematics.depth * ufl.as_ufl(1.0)

    def size(measure: Any) -> float:
        return space.comm.allreduce(fem.assemble_scalar(compiled(integral(depth, measure))))

    def loaded(load: Load) -> float:
        on_points = isinstance(load, Force) and (
            isinstance(load.on, Reference) or loaded_vertices(space.mesh, load.on) is not None
        )
        return 0.0 if on_points or isinstance(load, NodalForce) else size(measure_of(space, load))

    sizes = {region.key: size(region.measure) for region in model.regions if region.material}
    sizes |= {f"load.{i}": loaded(load) for i, load in enumerate(problem.loads)}
    points = {f"contact.{i}": b.surface.points for i, b in enumerate(model.contacts)}
    points |= {f"tie.{i}": tie.bond.surface.points for i, tie in enumerate(model.contacts.ties)}
    return sizes | {key: float(own.weights.sum()) for key, own in points.items()}


def _stages(setup: Setup) -> dict[str, tuple[str, ...]]:
    """Collective."""
    if setup.schedule.stage is None:
        return {}
    given = setup.choices.problem, setup.schedule, setup.method, setup.model.bodies
    return {str(model.onset.period.name): in_words(model) for model in stages_as_drawn(*given)}


def _bolts(model: Discretisation) -> list[str]:
    return [
        f"In bolt.{cut.entries[0]}, a shank along {describe(cut.section.axis.round(6))} is cut at "
        f"{describe(significant(cut.section.point, 1e-3 * model.space.size))}."
        for cut in model.bodies.cuts.cuts
    ]


def _resultants(
    problem: Problem, space: Space, schedule: Schedule
) -> tuple[tuple[float, ...], ...]:
    """The force of each load when it last acts, with 0 in place of round-off. Collective."""
    forces = []
    for index, load in enumerate(problem.loads):
        time = max(part.end for part in schedule.onward if part.period.acts(load))
        if isinstance(load, Force) and isinstance(load.on, Reference):
            symbol = Symbol(space.mesh.dolfinx)
            given = Pointwise(total_values(space, load, At(space.mesh.dolfinx, t=symbol))["force"])
            forces.append(tuple(np.ravel(given.bind(np.zeros((1, 3)), {symbol: time})()).tolist()))
            continue
        loads, earlier = Loads(space, [load], first=index), 0.0
        force = resultant_of(space, loads.at(time).vector)
        # A load such as sin(πt) ends as round-off, which only its size at another time can show.
        for share in SAMPLED:
            with contextlib.suppress(ConvergenceError):
                earlier = max(earlier, space.resultant(abs(loads.at(share * time).vector)).max())
        forces.append(tuple(significant(force, LAST_DIGITS * earlier).tolist()))
    return tuple(forces)


def _overlaps(contacts: Contacts) -> dict[str, float]:
    pairings = [(f"contact.{index}", c.pair.initial) for index, c in contacts.pairs.items()]
    bonds = [(f"tie.{index}", tie.bond.pairing) for index, tie in enumerate(contacts.ties)]
    return {key: float(each.weights @ each.covered) for key, each in (*pairings, *bonds)}


def _bodies_in(model: Discretisation, index: int, initial: ContactSolution) -> str:
    """For a contact of many bodies, those that face each other, the nearest first."""
    rows, labels = model.contacts.pairs[index].rows, model.pieces.labels
    points = rows.start + np.flatnonzero(initial.coupling.covered[rows])
    shares = pressed_pieces(initial.coupling, points).tocoo()
    points = points[shares.row]
    distances = significant(-initial.penetration[points], LAST_DIGITS * model.space.size)
    gaps: dict[str, float] = {}
    for row in np.argsort(distances, kind="stable").tolist():
        pieces = initial.coupling.point_modes.piece[points[row]], shares.col[row]
        gaps.setdefault(pair_name(sorted(labels[piece] for piece in pieces)), distances[row])
    listed = [f"{name} (gap {gap:.6g})" for name, gap in gaps.items()]
    if len(listed) > _MOST_LISTED:
        listed[_MOST_LISTED:] = [f"{len(listed) - _MOST_LISTED} more"]
    facing = f"these face each other: {'; '.join(listed)}" if listed else "nothing faces anything"
    note = f"In contact.{index} at t = 0, {facing}."
    if index in model.contacts.zones:
        note += " It finds its sides by itself, and its area is that of the part that it searches."
    return note


def _swaps(contacts: Contacts) -> list[str]:
    return [
        f"In contact.{index}, the facets of `on` are {ratio:.2g} times as wide as those of "
        "`against`. The sides would be better swapped, since only the points of `on` resolve the "
        "tractions."
        for index, contact in contacts.pairs.items()
        if (ratio := better_swapped(contact.pair))
    ]


def _first_step(run: Run, time: float, dt: float) -> IncrementalProblem:
    """A step from the initial state, with the loads and the laws of any time."""
    try:
        return run.stepper.incremental(run.now, float(time), dt)
    except ConvergenceError as error:
        raise InputError(f"at t = {time:.6g}, {error}") from None


def _ratio(backend: Backend, stiffness: Stiffness, trace: Trace, diagonal: np.ndarray) -> float:
    """λ_max(S⁻¹γᵀMγ) for a diagonal M."""
    if not diagonal.any():
        return 0.0
    return backend.run(lambda: stiffness.largest_ratio(ContactMatrix.of_diagonal(trace, diagonal)))


def _states(
    contacts: Contacts, laws: Sequence[PointLaws], depth: float, rigid_pressure: float | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The penetrations and the pressures of all points, through the range that is searched."""
    for share in (0.0, -1e-2, *np.geomspace(1e-6, 1, 19)):
        penetration = np.full_like(contacts.weights, share * depth)
        pressure = np.zeros_like(penetration)
        for boundary, law in zip(contacts, laws, strict=True):
            rows = boundary.rows
            if (limit := penetration_limit(boundary.contact)) is not None:
                penetration[rows] = np.minimum(penetration[rows], limit)
                pressure[rows] = max(share, 0) * (rigid_pressure or 0)
            pressure[rows] += law.pressure(penetration[rows])[0]
        yield penetration, pressure


def _step_limit(setup: Setup, run: Run, slopes: np.ndarray) -> tuple[float, int]:
    """The explicit scheme's longest stable step, and a safe number of steps."""
    if not setup.scheme.explicit:
        run.stepper.destroy()  # so that two factorisations are never held at once
        run = Run(replace(setup, scheme=ForwardEuler()))
    stability = run.monitors.stability
    assert stability is not None
    stability.observe(_first_step(run, run.schedule.ends[0], float(run.schedule.lengths[0])))
    stability.assume(slopes)
    figures = stability.limit(), stability.safe_steps()
    run.stepper.destroy()
    return figures


def _trace_constant(setup: Setup, trace: Trace) -> float:
    """The paper's c_γ²: the largest ratio of ‖γw‖² to ‖w‖²_V."""
    contacts, space = setup.model.contacts, setup.model.space
    trial, test = ufl.TrialFunction(space.dolfinx), ufl.TestFunction(space.dolfinx)
    gram = Matrix.assemble(space.kinematics.product(trial, test))
    backend = setup.backend.make(setup.model.split, gram)
    weights = np.outer(contacts.weights, np.ones(space.dimension))
    constant = _ratio(backend, stiffness_for(contacts, backend.stiffness), trace, weights)
    backend.destroy()
    gram.destroy()
    return constant

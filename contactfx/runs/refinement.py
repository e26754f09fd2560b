"""Refinement studies: the error in the mesh size and in the time step, against a fine reference."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from contactfx.choices.record import Choice, Choices
from contactfx.errors import ConvergenceError, InputError
from contactfx.fem.kinematics import strain_norm
from contactfx.fem.transfer import transferred
from contactfx.input_checks import count, listed
from contactfx.minimisers.interface import Minimiser
from contactfx.model.problem import Problem
from contactfx.output.folder import Folder
from contactfx.output.run_scales import Scales, largest, moduli_of, tolerance_in, volume_of
from contactfx.output.seals import CONVERGENCE
from contactfx.parallel import gathered, warn, without_repeated_warnings
from contactfx.printing import LAST_DIGITS, ROUND_OFF
from contactfx.runs.result import Result
from contactfx.runs.setup import Method, discretised
from contactfx.runs.solve import solve
from contactfx.runs.study import FIELDS, Refinement, Study
from contactfx.time.schedule import Schedule
from contactfx.time.schemes import is_explicit

TABLES = "convergence.json"
FORMAT = 1
_RIGID_NOISE = 1e-13  # the strain that round-off finds in a rigid motion, over its size


@without_repeated_warnings()
def converge(
    build: Callable[[int], Problem],
    *,
    end: float,
    cells: Sequence[int] = (),
    steps: Sequence[int] = (),
    reference_cells: int,
    reference_steps: int,
    scheme: str = "implicit",
    inertia: bool = False,
    minimiser: Minimiser | None = None,
    backend: str = "auto",
    petsc_options: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> Study:
    """Measure how the error at the final time falls with the mesh size and the step. Collective.

    The arguments that are not listed here are those of `simulate`. A warning is raised once,
    however many runs have it, and the study keeps those of each run. What the problem leaves to the
    solver is chosen in the reference run, and held in all others.

    Args:
        build: Makes the problem with a given number of cells across; the mesh size must be
            proportional to its inverse. Coarse solutions are interpolated on the reference's mesh,
            which is exact if that refines theirs.
        cells: The numbers of cells to try, each with `reference_steps`.
        steps: The numbers of steps to try, each with `reference_cells`.
        reference_cells: The mesh of the run that stands in for the exact solution.
        reference_steps: Its number of steps.
        out: A folder for convergence.json.
    """
    cells = _levels(cells, "cells", reference_cells)
    steps = _levels(steps, "steps", reference_steps)
    if not cells and not steps:
        raise InputError("give the cells to try, the steps to try, or both.")
    finest = build(reference_cells)
    comm, coarser = finest.mesh.comm, {}
    for number in cells:  # before the reference has taken its time
        try:
            coarser[number] = build(number)
            first = Choices.first(coarser[number], is_explicit(scheme))
            discretised(first, Schedule.of(end), Method(scheme, inertia))[1].bulk.destroy()
        except InputError as error:
            raise InputError(f"with cells = {number}, {error.message}", error.key) from None
    if out is not None:
        with Folder(comm, Path(out), ()):  # a folder that cannot be written is refused at once
            pass

    method = Method(scheme, inertia, minimiser, backend, petsc_options)
    options: dict[str, Any] = vars(method) | {"end": end, "progress": progress}

    def run(problem: Problem, number: int) -> Result:
        return solve(problem, steps=number, tolerance=math.inf, **options)

    reference = run(finest, reference_steps)
    chosen = {key: Choice(**choice) for key, choice in reference.choices.items()}
    finest = Choices(finest, chosen).problem  # every run takes the reference's choices
    coarser = {number: Choices(problem, chosen).problem for number, problem in coarser.items()}
    floors = _floors(reference)
    for field in (field for field in FIELDS if floors[field] >= 1):
        warn(comm, f"the reference's {field} has no strain at the end, and so no relative error.")

    def table(levels: list[int], solve_at: Callable[[int], Result]) -> Refinement:
        rows = [_compare(reference, floors, solve_at, level) for level in levels]
        displacement, velocity, messages = zip(*rows, strict=True) if rows else ((), (), ())
        return Refinement(
            divisions=tuple(levels),
            displacement=displacement,
            velocity=velocity,
            warnings=messages,
            _floors=tuple(floors.values()),
        )

    study = Study(
        reference=reference,
        reference_cells=reference_cells,
        time_refinement=table(steps, lambda number: run(finest, number)),
        mesh_refinement=table(cells, lambda number: run(coarser[number], reference_steps)),
    )
    if out is not None:
        content = {"format": FORMAT, "reference": {"cells": reference_cells, **reference.summary}}
        for name in ("time_refinement", "mesh_refinement"):
            part = getattr(study, name)
            columns = {key: getattr(part, key) for key in ("divisions", *FIELDS, "warnings")}
            content[name] = columns | {f"{f}_orders": part.orders(f) for f in FIELDS}
        with Folder(comm, Path(out), (TABLES, CONVERGENCE)) as folder:
            folder.write_json(TABLES, content)
    return study


def _levels(given: Sequence[int], name: str, reference: int) -> list[int]:
    levels = sorted({count(level, name) for level in listed(given, name)})
    if count(reference, f"reference_{name}") <= max(levels, default=0):
        raise InputError(f"must all be below the reference's {reference}, not {levels[-1]}.", name)
    return levels


def _compare(
    reference: Result, floors: dict[str, float], solve_at: Callable[[int], Result], level: int
) -> tuple[float, float, tuple[str, ...]]:
    try:
        result = solve_at(level)
    except ConvergenceError as error:
        message = f"the run with {level} divisions failed and has no error to show: {error}"
        topic = re.sub(r"[-+.\d]+(e[-+]\d+)?", "", str(error))
        warn(reference.problem.mesh.comm, message, topic)
        return math.nan, math.nan, (message,)
    errors, space = [], reference.displacement.function_space
    fields = [getattr(result, field) for field in FIELDS]
    copies = transferred(fields, result.problem, reference.problem, space)
    for field, moved in zip(FIELDS, copies, strict=True):
        moved.x.array[:] -= getattr(reference, field).x.array
        size = reference.summary[f"{field}_norm"]
        distance = strain_norm(moved)
        errors.append(math.nan if floors[field] >= 1 else distance / size)
    return errors[0], errors[1], result.warnings


def _floors(reference: Result) -> dict[str, float]:
    """The relative error of each field that is only round-off, or the minimiser's. Collective.

    At 1 or more, so is the field's whole strain. Round-off follows the largest strain of the run,
    which unloading leaves behind, and any rigid motion. A velocity has it divided by the step.
    """
    summary, last = reference.summary, reference.balances[-2:]
    norms = {field: summary[f"{field}_norm"] for field in FIELDS}
    stored, modulus = max(b.stored for b in reference.balances), max(moduli_of(summary), default=0)
    peak = max(norms["displacement"], math.sqrt(2 * max(stored, 0) / modulus) if modulus else 0)
    moved = max(gathered(reference.problem.mesh.comm, largest(reference.displacement.x.array)))
    rigid = moved * math.sqrt(volume_of(summary)) / Scales.of(summary).size
    residual = min(max(balance.residual for balance in last), tolerance_in(summary))
    noise = max(LAST_DIGITS, 10 * residual) * peak + _RIGID_NOISE * rigid
    absolute = {"displacement": noise, "velocity": noise * reference.steps / reference.time}
    if norms["velocity"] * reference.time <= ROUND_OFF * norms["displacement"]:
        norms["velocity"] = 0  # the body is at rest
    return {f: max(ROUND_OFF, absolute[f] / norms[f]) if norms[f] else math.inf for f in FIELDS}

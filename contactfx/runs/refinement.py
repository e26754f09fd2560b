"""Refinement studies: the error in the mesh size and in the time step, against a fine reference."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

from contactfx.errors import ConvergenceError, InputError
from contactfx.fem.kinematics import strain_norm
from contactfx.fem.transfer import transferred
from contactfx.input_checks import count, listed
from contactfx.minimisers.interface import Minimiser
from contactfx.model.problem import Problem
from contactfx.output.folder import Folder
from contactfx.parallel import warn
from contactfx.runs.result import Result
from contactfx.runs.solve import solve
from contactfx.runs.study import FIELDS, PICTURE, TABLES, Refinement, Study
from contactfx.stepping.discretisation import Discretisation

FORMAT = 1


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

    The arguments that are not listed here are those of `simulate`.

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
            Discretisation(coarser[number], inertia).bulk.destroy()
        except InputError as error:
            raise InputError(f"with cells = {number}, {error.message}", error.key) from None
    if out is not None:
        with Folder(comm, Path(out), ()):  # a folder that cannot be written is refused at once
            pass

    def run(problem: Problem, number: int) -> Result:
        return solve(
            problem,
            end=end,
            steps=number,
            scheme=scheme,
            inertia=inertia,
            minimiser=minimiser,
            backend=backend,
            petsc_options=petsc_options,
            progress=progress,
        )

    reference = run(finest, reference_steps)
    for field in _vanishing(reference):
        warn(comm, f"the reference's {field} has no strain at the end, and so no relative error.")

    def table(levels: list[int], solve_at: Callable[[int], Result]) -> Refinement:
        rows = [_compare(comm, reference, solve_at, level) for level in levels]
        displacement, velocity, messages = zip(*rows, strict=True) if rows else ((), (), ())
        return Refinement(
            divisions=tuple(levels), displacement=displacement, velocity=velocity, warnings=messages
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
            content[name] = asdict(part) | {f"{f}_orders": part.orders(f) for f in FIELDS}
        with Folder(comm, Path(out), (TABLES, PICTURE)) as folder:
            folder.write_json(TABLES, content)
    return study


def _levels(given: Sequence[int], name: str, reference: int) -> list[int]:
    levels = sorted({count(level, name) for level in listed(given, name)})
    if count(reference, f"reference_{name}") <= max(levels, default=0):
        raise InputError(f"must all be below the reference's {reference}, not {levels[-1]}.", name)
    return levels


def _compare(
    comm: MPI.Comm, reference: Result, solve_at: Callable[[int], Result], level: int
) -> tuple[float, float, tuple[str, ...]]:
    try:
        result = solve_at(level)
    except ConvergenceError as error:
        message = f"the run with {level} divisions failed and has no error to show: {error}"
        warn(comm, message)
        return math.nan, math.nan, (message,)
    errors, space = [], reference.displacement.function_space
    fields = [getattr(result, field) for field in FIELDS]
    copies = transferred(fields, result.problem, reference.problem, space)
    for field, moved in zip(FIELDS, copies, strict=True):
        moved.x.array[:] -= getattr(reference, field).x.array
        size = reference.summary[f"{field}_norm"]
        distance = strain_norm(moved)
        errors.append(math.nan if field in _vanishing(reference) else distance / size)
    return errors[0], errors[1], result.warnings


def _vanishing(reference: Result) -> list[str]:
    """The fields whose strain is round-off, and so have no relative error."""
    u, v = reference.summary["displacement_norm"], reference.summary["velocity_norm"]
    return ["displacement"] * (u == 0) + ["velocity"] * (v * reference.time <= 1e-9 * u)

"""Refinement studies: the error in the mesh size and in the time step, against a fine reference."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from contactfx.discretisation.kinematics import norm
from contactfx.errors import ConvergenceError, InputError, count, listed
from contactfx.minimisers.interface import Minimiser
from contactfx.model.mesh import Mesh
from contactfx.model.problem import Problem
from contactfx.output.folder import Folder
from contactfx.parallel import on_root, warn
from contactfx.runs.result import Result
from contactfx.runs.solve import solve

TABLES, PICTURE = "convergence.json", "convergence.png"
FORMAT = 1
FIELDS = ("displacement", "velocity")


@dataclass(frozen=True, kw_only=True)
class Refinement:
    """One table of a study, with an entry for each run.

    Attributes:
        divisions: The numbers of cells, or of steps.
        displacement: ‖u − u_ref‖_V / ‖u_ref‖_V at the final time; NaN if the run failed.
        velocity: The same for the velocity.
        warnings: What each run warned of, or why it failed.
    """

    divisions: tuple[int, ...]
    displacement: tuple[float, ...]
    velocity: tuple[float, ...]
    warnings: tuple[tuple[str, ...], ...]

    def orders(self, field: str) -> tuple[float, ...]:
        """The observed order of "displacement" or "velocity" from each run to the next."""
        with np.errstate(all="ignore"):
            slopes = -np.diff(np.log(getattr(self, field))) / np.diff(np.log(self.divisions))
        return tuple(slopes.tolist())

    def __str__(self) -> str:
        orders = {field: (math.nan, *self.orders(field)) for field in FIELDS}
        lines = [f"{'':>6}" + "".join(f"{field:>14}{'order':>8}" for field in FIELDS)]
        for row, divisions in enumerate(self.divisions):
            line = f"{divisions:>6}"
            for field in FIELDS:
                order = f"{orders[field][row]:.3f}" if math.isfinite(orders[field][row]) else ""
                line += f"{getattr(self, field)[row]:>14.4e}{order:>8}"
            lines.append(line + "  (see its warning)" * bool(self.warnings[row]))
        return "\n".join(lines)


@dataclass(frozen=True, kw_only=True)
class Study:
    """The outcome of `converge`. Printing it gives the tables.

    Attributes:
        reference: The finest run.
        reference_cells: Its number of cells, as passed to the function that builds the problem.
        time_refinement: Fewer steps, on the reference's mesh.
        mesh_refinement: Fewer cells, with the reference's steps.
    """

    reference: Result
    reference_cells: int
    time_refinement: Refinement
    mesh_refinement: Refinement

    def __str__(self) -> str:
        norms = {field: self.reference.summary[f"{field}_norm"] for field in FIELDS}
        parts = [
            f"Relative errors in the V norm at t = {self.reference.time:g}. Reference: "
            f"{self.reference_cells} cells, {self.reference.steps} steps, "
            f"|u| = {norms['displacement']:.6g}, |v| = {norms['velocity']:.6g}."
        ]
        for title, table in (("steps", self.time_refinement), ("cells", self.mesh_refinement)):
            if table.divisions:
                parts.append(f"{title:>6}{str(table)[6:]}")
        return "\n\n".join(parts)

    def plot(
        self,
        path: str | PathLike[str] = PICTURE,
        *,
        beside_steps: Mapping[str, Sequence[float]] | None = None,
        beside_cells: Mapping[str, Sequence[float]] | None = None,
    ) -> Path:
        """Draw the errors on log-log axes, beside any other named errors given. Collective."""
        from contactfx.pictures.convergence import draw_errors  # Matplotlib is slow to load

        panels = {}
        for label, length, table, others in (
            ("time step $k$", self.reference.time, self.time_refinement, beside_steps),
            ("mesh size $h$ = 1 / cells", 1.0, self.mesh_refinement, beside_cells),
        ):
            if table.divisions:
                series = {field: getattr(table, field) for field in FIELDS} | dict(others or {})
                warned = np.array([bool(doubts) for doubts in table.warnings])
                panels[label] = length / np.array(table.divisions), series, warned
        on_root(self.reference.problem.mesh.comm, lambda: draw_errors(panels, Path(path)))
        return Path(path)


def converge(
    build: Callable[[int], Problem],
    *,
    end: float,
    cells: Sequence[int] = (),
    steps: Sequence[int] = (),
    reference_cells: int,
    reference_steps: int,
    scheme: str = "implicit",
    minimiser: Minimiser | None = None,
    backend: str = "auto",
    petsc_options: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> Study:
    """Measure how the error at the final time falls with the mesh size and the step. Collective.

    Args:
        build: Makes the problem with a given number of cells across; the mesh size must be
            proportional to its inverse. Coarse solutions are interpolated on the reference's mesh,
            which is exact if that refines theirs.
        cells: The numbers of cells to try, each with `reference_steps`.
        steps: The numbers of steps to try, each with `reference_cells`.
        reference_cells: The mesh of the run that stands in for the exact solution.
        reference_steps: Its number of steps.
        out: A folder for convergence.json.

    The other arguments are those of `solve`.
    """
    cells = _levels(cells, "cells", reference_cells)
    steps = _levels(steps, "steps", reference_steps)
    if not cells and not steps:
        raise InputError("give the cells to try, the steps to try, or both.")
    finest = build(reference_cells)
    comm = finest.mesh.comm
    if out is not None:
        with Folder(comm, Path(out), ()):  # a folder that cannot be written is refused at once
            pass

    def run(problem: Problem, number: int) -> Result:
        return solve(
            problem,
            end=end,
            steps=number,
            scheme=scheme,
            minimiser=minimiser,
            backend=backend,
            petsc_options=petsc_options,
            progress=progress,
        )

    reference = run(finest, reference_steps)
    for field in _vanishing(reference):
        warn(comm, f"the reference's {field} is zero at the end, so it has no relative error.")

    def table(levels: list[int], solve_at: Callable[[int], Result]) -> Refinement:
        rows = [_compare(comm, reference, solve_at, level) for level in levels]
        displacement, velocity, doubts = zip(*rows, strict=True) if rows else ((), (), ())
        return Refinement(
            divisions=tuple(levels), displacement=displacement, velocity=velocity, warnings=doubts
        )

    study = Study(
        reference=reference,
        reference_cells=reference_cells,
        time_refinement=table(steps, lambda number: run(finest, number)),
        mesh_refinement=table(cells, lambda number: run(build(number), reference_steps)),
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
    errors = []
    for field, moved in zip(FIELDS, _on_mesh_of(reference, result), strict=True):
        moved.x.array[:] -= getattr(reference, field).x.array
        size = reference.summary[f"{field}_norm"]
        distance = norm(moved, hypothesis=reference.problem.hypothesis)
        errors.append(math.nan if field in _vanishing(reference) else distance / size)
    return errors[0], errors[1], result.warnings


def _vanishing(reference: Result) -> list[str]:
    """The fields that are zero to round-off, and so have no relative error."""
    u, v = reference.summary["displacement_norm"], reference.summary["velocity_norm"]
    return ["displacement"] * (u == 0) + ["velocity"] * (v * reference.time <= 1e-9 * u)


def _on_mesh_of(reference: Result, result: Result) -> list[Any]:
    """Copies of a result's fields in the reference's function space."""
    space, mesh = reference.displacement.function_space, reference.problem.mesh
    fields = [getattr(result, field) for field in FIELDS]
    copies = [fem.Function(space) for _ in fields]
    if result.problem.mesh is mesh:
        for copy, field in zip(copies, fields, strict=True):
            copy.interpolate(field)
        return copies
    # Locating points is slow, so take just one cell for each node.
    cells = np.zeros(space.dofmap.list.max(initial=-1) + 1, dtype=np.int32)
    cells[space.dofmap.list] = np.arange(len(space.dofmap.list))[:, None]
    cells = np.unique(cells)
    with _at_unit_size(mesh, result.problem.mesh):
        data = fem.create_interpolation_data(space, fields[0].function_space, cells, padding=1e-8)
        for copy, field in zip(copies, fields, strict=True):
            copy.interpolate_nonmatching(field, cells, data)
            copy.x.scatter_forward()
    return copies


@contextmanager
def _at_unit_size(*meshes: Mesh) -> Iterator[None]:
    """DOLFINx locates points with absolute tolerances. A power of two scales without round-off."""
    low, high = meshes[0].extent()
    factor = 2.0 ** -round(math.log2((high - low).max()))
    shapes = {id(mesh.dolfinx): mesh.dolfinx.geometry for mesh in meshes}.values()
    for shape in shapes:
        shape.x[:] *= factor
    try:
        yield
    finally:
        for shape in shapes:
            shape.x[:] /= factor

"""What each command does, in terms of the Python API."""

import math
import sys
from argparse import Namespace
from pathlib import Path

from contactfx.cases.case import Case
from contactfx.discretisation.probes import Probes
from contactfx.errors import InputError
from contactfx.model.problem import Problem
from contactfx.runs import diagnosis, refinement
from contactfx.runs.solve import PICTURE, SUMMARY, solve


def run(options: Namespace) -> None:
    """Solve a case, and write its summary and its picture."""
    case, out = Case(options.case, options.set), _folder(options)
    result = solve(case.problem(), probes=case.probes, out=out, **case.times, **case.options)
    if case.pictures:
        result.plot(out / PICTURE)
    print(
        f"{result.summary['status']}: {result.steps} steps, {result.iterations} iterations, "
        f"residual {result.residual:.1e}. See {out / SUMMARY}",
        file=sys.stderr,
    )


def check(options: Namespace) -> None:
    """Validate a case and report on its model, without solving."""
    case = Case(options.case, options.set)
    problem = case.problem()
    Probes(problem.mesh, case.probes)
    scheme = case.options.get("scheme", "implicit")
    print(diagnosis.check(problem, scheme=scheme, **case.times))


def mesh(options: Namespace) -> None:
    """Show what a mesh file holds."""
    from contactfx.cli.mesh import describe

    print(describe(options.file))


def converge(options: Namespace) -> None:
    """Run a refinement study of a case, print its tables and draw them."""
    case, out = Case(options.case, options.set), _folder(options)
    if "times" in case.times:
        raise InputError("a refinement study needs equal steps: give end and steps.", "time.times")
    own_steps = len(case.schedule.ends)
    cells, steps = options.cells or [], options.steps or []
    if not cells and not steps:
        cells = _halvings(case.cells[0], math.gcd(*case.cells)) if case.built_in else []
        steps = _halvings(own_steps, own_steps)
    if case.built_in or cells or options.reference_cells:
        build, own_cells = case.problem, case.cells[0]
    else:  # a file's mesh stays as it is, and only the step is refined
        problem = case.problem()
        own_cells = problem.mesh.dolfinx.topology.index_map(problem.mesh.dimension).size_global

        def build(cells_along_x: int | None = None) -> Problem:
            return problem

    def reference(given: int | None, tried: list[int], own: int) -> int:
        return given if given is not None else 4 * max(tried) if tried else own

    study = refinement.converge(
        build,
        end=case.schedule.end,
        cells=cells,
        steps=steps,
        reference_cells=reference(options.reference_cells, cells, own_cells),
        reference_steps=reference(options.reference_steps, steps, own_steps),
        out=out,
        **case.options,
    )
    print(study)
    if case.pictures:
        study.plot(out / refinement.PICTURE)
    print(f"See {out / refinement.TABLES}", file=sys.stderr)


def _halvings(size: int, divisible: int) -> list[int]:
    """The size, its half and its quarter as far as they are whole, and else its double."""
    sizes = [size // part for part in (4, 2, 1) if divisible % part == 0]
    return sizes if len(sizes) > 1 else [size, 2 * size]


def _folder(options: Namespace) -> Path:
    return options.out or Path("results", options.case.stem)

"""What each command does, in terms of the Python API.

What `run` does not need is imported by the command that does, since start-up time counts.
"""

import math
import sys
from argparse import Namespace
from pathlib import Path

from mpi4py import MPI

import numpy as np

from contactfx.cases.case import CaseFile
from contactfx.cases.document import parse_settings
from contactfx.choices.record import choices_line
from contactfx.errors import InputError
from contactfx.fem.probes import Probes
from contactfx.input_checks import number
from contactfx.model.problem import Problem
from contactfx.output.run_scales import Scales, contact_line, pair_lines
from contactfx.output.seals import CONVERGENCE, DEFORMED, FIT, REPORT
from contactfx.output.summary import SUMMARY
from contactfx.output.tables import part_name
from contactfx.parallel import on_root
from contactfx.results.state import ContactState
from contactfx.runs.recorder import NAMES
from contactfx.runs.result import Result
from contactfx.runs.saved import read_results
from contactfx.runs.solve import solve

_AS_PRINTED = 1e-5  # a time that was copied from a message has six digits


def run(options: Namespace) -> None:
    """Solve a case, and write its results."""
    case, out = CaseFile(options.case, parse_settings(options.set)), _folder(options)
    taken = {(out / name).resolve() for name in NAMES}
    for file in case.files:
        if taken & {file.resolve(), *file.resolve().parents}:
            raise InputError(f"its input {file} is where results would go. Name another --out.")
    arguments = case.times | case.options | case.output
    result = solve(_problem(case), out=out, resume=options.resume, **arguments)
    for index, contact in enumerate(result.contacts):
        print(f"contact.{index} on {_contact_summary(result, index, contact)}", file=sys.stderr)
    if result.choices:
        print(choices_line(result.choices), file=sys.stderr)
    best = out / REPORT if (out / REPORT).exists() else out / SUMMARY
    print(
        f"{result.status}: {result.steps} steps, {result.iterations} iterations, "
        f"residual {result.residual:.1e}. See {best}",
        file=sys.stderr,
    )


def check(options: Namespace) -> None:
    """Validate a case and report on its model, without solving."""
    from contactfx.runs.check import check as check_model

    case = CaseFile(options.case, parse_settings(options.set))
    problem = _problem(case)
    Probes(problem.mesh, case.output["probes"])
    print(check_model(problem, **case.options, **case.times))


def convert(options: Namespace) -> None:
    """Write the case that a deck stands for."""
    from contactfx.cli.convert import convert as write

    on_root(
        MPI.COMM_WORLD, lambda: write(options.case, options.out, [*parse_settings(options.set)])
    )


def mesh(options: Namespace) -> None:
    """Show what a mesh file holds."""
    from contactfx.cli import mesh_report

    on_root(MPI.COMM_WORLD, lambda: mesh_report.show(options.file, options.size, options.out))


def plot(options: Namespace) -> None:
    """Draw saved results again, and animate them."""

    def draw() -> None:
        saved = read_results(options.folder)
        time = None if options.time is None else number(options.time, "--time")
        files = saved.plot(time=time, field=options.field, view=options.view)
        nearest = saved.times[saved.index_at(time)] if files else np.nan
        if files and time is not None and not math.isclose(nearest, time, rel_tol=_AS_PRINTED):
            print(
                f"note: the saved frame nearest to t = {time:g} is at {nearest:g}.", file=sys.stderr
            )
        if len(saved.times) > 1 and options.animation and DEFORMED in [f.name for f in files]:
            files += filter(None, [saved.animate(field=options.field, view=options.view)])
        print("Drew", *files, file=sys.stderr)
        if (report := options.folder / REPORT).exists():
            print("See", report, file=sys.stderr)

    on_root(MPI.COMM_WORLD, draw)


def converge(options: Namespace) -> None:
    """Run a refinement study of a case, print its tables and draw them."""
    from contactfx.runs import refinement

    case, out = CaseFile(options.case, parse_settings(options.set)), _folder(options)
    if "stages" in case.times:
        raise InputError("a refinement study needs equal steps: give [time].", "stage")
    if "times" in case.times:
        raise InputError("a refinement study needs equal steps: give end and steps.", "time.times")
    if case.times.get("tolerance", math.inf) != math.inf:
        raise InputError("a refinement study needs equal steps: leave it out.", "time.tolerance")
    if "steps" not in case.times:
        raise InputError("is missing, and a refinement study needs equal steps.", "time.steps")
    own_steps = len(case.schedule.ends)
    cells, steps = options.cells or [], options.steps or []
    if not cells and not steps:
        cells = _refinement_levels(case.cells[0], math.gcd(*case.cells)) if case.built_in else []
        steps = _refinement_levels(own_steps, own_steps)
    if case.built_in or cells or options.reference_cells:
        build, own_cells = case.problem, case.cells[0]
    else:  # a file's mesh stays as it is, and only the time step is refined
        problem = _problem(case)
        own_cells = problem.mesh.dolfinx.topology.index_map(problem.mesh.dimension).size_global

        def build(cells_along_x: int | None = None) -> Problem:
            return problem

    def reference(given: int | None, tried: list[int], own: int) -> int:
        return given if given is not None else 4 * max(tried) if tried else own

    reference_cells = reference(options.reference_cells, cells, own_cells)
    reference_steps = reference(options.reference_steps, steps, own_steps)
    tried = [
        f"{name} {' '.join(map(str, n))}" for name, n in (("cells", cells), ("steps", steps)) if n
    ]
    along = " along x" * case.built_in
    print(
        f"Comparing {' and '.join(tried)} with a reference of {reference_cells} cells{along} and "
        f"{reference_steps} steps.",
        file=sys.stderr,
    )
    for key in case.from_files if cells else ():
        print(f"note: {key} is not refined, so the errors leave out its own.", file=sys.stderr)
    study = refinement.converge(
        build,
        end=case.schedule.end,
        cells=cells,
        steps=steps,
        reference_cells=reference_cells,
        reference_steps=reference_steps,
        out=out,
        **case.options,
    )
    print(study)
    if case.output["pictures"]:
        study.plot(out / CONVERGENCE)
    print(f"See {out / refinement.TABLES}", file=sys.stderr)


def fit(options: Namespace) -> None:
    """Fit a material to measured moduli or to a tensile test, print it and draw it."""
    from contactfx.fitting import prony_fit

    columns: dict[str, str | int] = {}
    for setting in options.column:
        quantity, _, column = (part.strip() for part in setting.partition("="))
        if not column:
            raise InputError(f"must be QUANTITY=COLUMN, as in time=1, not {setting!r}.", "--column")
        columns[quantity] = int(column) if column.isdecimal() else column
    names = ["sheet", "modulus", "frequency_unit", "terms", "tolerance", "poisson"]
    names += ["material", "measures", "strain_unit", "area", "length", "young"]
    fitted = prony_fit.fit(options.data, columns=columns, **{n: getattr(options, n) for n in names})
    print(fitted.toml(), end="", flush=True)
    picture = fitted.plot((options.out or Path("results", options.data.stem)) / FIT)
    print(f"Drew {picture}", file=sys.stderr)


def _contact_summary(result: Result, index: int, contact: ContactState) -> str:
    """One contact at the end of a run, in a line, and one more for each of its pairs."""
    scales = Scales.of(result.summary)
    gap = scales.lengths(-contact.penetration.max())
    touched = any(balance.contact_areas[index] for balance in result.balances)
    if contact.area or (touched and gap == 0):  # a body that was just unloaded still touches
        line = contact_line(result.summary["contacts"][index], scales)
    else:
        line = f"open{'' if touched else ' after every step'}, smallest gap at the end {gap:.6g}"
    shapeless = result.problem.contacts[index].obstacle is None and contact.against is None
    if shapeless and np.ptp(contact.normals, axis=0).max() > 0.1:
        line += "; with no obstacle, the foundation has the shape of this boundary"
    pairs = pair_lines(result.summary, index, scales)
    return "\n  ".join([f"{part_name(contact.on)}: {line}", *pairs])


def _problem(case: CaseFile) -> Problem:
    problem = case.problem()
    for note in problem.mesh.notes:
        print(f"note: {note}", file=sys.stderr)
    return problem


def _refinement_levels(size: int, divisible: int) -> list[int]:
    """A quarter, a half and all of `size`, as far as 4 and 2 divide `divisible`.

    If `divisible` is odd, they are `size` and twice that.
    """
    sizes = [size // part for part in (4, 2, 1) if divisible % part == 0]
    return sizes if len(sizes) > 1 else [size, 2 * size]


def _folder(options: Namespace) -> Path:
    return options.out or Path("results", options.case.stem)

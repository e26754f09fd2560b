"""A whole case file: its problem, and how to run it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

from contactfx.cases.document import LISTS, as_toml, is_deck, read_document, translate
from contactfx.cases.mesh_sections import divisions_of, mesh_tables
from contactfx.cases.model_sections import read_problem
from contactfx.cases.section import FileName, Section
from contactfx.errors import InputError
from contactfx.input_checks import count, flag, one_of
from contactfx.meshes.content import ReadFile
from contactfx.minimisers.newton import Newton
from contactfx.minimisers.powell import Powell
from contactfx.model.problem import Problem
from contactfx.model.stages import Stage
from contactfx.parallel import on_root
from contactfx.printing import brief, outlined, safe_repr
from contactfx.time.schedule import BOTH, Schedule

FORMAT = 1

_SECTIONS = (
    "format",
    "mesh",
    "boundaries",
    "regions",
    "model",
    *LISTS,
    "initial",
    "time",
    "solver",
    "output",
)
_METHODS: dict[str, Any] = {"newton": Newton, "powell": Powell}


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """A case file, as `read_case` gives it.

    `solve(case.problem, **case.options, **case.output)` runs it as the command does.

    Attributes:
        problem: Its model. Vary it with `dataclasses.replace`, as for a law written in Python.
        options: Its [time] or its stages, and its [solver], as keyword arguments of `solve`,
            `simulate` or `check`.
        output: Its [output], as further ones of `solve`.
    """

    problem: Problem
    options: dict[str, Any]
    output: dict[str, Any]

    @safe_repr
    def __repr__(self) -> str:
        options = {key: value for key, value in self.options.items() if key != "minimiser"}
        settings = ", ".join(f"{key}={brief(value)}" for key, value in options.items())
        return outlined(f"Case: {settings}", [repr(self.problem)])


def read_case(path: str | PathLike[str], *, changes: Mapping[str, Any] | None = None) -> Case:
    """The problem in a case file, and how to run it. Collective.

    Args:
        path: The file, which only rank 0 needs to see. A deck, .inp, gives the case it stands for.
        changes: New values by their dotted keys, as `--set` takes them: `{"time.steps": 64}`.
    """
    pairs = [(str(key), as_toml(value, str(key))) for key, value in (changes or {}).items()]
    try:
        file = CaseFile(Path(path), pairs)
        return Case(problem=file.problem(), options=file.times | file.options, output=file.output)
    except InputError as error:
        if error.key:
            raise
        raise InputError(f"{path}: {error.message}") from None


class CaseFile:
    """A case file, read on rank 0 with a new value at each key in `changes`. Collective.

    Attributes:
        files: The case file, and those that it names.
        times: The arguments that define the time steps.
        schedule: The time steps that they give.
        options: The scheme, the minimiser and the back end, as arguments.
        output: The points to report on, which steps to save and whether to draw, as arguments.
    """

    def __init__(self, path: Path, changes: Iterable[tuple[str, Any]] = ()) -> None:
        comm = MPI.COMM_WORLD
        document = (
            _of_deck(path, changes)
            if is_deck(path)
            else on_root(comm, lambda: read_document(path, changes))
        )
        version = count(document.get("format", 1), "format")
        if version > FORMAT:
            raise InputError(
                f"is {version}, and this contactfx reads {FORMAT}. Upgrade it.", "format"
            )
        self.files = [path, *(path.parent / name for name in _files_in(document))]
        self._case = case = Section(document, _SECTIONS, path.parent)
        timing = "end", "steps", "times", "tolerance", "scheme", "inertia"
        if "stage" in case and "time" in case:
            raise InputError(BOTH, "stage")
        with case.table("time", timing, optional="stage" in case) as time:
            self.times = time.given("end", "steps", "times", "tolerance")
            self.options = time.given("scheme", "inertia")
        if "stage" in case:
            self.times["stages"] = case.entries(
                "stage",
                ("name", *timing),
                lambda entry: Stage(entry["name"], **entry.given(*timing)),
            )
        self.schedule = Schedule.of(**self.times)
        keys = ("tolerance", "max_iterations")
        with case.table(
            "solver", ("method", "backend", "petsc_options", *keys), optional=True
        ) as solver:
            self.options |= solver.given("backend", "petsc_options")
            method = _METHODS[one_of(solver.get("method", "newton"), _METHODS, "method")]
            self.options["minimiser"] = method(**solver.given(*keys))
        with case.table("output", ("probes", "every", "pictures"), optional=True) as output:
            self.output: dict[str, Any] = {
                "probes": output.get("probes", []),
                "every": count(output.get("every", 1), "every"),
                "pictures": flag(output.get("pictures", True), "pictures"),
            }

    @property
    def built_in(self) -> bool:
        """Whether the mesh, or a part of it, is a rectangle or a box, and so can be refined."""
        return len(self.from_files) < len(mesh_tables(self._case))

    @property
    def from_files(self) -> list[str]:
        """The keys of the meshes that are read from files."""
        return [key for key, table in mesh_tables(self._case).items() if "file" in table]

    @property
    def cells(self) -> list[int]:
        """The divisions along each axis of all built-in meshes, one mesh after another."""
        return divisions_of(self._case)

    def problem(self, cells_along_x: int | None = None) -> Problem:
        """The problem, on the case's mesh or on one with all divisions scaled in proportion."""
        return read_problem(self._case, cells_along_x)


def _of_deck(path: Path, changes: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """The case that it stands for, with the mesh that was read for that. Collective."""
    name, mesh = FileName(path.name), ReadFile(path)

    def read() -> dict[str, Any]:
        document, translation = translate(path, changes)
        mesh.content = translation.model
        return document

    document, name.path = on_root(MPI.COMM_WORLD, read), mesh
    if isinstance(document["mesh"], dict) and document["mesh"].get("file") == name:
        document["mesh"]["file"] = name
    return document


def _files_in(value: Any, key: object = "") -> Iterator[str]:
    """The names of all mesh, tag, STL and table files that a part of the document refers to."""
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _files_in(item, key if key == "tags" else name)
    elif isinstance(value, str) and key in ("file", "tags", "table") and "\0" not in value:
        yield value

"""A whole case file: its problem, and how to run it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

from contactfx.cases.document import LISTS, read_document
from contactfx.cases.mesh import read_shape
from contactfx.cases.problem import read_problem
from contactfx.cases.section import Section
from contactfx.errors import InputError, count, flag, one_of
from contactfx.minimisers.newton import Newton
from contactfx.minimisers.powell import Powell
from contactfx.model.problem import Problem
from contactfx.parallel import on_root
from contactfx.stepping.schedule import Schedule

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


class Case:
    """A case file, read on rank 0 and changed by KEY=VALUE `settings`. Collective.

    Attributes:
        files: The case file, and those that it names.
        times: The arguments that say when the steps are, and `schedule`, what they come to.
        options: The scheme, the minimiser and the back end, as arguments.
        output: The points to report on, which steps to save and whether to draw, as arguments.
    """

    def __init__(self, path: Path, settings: Sequence[str] = ()) -> None:
        document = on_root(MPI.COMM_WORLD, lambda: read_document(path, settings))
        version = count(document.get("format", FORMAT), "format")
        if version > FORMAT:
            raise InputError(
                f"is {version}, and this contactfx reads {FORMAT}. Upgrade it.", "format"
            )
        self.files = [path, *(path.parent / name for name in _files_in(document))]
        self._case = case = Section(document, _SECTIONS, path.parent)
        with case.table("time", ("end", "steps", "times", "scheme")) as time:
            self.times = time.given("end", "steps", "times")
            self.options = time.given("scheme")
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
        """Whether the mesh is a rectangle or a box, and so can be refined."""
        mesh = self._case.get("mesh")
        return not (isinstance(mesh, dict) and "file" in mesh)

    @property
    def cells(self) -> list[int]:
        """The mesh's divisions along each axis."""
        return read_shape(self._case)[1]["cells"]

    def problem(self, cells_along_x: int | None = None) -> Problem:
        """The problem, on the case's mesh or on one with all divisions scaled in proportion."""
        return read_problem(self._case, cells_along_x)


def _files_in(value: Any, key: object = "") -> Iterator[str]:
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _files_in(item, name)
    elif isinstance(value, str) and key in ("file", "table") and "\0" not in value:
        yield value

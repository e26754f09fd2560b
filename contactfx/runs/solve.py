"""A whole run in one call."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from contactfx.discretisation.probes import Probes
from contactfx.errors import ConvergenceError, InputError, count
from contactfx.minimisers.newton import Newton
from contactfx.minimisers.problem import Minimiser
from contactfx.model.problem import Problem
from contactfx.output.folder import Folder
from contactfx.output.summary import summarise
from contactfx.runs.result import Result
from contactfx.runs.simulate import simulate
from contactfx.stepping.state import State

SUMMARY, PICTURE = "summary.json", "deformed.png"


def solve(
    problem: Problem,
    *,
    end: float,
    steps: int,
    scheme: str = "implicit",
    minimiser: Minimiser | None = None,
    probes: Sequence[Sequence[float]] = (),
    out: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> Result:
    """Solve from t = 0 to `end` and return the final state. Collective.

    Args:
        probes: Points at which the summary gives the displacement and the velocity.
        out: A folder for summary.json. If a step fails, the last converged one is written.

    The other arguments and the errors are those of `simulate`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"must be a Problem, not {problem!r}.", "problem")
    located = Probes(problem.mesh, probes)
    minimiser = Newton() if minimiser is None else minimiser
    states = simulate(
        problem,
        end=end,
        steps=steps,
        scheme=scheme,
        minimiser=minimiser,
        every=count(steps, "time.steps"),
        progress=progress,
    )
    folder = None if out is None else Folder(problem.mesh.comm, Path(out), (SUMMARY, PICTURE))

    def report(state: State, status: str, error: str | None = None) -> Result:
        summary = summarise(state, located, status, error)
        if folder is not None:
            folder.write_json(SUMMARY, summary)
        return Result(**vars(state), problem=problem, summary=summary)

    try:
        (final,) = states
    except ConvergenceError as error:
        error.state = report(error.state, "not converged", str(error))
        raise
    return report(final, "converged" if final.residual <= minimiser.tolerance else "approximate")

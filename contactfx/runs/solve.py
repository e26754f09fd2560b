"""A whole run in one call."""

import sys
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from contactfx.discretisation.probes import Probes
from contactfx.errors import ConvergenceError
from contactfx.minimisers.problem import Minimiser
from contactfx.model.problem import Problem
from contactfx.output.folder import Folder
from contactfx.output.summary import history_table, summarise
from contactfx.runs.result import Result
from contactfx.runs.simulate import chosen_minimiser, simulate
from contactfx.stepping.state import State

SUMMARY, HISTORY, PICTURE = "summary.json", "history.csv", "deformed.png"


def solve(
    problem: Problem,
    *,
    end: float | None = None,
    steps: int | None = None,
    times: Sequence[float] | None = None,
    scheme: str = "implicit",
    minimiser: Minimiser | None = None,
    probes: Sequence[Sequence[float]] = (),
    out: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> Result:
    """Solve from t = 0 to `end` and return the final state. Collective.

    Args:
        probes: Points at which the summary gives the displacement and the velocity.
        out: A folder for summary.json and history.csv, which are written even if a step fails.

    The other arguments and the errors are those of `simulate`.
    """
    minimiser = chosen_minimiser(problem, minimiser)
    located = Probes(problem.mesh, probes)
    states = simulate(
        problem,
        end=end,
        steps=steps,
        times=times,
        scheme=scheme,
        minimiser=minimiser,
        every=sys.maxsize,
        progress=progress,
    )
    folder = (
        None if out is None else Folder(problem.mesh.comm, Path(out), (SUMMARY, HISTORY, PICTURE))
    )

    def report(state: State, status: str, error: str | None = None) -> Result:
        summary = summarise(state, located, status, error)
        if folder is not None:
            folder.write_json(SUMMARY, summary)
            folder.write_text(HISTORY, history_table(state))
        return Result(**vars(state), problem=problem, summary=summary)

    try:
        (final,) = states
    except ConvergenceError as error:
        error.state = report(error.state, "not converged", str(error))
        raise
    return report(final, "converged" if final.residual <= minimiser.tolerance else "approximate")

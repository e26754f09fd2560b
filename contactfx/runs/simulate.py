"""A run as an iterator of states, for users who want to write the loop themselves."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from contactfx.choices.judge import Reconsidered
from contactfx.choices.record import Choices
from contactfx.errors import ConvergenceError
from contactfx.input_checks import count
from contactfx.minimisers.interface import Minimiser
from contactfx.model.problem import Problem
from contactfx.model.stages import Stage
from contactfx.model.values import Numbers
from contactfx.parallel import without_repeated_warnings
from contactfx.results.state import State
from contactfx.runs.run import Run
from contactfx.runs.setup import Method, Setup
from contactfx.runs.threads import one_blas_thread
from contactfx.runs.time_loop import time_loop
from contactfx.time.schedule import Schedule
from contactfx.time.schemes import is_explicit


def simulate(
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
    every: int = 1,
    progress: bool | None = None,
) -> Iterator[State]:
    """Step from t = 0 to `end`, yielding states on the way. Collective.

    If the problem leaves its degree, strain or sliding to the solver, the call first rehearses the
    run to choose them. State them to save that time, and where the loop itself changes the loads.

    Args:
        problem: What to solve.
        end: The final time.
        steps: The number of equal steps. They are divided at the kinks of a table, at an impact,
            and where one fails. Without it, the steps choose themselves.
        times: In place of those two, the times to report at.
        tolerance: The error in time, relative to the largest values in the run; without `steps`,
            1e-2 by default. The given times are all met, and they are the ones that `every`
            counts; if `end` is all that is given, it counts the run's own steps, in pairs. With
            `math.inf`, the steps end at exactly those times.
        scheme: "implicit" (backward Euler) or "explicit". That is the paper's, which has a step
            limit, and implies the paper's model and exactly the given steps.
        inertia: Whether the bodies have it. Each material then needs a `density`.
        stages: In place of all of the above, a `Stage` for each part of the run.
        minimiser: What solves each step; `Newton()` by default.
        backend: "condensed" (direct, and dense on the contact), "sparse" (multigrid), or "auto" for
            the one that is expected to be faster.
        petsc_options: For the back end's linear solver, by their names without the dash.
        every: Yield every so many steps, and always the last. Steps in between can be far cheaper.
        progress: Whether to show a progress bar; by default, only on a terminal.

    Raises:
        InputError: At the call, if the problem or a setting is invalid.
        ConvergenceError: In the loop, if a step fails. Its `state` is the last converged one.
    """
    schedule = Schedule.of(end, steps, times, tolerance, is_explicit(scheme), stages)
    every = count(every, "every")
    method = Method(scheme, inertia, minimiser, backend, petsc_options)
    set_up = partial(Setup.of, problem, schedule, method, every)
    with one_blas_thread(), without_repeated_warnings():
        run = Run(set_up())
        if run.judge.choices.open:
            run = Run(set_up(choices=_rehearsed(run, set_up, progress)))
            run.judge.final = "earlier states have been yielded"
            run.monitors.findings.release()
        return _states(run, every, progress)


def _rehearsed(run: Run, set_up: Callable[..., Setup], progress: bool | None) -> Choices:
    """The choices that `solve` would make. A state that has been yielded cannot be taken back."""
    while True:
        run.monitors.findings.muted = True
        try:
            with contextlib.suppress(ConvergenceError):  # the real run reports it
                for _ in time_loop(run, progress):
                    pass
            return run.judge.choices
        except Reconsidered as better:
            choices = better.choices
        finally:
            run.destroy()
        if not choices.open:
            return choices
        run = Run(set_up(choices=choices))


def _states(run: Run, every: int, progress: bool | None) -> Iterator[State]:
    steps = time_loop(run, progress)
    # No `finally` frees the run: that is collective, and a loop may be left on one rank alone.
    # What an abandoned loop holds is freed when the next one starts.
    try:
        while not run.finished:
            with one_blas_thread():  # the user's own code, between the states, keeps its threads
                next(last for last in steps if last or run.is_due(every))
                reached = run.state()
            if run.finished:
                run.destroy()
            yield reached
    except ConvergenceError as error:
        with one_blas_thread():
            error.state = run.state()
        run.destroy()
        raise

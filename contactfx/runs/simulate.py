"""The time loop, for users who want to own it."""

from collections.abc import Iterator

from petsc4py import PETSc

from contactfx.errors import ConvergenceError, InputError, count, number, one_of
from contactfx.minimisers.newton import Newton
from contactfx.minimisers.problem import Minimiser
from contactfx.model.problem import Problem
from contactfx.runs.progress import progress_bar
from contactfx.runs.threads import one_blas_thread
from contactfx.stepping.state import State
from contactfx.stepping.stepper import Stepper


def simulate(
    problem: Problem,
    *,
    end: float,
    steps: int,
    scheme: str = "implicit",
    minimiser: Minimiser | None = None,
    every: int = 1,
    progress: bool | None = None,
) -> Iterator[State]:
    """Step from t = 0 to `end`, yielding states on the way. Collective.

    Args:
        problem: What to solve.
        end: The final time.
        steps: The number of equal steps.
        scheme: "implicit" (backward Euler) or "explicit" (the paper's, which has a step limit).
        minimiser: What solves each step; `Newton()` by default.
        every: Yield every so many steps, and always the last. Steps in between can be far cheaper.
        progress: Whether to show a progress bar; by default, only on a terminal.

    Raises:
        InputError: At the call, if the problem or a setting is invalid.
        ConvergenceError: In the loop, if a step fails. Its `state` is the last converged one.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"must be a Problem, not {problem!r}.", "problem")
    end, steps = number(end, "time.end", above=0), count(steps, "time.steps")
    every = count(every, "every")
    implicit = one_of(scheme, ("implicit", "explicit"), "time.scheme") == "implicit"
    minimiser = Newton() if minimiser is None else minimiser
    if isinstance(minimiser, type) or not hasattr(minimiser, "minimise"):
        raise InputError(f"must be such as Newton() or Powell(), not {minimiser!r}.", "minimiser")
    PETSc.garbage_cleanup(problem.mesh.comm)
    with one_blas_thread():
        stepper = Stepper(problem, end, implicit, minimiser)
    return _states(stepper, end, steps, every, progress)


def _states(
    stepper: Stepper, end: float, steps: int, every: int, progress: bool | None
) -> Iterator[State]:
    # No `finally` frees the stepper: that is collective, and a loop may be left on one rank alone.
    # What an abandoned loop holds is freed when the next one starts.
    with progress_bar(stepper.system.comm, steps, progress) as bar:
        while stepper.steps < steps:
            with one_blas_thread():
                try:
                    for index in range(stepper.steps + 1, min(stepper.steps + every, steps) + 1):
                        stepper.advance(end * (index / steps), end / steps)
                        bar.update()
                except ConvergenceError as error:
                    error.state = stepper.state()
                    stepper.destroy()
                    raise
                state = stepper.state()
            if stepper.steps == steps:
                stepper.destroy()
                bar.close()
            yield state

"""The time loop, for users who want to own it."""

from collections.abc import Iterator, Sequence

from petsc4py import PETSc

from contactfx.discretisation.system import System
from contactfx.errors import ConvergenceError, InputError, count
from contactfx.minimisers.newton import Newton
from contactfx.minimisers.problem import Minimiser
from contactfx.model.contact import is_general
from contactfx.model.problem import Problem
from contactfx.runs.progress import progress_bar
from contactfx.runs.threads import one_blas_thread
from contactfx.stepping.schedule import Schedule
from contactfx.stepping.scheme import is_implicit
from contactfx.stepping.state import State
from contactfx.stepping.stepper import Stepper


def simulate(
    problem: Problem,
    *,
    end: float | None = None,
    steps: int | None = None,
    times: Sequence[float] | None = None,
    scheme: str = "implicit",
    minimiser: Minimiser | None = None,
    every: int = 1,
    progress: bool | None = None,
) -> Iterator[State]:
    """Step from t = 0 to `end`, yielding states on the way. Collective.

    Args:
        problem: What to solve.
        end: The final time.
        steps: The number of equal steps. One that fails is retried in smaller ones.
        times: In place of those two, the time at which each step ends.
        scheme: "implicit" (backward Euler) or "explicit" (the paper's, which has a step limit).
        minimiser: What solves each step; `Newton()` by default, at 1e-6 for a Superpotential.
        every: Yield every so many steps, and always the last. Steps in between can be far cheaper.
        progress: Whether to show a progress bar; by default, only on a terminal.

    Raises:
        InputError: At the call, if the problem or a setting is invalid.
        ConvergenceError: In the loop, if a step fails. Its `state` is the last converged one.
    """
    schedule, every = Schedule.of(end, steps, times), count(every, "every")
    return _states(start(problem, schedule, scheme, minimiser), schedule, every, progress)


def start(
    problem: Problem, schedule: Schedule, scheme: str, minimiser: Minimiser | None
) -> Stepper:
    """Check a user's arguments, and set a problem up at t = 0. Collective."""
    minimiser = chosen_minimiser(problem, minimiser)
    implicit = is_implicit(problem, scheme)
    with one_blas_thread():
        return Stepper(discretise(problem), schedule.end, implicit, minimiser)


def discretise(problem: Problem) -> System:
    """Assemble a problem, after freeing what abandoned runs still hold. Collective."""
    PETSc.garbage_cleanup(problem.mesh.comm)
    with one_blas_thread():
        return System(problem)


def chosen_minimiser(problem: Problem, minimiser: Minimiser | None) -> Minimiser:
    """The user's minimiser, or the default one for the problem."""
    if not isinstance(problem, Problem):
        raise InputError(f"must be a Problem, not {problem!r}.", "problem")
    if minimiser is None:
        return Newton(tolerance=1e-6) if any(map(is_general, problem.contacts)) else Newton()
    if isinstance(minimiser, type) or not all(
        hasattr(minimiser, a) for a in ("minimise", "tolerance")
    ):
        raise InputError(
            f"must be an object like Newton(), with `minimise` and `tolerance`, not {minimiser!r}.",
            "minimiser",
        )
    return minimiser


def _states(
    stepper: Stepper, schedule: Schedule, every: int, progress: bool | None
) -> Iterator[State]:
    steps = len(schedule.ends)
    # No `finally` frees the stepper: that is collective, and a loop may be left on one rank alone.
    # What an abandoned loop holds is freed when the next one starts.
    with progress_bar(stepper.system.comm, steps, progress) as bar:
        while stepper.steps < steps:
            with one_blas_thread():
                try:
                    for index in range(stepper.steps, min(stepper.steps + every, steps)):
                        stepper.advance(float(schedule.ends[index]), float(schedule.lengths[index]))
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

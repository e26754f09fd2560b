"""A whole run in one call."""

import contextlib
from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from contactfx.choices.judge import Reconsidered
from contactfx.errors import ConvergenceError, InputError, Interrupted, OutputError
from contactfx.fem.probes import Probes
from contactfx.input_checks import count, flag
from contactfx.minimisers.interface import Minimiser, tolerance_of
from contactfx.model.problem import Problem
from contactfx.model.stages import Stage
from contactfx.model.values import Numbers
from contactfx.output.checkpoint import CHECKPOINT, continued
from contactfx.output.folder import Folder, plain
from contactfx.output.frame import Frame, frame_on_root
from contactfx.output.inputs import describe_problem, describe_stages
from contactfx.output.summary import summarise
from contactfx.output.travel import travel_table
from contactfx.parallel import on_root, warn, without_repeated_warnings
from contactfx.runs.recorder import NAMES, RESUME, Recorder
from contactfx.runs.result import Result
from contactfx.runs.run import Run
from contactfx.runs.saved import draw_folder, read_results, report_folder
from contactfx.runs.setup import Method, Setup, chosen_minimiser, first_choices
from contactfx.runs.signals import Signals
from contactfx.runs.threads import one_blas_thread
from contactfx.runs.time_loop import time_loop
from contactfx.time.schedule import Schedule
from contactfx.time.schemes import is_explicit


def solve(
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
    probes: Sequence[Numbers] | np.ndarray = (),
    out: str | PathLike[str] | None = None,
    every: int = 1,
    pictures: bool = True,
    resume: bool = False,
    progress: bool | None = None,
) -> Result:
    """Solve from t = 0 to `end` and return the final state. Collective.

    The arguments that are not listed here, and the errors, are those of `simulate`. If the problem
    leaves a choice to the solver and the first proves poor, the run starts again with the better.

    Args:
        probes: Points of the undeformed body at which the summary
            gives the displacement and the velocity.
        out: A folder for the result files, which are written as the run goes. Earlier results in
            it are moved aside. The next three arguments apply only with it.
        every: Save the fields at every so many steps, and always at the last.
        pictures: Whether to draw the last state and the history, and to write report.html.
        resume: Go on from the folder's checkpoint, if it has one.

    Raises:
        OutputError: If a file cannot be written.
        KeyboardInterrupt: After Ctrl-C, SIGTERM, SIGHUP or SIGUSR1, once the step has ended and is
            saved in `out`.
    """
    minimiser, explicit = chosen_minimiser(problem, minimiser), is_explicit(scheme)
    schedule, comm = Schedule.of(end, steps, times, tolerance, explicit, stages), problem.mesh.comm
    located = Probes(problem.mesh, probes)
    output = {"every": count(every, "output.every"), "pictures": flag(pictures, "output.pictures")}
    method = Method(scheme, inertia, minimiser, backend, petsc_options)
    choices = first_choices(problem, schedule, method)
    if flag(resume, "resume"):
        if out is None:
            raise InputError("needs `out`, the folder of the run to go on with.", "resume")
        choices = continued(choices, Path(out, CHECKPOINT))
    set_up = partial(Setup.of, problem, schedule, method, None if out is None else output["every"])
    when = {"end": schedule.onward[-1].end, "steps": sum(len(s.ends) for s in schedule.onward)}
    when = when if times is None else {"times": schedule.ends.tolist()}
    settings = {"time": when, "output": {"probes": located.points.tolist(), **output}}
    setup = set_up(choices=choices)
    with contextlib.ExitStack() as context:
        context.enter_context(one_blas_thread())
        context.enter_context(without_repeated_warnings())
        folder = None if out is None else context.enter_context(Folder(comm, Path(out), NAMES))
        while True:
            try:
                return _solve(setup, settings, located, folder, resume, progress)
            except Reconsidered as better:
                choices, resume = better.choices, False
            del setup  # so that two models are never held at once
            setup = set_up(choices=choices)


def _solve(
    setup: Setup,
    settings: dict[str, Any],
    probes: Probes,
    folder: Folder | None,
    resume: bool,
    progress: bool | None,
) -> Result:
    """With one set of choices. If it raises Reconsidered, it leaves no file of its own."""
    problem, model, comm = setup.choices.problem, setup.model, setup.model.space.comm
    inputs, pictures = _inputs(setup, settings), settings["output"]["pictures"]
    recorder = None if folder is None else Recorder(folder, problem, model, probes, inputs)
    restart = recorder.resume(setup.schedule) if recorder and resume else None
    run, signals = Run(setup, restart), Signals()
    try:
        with signals if recorder else contextlib.nullcontext():
            failure = _recorded_steps(run, recorder, signals, progress)
            state = run.state()
            if recorder:
                recorder.finish(run, state)
            exact = state.residual <= tolerance_of(setup.minimiser)
            status = "not converged" if failure else "converged" if exact else "approximate"
            summary = summarise(probes, inputs, state, status, failure)
            travel = travel_table(problem, run.model, state.balances)
            if recorder:
                recorder.write_summary(summary, travel)
                recorder.write_for_deck()
    except Reconsidered:
        run.destroy()
        if recorder:
            recorder.discard(resumed=restart is not None)
        signals.raise_if_received(comm, "before any step was final.")
        raise
    except OutputError as error:  # all ranks raise these together
        run.destroy()
        message = f"{error} Once that is mended, go on with {RESUME}."
        signals.raise_if_received(comm, f"and {message}")
        raise OutputError(message) from None
    except Interrupted:
        run.destroy()
        raise
    run.destroy()
    if folder is not None:
        # A signal goes before a failure, which a loop of runs might catch and pass by.
        drawing = f"; for the pictures, go on with {RESUME}" * pictures
        saved = f"after the last step. All is saved in {folder.path}{drawing}."
        signals.raise_if_received(comm, saved if failure is None else f"and failed: {failure}")
        if pictures:
            marked = failure is not None and failure.place is not None
            frame = frame_on_root(state) if state.steps or marked else None
            on_root(comm, lambda: _draw(folder.path, frame))
    result = Result(
        **vars(state),
        problem=setup.choices.given,
        summary=summary,
        _folder=None if folder is None else folder.path.resolve(),
        _travel=travel,
    )
    if failure is not None:
        failure.state = result
        raise failure
    return result


def _inputs(setup: Setup, settings: dict[str, Any]) -> dict[str, Any]:
    """The inputs of a summary, with the choices filled in. Collective."""
    timing = {
        "scheme": setup.scheme.name,
        "inertia": setup.model.inertia is not None,
        "tolerance": setup.schedule.tolerance,
    }
    solver = {
        "method": type(setup.minimiser).__name__.lower(),
        **{name: getattr(setup.minimiser, name, None) for name in ("tolerance", "max_iterations")},
        "backend": setup.backend.name,
    }
    return describe_problem(setup.choices.problem, setup.model.space) | {
        "time": settings["time"] | timing,
        "stage": describe_stages(setup.schedule),
        "solver": plain(solver) | {"petsc_options": setup.backend.options},
        "output": settings["output"],
    }


def _draw(folder: Path, frame: Frame | None) -> None:
    """The pictures and the report. A fault in them must not take the result from the caller."""
    saved, drawn = None, {}
    try:
        saved = read_results(folder)
        drawn = {} if frame is None else draw_folder(saved, frame)
    except (OutputError, Warning):
        raise
    except Exception as error:
        warn(MPI.COMM_SELF, f"the results stand, but not all pictures were drawn: {error!r}")
    if saved is not None:
        report_folder(saved, lambda: frame, drawn)


def _recorded_steps(
    run: Run, recorder: Recorder | None, signals: Signals, progress: bool | None
) -> ConvergenceError | None:
    try:
        with contextlib.closing(time_loop(run, progress)) as steps:  # ends the bar before a message
            for last in steps:
                if recorder and not last:
                    recorder.record(run, signals)
    except ConvergenceError as error:
        return error
    return None

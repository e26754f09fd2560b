"""The one time loop, behind `simulate`, `solve` and the command line."""

import contextlib
import os
import sys
from collections.abc import Generator

import psutil

from contactfx.choices.judge import Reconsidered
from contactfx.choices.record import choices_line
from contactfx.runs.run import Run

_LAUNCHERS = ("mpiexec", "mpirun", "prterun", "orterun")


def time_loop(run: Run, progress: bool | None) -> Generator[bool, None, None]:
    """Take the steps that are left, and yield after each whether it was the last. Collective.

    Rank 0 shows a progress bar on standard error; with `progress` None, only on a terminal.
    The caller limits the BLAS threads, which costs too much to do for each step.
    """
    shown = run.model.space.comm.rank == 0 and (_on_terminal() if progress is None else progress)
    if not shown:
        yield from _steps(run)
        return
    from tqdm import tqdm  # slow to load, and it starts a thread

    counted = (
        run.schedule.tolerance is None and run.schedule.stage is None
    )  # or else the bar measures time
    with tqdm(
        total=len(run.schedule.ends) if counted else run.schedule.onward[-1].end,
        initial=run.schedule.reached(run.now.time)[0] if counted else run.now.time,
        unit="step",
        bar_format=None if counted else "{l_bar}{bar}| t = {n:.4g} [{elapsed}{postfix}]",
        miniters=None if counted else 0,
        file=sys.stderr,
        ncols=80,
        nrows=24,
    ) as bar:
        try:
            for last in _steps(run):
                if not counted:
                    bar.n = run.now.time
                    bar.set_postfix_str(f"{run.steps} steps", refresh=False)
                bar.update(run.schedule.reached(run.now.time)[0] - bar.n if counted else 0)
                if last:
                    bar.close()
                yield last
        except Reconsidered as better:
            bar.close()
            before, after = run.judge.choices.reasons(), better.choices.reasons()
            new = {key: c for key, c in after.items() if c["value"] != before[key]["value"]}
            print(f"{choices_line(new)} Starting again.", file=sys.stderr)
            raise


def _steps(run: Run) -> Generator[bool, None, None]:
    while not run.finished:
        run.advance()
        yield run.finished


def _on_terminal() -> bool:
    """Whether standard error reaches a terminal, directly or through an MPI launcher's pipe."""
    if sys.stderr.isatty():
        return True
    with contextlib.suppress(psutil.Error):  # a cluster may hide the processes of others
        for parent in psutil.Process().parents()[:2]:  # the launcher, or first its proxy
            if parent.name().startswith(_LAUNCHERS):
                stream = os.path.realpath(f"/proc/{parent.pid}/fd/2")
                return stream.startswith(("/dev/pts", "/dev/tty"))
    return False

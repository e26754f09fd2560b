"""A progress bar on standard error, when a person is watching."""

import os
import sys
from pathlib import Path
from typing import Any

from mpi4py import MPI

from tqdm import tqdm

_LAUNCHERS = ("mpiexec", "mpirun", "prterun", "orterun")


def progress_bar(comm: MPI.Comm, steps: int, wanted: bool | None, done: int = 0) -> Any:
    """A bar on rank 0 alone. With `wanted` None, it shows only on a terminal."""
    shown = comm.rank == 0 and (_on_terminal() if wanted is None else wanted)
    return tqdm(
        total=steps,
        initial=done,
        unit="step",
        disable=not shown,
        file=sys.stderr,
        ncols=80,
        nrows=24,
    )


def _on_terminal() -> bool:
    """Whether standard error reaches a terminal, directly or through an MPI launcher's pipe."""
    if sys.stderr.isatty():
        return True
    process = Path("/proc", str(os.getppid()))
    try:
        for _ in range(2):  # the launcher is the parent, or the parent of its proxy
            status = dict(
                line.split(":", 1) for line in (process / "status").read_text().splitlines()
            )
            if status["Name"].strip().startswith(_LAUNCHERS):
                return os.readlink(process / "fd/2").startswith(("/dev/pts", "/dev/tty"))
            process = Path("/proc", status["PPid"].strip())
    except OSError:
        pass
    return False

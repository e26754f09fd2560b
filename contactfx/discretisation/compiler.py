"""Compile UFL through FFCx's cache, even after a compilation was killed.

FFCx claims a module by creating its C file, and others wait for it to be finished. If the claimant
dies, every later run waits in vain. Here each compilation holds a shared lock, so a claim that is
still open when nobody holds the lock is known to be dead.
"""

import contextlib
import fcntl
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem, jit

from contactfx.errors import OutputError
from contactfx.model.values import Expr
from contactfx.parallel import on_root


def compiled(form: Any) -> Any:
    """`fem.form`. Collective."""
    return _guarded(form.ufl_domains()[0].ufl_cargo().comm, partial(fem.form, form))


def compiled_at(expression: Expr, points: np.ndarray, comm: MPI.Comm) -> Any:
    """`fem.Expression`. Collective."""
    return _guarded(comm, partial(fem.Expression, expression, points, comm=comm))


def _guarded(comm: MPI.Comm, build: Callable[..., Any]) -> Any:
    cache, lock = jit.get_options()["cache_dir"], None
    # A cache that is read-only, or on a file system with no locks, is used as it is.
    with contextlib.suppress(OSError):
        if comm.rank == 0:
            cache.mkdir(parents=True, exist_ok=True)
            lock = os.open(cache, os.O_RDONLY)
            fcntl.flock(lock, fcntl.LOCK_SH)
    try:
        try:
            return build(jit_options={"timeout": 2})
        except (RuntimeError, TimeoutError) as error:
            if not on_root(comm, partial(_reclaim, lock, str(error))):
                raise
        return build()
    except Exception as error:
        if not isinstance(error, OSError) and not re.search(
            "JIT|CompileError|LinkError", str(error)
        ):
            raise
        raise OutputError(
            f"cannot compile a form in {cache}: {str(error).strip()[:300]}. That takes a C "
            "compiler and free space; XDG_CACHE_HOME names another place."
        ) from None
    finally:
        if lock is not None:
            os.close(lock)


def _reclaim(lock: int | None, message: str) -> bool:
    """After a time-out, wait for the living and drop a dead claim. Returns whether to retry."""
    if not (match := re.search(r"timed out.*remove (.*\.c)\)", message)):
        return False
    with contextlib.suppress(OSError):
        if lock is not None:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not Path(f"{match[1]}.cached").exists():
                Path(match[1]).unlink(missing_ok=True)
    return True

"""Arguments, messages and exit statuses. The solver is loaded only once a command needs it."""

import argparse
import contextlib
import gc
import importlib
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from contactfx import stack
from contactfx.cli.example import example
from contactfx.errors import ContactWarning, ConvergenceError, InputError, Interrupted, OutputError
from contactfx.version import __version__

SYSTEM_ERROR, BAD_INPUT, NOT_CONVERGED, SIGNALLED = 1, 2, 3, 128


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    status = _run(arguments)
    if status == SIGNALLED + signal.SIGINT and arguments is None:
        _exit_by_sigint()
    return status


def _run(arguments: Sequence[str] | None) -> int:
    with contextlib.ExitStack() as context:
        mpi = sys.modules.get("mpi4py.MPI")
        if not (is_root := mpi is None or mpi.COMM_WORLD.rank == 0):
            # Only rank 0 prints. An unexpected error leaves this block first, so it still shows.
            context.enter_context(contextlib.redirect_stdout(io.StringIO()))
            context.enter_context(contextlib.redirect_stderr(io.StringIO()))
        options = _parser().parse_args(arguments)
        context.enter_context(warnings.catch_warnings(action="always", category=ContactWarning))
        warnings.showwarning = _show_warning
        try:
            if options.command != "example":
                getattr(_load_solver(), options.command)(options)
            elif is_root:
                example(options.name)
            sys.stdout.flush()
        except InputError as error:
            # An error in a mesh or a result names that file itself.
            return _fail(f"{options.case}: {error}" if "case" in options else str(error), BAD_INPUT)
        except ConvergenceError as error:
            return _fail(f"{options.case}: {error}", NOT_CONVERGED)
        except OutputError as error:
            return _fail(str(error), SYSTEM_ERROR)
        except BrokenPipeError:  # as after `| head`; Python's last flush must not fail again
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return SIGNALLED + signal.SIGPIPE
        except Interrupted as stop:
            with contextlib.suppress(OSError):  # after a hang-up, the terminal is gone
                print(stop, file=sys.stderr, flush=True)
            return SIGNALLED + stop.signal
        except KeyboardInterrupt:
            print(
                "stopped at once. A run can go on from its checkpoint: --resume.", file=sys.stderr
            )
            if mpi is not None and mpi.COMM_WORLD.size > 1:  # the others may wait for this rank
                mpi.COMM_WORLD.Abort(SIGNALLED + signal.SIGINT)
            return SIGNALLED + signal.SIGINT
    return 0


def _exit_by_sigint() -> None:
    """At a terminal, exit by SIGINT: a shell stops a loop for that, but not for status 130."""
    mpi = sys.modules.get("mpi4py.MPI")
    if any(map(os.isatty, (0, 1, 2))) and (mpi is None or mpi.COMM_WORLD.size == 1):
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)


def _load_solver() -> Any:
    if (name := "contactfx.cli.commands") in sys.modules:
        return sys.modules[name]
    gc.disable()  # imported modules are never garbage, and scanning them takes 0.1 s
    try:
        stack.require()
        return importlib.import_module(name)
    except ImportError as error:
        raise OutputError(str(error)) from None
    finally:
        gc.freeze()
        gc.enable()


def _fail(message: str, status: int) -> int:
    print(f"error: {message}", file=sys.stderr, flush=True)
    return status


def _show_warning(message: Warning | str, *_where: Any, **_how: Any) -> None:
    from tqdm import tqdm

    # A closed terminal must not interrupt the saving of a time step.
    with contextlib.suppress(OSError):
        tqdm.write(f"warning: {message}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="contactfx",
        allow_abbrev=False,  # a later flag could make a script's abbreviation ambiguous
        description="Quasistatic viscoelastic frictional contact. Runs under mpiexec too.",
        epilog="Exit status: 0 done, 1 could not write or load, 2 bad input, 3 not converged.",
    )
    parser.add_argument("--version", action="version", version=f"contactfx {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    add = partial(commands.add_parser, allow_abbrev=False)

    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("case", type=Path, metavar="CASE", help="a case file, or a deck (.inp)")
    shared.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a value of the case, as in time.steps=64; may be repeated",
    )

    writing = argparse.ArgumentParser(add_help=False, parents=[shared])
    writing.add_argument(
        "--out", type=Path, metavar="DIR", help="the folder for results (default: results/CASE)"
    )

    examples = add("example", help="list the examples, or write one here")
    examples.add_argument("name", nargs="?", metavar="NAME", help="such as paper_base")
    run = add("run", parents=[writing], help="solve a case")
    run.add_argument(
        "--resume", action="store_true", help="go on from the folder's checkpoint, if it has one"
    )
    add("check", parents=[shared], help="validate a case and report on its model")
    convert = add("convert", parents=[shared], help="write the case that a deck stands for")
    convert.add_argument("--out", type=Path, metavar="FILE", help="default: the deck's name, .toml")
    mesh = add("mesh", help="show the cells and the groups in a mesh, STEP or .geo file")
    _add_mesh_arguments(mesh)
    plot = add("plot", help="draw saved results again, and animate them")
    plot.add_argument("folder", type=Path, metavar="DIR", help="the results of a run")
    plot.add_argument(
        "--time", type=float, metavar="T", help="draw the frame nearest to T (default: the last)"
    )
    plot.add_argument(
        "--field",
        default="von_mises",
        metavar="NAME",
        help="what the colours show, such as displacement, stress_xx or contact_pressure "
        "(default: von_mises)",
    )
    plot.add_argument(
        "--view",
        default="whole",
        metavar="VIEW",
        help="whole (the default), contact or contact.N; in 3D also left, right, front, back, "
        "bottom or top",
    )
    plot.add_argument(
        "--no-animation",
        dest="animation",
        action="store_false",
        help="draw only the still pictures",
    )
    converge = add(
        "converge",
        parents=[writing],
        help="measure the error as the mesh and the time step are refined",
        description="Compare coarser runs with a fine reference, at the final time. With neither "
        "--cells nor --steps, both are tried at a quarter, a half and all of the case's own; "
        "if that is odd, at it and its double.",
    )
    for name, meaning in (("cells", "divisions along x"), ("steps", "numbers of time steps")):
        converge.add_argument(
            f"--{name}", type=int, nargs="+", metavar="N", help=f"{meaning} to try"
        )
        converge.add_argument(
            f"--reference-{name}",
            type=int,
            metavar="N",
            help=f"of the reference (default: 4 times the most --{name}, or else the case's own)",
        )
    _add_fit_arguments(add("fit", help="fit a material to a test's data, and print its TOML"))
    return parser


def _add_mesh_arguments(mesh: argparse.ArgumentParser) -> None:
    add = mesh.add_argument
    add("file", type=Path, metavar="FILE", help=".msh, .xdmf, .vtu, .inp, .med, .step or .geo")
    add("--size", type=float, metavar="H", help="of the largest cells, for .step and .geo")
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="the folder for faces.png (default: results/FILE; a mesh is drawn only with --out)",
    )


def _add_fit_arguments(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument
    add(
        "data",
        type=Path,
        metavar="DATA.csv",
        help="a tensile test, a relaxation curve or a frequency sweep, as CSV or in a workbook",
    )
    add(
        "--column",
        action="append",
        default=[],
        metavar="QUANTITY=COLUMN",
        help="the name or number of the column of strain, stress, extension, force, time, "
        "relaxation, frequency, storage, loss or tan_delta, as in storage=3; may be repeated",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook (default: the one with such data)")
    add("--modulus", metavar="KIND", help="shear or tensile (default: as the header says)")
    add("--frequency-unit", metavar="UNIT", help="Hz or rad/s (default: as the header says)")
    add("--terms", type=int, metavar="N", help="how many (default: as few as meet the tolerance)")
    add("--tolerance", type=float, metavar="E", help="relative error (default: 0.01; metal: 0.005)")
    add("--poisson", type=float, metavar="NU", help="Poisson's ratio; of a series, at t = 0")
    add("--out", type=Path, metavar="DIR", help="the folder for fit.png (default: results/DATA)")
    add = fit.add_argument_group("for a tensile test").add_argument
    add(
        "--material",
        metavar="KIND",
        help="metal, rubber, neo-hookean, mooney-rivlin or yeoh (default: as the curve shows)",
    )
    add("--measures", metavar="KIND", help="engineering or true (default: as the header says)")
    add("--strain-unit", metavar="UNIT", help="%% or mm/mm (default: as the header says)")
    add("--length", type=float, metavar="L", help="the gauge length, in the extension's unit")
    add("--area", type=float, metavar="A", help="the cross-section, in that unit squared, or mm^2")
    add("--young", type=float, metavar="E", help="a metal's modulus, in the unit of the stress")

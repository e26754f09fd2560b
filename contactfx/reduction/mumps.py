"""Which of MUMPS's options can be used, and what its statuses mean.

The numbers are those of the MUMPS users' guide: ICNTL for options, and INFOG for statistics.
"""

from collections.abc import Callable
from typing import Any

from contactfx.errors import InputError, SingularMatrix
from contactfx.reduction.options import KEY, PetscOptions

_WORKSPACE = "mat_mumps_icntl_14"  # the margin on MUMPS's estimate, in per cent
_RETRIES, _LEAST_MARGIN = 6, 20  # each doubles that margin, which counts as at least this
# These set whether a Schur complement is computed, and its layout, so users cannot choose them.
_SCHUR_MODES = {"mat_mumps_icntl_19", "mat_mumps_icntl_26"}
# With those, with parallel analysis or with threads, no Schur complement is asked for.
NOT_WITH_SCHUR = {*_SCHUR_MODES, "mat_mumps_icntl_28", "mat_mumps_use_omp_threads"}
# Approximate minimum degree. In 2D, nested dissection takes longer than a factorisation.
QUICK_ORDERING = {"mat_mumps_icntl_7": 6}

# INFOG(1)
_SHORT_OF_WORKSPACE = {-8, -9, -11, -12, -14, -15, -17, -20}
_OUT_OF_MEMORY = {-5, -7, -13}
_SINGULAR = {-6, -10, -40}
_ABOVE_THE_CAP, _INTEGER_OVERFLOW, _OUT_OF_CORE = -19, -51, -90

SINGULAR = (
    "the stiffness matrix is singular or not positive definite ({}). Check for a piece of the mesh "
    "that nothing holds or that hangs on one node, for flat cells, and for moduli that differ by "
    "a factor of 1e12 or more."
)


def factorise(attempt: Callable[[], Any], settings: PetscOptions) -> Any:
    """Call `attempt`, again with more workspace while MUMPS runs short, and return its last result.

    `attempt` returns PETSc's factor matrix, or None if the solver is not MUMPS.
    """
    for name in settings.given.keys() & _SCHUR_MODES:
        settings.overrule(name, 0)
    factors = attempt()
    for _ in range(_RETRIES):
        if factors is None or factors.getMumpsInfog(1) not in _SHORT_OF_WORKSPACE:
            break
        settings.overrule(_WORKSPACE, 2 * max(factors.getMumpsIcntl(14), _LEAST_MARGIN))
        factors.destroy()
        factors = attempt()
    return factors


def failure(factors: Any, settings: PetscOptions) -> InputError | None:
    """The error to raise if MUMPS failed or the matrix is not positive definite, else None."""
    if (status := factors.getMumpsInfog(1)) in _SINGULAR:
        return _singular(f"MUMPS status {status}", settings)
    return solver_error(factors, settings) or _bad_pivots(factors, settings)


def solver_error(factors: Any, settings: PetscOptions) -> InputError | None:
    """The error to raise if MUMPS failed for a reason other than a singular matrix, else None."""
    if (status := factors.getMumpsInfog(1)) >= 0 or status in _SINGULAR:
        return None
    code = f"MUMPS status {status}"
    cap = settings.get("mat_mumps_icntl_23")
    if cap and status in {_ABOVE_THE_CAP, *_SHORT_OF_WORKSPACE}:
        return InputError(
            f"the factors need more than the {cap} MB that mat_mumps_icntl_23 allows ({code}). "
            "Raise it, or leave it out.",
            KEY,
        )
    if status in _SHORT_OF_WORKSPACE:
        return InputError(
            f"MUMPS ran out of workspace even with {factors.getMumpsIcntl(14)}% more than its "
            f"estimate ({code}). Raise {_WORKSPACE}, or use multigrid.",
            KEY,
        )
    if status in _OUT_OF_MEMORY or status == _INTEGER_OVERFLOW:
        limit = "memory" if status in _OUT_OF_MEMORY else "32-bit integers"
        return InputError(
            f"the factors of the stiffness matrix do not fit in {limit} ({code}). Use the sparse "
            "back end's multigrid, or fewer cells.",
            "solver.backend",
        )
    if status == _OUT_OF_CORE:
        return InputError(
            f"MUMPS cannot write its factors to disk ({code}). Set MUMPS_OOC_TMPDIR to a folder "
            "with free space, or leave out mat_mumps_icntl_22.",
            KEY,
        )
    detail = f"{code}, INFOG(2) = {factors.getMumpsInfog(2)}; its users' guide explains these"
    if settings.given:
        return InputError(f"MUMPS fails with {', '.join(settings.given)} ({detail}).", KEY)
    return InputError(f"MUMPS failed ({detail}). Try the sparse back end.", "solver.backend")


def _bad_pivots(factors: Any, settings: PetscOptions) -> InputError | None:
    """An error for replaced, null or negative pivots, after which MUMPS still reports success."""
    for index, kind, threshold in [
        (25, "replaced", "mat_mumps_cntl_4"),
        (28, "null", "mat_mumps_cntl_3"),
        (12, "negative", None),
    ]:
        if (count := factors.getMumpsInfog(index)) > 0:
            evidence = f"MUMPS has {count} {kind} pivot(s)"
            if threshold in settings.given:
                return InputError(
                    f"{evidence}, so the result would be wrong. Leave out {threshold}.", KEY
                )
            return _singular(evidence, settings)
    return None


def _singular(evidence: str, settings: PetscOptions) -> InputError:
    options = f" If the model is sound, leave out {', '.join(settings.given)}."
    return SingularMatrix(SINGULAR.format(evidence) + options * bool(settings.given))

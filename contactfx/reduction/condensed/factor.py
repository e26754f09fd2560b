"""A sparse Cholesky factorisation by MUMPS, optionally with a Schur complement."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from contactfx.errors import InputError
from contactfx.reduction import mumps
from contactfx.reduction.options import KEY, PetscOptions

_BACKWARD_ERROR = 1e-12  # more than round-off leaves in a solve with exact factors


class Factor:
    """The factors of a symmetric positive definite PETSc matrix. Every method is collective.

    Args:
        matrix: The matrix, which this object takes over.
        settings: MUMPS's options.
        kept: Dofs to leave out of the elimination, on one rank only. `schur` is then the Schur
            complement on them, and `solve` solves the system of the other dofs.
    """

    def __init__(self, matrix: Any, settings: PetscOptions, kept: np.ndarray | None = None) -> None:
        self._matrix, self._scale = matrix, equilibrate(matrix)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._right, self._solution = matrix.createVecs()
        self._pc = PETSc.PC()
        self._factors = mumps.factorise(lambda: self._factorise(settings, kept), settings)
        failure = mumps.failure(self._factors, settings)
        if failure is None and kept is not None:
            scale = self._scale.array_r[kept]
            self.schur = self._read_schur(len(kept))
            self.schur /= scale
            self.schur /= scale[:, None]
            self._factors.setMumpsIcntl(26, 0)
        if failure is None and settings.given:
            failure = self._accuracy_error(settings, kept)
        if failure is not None:
            self.destroy()
            raise failure

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The solution for one distributed right-hand side."""
        np.multiply(self._scale.array_r, right.ravel(), out=self._right.array_w)
        self._factors.solve(self._right, self._solution)
        return (self._scale.array_r * self._solution.array_r).reshape(right.shape)

    def solve_each(self, rights: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The solutions for a few right-hand sides, which together take little longer than one."""
        if len(rights) < 2:
            return [self.solve(right) for right in rights]
        sizes = self._matrix.getSizes()[0], (None, len(rights))
        columns = PETSc.Mat().createDense(sizes, comm=self._matrix.getComm())
        columns.assemble()
        columns.getDenseArray()[:] = np.column_stack([right.ravel() for right in rights])
        self.solve_columns(columns, solutions := columns.duplicate())
        arrays = [column.reshape(rights[0].shape) for column in solutions.getDenseArray().T.copy()]
        for item in (columns, solutions):
            item.destroy()
        return arrays

    def solve_columns(self, right: Any, solution: Any) -> None:
        """Solve for the columns of a dense PETSc matrix, which is far faster than one by one.

        `right` is overwritten.
        """
        right.diagonalScale(self._scale)
        self._factors.matSolve(right, solution)
        solution.diagonalScale(self._scale)

    def destroy(self) -> None:
        vectors = self._scale, self._right, self._solution
        for item in (self._factors, self._pc, self._matrix, *vectors):
            item.destroy()

    def _factorise(self, settings: PetscOptions, kept: np.ndarray | None) -> Any:
        self._pc.destroy()
        self._pc.create(self._matrix.getComm())
        self._pc.setOptionsPrefix(settings.prefix)
        self._pc.setOperators(self._matrix)
        self._pc.setType(PETSc.PC.Type.CHOLESKY)
        self._pc.setFactorSolverType(PETSc.Mat.SolverType.MUMPS)
        self._pc.setFactorSetUpSolverType()
        factors = self._pc.getFactorMatrix()
        factors.setOptionsPrefix(settings.prefix)
        if kept is not None:
            indices = PETSc.IS().createGeneral(kept.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
            _call("MatFactorSetSchurIS", _handle(factors), _handle(indices))
            indices.destroy()
        with settings.as_input_error():
            self._pc.setUp()
        return factors

    def _accuracy_error(self, settings: PetscOptions, kept: np.ndarray | None) -> InputError | None:
        """An error if a test solve has a backward error above round-off, else None.

        Options such as low-rank compression make the factors approximate.
        """
        eliminated = np.ones(self._right.getLocalSize())
        eliminated[[] if kept is None else kept] = 0
        noise = np.random.default_rng(0).normal(size=len(eliminated))
        self._right.array_w[:] = right = eliminated * noise
        with settings.as_input_error():
            self._factors.solve(self._right, self._solution)
        self._solution.array[:] *= eliminated
        self._matrix.mult(self._solution, self._right)
        self._right.array[:] = eliminated * (self._right.array - right)
        if self._right.norm() <= _BACKWARD_ERROR * self._solution.norm() < np.inf:
            return None
        return InputError(
            f"with {', '.join(settings.given)}, MUMPS does not solve to round-off, as the "
            "condensed back end needs. Approximate factors suit the sparse back end, with "
            'pc_type = "cholesky" and pc_factor_mat_solver_type = "mumps".',
            KEY,
        )

    def _read_schur(self, size: int) -> np.ndarray:
        dense, entries = ctypes.c_void_p(), ctypes.POINTER(ctypes.c_double)()
        _call("MatFactorGetSchurComplement", _handle(self._factors), ctypes.byref(dense), None)
        _call("MatDenseGetArrayRead", dense, ctypes.byref(entries))
        schur = np.triu(np.ctypeslib.as_array(entries, (size, size)))  # only this half is filled
        _call("MatDenseRestoreArrayRead", dense, ctypes.byref(entries))
        schur += np.triu(schur, 1).T
        return schur


class PartialFactor(Factor):
    """Without the `idle` dofs, which stand alone and have no load. MUMPS is slow on many such."""

    def __init__(
        self, idle: np.ndarray, matrix: Any, settings: PetscOptions, kept: np.ndarray | None = None
    ) -> None:
        self._rows = np.flatnonzero(~idle)
        numbers = (self._rows + matrix.getOwnershipRange()[0]).astype(PETSc.IntType)
        indices = PETSc.IS().createGeneral(numbers, comm=matrix.getComm())
        part = matrix.createSubMatrix(indices, indices)
        for item in (matrix, indices):
            item.destroy()
        super().__init__(part, settings, kept if kept is None else self._rows.searchsorted(kept))

    def solve(self, right: np.ndarray) -> np.ndarray:
        solution = np.zeros_like(right)
        solution.flat[self._rows] = super().solve(right.flat[self._rows])
        return solution

    def solve_each(self, rights: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [self.solve(right) for right in rights]

    def solve_columns(self, right: Any, solution: Any) -> None:
        sizes = self._matrix.getSizes()[0], right.getSizes()[1]
        columns = PETSc.Mat().createDense(sizes, comm=self._matrix.getComm())
        columns.assemble()
        columns.getDenseArray()[:] = right.getDenseArray()[self._rows]
        super().solve_columns(columns, part := columns.duplicate())
        solution.zeroEntries()
        solution.getDenseArray()[self._rows] = part.getDenseArray()
        for item in (columns, part):
            item.destroy()


def equilibrate(matrix: Any) -> Any:
    """Scale a PETSc matrix K in place to DKD, with a diagonal near 1. Returns D as a vector.

    MUMPS and PETSc take any pivot below about 1e-15 for zero, whatever the units. The entries of D
    are powers of two, so they add no round-off.
    """
    scale = matrix.getDiagonal()
    if not np.isfinite(scale.norm(PETSc.NormType.NORM_1)):
        raise InputError(
            "the stiffness matrix is not finite. Check for flat cells, and for a modulus whose "
            "formula has no value somewhere."
        )
    scale.array_w[:] = np.ldexp(1.0, -(np.frexp(scale.array_r)[1] // 2))
    matrix.diagonalScale(scale, scale)
    return scale


def supports_schur_complement(settings: PetscOptions) -> bool:
    """Whether `Factor` can compute a Schur complement with this PETSc and these options.

    petsc4py does not wrap the calls, and which triangle of the result is filled is internal to
    PETSc. So they are used only with the PETSc version that they were checked against.
    """
    checked = PETSc.Sys.getVersion()[:2] == (3, 25) and hasattr(_library(), "MatFactorSetSchurIS")
    return checked and mumps.NOT_WITH_SCHUR.isdisjoint(settings.given)


def _library() -> ctypes.CDLL:
    return ctypes.CDLL(PETSc.__file__)  # finds symbols in the very libpetsc that petsc4py uses


def _handle(item: Any) -> ctypes.c_void_p:
    return ctypes.c_void_p(item.handle)


def _call(name: str, *arguments: Any) -> None:
    if code := getattr(_library(), name)(*arguments):
        raise PETSc.Error(code)

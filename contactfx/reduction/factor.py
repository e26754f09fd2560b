"""One sparse Cholesky factorisation by MUMPS, and the Schur complement that it can leave."""

import ctypes
from typing import Any

import numpy as np
from petsc4py import PETSc

from contactfx.errors import InputError
from contactfx.reduction.options import Settings


class Factor:
    """The factors of a symmetric positive definite PETSc matrix. Every method is collective.

    Args:
        matrix: The matrix, which this object takes over.
        settings: MUMPS's options.
        kept: Dofs to leave out of the elimination, on one rank only. `schur` is then the Schur
            complement on them, and `solve` solves the system of the other dofs.
    """

    def __init__(self, matrix: Any, settings: Settings, kept: np.ndarray | None = None) -> None:
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._matrix = matrix
        self._right, self._solution = matrix.createVecs()
        self._pc = PETSc.PC().create(matrix.getComm())
        self._pc.setOptionsPrefix(settings.prefix)
        self._pc.setOperators(matrix)
        self._pc.setType(PETSc.PC.Type.CHOLESKY)
        self._pc.setFactorSolverType(PETSc.Mat.SolverType.MUMPS)
        self._pc.setFactorSetUpSolverType()
        self._factors = self._pc.getFactorMatrix()
        self._factors.setOptionsPrefix(settings.prefix)
        if kept is not None:
            indices = PETSc.IS().createGeneral(kept.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
            _call("MatFactorSetSchurIS", _handle(self._factors), _handle(indices))
            indices.destroy()
        with settings.blamed():
            self._pc.setUp()
        if (code := self._factors.getMumpsInfog(1)) < 0 or self._factors.getMumpsInfog(12) > 0:
            raise InputError(
                f"the stiffness matrix could not be factored (MUMPS status {code}). Check for flat "
                "cells, for a piece of the mesh that nothing holds, and for a lack of memory."
            )
        if kept is not None:
            self.schur = self._read_schur(len(kept))
            self._factors.setMumpsIcntl(26, 0)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The solution for one distributed right-hand side."""
        self._right.array_w[:] = right.ravel()
        self._factors.solve(self._right, self._solution)
        return self._solution.array_r.reshape(right.shape).copy()

    def solve_columns(self, right: Any, solution: Any) -> None:
        """Solve for the columns of a dense PETSc matrix, which is far faster than one by one."""
        self._factors.matSolve(right, solution)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for item in (self._factors, self._pc, self._matrix, self._right, self._solution):
            item.destroy()

    def _read_schur(self, size: int) -> np.ndarray:
        dense, entries = ctypes.c_void_p(), ctypes.POINTER(ctypes.c_double)()
        _call("MatFactorGetSchurComplement", _handle(self._factors), ctypes.byref(dense), None)
        _call("MatDenseGetArrayRead", dense, ctypes.byref(entries))
        schur = np.triu(np.ctypeslib.as_array(entries, (size, size)))  # only this half is filled
        _call("MatDenseRestoreArrayRead", dense, ctypes.byref(entries))
        schur += np.triu(schur, 1).T
        return schur


def leaves_schur_complements() -> bool:
    """Whether `kept` can be used with this PETSc.

    petsc4py does not wrap these calls, and which half of the result is filled is PETSc's own
    affair, so they are used only on the versions that they were checked against.
    """
    return PETSc.Sys.getVersion()[:2] == (3, 25) and hasattr(_library(), "MatFactorSetSchurIS")


def _library() -> ctypes.CDLL:
    return ctypes.CDLL(PETSc.__file__)  # finds symbols in the very libpetsc that petsc4py uses


def _handle(item: Any) -> ctypes.c_void_p:
    return ctypes.c_void_p(item.handle)


def _call(name: str, *arguments: Any) -> None:
    if code := getattr(_library(), name)(*arguments):
        raise PETSc.Error(code)

"""A distributed PETSc matrix that multiplies NumPy vectors."""

from typing import Any

import numpy as np
from dolfinx.fem.petsc import assemble_matrix
from petsc4py import PETSc

from contactfx.discretisation.compiler import compiled


class Matrix:
    """Owns a PETSc matrix. Every method is collective."""

    def __init__(self, petsc: Any) -> None:
        self.petsc = petsc
        self._input, self._output = petsc.createVecs()

    @classmethod
    def assemble(cls, form: Any) -> "Matrix":
        """The matrix of a bilinear UFL form, with no boundary condition applied."""
        petsc = assemble_matrix(compiled(form))
        petsc.assemble()
        return cls(petsc)

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        self._input.array_w[:] = vector.ravel()
        self.petsc.mult(self._input, self._output)
        return self._output.array_r.reshape(vector.shape).copy()

    def plus(self, factor: float, other: "Matrix") -> "Matrix":
        """A new matrix, self + factor × other."""
        total = other.petsc.copy()
        total.scale(factor)
        total.axpy(1.0, self.petsc, PETSc.Mat.Structure.UNKNOWN_NONZERO_PATTERN)
        return Matrix(total)

    def diagonal(self) -> np.ndarray:
        """The diagonal, as a vector."""
        self.petsc.getDiagonal(self._output)
        return self._output.array_r.reshape(-1, self.petsc.getBlockSize()).copy()

    def decoupled(self, dofs: np.ndarray) -> Any:
        """A new PETSc matrix in which the marked dofs keep only their diagonal entries."""
        result = self.petsc.copy()
        rows = np.flatnonzero(dofs) + result.getOwnershipRange()[0]
        result.zeroRowsColumns(rows.astype(PETSc.IntType))
        self.petsc.getDiagonal(self._output)
        result.setDiagonal(self._output)
        return result

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for item in (self.petsc, self._input, self._output):
            item.destroy()

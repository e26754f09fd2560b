"""A distributed PETSc matrix that multiplies NumPy vectors."""

from typing import Any

import numpy as np
import ufl
from dolfinx.fem.petsc import assemble_matrix
from petsc4py import PETSc

from contactfx.expressions.compiler import compiled


class Matrix:
    """Owns a PETSc matrix. Every method is collective."""

    def __init__(self, petsc: Any) -> None:
        self.petsc = petsc
        self._input, self._output = petsc.createVecs()

    @classmethod
    def assemble(cls, form: Any) -> "Matrix":
        """The matrix of a bilinear form, compiled or not, with no boundary condition applied."""
        petsc = assemble_matrix(compiled(form) if isinstance(form, ufl.Form) else form)
        petsc.assemble()
        return cls(petsc)

    @classmethod
    def of_diagonal(cls, diagonal: np.ndarray, comm: Any) -> "Matrix":
        """The diagonal matrix of a distributed vector."""
        rows = np.arange(diagonal.size + 1, dtype=PETSc.IntType)
        entries = rows, rows[:-1] + (comm.exscan(diagonal.size) or 0), diagonal.ravel()
        sizes = [(diagonal.size, None)] * 2
        return cls(PETSc.Mat().createAIJ(sizes, diagonal.shape[1], csr=entries, comm=comm))

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        self._input.array_w[:] = vector.ravel()
        self.petsc.mult(self._input, self._output)
        return self._output.array_r.reshape(vector.shape).copy()

    def diagonal(self) -> np.ndarray:
        """The diagonal, as a vector."""
        self.petsc.getDiagonal(self._output)
        return self._output.array_r.reshape(-1, self.petsc.getBlockSize()).copy()

    def nonzeros(self) -> float:
        """The number of stored entries on all ranks."""
        return self.petsc.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"]

    def decoupled(self, dofs: np.ndarray) -> Any:
        """A new PETSc matrix in which the marked dofs keep only their diagonal entries."""
        return _decouple(self.petsc.copy(), dofs)

    def add_blocks(self, nodes: np.ndarray, blocks: np.ndarray) -> None:
        """Add to the diagonal blocks of this rank's own nodes, given by their global numbers."""
        places = nodes.astype(PETSc.IntType)[:, None]
        if len(nodes):
            self.petsc.setValuesBlockedRCV(
                places, places, blocks.reshape(len(nodes), -1), addv=True
            )
        self.petsc.assemble()

    def like_blocks(self, nodes: np.ndarray, blocks: np.ndarray) -> Any:
        """A new PETSc matrix of this layout, with only such blocks."""
        size, (first, last) = blocks.shape[1], self.petsc.getOwnershipRange()
        order, counts = np.argsort(nodes), np.zeros(last - first + 1, dtype=PETSc.IntType)
        dofs = size * nodes[order, None] + np.arange(size)
        counts[dofs - first + 1] = size
        columns = np.repeat(dofs, size, axis=0).ravel().astype(PETSc.IntType)
        rows = counts.cumsum(dtype=PETSc.IntType), columns, blocks[order].ravel()
        return PETSc.Mat().createAIJ(
            self.petsc.getSizes(), size, csr=rows, comm=self.petsc.getComm()
        )

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for item in (self.petsc, self._input, self._output):
            item.destroy()


class Sum:
    """Σ factor × matrix, which multiplies vectors without being assembled."""

    def __init__(self, *terms: tuple[float, Matrix]) -> None:
        self.terms = [(factor, matrix) for factor, matrix in terms if factor]

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        return sum((factor * (matrix @ vector) for factor, matrix in self.terms), 0 * vector)

    def assembled(self) -> Any:
        """The sum as a new PETSc matrix."""
        (factor, first), *rest = self.terms
        total = first.petsc.copy()
        total.scale(factor)
        for factor, matrix in rest:
            total.axpy(factor, matrix.petsc, PETSc.Mat.Structure.UNKNOWN_NONZERO_PATTERN)
        return total

    def decoupled(self, dofs: np.ndarray) -> Any:
        """See `Matrix`."""
        return _decouple(self.assembled(), dofs)


def _decouple(petsc: Any, dofs: np.ndarray) -> Any:
    diagonal = petsc.getDiagonal()
    petsc.zeroRowsColumns(
        (np.flatnonzero(dofs) + petsc.getOwnershipRange()[0]).astype(PETSc.IntType)
    )
    petsc.setDiagonal(diagonal)
    diagonal.destroy()
    return petsc

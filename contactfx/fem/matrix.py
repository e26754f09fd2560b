"""A distributed PETSc matrix that multiplies NumPy vectors."""

from collections.abc import Callable
from functools import cached_property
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
        return cls(assemble_petsc(form))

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
        self.petsc.getDiagonal(self._output)
        return self._output.array_r.reshape(-1, self.petsc.getBlockSize()).copy()

    def add_blocks(self, nodes: np.ndarray, blocks: np.ndarray) -> None:
        """Add to the diagonal blocks of this rank's own nodes, given by their global numbers."""
        places = nodes.astype(PETSc.IntType)[:, None]
        if len(nodes):
            values = blocks.reshape(len(nodes), -1)
            self.petsc.setValuesBlockedRCV(places, places, values, addv=True)
        self.petsc.assemble()

    def like_blocks(self, nodes: np.ndarray, blocks: np.ndarray) -> Any:
        """A new PETSc matrix of this layout, with only such blocks."""
        size, (first, last) = blocks.shape[1], self.petsc.getOwnershipRange()
        order, counts = np.argsort(nodes), np.zeros(last - first + 1, dtype=PETSc.IntType)
        dofs = size * nodes[order, None] + np.arange(size)
        counts[dofs - first + 1] = size
        columns = np.repeat(dofs, size, axis=0).ravel().astype(PETSc.IntType)
        rows = counts.cumsum(dtype=PETSc.IntType), columns, blocks[order].ravel()
        return PETSc.Mat().createAIJ(self.petsc.getSizes(), size, csr=rows, comm=self.petsc.comm)

    def destroy(self) -> None:
        for item in (self.petsc, self._input, self._output):
            item.destroy()


class Squared:
    """BᵀWB for a PETSc matrix B, which it owns, and diagonal `weights`. All is collective.

    It multiplies vectors without being assembled.

    Attributes:
        key: The same for all that share their B.
        mass: Gives a new mass matrix of the space of B's rows.
    """

    def __init__(self, rows: Any, weights: np.ndarray, key: str, mass: Callable[[], Any]) -> None:
        self._rows, self.weights, self.key, self.mass = rows, weights, key, mass
        self._wide, self._narrow = rows.createVecs()

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        return self.transposed(self.weights * self.apply(vector))

    @cached_property
    def petsc(self) -> Any:
        root = self._rows.copy()
        self._narrow.array_w[:] = np.sqrt(self.weights)
        root.diagonalScale(self._narrow)
        product = root.transposeMatMult(root)
        root.destroy()
        return product

    def apply(self, vector: np.ndarray) -> np.ndarray:
        """B times a vector."""
        self._wide.array_w[:] = vector.ravel()
        self._rows.mult(self._wide, self._narrow)
        return self._narrow.array_r.copy()

    def transposed(self, values: np.ndarray) -> np.ndarray:
        """Bᵀ times values."""
        self._narrow.array_w[:] = values
        self._rows.multTranspose(self._narrow, self._wide)
        return self._wide.array_r.reshape(-1, self._wide.getBlockSize()).copy()

    def diagonal(self) -> np.ndarray:
        return self._of_squares(lambda squares: squares.transposed(self.weights))

    def row_squares(self, vector: np.ndarray) -> np.ndarray:
        """The diagonal of B·diag(vector)·Bᵀ."""
        return self._of_squares(lambda squares: squares.apply(vector))

    def destroy(self) -> None:
        for item in filter(None, (self._rows, self._wide, self._narrow, vars(self).get("petsc"))):
            item.destroy()

    def _of_squares(self, product: Callable[["Squared"], np.ndarray]) -> np.ndarray:
        starts, columns, values = self._rows.getValuesCSR()
        entries, layout = (starts, columns, values**2), self._rows.getBlockSizes()
        rows = PETSc.Mat().createAIJ(
            self._rows.getSizes(), layout, csr=entries, comm=self._rows.comm
        )
        found = product(squares := Squared(rows, self.weights, self.key, self.mass))
        squares.destroy()
        return found


type Summand = Matrix | Squared


class Sum:
    """Σ factor × matrix, which multiplies vectors without being assembled.

    Attributes:
        squares: Those of its `terms` that are `Squared`.
    """

    def __init__(self, *terms: tuple[float, Summand]) -> None:
        self.terms = [(factor, matrix) for factor, matrix in terms if factor]
        self.squares = [(f, term) for f, term in self.terms if isinstance(term, Squared)]

    @property
    def plain(self) -> "Sum":
        """The other terms."""
        return Sum(*(term for term in self.terms if isinstance(term[1], Matrix)))

    def diagonal(self) -> np.ndarray:
        return np.sum([factor * matrix.diagonal() for factor, matrix in self.terms], axis=0)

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
        """The sum as a new PETSc matrix, in which the marked dofs keep only their diagonal.

        One that has none, as in a rigid part, gets the largest.
        """
        total = self.assembled()
        diagonal = total.getDiagonal()
        largest = diagonal.max()[1]
        diagonal.array[dofs.ravel() & (diagonal.array == 0)] = largest
        rows = np.flatnonzero(dofs) + total.getOwnershipRange()[0]
        total.zeroRowsColumns(rows.astype(PETSc.IntType))
        total.setDiagonal(diagonal)
        diagonal.destroy()
        return total


def assemble_petsc(form: Any) -> Any:
    """A bilinear form, compiled or not, as a new PETSc matrix. Collective."""
    petsc = assemble_matrix(compiled(form) if isinstance(form, ufl.Form) else form)
    petsc.assemble()
    return petsc

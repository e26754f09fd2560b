"""What a minimiser needs of the body, and the dense matrix that provides it."""

from typing import Protocol

import numpy as np
from scipy.linalg import blas, eigh, lapack

# A pivot this far below its diagonal entry is round-off: the matrix is singular.
_LEAST_PIVOT = 1e-12


class NotPositive(ArithmeticError):
    """S + H is singular or indefinite."""


class Stiffness(Protocol):
    """A symmetric positive semidefinite S on vectors of shape (nodes, dimension)."""

    diagonal: np.ndarray

    def apply(self, vector: np.ndarray) -> np.ndarray:
        """S times a vector."""

    def solve(
        self, blocks: np.ndarray, right: np.ndarray, coupled: np.ndarray | None = None
    ) -> np.ndarray:
        """Solve (S + H + C)x = right, with H symmetric and C not, each a block for every node.

        Raises NotPositive unless S + H is positive definite.
        """

    def descent(self, blocks: np.ndarray) -> np.ndarray | None:
        """A direction in which S + H has clearly negative curvature, if there is one."""


class DenseStiffness:
    """S as a dense matrix. The last factorisation is kept for as long as the blocks stay."""

    def __init__(self, matrix: np.ndarray, dimension: int) -> None:
        self.matrix = np.asfortranarray(matrix)
        self.diagonal = self.matrix.diagonal().reshape(-1, dimension)
        dofs = np.arange(len(matrix)).reshape(-1, dimension)
        self._block_entries = dofs[:, :, None], dofs[:, None, :]
        self._factored: np.ndarray | None = None
        self._factors: tuple[np.ndarray, ...] = ()

    def apply(self, vector: np.ndarray) -> np.ndarray:
        """S times a vector."""
        return blas.dsymv(1.0, self.matrix, vector.ravel()).reshape(vector.shape)

    def solve(
        self, blocks: np.ndarray, right: np.ndarray, coupled: np.ndarray | None = None
    ) -> np.ndarray:
        """Solve (S + H + C)x = right; see `Stiffness`."""
        total = blocks if coupled is None else blocks + coupled
        if self._factored is None or not np.array_equal(total, self._factored):
            self._factored, self._factors = None, ()
            if coupled is None or not coupled.any():
                self._factors = (self._cholesky(blocks),)
            else:
                # With no negative block, S + H can only be singular, and the LU factors show that.
                if (np.linalg.eigvalsh(blocks)[:, 0] < -1e-14 * np.abs(blocks).max((1, 2))).any():
                    self._cholesky(blocks)
                self._factors = lapack.dgetrf(self._plus(total), overwrite_a=True)[:2]
                self._check_pivots(np.abs(self._factors[0].diagonal()))
            self._factored = total
        if len(self._factors) == 1:
            solution = lapack.dpotrs(self._factors[0], right.ravel(), lower=True)[0]
        else:
            solution = lapack.dgetrs(*self._factors, right.ravel())[0]
        return solution.reshape(right.shape)

    def descent(self, blocks: np.ndarray) -> np.ndarray | None:
        """A direction of negative curvature of S + H, if there is one."""
        try:
            self._cholesky(blocks)
        except NotPositive:
            scale = 1 / np.sqrt(self.diagonal.ravel())
            scaled = scale[:, None] * self._plus(blocks) * scale
            values, vectors = eigh(scaled, subset_by_index=[0, 0])
            if values[0] < -1e-7:  # beyond the round-off that the blocks of held points cause
                return (scale * vectors[:, 0]).reshape(self.diagonal.shape)
        return None

    def _plus(self, blocks: np.ndarray) -> np.ndarray:
        total = self.matrix.copy(order="F")
        total[self._block_entries] += blocks
        return total

    def _cholesky(self, blocks: np.ndarray) -> np.ndarray:
        factor, failed = lapack.dpotrf(
            self._plus(blocks), lower=True, clean=False, overwrite_a=True
        )
        if failed:
            raise NotPositive
        self._check_pivots(factor.diagonal() ** 2)
        return factor

    def _check_pivots(self, pivots: np.ndarray) -> None:
        if not (pivots > _LEAST_PIVOT * self.diagonal.ravel()).all():
            raise NotPositive

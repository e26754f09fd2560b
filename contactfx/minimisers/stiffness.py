"""What a minimiser needs of the body, and the dense matrix that provides it."""

from functools import partial
from typing import Protocol

import numpy as np
from scipy.linalg import blas, eigh, lapack

from contactfx.minimisers.spectrum import largest_eigenvalue

# A pivot this far below its diagonal entry is round-off: the matrix is singular.
_LEAST_PIVOT = 1e-12


class NotPositive(ArithmeticError):
    """S + H is singular or indefinite."""


class Stiffness(Protocol):
    """A symmetric positive semidefinite S on vectors of shape (rows, dimension).

    The first rows are the contact nodes, which `diagonal` and all blocks refer to. Further rows may
    be distributed, so sums and sizes of vectors go through the methods here.
    """

    diagonal: np.ndarray

    def apply(self, vector: np.ndarray) -> np.ndarray:
        """S times a vector."""

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        """The Euclidean product."""

    def largest(self, vector: np.ndarray) -> float:
        """The size of the largest entry."""

    def gross(self, vector: np.ndarray) -> float:
        """The largest term of S times a vector, before the terms cancel."""

    def solve(
        self,
        blocks: np.ndarray,
        right: np.ndarray,
        coupled: np.ndarray | None = None,
        accuracy: float = 1e-10,
    ) -> np.ndarray:
        """Solve (S + H + C)x = right, with H symmetric and C not, each a block for every node.

        The relative error may be as large as `accuracy`. Raises NotPositive unless S + H is
        positive definite.
        """

    def descent(self, blocks: np.ndarray) -> np.ndarray | None:
        """A direction in which S + H has clearly negative curvature, if there is one."""

    def largest_ratio(self, blocks: np.ndarray) -> float:
        """λ_max(S⁻¹H) for H ≥ 0; huge if H acts on a motion that S leaves free."""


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

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        """See `Stiffness`."""
        return float(np.vdot(first, second))

    def largest(self, vector: np.ndarray) -> float:
        """See `Stiffness`."""
        return float(np.abs(vector).max(initial=0))

    def gross(self, vector: np.ndarray) -> float:
        """See `Stiffness`."""
        return self.largest(self.diagonal * vector)

    def solve(
        self,
        blocks: np.ndarray,
        right: np.ndarray,
        coupled: np.ndarray | None = None,
        accuracy: float = 1e-10,
    ) -> np.ndarray:
        """See `Stiffness`."""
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

    def largest_ratio(self, blocks: np.ndarray) -> float:
        """See `Stiffness`."""

        def springs(velocity: np.ndarray) -> np.ndarray:
            return np.einsum("nij,nj->ni", blocks, velocity)

        # Starting from a force of the springs keeps free motions that they ignore out of play.
        start = springs(np.random.default_rng(0).normal(size=self.diagonal.shape))
        tether = 1e-10 * self.diagonal[:, :, None] * np.eye(blocks.shape[1])
        try:
            return largest_eigenvalue(springs, partial(self.solve, 0 * tether), start, self.dot, 25)
        except NotPositive:
            return largest_eigenvalue(springs, partial(self.solve, tether), start, self.dot, 25)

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

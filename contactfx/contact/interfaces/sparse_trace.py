"""The trace γ as a general sparse matrix, for points that read several nodes or an obstacle."""

from functools import cached_property
from typing import Any

import numpy as np

_SHIFT = 1e-13  # keeps γγᵀ regular where constraints are redundant


class SparseTrace:
    """A `Trace` in which a point may read any rows of the unknowns.

    Args:
        matrix: γ, in SciPy's CSR format, on flat vectors.
        nodes: Each point's own node, as a row of the unknowns.
        others: The sparse matrix of the squared weights with which the points read other rows.
        links: One whose entries mark the contact nodes that each point reads, in any local basis.
        free: Marks the unknowns that are not prescribed.
        tied: Marks the components that ties and links hold.
    """

    def __init__(
        self,
        matrix: Any,
        nodes: np.ndarray,
        others: Any,
        links: Any,
        free: np.ndarray,
        tied: np.ndarray,
    ) -> None:
        self.matrix, self.links, self._nodes, self._others = matrix, links, nodes, others
        self.tied = tied
        self.free, (self._rows, self._dimension) = free, free.shape

    @cached_property
    def freedom(self) -> np.ndarray:
        return abs(self.matrix).sum(axis=1).reshape(-1, self._dimension)

    def apply(self, velocity: np.ndarray) -> np.ndarray:
        return (self.matrix @ velocity[: self._rows].ravel()).reshape(-1, self._dimension)

    def plus_transpose(self, vector: np.ndarray, force: np.ndarray) -> np.ndarray:
        vector[: self._rows] += (self._transposed @ force.ravel()).reshape(-1, self._dimension)
        return vector

    def pull_back(self, blocks: np.ndarray) -> Any:
        """γᵀHγ as a sparse matrix, for an H with a block for each point."""
        return self._transposed @ self._weighted(blocks)

    def lumped(self, blocks: np.ndarray, first: int) -> tuple[Any, np.ndarray]:
        """So many `first` rows of γᵀHγ, and a diagonal that bounds its block of the others."""
        weighted, others = self._weighted(blocks), np.arange(self.matrix.shape[1]) >= first
        sums = abs(self._transposed) @ (abs(weighted) @ others.astype(float))
        return self._transposed[:first] @ weighted, others * sums

    def entries(self, blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        pulled = self.pull_back(blocks).tocoo()
        return pulled.row, pulled.col, pulled.data

    def least_force(self, nodal_force: np.ndarray) -> np.ndarray:
        return self._normal_equations(self.apply(nodal_force).ravel()).reshape(-1, self._dimension)

    def compliances(self, stiffness: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The compliance of each point, with the nodes that it reads in series."""
        share = weights / np.bincount(self._nodes, weights)[self._nodes]
        return 1 / (share * stiffness[self._nodes]) + self._others @ (1 / stiffness)

    def imposed(self, velocity: np.ndarray, points: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """x as it is, within the tolerance of what is wanted: to impose that would take a solve."""
        return velocity

    def _weighted(self, blocks: np.ndarray) -> Any:
        from scipy.sparse import bsr_array  # slow to load

        places = np.arange(len(blocks) + 1)
        return bsr_array((blocks, places[:-1], places)).tocsr() @ self.matrix

    @cached_property
    def _transposed(self) -> Any:
        return self.matrix.T.tocsr()

    @cached_property
    def _normal_equations(self) -> Any:
        from scipy.sparse import eye_array, linalg

        gram = self.matrix @ self._transposed + _SHIFT * eye_array(self.matrix.shape[0])
        return linalg.splu(gram.tocsc()).solve

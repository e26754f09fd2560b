"""K + γᵀH₀γ as a PETSc matrix, with a multigrid that follows changes of H₀ cheaply."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from contactfx.fem.matrix import Matrix
from contactfx.fem.space import SharedNodes
from contactfx.reduction.multigrid.hierarchy import in_blocks, in_scalars
from contactfx.reduction.multigrid.krylov import Multigrid


class AugmentedMatrix:
    """K plus a sparse matrix on the contact dofs, which every rank holds. All is collective."""

    def __init__(self, matrix: Matrix, nodes: SharedNodes, multigrid: Multigrid) -> None:
        self._plain, self._nodes, self._multigrid = matrix.petsc, nodes, multigrid
        self._dimension = dimension = nodes.space.dimension
        self._dofs = (dimension * nodes.numbers[:, None] + np.arange(dimension)).ravel()
        self._petsc: Any = None
        self._links: Any = None

    def covers(self, links: Any) -> bool:
        """Whether it can `follow` points that read the nodes which `links` marks."""
        return self._links is not None and (_linked(links) > self._links).nnz == 0

    def build(self, links: Any, added: Any) -> None:
        """Make the matrix and its multigrid anew. Factors cannot follow, and so get no room to."""
        from scipy import sparse  # slow to load

        self.destroy()
        factors, dimension = self._multigrid.takes_factors, self._dimension
        self._links = None if factors else _linked(links)
        room = added if factors else sparse.kron(self._links, np.ones((dimension, dimension)))
        pattern = room.tocoo()
        mine = np.flatnonzero(np.repeat(self._nodes.mine, dimension)[pattern.row])
        places = self._dofs[pattern.row[mine]], self._dofs[pattern.col[mine]]
        order = sparse.csr_array((mine, places), self._plain.getSize()).data
        self._entries = pattern.row[order], pattern.col[order]
        self._values = pattern.data[order] if factors else self._read(added)
        total, change = in_scalars(self._plain), self._as_petsc(self._values)
        total.axpy(1.0, change, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        change.destroy()
        self._petsc = total if factors else in_blocks(total, self._nodes.space.comm)
        self._multigrid.build(self._petsc)

    def follow(self, added: Any) -> None:
        """Change what is added to K, on all levels, and keep the interpolations."""
        values = self._read(added)
        change, self._values = self._as_petsc(values - self._values), values
        self._petsc.axpy(1.0, change, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        on_diagonal = self._entries[0] == self._entries[1]
        self._multigrid.follow(change, lambda: self._as_petsc(1.0 * on_diagonal, on_diagonal))

    def destroy(self) -> None:
        if self._petsc is not None:
            self._petsc.destroy()

    def _read(self, added: Any) -> np.ndarray:
        return np.asarray(added[self._entries]).ravel() if len(self._entries[0]) else np.zeros(0)

    def _as_petsc(self, values: np.ndarray, kept: Any = slice(None)) -> Any:
        first, last = self._plain.getOwnershipRange()
        rows, columns = (self._dofs[dofs[kept]] for dofs in self._entries)
        starts = np.searchsorted(rows, np.arange(first, last + 1))
        csr = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), values[kept]
        layout = self._plain.getSizes(), self._dimension
        return PETSc.Mat().createAIJ(*layout, csr=csr, comm=self._plain.getComm())


def _linked(links: Any) -> Any:
    """Marks each two nodes that one point reads."""
    from scipy.sparse import eye_array

    return (abs(links).T @ abs(links) + eye_array(links.shape[1])) > 0

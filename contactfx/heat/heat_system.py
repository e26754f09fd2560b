"""The linear system of a step's heat, and its solution by conjugate gradients.

The matrix changes a little with each contact solution and each step's length. So it is never
assembled, but to make a preconditioner: Cholesky factors, or multigrid in a large 3D body. That is
kept until the iterations that it has wasted would have paid for a new one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc

from contactfx.contact.boundaries import Contacts
from contactfx.contact.round_off import EPSILON
from contactfx.errors import StepFailure
from contactfx.fem.matrix import Matrix, Sum
from contactfx.heat.exchange import Exchange

_WORTH = 25  # iterations, which cost about as much as a new preconditioner
_MOST_ITERATIONS = 200  # with a new one
_LARGE = 40_000  # nodes in 3D, from which multigrid is the cheaper


@dataclass(frozen=True)
class HeatSystem:
    """A = K + diag(`diagonal`) + Jᵀ diag(`conductances`) J, on the nodes that are not `fixed`."""

    conduction: Matrix
    diagonal: np.ndarray
    exchange: Exchange
    conductances: np.ndarray
    fixed: np.ndarray

    @cached_property
    def _exchanges(self) -> bool:
        return bool(self.conductances.any())

    def __matmul__(self, values: np.ndarray) -> np.ndarray:
        product = self.conduction @ values + self.diagonal * values
        if self._exchanges:
            product += self.exchange.taken(self.conductances * self.exchange.jumps(values))
        return product


class HeatSolver:
    """Every method is collective."""

    def __init__(self, contacts: Contacts) -> None:
        self._space, self._nodes = contacts.space, contacts.nodes
        self._direct = self._space.dimension == 2 or self._space.index_map.size_global < _LARGE
        self._made: tuple[Any, ...] = ()
        self._fixed = np.zeros(0, dtype=bool)
        self._fresh, self._wasted = 0, 0

    def increment(self, system: HeatSystem, residual: np.ndarray, allowed: float) -> np.ndarray:
        """Solve for the free nodes, until no more of the residual is left than is `allowed`."""
        space, increment = self._space, 0 * residual
        residual = ~system.fixed * residual
        if space.largest(residual) <= allowed:
            return increment
        same = self._made and not space.largest(self._fixed != system.fixed)
        new = not same or self._wasted > _WORTH
        while True:
            if new:
                self._prepare(system)
            limit = _MOST_ITERATIONS if new else self._fresh + _WORTH
            if (count := self._iterate(system, increment, residual, allowed, limit)) < limit:
                self._fresh = count if new else self._fresh
                self._wasted += max(count - self._fresh, 0)
                return increment
            if new and self._direct:
                raise StepFailure(
                    "the conduction cannot be solved. Look for conductivities or conductances that "
                    "differ by a factor of 1e12 or more."
                )
            self._direct, new = self._direct or new, True

    def destroy(self) -> None:
        """Free the preconditioner, until one is needed again."""
        for item in self._made:
            item.destroy()
        self._made = ()

    def _iterate(
        self, system: HeatSystem, x: np.ndarray, residual: np.ndarray, allowed: float, limit: int
    ) -> int:
        """Improves x and its residual in place, and returns the iterations."""
        (preconditioner, _, given, found), dot = self._made, self._space.dot
        direction, before = 0 * x, np.inf
        for count in range(1, limit):
            given.array_w[:] = residual
            preconditioner.apply(given, found)
            image = np.where(system.fixed, 0, found.array_r)
            square = dot(residual, image)
            direction, before = image + square / before * direction, square
            change = ~system.fixed * (system @ direction)
            if not EPSILON < (length := square / dot(direction, change)) < np.inf:
                break
            x += length * direction
            residual -= length * change
            if self._space.largest(residual) <= allowed:
                return count
        return limit

    def _prepare(self, system: HeatSystem) -> None:
        self.destroy()
        comm = self._space.comm
        more = Matrix.of_diagonal(system.diagonal[:, None], comm), self._across(system)
        terms = ((1.0, term) for term in (system.conduction, *more))
        matrix = Sum(*terms).decoupled(system.fixed[:, None])
        for term in more:
            term.destroy()
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        preconditioner = PETSc.PC().create(comm)
        preconditioner.setOperators(matrix)
        preconditioner.setType("cholesky" if self._direct else "gamg")
        if self._direct and comm.size == 1 and self._space.dimension == 2:
            preconditioner.setFactorOrdering("nd")  # PETSc's own factors are the quicker to apply
        elif self._direct:
            preconditioner.setFactorSolverType("mumps")
        preconditioner.setUp()
        self._made = preconditioner, matrix, *matrix.createVecs()
        self._fixed, self._wasted = system.fixed, 0

    def _across(self, system: HeatSystem) -> Matrix:
        """The contacts' term."""
        from scipy.sparse import csr_array  # slow to load

        space, nodes, jump = self._space, self._nodes, system.exchange.jump
        whole = (jump.T @ (system.conductances[:, None] * jump)).tocoo()
        mine, first = nodes.mine[whole.row] & (whole.data != 0), space.index_map.local_range[0]
        places = nodes.numbers[whole.row[mine]] - first, nodes.numbers[whole.col[mine]]
        own = csr_array((whole.data[mine], places), (space.owned, space.index_map.size_global))
        rows = own.indptr.astype(PETSc.IntType), own.indices.astype(PETSc.IntType), own.data
        return Matrix(PETSc.Mat().createAIJ([(space.owned, None)] * 2, csr=rows, comm=space.comm))

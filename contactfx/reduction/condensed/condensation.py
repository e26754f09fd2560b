"""Static condensation: the dense Schur complement of a matrix on the contact nodes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from petsc4py import PETSc

from contactfx.errors import InputError
from contactfx.fem.matrix import Matrix, Sum
from contactfx.parallel import memory_of_this_machine, on_root
from contactfx.reduction.condensed.dense import DenseStiffness
from contactfx.reduction.condensed.factor import Factor, PartialFactor, supports_schur_complement
from contactfx.reduction.dof_split import DofSplit
from contactfx.reduction.options import Options, PetscOptions

_COLUMNS_AT_ONCE = 64  # right-hand sides in one solve, which bounds the memory
_DENSE_COPIES = 4  # matrices of the size of S that there must be memory for


class CondensedBackend:
    """A `Backend` that splits K into interior (I), contact (C) and Dirichlet dofs. Collective.

    Attributes:
        stiffness: S = K_CC − K_CI K_II⁻¹ K_IC, on rank 0 alone. It covers all components of the
            contact nodes; those that are prescribed have only a diagonal entry.
    """

    condenses = True

    def __init__(self, split: DofSplit, matrix: Sum, options: Options, defaults: Options) -> None:
        fixed, nodes = split.dirichlet.fixed, split.nodes
        self.settings = PetscOptions(defaults, options)
        self._matrix = matrix
        self._nodes = nodes
        self._comm = comm = nodes.space.comm
        self._interior = split.interior
        self._free = split.free
        self.has_unknowns = self._free.size > 0
        dimension = nodes.space.dimension
        self._dofs = dofs = (dimension * nodes.numbers[:, None] + np.arange(dimension)).ravel()
        need, have = _DENSE_COPIES * 8 * len(dofs) ** 2, on_root(comm, memory_of_this_machine)
        if need > have:
            raise InputError(
                f"{len(dofs):,} contact unknowns need {need / 1e9:.1f} GB as a dense matrix, and "
                f"this run may use {have / 1e9:.1f} GB. Use the sparse back end.",
                "solver.backend",
            )
        factor: Any = Factor
        if split.idle is not None and comm.allreduce(int(split.interior[~split.idle].sum())):
            factor = partial(PartialFactor, np.repeat(split.idle, dimension))
        # PETSc cannot solve with factors that left a Schur complement on several ranks.
        divides = 0 < len(dofs) < fixed.size
        if comm.size == 1 and divides and supports_schur_complement(self.settings):
            self._factor = factor(matrix.decoupled(fixed), self.settings, kept=dofs)
            schur = self._factor.schur
        else:
            self._factor = factor(matrix.decoupled(~self._interior), self.settings)
            supported = Matrix(matrix.decoupled(fixed))
            schur = self._by_columns(supported, dofs)
            supported.destroy()
        own = nodes.gather(diagonal := matrix.diagonal())
        typical = 0.0 if own.all() else max(comm.allgather(diagonal.max(initial=0)))
        self.stiffness = DenseStiffness(schur, dimension, split.floating_motions, typical)

    def run[T](self, work: Callable[[], T]) -> T:
        """Do the work on rank 0, which holds S, and give all ranks its result."""
        return on_root(self._comm, work)

    def load_scale(self, load: np.ndarray, forces: Sequence[np.ndarray]) -> float:
        return float(np.abs(load).max(initial=0))

    def unknowns(self, contact: np.ndarray, elsewhere: np.ndarray) -> np.ndarray:
        return contact

    def recover(self, force: np.ndarray, solution: np.ndarray) -> np.ndarray:
        return self.extend(force, self._nodes.scatter(solution))

    def follow(self, *contacts: np.ndarray) -> list[np.ndarray]:
        """The vectors with these values on the contact nodes, and no force in the interior."""
        outside = [self._nodes.scatter(contact) for contact in contacts]
        inside = self._inside(*(self._matrix @ vector for vector in outside))
        return [given - rest for given, rest in zip(outside, inside, strict=True)]

    def reduce(self, force: np.ndarray) -> np.ndarray:
        """What a force on the body amounts to on the contact nodes: f_C − K_CI K_II⁻¹ f_I."""
        return self.reduce_each([force])[0]

    def reduce_each(self, forces: Sequence[np.ndarray]) -> list[np.ndarray]:
        """`reduce` a few forces in one solve."""
        if not self.has_unknowns:
            return [np.zeros(self._free.shape) for _ in forces]
        pairs = zip(forces, self._inside(*forces), strict=True)
        return [self._free * self._nodes.gather(f - self._matrix @ inside) for f, inside in pairs]

    def extend(self, force: np.ndarray, outside: np.ndarray) -> np.ndarray:
        """The x that equals `outside` on contact and Dirichlet dofs, with (Kx)_I = force_I."""
        return outside + self._inside(force - self._matrix @ outside)[0]

    def destroy(self) -> None:
        self._factor.destroy()
        self.settings.destroy()

    def _inside(self, *forces: np.ndarray) -> list[np.ndarray]:
        solutions = self._factor.solve_each([self._interior * force for force in forces])
        return [self._interior * solution for solution in solutions]

    def _by_columns(self, supported: Matrix, dofs: np.ndarray) -> np.ndarray:
        comm, matrix, free = self._comm, supported.petsc, self._free.ravel()
        schur = np.zeros((len(dofs),) * 2 if comm.rank == 0 else (0, 0))
        if len(dofs) == 0:
            return schur
        first, last = matrix.getOwnershipRange()
        mine = np.flatnonzero((first <= dofs) & (dofs < last))
        rows, all_rows = dofs[mine] - first, comm.gather(mine)
        width = min(_COLUMNS_AT_ONCE, len(dofs))
        shapes = PETSc.Mat().createDense((matrix.getSizes()[0], (None, width)), comm=comm)
        shapes.assemble()
        forces = matrix.matMult(shapes)
        inside = forces.duplicate()
        exterior = ~self._interior.ravel()
        for start in range(0, len(dofs), width):
            # Move one contact dof in each column, let the interior follow, and read the forces.
            here = (start <= mine) & (mine < start + width)
            shapes.zeroEntries()
            shapes.getDenseArray()[rows[here], mine[here] - start] = 1
            matrix.matMult(shapes, forces)
            forces.getDenseArray()[exterior] = 0
            self._factor.solve_columns(forces, inside)
            shapes.axpy(-1, inside)
            matrix.matMult(shapes, forces)
            parts = comm.gather(forces.getDenseArray()[rows, : len(dofs) - start])
            for places, part in zip(all_rows or (), parts or (), strict=True):
                schur[places, start : start + width] = part
        for item in (shapes, forces, inside):
            item.destroy()
        diagonal = self._nodes.gather(supported.diagonal()).ravel()
        if comm.rank == 0:
            schur = (schur + schur.T) / 2
            schur[~free], schur[:, ~free] = 0, 0
            schur[~free, ~free] = diagonal[~free]
        return schur

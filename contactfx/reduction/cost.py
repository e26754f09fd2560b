"""What each back end will take of time and memory.

The constants were measured on one core of an AMD EPYC, on squares, cubes and plates of 6,000 to a
million unknowns. Only the ratio of the two times matters, and a factor of two is good enough: where
they are that close, either will do. `make benchmark` holds the choice against both true times.
"""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from contactfx.fem.space import Space
from contactfx.memory import available
from contactfx.parallel import memory_of_all_ranks, memory_of_this_machine
from contactfx.reduction.condensed.partitioned_cholesky import pays_to_partition
from contactfx.reduction.dof_split import DofSplit

# The entries in a row of the matrix, by the dimension and the nodes of a cell.
_ROWS = {(2, 3): 14, (2, 4): 18, (2, 6): 24, (2, 9): 32}
_ROWS |= {(3, 4): 45, (3, 8): 81, (3, 10): 85, (3, 27): 190}

_COMFORTABLE = 0.6  # if either back end needs more of the free memory, the leaner one is taken
_LOOSE_BODIES = 30  # how much slower multigrid is if contact alone holds several bodies, which slip
_SADDLE_POINT = 2.5  # the same if points read several nodes, as between two bodies
_RENEWED = 0.2  # of a condensation: what factors alone cost, times the solves that need new ones
_WITH_FACTORS = 5  # the Krylov iterations of a solve that has Cholesky factors
_CLOSE_FACTOR, _CLOSE_SECONDS = 1.15, 0.3  # how much slower the direct one may be, and still win


@dataclass(frozen=True)
class Workload:
    """A run, as far as its cost goes.

    Attributes:
        saved_steps: The steps at which the whole fields are needed.
        lengths: How many step matrices there are, unless they are all multiples of one.
        proportional: Whether they are, since the viscosity is a multiple of the elasticity.
        poisson: The largest Poisson's ratio.
        nodal: Whether each contact point reads one node alone.
    """

    split: DofSplit
    steps: int
    saved_steps: int
    lengths: int
    proportional: bool
    poisson: float
    nodal: bool

    @property
    def solves(self) -> int:
        """The sparse solves that the condensed back end makes with each factorisation."""
        return 2 * (self.saved_steps if self.proportional else self.steps // self.lengths)

    @property
    def iterations(self) -> float:
        """The Newton iterations to expect in all steps together."""
        return 8.0 + (2.5 if self.split.space.dimension == 2 else 4.5) * self.steps


def cheaper(work: Workload) -> str:
    """The back end to take. The direct one wins a close call, since no material can slow it."""
    (seconds, spread, dense) = _condensed(work)
    comm = work.split.space.comm
    rooms = _room(comm, spread, dense), _room(comm, _sparse_bytes(work.split.space), 0.0)
    if min(rooms) < 1 / _COMFORTABLE:
        return "condensed" if rooms[0] > rooms[1] else "sparse"
    sparse = _sparse_with_factors(work) if favours_factors(work) else _sparse(work)
    return "condensed" if seconds < _CLOSE_FACTOR * sparse + _CLOSE_SECONDS else "sparse"


def favours_factors(work: Workload) -> bool:
    """Whether the sparse back end should begin with Cholesky factors, not multigrid. Collective."""
    return _sparse_with_factors(work) < _sparse(work) and factors_fit(work.split.space)


def affordable(work: Workload, condenses: bool, wanted: int) -> int:
    """How many back ends fit in a third of the memory, from one up to those `wanted`."""
    if wanted == 1:
        return 1
    needs = _condensed(work)[1:] if condenses else (_sparse_bytes(work.split.space), 0.0)
    return int(np.clip(_room(work.split.space.comm, *needs) / 3, 1, wanted))


def fits_in_memory(space: Space) -> bool:
    """Whether a run in this space fits in memory, on the leaner back end. Collective."""
    return _room(space.comm, _sparse_bytes(space), 0.0) > 1


def factors_fit(space: Space) -> bool:
    """Whether Cholesky factors of a matrix in this space fit in memory with ease. Collective."""
    return _room(space.comm, 8 * _factors(space, 0.0, 1.0)[1], 0.0) > 2


def iterations_like_factors(work: Workload) -> float:
    """The iterations of multigrid that take as long as a solve with factors in its place.

    Factors do not lessen those that rubber takes in mixed form, so there they count for more.
    """
    space = work.split.space
    cycle = _cycle(space) * (1 if work.nodal else _SADDLE_POINT)
    return _WITH_FACTORS + _RENEWED * _factors(space, 0.0, _density(work))[0] / cycle


def _room(comm: MPI.Comm, spread: float, dense: float) -> float:
    """How many times these bytes, on all ranks and on rank 0, fit in the memory that is left."""
    on_first, on_all = comm.bcast(memory_of_this_machine()), memory_of_all_ranks(comm)
    free_by_machine = dict(comm.allgather((MPI.Get_processor_name(), available())))
    on_all = min(on_all, sum(free_by_machine.values()))
    on_first = min(on_first, comm.bcast(available()))
    return min(on_first / (dense + spread / comm.size), on_all / (dense + spread))


def _condensed(work: Workload) -> tuple[float, float, float]:
    """Seconds, the bytes that are spread over the ranks, and those on rank 0 alone."""
    space, dofs, ranks = work.split.space, _dofs(work.split.space), work.split.space.comm.size
    contact = float(len(work.split.nodes.numbers) * space.dimension)
    factor, entries = _factors(space, contact, _density(work))
    solve = 2e-7 * dofs + 1e-9 * entries
    if ranks > 1:  # S is built by blocks of solves
        factor, solve = (factor + contact * solve / 6) / ranks**0.7, solve / ranks**0.7
    elif pays_to_partition(work.split, work.solves):
        factor, solve = 2.5 * factor, solve / 6
    matrices = 1 if work.proportional else work.lengths
    iteration = contact**3 / 8e10 + 7e-9 * contact**2
    seconds = matrices * (factor + work.solves * solve) + work.iterations * iteration
    return seconds, 8 * entries + 3000 * dofs, 48 * contact**2


def _factors(space: Space, contact: float, density: float) -> tuple[float, float]:
    """The seconds and the entries of a factorisation, with a Schur complement on `contact` dofs."""
    dofs = _dofs(space)
    if space.dimension == 2:
        return 1.7 * (dofs / 263e3) ** 1.2, 110 * dofs
    # Nested dissection ends on cross-sections, so the bounding box's shape matters.
    low, high = space.mesh.extent()
    short, middle, long = np.sort(high - low) / np.prod(high - low) ** (1 / 3)
    section, pieces = 3 * (dofs / 3) ** (2 / 3) * short * middle, long / middle * density
    seconds = 2.8e-5 * density * dofs + 1.1e-9 * pieces * max(section, contact) * section**2
    return seconds, 100 * dofs + 12 * pieces * section**2


def _sparse(work: Workload) -> float:
    """The seconds that the sparse back end takes."""
    space, poisson = work.split.space, work.poisson
    bulk = 0.0 if space.kinematics.hypothesis == "plane_stress" else poisson / (0.5 - poisson)
    slowing = max(bulk / 1.5, 1) ** 0.5
    if space.degree == 2:  # rubber is then in mixed form
        slowing = 1.6 * min(slowing, 2.6)
    if work.split.floating_motions.shape[2] > space.dimension * (space.dimension + 1) // 2:
        slowing *= _LOOSE_BODIES
    if not work.nodal:
        slowing *= _SADDLE_POINT
    cycles = 6.5 * slowing * work.iterations + 60 / space.degree**2 * work.lengths
    return cycles * _cycle(space) + 3e-3 * work.iterations


def _sparse_with_factors(work: Workload) -> float:
    """Nearly every iteration changes the contact, and so needs new factors."""
    space = work.split.space
    factor = _factors(space, 0.0, _density(work))[0] + _WITH_FACTORS * _cycle(space)
    return work.iterations * (factor + 1e-2)


def _cycle(space: Space) -> float:
    """The seconds of one iteration with multigrid."""
    row = _ROWS[space.dimension, space.cell_nodes.shape[1]]
    return (2.2e-9 * row + 1.3e-7) * _dofs(space) / space.comm.size**0.8 + 3e-4


def _sparse_bytes(space: Space) -> float:
    return (1200 + 60 * _ROWS[space.dimension, space.cell_nodes.shape[1]]) * _dofs(space)


def _dofs(space: Space) -> float:
    return float(space.index_map.size_global * space.dimension)


def _density(work: Workload) -> float:
    """How much fuller rubber makes the factors. It does in quadratic tetrahedra."""
    return 8.0 if work.poisson > 0.45 and work.split.space.cell_nodes.shape[1] == 10 else 1.0

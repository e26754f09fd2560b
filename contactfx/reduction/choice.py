"""The back ends by name, and the one that a run takes."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from contactfx.fem.matrix import Matrix, Sum
from contactfx.reduction.backend import Backend
from contactfx.reduction.condensed.condensation import CondensedBackend
from contactfx.reduction.condensed.partitioned_cholesky import PartitionedBackend, pays_to_partition
from contactfx.reduction.dof_split import DofSplit
from contactfx.reduction.following import FollowingBackend
from contactfx.reduction.multigrid.probation import Probation
from contactfx.reduction.multigrid.sparse import SparseBackend
from contactfx.reduction.mumps import QUICK_ORDERING
from contactfx.reduction.options import Options

BACKENDS: dict[str, Any] = {"condensed": CondensedBackend, "sparse": SparseBackend}


@dataclass(frozen=True)
class BackendChoice:
    """A back end by name, the user's options for it, and how many sparse solves lie ahead.

    It `refactors` if the matrix changes within every step. So many back ends may be `kept` at once,
    each for a step length of its own. Multigrid is on `probation` if the user has not asked for it.
    """

    name: str
    options: Options
    solves: int = 0
    refactors: bool = False
    kept: int = 1
    probation: Probation | None = None

    @property
    def condenses(self) -> bool:
        """Whether its unknowns are the contact dofs alone."""
        return BACKENDS[self.name].condenses

    def make(self, split: DofSplit, matrix: Matrix | Sum) -> Backend:
        """The back end for a step matrix. Collective."""
        whole = matrix if isinstance(matrix, Sum) else Sum((1.0, matrix))
        if split.followers is not None:
            plain = partial(self.make, replace(split, followers=None, idle=split.followers.marks))
            return FollowingBackend(split.followers, whole, split.space.comm, plain)
        if self.condenses:
            return self.condense(split, whole)
        return BACKENDS[self.name](split, whole, self.options, self.probation)

    def condense(self, split: DofSplit, matrix: Sum) -> CondensedBackend:
        """The condensed back end, with the factors that suit so many solves. Collective."""
        plane = split.space.dimension == 2 and (self.refactors or split.space.comm.size == 1)
        partitions = not self.refactors and pays_to_partition(split, self.solves)
        kind = PartitionedBackend if partitions else CondensedBackend
        return kind(split, matrix, self.options, QUICK_ORDERING if plane else {})

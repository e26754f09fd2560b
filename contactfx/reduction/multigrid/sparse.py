"""The sparse back end: the minimiser works on all dofs, and nothing is condensed.

To apply the condensed S would take a solve to full accuracy. With the interior among the unknowns,
a residual costs one sparse product, and Newton's increments need only be solved roughly.

A vector of unknowns holds the contact nodes first, the same on every rank. Then come the nodes that
this rank owns, with zeros in place of those that are contact nodes.
"""

from collections.abc import Callable, Sequence
from functools import partial

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from contactfx.contact.interfaces.extra_unknowns import ExtraUnknowns
from contactfx.contact.interfaces.trace import NodalTrace
from contactfx.fem.matrix import Matrix, Sum
from contactfx.reduction.dof_split import DofSplit
from contactfx.reduction.multigrid import floating
from contactfx.reduction.multigrid.contact_tangent import ContactTangent
from contactfx.reduction.multigrid.hierarchy import in_blocks
from contactfx.reduction.multigrid.krylov import Multigrid
from contactfx.reduction.multigrid.mixed_form import MixedForm, System
from contactfx.reduction.multigrid.probation import Probation
from contactfx.reduction.multigrid.saddle_point import SaddlePointStiffness
from contactfx.reduction.options import Options
from contactfx.reduction.spectrum import largest_rayleigh_quotient
from contactfx.reduction.stiffness import HUGE_RATIO, ContactMatrix, NotPositive, Stiffness, times

_REASON = PETSc.KSP.ConvergedReason
_OF_LOAD = 1e-2  # Dirichlet velocities enter the load as forces far above the real ones


class SparseBackend:
    """Both a `Backend` and its `BodyStiffness`. Every method is collective.

    It keeps one assembled matrix: K plus the contact tangent that the multigrid was built with. Of
    rubber's K it has only K₀, and the rest is a `MixedForm`.
    """

    condenses = False
    has_unknowns = True

    def __init__(
        self, split: DofSplit, matrix: Sum, options: Options, probation: Probation | None = None
    ) -> None:
        self._split = split
        self._space, self._nodes, self._comm = split.space, split.nodes, split.space.comm
        self._free = ~split.dirichlet.fixed
        self._count = len(split.nodes.numbers)
        self._matrix = Matrix(in_blocks(matrix.plain.decoupled(split.dirichlet.fixed), self._comm))
        diagonal = self._matrix.diagonal()
        self._mixed = MixedForm(split.space, matrix.squares, self._free, diagonal)
        self._whole_diagonal = self._stacked(matrix.diagonal() if self._mixed else diagonal)
        self.diagonal = self._nodes.gather(diagonal)
        if not self.diagonal.all():  # nodes of a rigid part have no stiffness to scale by
            self.diagonal[self.diagonal == 0] = self.largest(diagonal)
        self._motions = split.floating_motions
        self._built_in = np.zeros((*self.diagonal.shape, split.space.dimension))
        self.multigrid = Multigrid(split.space, self._matrix.petsc, options, probation)
        self.settings = self.multigrid.settings
        self._coupled: SaddlePointStiffness | None = None

    @property
    def stiffness(self) -> "SparseBackend":
        return self

    def run[T](self, work: Callable[[], T]) -> T:
        return work()

    def reduce(self, force: np.ndarray) -> np.ndarray:
        return self._stacked(self._free * force)

    def load_scale(self, load: np.ndarray, forces: Sequence[np.ndarray]) -> float:
        return max(_OF_LOAD * self.largest(load), *(self.largest(self._free * f) for f in forces))

    def unknowns(self, contact: np.ndarray, elsewhere: np.ndarray) -> np.ndarray:
        return self._split.stacked(contact, self._free * elsewhere)

    def recover(self, force: np.ndarray, solution: np.ndarray) -> np.ndarray:
        return self._free * self._own(solution)

    def destroy(self) -> None:
        self.multigrid.destroy()
        self._mixed.destroy()
        if self._coupled is not None:
            self._coupled.destroy()
        self._matrix.destroy()

    def apply(self, vector: np.ndarray) -> np.ndarray:
        own = self._own(vector)
        return self._stacked(self._times(own) + self._mixed.force(own))

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        mine = slice(self._count if self._comm.rank else 0, None)
        return self._space.dot(first[mine], second[mine])

    def largest(self, vector: np.ndarray) -> float:
        """The size of the largest entry. A NaN on any rank counts as infinite."""
        size = np.abs(vector).max(initial=0)
        return self._comm.allreduce(np.inf if np.isnan(size) else float(size), MPI.MAX)

    def largest_term(self, vector: np.ndarray) -> float:
        return self.largest(self._whole_diagonal * vector)

    def coupled(self, extra: ExtraUnknowns) -> Stiffness:
        if self._coupled is None:
            parts = self._split, self._matrix, self._mixed, self.multigrid, extra
            self._coupled = SaddlePointStiffness(self, *parts)
        return self._coupled

    def solve(self, right: np.ndarray, accuracy: float) -> np.ndarray:
        if self._coupled is not None:
            return self._coupled.solve(right, accuracy)
        return self._solve(np.zeros_like(self._built_in), right, None, accuracy)

    def increment(
        self, contact: ContactMatrix, imbalance: np.ndarray, mismatch: np.ndarray, accuracy: float
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Newton's increment. Negative curvature is noticed only if the iteration meets it."""
        trace, blocks = contact.trace, contact.blocks
        right = trace.plus_transpose(-imbalance, -times(blocks, mismatch))
        coupled = None if contact.coupled is None else _nodal(contact, contact.coupled)
        shift = contact.shift * self.diagonal[:, :, None] * np.eye(blocks.shape[1])
        symmetric = _nodal(contact, contact.symmetric) + shift
        increment = self._solve(symmetric, right, coupled, accuracy)
        return increment, times(blocks, mismatch + trace.apply(increment)), True

    def _solve(
        self, blocks: np.ndarray, right: np.ndarray, coupled: np.ndarray | None, accuracy: float
    ) -> np.ndarray:
        """Solve with symmetric and `coupled` blocks on the contact nodes added to K."""
        tangent, local = ContactTangent(blocks, coupled, self.diagonal), self._nodes.local
        holding = self._rigid_stiffness(tangent.clipped() - tangent.negative)
        if holding.size and np.linalg.eigvalsh(holding)[0] < floating.LEAST_HOLD:
            raise NotPositive
        # In mixed form the method is GMRES, which would not notice negative curvature.
        if self._mixed and tangent.negative.any() and tangent.descent(self._quotient) is not None:
            raise NotPositive
        self._renew(tangent)
        mine = tangent.on(self._nodes.mine, self._built_in)
        force = self._own(right)

        def residual(increment: np.ndarray) -> np.ndarray:
            rest = force - self._times(increment)
            rest[local] -= times(mine.whole, increment[local])
            return rest

        def with_blocks(scaling: np.ndarray, vector: np.ndarray) -> np.ndarray:
            vector = vector.reshape(force.shape).copy()
            vector[local] = times(scaling, vector[local])
            return vector

        def scaled(vector: np.ndarray) -> np.ndarray:
            image = self._times(moved := with_blocks(mine.columns, vector))
            image[local] = times(mine.rows, image[local] + times(mine.whole, moved[local]))
            return image

        increment = np.zeros_like(force)
        increment[local] = times(mine.stiff_inverse, force[local])
        rest = with_blocks(mine.rows, residual(increment))
        if self._mixed:
            system = System(
                lambda x: scaled(x).ravel(),
                lambda x: self.multigrid.precondition(x).ravel(),
                displacement=partial(with_blocks, mine.columns),
                equations=lambda x: with_blocks(mine.rows, x).ravel(),
            )
            change, of_pressure, reason = self._mixed.solve(
                self.multigrid, system, rest.ravel(), increment, accuracy
            )
            force = force - of_pressure
        else:
            change, reason = self.multigrid.solve(scaled, rest, accuracy, tangent.symmetric)
        if reason < 0:
            self._recover(reason, tangent)
            return self._solve(blocks, right, coupled, accuracy)
        increment += with_blocks(mine.columns, change)
        increment[local] += times(mine.stiff_inverse, residual(increment)[local])
        return self._stacked(increment)

    def descent(self, contact: ContactMatrix) -> np.ndarray | None:
        tangent = ContactTangent(_nodal(contact, contact.symmetric), None, self.diagonal)
        return tangent.descent(self._quotient)

    def largest_ratio(self, contact: ContactMatrix) -> float:
        if contact.resists(self._motions, self.diagonal):
            return HUGE_RATIO
        blocks = _nodal(contact, contact.symmetric)
        return self._quotient(blocks, np.zeros_like(blocks), np.inf)[0]

    def _quotient(
        self, above: np.ndarray, below: np.ndarray, enough: float
    ) -> tuple[float, np.ndarray]:
        """The largest xᵀ(above)x / xᵀ(K + below)x, and that x."""
        local, mine = self._nodes.local, self._nodes.mine
        share = floating.SHIFT if self._motions.size else 0.0
        shift = share * self.diagonal[:, :, None] * np.eye(self._space.dimension)
        below = below + shift
        self._renew(ContactTangent(below + floating.FIRMER_IN_CYCLE * shift, None, self.diagonal))

        def numerator(vector: np.ndarray) -> np.ndarray:
            return self._nodes.scatter_mine(times(above[mine], vector[local]))

        def denominator(vector: np.ndarray) -> np.ndarray:
            image = self._times(vector) + self._mixed.force(vector)
            image[local] += times(below[mine], vector[local])
            return image

        noise = np.random.default_rng(0).uniform(0, 1, self.diagonal.shape)
        start = self.multigrid.precondition(numerator(self._nodes.scatter(noise)))
        operators = numerator, denominator, self.multigrid.precondition
        ratio, best = largest_rayleigh_quotient(*operators, start, self._comm.allreduce, enough)
        return ratio, self._stacked(best)

    def _renew(self, tangent: ContactTangent) -> None:
        """Bring the multigrid up to date with the contact tangent, as far as that pays."""
        if self.multigrid.is_stale:
            self._build(tangent)
        elif self.multigrid.can_follow:
            if tangent.differ_from(self._built_in) or self._misjudges_motions(tangent):
                nodes, change = self._adopt(tangent)
                like, unit = partial(self._matrix.like_blocks, nodes), np.eye(change.shape[1])
                self.multigrid.follow(like(change), lambda: like(0 * change + unit))
        elif self._misjudges_motions(tangent):
            self._build(tangent)

    def _misjudges_motions(self, tangent: ContactTangent) -> bool:
        """Whether the multigrid holds a floating body far more or less firmly than the tangent."""
        if not self._motions.size:
            return False
        now, then = self._rigid_stiffness(tangent.clipped()), self._rigid_stiffness(self._built_in)
        return not floating.held_alike(now, then)

    def _build(self, tangent: ContactTangent) -> None:
        self._adopt(tangent)
        self.multigrid.build()

    def _adopt(self, tangent: ContactTangent) -> tuple[np.ndarray, np.ndarray]:
        """Put the tangent in the matrix. Returns this rank's nodes and the change on them."""
        new, mine = tangent.clipped(), self._nodes.mine
        change = self._nodes.numbers[mine], (new - self._built_in)[mine]
        self._matrix.add_blocks(*change)
        self._built_in = new
        return change

    def _rigid_stiffness(self, blocks: np.ndarray) -> np.ndarray:
        """The stiffness that blocks give the floating motions, relative to the diagonal's."""
        motions = self._motions
        own = np.einsum("nim,ni,nim->m", motions, self.diagonal, motions)
        return np.einsum("nim,nik->mk", motions, blocks @ motions) / np.sqrt(np.outer(own, own))

    def _recover(self, reason: int, tangent: ContactTangent) -> None:
        """Make a better preconditioner after a failed solve, or raise."""
        new = self.multigrid.was_new
        if reason == _REASON.DIVERGED_INDEFINITE_MAT or (new and tangent.negative.any()):
            raise NotPositive
        if new:
            self.multigrid.give_way(reason)
        self._build(tangent)

    def _times(self, own: np.ndarray) -> np.ndarray:
        """K₀ times a vector on this rank's own nodes."""
        image, local = self._matrix @ own, self._nodes.local
        image[local] -= times(self._built_in[self._nodes.mine], own[local])
        return image

    def _own(self, vector: np.ndarray) -> np.ndarray:
        own = vector[self._count :].copy()
        own[self._nodes.local] = vector[: self._count][self._nodes.mine]
        return own

    def _stacked(self, own: np.ndarray) -> np.ndarray:
        return self._split.stacked(self._nodes.gather(own), own)


def _nodal(contact: ContactMatrix, blocks: np.ndarray) -> np.ndarray:
    assert isinstance(contact.trace, NodalTrace)
    return contact.trace.pull_back(blocks)

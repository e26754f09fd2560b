"""The sparse back end for points that read several nodes, or a driven obstacle.

An active point is then a very stiff spring between many dofs, which no scaling of nodes can hide.
So its tangent is split, H + C = H₀ + W, where H₀ is no stiffer than the body's own h. With the
force hν of the rest as a further unknown, and L = (I + W/h)⁻¹, Newton's equation is

    (K + γᵀH₀γ) d + γᵀhν = −imbalance − γᵀH₀·mismatch,
            LWγ d − L hν = −LW·mismatch.

No entry is large, and the Schur complement of this system is near −h. GMRES solves it, with the
block triangular preconditioner of an augmented Lagrangian: one multigrid cycle for K + γᵀH₀γ.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from contactfx.contact.interfaces.extra_unknowns import ExtraUnknowns
from contactfx.contact.interfaces.sparse_trace import SparseTrace
from contactfx.fem.matrix import Matrix
from contactfx.reduction.dof_split import DofSplit
from contactfx.reduction.multigrid import floating
from contactfx.reduction.multigrid.augmented_matrix import AugmentedMatrix
from contactfx.reduction.multigrid.contact_tangent import ContactTangent
from contactfx.reduction.multigrid.krylov import Map, Multigrid
from contactfx.reduction.multigrid.mixed_form import MixedForm, System
from contactfx.reduction.spectrum import largest_rayleigh_quotient
from contactfx.reduction.stiffness import HUGE_RATIO, ContactMatrix, NotPositive, Stiffness, times

_BARELY_HELD = 1e-6  # if a solve fails with less hold, the body is as good as free: shift it more
_SAME_TRACE = 0.05  # smaller changes of γ's entries do not slow a multigrid down
_WITH_FACTORS = 1e4  # times h: factors can take so stiff an H₀, and GMRES then has little to do
_WIDE = 300  # a point that reads more nodes, as a mean does, would make a large dense block


class SaddlePointStiffness:
    """A `Stiffness`. Every method is collective.

    Inside, a vector is flat: this rank's own dofs, and on rank 0 a tail of the obstacles' and of ν.
    """

    def __init__(
        self,
        body: Stiffness,
        split: DofSplit,
        matrix: Matrix,
        mixed: MixedForm,
        multigrid: Multigrid,
        extra: ExtraUnknowns,
    ) -> None:
        self._body, self._matrix, self._multigrid = body, matrix, multigrid
        self._mixed, self._split = mixed, split
        self._nodes, self._space, self._comm = split.nodes, split.space, split.space.comm
        self.diagonal, self._motions, self._filler = extra.bordering(
            body.diagonal, split.floating_motions
        )
        self._rows, self._own = len(self._filler), split.space.zeros().size
        self._is_obstacle = np.arange(len(self.diagonal))[:, None] < self._rows
        self._augmented = AugmentedMatrix(matrix, split.nodes, multigrid)
        self._built: ContactMatrix | None = None

    def apply(self, vector: np.ndarray) -> np.ndarray:
        rows = self._rows
        return np.vstack([self._filler * vector[:rows], self._body.apply(vector[rows:])])

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        rows = self._rows
        of_obstacles = float(np.vdot(first[:rows], second[:rows]))
        return of_obstacles + self._body.dot(first[rows:], second[rows:])

    def largest(self, vector: np.ndarray) -> float:
        return self._body.largest(vector)

    def largest_term(self, vector: np.ndarray) -> float:
        own = np.abs(self.diagonal[: self._rows] * vector[: self._rows]).max(initial=0)
        return max(float(own), self._body.largest_term(vector[self._rows :]))

    def solve(self, right: np.ndarray, accuracy: float) -> np.ndarray:
        """Roughly S⁻¹ times a vector, for a body that has no floating motion."""
        none = np.zeros((0, right.shape[1]))
        if self._built is None:
            self._multigrid.build()
        force = self._packed(right[len(self.diagonal) :], right[: len(self.diagonal)], none)
        shape = -1, right.shape[1]
        own = self._solved(
            lambda x: (self._matrix @ x.reshape(shape)).ravel(),
            lambda x: self._multigrid.precondition(x).ravel(),
            force,
            accuracy,
        )[0].reshape(shape)
        return self._split.stacked(self._nodes.gather(own), own)

    def increment(
        self, contact: ContactMatrix, imbalance: np.ndarray, mismatch: np.ndarray, accuracy: float
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        trace = contact.trace
        h, tangent = self._tangent(contact)
        soft = ContactMatrix(trace, tangent.clipped(1.0), shift=contact.shift)
        holding = replace(soft, symmetric=soft.symmetric - tangent.negative)
        hold = np.linalg.eigvalsh(holding.on_motions(self._motions, self.diagonal)).min(initial=1)
        if hold < floating.LEAST_HOLD:
            raise NotPositive
        # GMRES would not notice negative curvature, and would lead to a saddle point.
        if tangent.negative.any() and self.descent(contact) is not None:
            raise NotPositive
        self._renew(soft, tangent)
        rest = (contact.blocks - soft.symmetric) / h[:, None]
        identity = np.eye(mismatch.shape[1])
        bend = tangent.negative / h[:, None]
        scaling = np.linalg.inv(identity + rest + bend)
        scaled_rest = identity - scaling @ (identity + bend)

        def operator(vector: np.ndarray) -> np.ndarray:
            own, x, nu = self._unpacked(vector)
            moved = trace.apply(x)
            force = self._force(soft, x, times(soft.symmetric, moved) + h * nu)
            misfit = h * (times(scaled_rest, moved) - times(scaling, nu))
            return self._packed(self._matrix @ own, force, misfit)

        def precondition(vector: np.ndarray) -> np.ndarray:
            own, force, misfit = self._unpacked(vector)
            force = trace.plus_transpose(force * self._is_obstacle, misfit)
            return self._cycle(own, force, -misfit / h)

        force = trace.plus_transpose(np.zeros_like(self.diagonal), -times(soft.symmetric, mismatch))
        force -= imbalance[: len(force)]
        right = self._packed(-imbalance[len(force) :], force, -h * times(scaled_rest, mismatch))
        if self._multigrid.takes_factors:  # iterations are cheap, and its stiff rows hide the rest
            accuracy = min(accuracy, 1 / _WITH_FACTORS)
        solution, reason = self._solved(operator, precondition, right, accuracy)
        if reason < 0:
            if self._multigrid.was_new:
                if tangent.negative.any() or hold < _BARELY_HELD:
                    raise NotPositive
                self._multigrid.give_way(reason)
            self._built = None
            return self.increment(contact, imbalance, mismatch, accuracy)
        own, x, nu = self._unpacked(solution)
        change = times(soft.symmetric, mismatch + trace.apply(x)) + h * nu
        return self._split.stacked(x, own), change, True

    def descent(self, contact: ContactMatrix) -> np.ndarray | None:
        return self._tangent(contact)[1].descent(partial(self._quotient, contact))

    def largest_ratio(self, contact: ContactMatrix) -> float:
        if contact.resists(self._motions, self.diagonal):
            return HUGE_RATIO
        ties = contact.of_ties(self.diagonal).symmetric
        return self._quotient(contact, contact.symmetric, ties, np.inf)[0]

    def destroy(self) -> None:
        self._augmented.destroy()

    def _solved(
        self, operator: Map, precondition: Map, right: np.ndarray, accuracy: float
    ) -> tuple[np.ndarray, int]:
        """Solve by GMRES. Of a matrix in mixed form, the operator has only K₀."""
        if not self._mixed:
            return self._multigrid.gmres(operator, precondition, right, accuracy)
        system = System(
            operator,
            precondition,
            displacement=lambda x: x[: self._own].reshape(-1, self._space.dimension),
            equations=lambda force: np.pad(force.ravel(), (0, len(right) - self._own)),
        )
        return self._mixed.solve(self._multigrid, system, right, self._space.zeros(), accuracy)[::2]

    def _tangent(self, contact: ContactMatrix) -> tuple[np.ndarray, ContactTangent]:
        h = contact.units(self.diagonal)[:, None]
        h = h * (_WITH_FACTORS if self._multigrid.takes_factors else 1)
        return h, ContactTangent(contact.symmetric, None, h)

    def _quotient(
        self, contact: ContactMatrix, above: np.ndarray, below: np.ndarray, enough: float
    ) -> tuple[float, np.ndarray]:
        """The largest xᵀγᵀ(above)γx / xᵀ(K + γᵀ(below)γ)x, and that x."""
        trace, none = contact.trace, np.zeros((0, above.shape[1]))
        shift = floating.SHIFT if self._motions.size else 0.0
        upper = ContactMatrix(trace, above)
        lower = ContactMatrix(trace, below, shift=contact.shift + shift)
        tangent = self._tangent(lower)[1]
        soft = ContactMatrix(trace, tangent.clipped(1.0), shift=floating.FIRMER_IN_CYCLE * shift)
        self._renew(soft, tangent)

        def product(matrix: ContactMatrix, vector: np.ndarray) -> np.ndarray:
            own, x, _ = self._unpacked(vector)
            force = self._force(matrix, x, times(matrix.symmetric, trace.apply(x)))
            body = self._matrix @ own + self._mixed.force(own) if matrix is lower else 0 * own
            return self._packed(body, force, none)

        def cycle(vector: np.ndarray) -> np.ndarray:
            own, force, _ = self._unpacked(vector)
            return self._cycle(own, force * self._is_obstacle, none)

        noise = np.random.default_rng(0).uniform(0, 1, self.diagonal.shape)
        start = cycle(product(upper, self._packed(self._space.zeros(), noise, none)))
        operators = partial(product, upper), partial(product, lower), cycle
        ratio, best = largest_rayleigh_quotient(*operators, start, self._comm.allreduce, enough)
        own, x, _ = self._unpacked(best)
        return ratio, self._split.stacked(x, own)

    def _renew(self, soft: ContactMatrix, tangent: ContactTangent) -> None:
        """Bring the multigrid up to date with H₀, as far as that pays."""
        from scipy.sparse import diags_array  # slow to load

        trace, built, multigrid = soft.trace, self._built, self._multigrid
        assert isinstance(trace, SparseTrace)
        narrow = np.diff(trace.links.indptr) <= _WIDE
        links = trace.links[np.flatnonzero(narrow)]
        anew = built is None or multigrid.is_stale
        anew = anew or (multigrid.can_follow and not self._augmented.covers(links))
        if built is not None and not anew:
            assert isinstance(built.trace, SparseTrace)
            now, then = (m.on_motions(self._motions, self.diagonal) for m in (soft, built))
            similar = floating.held_alike(now, then) and not tangent.differ_from(built.symmetric, 1)
            if similar and abs(trace.matrix - built.trace.matrix).max() < _SAME_TRACE:
                return
        diagonal, first = soft.shift * self.diagonal, self._filler.size
        diagonal[: self._rows] += self._filler
        blocks = soft.symmetric * narrow[:, None, None]
        border, lumped = trace.lumped(soft.symmetric - blocks, first)
        added = (trace.pull_back(blocks) + diags_array(diagonal.ravel() + lumped)).tocsr()
        if anew or not multigrid.can_follow:
            self._augmented.build(links, added[first:, first:])
        else:
            self._augmented.follow(added[first:, first:])
        border, shape = (added[:first] + border).toarray(), self._space.zeros().shape
        self._built, self._border = soft, border[:, first:]
        # How the body follows each unknown that is no node, and the Schur complement on those.
        self._following, self._corner = np.zeros((first, *shape)), border[:, :first]
        for index in np.flatnonzero(self._border.any(axis=1)):
            pull = self._nodes.scatter(self._border[index].reshape(-1, shape[1]))
            self._following[index] = own = multigrid.precondition(pull)
            self._corner[:, index] -= self._border @ self._nodes.gather(own).ravel()

    def _cycle(self, own: np.ndarray, force: np.ndarray, nu: np.ndarray) -> np.ndarray:
        """Roughly (K + γᵀH₀γ)⁻¹ times the sum of `own` and `force`, packed with ν."""
        own = self._multigrid.precondition(own + self._nodes.scatter(force[self._rows :]))
        obstacles = force[: self._rows].ravel()
        if self._rows:
            rest = obstacles - self._border @ self._nodes.gather(own).ravel()
            obstacles = np.linalg.solve(self._corner, rest)
            own -= np.tensordot(obstacles, self._following, 1)
        tail = [obstacles, nu.ravel()] if self._comm.rank == 0 else []
        return np.concatenate([own.ravel(), *tail])

    def _force(self, matrix: ContactMatrix, x: np.ndarray, on_points: np.ndarray) -> np.ndarray:
        """All but Kx, on the rows that γ reads."""
        force = matrix.trace.plus_transpose(matrix.shift * self.diagonal * x, on_points)
        force[: self._rows] += self._filler * x[: self._rows]
        return force

    def _packed(self, own: np.ndarray, added: np.ndarray, nu: np.ndarray) -> np.ndarray:
        own = own + self._nodes.scatter(added[self._rows :])
        tail = [added[: self._rows].ravel(), nu.ravel()] if self._comm.rank == 0 else []
        return np.concatenate([own.ravel(), *tail])

    def _unpacked(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """This rank's own nodes; and on every rank, the rows that γ reads, and ν."""
        own = vector[: self._own].reshape(-1, self._space.dimension)
        tail = self._comm.bcast(vector[self._own :]).reshape(-1, self._space.dimension)
        return own, np.vstack([tail[: self._rows], self._nodes.gather(own)]), tail[self._rows :]

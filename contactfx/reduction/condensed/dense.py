"""The condensed body: a `BodyStiffness` that is a dense matrix."""

import contextlib
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import blas, block_diag, eigh

from contactfx.contact.interfaces.extra_unknowns import ExtraUnknowns
from contactfx.contact.round_off import NO_STIFFNESS, NOISE
from contactfx.reduction.condensed.elimination import Elimination
from contactfx.reduction.spectrum import largest_eigenvalue
from contactfx.reduction.stiffness import HUGE_RATIO, ContactMatrix, NotPositive, times

_PRICE = 3  # of eliminating anew, in factorisations of the whole matrix
_MARGIN = 0.2  # of H's diagonal, by which it may fall before definiteness is tested again
_NEGATIVE = -1e-7  # a scaled curvature beyond the round-off that the blocks of active points cause
_LEAST_HOLD = 1e-15  # a floating motion with less of the body's stiffness is free
_LANCZOS_ITERATIONS = 25  # the most that one estimate of an eigenvalue may cost
# A floating body needs a diagonal shift above the round-off in S, which a stiff part far from a
# soft contact raises. These are tried in turn.
_SHIFTS = 0, 1e-10, 1e-8, 1e-6
_NO_ENTRIES = np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0)


class DenseStiffness:
    """S as a dense matrix. The last factorisation is kept for as long as Newton's matrix stays.

    `motions` are those that S leaves free, (nodes, dimension, motions). A node that has no
    stiffness, as in a rigid part, is scaled by a `typical` one.
    """

    def __init__(
        self,
        matrix: np.ndarray,
        dimension: int,
        motions: np.ndarray | None = None,
        typical: float = 0.0,
    ) -> None:
        self.matrix = np.asfortranarray(matrix)
        diagonal = self.matrix.diagonal().reshape(-1, dimension)
        # A floating body that touches with one flat facet has no stiffness across it to scale by.
        largest = diagonal.max(axis=1, keepdims=True)
        largest = np.where(largest > NO_STIFFNESS * typical, largest, typical)
        self.diagonal = np.where(diagonal > NO_STIFFNESS * largest, diagonal, largest)
        self._motions = np.zeros((*self.diagonal.shape, 0)) if motions is None else motions
        self._factored: tuple[tuple[np.ndarray, ...], Elimination] | None = None
        self._elimination: Elimination | None = None
        self._coupled: DenseStiffness | None = None
        self._definite: ContactMatrix | None = None
        self._wasted = 0.0

    def scaled(self, factor: float) -> "DenseStiffness":
        """A multiple of S."""
        return DenseStiffness(factor * self.matrix, self.diagonal.shape[1], self._motions)

    def coupled(self, extra: ExtraUnknowns) -> "DenseStiffness":
        if len(extra) and self._coupled is None:
            diagonal, motions, own = extra.bordering(self.diagonal, self._motions)
            matrix = block_diag(np.diag(own.ravel()), self.matrix)
            self._coupled = DenseStiffness(matrix, diagonal.shape[1], motions)
            self._coupled.diagonal = diagonal
        return self._coupled or self

    def apply(self, vector: np.ndarray) -> np.ndarray:
        return blas.dsymv(1.0, self.matrix, vector.ravel()).reshape(vector.shape)

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(np.vdot(first, second))

    def largest(self, vector: np.ndarray) -> float:
        return float(np.abs(vector).max(initial=0))

    def largest_term(self, vector: np.ndarray) -> float:
        return self.largest(self.diagonal * vector)

    def solve(self, right: np.ndarray, accuracy: float = 0.0) -> np.ndarray:
        return self._factors(_NO_ENTRIES, 0.0, True).solve(right.ravel()).reshape(right.shape)

    def increment(
        self, contact: ContactMatrix, imbalance: np.ndarray, mismatch: np.ndarray, accuracy: float
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        trace, blocks = contact.trace, contact.blocks
        if contact.coupled is None:
            factors = self._symmetric_factors(contact)
        else:
            # With no negative block, S + γᵀHγ can only be singular, and the LU factors show that.
            if _has_negative(contact.symmetric):
                self._check_definite(contact)
            factors = self._factors(trace.entries(blocks), contact.shift, symmetric=False)
        right = trace.plus_transpose(-imbalance, -times(blocks, mismatch))
        increment = factors.solve(right.ravel()).reshape(right.shape)
        return increment, times(blocks, mismatch + trace.apply(increment)), True

    def descent(self, contact: ContactMatrix) -> np.ndarray | None:
        try:
            self._check_definite(contact)
        except NotPositive:
            rows, columns, values = contact.trace.entries(contact.symmetric)
            total, scale = self.matrix.copy(), 1 / np.sqrt(self.diagonal.ravel())
            total[rows, columns] += values
            least, vectors = eigh(scale[:, None] * total * scale, subset_by_index=[0, 0])
            if least[0] < _NEGATIVE:
                return (scale * vectors[:, 0]).reshape(self.diagonal.shape)
        return None

    def largest_ratio(self, contact: ContactMatrix) -> float:
        if contact.resists(self._motions, self.diagonal):
            return HUGE_RATIO

        def apply(velocity: np.ndarray) -> np.ndarray:
            force = times(contact.symmetric, contact.trace.apply(velocity))
            return contact.trace.plus_transpose(np.zeros_like(velocity), force)

        ties = contact.of_ties(self.diagonal).symmetric
        entries = contact.trace.entries(ties) if ties.any() else _NO_ENTRIES

        def solve(shift: float, right: np.ndarray) -> np.ndarray:
            return self._factors(entries, shift, True).solve(right.ravel()).reshape(right.shape)

        # Starting from a force Hx keeps out the rigid motions that H ignores.
        start = apply(np.random.default_rng(0).normal(size=self.diagonal.shape))
        for shift in _SHIFTS:
            with contextlib.suppress(NotPositive):
                inverse = partial(solve, shift)
                return largest_eigenvalue(apply, inverse, start, self.dot, _LANCZOS_ITERATIONS)
        return HUGE_RATIO

    def _check_definite(self, contact: ContactMatrix) -> None:
        """Raise NotPositive unless S + γᵀHγ is. A pass with a lower H holds for later ones too."""
        known, blocks = self._definite, contact.symmetric
        comparable = known and known.trace is contact.trace and known.shift <= contact.shift
        if known and comparable and not _has_negative(blocks - known.symmetric):
            return
        margin = _MARGIN * np.abs(blocks) * np.eye(blocks.shape[1])
        lower = replace(contact, symmetric=blocks - margin)
        try:
            self._symmetric_factors(lower)
            self._definite = lower
        except NotPositive:
            self._symmetric_factors(contact)

    def _symmetric_factors(self, contact: ContactMatrix) -> Elimination:
        if self._motions.size:
            # Cholesky's pivots miss a free rigid motion if the last dof hardly takes part in it.
            values, vectors = np.linalg.eigh(contact.symmetric)
            # Capped, so that the round-off of the stiffest blocks does not count as a stiffness.
            values = np.minimum(values, contact.units(self.diagonal)[:, None])
            capped = replace(contact, symmetric=vectors * values[:, None, :] @ vectors.mT)
            if np.linalg.eigvalsh(capped.on_motions(self._motions, self.diagonal))[0] < _LEAST_HOLD:
                raise NotPositive
        return self._factors(contact.trace.entries(contact.symmetric), contact.shift, True)

    def _factors(
        self, entries: tuple[np.ndarray, ...], shift: float, symmetric: bool
    ) -> Elimination:
        wanted = *entries, np.array(shift)
        if self._factored and all(map(np.array_equal, wanted, self._factored[0])):
            return self._factored[1]
        self._factored = None
        if shift:  # it touches every dof, but mostly for a few solves only
            factors = Elimination(self.matrix, np.ones(self.diagonal.size, dtype=bool))
        else:
            factors = self._eliminated(entries)
        factors.factor(
            entries, shift * self.diagonal.ravel() if shift else None, symmetric=symmetric
        )
        self._factored = wanted, factors
        return factors

    def _eliminated(self, entries: tuple[np.ndarray, ...]) -> Elimination:
        """It keeps dofs that are no longer touched, until they have cost more than a new one."""
        touched = np.zeros(self.diagonal.size, dtype=bool)
        touched[entries[0]] = touched[entries[1]] = True
        if self._elimination is not None:
            before = self._elimination.touched
            self._wasted += (touched | before).mean() ** 3 - touched.mean() ** 3
            if self._wasted > _PRICE:
                self._wasted = 0.0
            elif (touched & ~before).any():
                touched |= before
            else:
                return self._elimination
        self._elimination = None  # so that two are never held at once
        self._elimination = Elimination(self.matrix, touched)
        return self._elimination


def _has_negative(blocks: np.ndarray) -> bool:
    values = blocks.diagonal(axis1=1, axis2=2)
    if np.count_nonzero(blocks) > np.count_nonzero(values):  # else those are the eigenvalues
        values = np.linalg.eigvalsh(blocks)
    return bool((values < -NOISE * np.abs(blocks).max((1, 2))[:, None]).any())

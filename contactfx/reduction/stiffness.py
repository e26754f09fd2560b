"""All that a minimiser needs of the body."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from contactfx.contact.interfaces.extra_unknowns import ExtraUnknowns
from contactfx.contact.interfaces.sparse_trace import SparseTrace
from contactfx.contact.interfaces.trace import Trace
from contactfx.contact.round_off import NO_STIFFNESS

HUGE_RATIO = 1e10  # stands for an infinite `largest_ratio`
# In `largest_ratio`, a tie is a spring this much stiffer than the body, which is on the safe side.
_TIE_STIFFNESS = 100


class NotPositive(ArithmeticError):
    """Newton's matrix is singular or indefinite."""


@dataclass(frozen=True)
class ContactMatrix:
    """γᵀ(H + C)γ + ρ·diag(S): what the contact adds to S. H and C have a block for each point.

    Attributes:
        trace: γ.
        symmetric: H.
        coupled: C, by which friction follows the normal motion; None if it is zero.
        shift: ρ.
    """

    trace: Trace
    symmetric: np.ndarray
    coupled: np.ndarray | None = None
    shift: float = 0.0

    @classmethod
    def of_diagonal(cls, trace: Trace, diagonal: np.ndarray) -> "ContactMatrix":
        """The matrix of a diagonal H, given as (points, dimension)."""
        return cls(trace, diagonal[:, :, None] * np.eye(diagonal.shape[1]))

    @property
    def blocks(self) -> np.ndarray:
        """H + C."""
        return self.symmetric if self.coupled is None else self.symmetric + self.coupled

    def on_motions(self, motions: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        """The stiffness that H and ρ give floating motions, relative to that of S's `diagonal`."""
        gram = np.einsum("nim,ni,nik->mk", motions, diagonal, motions)
        if not gram.size:
            return gram
        moved = np.stack([self.trace.apply(motion) for motion in np.moveaxis(motions, 2, 0)], 2)
        stiffness = np.einsum("pim,pik->mk", moved, self.symmetric @ moved) + self.shift * gram
        return stiffness / np.sqrt(np.outer(gram.diagonal(), gram.diagonal()))

    def resists(self, motions: np.ndarray, diagonal: np.ndarray) -> bool:
        """Whether H acts on any floating motion that no tie holds, beyond round-off."""
        noise = NO_STIFFNESS * np.abs(self.symmetric / self.units(diagonal)[:, None, None]).max()
        stiffness = self.on_motions(motions, diagonal)
        if stiffness.size and (ties := self.of_ties(diagonal)).symmetric.any():
            values, vectors = np.linalg.eigh(ties.on_motions(motions, diagonal))
            loose = vectors[:, values < NO_STIFFNESS * _TIE_STIFFNESS]
            stiffness = loose.T @ stiffness @ loose
        return bool(np.abs(stiffness).max(initial=0) > noise)

    def of_ties(self, diagonal: np.ndarray) -> "ContactMatrix":
        """Stiff springs in place of the ties among the same points."""
        springs = np.zeros(self.symmetric.shape[:2])
        if isinstance(self.trace, SparseTrace):
            springs += _TIE_STIFFNESS * self.trace.tied * self.units(diagonal)[:, None]
        return self.of_diagonal(self.trace, springs)

    def units(self, diagonal: np.ndarray) -> np.ndarray:
        """The body's own stiffness at each point, from the diagonal of S."""
        return 1 / self.trace.compliances(diagonal.max(axis=1), np.ones(len(self.symmetric)))


class Stiffness(Protocol):
    """A symmetric positive semidefinite S on vectors of shape (rows, dimension).

    The first rows are those that γ reads, and `diagonal` covers them. Further rows may be
    distributed, so sums and sizes of vectors go through the methods here.
    """

    diagonal: np.ndarray

    def apply(self, vector: np.ndarray) -> np.ndarray:
        """S times a vector."""

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        """The Euclidean product."""

    def largest(self, vector: np.ndarray) -> float:
        """The size of the largest entry."""

    def largest_term(self, vector: np.ndarray) -> float:
        """The largest term of S times a vector, before the terms cancel."""

    def increment(
        self, contact: ContactMatrix, imbalance: np.ndarray, mismatch: np.ndarray, accuracy: float
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Solve (S + ρ·diag(S))d + γᵀΔλ = −imbalance, with Δλ = (H + C)(γd + mismatch).

        The relative error may be as large as `accuracy`. Raises NotPositive if the symmetric part
        of the matrix is found not to be positive definite.

        Returns:
            d, Δλ, and whether that was tested.
        """

    def descent(self, contact: ContactMatrix) -> np.ndarray | None:
        """A direction in which S + γᵀHγ has clearly negative curvature, if there is one."""

    def largest_ratio(self, contact: ContactMatrix) -> float:
        """λ_max(S⁻¹γᵀHγ) for H ≥ 0, with the ties in S; huge if H acts on a motion left free."""


class BodyStiffness(Stiffness, Protocol):
    """S as a back end gives it, for a trace in which each point reads its own node alone."""

    def solve(self, right: np.ndarray, accuracy: float) -> np.ndarray:
        """S⁻¹ times a vector. Raises NotPositive if there is none."""

    def coupled(self, extra: ExtraUnknowns) -> Stiffness:
        """S for any trace, on the extra unknowns and the body's."""


def times(blocks: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each block times its vector."""
    return np.einsum("pij,pj->pi", blocks, vectors)

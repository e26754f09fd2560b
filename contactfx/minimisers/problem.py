"""One time step on the contact dofs, and the evidence that a velocity solves it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from contactfx.minimisers.scalar import LawFailure
from contactfx.minimisers.stiffness import Stiffness
from contactfx.minimisers.terms import ContactTerm, Response
from contactfx.minimisers.trace import Trace


class NotConverged(ArithmeticError):
    """A minimiser gave up. The message says why, and what may help."""


@dataclass(frozen=True)
class Iterate:
    """A velocity x, and how far it is from a solution.

    Attributes:
        velocity: x, (nodes, dimension).
        response: A nearby z, with a force λ ∈ ∂φ(z).
        mismatch: γx + c − z.
        imbalance: Sx − b + γᵀλ. Where the mismatch vanishes, this is an element of ∂L(x).
        residual: The larger of the two, as a force, relative to the forces in the problem.
    """

    velocity: np.ndarray
    response: Response
    mismatch: np.ndarray
    imbalance: np.ndarray
    residual: float


@dataclass(frozen=True)
class ReducedProblem:
    """Minimise L(x) = ½xᵀSx − bᵀx + Σ φ_i((γx + c)_i).

    Where friction depends on the normal motion, the solution minimises L with friction frozen at
    that same solution.

    Attributes:
        stiffness: S.
        load: b, (nodes, dimension). It is zero on prescribed dofs, which S couples to no other.
        trace: γ.
        offset: c, the part of the points' velocity that is prescribed.
        terms: The φ_i, for consecutive runs of points.
    """

    stiffness: Stiffness
    load: np.ndarray
    trace: Trace
    offset: np.ndarray
    terms: Sequence[ContactTerm]

    @cached_property
    def steps(self) -> np.ndarray:
        """The proximal step τ of each point: its node's compliance, so units never matter."""
        return 1 / self.stiffness.diagonal.max(axis=1)[self.trace.nodes]

    @property
    def coupled(self) -> bool:
        """Whether friction depends on the normal motion."""
        return any(term.sensitivity is not None for term in self.terms)

    def value(self, velocity: np.ndarray) -> float:
        """L(x)."""
        points = self.trace.apply(velocity) + self.offset
        contact = sum(term.value(points[rows]) for term, rows in self._runs())
        return float(np.vdot(velocity, self.stiffness.apply(velocity) / 2 - self.load)) + contact

    def frozen(self, approach: np.ndarray, force: np.ndarray) -> "ReducedProblem":
        """The plain minimisation with friction taken at these normal velocities and forces."""
        terms = [term.frozen(approach[rows], force[rows]) for term, rows in self._runs()]
        return replace(self, terms=terms)

    def evaluate(self, velocity: np.ndarray, force: np.ndarray, shrink: float = 1.0) -> Iterate:
        """Test x and λ with z = prox_τφ(γx + c + τλ), where τ is `shrink` times `steps`."""
        points = self.trace.apply(velocity) + self.offset
        steps = shrink * self.steps
        target = points + steps[:, None] * force
        parts = []
        for term, rows in self._runs():
            try:
                parts.append(term.prox(target[rows], steps[rows], points[rows]))
            except LawFailure as failure:
                raise LawFailure(failure.fault, failure.point + rows.start) from None
        response = Response.join(parts)
        mismatch = points - response.velocity
        imbalance = (
            self.stiffness.apply(velocity) - self.load + self.trace.transpose(response.force)
        )
        error = max(np.abs(imbalance).max(), np.abs(mismatch / self.steps[:, None]).max())
        residual = error / self._scale(velocity, response.force) if error else 0.0
        return Iterate(velocity, response, mismatch, imbalance, float(residual))

    def certify(self, velocity: np.ndarray) -> Iterate:
        """The true residual of a velocity that comes with no forces."""
        force = self.trace.share_out(self.load - self.stiffness.apply(velocity))
        best = current = self.evaluate(velocity, force)
        # Points that share a node must also find how to share its force.
        for _ in range(100):
            force = current.response.force - self.trace.share_out(current.imbalance)
            current = self.evaluate(velocity, force)
            if current.residual > 0.999 * best.residual or current.residual == 0:
                break
            best = current
        return min(best, current, key=lambda iterate: iterate.residual)

    def _scale(self, velocity: np.ndarray, force: np.ndarray) -> float:
        """The largest nodal force; more only where Sx is a small difference of large terms."""
        driven = np.abs(self.offset / self.steps[:, None]).max()
        forces = max(np.abs(self.load).max(), np.abs(force).max(), 1e-4 * driven, 1e-300)
        cancelling = np.abs(self.stiffness.diagonal * velocity).max()
        return max(forces, min(1e-4 * cancelling, 1e4 * forces))

    def _runs(self) -> Iterator[tuple[ContactTerm, slice]]:
        start = 0
        for term in self.terms:
            yield term, slice(start, start + len(term.weights))
            start += len(term.weights)


class Minimiser(Protocol):
    """A method that solves one step. Results above its `tolerance` are reported as such."""

    @property
    def tolerance(self) -> float:
        """The residual that counts as converged."""

    def minimise(
        self, problem: ReducedProblem, velocity: np.ndarray, force: np.ndarray
    ) -> tuple[Iterate, int]:
        """Start from the last step's solution; return the new one and the iterations taken."""

"""The largest eigenvalue of a symmetric pencil, by Lanczos' method."""

from collections.abc import Callable

import numpy as np

from contactfx.minimisers.stiffness import NotPositive, Stiffness
from contactfx.minimisers.trace import Trace

type Operator = Callable[[np.ndarray], np.ndarray]


def largest_eigenvalue(
    apply: Operator,
    solve: Operator,
    start: np.ndarray,
    dot: Callable[[np.ndarray, np.ndarray], float],
    iterations: int,
) -> float:
    """λ_max of M⁻¹K, from below, given `apply` for K and `solve` for a positive definite M."""
    force, vector = start, solve(start)
    before, diagonal, beside = np.zeros_like(start), [], []
    length = np.sqrt(dot(force, vector))
    if length == 0:
        return 0.0
    for _ in range(iterations):
        force, vector = force / length, vector / length
        image = apply(vector)
        diagonal.append(dot(image, vector))
        force, before = image - diagonal[-1] * force - length * before, force
        vector = solve(force)
        length = np.sqrt(max(dot(force, vector), 0.0))
        if not length > 1e-7 * np.abs(diagonal).max():
            break
        beside.append(length)
    tridiagonal = np.diag(diagonal) + np.diag(beside[: len(diagonal) - 1], -1)
    return float(np.linalg.eigvalsh(tridiagonal)[-1]) if np.isfinite(tridiagonal).all() else np.inf


def largest_ratio(stiffness: Stiffness, trace: Trace, springs: np.ndarray) -> float:
    """λ_max(S⁻¹γᵀMγ), where `springs` is the diagonal of M. Huge if they act on a free motion."""
    unit = np.eye(springs.shape[1])
    blocks = trace.pull_back(springs[:, :, None] * unit)

    def largest(shift: np.ndarray) -> float:
        return largest_eigenvalue(
            lambda velocity: np.einsum("nij,nj->ni", blocks, velocity),
            lambda force: stiffness.solve(shift, force),
            # Starting from a force of the springs keeps free motions that they ignore out of play.
            trace.transpose(springs * np.random.default_rng(0).normal(size=springs.shape)),
            lambda first, second: float(np.vdot(first, second)),
            iterations=25,
        )

    try:
        return largest(np.zeros_like(blocks))
    except NotPositive:
        return largest(1e-10 * stiffness.diagonal[:, :, None] * unit)

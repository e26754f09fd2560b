"""The largest eigenvalue of a symmetric pencil."""

from collections.abc import Callable
from typing import Any

import numpy as np

type Operator = Callable[[np.ndarray], np.ndarray]


def largest_eigenvalue(
    apply: Operator,
    solve: Operator,
    start: np.ndarray,
    dot: Callable[[np.ndarray, np.ndarray], float],
    iterations: int,
) -> float:
    """λ_max(M⁻¹K) from below, by Lanczos' method, given `apply` for K and `solve` for M."""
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


def largest_quotient(
    above: Operator,
    below: Operator,
    precondition: Operator,
    start: np.ndarray,
    total: Callable[[np.ndarray], np.ndarray],
    enough: float,
) -> tuple[float, np.ndarray]:
    """The largest xᵀKx / xᵀMx from below, and its x, by LOBPCG, which needs no solve with M.

    `total` sums an array over the ranks. The search ends early if the quotient reaches `enough`.
    """
    basis, value, calm = [np.stack([start, above(start), below(start)])], 0.0, 0
    for _ in range(300):
        gram = total(
            np.array([[[np.vdot(a[0], b[i]) for b in basis] for a in basis] for i in (1, 2)])
        )
        if not gram[1, 0, 0] > 0:
            return 0.0, start
        scale = 1 / np.sqrt(np.maximum(gram[1].diagonal(), 1e-300))
        sizes, axes = np.linalg.eigh(scale[:, None] * gram[1] * scale)
        axes = scale[:, None] * axes[:, sizes > 1e-10] / np.sqrt(sizes[sizes > 1e-10])
        values, vectors = np.linalg.eigh(axes.T @ gram[0] @ axes)
        shares = axes @ vectors[:, -1]
        move: Any = sum(share * member for share, member in zip(shares[1:], basis[1:], strict=True))
        best = shares[0] * basis[0] + move
        calm, value = (calm + 1 if values[-1] < (1 + 1e-3) * value else 0), float(values[-1])
        if calm == 2 or value >= enough:
            break
        new = precondition(best[1] - value * best[2])
        basis = [best, np.stack([new, above(new), below(new)]), *[move] * (len(basis) > 1)]
    return value, best[0]

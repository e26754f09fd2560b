"""A scalar equation at each of many points, by Newton's method within a bracket."""

from collections.abc import Callable

import numpy as np

_MOST_ITERATIONS = 100  # enough to get there by bisection alone
_SETTLED = 1e-14  # of the first bracket


@np.errstate(all="ignore")
def roots(
    equation: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
    guess: np.ndarray,
    low: np.ndarray | float,
    high: np.ndarray | float,
) -> np.ndarray:
    """`equation(rows, x)` gives values that rise through zero, and their slopes, at some points."""
    found, rows, x = guess.copy(), np.arange(len(guess)), guess
    low, high = low + 0 * x, high + 0 * x
    settled = _SETTLED * (high - low)
    for _ in range(_MOST_ITERATIONS if len(rows) else 0):
        value, slope = equation(rows, x)
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        newton = x - value / slope
        inside = (low < newton) & (newton < high) | (np.abs(newton - x) <= settled[rows])
        better = np.where(inside & np.isfinite(slope), newton.clip(low, high), (low + high) / 2)
        found[rows] = better = np.where(np.isnan(value), np.nan, better)
        if not (going := np.abs(better - x) > settled[rows]).any():
            break
        rows, x, low, high = rows[going], better[going], low[going], high[going]
    return found

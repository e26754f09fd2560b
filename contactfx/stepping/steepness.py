"""How steeply a scalar law rises or falls anywhere in a range, jumps included."""

from collections.abc import Callable, Sequence

import numpy as np

type Curve = Callable[[np.ndarray], Sequence[np.ndarray]]
"""Arguments of shape (samples, points) ↦ the values and the slopes."""


def graded(reach: float) -> np.ndarray:
    """Samples from 0 to `reach`, as a column, evenly spread over twelve orders of magnitude."""
    return np.concatenate([[0.0], np.geomspace(1e-12 * reach, reach, 49)])[:, None]


def steepest(curve: Curve, samples: np.ndarray, sign: float) -> np.ndarray:
    """For each point, the largest of `sign` times the slope, or 0. A jump gives a huge number.

    Where a secant is steeper than every slope seen, the law hides something between two samples,
    and that interval is sampled again.
    """
    best = np.zeros(1)
    for _ in range(12):
        with np.errstate(all="ignore"):
            samples, values, slopes = np.broadcast_arrays(samples, *curve(samples))
            noise = 1e-13 * np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
            secants = (sign * np.diff(values, axis=0) - noise) / np.diff(samples, axis=0)
        secants = np.where(np.isfinite(secants), secants, 0.0)
        tangent = np.where(np.isfinite(slopes), sign * slopes, 0.0).max(axis=0)
        hidden = secants.max(axis=0) > 1.01 * np.maximum(best, tangent)
        best = np.maximum(best, np.maximum(tangent, secants.max(axis=0)))
        if not hidden.any():
            break
        interval = secants.argmax(axis=0)[None]
        ends = (np.take_along_axis(samples, interval + end, axis=0)[0] for end in (0, 1))
        samples = np.linspace(next(ends), next(ends), 9)
    return best

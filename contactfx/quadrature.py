"""The rule that gives a potential its value when a law states only its derivative.

∫₀ˢ q ≈ s Σ SHARES·q(FRACTIONS·s). The UFL form J and the minimisers share it. Only values use it,
so it has no part in a solution found by Newton's method, which needs derivatives alone.
"""

from collections.abc import Callable

import numpy as np

_PANELS = 8
_nodes, _weights = np.polynomial.legendre.leggauss(4)

FRACTIONS = ((np.arange(_PANELS)[:, None] + (_nodes + 1) / 2) / _PANELS).ravel()
SHARES = np.tile(_weights / 2, _PANELS) / _PANELS


def mean_from_zero(law: Callable[[np.ndarray], np.ndarray], ends: np.ndarray) -> np.ndarray:
    """The mean of a law between 0 and each end. A law that ignores its argument gives one row."""
    samples = law(FRACTIONS[:, None] * ends)
    return SHARES @ samples if samples.ndim == 2 else samples

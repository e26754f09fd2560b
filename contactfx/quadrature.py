"""The rule that gives a potential its value when a law states only its derivative.

∫₀ˢ q ≈ s Σ SHARES·q(FRACTIONS·s). The UFL form J and the minimisers share it. Only values use it,
so it has no part in a solution found by Newton's method, which needs derivatives alone.
"""

import numpy as np

_PANELS = 8
_nodes, _weights = np.polynomial.legendre.leggauss(4)

FRACTIONS = ((np.arange(_PANELS)[:, None] + (_nodes + 1) / 2) / _PANELS).ravel()
SHARES = np.tile(_weights / 2, _PANELS) / _PANELS

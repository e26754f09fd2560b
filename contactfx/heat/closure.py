"""How far each point conducts, where a conductance begins suddenly with the touch.

Such a point may have no state of its own: closed, it cools the body, which lets go; and open, it
lets the body swell until it touches (Barber 1978). It then touches with no pressure, and conducts
in part. That part is found by halving.
"""

import numpy as np

_DISPUTED = 2e-3  # of the heat that crosses: so much may stay in doubt
_LONGER = 1.2  # on a change that has not been taken back


class Closure:
    """Within one step.

    Attributes:
        shares: From 0 for an open point to 1 for one that is closed.
    """

    def __init__(self, touching: np.ndarray) -> None:
        self.shares = 1.0 * touching
        self._changes, self._ways = np.ones(len(touching)), np.zeros(len(touching))

    def follow(self, touching: np.ndarray, flows: np.ndarray, others: float) -> bool:
        """Move towards a solution's own states, and return whether that was worth doing.

        The points would pass these `flows` if they were closed, and `others` cross in any case.
        """
        ways, flows = np.sign(touching - self.shares), np.abs(flows)
        changes = self._changes * np.select([ways * self._ways < 0, ways != 0], [0.5, _LONGER], 1)
        shares = np.clip(self.shares + ways * np.minimum(changes, 1), 0, 1)
        moved, doubted = np.abs(shares - self.shares) * flows, changes < 1
        allowed = _DISPUTED * (flows @ self.shares + others)
        if not moved[~doubted].any() and moved.sum() <= allowed:
            return False
        self.shares, self._changes = shares, np.minimum(changes, 1)
        self._ways = np.where(ways != 0, ways, self._ways)
        return True

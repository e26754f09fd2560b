"""The iteration towards a temperature that gives itself again.

Anderson's method does the work. But it would as gladly find a solution that the least disturbance
leaves, so it may only move the way that the temperature itself would. And where a contact closes,
the map has a kink that secants leap across for ever, so each overshoot halves the longest move.
"""

import numpy as np

from contactfx.fem.anderson import Anderson
from contactfx.fem.space import Space

RUNAWAY = (
    "thermal runaway: the warmer the body gets, the more heat it makes, faster than that can "
    "leave. Cool it better, or lower the speed, the load or the source."
)

_ALIGNED = 0.9  # the cosine between two corrections that go the same way
_OVERSHOT = 0.5  # of a correction: if the next takes back more, the move was too long
_LONGER = 1.2  # on the longest move, after one that was not


class FixedPoint:
    """Every method is collective.

    Attributes:
        growth: How many corrections in a row have gone the same way as the last, and further.
    """

    def __init__(self, space: Space) -> None:
        self._space, self._anderson = space, Anderson(space.comm)
        self.forget()

    def forget(self) -> None:
        """For a map that has changed."""
        self._anderson.forget()
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._longest, self.growth = np.inf, 0

    def after(self, used: np.ndarray, found: np.ndarray) -> np.ndarray:
        """The next temperature to try, given one that was `used` and what it gave."""
        dot, correction = self._space.dot, found - used
        if self._last is not None:
            self._judge(used, correction, *self._last)
        self._last = used, correction
        move = self._anderson.after(found, correction) - used
        if not dot(move, correction) > 0:
            self._anderson.forget()
            move = self._anderson.after(found, correction) - used
        length = self._length(move)
        return used + move * (self._longest / length if length > self._longest else 1)

    def _judge(
        self, used: np.ndarray, correction: np.ndarray, before: np.ndarray, earlier: np.ndarray
    ) -> None:
        now, then, along = (
            self._length(correction),
            self._length(earlier),
            self._space.dot(correction, earlier),
        )
        self.growth = (self.growth + 1) * (now >= then and along > _ALIGNED * now * then)
        if along < -_OVERSHOT * then**2:
            self._longest = self._length(used - before) / (1 if self._longest == np.inf else 2)
            self._anderson.forget()
            self._anderson.after(before + earlier, earlier)
        else:
            self._longest *= _LONGER

    def _length(self, vector: np.ndarray) -> float:
        return float(np.sqrt(self._space.dot(vector, vector)))

"""The times that a run must reach."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from contactfx.errors import InputError
from contactfx.input_checks import count, listed, number

_MOST_STEPS = 10_000_000


@dataclass(frozen=True)
class Schedule:
    """The time at which each given step ends, and its length. The first begins at t = 0.

    Attributes:
        tolerance: If there is one, those steps are divided until it is met.
        kinks: Further times that are then reached exactly.
    """

    ends: np.ndarray
    lengths: np.ndarray
    tolerance: float | None = None
    kinks: tuple[float, ...] = ()

    @classmethod
    def of(
        cls, end: Any = None, steps: Any = None, times: Any = None, tolerance: Any = None
    ) -> "Schedule":
        """Equal `steps` up to `end`, or one to each of `times`."""
        if tolerance is not None:
            tolerance = number(tolerance, "time.tolerance", above=0, below=1)
            steps = 1 if steps is None and times is None else steps
        if times is None:
            for key, value in (("time.end", end), ("time.steps", steps)):
                if value is None:
                    raise InputError(
                        "is missing. Give end and steps, end and a tolerance, or a list of times.",
                        key,
                    )
            end, steps = number(end, "time.end", above=0), count(steps, "time.steps")
            number(steps, "time.steps", below=_MOST_STEPS + 1)
            ends = end * (np.arange(1, steps + 1) / steps)
            return cls(ends, np.full(steps, end / steps), tolerance)
        if end is not None or steps is not None:
            raise InputError("replaces end and steps; give one or the other.", "time.times")
        given = [number(time, "time.times") for time in listed(times, "time.times")]
        grid = np.array(given if given[:1] == [0] else [0.0, *given])
        if len(grid) < 2:
            raise InputError("needs at least one time above 0.", "time.times")
        if (bad := np.diff(grid) <= 0).any():
            first, second = grid[bad.argmax() :][:2]
            raise InputError(f"must rise from 0, but {second:g} follows {first:g}.", "time.times")
        return cls(grid[1:], np.diff(grid), tolerance)

    @property
    def end(self) -> float:
        """The final time."""
        return float(self.ends[-1])

    @cached_property
    def stops(self) -> np.ndarray:
        """The ends and the kinks, in order."""
        return np.union1d(self.ends, self.kinks)

    def with_kinks(self, times: Iterable[float]) -> "Schedule":
        """The same with these kinks. An end that only round-off keeps from one is moved there."""
        ends, kinks = self.ends.copy(), [0.0]
        for time in sorted(times):
            if time <= kinks[-1] * (1 + 1e-12) or time > self.end * (1 + 1e-12):
                continue
            ends[np.abs(ends - time) <= 1e-12 * time] = time
            kinks.append(time)
        return replace(self, ends=ends, kinks=tuple(kinks[1:]))

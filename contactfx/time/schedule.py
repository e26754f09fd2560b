"""The times that a run must reach."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from contactfx.errors import InputError, naming
from contactfx.input_checks import count, listed, number, one_of
from contactfx.model.stages import Period, Stage
from contactfx.model.values import check_kind

_MOST_STEPS = 10_000_000
_SAME_TIME = 1e-12  # of a time: a kink so near a stop is that stop

DEFAULT_TOLERANCE = 1e-2
BOTH = "stands in place of [time]. Remove one of them; each stage takes the keys of [time]."
_LATER = 1 + 1e-14  # a time that differs by less is the same, but for round-off


@dataclass(frozen=True)
class Schedule:
    """The time at which each given step ends, and its length, in one stage or a run with none.

    Attributes:
        tolerance: If there is one, those steps are divided until it is met.
        exact: Whether they are never divided, not even at a kink or an impact.
        free: Whether only the end was given. Then every step that the run chooses is reported.
        kinks: Further times that are reached exactly.
        period: Which stage it is, and when that begins.
        stage: As the user gave it.
        following: That of the next stage.
    """

    ends: np.ndarray
    lengths: np.ndarray
    tolerance: float | None = None
    exact: bool = False
    free: bool = False
    kinks: tuple[float, ...] = ()
    period: Period = field(default_factory=Period)
    stage: Stage | None = None
    following: "Schedule | None" = None

    @classmethod
    def of(
        cls,
        end: Any = None,
        steps: Any = None,
        times: Any = None,
        tolerance: Any = None,
        explicit: bool = False,
        stages: Any = None,
    ) -> "Schedule":
        """Equal `steps` up to `end`, or one to each of `times`. Without `steps`, a tolerance holds.

        An infinite tolerance takes exactly what is given, and so does the `explicit` scheme. With
        `stages`, it is that of the first.
        """
        if stages is None:
            with naming("time"):
                return cls._from(0.0, end, steps, times, tolerance, explicit)
        if explicit or any(given is not None for given in (end, steps, times, tolerance)):
            raise InputError(BOTH, "stage")
        if not (stages := listed(stages, "stage")):
            raise InputError("needs at least one entry.", "stage")
        parts: list[Schedule] = []
        for index, stage in enumerate(stages):
            check_kind(stage, Stage, "a Stage", key := f"stage.{index}")
            with naming(key):
                if not isinstance(stage.name, str) or not stage.name.strip():
                    raise InputError(f"must be a name in quotes, not {stage.name!r}.", "name")
                if stage.name.casefold() in (other.name.casefold() for other in stages[:index]):
                    raise InputError(f"{stage.name!r} names an earlier stage too.", "name")
                explicit = one_of(stage.scheme, ("implicit", "explicit"), "scheme") == "explicit"
                given = stage.end, stage.steps, stage.times, stage.tolerance, explicit
                parts.append(cls._from(parts[-1].end if parts else 0.0, *given))
        whole = Period(tuple(stage.name for stage in stages), (0.0, *(part.end for part in parts)))
        for index in reversed(range(len(parts))):
            following = parts[index + 1] if parts[index + 1 :] else None
            period = replace(whole, index=index)
            parts[index] = replace(
                parts[index], period=period, stage=stages[index], following=following
            )
        return parts[0]

    @classmethod
    def _from(
        cls, start: float, end: Any, steps: Any, times: Any, tolerance: Any, explicit: bool
    ) -> "Schedule":
        counted = steps is not None or (explicit and times is not None)
        free = steps is None and times is None and tolerance is None
        if exact := isinstance(tolerance, float) and tolerance == math.inf:
            tolerance = None
        elif tolerance is not None:
            tolerance = number(tolerance, "tolerance", above=0, below=1)
        elif counted:
            exact = explicit
        else:
            tolerance = DEFAULT_TOLERANCE
        if times is None:
            if end is None:
                raise InputError("is missing. Give it, or a list of times.", "end")
            if start and number(end, "end") <= start:
                raise InputError(
                    f"must be after {start:g}, where the stage before ends: it counts from t = 0.",
                    "end",
                )
            end = number(end, "end", above=0)
            steps = count(1 if steps is None else steps, "steps")
            number(steps, "steps", below=_MOST_STEPS + 1)
            ends = start + (end - start) * (np.arange(1, steps + 1) / steps)
            ends[-1] = end
            return cls(ends, np.full(steps, (end - start) / steps), tolerance, exact, free)
        if end is not None or steps is not None:
            raise InputError("replaces end and steps; give one or the other.", "times")
        given = [number(time, "times") for time in listed(times, "times")]
        grid = np.array(given if given[:1] == [start] else [start, *given])
        if len(grid) < 2:
            raise InputError(f"needs at least one time above {start:g}.", "times")
        if (bad := np.diff(grid) <= 0).any():
            first, second = grid[bad.argmax() :][:2]
            raise InputError(
                f"must rise from {start:g}, but {second:g} follows {first:g}.", "times"
            )
        return cls(grid[1:], np.diff(grid), tolerance, exact)

    @property
    def end(self) -> float:
        """The final time of the stage."""
        return float(self.ends[-1])

    @property
    def start(self) -> float:
        """The time at which it begins."""
        return self.period.start

    @property
    def duration(self) -> float:
        """How long it lasts."""
        return self.end - self.start

    @property
    def onward(self) -> list["Schedule"]:
        """Itself, and those of all later stages."""
        parts = [self]
        while parts[-1].following is not None:
            parts.append(parts[-1].following)
        return parts

    @cached_property
    def stops(self) -> np.ndarray:
        """The ends and the kinks, in order."""
        return np.union1d(self.ends, self.kinks)

    def reached(self, time: float) -> tuple[int, bool]:
        """How many of the `ends` lie at or before a time, and whether it is one of them."""
        passed = int(np.searchsorted(self.ends, time * _LATER, side="right"))
        return passed, bool(passed and self.ends[passed - 1] * _LATER >= time)

    def next_stop(self, time: float) -> float:
        """The first of the `stops` after a time."""
        return float(self.stops[np.searchsorted(self.stops, time * _LATER, side="right")])

    def is_stop(self, time: float) -> bool:
        """Whether a time is the start, or one of the `stops`."""
        return time <= self.start or self.next_stop(time / _LATER**2) <= time * _LATER

    def with_kinks(self, times: Iterable[float]) -> "Schedule":
        """The same with these kinks. An end that only round-off keeps from one is moved there."""
        ends, kinks = self.ends.copy(), [self.start]
        for time in sorted(times):
            if time <= kinks[-1] * (1 + _SAME_TIME) or time > self.end * (1 + _SAME_TIME):
                continue
            if self.stage is not None and time >= self.end * (
                1 - _SAME_TIME
            ):  # the next begins there
                continue
            ends[np.abs(ends - time) <= _SAME_TIME * time] = time
            kinks.append(time)
        return replace(self, ends=ends, kinks=tuple(kinks[1:]))

"""Load stages, and what acts in each."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Protocol

from contactfx.model.table import Table
from contactfx.model.values import Numbers

type StageNames = Sequence[str] | None
"""The stages in which something acts; None for all."""


@dataclass(frozen=True)
class Stage:
    """A part of a run, with its own steps. The other arguments are those of `simulate`.

    A value that does not depend on the time ramps from the present state across the first stage in
    which it acts. What ceases to act has its force ramped to zero across the next stage.

    Args:
        name: By which supports, loads and the like list it in their `stages`.
        end: Its final time. Like `times`, it counts from t = 0.
    """

    name: str
    end: float | None = None
    _: KW_ONLY
    steps: int | None = None
    times: Numbers | None = None
    tolerance: float | None = None
    scheme: str = "implicit"
    inertia: bool = False


class Staged(Protocol):
    """A support, a load, a contact or the like."""

    @property
    def stages(self) -> StageNames:
        """Those in which it acts."""


@dataclass(frozen=True)
class Period:
    """One stage among all of a run. By default it is a whole run that has none.

    Attributes:
        names: Of all stages.
        times: 0, and the end of each.
        index: Which one it is.
    """

    names: tuple[str, ...] = ()
    times: tuple[float, ...] = (0.0, math.inf)
    index: int = 0

    @property
    def name(self) -> str | None:
        """None if the run has no stages."""
        return self.names[self.index] if self.names else None

    @property
    def start(self) -> float:
        """The time at which it begins."""
        return self.times[self.index]

    @property
    def end(self) -> float:
        """That at which it ends."""
        return self.times[self.index + 1]

    @property
    def all(self) -> list["Period"]:
        """Those of the whole run."""
        return [replace(self, index=index) for index in range(len(self.times) - 1)]

    def acts(self, entry: Staged) -> bool:
        """Whether something acts in it."""
        if entry.stages is None or self.name is None:
            return True
        return self.name.casefold() in map(str.casefold, entry.stages)

    def acted(self, entry: Staged) -> bool:
        """Whether it acted in the stage before."""
        return self.index > 0 and replace(self, index=self.index - 1).acts(entry)

    def begins(self, entry: Staged) -> bool:
        """Whether it acts now, and did not before."""
        return self.acts(entry) and not self.acted(entry)

    def ceases(self, entry: Staged) -> bool:
        """Whether it acted before, and does not now."""
        return self.acted(entry) and not self.acts(entry)

    def left(self, time: float) -> float:
        """The share of a ramp that is still to come. Without stages, a constant acts at once."""
        return max(self.end - time, 0.0) / (self.end - self.start) if self.names else 0.0

    def ramp(self, entry: Staged, lasting: bool = False) -> Table:
        """The share of a constant that acts at each time. One that is `lasting` never falls."""
        shares = [0.0]
        for period in self.all:
            shares.append(max(float(period.acts(entry)), shares[-1] * lasting))
        return Table(list(zip(self.times, shares, strict=True)), of="t")

"""A deck's steps, and what each load or support is worth in the course of them.

A definition lasts until a later step gives another for the same place, or clears all of its kind.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from contactfx.decks.entries import Entry

type Rows = list[tuple[float, float]]

_LABELS = 1 << 12  # more than any label, so that a member and a label make one key
_NEVER = 1 << 30


@dataclass(frozen=True, eq=False)
class Amplitude:
    """A factor against the time in the step or, if `total`, in the whole run."""

    rows: np.ndarray
    total: bool


@dataclass
class Step:
    """One *Step.

    Attributes:
        procedure: The keyword that it has.
        ramps: Whether its loads rise across it. If not, they jump.
        increment: The first that the deck asks for.
        longest: The longest that it allows.
        start: In the deck's time.
        period: Likewise.
        begin: In the run's time.
        length: Likewise; shorter than the period if time must stand still.
    """

    entry: Entry
    name: str
    finite: bool
    ramps: bool | None
    procedure: str = ""
    creeps: bool = False
    stores_heat: bool = False
    increment: float = 1.0
    longest: float = 1.0
    is_direct: bool = False
    start: float = 0.0
    period: float = 1.0
    begin: float = 0.0
    length: float = 1.0

    @property
    def end(self) -> float:
        """In the run's time."""
        return self.begin + self.length

    @property
    def conducts(self) -> bool:
        """Whether it solves for the temperature too."""
        return "temperature" in self.procedure

    def course(self, amplitude: Amplitude) -> Rows:
        """The amplitude across it, against the run's time."""
        times, values = amplitude.rows.T
        times = times - amplitude.total * self.start
        within = (times >= 0) & (times < self.period)
        first = [] if within.any() and times[within][0] == 0 else [(0, np.interp(0, times, values))]
        rows = [*first, *zip(times[within], values[within], strict=True)]
        after = times.searchsorted(self.period)
        rows.append((self.period, np.interp(self.period, times[: after + 1], values[: after + 1])))
        return [(self.begin + self.length * (t / self.period), float(v)) for t, v in rows]


@dataclass(frozen=True)
class Source:
    """The lines that some definitions come from. A `pattern` is the rest of what they say."""

    entry: Entry
    hint: str
    amplitude: Amplitude | None = None
    pattern: Hashable = None


@dataclass(frozen=True)
class Condition:
    """Values of one label on some members, which come and go together.

    Attributes:
        label: Such as a degree of freedom.
        begun: The first step in which it acts.
        ended: The first in which it no longer does, or else their number.
        cut: Whether it then vanishes at once, since something with an amplitude takes its place.
        replaced: Whether anything does.
    """

    source: Source
    label: int
    members: np.ndarray
    values: np.ndarray
    begun: int
    ended: int
    cut: bool
    replaced: bool

    def only(self, marks: np.ndarray) -> "Condition":
        """On some of its members."""
        return replace(self, members=self.members[marks], values=self.values[marks])


@dataclass
class Definitions:
    """All of one kind, such as *Cload. Those in one step add up, or else the last one holds."""

    adds: bool
    _sources: list[Source] = field(default_factory=list)
    _given: dict[int, list[tuple[np.ndarray, ...]]] = field(default_factory=dict)
    _entries: dict[Entry, int] = field(default_factory=dict)
    _cleared: set[int] = field(default_factory=set)

    def clear(self, step: int) -> None:
        """End all that earlier steps have given, as OP=NEW does."""
        self._cleared.add(step)

    def give(
        self, source: Source, members: np.ndarray, labels: Any, values: Any, rows: Any
    ) -> None:
        """From these rows of its entry. Those before the first step may be cleared by that."""
        keys, values = members * _LABELS + labels, values + np.zeros(len(members))
        order = (
            self._entries.setdefault(source.entry, len(self._entries)) * _NEVER + rows + 0 * keys
        )
        step = -1 if source.entry.step is None else source.entry.step
        self._given.setdefault(step, []).append(
            (keys, values, 0 * keys + len(self._sources), order)
        )
        self._sources.append(source)

    def conditions(self, steps: int) -> Iterator[Condition]:
        """In the order in which they were given."""
        timed = np.array([source.amplitude is not None for source in self._sources], dtype=bool)
        known: dict[Hashable, int] = {}
        patterns = np.array([known.setdefault(s.pattern, len(known)) for s in self._sources], int)
        keys, sources, begun, ended, fate = np.zeros((5, 0), dtype=np.int64)
        values = np.zeros(0)
        for step in range(-1, steps):
            new, given, origin = self._of_step(step)
            acting = np.flatnonzero(ended == _NEVER)
            _, old, same = np.intersect1d(_single(keys[acting]), _single(new), return_indices=True)
            old = acting[old]
            kept = (keys[old] >= 0) & (keys[old] == new[same]) & (values[old] == given[same])
            kept &= ~timed[sources[old]] & ~timed[origin[same]]
            kept &= patterns[sources[old]] == patterns[origin[same]]
            acting, fresh = np.setdiff1d(acting, old[kept]), np.ones(len(new), dtype=bool)
            fresh[same[kept]] = False
            again = np.isin(keys[acting], new)
            ended[acting[again | (step in self._cleared)]] = max(step, 0)
            fate[acting] = again * (1 + np.isin(keys[acting], new[timed[origin]]))
            more = new, given, origin, 0 * new + max(step, 0), 0 * new + _NEVER, 0 * new
            keys, values, sources, begun, ended, fate = (
                np.append(have, added[fresh])
                for have, added in zip(
                    (keys, values, sources, begun, ended, fate), more, strict=True
                )
            )
        marks = np.column_stack([sources, keys % _LABELS, np.minimum(ended, steps), fate])
        order = np.lexsort(marks.T[::-1])
        for rows in np.split(order, np.flatnonzero(np.diff(marks[order], axis=0).any(axis=1)) + 1):
            if len(rows) and begun[rows[0]] < marks[rows[0], 2]:
                source, label, last, end = marks[rows[0]].tolist()
                members, which = np.unique(keys[rows] // _LABELS, return_inverse=True)
                sums, first = np.bincount(which, values[rows]), int(begun[rows[0]])
                yield Condition(
                    self._sources[source], label, members, sums, first, last, end == 2, end > 0
                )

    def _of_step(self, step: int) -> tuple[np.ndarray, ...]:
        none = np.zeros(0, dtype=np.int64)
        parts = zip(*self._given.get(step, [(none, 1.0 * none, none, none)]), strict=True)
        *given, order = map(np.concatenate, parts)
        keys, values, sources = (part[np.argsort(order, kind="stable")] for part in given)
        if self.adds:
            return keys, values, sources
        last = len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1]
        return keys[last], values[last], sources[last]


def _single(keys: np.ndarray) -> np.ndarray:
    """With -1 for each that is there more than once."""
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.where(counts[which] == 1, keys, -1)


class History:
    """The steps, and the definitions of each kind."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._kinds: dict[str, Definitions] = {}
        self._conditions: dict[str, list[Condition]] = {}

    def of(self, entry: Entry, kind: str, adds: bool) -> Definitions:
        """Those that an entry belongs to. Its OP=NEW is obeyed."""
        definitions = self._kinds.setdefault(kind, Definitions(adds))
        if entry.word("op", "new mod", "mod") == "new" and entry.step is not None:
            definitions.clear(entry.step)
        return definitions

    def conditions(self, kind: str) -> list[Condition]:
        """Once all of a kind have been given."""
        if kind not in self._conditions:
            given = self._kinds.get(kind, Definitions(True))
            self._conditions[kind] = list(given.conditions(len(self.steps)))
        return self._conditions[kind]

    def stages(self, begun: int, ended: int) -> list[str] | None:
        """Their names; None for all."""
        whole = (begun, ended) == (0, len(self.steps))
        return None if whole else [step.name for step in self.steps[begun:ended]]

    def is_ramped(self, load: Condition) -> bool:
        """Whether it comes and goes as a constant of the case does."""
        changing = self.steps[load.begun], *self.steps[load.ended : load.ended + 1]
        return load.source.amplitude is None and not load.cut and all(s.ramps for s in changing)

    def shares(self, load: Condition, jumps: bool = False) -> Rows:
        """The factor on a load's value over the whole run."""
        rows = [(self.steps[load.begun].begin, 0.0), *self.while_acting(load, jumps)]
        for step in self.steps[load.ended : load.ended + 1]:
            rows.append((step.end if step.ramps and not (load.cut or jumps) else step.begin, 0.0))
        return rows

    def while_acting(self, condition: Condition, jumps: bool = False) -> Rows:
        """The same in its own steps. An amplitude of the step's time keeps what it has reached."""
        first, *later = self.steps[condition.begun : condition.ended]
        if (amplitude := condition.source.amplitude) is None:
            rows = [(first.begin, float(jumps or not first.ramps)), (first.end, 1.0)]
        else:
            rows = first.course(amplitude)
            rows += [row for step in later if amplitude.total for row in step.course(amplitude)]
        return [*rows, (self.steps[condition.ended - 1].end, rows[-1][1])]


def scaled(rows: Rows, value: Any) -> Any:
    """A number, a formula or a field of the case, times a function of the time."""
    if isinstance(value, dict):
        return value | {"times": scaled(rows, 1.0)}
    kept: Rows = []
    for row in ((float(t), float(share * value) + 0.0) for t, share in rows):
        if len(kept) > 1 and any(kept[-2][i] == kept[-1][i] == row[i] for i in (0, 1)):
            kept.pop()
        kept += [row] * (row not in kept[-1:])
    return {"table": [list(row) for row in kept]}


def polyline(rows: Rows | np.ndarray, variable: str) -> str:
    """A formula that is linear between these points, and constant beyond them."""
    x, y = np.transpose(rows)
    terms = [repr(float(y[0]))]
    for at, dx, dy in zip(x.tolist(), np.diff(x).tolist(), np.diff(y).tolist(), strict=False):
        share = f"clip(({variable} - {at!r}) / {dx:.12g}, 0, 1)"
        terms += [
            f"{dy:.12g} * {share}" if dx else f"where({variable} > {at!r}, {dy:.12g}, 0)"
        ] * bool(dy)
    return f"({' + '.join(terms)})"

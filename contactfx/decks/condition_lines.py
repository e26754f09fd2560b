"""What the cards of supports and loads share: their lines, and their values in the case."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from contactfx.decks.deck import Deck, Table
from contactfx.decks.entries import Entry
from contactfx.decks.step_history import Condition, Definitions, Source, polyline, scaled


def give(
    deck: Deck,
    entry: Entry,
    definitions: Definitions,
    kind: str,
    lines: Iterable[tuple[int, int, float, Hashable]],
) -> None:
    """Lines that begin with a node ("nset") or an element, as (row, label, value, pattern)."""
    amplitude = deck.amplitude(entry)
    parts: dict[tuple[str, Hashable], list[tuple[int, int, float]]] = {}
    for row, label, value, pattern in lines:
        word = entry.rows[row][0]
        hint = "" if word.rpartition(".")[2].isdecimal() else word
        parts.setdefault((hint, pattern), []).append((row, label, value))
    for (hint, pattern), own in parts.items():
        rows, labels, values = map(np.array, zip(*own, strict=True))
        members, which = entry.members(kind, [entry.rows[row][0] for row in rows], rows.tolist())
        source = Source(
            entry, hint or f"{entry.card.keyword} on {entry.card.where}", amplitude, pattern
        )
        definitions.give(source, members, labels[which], values[which], rows[which])


def together(conditions: Iterable[Condition]) -> Iterator[list[Condition]]:
    """Those that come from the same lines, and last as long."""
    groups: dict[Hashable, list[Condition]] = {}
    for c in conditions:
        groups.setdefault((id(c.source), c.begun, c.ended, c.cut), []).append(c)
    yield from groups.values()


def timed(deck: Deck, load: Condition, key: str, value: Any, jumps: bool = False) -> Table:
    """A load's value, or its list of them, under a key: a constant with `stages`, or in time."""
    history = deck.history
    if history.is_ramped(load) and not jumps:
        return {key: value, "stages": history.stages(load.begun, load.ended)}
    shares = history.shares(load, jumps)

    def in_time(part: Any) -> Any:
        if isinstance(part, str):
            return f"({part}) * {polyline(shares, 't')}"
        return scaled(shares, part) if part else 0.0

    return {key: [*map(in_time, value)] if isinstance(value, list) else in_time(value)}


def prescribed(deck: Deck, condition: Condition, value: Any) -> Any:
    """That of a support. With no amplitude it is a constant, which is reached from the present."""
    step = deck.history.steps[condition.begun]
    ramps = step.ramps or (
        deck.is_abaqus and condition.label < 11 and "amplitude" not in step.entry
    )
    if condition.source.pattern == "hold":
        return "hold"
    if (condition.source.amplitude is None and ramps) or (
        value == 0 and not condition.begun and condition.label < 11
    ):
        return value
    return scaled(deck.history.while_acting(condition), value)

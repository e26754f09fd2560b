"""Initial conditions, temperatures and heat."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from contactfx.decks.condition_lines import give, prescribed, timed, together
from contactfx.decks.deck import Deck
from contactfx.decks.entries import Entry, Unsupported
from contactfx.decks.keywords import keyword
from contactfx.decks.load_cards import on_faces, on_surface, side_in
from contactfx.decks.step_history import Condition, polyline, scaled
from contactfx.decks.supports import TEMPERATURE
from contactfx.model.values import AXES

_SOURCE = 10


@keyword("Initial Conditions", "TYPE")
def initial_conditions(deck: Deck, entry: Entry, values: np.ndarray) -> None:
    """TEMPERATURE, which is 0 by default, and VELOCITY."""
    nodes, rows = entry.members("nset", [words[0] for words in entry.rows], range(len(entry.rows)))
    if entry.word("type", "temperature velocity") == "temperature":
        values[nodes, 3] = entry.column(1)[rows]
        return
    dofs, speeds = entry.column(1, None).astype(int)[rows], entry.column(2)[rows]
    if (
        speeds[(dofs < 1) | (dofs > deck.dimension) | ~deck.meshed[nodes] | (deck.axes[nodes] >= 0)]
    ).any():
        raise Unsupported("a velocity of a rotation, of a reference node or along local axes")
    values[nodes[speeds != 0], dofs[speeds != 0] - 1] = speeds[speeds != 0]


@keyword("Temperature", "OP, AMPLITUDE")
def temperature(deck: Deck, entry: Entry) -> None:
    """A `[[temperature]]` on nodes. The others keep theirs."""
    lines = ((row, TEMPERATURE, entry.number(row, 1), None) for row in range(len(entry.rows)))
    give(deck, entry, deck.history.of(entry, "temperature", adds=False), "nset", lines)


def _on_sides(
    deck: Deck, entry: Entry, kind: str, letter: str, value: int, more: Any = None
) -> None:
    """Lines of an element and a side, or of a surface. `more` gives a row's pattern."""

    def lines() -> Iterator[tuple[int, int, float, Hashable]]:
        for row in range(len(entry.rows)):
            label, pattern = entry.text(row, 1).upper(), more and more(row)
            if (side := side_in(label, letter)) is not None:
                yield row, side, entry.number(row, value), pattern
            elif label == "BF" and letter == "S":
                yield row, _SOURCE, entry.number(row, value), pattern
            elif label == letter:
                on_surface(deck, entry, kind, row, 0, entry.number(row, value), pattern)
            else:
                raise Unsupported(f"the label {label}")

    give(deck, entry, deck.history.of(entry, kind, adds=letter == "S"), "elset", lines())


@keyword("Dflux", "OP, AMPLITUDE")
def dflux(deck: Deck, entry: Entry) -> None:
    """S1 to S6 are a `flux`, and BF a `source`."""
    _on_sides(deck, entry, entry.card.keyword, "S", 2)


@keyword("Dsflux", "OP, AMPLITUDE")
def dsflux(deck: Deck, entry: Entry) -> None:
    """A `flux` on a surface."""
    dflux(deck, entry)


@keyword("Film", "OP, AMPLITUDE")
def film(deck: Deck, entry: Entry) -> None:
    """F1 to F6 are a `film`, which acts in full at once. The amplitude is that of the `ambient`."""
    _on_sides(deck, entry, entry.card.keyword, "F", 3, lambda row: entry.number(row, 2))


@keyword("Sfilm", "OP, AMPLITUDE")
def sfilm(deck: Deck, entry: Entry) -> None:
    """The same on a surface."""
    film(deck, entry)


@keyword("Radiate", "OP")
def radiate(deck: Deck, entry: Entry) -> None:
    """R1 to R6 are a `flux` to the surroundings. There is none within a cavity."""
    _on_sides(deck, entry, entry.card.keyword, "R", 3, lambda row: entry.number(row, 2))


@keyword("Sradiate", "OP")
def sradiate(deck: Deck, entry: Entry) -> None:
    """The same on a surface."""
    radiate(deck, entry)


@keyword(
    "Physical Constants",
    "ABSOLUTE ZERO, STEFAN BOLTZMANN",
    "NEWTON GRAVITY, UNIVERSAL GAS CONSTANT",
)
def physical_constants(deck: Deck, entry: Entry) -> tuple[float, float]:
    """For radiation."""
    return entry.value("absolutezero", 0), entry.value("stefanboltzmann", 0)


class Temperatures:
    """Those of a deck, read before its materials.

    Attributes:
        initial: At each node.
        varies: Whether they ever change, or differ from node to node.
    """

    def __init__(self, deck: Deck) -> None:
        self._deck, self._values = deck, np.zeros((len(deck.x), 4))
        deck.handle("Initial Conditions", given=(self._values,))
        deck.handle("Temperature", "Dflux", "Dsflux", "Film", "Sfilm", "Radiate", "Sradiate")
        self.initial, self._nodes = self._values[:, 3], np.flatnonzero(deck.meshed)
        self._conducts = any(step.conducts for step in deck.history.steps)
        given = (c.only(deck.meshed[c.members]) for c in deck.history.conditions("temperature"))
        self._given = [c for c in given if len(c.members)]
        changes = any(
            c.source.amplitude or (c.values != self.initial[c.members]).any() for c in self._given
        )
        self._changes = changes or self._conducts
        self.varies = self._changes or bool(np.ptp(self.initial[self._nodes]))

    def write(self) -> None:
        """The initial conditions, the temperatures and the heat."""
        deck, nodes, initial = self._deck, self._nodes, {}
        if self._values[nodes, :3].any() and deck.history.steps[0].procedure == "dynamic":
            parts = zip(AXES[: deck.dimension], self._values[nodes].T, strict=False)
            initial["velocity"] = [
                deck.groups.value(nodes, v, f"velocity {axis}") for axis, v in parts
            ]
        if self.varies:
            initial["temperature"] = deck.groups.value(
                nodes, self.initial[nodes], "initial temperature"
            )
        deck.document |= {"initial": initial} if initial else {}
        if not self._changes:
            for material in deck.document["material"]:
                material.pop("expansion", None)
        elif self._conducts:
            self._write_conduction()
        else:
            self._write_fields()

    def _write_fields(self) -> None:
        """One for the whole body in each step, so that nodes which are added follow it."""
        deck, before, stages = self._deck, None, list[str]()
        for index, step in enumerate(deck.history.steps):
            values = self.initial.copy()
            for c in (c for c in self._given if c.begun <= index < c.ended):
                values[c.members] = c.values * (c.source.amplitude is None)
            if before is None or (values != before).any():
                value = deck.groups.value(
                    self._nodes, values[self._nodes], f"temperature in {step.name}"
                )
                value = value if step.ramps else scaled([(step.begin, 1), (step.end, 1)], value)
                stages = deck.add("temperature", value=value, stages=[])["stages"]
            stages.append(step.name)
            before = values
        for c in (c for c in self._given if c.source.amplitude):
            self._prescribe(c, [step.name for step in deck.history.steps[c.begun : c.ended]])

    def _prescribe(self, c: Condition, stages: list[str]) -> None:
        deck = self._deck
        if stages and len(c.members):
            on = (
                None if len(c.members) == len(self._nodes) else deck.nodes(c.members, c.source.hint)
            )
            value = deck.groups.value(c.members, c.values, f"temperature of {c.source.hint}")
            deck.add("temperature", on=on, value=prescribed(deck, c, value), stages=stages)

    def _write_conduction(self) -> None:
        deck, steps = self._deck, self._deck.history.steps
        if still := [step.name for step in steps if not step.conducts]:
            deck.add("temperature", value="hold", stages=still)
        for c in self._given:
            self._prescribe(c, [s.name for s in steps[c.begun : c.ended] if not s.conducts])
        for c in (c for c in deck.history.conditions("boundary") if c.label == TEMPERATURE):
            own = c.only(deck.meshed[c.members])
            self._prescribe(own, [s.name for s in steps[c.begun : c.ended] if s.conducts])
        for kind in ("dflux", "dsflux", "film", "sfilm", "radiate", "sradiate"):
            for parts in together(deck.history.conditions(kind)):
                self._heat(kind, parts)

    def _heat(self, kind: str, parts: list[Condition]) -> None:
        deck, first = self._deck, parts[0]
        for part in (part for part in parts if part.label == _SOURCE):
            region = deck.groups.of("cells", part.members, part.source.hint)
            value = deck.groups.value(part.members, part.values, region, on_cells=True)
            deck.add("heat", region=region, **timed(deck, part, "source", value))
        if not (parts := [part for part in parts if part.label != _SOURCE]):
            return
        steps, ambient = deck.history.steps, first.source.pattern
        acting = [(steps[first.begun].begin, 0.0), (steps[first.begun].begin, 1.0)]
        acting += [(steps[first.ended - 1].end, share) for share in (1.0, 0.0)]
        for on, value in on_faces(deck, parts):
            if kind.endswith("flux"):
                deck.add("heat", on=on, **timed(deck, first, "flux", value))
            elif kind.endswith("film"):
                beyond = (
                    scaled(deck.history.while_acting(first), ambient)
                    if first.source.amplitude
                    else ambient
                )
                deck.add("heat", on=on, film=scaled(acting, value), ambient=beyond)
            else:
                zero, constant = (deck.handle("Physical Constants") or [(0, 0)])[-1]
                if not constant or isinstance(value, dict):
                    raise first.source.entry.error("needs *Physical Constants, and one emissivity")
                law = f"({ambient!r} - {zero!r}) ** 4 - (temperature - {zero!r}) ** 4"
                deck.add(
                    "heat",
                    on=on,
                    flux=f"{value * constant!r} * ({law}) * {polyline(acting, 't')}",
                )

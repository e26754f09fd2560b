"""Prescribed displacements."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from contactfx.decks import face_geometry
from contactfx.decks.condition_lines import give, prescribed
from contactfx.decks.deck import Deck
from contactfx.decks.entries import Entry, Unsupported
from contactfx.decks.keywords import keyword
from contactfx.decks.step_history import Condition, Rows
from contactfx.model.values import AXES

TEMPERATURE = 11
_NAMED = {"ENCASTRE": "123456", "PINNED": "123", "XSYMM": "156", "YSYMM": "246", "ZSYMM": "345"}
_NAMED |= {"XASYMM": "234", "YASYMM": "135", "ZASYMM": "126"}


@keyword("Boundary", "OP, AMPLITUDE, FIXED, TYPE")
def boundary(deck: Deck, entry: Entry) -> None:
    """A `[[support]]`, on any nodes; degree of freedom 11 is a `[[temperature]]`.

    One that is removed lets go at once in CalculiX, and across the step in Abaqus.
    """
    entry.word("type", "displacement", "displacement")

    def lines() -> Iterator[tuple[int, int, float, str | None]]:
        for row in range(len(entry.rows)):
            if named := _NAMED.get(entry.text(row, 1).upper()):
                yield from ((row, int(dof), 0.0, None) for dof in named)
                continue
            first = int(entry.number(row, 1, None))
            last = max(int(entry.number(row, 2)), first)
            if first < 0 or last > TEMPERATURE:
                raise entry.error("needs degrees of freedom from 1 to 6, or 11", row)
            value = 0.0 if "fixed" in entry else entry.number(row, 3)
            for dof in range(first, last + 1):
                yield row, dof or TEMPERATURE, value, "hold" if "fixed" in entry else None

    give(deck, entry, deck.history.of(entry, "boundary", adds=False), "nset", lines())


def write_supports(deck: Deck) -> None:
    """On the mesh and on couplings. Other nodes are left to what uses them."""
    entries: dict[Any, dict[str, Any]] = {}
    alike: dict[Any, list[Condition]] = {}
    special = np.zeros(len(deck.x), dtype=bool)
    special[list(deck.references)] = True

    def add(c: Condition, on: str, key: str, axis: int, value: Any, system: int = -1) -> None:
        steps = deck.history.steps
        sudden = c.ended < len(steps) and (
            c.replaced or not (deck.is_abaqus and steps[c.ended].ramps)
        )
        if (place := (on, system, c.begun, c.ended, sudden)) not in entries:
            axes = deck.systems[system].in_case(deck.dimension) if system >= 0 else None
            stages = deck.history.stages(c.begun, c.ended)
            entries[place] = deck.add(
                "support", on=on, displacement={}, axes=axes, stages=stages, sudden=sudden or None
            )
        entries[place].setdefault(key, {})[AXES[axis]] = prescribed(deck, c, value)

    for whole in deck.history.conditions("boundary"):
        with deck.refusing(whole.source.entry):
            for node, value in zip(*_on(whole, special), strict=True):
                if (motion := coupling_motion(deck, node, whole.label)) is not None:
                    if deck.axes[node] >= 0:
                        raise Unsupported("local axes at a reference node")
                    add(whole, deck.references[node].name, *motion, value)
            own = whole.only(deck.meshed[whole.members] & ~special[whole.members])
            if whole.label <= deck.dimension:
                for part, system in _by_axes(deck, own):
                    on, axis = deck.nodes(part.members, part.source.hint), part.label - 1
                    value = deck.groups.value(part.members, part.values, f"{on} {AXES[axis]}")
                    add(part, on, "displacement", axis, value, system)
                    if isinstance(value, float):
                        timing = part.begun, part.ended, part.source.amplitude, part.source.pattern
                        alike.setdefault((part.label, value, system, *timing), []).append(part)
            elif whole.label == 3 and own.values.any():
                raise Unsupported("a displacement out of the plane of the mesh")
    named = deck.document.pop("support", [])
    for (label, value, system, *_), parts in alike.items():
        if len(between := _between(deck, parts)):
            on = deck.groups.of("faces", between, f"next to {parts[0].source.hint}")
            add(parts[0], on, "displacement", label - 1, value, system)
    deck.document["support"] = deck.document.get("support", []) + named


def _by_axes(deck: Deck, whole: Condition) -> Iterator[tuple[Condition, int]]:
    """Its part in each system. A local axis that is a global one is stated as that, with −1."""
    for system in np.unique(deck.axes[whole.members]).tolist():
        part = whole.only(deck.axes[whole.members] == system)
        if system >= 0 and (deck.systems[system].origin is None or part.label == 3):
            way = deck.systems[system].turn[part.label - 1]
            if np.count_nonzero(way) == 1:
                axis, system = int(np.abs(way).argmax()), -1
                part = replace(part, label=axis + 1, values=part.values * way[axis])
        yield part, system


def _between(deck: Deck, parts: list[Condition]) -> np.ndarray:
    """The faces that only several sets span together. A node that is added there is held too."""
    found = [np.zeros(0, dtype=np.int64)]
    nodes = np.unique(np.concatenate([part.members for part in parts]))
    for kind in face_geometry.spanned(deck.model, deck.x, nodes) if len(parts) > 1 else ():
        inside = [np.isin(kind.nodes, part.members).all(axis=1) for part in parts]
        found.append(kind.numbers[~np.any(inside, axis=0)])
    return np.concatenate(found)


def _on(condition: Condition, marked: np.ndarray) -> tuple[list[int], list[float]]:
    own = condition.only(marked[condition.members])
    return own.members.tolist(), own.values.tolist()


def motion_of(deck: Deck, dof: int) -> tuple[str, int] | None:
    """A reference point's "displacement" or "rotation", and its axis; None if it has no such."""
    possible = (2,) if deck.is_axisymmetric else (1, 2, 6) if deck.dimension == 2 else range(1, 7)
    return ("rotation" if dof > 3 else "displacement", (dof - 1) % 3) if dof in possible else None


def coupling_motion(deck: Deck, node: int, dof: int) -> tuple[str, int] | None:
    """The same for a degree of freedom of a node, if that stands for a coupling."""
    reference = deck.references[node]
    return motion_of(deck, dof + 3 * reference.turns) if reference.kind == "coupling" else None


def at_node(deck: Deck, kind: str, node: int, dof: int) -> list[tuple[Condition, float]]:
    """The conditions of a kind on one degree of freedom, in the order in which they begin."""
    found = []
    for c in deck.history.conditions(kind):
        place = c.members.searchsorted(node)
        if c.label == dof and node in c.members[place : place + 1]:
            found.append((c, float(c.values[place])))
    return sorted(found, key=lambda pair: pair[0].begun)


def course(deck: Deck, node: int, dof: int) -> Rows | None:
    """The motion of a node that is no part of the mesh, over the run; None if it is free."""
    supports, steps = at_node(deck, "boundary", node, dof), deck.history.steps
    if not supports:
        return None
    if sum(c.ended - c.begun for c, _ in supports) < len(steps):
        raise Unsupported(f"{deck.label(node)}, which is held in some steps and free in others")
    rows = [(0.0, 0.0)]
    for c, value in supports:
        given = prescribed(deck, c, value)
        if isinstance(given, dict):
            rows += [(t, v) for t, v in given["table"]]
        elif given != "hold":
            rows.append((steps[c.begun].end, value))
        rows.append((steps[c.ended - 1].end, rows[-1][1]))
    return rows

"""Local axes, of nodes and of materials."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contactfx.decks.deck import Deck
from contactfx.decks.entries import Entry, Unsupported
from contactfx.decks.keywords import keyword
from contactfx.model.values import AXES


@dataclass(frozen=True)
class System:
    """Rectangular axes, the rows of `turn`; or cylindrical ones about the last, at `origin`."""

    turn: np.ndarray
    origin: np.ndarray | None = None

    def at(self, x: np.ndarray) -> np.ndarray:
        """The axes at some places, as rows."""
        if self.origin is None:
            return np.broadcast_to(self.turn, (len(x), 3, 3))
        axis = self.turn[2]
        around = np.cross(axis, x - self.origin)
        lengths = np.linalg.norm(around, axis=1, keepdims=True)
        around = np.where(lengths > 0, around / np.where(lengths > 0, lengths, 1), self.turn[1])
        return np.stack([np.cross(around, axis), around, 0 * around + axis], axis=1)

    def in_case(self, dimension: int) -> list[list[Any]]:
        """The first two, as the `axes` of a case."""
        if self.origin is None:
            return (self.turn[:2] + 0.0).tolist()
        axis, origin = self.turn[2], self.origin
        maps = np.eye(3) - np.outer(axis, axis), np.cross(axis, np.eye(3)).T
        return [[linear(row, origin, dimension) for row in matrix] for matrix in maps]


def linear(factors: np.ndarray, origin: np.ndarray, dimension: int) -> str | float:
    """The formula of factors · (x − origin)."""
    terms = [
        f"{f!r} * {axis}" for f, axis in zip(factors.tolist(), AXES[:dimension], strict=False) if f
    ]
    constant = float(-factors @ origin) + 0.0
    return " + ".join([*terms, *[repr(constant)] * bool(constant)]) if terms else constant


def _system(entry: Entry, round_: bool) -> System:
    a, b, c = entry.scope.transform(entry.numbers(0, 0, 9).reshape(3, 3))
    first, second = (b - a, np.eye(3)[np.abs(b - a).argmin()]) if round_ else (a - c, b - c)
    if not np.linalg.norm(third := np.cross(first, second)):
        raise entry.error("gives points that span no axes", 0 if entry.rows else None)
    turn = np.array([first, np.cross(third, first), third])
    turn /= np.linalg.norm(turn, axis=1, keepdims=True)
    return System(turn[[1, 2, 0]], a) if round_ else System(turn)


@keyword("Transform", "NSET, TYPE")
def transform(deck: Deck, entry: Entry) -> None:
    """Rectangular or cylindrical axes for supports, forces and equations. Results stay global."""
    system = _system(entry, entry.word("type", "r c", "r") == "c")
    if deck.dimension == 2 and abs(system.turn[2, 2]) < 1 - 1e-9:
        raise Unsupported("axes that leave the plane of the mesh")
    deck.axes[entry.named("nset", "nset")] = len(deck.systems)
    deck.systems.append(system)


@keyword("Orientation", "NAME, SYSTEM, DEFINITION")
def orientation(deck: Deck, entry: Entry) -> tuple[tuple[Any, str], list[list[Any]]]:
    """The `axes` of an orthotropic material: rectangular, or cylindrical."""
    entry.word("definition", "coordinates", "coordinates")
    round_ = entry.word("system", "rectangular cylindrical", "r") == "cylindrical"
    system, angle = _system(entry, round_), np.radians(entry.number(1, 1))
    if angle and round_:
        raise Unsupported("a further rotation of cylindrical axes")
    about = int(entry.number(1, 0) or 1) - 1
    others, turn = [(about + 1) % 3, (about + 2) % 3], system.turn.copy()
    turn[others] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] @ turn[others]
    return (entry.scope, entry.card.key("name")), System(turn, system.origin).in_case(
        deck.dimension
    )


def local_axes(deck: Deck, nodes: np.ndarray) -> np.ndarray:
    """Those of each node, as rows."""
    axes = np.tile(np.eye(3), (len(nodes), 1, 1))
    for index in np.unique(deck.axes[nodes][deck.axes[nodes] >= 0]):
        own = deck.axes[nodes] == index
        axes[own] = deck.systems[index].at(deck.x[nodes[own]])
    return axes

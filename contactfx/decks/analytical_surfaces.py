"""Analytical rigid surfaces, as obstacles."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contactfx.decks.deck import Deck, Table
from contactfx.decks.entries import Entry, Unsupported
from contactfx.decks.keywords import keyword
from contactfx.decks.step_history import scaled
from contactfx.decks.supports import at_node, course, motion_of
from contactfx.meshes.abaqus_cards import look_up
from contactfx.model.values import AXES

_ARC = np.radians(1)  # of each chord that stands for an arc
_SAME = 1e-6  # of the profile's size


@dataclass(frozen=True)
class _Segment:
    start: np.ndarray
    end: np.ndarray
    centre: np.ndarray | None

    @property
    def angle(self) -> float:
        """Through which an arc turns, anticlockwise."""
        assert self.centre is not None
        return float(
            np.angle(complex(*(self.end - self.centre)) / complex(*(self.start - self.centre)))
        )

    def points(self) -> np.ndarray:
        """After its start."""
        if self.centre is None:
            return self.end[None]
        angles = np.linspace(0, self.angle, int(abs(self.angle) / _ARC) + 2)[1:-1]
        arms = complex(*(self.start - self.centre)) * np.exp(1j * angles)
        return np.vstack([self.centre + np.column_stack([arms.real, arms.imag]), self.end])


@keyword("Surface", "NAME, TYPE, FILLET RADIUS", "INTERNAL")
def surface(deck: Deck, entry: Entry) -> tuple[tuple[Any, str], Table]:
    """Of faces or nodes, a group of the mesh. SEGMENTS of lines and arcs are an `obstacle`.

    So are a CYLINDER and a REVOLUTION that make a plane, a circular cylinder or a sphere.
    """
    if "combine" in entry or "crop" in entry:
        raise Unsupported("COMBINE or CROP")
    kind = entry.word("type", "segments cylinder revolution")
    first = next((i for i, row in enumerate(entry.rows) if row[0].upper() == "START"), None)
    if first is None or first == len(entry.rows) - 1:
        raise entry.error("needs a START, and a LINE or a CIRCL")
    segments = []
    for row in range(first + 1, len(entry.rows)):
        if (word := entry.text(row, 0).upper()) not in ("LINE", "CIRCL"):
            raise Unsupported(f"a segment {word}")
        ends = entry.numbers(row - 1, 1, 2), entry.numbers(row, 1, 2)
        segments.append(_Segment(*ends, entry.numbers(row, 3, 2) if word == "CIRCL" else None))
    origin, *axes = entry.scope.transform(_frame(entry, kind, first))
    shape = _shape(deck, entry, kind, segments, origin, np.array(axes) - origin)
    return (entry.scope, entry.card.key("name")), shape


def _frame(entry: Entry, kind: str, rows: int) -> np.ndarray:
    """The origin of its own coordinates, and the ends of its three axes."""
    if not rows:
        return np.eye(4, 3, k=-1)
    a, b = entry.numbers(0, 0, 6).reshape(2, 3)
    if kind == "revolution":
        y, z = b - a, np.cross(b - a, np.eye(3)[np.abs(b - a).argmin()])
    else:
        z = a - entry.numbers(1, 0, 3)
        y = np.cross(z, b - a)
    axes = np.array([np.cross(y, z), y, z])
    return np.vstack([a, a + axes / np.linalg.norm(axes, axis=1, keepdims=True)])


def _shape(
    deck: Deck,
    entry: Entry,
    kind: str,
    segments: list[_Segment],
    origin: np.ndarray,
    axes: np.ndarray,
) -> Table:
    def place(point: np.ndarray) -> list[float]:
        return deck.point(origin + point @ axes[:2])

    points = np.vstack([segments[0].start, *(segment.points() for segment in segments)])
    near, centre = _SAME * np.ptp(points, axis=0).max(), segments[0].centre
    if centre is not None and all(
        s.centre is not None and np.abs(s.centre - centre).max() < near and s.angle < 0
        for s in segments
    ):
        radius = float(np.linalg.norm(points[0] - centre))
        if kind == "cylinder":
            return {
                "cylinder": {"point": place(centre), "axis": axes[2].tolist(), "radius": radius}
            }
        if kind == "segments" or abs(centre[0]) < near:
            return {"sphere": {"center": place(centre), "radius": radius}}
    if not np.allclose(points[0], points[-1], atol=near, rtol=0):
        deck.notes.append("An analytical surface goes on straight beyond its ends.")
    else:
        points[-1] = points[0]
    way = points[-1] - points[0]
    if len(points) == 2 and (kind != "revolution" or abs(way[1]) < near):
        return {
            "plane": {"point": place(points[0]), "normal": deck.point([-way[1], way[0]] @ axes[:2])}
        }
    if kind != "segments":
        raise Unsupported(f"a {kind.upper()} that is no plane, circular cylinder or sphere")
    if (fillet := entry.value("filletradius", 0)) and any(s.centre is not None for s in segments):
        raise Unsupported("both arcs and a FILLET RADIUS")
    return {"profile": {"points": [*map(place, points)], **({"fillet": fillet} if fillet else {})}}


class Tools:
    """The obstacles of a deck, given its rigid bodies that have an analytical surface."""

    def __init__(self, deck: Deck, bodies: list[Entry]) -> None:
        self._deck, self._shapes = deck, dict(deck.handle("Surface"))
        self._nodes = {}
        for entry in bodies:
            self._nodes[self._key(entry, entry.name("analyticalsurface"))] = entry.node(
                entry.name("refnode")
            )

    def named(self, entry: Entry, word: str) -> Table | None:
        """The `obstacle`, if the surface is analytical. With no reference node, it stands still."""
        if (key := self._key(entry, word)) is None:
            return None
        return self._obstacle(key)

    def all(self) -> list[Table]:
        """Each `obstacle`."""
        return [self._obstacle(key) for key in self._shapes]

    def _obstacle(self, key: tuple[Any, str]) -> Table:
        return self._shapes[key] | (self._drive(self._nodes[key]) if key in self._nodes else {})

    def _key(self, entry: Entry, word: str) -> tuple[Any, str] | None:
        instance, _, rest = word.partition(".")
        for scope, name in (
            (entry.scope, word),
            (look_up(instance, self._deck.model.instances), rest),
        ):
            keys = {key[1]: key for key in self._shapes if key[0] is scope}
            if found := look_up(name, keys):
                return found
        return None

    def _drive(self, node: int) -> Table:
        deck = self._deck
        keys: Table = {"motion": [0.0] * deck.dimension}
        for dof in range(1, 7):
            if (motion := motion_of(deck, dof)) is None:
                continue
            (kind, axis), rows = motion, course(deck, node, dof)
            if rows is not None and not any(value for _, value in rows):
                continue
            value = self._load(node, dof) if rows is None else scaled(rows, 1)
            if kind == "displacement" and rows is None:
                keys.setdefault("force", {})[AXES[axis]] = value
            elif kind == "displacement":
                keys["motion"][axis] = value
            elif "rotation" in keys:
                raise Unsupported("an analytical surface that may turn about several axes")
            else:
                keys["rotation"] = {
                    "about": deck.point(deck.x[node]),
                    "moment" if rows is None else "angle": value,
                }
                keys["rotation"] |= (
                    {"axis": np.eye(3)[axis].tolist()} if deck.dimension == 3 else {}
                )
        return {key: value for key, value in keys.items() if key != "motion" or any(value)}

    def _load(self, node: int, dof: int) -> Any:
        parts = [
            np.array(self._deck.history.shares(c)) * [1, value]
            for c, value in at_node(self._deck, "cload", node, dof)
        ]
        if len(parts) < 2:
            return scaled(parts[0].tolist(), 1) if parts else 0.0
        times = np.unique(np.concatenate(parts)[:, 0])
        sides = [np.nextafter(times, way) for way in (-np.inf, np.inf)]
        sums = np.transpose([sum(np.interp(side, *rows.T) for rows in parts) for side in sides])
        return scaled(
            [(t, float(f"{v:.12g}")) for t, both in zip(times, sums, strict=True) for v in both], 1
        )

"""The nodes, elements, sets and surfaces of one Abaqus instance, or of the assembly around them."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from contactfx.errors import InputError
from contactfx.meshes import cells
from contactfx.meshes.abaqus_cards import Card, element_rows, look_up, without_blanks
from contactfx.meshes.abaqus_keywords import completions
from contactfx.meshes.abaqus_model import FACES, OTHER, SIDES, Model
from contactfx.meshes.content import Labels, concatenate, damaged, parse_numbers
from contactfx.model.mesh_data import Field

_PLANE = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"}
_SOLID = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 6: "prism", 15: "prism"}
_SOLID |= dict.fromkeys((8, 20, 27), "hexahedron")
_LINE = {2: "interval", 3: "interval"}
# Each family's pattern captures the number of nodes.
_FAMILIES = {
    "solid": (r"D?C3D(\d+)", _SOLID),
    "plane_strain": (r"CPE(\d)", _PLANE),
    "plane_stress": (r"CPS(\d)", _PLANE),
    "axisymmetric": (r"D?CAX(\d)", _PLANE),
    "plane": (r"(?:DC2D|CPEG)(\d)", _PLANE),
    "shell": (r"(?:S|STRI|DS|M3D|SFM3D|R3D)(\d)", _PLANE),
    "line": (r"(?:T[23]D|R2D|RB[23]D|RAX)(\d)", _LINE),
}
_NO_VOLUME = re.compile(r"MASS|ROTARYI|SPRING|DASHPOT|CONN|DCOUP|GAP|B[23]\d|PIPE|[SM]AX|HEATCAP")

type _Defined = tuple[np.ndarray, np.ndarray]  # labels in the file, and indices in the content


@dataclass
class Set:
    """Indices of nodes or elements, under the name as it was first spelled."""

    name: str
    members: np.ndarray
    internal: bool = False
    exterior_only: bool = False
    unsorted: bool = False


class Scope:
    """A namespace of node and element labels: one instance, or the assembly.

    Attributes:
        cards: All that stand in it.
        transform: From its own coordinates to the model's.
        sets: By kind ("nset", "elset" or "surface"), and then by the `Card.key` of their name.
        labels: The node labels under "nset", and the element labels under "elset".
    """

    def __init__(
        self,
        model: Model,
        name: str,
        cards: list[Card],
        transform: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self.name, self.cards, self.transform, self._model = name, cards, transform, model
        self.sets: dict[str, dict[str, Set]] = {"nset": {}, "elset": {}, "surface": {}}
        self.labels: dict[str, Labels] = {}
        self._define("nset", cards, "node", lambda card: self._nodes(card, transform))
        self._define("elset", cards, "element", self._elements)
        for card in cards:
            if card.keyword in ("nset", "elset"):
                with _at(card):
                    self._add(card.keyword, card, self._members(card))
        for card in cards:
            with _at(card):
                if card.keyword == "surface":
                    self._surface(card)
                elif card.keyword == "distribution" and "table" not in card.options:
                    self._distribution(card)

    def _define(
        self, kind: str, cards: list[Card], keyword: str, read: Callable[[Card], _Defined]
    ) -> None:
        defined = []
        for card in (card for card in cards if card.keyword == keyword):
            with _at(card):
                defined.append((card, *read(card)))
        labels = concatenate([own for _, own, _ in defined])
        indices = concatenate([added for _, _, added in defined])
        if keyword == "node":
            labels, indices = self._last_definitions(labels, indices)
        self.labels[kind] = Labels(keyword, labels, indices)
        for card, own, _ in defined:
            if kind in card.options:
                self._add(kind, card, self.labels[kind][own])

    def _last_definitions(self, labels: np.ndarray, indices: np.ndarray) -> _Defined:
        """A node may be defined again, and then its last definition holds."""
        distinct, last, which = np.unique(labels[::-1], return_index=True, return_inverse=True)
        kept = indices[::-1][last]
        if len(distinct) < len(labels):
            x = np.concatenate(self._model.points)
            if (moved := (x[indices[::-1]] != x[kept[which]]).any(axis=1)).any():
                self._model.notes.append(
                    f"Node {labels[::-1][moved].min()} is defined in more than one place. For "
                    "each such node the last definition holds."
                )
        return distinct, kept

    def _add(self, kind: str, card: Card, members: np.ndarray) -> Set:
        option = "name" if card.keyword == "surface" else kind
        entry = Set(card[option], members[:0], internal="internal" in card.options)
        entry = self.sets[kind].setdefault(card.key(option), entry)
        entry.unsorted |= "unsorted" in card.options
        entry.members = concatenate([entry.members, members])
        return entry

    def _nodes(self, card: Card, transform: Callable[[np.ndarray], np.ndarray]) -> _Defined:
        card.note_surplus(7, self._model.notes)  # a node may have a normal
        rows = card.table(4)
        if (rows[:, 0] % 1).any():
            raise damaged("*Node has a fraction where a node's number belongs")
        return rows[:, 0].astype(np.int64), self._model.add_points(transform(rows[:, 1:]))

    def _elements(self, card: Card) -> _Defined:
        model, name = self._model, card.key("type")
        if _NO_VOLUME.match(name):
            labels = np.array(
                [words[0] for words in card.lines() if words[0].isdecimal()], np.int64
            )
            first = OTHER + sum(len(indices) for _, indices, _ in model.others)
            model.others.append((name, first + np.arange(len(labels)), (self, card)))
            return labels, model.others[-1][1]
        if (known := family_of(name)) is None:
            raise InputError(
                f"has elements of type {name}. Only continuum elements (CPE, CPS, CAX and C3D) can "
                "be solved: change their type, or remove them."
            )
        family, shape, count = known
        model.types[family] = name
        model.kinds.append(name)
        rows = element_rows(card, count, model.notes)
        nodes = self.labels["nset"][rows[:, 1:]]
        if shape == "interval":
            nodes = nodes[:, [0, -1]]
        model.rows.append((shape, model.element_count, nodes))
        return rows[:, 0], model.add_elements(shape, nodes, cells.ABAQUS)

    def _members(self, card: Card) -> np.ndarray:
        kind, scope = card.keyword, self
        if "instance" in card.options:
            if (instance := look_up(card["instance"], self._model.instances)) is None:
                raise damaged(f"instance {card['instance']} is used but never defined")
            scope = instance
        parts = [scope._listed(card)]
        if kind == "nset" and "elset" in card.options:
            elements = scope._find("elset", [card["elset"]], card[kind])
            parts += [nodes.ravel() for *_, nodes in self._model.rows_of(elements)]
        return concatenate(parts)

    def _listed(self, card: Card) -> np.ndarray:
        kind = card.keyword
        if "generate" in card.options:
            card.note_surplus(3, self._model.notes)
            # Filter the labels that exist: expanding a huge range could exhaust memory.
            known, parts, ranges = self.labels[kind], [], card.table(3)
            if (ranges % 1).any() or (ranges[:, 1] < ranges[:, 0]).any() or (ranges < 0).any():
                raise damaged(f"{card.place} needs lines of whole numbers: first, last, step")
            for first, last, step in ranges.astype(np.int64):
                span = slice(*known.labels.searchsorted([first, last + 1]))
                parts.append(known.indices[span][(known.labels[span] - first) % (step or 1) == 0])
            return concatenate(parts)
        if re.fullmatch(r"[\d\s,]*", card.data):
            return self._labelled(kind, card.integers(), card[kind])
        return self._find(kind, [word for line in card.lines() for word in line], card[kind])

    def _labelled(self, kind: str, labels: np.ndarray, set_name: str) -> np.ndarray:
        found = self.labels[kind].find(labels)
        if (found < 0).any():
            self._model.notes.append(
                f"{set_name!r} lists {self.labels[kind].kind}s that are not defined or were "
                "left out."
            )
        return found[found >= 0]

    def _find(self, kind: str, words: list[str], set_name: str) -> np.ndarray:
        """The members that words name: labels or sets, each perhaps after `INSTANCE.`."""
        labels = np.array([int(word) for word in words if word.isdecimal()], dtype=np.int64)
        parts = [self._labelled(kind, labels, set_name)]
        for word in (word.upper() for word in words if not word.isdecimal()):
            instance, _, rest = word.partition(".")
            if entry := look_up(word, self.sets[kind]):
                parts.append(entry.members)
            elif rest and (scope := look_up(instance, self._model.instances)):
                parts.append(scope._find(kind, [rest], set_name))
            else:
                raise damaged(
                    f"{set_name!r} uses the {kind} {word}, which is not defined before it"
                )
        return np.unique(concatenate(parts))

    def _surface(self, card: Card) -> None:
        if not is_meshed(card):
            return
        name = card["name"]
        card.note_surplus(2, self._model.notes)
        if "type" in card.options and "NODE".startswith(card.key("type")):
            self._add("nset", card, self._find("nset", [w[0] for w in card.lines()], name))
            return
        sides: dict[str, list[str]] = {}
        for words in card.lines():
            sides.setdefault(without_blanks("".join(words[1:2])).upper(), []).append(words[0])
            # Abaqus/CAE makes an internal set for each side of a surface. Hide it.
            if (helper := look_up(words[0], self.sets["elset"])) and helper.internal:
                helper.name = ""
        for side, words in sides.items():
            faces = self._faces(self._find("elset", words, name), side, name)
            self._add("surface", card, faces).exterior_only |= not side

    def _faces(self, elements: np.ndarray, side: str, set_name: str) -> np.ndarray:
        """Add one face of each element, or all if `side` is empty, and return the new indices."""
        if side in ("SPOS", "SNEG"):
            return elements
        faces = []
        for shape, own, _ in self._model.rows_of(elements):
            sides = [f"S{i + 1}" for i in range(len(FACES.get(shape, "").split()))]
            if side and side not in sides:
                raise damaged(f"surface {set_name!r} names the side {side} of a {shape}")
            faces += [own * SIDES + sides.index(one) for one in ([side] if side else sides)]
        return self._model.add_faces(concatenate(faces))

    def _distribution(self, card: Card) -> None:
        """One value for each node or element. Abaqus's own have a TABLE, and may have several."""
        kind = "elset" if card.key("location") == "ELEMENT" else "nset"
        count = self._model.element_count if kind == "elset" else self._model.point_count
        values, rows = np.zeros(count), card.lines()
        if any(len(row) != 2 for row in rows):
            raise damaged(f"{card.place} needs a number and a value on each line")
        members, owners = self.members(kind, [row[0] for row in rows])
        values[members] = parse_numbers(" ".join(row[1] for row in rows), float, card.place)[owners]
        self._model.fields[card["name"]] = Field(kind == "elset", values)

    def members(self, kind: str, words: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """What numbers or sets name, perhaps after `INSTANCE.`, and which word names each.

        Raises `Undefined`.
        """
        numbers: dict[str, list[tuple[int, int]]] = {}
        members, owners = [], []
        for place, word in enumerate(words):
            instance, _, rest = word.rpartition(".")
            if rest.isdecimal() and (not instance or look_up(word, self.sets[kind]) is None):
                numbers.setdefault(instance, []).append((place, min(int(rest), OTHER)))
            elif (found := self.set_named(kind, word)) is None:
                raise Undefined(place)
            else:
                members.append(found.members if found.unsorted else np.unique(found.members))
                owners.append(np.full(len(members[-1]), place))
        for instance, pairs in numbers.items():
            places, labels = np.transpose(pairs)
            scope = look_up(instance, self._model.instances) if instance else self
            members.append(scope.labels[kind].find(labels) if scope else -np.ones_like(labels))
            if (members[-1] < 0).any():
                raise Undefined(int(places[members[-1].argmin()]))
            owners.append(places)
        order = np.argsort(joined := concatenate(owners), kind="stable")
        return concatenate(members)[order], joined[order]

    def set_named(self, kind: str, word: str) -> Set | None:
        """One of its own, or `INSTANCE.NAME`."""
        instance, _, rest = word.partition(".")
        scope = look_up(instance, self._model.instances) if rest and instance else None
        return look_up(word, self.sets[kind]) or look_up(rest, scope.sets[kind] if scope else {})


class Undefined(InputError):
    """The word at this `place` names nothing."""

    def __init__(self, place: int) -> None:
        super().__init__("names a set or a number that is not defined.")
        self.place = place


def is_meshed(surface: Card) -> bool:
    """Whether a *Surface lists faces or nodes."""
    kind = surface.key("type") if "type" in surface.options else "ELEMENT"
    derived = {"combine", "crop"} & surface.options.keys()
    return bool(completions(kind, ("ELEMENT", "NODE"))) and not derived


def family_of(name: str) -> tuple[str, str, int] | None:
    """The family, the shape and the number of nodes of a type of element that has cells."""
    for family, (pattern, shapes) in _FAMILIES.items():
        match = re.fullmatch(pattern + r"(?:[A-Z]*|R?5)", name)
        if match and int(match[1]) in shapes:
            return family, shapes[int(match[1])], int(match[1])
    return None


@contextmanager
def _at(card: Card) -> Iterator[None]:
    """Add the card's line to an error that has none."""
    try:
        yield
    except InputError as error:
        if re.search(r"\bline \d", error.message):
            raise
        raise InputError(f"{error.message} See {card.place}.") from None

"""A deck under translation: what its handlers read, and the case that they add to."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from contactfx.decks import face_geometry
from contactfx.decks.dialects import ABAQUS
from contactfx.decks.entries import Entry, Unsupported
from contactfx.decks.group_names import Groups
from contactfx.decks.keywords import HANDLERS, plain
from contactfx.decks.refusals import Refusals
from contactfx.decks.step_history import Amplitude, History
from contactfx.errors import InputError
from contactfx.meshes import cells
from contactfx.meshes.abaqus_cards import look_up
from contactfx.meshes.abaqus_keywords import completions
from contactfx.meshes.abaqus_model import Model
from contactfx.meshes.abaqus_scope import is_meshed
from contactfx.meshes.content import concatenate
from contactfx.meshes.splitting import collapsed

MOST_LINKS = 5000
"""Of equations and springs, since each is an entry of the case."""

type Table = dict[str, Any]


@dataclass(frozen=True)
class Reference:
    """What a node stands for: the motion of a "coupling" or a "tool", or the length of a "bolt".

    Attributes:
        name: That of a coupling.
        turns: Whether the node's displacements are that one's rotations.
    """

    kind: str
    name: str = ""
    turns: bool = False


class Deck:
    """Nodes, elements and faces go by their indices in the `model`.

    Attributes:
        document: The case so far.
        x: The coordinates of the nodes, which a handler may move.
        meshed: Marks the nodes of cells.
        solids: The elements that are cells.
        amplitudes: By their names in upper case.
        references: By node.
        axes: For each node, the place of its local axes in `systems`, or -1.
        notes: Where the case differs from the deck on purpose.
    """

    def __init__(self, model: Model, dialect: str, refusals: Refusals) -> None:
        self.model, self.is_abaqus, self.refusals = model, dialect == ABAQUS, refusals
        self.x = np.concatenate(model.points)
        model.points = [self.x]
        self.dimension = max((cells.dimension(shape) for shape, *_ in model.rows), default=0)
        self.meshed = np.zeros(len(self.x), dtype=bool)
        for *_, nodes in model.rows:
            self.meshed[nodes] = True
        self.solids = concatenate([first + np.arange(len(n)) for _, first, n in model.rows])
        self.is_linear = all(n.shape[1] == cells.vertex_count(s) for s, _, n in model.rows)
        self.entries = [entry for scope in model.instances.values() for entry in _entries(scope)]
        self.history = History()
        self.document: Table = {"model": {}}
        self.amplitudes: dict[str, Amplitude] = {}
        self.references: dict[int, Reference] = {}
        self.axes, self.systems = np.full(len(self.x), -1), list[Any]()
        self.thickness = np.ones(model.element_count)
        self.notes: list[str] = []
        self.groups = Groups(model, list(self._declared()))

    def handle(self, *titles: str, given: tuple[Any, ...] = ()) -> list[Any]:
        """What the handlers of these keywords give, in the deck's order; none for a refusal."""
        names = set(map(plain, titles))
        return self.handle_each([e for e in self.entries if e.card.keyword in names], *given)

    def handle_each(self, entries: list[Entry], *given: Any) -> list[Any]:
        """Likewise for some entries, such as the options of one."""
        results = []
        for entry in entries:
            with self.refusing(entry):
                results.append(HANDLERS[entry.card.keyword].handler(self, entry, *given))
        return results

    @contextlib.contextmanager
    def refusing(self, entry: Entry) -> Iterator[None]:
        """Note what is `Unsupported` in an entry, and go on."""
        try:
            yield
        except Unsupported as what:
            title = HANDLERS[entry.card.keyword].title
            self.refusals.add(f"*{title} with {what}", entry.card.where)

    def add(self, section: str, **keys: Any) -> Table:
        """An entry of the case, without the keys that are None."""
        table = {key: value for key, value in keys.items() if value is not None}
        self.document.setdefault(section, []).append(table)
        return table

    def amplitude(self, entry: Entry, parameter: str = "amplitude") -> Amplitude | None:
        """That which an entry names, if it names one."""
        if parameter not in entry:
            return None
        if (found := look_up(entry.name(parameter), self.amplitudes)) is None:
            raise entry.error(f"uses the amplitude {entry.name(parameter)!r}, which is not defined")
        return found

    def surface(self, entry: Entry, word: str, row: int | None = None) -> np.ndarray:
        """The faces of a surface. One of nodes has those that they span, or else lie on."""
        if found := entry.scope.set_named("surface", word):
            own = self.model.faces_of(found.members)
            return np.intersect1d(own, self.exterior_faces) if found.exterior_only else own
        if not (found := entry.scope.set_named("nset", word)):
            raise entry.error(f"uses the surface {word!r}, which is not defined", row)
        kinds = face_geometry.exterior(self.model, self.x, nodes := found.members)
        whole = [np.isin(kind.nodes[:, : kind.corners], nodes).all(axis=1) for kind in kinds]
        covered = concatenate([k.nodes[w].ravel() for k, w in zip(kinds, whole, strict=True)])
        left = np.setdiff1d(nodes, covered)
        pairs = zip(kinds, whole, strict=True)
        return concatenate([k.numbers[w | np.isin(k.nodes, left).any(axis=1)] for k, w in pairs])

    def surface_nodes(self, entry: Entry, word: str, row: int | None = None) -> np.ndarray:
        """Its nodes."""
        if not entry.scope.set_named("surface", word) and (
            s := entry.scope.set_named("nset", word)
        ):
            return np.unique(s.members[self.meshed[s.members]])
        return face_geometry.nodes_of(self.model, self.x, self.surface(entry, word, row))

    def boundary(self, entry: Entry, word: str, row: int | None = None) -> str:
        """The group of its faces, which must be some."""
        if not len(own := self.surface(entry, word, row)):
            raise entry.error(f"uses the surface {word!r}, which has no face of a solid", row)
        return self.groups.of("faces", own, word)

    def nodes(self, members: np.ndarray, hint: str) -> str:
        """The group of some nodes of cells. One alone is named by its number."""
        return self.groups.of(
            "nodes", members, self.label(members[0]) if len(members) == 1 else hint
        )

    def nodes_in(self, elements: np.ndarray) -> np.ndarray:
        """Those of some cells."""
        return np.unique(concatenate([n.ravel() for *_, n in self.model.rows_of(elements)]))

    def label(self, node: int) -> str:
        """Such as "node 12", or "node 12 of Pad"."""
        instance, number = (values[node] for values in self._labels)
        name = list(self.model.instances.values())[instance].name
        return f"node {number}" + f" of {name}" * bool(name)

    def point(self, place: np.ndarray) -> list[float]:
        """A place or a direction in the model's dimension."""
        return [float(x) + 0.0 for x in place[: self.dimension]]

    @property
    def is_axisymmetric(self) -> bool:
        """Whether its cells are rings."""
        return self.model.hypothesis == "axisymmetric"

    @cached_property
    def is_split(self) -> bool:
        """Whether its cells will be split into simplices, as those of mixed kinds are."""
        shapes = {shape for shape, *_ in self.model.rows}
        flat = any(collapsed(n[:, : cells.vertex_count(s)]).any() for s, _, n in self.model.rows)
        return len(shapes) > 1 or flat or bool(shapes & {"prism", "pyramid"})

    @cached_property
    def exterior_faces(self) -> np.ndarray:
        """All of them."""
        kinds = face_geometry.exterior(self.model, self.x, np.flatnonzero(self.meshed))
        return concatenate([kind.numbers for kind in kinds])

    @cached_property
    def size(self) -> float:
        """The longest side of the mesh."""
        return float(np.ptp(self.x[self.meshed], axis=0).max())

    @cached_property
    def _labels(self) -> tuple[np.ndarray, np.ndarray]:
        return self.model.labels("nset")

    def _declared(self) -> Iterator[tuple[str, str, np.ndarray]]:
        """The deck's own groups. Surfaces come first, and so keep a name that a set has too."""
        for given in self.model.element_sets:
            own = self.model.faces_of(given.elements) if self.model.faces else given.elements[:0]
            own = np.intersect1d(own, self.exterior_faces) if given.exterior_only else own
            yield "faces", str(given.name), own
        instances = {scope.name for scope in self.model.instances.values()}
        for given in self.model.element_sets:
            if given.name not in instances:
                yield "cells", str(given.name), given.elements[np.isin(given.elements, self.solids)]
        for name, nodes in self.model.node_sets.items():
            yield "nodes", name, nodes[self.meshed[nodes]]


def _entries(scope: Any) -> Iterator[Entry]:
    """Those that have a handler and are no option of another, with their parameters spelled out."""
    step, steps, parent = None, 0, None
    for card in scope.cards:
        if card.keyword == "step":
            if step is not None:
                raise InputError(f"has no *End Step before {card.place}.")
            step, steps, opened = steps, steps + 1, card
        if (known := HANDLERS.get(card.keyword)) is None or (
            card.keyword == "surface" and is_meshed(card)
        ):
            continue
        names = [plain(name) for name in (*known.obeys, *known.passes)]
        full = {(completions(n, names) or [n])[0]: value for n, value in card.options.items()}
        entry = Entry(replace(card, options=full), scope, step)
        if not known.under:
            parent = entry
            yield entry
        elif parent is not None and parent.card.keyword in known.under:
            parent.options.append(entry)
        else:
            raise InputError(f"{card.place} must follow a *{HANDLERS[known.under[0]].title}.")
        step = None if card.keyword == "endstep" else step
    if step is not None:
        raise InputError(f"is cut short: {opened.place} has no *End Step. Export or copy it again.")

"""Rigid bodies, couplings, equations and springs."""

from typing import Any

import numpy as np

from contactfx.decks.axes import local_axes
from contactfx.decks.deck import MOST_LINKS, Deck, Reference, Table
from contactfx.decks.entries import Entry, Unsupported
from contactfx.decks.keywords import keyword
from contactfx.decks.step_history import scaled
from contactfx.decks.supports import at_node, coupling_motion, course
from contactfx.meshes.content import concatenate
from contactfx.model.values import AXES

_ALIGNED = 1e-9


def _couple(deck: Deck, entry: Entry, on: str, **more: Any) -> None:
    """With the entry's reference node, and any node of its rotations."""
    roles = {name: entry.node(entry.name(name)) for name in ("refnode", "rotnode") if name in entry}
    word = entry.card.options.get("refnode", on)
    hint = deck.label(roles["refnode"]) if word.rpartition(".")[2].isdecimal() else word
    name = deck.groups.new_name(f"{hint} point", "")
    for role, node in roles.items():
        if node in deck.references:
            raise Unsupported(f"{deck.label(node)}, which is the reference node of something else")
        deck.references[node] = Reference("coupling", name, turns=role == "rotnode")
    place = deck.x[roles["refnode"]] if "refnode" in roles else np.zeros(3)
    deck.add("coupling", name=name, on=on, point=deck.point(place), **more)


def _rigid_group(deck: Deck, entry: Entry, nodes: np.ndarray, hint: str) -> str:
    """A region if the nodes are those of some cells, and else the nodes."""
    if not len(nodes := np.unique(nodes[deck.meshed[nodes]])):
        raise entry.error("has no node of a solid")
    rows = deck.model.rows
    cells = concatenate(
        [first + np.flatnonzero(np.isin(n, nodes).all(axis=1)) for _, first, n in rows]
    )
    if len(deck.nodes_in(cells)) == len(nodes) and len(cells) < len(deck.solids):
        return deck.groups.of("cells", cells, hint)
    return deck.nodes(nodes, hint)


@keyword(
    "Rigid Body",
    "REF NODE, ROT NODE, ELSET, NSET, PIN NSET, TIE NSET, ANALYTICAL SURFACE, POSITION",
)
def rigid_body(deck: Deck, entry: Entry) -> Entry | None:
    """A rigid `[[coupling]]`, or with an analytical surface, an `obstacle`."""
    entry.word("position", "input", "input")
    given = [name for name in ("elset", "nset", "pinnset", "tienset") if name in entry]
    if "analyticalsurface" in entry:
        if given:
            raise Unsupported("both an analytical surface and nodes or elements")
        deck.references[entry.node(entry.name("refnode"))] = Reference("tool")
        return entry
    if not given:
        raise entry.error("needs an ELSET or an NSET")
    parts = [
        deck.nodes_in(entry.named(n, n)) if n == "elset" else entry.named("nset", n) for n in given
    ]
    _couple(deck, entry, _rigid_group(deck, entry, concatenate(parts), entry.name(given[0])))
    return None


def _couples_all(deck: Deck, entry: Entry, first: int) -> bool:
    """Whether its lines, with their ranges from that column, have all displacements."""
    ranges = zip(entry.column(first).tolist(), entry.column(first + 1).tolist(), strict=True)
    dofs = {
        dof
        for low, high in ranges
        for dof in (range(int(low), int(max(low, high)) + 1) if low else range(7))
    }
    return not entry.rows or dofs >= set(range(1, deck.dimension + 1))


@keyword("Coupling", "REF NODE, SURFACE", "CONSTRAINT NAME, ORIENTATION")
def coupling(deck: Deck, entry: Entry) -> None:
    """A `[[coupling]]`, whose name then stands for the reference node."""
    if len(entry.options) != 1:
        raise entry.error("must be followed by *Kinematic or *Distributing")
    deck.handle_each(entry.options, entry)


@keyword("Kinematic", under="Coupling")
def kinematic(deck: Deck, entry: Entry, parent: Entry) -> None:
    """It is rigid, so it must couple all displacements."""
    if not _couples_all(deck, entry, 0):
        raise Unsupported("only some of the displacements")
    word = parent.name("surface")
    _couple(deck, parent, deck.nodes(deck.surface_nodes(parent, word), word))


@keyword("Distributing", "WEIGHTING METHOD, COUPLING", "ROTATIONAL COUPLING", under="Coupling")
def distributing(deck: Deck, entry: Entry, parent: Entry) -> None:
    """With uniform weights. CalculiX ignores a support on its node, so such a one is refused."""
    entry.word("weightingmethod", "uniform", "uniform")
    entry.word("coupling", "continuum", "continuum")
    _couple(deck, parent, deck.boundary(parent, parent.name("surface")), kind="distributing")
    node = parent.node(parent.name("refnode"))
    if not deck.is_abaqus and any(at_node(deck, "boundary", node, dof) for dof in range(1, 7)):
        raise Unsupported("a support on its reference node, which CalculiX ignores")


@keyword("Kinematic Coupling", "REF NODE")
def kinematic_coupling(deck: Deck, entry: Entry) -> None:
    """The same as *Kinematic, on nodes."""
    if any(entry.text(row, 1) for row in range(len(entry.rows))) and not _couples_all(
        deck, entry, 1
    ):
        raise Unsupported("only some of the displacements")
    nodes = entry.members("nset", [words[0] for words in entry.rows], range(len(entry.rows)))[0]
    _couple(deck, entry, _rigid_group(deck, entry, nodes, entry.text(0, 0)))


@keyword("Equation", "INPUT")
def equation(deck: Deck, entry: Entry) -> None:
    """An `[[equation]]`. On first-order cells it states degree 1, as it ties only their nodes."""
    words = [(row, column) for row, line in enumerate(entry.rows) for column in range(len(line))]
    start = 0
    while start < len(words):
        count = int(entry.number(*words[start], None))
        own, start = words[start + 1 : start + 1 + 3 * count], start + 1 + 3 * count
        if count < 1 or len(own) < 3 * count:
            raise entry.error(
                "has fewer terms than it announces", words[min(start, len(words)) - 1][0]
            )
        nodes = [entry.members("nset", [entry.text(*place)], [place[0]])[0] for place in own[::3]]
        if any(len(each) not in (1, len(nodes[0])) for each in nodes):
            raise entry.error("has sets of unlike sizes", own[0][0])
        dofs, factors = ([entry.number(*place, None) for place in own[i::3]] for i in (1, 2))
        for row in np.transpose(np.broadcast_arrays(*nodes)):
            _equate(deck, row, [int(dof) for dof in dofs], factors)


def _equate(deck: Deck, nodes: np.ndarray, dofs: list[int], factors: list[float]) -> None:
    terms: dict[tuple[str, str], float] = {}
    given = []
    for node, axes, dof, factor in zip(
        nodes.tolist(), local_axes(deck, nodes), dofs, factors, strict=True
    ):
        if not 1 <= dof <= 6 or (dof > 3 and node not in deck.references):
            raise Unsupported(f"the degree of freedom {dof} of {deck.label(node)}")
        if not deck.meshed[node] and node not in deck.references:
            if (rows := course(deck, node, dof)) is None:
                raise Unsupported(f"{deck.label(node)}, which is free and belongs to no cell")
            given.append(np.array(rows) * [1, -factor])
            continue
        for axis in np.flatnonzero(np.abs(axes[(dof - 1) % 3]) > _ALIGNED).tolist():
            if (place := _term(deck, node, axis + 1 + 3 * (dof > 3))) is not None:
                terms[place] = terms.get(place, 0) + factor * float(axes[(dof - 1) % 3, axis])
    value = None
    if given := [rows for rows in given if rows[:, 1].any()]:
        times = np.unique(np.concatenate(given)[:, 0])
        sums = np.sum([np.interp(times, *rows.T) for rows in given], axis=0)
        value = scaled(
            given[0].tolist() if len(given) == 1 else list(zip(times, sums, strict=True)), 1
        )
    if any(terms.values()):
        listed = [{"on": on, "axis": axis, "factor": f} for (on, axis), f in terms.items() if f]
        _add_link(deck, "equation", terms=listed, value=value)
        if deck.is_linear and not all(
            node in deck.references or not deck.meshed[node] for node in nodes.tolist()
        ):
            deck.document["model"]["degree"] = 1


def _term(deck: Deck, node: int, dof: int) -> tuple[str, str] | None:
    if node not in deck.references:
        return (deck.nodes(np.array([node]), ""), AXES[dof - 1]) if dof <= deck.dimension else None
    if deck.references[node].kind != "coupling":
        raise Unsupported(f"{deck.label(node)}, which stands for a {deck.references[node].kind}")
    if (motion := coupling_motion(deck, node, dof)) is None:
        return None
    turn = "rotation" if deck.dimension == 2 else f"rotation_{AXES[motion[1]]}"
    return deck.references[node].name, turn if motion[0] == "rotation" else AXES[motion[1]]


def _add_link(deck: Deck, section: str, **keys: Any) -> None:
    if len(deck.document.get(section, ())) == MOST_LINKS:
        raise Unsupported(f"more than {MOST_LINKS:,} of them")
    deck.add(section, **keys)


@keyword("Spring", "ELSET")
def spring(deck: Deck, entry: Entry) -> None:
    """A linear `[[spring]]`, for SPRING1, SPRING2, and a SPRINGA that lies along an axis."""
    elements = entry.named("elset", "elset")
    for name, indices, (scope, card) in deck.model.others:
        lines = Entry(card, scope, None)
        for row in np.flatnonzero(np.isin(indices, elements)).tolist():
            nodes = [lines.node(lines.text(row, 1 + i)) for i in range(1 + (name != "SPRING1"))]
            if len(entry.rows) != 1 + (name != "SPRINGA"):
                raise Unsupported("other data than one stiffness")
            dofs = [int(entry.number(0, i) or entry.number(0, 0)) for i in range(len(nodes))]
            if name == "SPRINGA":
                dofs = [_axis_between(deck, nodes) + 1] * 2
            _spring(
                deck,
                list(zip(nodes, dofs, strict=True)),
                entry.number(len(entry.rows) - 1, 0, None),
            )


def _axis_between(deck: Deck, nodes: list[int]) -> int:
    way = np.abs(deck.x[nodes[1]] - deck.x[nodes[0]])
    if not way.max() > (1 - 1e-6) * way.sum():
        raise Unsupported("a SPRINGA that does not lie along an axis")
    if any(step.finite for step in deck.history.steps):
        deck.notes.append("A SPRINGA keeps its direction.")
    return int(way.argmax())


def _spring(deck: Deck, ends: list[tuple[int, int]], stiffness: float) -> None:
    places = []
    for node, dof in ends:
        if deck.meshed[node] or node in deck.references:
            if deck.axes[node] >= 0 or (dof > 3 and node not in deck.references):
                raise Unsupported(f"local axes or a rotation at {deck.label(node)}")
            places.append(_term(deck, node, dof))
        elif (rows := course(deck, node, dof)) is None or any(value for _, value in rows):
            raise Unsupported(f"{deck.label(node)}, which belongs to no cell and is not fixed")
    if len({place and place[1] for place in places}) > 1:
        raise Unsupported("ends along different axes")
    if places and places[0]:
        (on, axis), against = places[0], places[1][0] if places[1:] and places[1] else None
        keys: Table = {"stiffness": {axis: stiffness}}
        if axis.startswith("rotation"):
            keys = {"rotational_stiffness": {axis[-1] if "_" in axis else "z": stiffness}}
        _add_link(deck, "spring", on=on, against=against, **keys)

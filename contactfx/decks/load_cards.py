"""Forces, pressures and weight."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from contactfx.decks import face_geometry
from contactfx.decks.axes import linear, local_axes
from contactfx.decks.condition_lines import give, timed, together
from contactfx.decks.deck import Deck, Table
from contactfx.decks.entries import Entry, Unsupported
from contactfx.decks.keywords import keyword
from contactfx.decks.step_history import Condition, Source
from contactfx.decks.supports import coupling_motion
from contactfx.meshes.abaqus_model import FACES, SIDES
from contactfx.meshes.content import concatenate
from contactfx.model.values import AXES

IN_CELLS = {"GRAV": 10, "CENTRIF": 11, "BX": 12, "BY": 13, "BZ": 14, "BR": 12}
TRACTION = 20  # plus the side
_EVEN = 1e-3  # of a traction: nodal forces that were printed to a few digits give it so well


@keyword("Cload", "OP, AMPLITUDE")
def cload(deck: Deck, entry: Entry) -> None:
    """A `nodal_force` on each node. Those on whole faces become the traction they stand for."""
    lines = [
        (row, int(entry.number(row, 1, None)), entry.number(row, 2), None)
        for row in range(len(entry.rows))
    ]
    for row, dof, *_ in lines:
        if not 1 <= dof <= 6:
            raise entry.error("needs a degree of freedom from 1 to 6", row)
    give(deck, entry, deck.history.of(entry, "cload", adds=True), "nset", lines)


def side_in(label: str, letters: str) -> int | None:
    """That of a label such as P3, from 0."""
    stem, digit = label[:-1], label[-1:]
    return int(digit) - 1 if stem == letters and digit in tuple("123456") else None


def _traction(deck: Deck, entry: Entry, row: int) -> Hashable:
    """Its direction."""
    if entry.is_on("follower", True) and any(step.finite for step in deck.history.steps):
        raise Unsupported("a traction that follows the rotation; give FOLLOWER=NO")
    if not entry.is_on("constantresultant") and any(step.finite for step in deck.history.steps):
        deck.notes.append("A traction acts on the undeformed area, so its resultant is constant.")
    return _direction(entry, row, 3)


def _direction(entry: Entry, row: int, first: int) -> tuple[float, ...]:
    if not (length := np.linalg.norm(vector := entry.numbers(row, first, 3))):
        raise entry.error("needs a direction", row)
    return tuple((vector / length).tolist())


@keyword("Dload", "OP, AMPLITUDE, FOLLOWER, CONSTANT RESULTANT")
def dload(deck: Deck, entry: Entry) -> None:
    """Pn is a `pressure`, TRVECn a `traction`; GRAV, CENTRIF and BX to BZ are a `body_force`."""
    definitions = deck.history.of(entry, "dload", adds=True)

    def lines() -> Iterator[tuple[int, int, float, Hashable]]:
        for row in range(len(entry.rows)):
            label, value = entry.text(row, 1).upper(), entry.number(row, 2)
            if (side := side_in(label, "P")) is not None:
                yield row, side, value, None
            elif (side := side_in(label, "TRVEC")) is not None:
                yield row, TRACTION + side, value, _traction(deck, entry, row)
            elif label == "CENTRIF":
                yield (
                    row,
                    IN_CELLS[label],
                    value,
                    (*entry.numbers(row, 3, 3), *_direction(entry, row, 6)),
                )
            elif label == "GRAV" and not entry.text(row, 0):
                source = Source(entry, "gravity", deck.amplitude(entry), _direction(entry, row, 3))
                definitions.give(source, deck.solids, IN_CELLS[label], value, row)
            elif label == "GRAV":
                yield row, IN_CELLS[label], value, _direction(entry, row, 3)
            elif label in IN_CELLS:
                axis = (
                    1
                    if label == "BZ" and deck.is_axisymmetric
                    else IN_CELLS[label] - IN_CELLS["BX"]
                )
                yield row, IN_CELLS[label], value, tuple(np.eye(3)[axis].tolist())
            elif label == "P" and entry.scope.set_named("surface", entry.text(row, 0)):
                on_surface(deck, entry, "dload", row, 0, value, None)
            else:
                raise Unsupported(f"the label {label}")

    give(deck, entry, definitions, "elset", lines())


def on_surface(
    deck: Deck, entry: Entry, kind: str, row: int, first: int, value: float, pattern: Hashable
) -> None:
    """A line that begins with a surface. Its faces' labels are their sides plus the `first`."""
    elements, sides = np.divmod(deck.surface(entry, word := entry.text(row, 0), row), SIDES)
    source = Source(entry, word, deck.amplitude(entry), pattern)
    deck.history.of(entry, kind, adds=True).give(source, elements, first + sides, value, row)


@keyword("Dsload", "OP, AMPLITUDE, FOLLOWER, CONSTANT RESULTANT")
def dsload(deck: Deck, entry: Entry) -> None:
    """P or TRVEC, on a surface. A pressure pushes in, and at finite strain it follows the faces."""
    kind = "dsload" if deck.is_abaqus else "dload"
    deck.history.of(entry, kind, adds=True)
    for row in range(len(entry.rows)):
        if (label := entry.text(row, 1).upper()) not in ("P", "TRVEC"):
            raise Unsupported(f"the label {label}")
        first, way = (0, None) if label == "P" else (TRACTION, _traction(deck, entry, row))
        on_surface(deck, entry, kind, row, first, entry.number(row, 2), way)


def on_faces(deck: Deck, parts: list[Condition], first: int = 0) -> Iterator[tuple[str, Any]]:
    """A boundary and its value, for conditions on sides: once, or side by side if they differ."""
    hint, values = parts[0].source.hint, np.concatenate([part.values for part in parts])
    for own in [[part] for part in parts] if np.ptp(values) else [parts]:
        for part in own:
            for shape, *_ in deck.model.rows_of(part.members):
                if part.label - first >= len(FACES[shape].split()):
                    raise part.source.entry.error(
                        f"names side {part.label - first + 1} of a {shape}"
                    )
        members = concatenate([part.members * SIDES + part.label - first for part in own])
        on = deck.groups.of("faces", members, hint)
        yield on, deck.groups.value(own[0].members, own[0].values, on, on_cells=True)


def write_loads(deck: Deck, materials: list[tuple[np.ndarray, Table]]) -> None:
    """All but those on the nodes of bolts and tools."""
    for parts in together(deck.history.conditions("cload")):
        with deck.refusing(parts[0].source.entry):
            _forces(deck, parts)
    given = deck.history.conditions("dload") + deck.history.conditions("dsload")
    given = [c.only(np.isin(c.members, deck.solids)) for c in given if c.values.any()]
    for parts in together(c for c in given if len(c.members)):
        first = parts[0]
        if first.label >= TRACTION:
            way = deck.point(np.array(first.source.pattern))
            for value in np.unique(np.concatenate([part.values for part in parts])).tolist():
                own = [part.only(part.values == value) for part in parts if value in part.values]
                ((on, _),) = on_faces(deck, own, TRACTION)
                deck.add("load", on=on, **timed(deck, first, "traction", [value * w for w in way]))
        elif first.label < SIDES:
            for on, value in on_faces(deck, parts):
                deck.add("load", on=on, **timed(deck, first, "pressure", value))
        else:
            for part in parts:
                _in_cells(deck, part, materials)


def _in_cells(deck: Deck, load: Condition, materials: list[tuple[np.ndarray, Table]]) -> None:
    pattern, weighs = np.array(load.source.pattern), load.label < IN_CELLS["BX"]
    for cells, keys in materials:
        own = load.only(np.isin(load.members, cells))
        if len(own.members) and weighs and "density" not in keys:
            raise load.source.entry.error(f"needs a *Density in the material of {keys['region']!r}")
        for value in np.unique(own.values).tolist():
            size = value * (keys["density"] if weighs else 1)
            force: list[Any] = deck.point(size * pattern)
            if load.label == IN_CELLS["CENTRIF"]:
                outward = size * (np.eye(3) - np.outer(pattern[3:], pattern[3:]))
                force = [
                    linear(row, pattern[:3], deck.dimension) for row in outward[: deck.dimension]
                ]
                if any(step.finite for step in deck.history.steps):
                    deck.notes.append("CENTRIF is taken at the undeformed radius.")
            region = deck.groups.of("cells", own.members[own.values == value], load.source.hint)
            deck.add("load", region=region, **timed(deck, load, "body_force", force))


def _forces(deck: Deck, parts: list[Condition]) -> None:
    nodes, first = np.unique(concatenate([part.members for part in parts])), parts[0]
    loads = np.zeros((len(nodes), 6))
    for part in parts:
        loads[nodes.searchsorted(part.members), part.label - 1] += part.values
    loads = (loads.reshape(-1, 2, 3) @ local_axes(deck, nodes)).reshape(-1, 6)
    plain = deck.meshed[nodes] & ~np.isin(nodes, list(deck.references))
    for node, load in zip(nodes[~plain].tolist(), loads[~plain], strict=True):
        if node in deck.references:
            _on_coupling(deck, first, node, load)
        elif load.any():
            raise Unsupported(f"{deck.label(node)}, which belongs to no cell and to no coupling")
    if loads[plain, deck.dimension :].any():
        raise Unsupported("a moment on a node of a solid, or a force out of its plane")
    nodes, forces = nodes[plain], loads[plain, : deck.dimension]
    if forces.any():
        rest = ~_as_traction(deck, first, nodes, forces)
        if forces[rest].any():
            on = deck.nodes(nodes[rest], first.source.hint)
            deck.add(
                "load",
                on=on,
                **timed(deck, first, "nodal_force", _vector(deck, nodes[rest], forces[rest], on)),
            )


def _vector(deck: Deck, nodes: np.ndarray, values: np.ndarray, hint: str) -> list[Any]:
    return [
        deck.groups.value(nodes, v, f"{hint} {axis}")
        for axis, v in zip(AXES, values.T, strict=False)
    ]


def _on_coupling(deck: Deck, first: Condition, node: int, load: np.ndarray) -> None:
    totals = {"displacement": np.zeros(3), "rotation": np.zeros(3)}
    for dof, value in enumerate(load, 1):
        if motion := coupling_motion(deck, node, dof):
            totals[motion[0]][motion[1]] = value
    force, moment = totals.values()
    keys = timed(deck, first, "force", deck.point(force)) if force.any() else {}
    if moment.any():
        keys |= timed(
            deck, first, "moment", moment.tolist() if deck.dimension == 3 else float(moment[2])
        )
    if keys:
        deck.add("load", on=deck.references[node].name, **keys)


def _as_traction(deck: Deck, load: Condition, nodes: np.ndarray, forces: np.ndarray) -> np.ndarray:
    """Give the traction that does the same work as the forces on whole faces, and mark their nodes.

    The solver may add nodes between the deck's, which point forces would leave unloaded.
    """
    from scipy.sparse.linalg import splu  # slow to load

    kinds, blocks = face_geometry.spanned(deck.model, deck.x, nodes), []
    for kind in kinds:
        shapes, areas, _ = kind.quadrature(deck.x)
        radii = deck.x[kind.nodes, 0] @ shapes.T
        areas = areas * (
            2 * np.pi * radii
            if deck.is_axisymmetric
            else deck.thickness[kind.numbers // SIDES, None]
        )
        rows = nodes.searchsorted(kind.nodes)
        places = np.broadcast_arrays(rows[:, :, None], rows[:, None])
        entries = np.einsum("fq,qa,qb->fab", areas, shapes, shapes)
        blocks.append(
            sparse.coo_array((entries.ravel(), [p.ravel() for p in places]), (len(nodes),) * 2)
        )
    mass = sparse.csc_array(sum(blocks, sparse.coo_array((len(nodes),) * 2)))
    if not (own := mass.diagonal() > 0).any():
        return own
    mass = mass[own][:, own]
    shares, mean = mass.sum(axis=1), forces[own].sum(axis=0) / mass.sum()
    on = concatenate([kind.numbers for kind in kinds])
    if np.abs(forces[own] - np.outer(shares, mean)).max() <= _EVEN * np.abs(forces[own]).max():
        traction = deck.point(mean)
    elif deck.is_linear and not deck.is_split:
        traction = _vector(deck, nodes[own], splu(mass).solve(forces[own]), load.source.hint)
    else:
        return own & False
    deck.add(
        "load",
        on=deck.groups.of("faces", on, load.source.hint),
        **timed(deck, load, "traction", traction),
    )
    return own

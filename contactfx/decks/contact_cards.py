"""Contact pairs, general contact and ties."""

import copy
from dataclasses import dataclass, field

import numpy as np

from contactfx.decks import face_geometry
from contactfx.decks.analytical_surfaces import Tools
from contactfx.decks.deck import Deck, Table
from contactfx.decks.entries import Entry, Unsupported
from contactfx.decks.interactions import Interaction, interaction
from contactfx.decks.keywords import keyword
from contactfx.decks.step_history import scaled
from contactfx.meshes.abaqus_model import SIDES
from contactfx.meshes.content import concatenate
from contactfx.model.triangle_surface import connected

# Of the faces' size: the default tolerance of a tie.
_TIED_IN_CALCULIX, _TIED_IN_ABAQUS = 0.025, 0.1

type _Included = list[tuple[Entry, int]]
type _Assigned = list[tuple[Entry, int, Interaction]]


@dataclass
class Pairs:
    """Those of a deck so far.

    Attributes:
        entries: Each `[[contact]]` or `[[tie]]`, by its surfaces' names in upper case.
        changes: Likewise, whether it acts from each step on at which that changes.
    """

    tools: Tools
    interactions: dict[str, Interaction]
    entries: dict[tuple[str, str], Table] = field(default_factory=dict)
    changes: dict[tuple[str, str], dict[int, bool]] = field(default_factory=dict)

    def key(self, entry: Entry, slave: str, master: str, row: int | None = None) -> tuple[str, str]:
        """That of a pair which exists."""
        if (key := (slave.upper(), (master or slave).upper())) not in self.entries:
            raise entry.error(f"names {slave!r} and {master!r}, which are no contact pair", row)
        return key


def _add(deck: Deck, entry: Entry, row: int, laws: Interaction, pairs: Pairs) -> Table:
    """The contact of a line's two surfaces."""
    slave, master = entry.text(row, 0), entry.text(row, 1) or entry.text(row, 0)
    key, on = (slave.upper(), master.upper()), deck.boundary(entry, slave, row)
    if key[::-1] in pairs.entries:  # either side may lead, so one contact serves for both orders
        return pairs.entries.setdefault(key, pairs.entries[key[::-1]])
    if obstacle := pairs.tools.named(entry, master):
        if {"conductance", "heat_share"} & laws.keys.keys() or laws.tied:
            raise Unsupported("heat or a bond at an analytical surface")
        driven = "force" in obstacle or "moment" in obstacle.get("rotation", ())
        if driven and any(other[1] == key[1] for other in pairs.entries):
            raise Unsupported("an analytical surface that is free, in several pairs")
        table = deck.add("contact", on=on, **_laws(deck, laws), obstacle=obstacle)
    elif laws.tied:
        table = deck.add("tie", on=on, against=deck.boundary(entry, master, row))
    else:
        table = deck.add(
            "contact", on=on, against=deck.boundary(entry, master, row), **_laws(deck, laws)
        )
    return pairs.entries.setdefault(key, table)


def _laws(deck: Deck, laws: Interaction) -> Table:
    keys = copy.deepcopy(laws.keys)
    if keys["normal"] == "rigid":
        deck.notes.append("Hard contact is exact, with no penalty.")
    if "friction" in keys:
        deck.notes.append("Sticking is exact, with no stick slope and no elastic slip.")
        if any(step.conducts for step in deck.history.steps):
            keys.setdefault("heat_fraction", 0.0)
    return keys


@keyword(
    "Contact Pair",
    "INTERACTION, ADJUST, SMALL SLIDING, TIED",
    "TYPE, SUPPLEMENTARY CONSTRAINTS, TRACKING, SMOOTH, HCRIT, EXTENSION ZONE, NO THICKNESS, "
    "MINIMUM DISTANCE, SLIDING TRANSITION, GEOMETRIC CORRECTION, MIDFACE NODES",
)
def contact_pair(deck: Deck, entry: Entry, pairs: Pairs) -> None:
    """A `[[contact]]` between faces, of any TYPE. ADJUST moves the slave's nodes, with no strain.

    SMALL SLIDING is obeyed in Abaqus. CalculiX pairs anew all the same.
    """
    laws = interaction(entry, entry.name("interaction"), pairs.interactions)
    if entry.step is not None:
        raise Unsupported("a place in a step")
    for row in range(len(entry.rows)):
        table = _add(deck, entry, row, Interaction(tied=True) if "tied" in entry else laws, pairs)
        if "smallsliding" in entry and deck.is_abaqus and "normal" in table:
            table["sliding"] = "small"
        if "adjust" not in entry:
            continue
        if "obstacle" in table:
            raise Unsupported("ADJUST at an analytical surface")
        nodes, reach = deck.surface_nodes(entry, entry.text(row, 0)), np.inf
        if entry.scope.set_named("nset", entry.name("adjust")):
            nodes = np.intersect1d(nodes, entry.named("nset", "adjust"))
        else:
            reach = entry.value("adjust")
        ways = face_geometry.feet(
            deck.model, deck.x, nodes, deck.surface(entry, entry.text(row, 1) or entry.text(row, 0))
        )
        _move(deck, nodes, ways, ways[:, 3] <= reach)


def _move(deck: Deck, nodes: np.ndarray, ways: np.ndarray, chosen: np.ndarray) -> None:
    chosen = chosen & (np.abs(ways[:, 3]) > 1e-14 * deck.size)
    deck.x[nodes[chosen]] += ways[chosen, :3]


def _size(deck: Deck, own: np.ndarray) -> float:
    """The mean length of some faces' edges."""
    corners = (deck.x[k.nodes[:, :2]] for k in face_geometry.by_kind(deck.model, deck.x, own))
    return float(
        np.concatenate([np.linalg.norm(c[:, 0] - c[:, 1], axis=1) for c in corners]).mean()
    )


@keyword("Tie", "POSITION TOLERANCE, ADJUST", "NAME, TYPE, NO ROTATION, NO THICKNESS")
def tie(deck: Deck, entry: Entry) -> None:
    """A `[[tie]]` of the faces that have a node within the tolerance. Those nodes are moved."""
    for row in range(len(entry.rows)):
        words = entry.text(row, 0), entry.text(row, 1)
        against = deck.boundary(entry, words[1], row)
        slave, master = (deck.surface(entry, word, row) for word in words)
        share = _TIED_IN_ABAQUS if deck.is_abaqus else _TIED_IN_CALCULIX
        tolerance = entry.value("positiontolerance", 0) or share * _size(deck, master)
        ways = face_geometry.feet(
            deck.model, deck.x, nodes := deck.surface_nodes(entry, words[0]), master
        )
        near, tied = np.abs(ways[:, 3]) <= tolerance, []
        for kind in face_geometry.by_kind(deck.model, deck.x, slave):
            tied.append(kind.numbers[np.isin(kind.nodes, nodes[near]).any(axis=1)])
        if not near.any():
            raise entry.error(
                f"ties nothing: no node of {words[0]!r} is within {tolerance:.3g} of {words[1]!r}",
                row,
            )
        _move(deck, nodes, ways, near & entry.is_on("adjust", True))
        deck.add("tie", on=deck.groups.of("faces", concatenate(tied), words[0]), against=against)


@keyword("Clearance", "MASTER, SLAVE, MAIN, SECONDARY, VALUE")
def clearance(deck: Deck, entry: Entry, pairs: Pairs) -> None:
    """The `initial_gap`."""
    slave, master = (
        entry.name(new if new in entry else old)
        for old, new in (("slave", "secondary"), ("master", "main"))
    )
    if "normal" in (table := pairs.entries[pairs.key(entry, slave, master)]):
        table["initial_gap"] = entry.value("value")


@keyword("Contact Interference", "SHRINK, AMPLITUDE, TYPE", "OP")
def interference(deck: Deck, entry: Entry, pairs: Pairs) -> None:
    """An overlap always goes across the first stage, as by SHRINK. An amplitude makes a `gap`."""
    entry.word("type", "contactpair", "contactpair")
    steps, amplitude = deck.history.steps, deck.amplitude(entry)
    step = steps[entry.step or 0]
    for row in range(len(entry.rows)):
        table = pairs.entries[pairs.key(entry, entry.text(row, 0), entry.text(row, 1), row)]
        if "gap" in table or entry.numbers(row, 3, 3).any():
            raise Unsupported("a direction, or more than one for a pair")
        if (allowed := entry.number(row, 2)) and (amplitude or entry.step):
            rows = step.course(amplitude) if amplitude else [(step.begin, 1.0), (step.end, 0.0)]
            table["gap"] = scaled([(step.begin, 0.0), *rows], allowed)


@keyword("Model Change", "TYPE, ADD, REMOVE")
def model_change(deck: Deck, entry: Entry, pairs: Pairs) -> None:
    """Of a CONTACT PAIR, its `stages`. Its force is ramped out. Elements cannot be removed."""
    entry.word("type", "contactpair", "element")
    for row in range(len(entry.rows)):
        key = pairs.key(entry, entry.text(row, 0), entry.text(row, 1), row)
        pairs.changes.setdefault(key, {})[entry.step or 0] = "add" in entry


@keyword("Contact", "", "OP")
def general_contact(deck: Deck, entry: Entry, pairs: Pairs) -> None:
    """General contact. Overlaps between bodies are removed with no strain, as in Abaqus."""
    if entry.step is not None:
        raise Unsupported("a place in a step")
    assigned: _Assigned = []
    included: _Included = []
    deck.handle_each(entry.options, pairs, included, assigned)
    everywhere = [laws for own, row, laws in assigned if not any(own.rows[row][:2])]
    usual = everywhere[-1] if everywhere else Interaction()
    named = [(own, row, laws) for own, row, laws in reversed(assigned) if any(own.rows[row][:2])]
    for own, row, laws in [*named, *((own, row, usual) for own, row in included if own.rows)]:
        if not own.text(row, 0):
            raise Unsupported("a pair whose first surface is left out")
        if (
            own.text(row, 0).upper(),
            (own.text(row, 1) or own.text(row, 0)).upper(),
        ) not in pairs.entries:
            _add(deck, own, row, laws, pairs)
    if any(not own.rows for own, _ in included):
        deck.add("contact", **_laws(deck, usual))
        for obstacle in pairs.tools.all():
            deck.add("contact", **_laws(deck, usual), obstacle=obstacle)
    _remove_overlaps(deck)


@keyword("Contact Inclusions", "ALL EXTERIOR", under="Contact")
def inclusions(
    deck: Deck, entry: Entry, pairs: Pairs, included: _Included, assigned: _Assigned
) -> None:
    """ALL EXTERIOR is a contact that finds itself. Else each line is a pair."""
    included += [(entry, row) for row in range(max(len(entry.rows), 1))]


@keyword("Contact Property Assignment", under="Contact")
def assignment(
    deck: Deck, entry: Entry, pairs: Pairs, included: _Included, assigned: _Assigned
) -> None:
    """The laws of all contacts, or of some pairs."""
    for row in range(len(entry.rows)):
        assigned.append(
            (entry, row, interaction(entry, entry.text(row, 2), pairs.interactions, row))
        )


def _remove_overlaps(deck: Deck) -> None:
    """Each body's nodes are moved out of those before it, if they are less than a face deep."""
    links = [
        np.column_stack([np.repeat(n[:, 0], n.shape[1]), n.ravel()]) for *_, n in deck.model.rows
    ]
    body, outer = connected(len(deck.x), np.vstack(links)), deck.exterior_faces
    of_cells = np.zeros(deck.model.element_count, dtype=int)
    for _, first, nodes in deck.model.rows:
        of_cells[first : first + len(nodes)] = body[nodes[:, 0]]
    owners = of_cells[outer // SIDES]
    for index in np.unique(owners)[1:]:
        nodes, others = (
            face_geometry.nodes_of(deck.model, deck.x, outer[owners == index]),
            outer[owners < index],
        )
        ways = face_geometry.feet(deck.model, deck.x, nodes, others)
        _move(deck, nodes, ways, (ways[:, 3] < 0) & (ways[:, 3] > -_size(deck, others)))


def write_pairs(deck: Deck, bodies: list[Entry]) -> None:
    """All contacts and ties, given the rigid bodies that have an analytical surface."""
    pairs = Pairs(Tools(deck, bodies), dict(deck.handle("Surface Interaction")))
    deck.handle("Change Friction", given=(pairs.interactions,))
    deck.handle("Tie")
    deck.handle("Contact Pair", given=(pairs,))
    deck.handle("Contact", "Clearance", "Contact Interference", "Model Change", given=(pairs,))
    for key, changes in pairs.changes.items():
        table, acts = pairs.entries[key], True
        table["stages"] = [
            s.name for i, s in enumerate(deck.history.steps) if (acts := changes.get(i, acts))
        ]
    for section in ("contact", "tie"):
        deck.document[section] = [
            t for t in deck.document.get(section, ()) if t.get("stages", True)
        ]
    if not any("on" not in contact for contact in deck.document["contact"]):
        deck.document["model"]["pass_through"] = True

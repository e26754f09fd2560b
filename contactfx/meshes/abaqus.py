"""Abaqus and CalculiX .inp: the mesh and its sets. `decks` reads the rest.

meshio and meshio++ fail on CPE3 and on second-order hexahedra as Gmsh exports them; meshlane reads
CPE3 and C3D27 as no cells at all. meshio and meshlane give no *Surface.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from contactfx.errors import InputError
from contactfx.meshes.abaqus_cards import Card, look_up, read_cards
from contactfx.meshes.abaqus_keywords import CONSTRAINTS, READ, unread_analysis, unsupported
from contactfx.meshes.abaqus_model import OTHER, Model
from contactfx.meshes.abaqus_scope import Scope, is_meshed
from contactfx.meshes.content import Content, ElementSet, damaged

_WITHOUT_DATA = ("part", "assembly", "endpart", "endinstance", "endassembly")
_HYPOTHESES = ("plane_strain", "plane_stress", "axisymmetric")
_GMSH_BANNER = b"******* E L E M E N T S *************"


def read(path: Path) -> Content:
    """The mesh, with each instance positioned. If there are several, each is also a region."""
    cards = read_cards(path)
    model = read_model(cards)
    _note_what_is_left_out(cards, model)
    # Gmsh calls every plane element CPS or M3D, whatever it is meant for.
    if _GMSH_BANNER not in path.read_bytes():
        check_types(model)
    if note := unread_analysis({card.keyword for card in cards}):
        model.notes.append(note)
    return model


def read_model(cards: list[Card]) -> Model:
    """The same from its cards. The last of its `instances` is the assembly, with no name."""
    model = Model(exact_node_sets=True)
    _check_keywords(cards)
    parts, instances, outside = _split_by_scope(cards)
    for card, own in instances:
        name, part = card["name"], look_up(card["part"], parts)
        if part is None:
            raise damaged(f"part {card['part']} is used but never defined")
        if card.key("name") in model.instances:
            raise damaged(f"instance {name} is defined twice")
        model.instances[card.key("name")] = Scope(model, name, part + own, _transformation(card))
    model.instances[""] = Scope(model, "", outside, lambda x: x)
    _name_groups(model)
    return model


def _check_keywords(cards: list[Card]) -> None:
    if not any(card.keyword == "node" for card in cards):
        raise InputError("has no *Node, so it holds no Abaqus mesh. Write the job's input file.")
    for card in cards:
        if card.keyword in READ and "<" in card.data:
            raise unsupported("a <name> from *Parameter", card.where)
        if card.keyword == "node" and "system" in card.options:
            if not "RECTANGULAR".startswith(card.key("system")):
                raise unsupported(f"*node, SYSTEM={card['system']}", card.where)
        elif card.keyword == "system" and card.data.strip():
            raise unsupported("*system", card.where)
        elif card.keyword in _WITHOUT_DATA and card.data.strip():
            raise damaged(f"{card.place} is followed by data that belong to no keyword")


def _note_what_is_left_out(cards: list[Card], content: Model) -> None:
    content.notes += [f"Elements of type {name} were left out." for name, *_ in content.others]
    for card in cards:
        if card.keyword == "surface" and not is_meshed(card):
            content.notes.append(
                f"The surface {card['name']!r} was left out: it is analytical, combined or cropped."
            )
        elif card.keyword in CONSTRAINTS:
            content.notes.append(f"*{card.keyword} was left out: only shared nodes join cells.")
        elif card.keyword == "modelchange":
            content.notes.append("*Model Change was left out: all elements are present throughout.")
        elif card.keyword == "contactpair" and any(n[:2] == "ad" for n in card.options):
            content.notes.append("ADJUST of a *Contact Pair was left out: no node was moved.")


def _split_by_scope(
    cards: list[Card],
) -> tuple[dict[str, list[Card]], list[tuple[Card, list[Card]]], list[Card]]:
    """The cards of each part, those of each instance, and the rest."""
    parts: dict[str, list[Card]] = {}
    instances: list[tuple[Card, list[Card]]] = []
    outside: list[Card] = []
    current, unplaced, unclosed = outside, [], []
    for card in cards:
        if card.keyword in ("part", "instance", "assembly"):
            unclosed.append(card.keyword)
        if card.keyword == "part":
            if card.key("name") in parts:
                raise damaged(f"part {card['name']} is defined twice")
            options = {"name": card["name"], "part": card["name"]}
            unplaced.append((replace(card, options=options), list[Card]()))
            current = parts[card.key("name")] = []
        elif card.keyword == "instance":
            current = []
            instances.append((card, current))
        elif card.keyword in ("endpart", "endinstance", "endassembly"):
            if not unclosed or f"end{unclosed.pop()}" != card.keyword:
                raise damaged(f"an *End {card.keyword[3:]} closes nothing")
            current = outside
        else:
            current.append(card)
    if unclosed:
        raise damaged(f"an *End {unclosed[-1]} is missing")
    return parts, instances or unplaced, outside


def _transformation(card: Card) -> Callable[[np.ndarray], np.ndarray]:
    """An instance's transformation: a translation, then a rotation about an axis, in degrees."""
    rows = card.table(7)
    sizes = [line.rstrip(" \t,").count(",") + 1 for line in card.data.split("\n") if line.strip()]
    if sizes == [7]:
        rows = np.vstack([np.zeros(7), rows])
    elif sizes and (sizes[0] > 3 or sizes[1:] not in ([], [7])) and rows.ravel()[3:].any():
        raise damaged(f"{card.place} needs a line of 3 numbers to move it, and one of 7 to turn it")
    shift, rotation_row = np.vstack([rows, np.zeros((2, 7))])[:2]
    if rotation_row[6] == 0:
        return lambda x: x + shift[:3]
    origin, axis = rotation_row[:3], rotation_row[3:6] - rotation_row[:3]
    if not axis.any():
        raise damaged(f"instance {card['name']} is turned about an axis of no length")
    rotation = Rotation.from_rotvec(rotation_row[6] * axis / np.linalg.norm(axis), degrees=True)
    return lambda x: origin + rotation.apply(x + shift[:3] - origin)


def _name_groups(model: Model) -> None:
    """Add the sets as groups. A name that several scopes use becomes INSTANCE.NAME."""
    scopes = list(model.instances.values())
    scope_counts = Counter(
        key for s in scopes for key in {k for sets in s.sets.values() for k in sets}
    )
    for scope in scopes:
        own = scope.labels["elset"].indices
        if scope.name and len(scopes) > 2 and (own < OTHER).any():
            model.element_sets.append(ElementSet(scope.name, None, own[own < OTHER]))
        for kind, sets in scope.sets.items():
            for key, entry in sets.items():
                if not entry.name:
                    continue
                shared = scope.name and scope_counts[key] > 1
                name = f"{scope.name}.{entry.name}" if shared else entry.name
                if kind == "nset":
                    model.node_sets[name] = entry.members
                else:
                    members = entry.members[entry.members < OTHER]
                    model.element_sets.append(ElementSet(name, None, members, entry.exterior_only))


def check_types(model: Model) -> None:
    """Infer the hypothesis from the element types, refuse shells, and note ignored types."""
    solid = "solid" in model.types
    for family, name in model.types.items():
        if family == "line" or (solid and family != "solid"):
            model.notes.append(f"Elements of type {name} have no stiffness here.")
    if solid:
        return
    if "shell" in model.types:
        raise InputError(
            f"is a shell mesh, of {model.types['shell']} elements. Mesh the solid with C3D "
            "elements, or its section with CPE, CPS or CAX."
        )
    implied = [family for family in _HYPOTHESES if family in model.types]
    if len(implied) == 1:
        model.hypothesis = implied[0]
    elif implied:
        names = " and ".join(model.types[family] for family in implied)
        model.notes.append(f"The file mixes {names}; one hypothesis holds for all cells.")

"""Abaqus and CalculiX .inp: the mesh and its sets. Materials, loads and steps are not read.

meshio and meshio++ fail on CPE3 and on second-order hexahedra as Gmsh exports them; meshlane reads
CPE3 and C3D27 as no cells at all. meshio and meshlane give no *Surface.
"""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from contactfx.errors import InputError
from contactfx.meshes.abaqus_cards import Card, read_cards
from contactfx.meshes.abaqus_scope import Model, Scope
from contactfx.meshes.content import Content, Selection, damaged

_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "import")
_CONSTRAINTS = ("tie", "equation", "mpc", "coupling", "rigidbody", "embeddedelement")
_HYPOTHESES = ("plane_strain", "plane_stress", "axisymmetric")
_GMSH_BANNER = b"******* E L E M E N T S *************"


def read(path: Path) -> Content:
    """Every instance in its place. Where there are several, each is a region too."""
    cards = read_cards(path)
    model = Model()
    _check_keywords(cards, model.content)
    parts, instances, outside = _divided(cards)
    for card, own in instances:
        name, part = card["name"], card["part"].upper()
        if part not in parts:
            raise damaged(f"part {card['part']} is used but never defined")
        if name.upper() in model.instances:
            raise damaged(f"instance {name} is defined twice")
        model.instances[name.upper()] = Scope(model, name, parts[part] + own, _placement(card))
    _name_groups(model, Scope(model, "", outside, lambda x: x))
    # Gmsh calls every plane element CPS or M3D, whatever it is meant for.
    _check_types(model, from_gmsh=_GMSH_BANNER in path.read_bytes())
    return model.content


def _check_keywords(cards: list[Card], content: Content) -> None:
    if not any(card.keyword == "node" for card in cards):
        raise InputError("has no *Node, so it holds no Abaqus mesh. Write the job's input file.")
    for card in cards:
        curvilinear = card.keyword == "node" and card.options.get("system", "R").upper() != "R"
        moved = card.keyword == "system" and card.data.strip()
        if card.keyword in _GENERATORS or curvilinear or moved:
            raise InputError(
                f"generates or transforms its mesh with *{card.keyword}, which is not read. Import "
                "it into Abaqus/CAE and write it again, so that all nodes and elements are listed."
            )
        if card.keyword in _CONSTRAINTS:
            content.notes.append(f"*{card.keyword} was left out: only shared nodes join cells.")


def _divided(
    cards: list[Card],
) -> tuple[dict[str, list[Card]], list[tuple[Card, list[Card]]], list[Card]]:
    """The cards of each part, those of each instance, and the rest."""
    parts: dict[str, list[Card]] = {}
    instances: list[tuple[Card, list[Card]]] = []
    outside: list[Card] = []
    current, names, unclosed = outside, [], []
    for card in cards:
        if card.keyword in ("part", "instance", "assembly"):
            unclosed.append(card.keyword)
        if card.keyword == "part":
            names.append(card["name"])
            current = parts[card["name"].upper()] = []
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
    unplaced = [
        (Card("instance", {"name": name, "part": name}, ""), list[Card]()) for name in names
    ]
    return parts, instances or unplaced, outside


def _placement(card: Card) -> Callable[[np.ndarray], np.ndarray]:
    """An instance is translated, and then turned by degrees about the line through two points."""
    rows = card.table(7)
    if len(rows) == 1 and len(card.lines()[0]) == 7:
        rows = np.vstack([np.zeros(7), rows])
    shift, turn = np.vstack([rows, np.zeros((2, 7))])[:2]
    if turn[6] == 0:
        return lambda x: x + shift[:3]
    origin, axis = turn[:3], turn[3:6] - turn[:3]
    if not axis.any():
        raise damaged(f"instance {card['name']} is turned about an axis of no length")
    rotation = Rotation.from_rotvec(turn[6] * axis / np.linalg.norm(axis), degrees=True)
    return lambda x: origin + rotation.apply(x + shift[:3] - origin)


def _name_groups(model: Model, assembly: Scope) -> None:
    """A set keeps its own name, and takes its instance's in front where that one is shared."""
    content, scopes = model.content, [*model.instances.values(), assembly]
    users = Counter(key for s in scopes for key in {k for sets in s.sets.values() for k in sets})
    for scope in scopes:
        if scope.name and len(model.instances) > 1:
            content.selections.append(Selection(scope.name, None, scope.labels["elset"].indices))
        for kind, sets in scope.sets.items():
            for key, entry in sets.items():
                if not entry.name:
                    continue
                name = f"{scope.name}.{entry.name}" if scope.name and users[key] > 1 else entry.name
                if kind == "nset":
                    content.node_sets[name] = entry.members
                else:
                    content.selections.append(Selection(name, None, entry.members, entry.outer))


def _check_types(model: Model, from_gmsh: bool) -> None:
    if from_gmsh:
        return
    solid = "solid" in model.types
    for family, name in model.types.items():
        if family == "line" or (solid and family != "solid"):
            model.content.notes.append(f"Elements of type {name} have no stiffness here.")
    if solid:
        return
    if "shell" in model.types:
        raise InputError(
            f"is a shell mesh, of {model.types['shell']} elements. Mesh the solid with C3D "
            "elements, or its section with CPE, CPS or CAX."
        )
    implied = [family for family in _HYPOTHESES if family in model.types]
    if len(implied) == 1:
        model.content.hypothesis = implied[0]
    elif implied:
        names = " and ".join(model.types[family] for family in implied)
        model.content.notes.append(f"The file mixes {names}; one hypothesis holds for all cells.")

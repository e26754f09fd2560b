"""Pre-tension sections."""

import numpy as np

from contactfx.decks import face_geometry
from contactfx.decks.deck import Deck, Reference
from contactfx.decks.entries import Entry, Unsupported
from contactfx.decks.keywords import keyword
from contactfx.decks.step_history import scaled
from contactfx.decks.supports import at_node
from contactfx.meshes.abaqus_model import SIDES
from contactfx.meshes.content import concatenate

_LAYERS = 2  # of cells on each side of the section, which make the bolt's region
_BEHIND = 1e-4  # of the way to the middle of the section's cells, so that the cut is in those


@keyword("Pre-tension Section", "SURFACE, NODE")
def pre_tension(deck: Deck, entry: Entry) -> None:
    """A `[[bolt]]`. A force on its node is the preload, and FIXED locks the length."""
    node, word = entry.node(entry.name("node")), entry.name("surface")
    deck.references[node] = Reference("bolt")
    if not len(section := deck.surface(entry, word)):
        raise entry.error(f"uses the surface {word!r}, which has no face of a solid")
    area, centre, outward, inside = 0.0, np.zeros(3), np.zeros(3), np.zeros(3)
    for kind in face_geometry.by_kind(deck.model, deck.x, section):
        shapes, areas, normals = kind.quadrature(deck.x)
        area, inside = area + areas.sum(), inside + areas.sum(axis=1) @ kind.insides
        centre += np.einsum("fq,qn,fni->i", areas, shapes, deck.x[kind.nodes])
        outward += np.einsum("fq,fqi->i", areas, normals)
    origin, tip = entry.scope.transform(np.array([np.zeros(3), entry.numbers(0, 0, 3)]))
    normal = tip - origin if (tip != origin).any() else outward
    sign = 1.0 if deck.is_abaqus or normal @ outward > 0 else -1.0
    normal = (normal / np.linalg.norm(normal)).round(12)
    cells = np.unique(section // SIDES)
    for _ in range(_LAYERS):
        nodes, rows = deck.nodes_in(cells), deck.model.rows
        cells = concatenate(
            [first + np.flatnonzero(np.isin(n, nodes).any(axis=1)) for _, first, n in rows]
        )
    plane = {
        "point": deck.point((centre + _BEHIND * (inside - centre)) / area),
        "normal": deck.point(normal),
    }
    region, steps = deck.groups.of("cells", cells, f"bolt at {word}"), deck.history.steps
    for index, preload in _preloads(deck, node, sign):
        deck.add(
            "bolt",
            region=region,
            preload=preload,
            plane=plane,
            stages=deck.history.stages(index, len(steps)),
        )


def _preloads(deck: Deck, node: int, sign: float) -> list[tuple[int, object]]:
    """Each step in which the force is given, not the length, and that force."""
    history, found = deck.history, list[tuple[int, object]]()
    supports, loads = (at_node(deck, kind, node, 1) for kind in ("boundary", "cload"))
    for index in range(len(history.steps)):
        if held := [(c, value) for c, value in supports if c.begun <= index < c.ended]:
            if held[0][0].source.pattern != "hold" and (held[0][1] or found):
                raise Unsupported("a prescribed change of length; give a force, and then FIXED")
            continue
        acting = [(c, sign * value) for c, value in loads if c.begun <= index < c.ended]
        if len(acting) == 1 and acting[0][0].source.amplitude:
            found.append((index, scaled(history.while_acting(acting[0][0]), acting[0][1])))
        elif any(c.source.amplitude for c, _ in acting):
            raise Unsupported("several forces on its node, with an amplitude")
        else:
            found.append((index, float(sum(value for _, value in acting))))
    return found

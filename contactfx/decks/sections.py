"""Which cells have which material and which thickness."""

from typing import Any

import numpy as np

from contactfx.decks.deck import Deck, Table
from contactfx.decks.entries import Entry
from contactfx.decks.heat_cards import Temperatures
from contactfx.decks.keywords import keyword
from contactfx.decks.materials import Material
from contactfx.decks.steps import set_times
from contactfx.meshes.abaqus_cards import look_up, without_blanks

_INSTANT = 1e-3  # of the shortest relaxation time: a step in which nothing relaxes


@keyword("Material", "NAME", "SRATE FACTOR, RTOL, STRAIN RATE REGULARIZATION")
def material(deck: Deck, entry: Entry) -> tuple[str, Entry]:
    """A `[[material]]` for each section that uses it."""
    return entry.card.key("name"), entry


@keyword("Nodal Thickness")
def nodal_thickness(deck: Deck, entry: Entry) -> None:
    """It has no effect, since a section that asks for it is refused."""


@keyword("Solid Section", "ELSET, MATERIAL, ORIENTATION", "CONTROLS")
def solid_section(
    deck: Deck, entry: Entry, known: dict[Any, Any], temperatures: Temperatures, owner: np.ndarray
) -> None:
    """The region of a material. In a plane, its data line is the `thickness`."""
    cells = entry.named("elset", "elset")
    if not len(cells := cells[np.isin(cells, deck.solids)]):
        return
    if (defined := look_up(entry.name("material"), known)) is None:
        raise entry.error(f"uses the material {entry.name('material')!r}, which is not defined")
    initial = temperatures.initial[deck.nodes_in(cells)]
    own = Material(None if np.ptp(initial) else float(initial[0]), temperatures.varies)
    whole = len(deck.handle_each(defined.options, own)) == len(defined.options)
    if whole and not own.keys.keys() & {"elasticity", "hyperelasticity"}:
        raise defined.error("has no *Elastic or *Hyperelastic")
    moduli = own.keys.get("elasticity", {})
    if isinstance(moduli.get("young"), list) and "orientation" in entry:
        name = without_blanks(entry.name("orientation")).upper()
        scopes = entry.scope, deck.model.instances[""]
        keys = [(scope, key) for scope in scopes for key in (entry.card.key("orientation"), name)]
        if not (found := [known[key] for key in keys if key in known]):
            raise entry.error(f"uses the orientation {name!r}, which is not defined")
        moduli["axes"] = found[0]
    elif isinstance(moduli.get("young"), list) and entry.scope.name:
        origin, *ends = entry.scope.transform(np.eye(3, k=-1))
        moduli["axes"] = (np.array(ends) - origin).tolist()
    if "prony" in own.keys:
        own.keys["prony"]["moduli"] = "long_term" if own.long_term else "instantaneous"
    if deck.dimension == 2 and not deck.is_axisymmetric:
        if (thickness := entry.number(0, 0) or 1.0) < 0:
            raise entry.error("needs a thickness above zero", 0)
        deck.thickness[cells] = thickness
    owner[cells] = len(deck.document.get("material", ()))
    deck.add("material", region=entry.name("elset"), **own.keys)


def read_sections(deck: Deck, temperatures: Temperatures) -> list[tuple[np.ndarray, Table]]:
    """The cells and the keys of each material. Of two sections on a cell, the later one holds."""
    known = dict(deck.handle("Material") + deck.handle("Orientation"))
    owner = np.full(deck.model.element_count, -1)
    deck.handle("Solid Section", given=(known, temperatures, owner))
    materials = [
        (np.flatnonzero(owner == i), m) for i, m in enumerate(deck.document.get("material", ()))
    ]
    materials = [(cells, keys) for cells, keys in materials if len(cells)]
    deck.document["material"] = [keys for _, keys in materials]
    for cells, keys in materials:
        keys["region"] = deck.groups.of("cells", cells, keys["region"])
    thickness = {keys["region"]: float(deck.thickness[cells[0]]) for cells, keys in materials}
    if (different := set(thickness.values())) - {1.0}:
        deck.document["model"]["thickness"] = thickness if len(different) > 1 else different.pop()
    _stop_the_clock(deck, [keys["prony"] for _, keys in materials if "prony" in keys])
    dissipating = {"plasticity", "creep", "prony"}
    if any("conductivity" in keys and dissipating & keys.keys() for _, keys in materials):
        deck.notes.append("All that a body dissipates heats it, whatever its heat fraction.")
    return materials


def _stop_the_clock(deck: Deck, series: list[Table]) -> None:
    """In static steps, since a Prony series must not relax there."""
    times = [term["time"] for prony in series for term in prony.get("terms", ())]
    if times and any(step.procedure == "static" for step in deck.history.steps):
        set_times(deck, _INSTANT * min(times))
        if any("creep" in keys for keys in deck.document["material"]):
            deck.refusals.add(
                "*Creep and *Viscoelastic in a deck with *Static",
                deck.history.steps[0].entry.card.where,
            )
        deck.notes.append(
            f"Each static step lasts {_INSTANT * min(times):.3g} at most, so that nothing relaxes "
            "in it. Later times are earlier than the deck's by as much."
        )

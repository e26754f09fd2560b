"""A whole deck as a case document and a mesh."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from contactfx.decks import bolts, connection_cards  # noqa: F401  (for their handlers)
from contactfx.decks.contact_cards import write_pairs
from contactfx.decks.deck import Deck, Table
from contactfx.decks.dialects import ABAQUS, CALCULIX, dialect_of
from contactfx.decks.group_names import Groups
from contactfx.decks.heat_cards import Temperatures
from contactfx.decks.keywords import spelled_out
from contactfx.decks.load_cards import write_loads
from contactfx.decks.refusals import Refusals
from contactfx.decks.sections import read_sections
from contactfx.decks.steps import read_steps, write_stages
from contactfx.decks.supports import write_supports
from contactfx.errors import InputError
from contactfx.input_checks import one_of
from contactfx.meshes.abaqus import check_types, read_model
from contactfx.meshes.abaqus_cards import Card, read_cards
from contactfx.meshes.abaqus_model import Model
from contactfx.meshes.formats import guarded

_ORDER = (
    *("model", "material", "initial", "stage", "coupling", "bolt", "support", "load", "contact"),
    *("tie", "spring", "equation", "temperature", "heat"),
)


@dataclass(frozen=True)
class Translation:
    """The `document` has no [mesh], and refers to the `groups` of the `model`.

    Attributes:
        notes: The dialect, and where the case differs from the deck on purpose.
    """

    document: Table
    model: Model
    groups: Groups
    notes: list[str]


def translated(path: Path, dialect: object = None) -> Translation:
    """Of a deck in the dialect "abaqus" or "calculix"; by default, in that which it shows."""
    names = {name.lower(): name for name in (ABAQUS, CALCULIX)}
    stated = dialect is not None and (names[one_of(dialect, names, "dialect")], "that was stated")
    cards = guarded(path, lambda file: read_cards(file, spelled_out))
    (name, sign), refusals = stated or dialect_of(cards), Refusals(cards)
    try:
        deck = Deck(guarded(path, lambda _: _model(cards, refusals)), name, refusals)
        _translate(deck)
    except InputError:  # what is not supported may be its cause
        refusals.raise_any()
        raise
    refusals.raise_any()
    deck.groups.hand_over()
    notes = [f"The deck is read as {name}'s: {sign}.", *dict.fromkeys(deck.notes)]
    deck.model.notes[:0] = notes
    document = {key: deck.document[key] for key in _ORDER if deck.document.get(key)}
    return Translation(document, deck.model, deck.groups, notes)


def _model(cards: list[Card], refusals: Refusals) -> Model:
    model = read_model(cards)
    if (
        "shell" in model.types
        or "line" in model.types
        or not any(len(nodes) for *_, nodes in model.rows)
    ):
        refusals.raise_any()
        raise InputError("has no *Element, so it is cut short or holds no mesh.")
    if len(model.types) > 1:
        where = next(card.where for card in cards if card.keyword == "element")
        refusals.add(f"elements of the types {' and '.join(model.types.values())} together", where)
        refusals.raise_any()
    check_types(model)
    return model


def _translate(deck: Deck) -> None:
    if deck.model.hypothesis:
        deck.document["model"]["hypothesis"] = deck.model.hypothesis
        if np.ptp(deck.x[deck.meshed, 2]) > 1e-6 * deck.size:
            raise InputError("has plane elements that do not lie in the xy plane.")
    read_steps(deck)
    deck.handle("Transform")
    temperatures = Temperatures(deck)
    materials = read_sections(deck, temperatures)
    deck.handle("Boundary", "Cload", "Dload", "Dsload")
    tools = deck.handle("Rigid Body")
    deck.handle("Coupling", "Kinematic Coupling", "Pre-tension Section")
    write_pairs(deck, list(filter(None, tools)))
    write_supports(deck)
    write_loads(deck, materials)
    deck.handle("Equation", "Spring")
    temperatures.write()
    write_stages(deck)

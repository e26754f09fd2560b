"""Which program a deck was written for. A few keywords mean different things to the two."""

from collections.abc import Sequence

from contactfx.meshes.abaqus_cards import Card

ABAQUS, CALCULIX = "Abaqus", "CalculiX"

_ONLY_ABAQUS = (
    *("part", "assembly", "instance", "preprint", "contact", "energyoutput", "kinematiccoupling"),
    *("contactinterference", "contactcontrols", "sectioncontrols", "sfilm", "dsflux"),
)
_NAMED_SUPPORTS = "ENCASTRE", "PINNED", "SYMM"


def dialect_of(cards: Sequence[Card]) -> tuple[str, str]:
    """Its name, and the sign of it. With no sign it is CalculiX's, whose keywords are fewer."""
    for card in cards:
        of_output = card.keyword == "output" and {"field", "history"} & card.options.keys()
        if card.keyword in _ONLY_ABAQUS or of_output:
            return ABAQUS, f"it has {card.place}"
        if card.keyword == "boundary" and any(n in card.data.upper() for n in _NAMED_SUPPORTS):
            return ABAQUS, f"{card.place} names a type of support"
    return CALCULIX, "it has nothing that only Abaqus knows"

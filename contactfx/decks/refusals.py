"""All that a deck asks for and cannot have, gathered for one message."""

from collections.abc import Sequence

from contactfx.decks.keywords import HANDLERS, is_passed_over, plain, reason_against
from contactfx.errors import InputError
from contactfx.meshes.abaqus_cards import Card
from contactfx.meshes.abaqus_keywords import READ, completions
from contactfx.meshes.abaqus_scope import family_of

SPRINGS = "SPRING1", "SPRING2", "SPRINGA"
_MOST_PLACES = 4


class Refusals:
    """Each thing, with the places at which it stands."""

    def __init__(self, cards: Sequence[Card]) -> None:
        self._places: dict[str, list[str]] = {}
        for card in cards:
            for what in _unsupported_in(card):
                self.add(what, card.where)

    def __bool__(self) -> bool:
        return bool(self._places)

    def add(self, what: str, where: str) -> None:
        """One more."""
        self._places.setdefault(what, []).append(where)

    def raise_any(self) -> None:
        """Raises InputError, unless there is none."""
        lines = []
        for what, places in self._places.items():
            places = list(dict.fromkeys(places))
            more = f", and {len(places) - _MOST_PLACES} more" * (len(places) > _MOST_PLACES)
            lines.append(f"\n  {', '.join(places[:_MOST_PLACES])}{more}: {what}")
        if lines:
            raise InputError(
                "has what could change the answer, and is not supported:"
                f'{"".join(lines)}\nThe manual\'s page "Abaqus and CalculiX decks" lists what is.'
            ) from None


def _unsupported_in(card: Card) -> list[str]:
    if card.keyword == "element":
        return _of_elements(card.key("type"))
    if card.keyword == "restart" and "read" in card.options:
        return ["*Restart, READ"]
    if card.keyword in READ or is_passed_over(card.keyword):
        return []
    if (known := HANDLERS.get(card.keyword)) is None:
        reason = reason_against(card.keyword)
        return [f"*{card.keyword}" + f" ({reason})" * bool(reason)]
    names = [plain(name) for name in (*known.obeys, *known.passes)]
    unknown = (name for name in card.options if len(completions(name, names)) != 1)
    return [
        f"*{known.title}, {name.upper()}" + " (user routines)" * name.startswith("user")
        for name in unknown
    ]


def _of_elements(name: str) -> list[str]:
    family, *_ = family_of(name) or ("",)
    if name in SPRINGS or (family not in ("", "plane", "shell", "line") and _is_plain(name)):
        return []
    kinds = {"shell": "shells, membranes and rigid facets", "line": "trusses and rigid links"}
    reason = kinds.get(family) or ("beams" if name.startswith(("B2", "B3", "PIPE")) else "")
    return [f"elements of type {name}" + f" ({reason})" * bool(reason)]


def _is_plain(name: str) -> bool:
    """Whether its letters only choose a formulation. D, E and P bring other fields."""
    return name[0] != "D" and set(name[3:].lstrip("0123456789")) <= set("RHIMTS")

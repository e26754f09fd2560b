"""Choose a CSV table's argument and value columns from the names in its header."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from contactfx.errors import InputError
from contactfx.input_checks import unknown

# What people call each quantity. A word that begins with - may end a compound.
_WORDS = {
    "t": "t time seconds -zeit temps tiempo tempo tijd czas время 时间",
    "speed": "v vel speed velocity rate -geschwindigkeit vitesse velocidad velocita velocidade "
    "-snelheid predkosc скорость 速度",
    "length": "d u δ delta penetration indentation depth overclosure overlap interference "
    "displacement disp deflection distance position -tiefe -weg eindringung durchdringung "
    "-verschiebung enfoncement profondeur deplacement penetracion penetrazione desplazamiento",
    "pressure": "p pressure -druck -pressung pression presion pressione pressao cisnienie давление",
    "stress": "σ τ sigma tau stress traction bound load force -spannung -kraft contrainte",
    "coefficient": "μ mu cof coef coeff coefficient friction -koeffizient -beiwert reibwert "
    "reibung reibungszahl reibzahl frottement coeficiente coefficiente friccion attrito",
    "plastic_strain": "peeq",
    "x": "x",
    "y": "y",
    "z": "z",
    "gap": "gap clearance separation",
    "other": "temperature temp temperatur strain cycle",
}
_UNITS = {
    "t": r"m?s|sec|min|h",
    "speed": r"([ckmnuμ]?m|in|ft)[/_ ]?(per_)?(s|min|h)(\^?-1)?|mps",
    "length": r"[cmnuμ]?m",
    "pressure": r"[kmg]?pa|bar|[pk]si|n/m?m\^?2",
}
_ANY_UNIT = "|".join(_UNITS.values())
_QUALIFIER = re.compile(r"sliding|slip|relative|contact|normal|tangential|shear|of|de")
_PREPOSITIONS = re.compile(r"\b(?:of|at|by|for|from|in|on|over|vs|versus|against|de|di)\b")
_STATISTIC = re.compile(r"\b(?:std|stdev|sd|dev|deviation|err|error|uncertainty|min|max)\b")
_PSEUDO_TIME = re.compile(r"\b(?:step|increment|stage|factor)s?$")  # as in "load step"
_QUANTITY_OF_KEY = {"penetration": "length", "bound": "stress", "traction": "stress"}
_QUANTITY_OF_KEY |= {"yield_stress": "stress"}
# Other quantities that a header may name in place of the variable, such as x for a length.
_SUBSTITUTES = {"length": ("x",), "pressure": ("stress",), **dict.fromkeys("xyz", ("length",))}


@dataclass(frozen=True)
class Wanted:
    """What a table should give: the key `value` as a function of the variable `argument`.

    Attributes:
        columns: The names or numbers of the two columns, if the case file gives them.
        sheet: Likewise, the name of a workbook's sheet.
    """

    argument: str = ""
    value: str = ""
    columns: Sequence[str | int] | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Title:
    """One cell of a header.

    Attributes:
        text: The cell as it is written.
        name: The text in lower case, without accents or its unit.
        quantity: The key of `_WORDS` that it seems to name, if any.
        certain: Whether the quantity is its last word, as in "sliding speed" but not "speed error".
    """

    text: str
    name: str
    quantity: str | None
    certain: bool

    @classmethod
    def of(cls, text: str) -> "Title":
        """Parse a cell such as "Sliding speed (mm/s)"."""
        plain = _folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", " ", text))
        parts = re.fullmatch(
            rf"(.*?)(?:[(\[](.*?)[)\]].*|(?:\s+in\s+|[\s_/,]+)({_ANY_UNIT}))?", plain, re.DOTALL
        )
        assert parts is not None
        name = " ".join(re.findall(r"[^\W_]+", parts[1]))
        found = [_quantity(word) for word in _PREPOSITIONS.split(name)[0].split()]
        if quantity := next(filter(None, reversed(found)), None):
            return cls(text, name, quantity, bool(found[-1]) and not _STATISTIC.search(name))
        unit = (parts[2] or parts[3] or "").strip()
        by_unit = next((key for key, units in _UNITS.items() if re.fullmatch(units, unit)), None)
        return cls(text, name, by_unit, False)


def is_unit(text: str) -> bool:
    """Whether a cell may belong to a row of units under the header."""
    return bool(re.fullmatch(rf"[(\[].*[)\]]|{_ANY_UNIT}|[-–%°]?[cnk]?", _folded(text)))


def is_quantity(title: Title) -> bool:
    """Whether a title names a quantity and nothing else: "sliding speed", but not "low speed"."""
    words = title.name.split()
    return title.certain and all(_quantity(w) or _QUALIFIER.fullmatch(w) for w in words)


def stands_for(title: Title, key: str) -> bool:
    """Whether a title clearly names the variable or the value with this key."""
    return title.name == _normalised(key) or (is_quantity(title) and _may_hold(title, key))


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.strip().lower())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _quantity(word: str) -> str | None:
    for quantity, words in _WORDS.items():
        for known in words.split():
            plural = len(known) > 3 and word in (f"{known}s", f"{known}es", f"{known[:-1]}ies")
            if word == known or plural or (known[0] == "-" and word.endswith(known[1:])):
                return quantity
    return None


def choose_columns(titles: dict[int, Title], header: str, wanted: Wanted) -> tuple[int, int]:
    """The indices of the argument's column and the value's.

    `titles` has each numeric column by its index. Without a `header` line their texts are empty.
    """
    if wanted.columns is not None:
        first, second = (find_column(column, titles) for column in wanted.columns)
        if first == second:
            raise InputError("is asked for the same column twice. Give two.", "columns")
        return first, second
    pair = _choose_of_two(titles, wanted) if len(titles) == 2 else _choose_of_many(titles, wanted)
    if pair is not None and not _is_other_quantity(titles[pair[1]], wanted.value):
        return pair
    example = [f'"{t.text}"' if t.text else str(index + 1) for index, t in titles.items()][:2]
    seen = f"the header {header!r}" if header else f"{len(titles)} columns and no header"
    raise InputError(
        f"has {seen}, which does not show {wanted.value or 'a value'} as a function of "
        f"{wanted.argument}. Name the argument's column and then the value's, as in "
        f'columns = [{", ".join(example)}]. If the argument is another variable, name it: of = "…".'
    )


def find_column(column: str | int, titles: dict[int, Title]) -> int:
    """The index of the column with this name, or this number from 1."""
    if isinstance(column, int):
        candidates = [[index for index in titles if index + 1 == column]]
    else:
        candidates = [
            [index for index, title in titles.items() if title.text == column.strip()],
            [index for index, title in titles.items() if _folded(title.text) == _folded(column)],
            [index for index, title in titles.items() if title.name == _normalised(column)],
        ]
    found = next(filter(None, candidates), [])
    if len(found) > 1:
        raise InputError(f"has several columns {column!r}. Give the number of one.", "columns")
    if not found:
        valid = [title.text or index + 1 for index, title in titles.items()]
        raise InputError(f"has an {unknown('column of numbers', column, valid).message}", "columns")
    return found[0]


def _normalised(text: str) -> str | None:
    """A text normalised like `Title.name`. A unit is kept, so that it cannot match another unit."""
    return " ".join(re.findall(r"[^\W_]+", _folded(text))) or None


def _may_hold(title: Title, key: str) -> bool:
    """Whether a column seems to hold the variable or the value with this key."""
    return bool(key) and (
        title.name == _normalised(key) or title.quantity == _QUANTITY_OF_KEY.get(key, key)
    )


def _is_other_quantity(title: Title, value: str) -> bool:
    """Whether a column is clearly not this value. Loads and lengths have too many names to tell."""
    if not value or not is_quantity(title) or len(title.name) == 1 or _may_hold(title, value):
        return False
    return title.quantity == "other" or value == "coefficient"


def _choose_of_two(titles: dict[int, Title], wanted: Wanted) -> tuple[int, int] | None:
    (left, first), (right, second) = titles.items()
    argument, value = wanted.argument, wanted.value
    if not argument:
        return left, right
    if first.name == "x" and second.name in ("y", "f", "value") and argument != "y":
        return left, right  # generic names, which suit any curve
    value_first = first.name == _normalised(value) and value != argument
    if _may_hold(first, argument) and not value_first:
        return left, right
    if _may_hold(second, argument):
        # A lone letter, such as T, may mean many things.
        trusted = second.certain and (len(second.name) > 1 or _may_hold(first, value))
        return (right, left) if trusted else None
    if first.quantity in _SUBSTITUTES.get(_QUANTITY_OF_KEY.get(argument, argument), ()):
        return left, right
    if argument == "t" and _PSEUDO_TIME.search(first.name):
        return left, right
    contradicts = value_first or first.certain or (first.quantity and second.quantity)
    return None if contradicts else (left, right)


def _choose_of_many(titles: dict[int, Title], wanted: Wanted) -> tuple[int, int] | None:
    pair: list[int] = []
    for key in (wanted.argument, wanted.value):
        rest = {index: title for index, title in titles.items() if index not in pair}
        exact = [index for index, title in rest.items() if title.name == _normalised(key)]
        alike = [index for index, title in rest.items() if title.certain and _may_hold(title, key)]
        if len(found := exact or alike) != 1:
            return None
        pair += found
    return pair[0], pair[1]

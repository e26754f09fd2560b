"""A card of a deck, with the means to read its parameters and its data lines."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from contactfx.errors import InputError
from contactfx.meshes.abaqus_cards import Card, without_blanks
from contactfx.meshes.abaqus_keywords import completions
from contactfx.meshes.abaqus_scope import Scope, Undefined

_COMMA = re.compile(r',(?=(?:[^"]*"[^"]*")*[^"]*$)')
_NOUNS = {"nset": "node or node set", "elset": "element or element set"}


class Unsupported(Exception):
    """Something that could change the answer, and cannot be obeyed. It names that."""


@dataclass(eq=False)
class Entry:
    """Its parameters' names are spelled out.

    Attributes:
        scope: The instance or the assembly whose names it uses.
        step: The number of the step that it stands in, from 0; None before the first.
        options: The entries that follow it as its options.
    """

    card: Card
    scope: Scope
    step: int | None
    options: list["Entry"] = field(default_factory=list)

    def __contains__(self, parameter: str) -> bool:
        return parameter in self.card.options

    def name(self, parameter: str = "name") -> str:
        """A parameter that must be there, as it is written."""
        if not self.card.options.get(parameter):
            raise self.error(f"needs {parameter.upper()}=")
        return self.card.options[parameter]

    def word(self, parameter: str, choices: str, default: str | None = None) -> str:
        """A parameter that is one of some words, which are in lower case with no blanks."""
        given = without_blanks(self.card.options.get(parameter) or default or self.name(parameter))
        if len(found := completions(given.lower(), choices.split())) != 1:
            raise Unsupported(f"{parameter.upper()}={given.upper()}")
        return found[0]

    def is_on(self, parameter: str, default: bool = False) -> bool:
        """A parameter that stands alone, or is YES or NO."""
        return self.word(parameter, "yes no", "yes") == "yes" if parameter in self else default

    def value(self, parameter: str, default: float | None = None) -> float:
        """A parameter that is a number."""
        if parameter not in self and default is not None:
            return default
        return self._parsed(self.name(parameter), None)

    @cached_property
    def _lines(self) -> list[tuple[int, list[str]]]:
        found = []
        for index, line in enumerate(self.card.data.split("\n")):
            parts = (
                [w.replace('"', "") for w in _COMMA.split(line)] if '"' in line else line.split(",")
            )
            words = [word.strip() for word in parts]
            while words and not words[-1]:
                words.pop()
            if words:
                found.append((index, words))
        return found

    @cached_property
    def rows(self) -> list[list[str]]:
        """The words of each line that has any. One that is left out is empty."""
        return [words for _, words in self._lines]

    def text(self, row: int, column: int) -> str:
        """A word, or an empty one."""
        words = self.rows[row] if row < len(self.rows) else []
        return words[column] if column < len(words) else ""

    def number(self, row: int, column: int, default: float | None = 0.0) -> float:
        """With a `default` of None, it must be there."""
        if word := self.text(row, column):
            return self._parsed(word, row)
        if default is None:
            raise self.error(f"lacks its value {column + 1}", row if row < len(self.rows) else None)
        return default

    def numbers(self, row: int, first: int, count: int) -> np.ndarray:
        """Some of one line. Those that are left out are zero."""
        return np.array([self.number(row, first + i) for i in range(count)])

    def column(self, column: int, default: float | None = 0.0) -> np.ndarray:
        """One of each line."""
        return np.array([self.number(row, column, default) for row in range(len(self.rows))])

    def table(self, width: int) -> np.ndarray:
        """At least one line, of at most so many numbers. More would be for field variables."""
        if not self.rows:
            raise self.error("has no data")
        if any(
            self.number(i, j) for i, row in enumerate(self.rows) for j in range(width, len(row))
        ):
            raise Unsupported(f"more than {width} values on a line")
        return np.column_stack([self.column(i) for i in range(width)])

    def flat(self) -> np.ndarray:
        """The numbers of all lines."""
        return np.array([self.number(i, j) for i, r in enumerate(self.rows) for j in range(len(r))])

    def members(
        self, kind: str, words: Sequence[str], rows: Sequence[int] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nodes ("nset") or elements ("elset") that words name, and which word names each."""
        try:
            return self.scope.members(kind, list(words))
        except Undefined as error:
            what = f"uses the {_NOUNS[kind]} {words[error.place]!r}, which is not defined"
            raise self.error(what, None if rows is None else rows[error.place]) from None

    def named(self, kind: str, parameter: str) -> np.ndarray:
        """Those of the set that a parameter names."""
        return self.members(kind, [self.name(parameter)])[0]

    def node(self, word: str) -> int:
        """That of a number, or of a set of one."""
        if len(nodes := self.members("nset", [word])[0]) != 1:
            raise self.error(f"needs one node, and {word!r} has {len(nodes)}")
        return int(nodes[0])

    def error(self, fault: str, row: int | None = None) -> InputError:
        """For bad input, perhaps in one of its `rows`."""
        if row is None or self.card.first is None:
            return InputError(f"{self.card.place} {fault}.")
        line = self.card.first + self._lines[row][0]
        return InputError(f"line {line}, under {self.card.place}, {fault}.")

    def _parsed(self, word: str, row: int | None) -> float:
        try:
            value = float(word.lower().replace("d", "e").replace(" ", ""))
        except ValueError:
            if "<" in word:
                raise Unsupported("a <name> from *Parameter") from None
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"has {word!r} where a number belongs", row)
        return value

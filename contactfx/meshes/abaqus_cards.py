"""The text of an Abaqus input file as keywords, each with its options and its data lines."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from contactfx.decoding import decoded
from contactfx.errors import InputError
from contactfx.meshes.abaqus_keywords import (
    FLAGS,
    READ,
    WITH_INPUT,
    completions,
    full_keyword,
    full_parameter,
)
from contactfx.meshes.content import damaged, parse_numbers

_MAX_DEPTH, _MAX_FILES = 20, 10_000
_LONG_ELEMENTS = (15, 20, 27)  # the numbers of nodes that may take more than one line
# Patterns begin with a newline, which is searched for far faster than the start of a line.
_COMMENT = re.compile(r"\n[ \t]*\*[ \t]*\*[^\n]*")
_KEYWORD = re.compile(r"\n[ \t]*\*([^\n]*)")
_NEXT_LINE = re.compile(r"\s*([A-Za-z][^\n]*)")
_DATA = re.compile(r"\n[ \t]*\d+[ \t]*,")
_FIELD = re.compile(r'(?:"[^"]*"|[^,"])+')

type Spelling = Callable[[str, str, bool], str]
"""Gives a keyword in full, from how it is written, its place, and whether that is in a step."""


@dataclass(frozen=True)
class Card:
    """A keyword line with its data lines.

    The keyword and the names of its options are unabbreviated, in lower case and without blanks.

    Attributes:
        where: The line number and the file, for messages.
        first: The number of the line before its data; None if those are in several files.
        quoted: The options whose values are in quotes, so that their blanks are significant.
    """

    keyword: str
    options: dict[str, str]
    data: str
    where: str = ""
    quoted: tuple[str, ...] = ()
    first: int | None = None

    def __getitem__(self, option: str) -> str:
        if not self.options.get(option):
            raise damaged(f"{self.place} has no {option}=")
        return self.options[option]

    def key(self, option: str) -> str:
        """An option's value in upper case and, unless quoted, without blanks, for comparisons."""
        value = self[option].upper()
        return value if option in self.quoted else without_blanks(value)

    @property
    def place(self) -> str:
        """The keyword and its line, for messages."""
        return f"the *{self.keyword} on {self.where}"

    def lines(self) -> list[list[str]]:
        """The words of each data line."""
        return [words for line in self.data.split("\n") if (words := _words(line))]

    def note_surplus(self, width: int, notes: list[str]) -> None:
        """Add a note if a data line has more than `width` values."""
        if re.search(rf"\n(?:[^,\n]*+,){{{width}}}[ \t,]*+[^\n]", self.data):
            notes.append(f"Only {width} values were read from each line of {self.place}.")

    def integers(self) -> np.ndarray:
        """All the data, which must be whole numbers."""
        return parse_numbers(self.data.replace(",", " "), np.int64, self.place)

    def table(self, width: int) -> np.ndarray:
        """The first `width` numbers of each data line. An omitted one is zero, as in Abaqus."""
        if not self.data.strip():
            return np.zeros((0, width))
        try:
            rows = np.loadtxt(io.StringIO(self.data), delimiter=",", ndmin=2, comments=None)
        except ValueError:
            lines = self.data.lower().replace("d", "e").split("\n")
            fields = [[*line.split(","), *[""] * width][:width] for line in lines if line.strip()]
            text = " ".join(word.strip() or "0" for line in fields for word in line)
            rows = parse_numbers(text, float, self.place)
            if len(rows) != width * len(fields):
                raise damaged(f"{self.place} has numbers with no comma between them") from None
            return rows.reshape(-1, width)
        return np.pad(rows[:, :width], ((0, 0), (0, max(0, width - rows.shape[1]))))


def read_cards(path: Path, spell: Spelling = full_keyword) -> list[Card]:
    """The cards of a file and of those that it includes."""
    cards: list[tuple[Card, list[str]]] = []
    for item in _DeckReader(path, spell).items(path, ()):
        if isinstance(item, Card):
            cards.append((item, []))
        elif cards:
            cards[-1][1].append(item)
        elif _DATA.search(item):
            raise damaged("it has data before its first keyword, so it has no *Node for them")
    return [
        replace(card, data="".join(parts), first=card.first if len(parts) == 1 else None)
        for card, parts in cards
    ]


def element_rows(card: Card, count: int, notes: list[str]) -> np.ndarray:
    """The number and the nodes of each element, which starts a line and may run over several.

    As in CalculiX, nodes beyond the first `count` are dropped.
    """
    data, width = card.integers(), 1 + count
    lengths, continued = _lines(card.data)
    if lengths.sum() != len(data):
        raise damaged(f"{card.place} has numbers with no comma between them")
    ends = np.cumsum(lengths)
    if np.count_nonzero(ends % width == 0) * width == len(data):  # each element ends a line
        return data.reshape(-1, width)
    if len(data) % width == 0 and (np.diff(data[::width]) == 1).all():
        return data.reshape(-1, width)  # elements that share lines, as their numbering shows
    starts, line, name = [], 0, card.key("type")
    sizes, commas = lengths.tolist(), continued.tolist()
    while line < len(sizes):
        first, size = line, 0
        starts.append(ends[line] - sizes[line])
        while size < width and line < len(sizes):
            size, line = size + sizes[line], line + 1
        # An element that lacks nodes must not take them from the next one.
        overruns = size > width and line - first > 1
        if size < width or (overruns and (sizes[line - 1] >= width or not commas[first])):
            raise damaged(
                f"element {data[starts[-1]]} of type {name}, after {card.where}, does not have "
                f"{count} nodes"
            )
        # After a trailing comma, the next line may hold more surplus nodes instead of an element.
        if line < len(sizes) and commas[line - 1] and size > width:
            last = not commas[line] and sizes[line] != sizes[first]
            line += last and size + sizes[line] - 1 in _LONG_ELEMENTS
    notes.append(f"Elements of type {name} list over {count} nodes; the first {count} were used.")
    return data[np.array(starts)[:, None] + np.arange(width)]


def _lines(text: str) -> tuple[np.ndarray, np.ndarray]:
    """For each line that holds numbers, how many, and whether it ends in a comma."""
    codes = np.frombuffer(f"\n{text}\n".encode(), np.uint8)
    digits = (codes >= ord("0")) & (codes <= ord("9"))
    last_digits = np.flatnonzero(digits[:-1] & ~digits[1:])
    breaks = np.flatnonzero(codes == ord("\n"))
    before = last_digits.searchsorted(breaks)
    filled = np.diff(before) > 0
    commas = np.flatnonzero(codes == ord(","))
    after_last = commas.searchsorted(last_digits[before[1:][filled] - 1])
    return np.diff(before)[filled], commas.searchsorted(breaks[1:][filled]) > after_last


def without_blanks(text: str) -> str:
    return "".join(text.split())


def look_up[T](name: str, known: dict[str, T]) -> T | None:
    """Look a name up in a dictionary whose keys come from `Card.key`."""
    return known.get(name.upper(), known.get(without_blanks(name).upper()))


def _words(line: str) -> list[str]:
    return [word for field in _FIELD.findall(line) if (word := field.replace('"', "").strip())]


def _join_continuations(line: str, data: str) -> tuple[str, str]:
    """A keyword line joined with its continuation lines, and the remaining data.

    Many decks end a keyword line with a comma and go on with data, so a comma alone does not mean
    that the line continues.
    """
    while line.rstrip().endswith(",") and (following := _NEXT_LINE.match(data)):
        flag = completions(without_blanks(following[1].split(",")[0]).lower(), FLAGS)
        if "=" not in following[1] and not (flag and data[following.end() :].strip()):
            break
        line, data = line + following[1], data[following.end() :]
    return line, data


def _card(line: str, where: str, in_step: bool, spell: Spelling) -> Card:
    first, *fields = [field for field in _FIELD.findall(line) if field.strip()]
    keyword = spell(without_blanks(first).lower(), where, in_step)
    options, quoted = dict[str, str](), []
    for field in fields:
        short, _, text = field.partition("=")
        name, value = without_blanks(short).lower(), text.replace('"', "").strip()
        if keyword in READ:
            name = full_parameter(name, keyword, where)
            if options.get(name, value) != value:
                raise InputError(f"gives {name.upper()} twice on {where}. Keep one.")
        options[name] = value
        quoted += [name] * ('"' in text)
    return Card(keyword, options, "", where, tuple(quoted))


def _text(path: Path) -> str:
    """A file's text, with a newline before each line. Comments become empty lines."""
    text = decoded(path.read_bytes())
    if "\0" in text:
        raise damaged(f"{path.name} is not text")
    return _COMMENT.sub("\n", "\n" + text)


class _DeckReader:
    """Reads a deck and, recursively, the files that it includes."""

    def __init__(self, main: Path, spell: Spelling) -> None:
        self._main, self._spell, self._count, self._in_step = main, spell, 0, False

    def items(self, path: Path, chain: tuple[Path, ...]) -> Iterator[Card | str]:
        """Keywords, and the data between them, with included files in their places."""
        before, *parts = _KEYWORD.split(_text(path))
        yield before
        number = before.count("\n") + 1
        for line, data in zip(parts[::2], parts[1::2], strict=True):
            where = f"line {number}" + f" of {path.name}" * bool(chain)
            number += data.count("\n") + 1
            line, data = _join_continuations(line, data)
            if line.strip(' \t,"'):  # a lone * is not a keyword, and the data go on
                card = _card(line, where, self._in_step, self._spell)
                card = replace(card, first=number - 1 - data.count("\n"))
                if card.keyword in ("step", "endstep", "end"):
                    self._in_step = card.keyword == "step"
                if card.keyword != "include":
                    yield card
                if card.keyword == "include" or (
                    card.keyword in WITH_INPUT and "input" in card.options
                ):
                    yield from self._included(card["input"], where, (*chain, path))
            yield data

    def _included(self, name: str, where: str, chain: tuple[Path, ...]) -> Iterator[Card | str]:
        # Abaqus looks in the job's folder, and other programs beside the including file.
        candidates = [file.parent / name.replace("\\", "/") for file in (self._main, chain[-1])]
        path = next((candidate for candidate in candidates if candidate.is_file()), None)
        if path is None:
            raise InputError(f"includes {name}, which is missing ({where}). Copy that too.")
        self._count += 1
        if any(map(path.samefile, chain)):
            raise InputError(f"includes {name} inside itself ({where}). Remove that *Include.")
        if len(chain) > _MAX_DEPTH or self._count > _MAX_FILES:
            raise InputError(
                f"includes files over {_MAX_DEPTH} deep, or over {_MAX_FILES:,} of them. Join them."
            )
        return self.items(path, chain)

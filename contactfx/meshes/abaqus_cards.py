"""The text of an Abaqus input file as keywords, each with its options and its data lines."""

import codecs
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from contactfx.errors import InputError
from contactfx.meshes.content import damaged, numbers

_DEEPEST, _MOST_FILES = 20, 10_000
# Patterns begin with a newline, which is searched for far faster than the start of a line.
_COMMENT = re.compile(r"\n[ \t]*\*\*[^\n]*")
_INCLUDE = re.compile(r"\n[ \t]*\*(include\b[^\n]*)", re.IGNORECASE)
_KEYWORD = re.compile(r"\n[ \t]*\*((?:[^\n]*,[ \t]*\n(?=[ \t]*[A-Za-z][^\n=,]*=))*[^\n]*)")
_FIELD = re.compile(r'(?:"[^"]*"|[^,"])+')


@dataclass(frozen=True)
class Card:
    """A keyword and the names of its options, in lower case without spaces, and its data."""

    keyword: str
    options: dict[str, str]
    data: str

    def __getitem__(self, option: str) -> str:
        if not self.options.get(option):
            raise damaged(f"a *{self.keyword} line has no {option}=")
        return self.options[option]

    def lines(self) -> list[list[str]]:
        """The words of each data line."""
        return [words for line in self.data.split("\n") if (words := _words(line))]

    def integers(self) -> np.ndarray:
        """All the data, which must be whole numbers."""
        return numbers(self.data.replace(",", " "), np.int64, f"*{self.keyword}")

    def table(self, width: int) -> np.ndarray:
        """The first numbers of each data line. One that is left out is zero, as in Abaqus."""
        if not self.data.strip():
            return np.zeros((0, width))
        try:
            rows = np.loadtxt(io.StringIO(self.data), delimiter=",", ndmin=2, comments=None)
        except ValueError:
            lines = self.data.lower().replace("d", "e").split("\n")
            fields = [[*line.split(","), *[""] * width][:width] for line in lines if line.strip()]
            text = " ".join(word.strip() or "0" for line in fields for word in line)
            rows = numbers(text, float, f"*{self.keyword}")
            if len(rows) != width * len(fields):
                raise damaged(f"*{self.keyword} has numbers with no comma between them") from None
            return rows.reshape(-1, width)
        return np.pad(rows[:, :width], ((0, 0), (0, max(0, width - rows.shape[1]))))


def read_cards(path: Path) -> list[Card]:
    """The cards of a file and of those that it includes."""
    files = _Files(path)
    parts = _KEYWORD.split(files.text(path, ()))
    cards = []
    for line, data in zip(parts[1::2], parts[2::2], strict=True):
        keyword, options = _heading(line)
        if "input" in options and keyword in ("node", "element", "nset", "elset", "surface"):
            data = files.included(options["input"], (path,)) + data
        cards.append(Card(keyword, options, data))
    return cards


def _words(line: str) -> list[str]:
    return [word for field in _FIELD.findall(line) if (word := field.replace('"', "").strip())]


def _heading(line: str) -> tuple[str, dict[str, str]]:
    pairs = [word.partition("=") for word in _words(line) or [""]]
    named = [("".join(name.lower().split()), value.strip()) for name, _, value in pairs]
    return named[0][0], dict(named[1:])


class _Files:
    def __init__(self, main: Path) -> None:
        self._main, self._count = main, 0

    def text(self, path: Path, chain: tuple[Path, ...]) -> str:
        data = path.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            text = data.decode("utf-16" if wide else "utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("latin-1")
        if "\0" in text:
            raise damaged(f"{path.name} is not text")

        def include(match: re.Match[str]) -> str:
            return self.included(Card(*_heading(match[1]), "")["input"], (*chain, path))

        text = "\n" + text.replace("\r\n", "\n").replace("\r", "\n")
        return _INCLUDE.sub(include, _COMMENT.sub("", text))

    def included(self, name: str, chain: tuple[Path, ...]) -> str:
        # Abaqus looks in the job's folder; other programs, beside the file that asks.
        places = [home.parent / name.replace("\\", "/") for home in (self._main, chain[-1])]
        path = next((place for place in places if place.is_file()), None)
        if path is None:
            raise InputError(f"includes {name}, which is missing. Copy that too.")
        self._count += 1
        if any(map(path.samefile, chain)):
            raise InputError(f"includes {name} inside itself. Remove that *Include.")
        if len(chain) > _DEEPEST or self._count > _MOST_FILES:
            raise InputError(
                f"includes files over {_DEEPEST} deep, or over {_MOST_FILES:,} of them. Join them."
            )
        return self.text(path, chain)

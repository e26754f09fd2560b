"""The sections and numbers of a .msh file, read alike whether it is ASCII or binary."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from contactfx.errors import InputError
from contactfx.meshes.content import damaged, parse_numbers

_FORMAT = re.compile(rb"\$MeshFormat\s+(\d+(?:\.\d+)?)\s+([01])\s+(\d+)[ \t]*\r?\n")
_OPENING = re.compile(rb"\s*\$(\w+)[ \t]*\r?\n")
_COUNT = re.compile(rb"\s*(\d{1,18})[ \t]*\r?\n")


class Stream:
    """A cursor in the file. Every count is checked against the amount of data that is left."""

    def __init__(self, data: bytes) -> None:
        self._data = data = data.removeprefix(codecs.BOM_UTF8)
        self._position, self._section = 0, ""
        self._words, self._word = np.zeros(0), 0
        self.version, self.binary = 1.0, False
        if data[:100].lstrip().startswith(b"$NOD"):
            return
        if not (header := _FORMAT.search(data, 0, 100_000)):
            raise InputError(
                "does not begin with $MeshFormat, so it is not a Gmsh mesh, or it is damaged. "
                "Save it from Gmsh; Fluent's .msh is another format."
            )
        self.version, self.binary = float(header[1]), header[2] == b"1"
        if not (2 <= self.version < 3 or self.version in (4, 4.1, 4.2)):
            raise InputError(f"is in Gmsh format {self.version:g}. Save it as 4.1 or 2.2.")
        if self.binary:
            mark = data[header.end() : header.end() + 4]
            order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(mark)
            if order is None or header[3] not in (b"4", b"8"):
                raise damaged("its binary header is wrong")
            size = f"i{header[3].decode()}"
            self._types = {"int": f"{order}i4", "size": order + size, "real": f"{order}f8"}

    def sections(self) -> Iterator[str]:
        """Each section's name. Read it with `text` or `values` before asking for the next."""
        while opening := _OPENING.search(self._data, self._position):
            self._position, self._section = opening.end(), opening[1].decode()
            yield self._section

    def text(self) -> bytes:
        """The whole of this section."""
        start, end = self._position, self._data.find(self._closing(), self._position)
        if end < 0:
            raise damaged(f"${self._section} has no end")
        self._position = end + len(self._closing())
        return self._data[start:end]

    def _closing(self) -> bytes:
        return f"${'END' if self.version < 2 else 'End'}{self._section}".encode()

    @contextmanager
    def values(self, dtype: type) -> Iterator[None]:
        """Open this section for `take`. All its numbers must be read before the block ends."""
        if not self.binary:
            self._words, self._word = parse_numbers(self.text(), dtype, f"${self._section}"), 0
        yield
        if self.text().strip() if self.binary else self._word < len(self._words):
            raise damaged(f"${self._section} holds more than its header claims")

    def take(self, kind: str, count: int) -> np.ndarray:
        """The next numbers of a kind: "int", "size" or "real"."""
        values = (
            self._bytes(np.dtype(self._types[kind]), count) if self.binary else self._ascii(count)
        )
        return values.astype(float) if kind == "real" else self._integers(values)

    def integer(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def count(self) -> int:
        """The count that opens a section in format 2, which is text even in a binary file."""
        if not self.binary:
            return self.integer("size")
        if not (line := _COUNT.match(self._data, self._position)):
            raise damaged(f"${self._section} does not begin with a count")
        self._position = line.end()
        return int(line[1])

    def records(self, count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        """The next rows of one integer and `width` reals."""
        if not self.binary:
            rows = self._ascii(count * (1 + width)).reshape(count, 1 + width)
            return self._integers(rows[:, 0]), rows[:, 1:]
        layout = np.dtype([("label", self._types["int"]), ("x", self._types["real"], (width,))])
        rows = self._bytes(layout, count)
        return self._integers(rows["label"]), rows["x"]

    def peek(self) -> np.ndarray:
        """The remaining data as integers, without advancing the cursor."""
        if not self.binary:
            return self._words[self._word :]
        count = (len(self._data) - self._position) // 4
        return np.frombuffer(self._data, self._types["int"], count, self._position).astype(np.int32)

    def _ascii(self, count: int) -> np.ndarray:
        self._check(count, len(self._words) - self._word)
        self._word += count
        return self._words[self._word - count : self._word]

    def _bytes(self, dtype: np.dtype, count: int) -> np.ndarray:
        self._check(count, (len(self._data) - self._position) // dtype.itemsize)
        start, self._position = self._position, self._position + int(count) * dtype.itemsize
        return np.frombuffer(self._data, dtype, count, start)

    def _check(self, count: int, left: int) -> None:
        if not 0 <= count <= left:
            raise damaged(f"${self._section} claims {count:,} more values, and holds {left:,}")

    def _integers(self, values: np.ndarray) -> np.ndarray:
        whole = values.astype(np.int64)
        if values.dtype.kind == "f" and (whole != values).any():
            raise damaged(f"${self._section} has a fraction where a whole number belongs")
        return whole

"""A results folder that never loses what was in it."""

import itertools
import json
import math
import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from contactfx.errors import InputError
from contactfx.parallel import on_root


class Folder:
    """Where one run writes. Every method is collective.

    It is made, and tested for writing, before the run. Files that bear one of the run's `names`
    stay until the run has something to write, and then move to a subfolder `earlier-N`.
    """

    def __init__(self, comm: MPI.Comm, path: Path, names: Sequence[str]) -> None:
        self.path = path
        self._comm = comm
        self._in_the_way = names
        on_root(comm, self._create)

    def write_json(self, name: str, content: dict[str, Any]) -> None:
        """Write strict JSON, whole or not at all."""
        self.write_text(name, json.dumps(_plain(content), indent=2) + "\n")

    def write_text(self, name: str, text: str) -> None:
        """Write a file whole or not at all."""
        on_root(self._comm, lambda: self._write(name, text))

    def _create(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path).close()
        except OSError as error:
            message = f"cannot write results to {self.path}: {error.strerror}. Name another folder."
            raise InputError(message) from None

    def _write(self, name: str, text: str) -> None:
        draft = self.path / f".{name}.{os.getpid()}"
        draft.write_text(text, encoding="utf-8")
        if found := [old for old in self._in_the_way if (self.path / old).exists()]:
            places = (self.path / f"earlier-{n}" for n in itertools.count(1))
            place = next(place for place in places if not place.exists())
            place.mkdir()
            for old in found:
                (self.path / old).rename(place / old)
            print(f"Moved earlier results to {place}", file=sys.stderr)
        self._in_the_way = ()
        draft.replace(self.path / name)


def _plain(value: Any) -> Any:
    """Strict JSON: NumPy scalars as Python's, and null for a number that is not finite."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""A case file's text as nested tables, with changes such as `--set` asks for."""

import contextlib
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from contactfx.decoding import decoded
from contactfx.errors import InputError
from contactfx.model.problem import ENTRIES

LISTS = ("material", *ENTRIES, "stage")
_MAX_BYTES = 10_000_000


def read_bytes(path: Path) -> bytes:
    """A file that is small enough to be a case or a table."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"is larger than {_MAX_BYTES // 10**6} MB; is it the right file?")
    return data


def text_in(data: bytes) -> str:
    """The text of a case file or a table, which must have some."""
    text = decoded(data)
    if "\0" in text:
        raise InputError("is not text. Save the file as UTF-8.")
    if not text.strip():
        raise InputError("is empty.")
    return text


def read_document(path: Path, changes: Iterable[tuple[str, Any]] = ()) -> dict[str, Any]:
    """The tables of a case file, with a new value at each dotted key in `changes`."""
    if path.suffix.lower() in (".msh", ".xdmf", ".med", ".vtu"):
        raise InputError(
            f'is a mesh, and no case file. Write a CASE.toml with [mesh] file = "{path.name}"; '
            f"`contactfx mesh {path.name}` lists its groups."
        )
    document = _parsed(text_in(read_bytes(path)))
    for name in LISTS:
        if isinstance(document.get(name), dict):
            document[name] = [document[name]]
    for key, value in changes:
        _set_dotted(document, key, value)
    return document


def is_deck(path: Path) -> bool:
    """Whether it is Abaqus's or CalculiX's, and stands for a case."""
    return path.suffix.lower() == ".inp"


def translate(path: Path, changes: Iterable[tuple[str, Any]]) -> tuple[dict[str, Any], Any]:
    """Likewise for a deck, with its `Translation`. The key "dialect" says how to read it."""
    from contactfx.decks.translation import translated  # slow to load

    changes = list(changes)
    translation = translated(path, dict(changes).get("dialect"))
    document = {"mesh": {"file": path.name}} | translation.document
    for key, value in changes:
        if key != "dialect":
            _set_dotted(document, key, value)
    return document, translation


def _parsed(text: str) -> dict[str, Any]:
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return _loads(text)
    text = text.replace("\u00a0", " ")  # text pasted from a web page may have no-break spaces
    try:
        return _loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        advice = ' Use straight quotes, ".' * bool(re.search("[\u2018-\u201e]", line))
        raise InputError(f"is not valid TOML: {error}.{advice}") from None


def _loads(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except (RecursionError, ValueError):
        raise InputError("is nested too deeply, or holds a number with too many digits.") from None


def parse_settings(texts: Iterable[str]) -> Iterator[tuple[str, Any]]:
    """The key and the value of each KEY=VALUE on a command line."""
    for setting in texts:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals and text):
            raise InputError(f"--set takes KEY=VALUE, such as time.steps=64, not {setting!r}.")
        try:
            value = _loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            if text[0] in "[{\"'":
                raise InputError(f"--set: {text} is not a TOML value.", key) from None
            value = text  # the shell has taken the quotes from a word or a formula
        yield key, value


def as_toml(value: Any, key: str) -> Any:
    """A copy of a Python value, as a case file would have given it."""
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    value = os.fspath(value) if isinstance(value, Path) else value
    if isinstance(value, Mapping):
        return {name: as_toml(item, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_toml(item, key) for item in value]
    if not isinstance(value, str | int | float):
        raise InputError(
            f"must be a number, a text, a list or a dict, not {value!r}. For more, change the "
            "case's problem with dataclasses.replace.",
            key,
        )
    return value


def _set_dotted(document: dict[str, Any], key: str, value: Any) -> None:
    """Set the value at a dotted key, creating tables and list entries on the way."""
    parent: Any = document
    *path, last = key.split(".")
    for name in path:
        slot = _slot(parent, name, key)
        if isinstance(parent, dict) and name not in parent:
            parent[name] = [] if parent is document and name in LISTS else {}
        parent = parent[slot]
    parent[_slot(parent, last, key)] = value


def _slot(parent: Any, name: str, key: str) -> Any:
    """The dictionary key or list index for one part of a dotted key. One past the end appends."""
    if isinstance(parent, dict):
        return name
    if not isinstance(parent, list):
        raise InputError(f"{parent!r} is a value, and has no part {name!r}.", key)
    if not name.isdecimal() or len(name) > 9 or int(name) > len(parent):
        raise InputError(
            f"{name!r} must be a place in the list, from 0 to {len(parent)} (a new entry).",
            key,
        )
    if int(name) == len(parent):
        parent.append({})
    return int(name)

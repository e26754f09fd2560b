"""A table of a case file that admits only the keys it knows."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

from contactfx.cases.columns import Wanted
from contactfx.cases.formula import parse
from contactfx.cases.rows import read_rows
from contactfx.errors import InputError, naming, reworded
from contactfx.input_checks import count, listed, unknown
from contactfx.model.mesh_data import FieldValue
from contactfx.model.table import Table
from contactfx.parallel import on_root

# The argument of a table that has no `of`, by its section and key, as in `Table`; else t.
_ARGUMENTS = {
    ("normal", "pressure"): "penetration",
    ("friction", "bound"): "penetration",
    ("friction", "coefficient"): "speed",
    ("friction", "potential"): "speed",
    ("plasticity", "yield_stress"): "plastic_strain",
    ("creep", "rate"): "stress",
    ("", "conductance"): "pressure",
    **{("", key): "temperature" for key in ("expansion", "conductivity", "specific_heat")},
}
_MODULI = "elasticity", "viscosity", "hyperelasticity"


class FileName(str):
    """The name of a file that has a `path` of its own, such as a `ReadFile`."""

    path: Path


class Section:
    """A TOML table. Errors carry keys relative to it; `table` and `entries` add their own."""

    def __init__(self, content: Any, keys: Collection[str], folder: Path, name: str = "") -> None:
        if not isinstance(content, dict):
            among = f" with keys among {', '.join(keys)}" * bool(keys)
            raise InputError(f"must be a table{among}, not {content!r}.")
        for key in content:
            if key not in keys:
                raise unknown("key", key, keys)
        self._content, self._name = content, name
        self.folder = folder

    def path(self, key: str) -> Path:
        """That of a file which a key names."""
        return name.path if isinstance(name := self[key], FileName) else self.folder / name

    def __contains__(self, key: str) -> bool:
        return key in self._content

    def __getitem__(self, key: str) -> Any:
        if key not in self._content:
            raise InputError("is missing, and has no default.", key)
        return self._content[key]

    def get(self, key: str, default: Any = None) -> Any:
        """A value as it was written."""
        return self._content.get(key, default)

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of these keys that are present, with their values."""
        return {key: self._content[key] for key in keys if key in self._content}

    def choice(self, *keys: str) -> str:
        """The one key among these that is present."""
        if len(found := list(self.given(*keys))) != 1:
            has = " and ".join(found) or "none"
            raise InputError(f"needs exactly one of {', '.join(keys)}, but has {has}.")
        return found[0]

    def scalar(self, key: str) -> Any:
        """A number, a formula or a table."""
        value = self[key]
        with naming(key):
            return self.value(value, key)

    def scalars(self, key: str, keys: Collection[str]) -> dict[str, Any]:
        """The numbers, formulas or tables that a nested table gives for some of these keys."""
        with self.table(key, keys) as table:
            return {name: table.scalar(name) for name in table.given(*keys)}

    def vector(self, key: str) -> list[Any]:
        """A list of numbers, formulas or tables."""
        values = listed(self[key], key)
        with naming(key):
            return [self.value(value, key) for value in values]

    @contextmanager
    def table(
        self, key: str, keys: Collection[str], *, optional: bool = False
    ) -> Iterator["Section"]:
        """A nested table; errors raised while it is open get its key."""
        content = self.get(key, {}) if optional else self[key]
        with naming(key):
            yield Section(content, keys, self.folder, key)

    def entries(self, key: str, keys: Collection[str], read: Any) -> list[Any]:
        """`read` applied to each table of a list such as [[load]]."""
        results = []
        for index, content in enumerate(listed(self.get(key, []), key)):
            with naming(f"{key}.{index}"):
                results.append(read(Section(content, keys, self.folder)))
        return results

    def names_in(self, key: str) -> list[str]:
        """The keys of a nested table in which the user chooses them."""
        return list(self[key]) if isinstance(self.get(key), dict) else []

    def value(self, value: Any, key: str) -> Any:
        """A number, a formula or a table that was written under a key."""
        if not isinstance(value, dict):
            return parse(value) if isinstance(value, str) else value
        if "field" in value:
            field = Section(value, ("field", "times"), self.folder)
            times = field.scalar("times") if "times" in field else None
            return FieldValue(str(field["field"]), times)
        table = Section(value, ("table", "columns", "sheet", "of"), self.folder)
        rows, of = table["table"], table.get("of")
        if not isinstance(rows, str):
            for choice in table.given("columns", "sheet"):
                raise InputError("chooses a part of a file, and there is none. Remove it.", choice)
            return Table(rows, of=of)
        usual = "temperature" if self._name in _MODULI else _ARGUMENTS.get((self._name, key), "t")
        argument = of if isinstance(of, str) else usual
        sheet = str(table["sheet"]) if "sheet" in table else None
        path, wanted = self.folder / rows, Wanted(argument, key, _columns(table), sheet)
        rows = on_root(MPI.COMM_WORLD, lambda: read_rows(path, wanted))
        with reworded(f"{path}: "):
            return Table(rows, of=of)


def is_value(given: dict[str, Any]) -> bool:
    """Whether a TOML table is one value, and not several by their names."""
    return "table" in given or isinstance(given.get("field"), str)


def _columns(table: Section) -> list[str | int] | None:
    if "columns" not in table:
        return None
    columns = listed(table["columns"], "columns", 2)
    return [column if isinstance(column, str) else count(column, "columns") for column in columns]

"""The columns of a test, from a CSV file, a workbook or named arrays.

A file may give a quantity twice, as in Hz and in rad/s.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from contactfx.cases.columns import Title, find_column
from contactfx.cases.csv_sheet import NUMBER, Sheet, is_error, is_missing, summaries
from contactfx.cases.sheet_numbers import numbers_in
from contactfx.cases.table_files import read_sheet
from contactfx.errors import InputError
from contactfx.fitting.headings import (
    HERTZ,
    RELAXATION,
    SWEEP,
    TENSILE,
    Heading,
    is_known_unit,
    unit_key,
)

# A sweep's file often has the time of each reading too, so a sweep is looked for first.
# Either may also have the strain and the stress that its moduli came from.
_OF_MODULI = SWEEP[:3], (*SWEEP[:2], "tan_delta"), RELAXATION
_TESTS = *_OF_MODULI, *product(TENSILE[:2], TENSILE[2:])

_AGREEING = 0.01  # the difference between copies that were each written with three digits
_COARSE = 1e-3  # a copy that differs by more from the finest one would cost the fit accuracy
_COMPARED = 200  # rows


@dataclass(frozen=True)
class Asked:
    """What the user has said of the data.

    Attributes:
        columns: The name, or the number from 1, of the column of some quantities.
        modulus: "shear" or "tensile".
        frequency_unit: "hz" or "rad/s".
        measures: "engineering" or "true".
    """

    columns: Mapping[str, str | int]
    modulus: str | None
    frequency_unit: str | None
    measures: str | None


@dataclass(frozen=True)
class Readings:
    """A test as it was written down. The quantities are the keys, with the argument first.

    Attributes:
        headings: That of each quantity's column.
        values: Its numbers, in its own unit.
        places: Where each row stands, such as "line 7", for messages.
        notes: What was passed over.
        doubts: What was left out, and may be missed.
    """

    headings: dict[str, Heading]
    values: dict[str, np.ndarray]
    places: list[str]
    notes: list[str]
    doubts: list[str]


def from_file(path: Path, sheet_name: str | None, asked: Asked) -> Readings:
    """Read a file. Rows of text are passed over, and so are those that lack a value."""
    sheet = read_sheet(path, sheet_name, _rank, is_known_unit)
    names = dict(enumerate(sheet.names))
    texts = {index: names.get(index, "") for index in sheet.numeric_columns()}
    found = _candidates(texts, asked)
    columns = [index for indices in found.values() for index in indices]
    lines, remarks = _lines_of_data(sheet, columns)
    table = np.reshape(numbers_in(sheet, lines, columns), (-1, len(columns)))
    places = [sheet.place(line) for line in lines]
    readings = _readings(texts, found, dict(zip(columns, table.T, strict=True)), places)
    if sheet.name:
        readings.notes.append(f"The data are those of sheet {sheet.name!r}.")
    if remarks:
        readings.notes.append(left_out([sheet.place(line) for line in remarks], "holds no reading"))
    return readings


def from_arrays(arrays: Any, asked: Asked) -> Readings:
    """Take the arrays of a dictionary or a data frame, whose keys are read as a header."""
    items = list(arrays.items())
    texts = {index: str(name) for index, (name, _) in enumerate(items)}
    found = _candidates(texts, asked)
    columns = [index for indices in found.values() for index in indices]
    try:
        table = np.array([items[index][1] for index in columns], dtype=float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or not np.isfinite(table).any(axis=1).all():
        raise InputError("must hold lists of finite real numbers, all of one length.")
    places = [f"index {index}" for index in range(table.shape[1])]
    return _readings(texts, found, dict(zip(columns, table, strict=True)), places)


def left_out(places: Sequence[str], reason: str) -> str:
    """Such as "Line 7 lacks a value, and was left out, as were 2 more", with its stop."""
    more = f", as {'was' if len(places) == 2 else 'were'} {len(places) - 1} more"
    first = places[0][0].upper() + places[0][1:]
    return f"{first} {reason}, and was left out{more * (len(places) > 1)}."


def _rank(sheet: Sheet) -> int:
    """3 for a master curve, 2 for other moduli, 1 for a tensile test, and 0 for anything else."""
    headings = [Heading.of(name) for name in sheet.names]
    quantities = {heading.quantity for heading in headings}
    if not any(quantities.issuperset(test) for test in _OF_MODULI):
        return int(any(quantities.issuperset(test) for test in _TESTS))
    return 2 + ("master" in sheet.name.lower() or any(heading.reduced for heading in headings))


def _lines_of_data(sheet: Sheet, columns: list[int]) -> tuple[list[int], list[int]]:
    """The lines with readings in these columns, the first being the argument's; and all others."""
    named = any(Heading.of(name).quantity for name in sheet.names)
    width = len(sheet.names if named else next(iter(sheet.rows.values())))
    above = {"".join(line.split()) for line in sheet.lines[: min(sheet.rows) - 1]}
    totals, lines, remarks = summaries(sheet), [], []
    for line in sheet.rows:
        cells = sheet.cells(line, columns)
        texts = [cell for cell in cells if not NUMBER.fullmatch(cell)]
        repeats_header = texts and "".join(sheet.lines[line - 1].split()) in above
        if line in totals or repeats_header or _is_remark(sheet.rows[line], cells):
            remarks.append(line)
        elif sheet.is_shifted(line, width):
            raise InputError(
                f"{sheet.place(line)} must hold {width} cells, not {sheet.quoted(line)}."
            )
        elif all(is_missing(text) or is_error(text) for text in texts):
            lines.append(line)
        else:
            raise InputError(
                f"{sheet.place(line)} must hold numbers, not {sheet.quoted(line)}. Mend it, or "
                "delete it."
            )
    return lines, remarks


def _is_remark(row: list[str], cells: list[str]) -> bool:
    """Whether a row is like "End of test". Another header is not, since its units may differ."""
    first = next(filter(None, row))
    if NUMBER.match(cells[0]) or not (first[0].isalpha() or first[0] in "[*=_"):
        return False
    headings = sum(bool(Heading.of(cell).quantity) or is_known_unit(cell) for cell in cells)
    return not is_missing(first) and (headings < 2 and not is_known_unit(cells[0]))


def _readings(
    texts: dict[int, str],
    found: dict[str, list[int]],
    columns: dict[int, np.ndarray],
    places: list[str],
) -> Readings:
    """The complete rows of one of the columns that were `found` for each quantity."""
    every = {
        index: Heading.of(texts[index]) if texts[index] else Heading(f"column {index + 1}", "", "")
        for index in columns
    }
    chosen = {
        quantity: _one_of_copies(quantity, every, {index: columns[index] for index in indices})
        for quantity, indices in found.items()
    }
    headings = {quantity: every[index] for quantity, index in chosen.items()}
    for quantity, heading in headings.items():
        if heading.logarithmic and quantity != "strain":
            raise InputError(f"has logarithms in {heading.text!r}. Give the values themselves.")
    whole = np.isfinite([columns[index] for index in chosen.values()]).all(axis=0)
    gaps = [place for place, kept in zip(places, whole, strict=True) if not kept]
    return Readings(
        headings,
        {quantity: columns[index][whole] for quantity, index in chosen.items()},
        [place for place, kept in zip(places, whole, strict=True) if kept],
        notes=[],
        doubts=[left_out(gaps, "lacks a value")] if gaps else [],
    )


def _candidates(texts: dict[int, str], asked: Asked) -> dict[str, list[int]]:
    """The columns that may hold each quantity of the test, given their headings by index."""
    titles = {index: Title.of(text) for index, text in texts.items()}
    given = {quantity: find_column(column, titles) for quantity, column in asked.columns.items()}
    if len(set(given.values())) < len(given):
        raise InputError("is asked for the same column twice.", "columns")
    headings = {index: Heading.of(text) for index, text in texts.items()}
    found = {quantity: [index] for quantity, index in given.items()}
    for index, heading in headings.items():
        if heading.quantity not in given and index not in given.values():
            found.setdefault(heading.quantity, []).append(index)
    for wanted in _TESTS:
        if given.keys() <= set(wanted) <= found.keys():
            return {quantity: _preferred(found[quantity], headings, asked) for quantity in wanted}
    seen = ", ".join(repr(text) for text in texts.values() if text)
    creep = any(word in seen.lower() for word in ("creep", "compliance", "j(t)", "d(t)"))
    raise InputError(
        f"has {f'the columns {seen}' if seen else 'no header'}. A fit needs time and a relaxation "
        "modulus, or frequency and the storage modulus with either the loss modulus or tan delta, "
        "or a tensile test's strain or extension with its stress or force. "
        + "A creep compliance is not the reciprocal of that modulus, and cannot be fitted. "
        * creep
        + "Name the columns, as in --column time=1 --column relaxation=2, or with frequency, "
        "storage, and loss or tan_delta, or with strain or extension, and stress or force."
    )


def _one_of_copies(
    quantity: str, headings: Mapping[int, Heading], columns: Mapping[int, np.ndarray]
) -> int:
    """The column to read, of some that name one quantity. They must say the same."""
    indices = sorted(columns, key=lambda index: headings[index].size is None)
    if len(indices) == 1:
        return indices[0]
    table = np.array([columns[index] for index in indices])
    table = table[:, np.isfinite(table).all(axis=0) & table.any(axis=0)]
    table = table[:, :: table.shape[1] // _COMPARED + 1]
    kinds = set().union(*(headings[index].kinds for index in indices))
    if table.size and len(kinds) < 2:
        sizes = _sizes([headings[index] for index in indices], table)
        values, steps = sizes * table, sizes * np.vectorize(_last_digit)(table)
        finest = np.median(steps, axis=1).argmin()
        differences, magnitudes = np.abs(values - values[finest]), np.abs(values[finest])
        if (differences <= _AGREEING * magnitudes + (steps + steps[finest]) / 2).all():
            return indices[(differences <= _COARSE * magnitudes).all(axis=1).argmax()]
    listing = " and ".join(f"{headings[i].text!r} (column {i + 1})" for i in columns)
    raise InputError(
        f"has {listing}, which could each be the {quantity} column, and are not the same. Name "
        f"one, as in --column {quantity}={min(columns) + 1}."
    )


def _preferred(indices: list[int], headings: dict[int, Heading], asked: Asked) -> list[int]:
    preferences: list[Callable[[Heading], bool]] = [
        lambda heading: (heading.measures == "true") == (asked.measures == "true"),
        lambda heading: heading.is_extensometer,
        lambda heading: not heading.is_crosshead,
        lambda heading: heading.reduced,  # the others are those of each temperature alone
        lambda heading: not heading.derived,
        lambda heading: "step" in heading.name.split(),  # another clock began before the strain
        lambda heading: asked.modulus in heading.kinds,
    ]
    if asked.frequency_unit == "hz":
        preferences.append(lambda heading: HERTZ.get(unit_key(heading.unit)) == 1)
    if asked.frequency_unit == "rad/s":
        preferences.append(lambda heading: heading.quantity == "frequency" and heading.size == 1)
    for is_better in preferences:
        indices = [index for index in indices if is_better(headings[index])] or indices
    return indices


def _sizes(headings: list[Heading], table: np.ndarray) -> np.ndarray:
    """A column of their units. Beside a first that is known, an unknown one is whatever fits."""
    if (first := headings[0].size) is None:
        return np.ones((len(headings), 1))
    totals = np.abs(table).sum(axis=1)
    fitting = first * totals[0] / np.where(totals > 0, totals, math.inf)
    return np.array([[h.size or size] for h, size in zip(headings, fitting, strict=True)])


def _last_digit(value: float) -> float:
    """The worth of the last decimal that a number needs, and at most 1."""
    return 10.0 ** min(int(Decimal(repr(float(value))).normalize().as_tuple().exponent), 0)

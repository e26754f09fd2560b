"""Two columns of numbers from a CSV file, as people and spreadsheets save them."""

import csv
import math
import re
from pathlib import Path

from contactfx.cases.document import read_text
from contactfx.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_rows(path: Path) -> list[list[float]]:
    """The rows of a table. Titles and headers above it, comments and blank rows are passed over."""
    try:
        lines = read_text(path).replace("\u2212", "-").split("\n")
        return _numbers(lines)
    except InputError as error:
        raise InputError(f"{path} {error.message}") from None
    except csv.Error as error:
        raise InputError(f"{path} is not CSV: {error}.") from None


def _numbers(lines: list[str]) -> list[list[float]]:
    kept = {n: line for n, line in enumerate(lines, 1) if not line.lstrip().startswith("#")}
    # The separator is the first that gives some row of numbers; a comma may also be a decimal mark.
    for separator in (";", "\t", "|", ",", " "):
        rows = {n: cells for n, line in kept.items() if (cells := _cells(line, separator))}
        numeric = [n for n, cells in rows.items() if len(cells) > 1 and _all_numbers(cells)]
        if numeric:
            break
    else:
        raise InputError(
            "has no row of two numbers and nothing else, separated by a comma, a semicolon or a "
            "tab. Keep two columns only."
        )
    data = {}
    for line, cells in rows.items():
        # Above the data, text is a title or a header, unless it looks like a row gone wrong.
        suspect = len(cells) > 1 and all(_NUMBER.match(cell) for cell in cells[:2])
        if line < numeric[0] and not (suspect or any(_all_numbers([c]) for c in cells[:2])):
            continue
        if len(cells) != 2 or not _all_numbers(cells):
            raise InputError(f"line {line} must hold two numbers, not {lines[line - 1][:60]!r}.")
        data[line] = cells
    _check_decimal_mark(data)
    values = [[float(cell.replace(",", ".")) for cell in cells] for cells in data.values()]
    for line, row in zip(data, values, strict=True):
        if not all(map(math.isfinite, row)):
            raise InputError(f"line {line} holds a number that is too large.")
    return values


def _cells(line: str, separator: str) -> list[str]:
    parts = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    cells = [cell.strip() for cell in parts]
    while cells and not cells[-1]:
        cells.pop()
    while len(cells) > 2 and not cells[0]:
        cells.pop(0)
    return cells


def _all_numbers(cells: list[str]) -> bool:
    return all(_NUMBER.fullmatch(cell) for cell in cells)


def _check_decimal_mark(data: dict[int, list[str]]) -> None:
    cells = [(line, cell) for line, row in data.items() for cell in row]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if commas and any("." in cell for _, cell in cells):
        line, cell = commas[0]
        raise InputError(
            f"line {line} has {cell!r}, and other numbers have a point. Use one decimal mark, and "
            "no thousands separator."
        )
    if commas and all(_GROUPED.fullmatch(cell) for _, cell in commas):
        line, cell = commas[0]
        raise InputError(
            f"line {line} has {cell!r}, whose comma may mark decimals or thousands. Write numbers "
            "with a decimal point and no thousands separator."
        )

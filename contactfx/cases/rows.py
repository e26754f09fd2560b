"""A table's arguments and values from a CSV file or a workbook, as people save them."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

from contactfx.cases.columns import Title, Wanted, choose_columns, is_quantity, stands_for
from contactfx.cases.csv_sheet import NUMBER, Sheet, is_error, summaries
from contactfx.cases.sheet_numbers import numbers_in
from contactfx.cases.table_files import read_sheet
from contactfx.errors import InputError, reworded

_INDEX = re.compile(r"|unnamed 0|index")


def read_rows(path: Path, wanted: Wanted | None = None) -> list[list[float]]:
    """The rows (argument, value) of a table, with rising arguments."""
    wanted = wanted or Wanted()

    def named_in(sheet: Sheet) -> int:
        titles = [Title.of(name) for name in sheet.names]
        keys = [key for key in wanted.columns or (wanted.argument, wanted.value) if key]
        return all(any(t.text == key or stands_for(t, str(key)) for t in titles) for key in keys)

    with reworded(f"{path} ", "table"):
        sheet = read_sheet(path, wanted.sheet, named_in)
        _check_no_error(sheet)
        columns = _chosen_columns(sheet, wanted)
        for line, label in summaries(sheet).items():
            raise InputError(f"{sheet.place(line)} is a summary, {label!r}. Delete that row.")
        return _increasing(sheet, numbers_in(sheet, sheet.rows, columns))


def _check_no_error(sheet: Sheet) -> None:
    for line, cells in sheet.rows.items():
        for error in filter(is_error, cells):
            comment = " If the line is a comment, put a space after its #." * (not sheet.name)
            raise InputError(
                f"{sheet.place(line)} holds the spreadsheet error {error}. Mend that cell, or "
                f"delete the row.{comment}"
            )


def _chosen_columns(sheet: Sheet, wanted: Wanted) -> tuple[int, int]:
    """The columns of the argument and the value, which must hold a number in each row."""

    def refusal(line: int, fault: str) -> InputError:
        return InputError(f"{sheet.place(line)} must hold {fault}, not {sheet.quoted(line)}.")

    first_valid = next(
        c for c in sheet.rows.values() if sum(map(bool, map(NUMBER.fullmatch, c))) > 1
    )
    width = len(first_valid) if sheet.maybe_prose or not sheet.names else len(sheet.names)
    if wanted.columns is not None and not any(isinstance(name, str) for name in wanted.columns):
        width = max(width, len(first_valid))  # the line above may be a title
    for line in sheet.rows:
        if sheet.is_shifted(line, width):
            raise refusal(line, "two numbers" if width == 2 else f"{width} cells, as the others do")
    for line, (label, *_) in itertools.islice(sheet.rows.items(), 3):
        if len(label) > 1 and label[0].isalpha() and stands_for(Title.of(label), wanted.argument):
            raise InputError(
                f"has {label!r} along {sheet.place(line)}. Transpose the table into columns."
            )
    titles = _titles(sheet, wanted)
    columns = choose_columns(titles, sheet.header * any(t.text for t in titles.values()), wanted)
    if wanted.argument == "plastic_strain" and "%" in titles[columns[0]].text:
        raise InputError(
            f"has {titles[columns[0]].text!r} in per cent. Give fractions: 0.01 for 1%."
        )
    for line in sheet.rows:
        if not all(map(NUMBER.fullmatch, sheet.cells(line, columns))):
            raise refusal(line, "two numbers" + " in the chosen columns" * (len(titles) > 2))
    return columns


def _titles(sheet: Sheet, wanted: Wanted) -> dict[int, Title]:
    """The title of each numeric column, except a column of row numbers."""
    names = dict(enumerate(sheet.names))
    titles = {index: Title.of(names.get(index, "")) for index in sheet.numeric_columns()}
    if wanted.columns is not None:
        return titles
    if sheet.maybe_prose:
        titles = _unless_prose(titles, wanted)
    else:  # another column must not stand in for the right one when that is empty
        every = {index: Title.of(name) for index, name in names.items()}
        right = {index: title for index, title in every.items() if stands_for(title, wanted.value)}
        titles = dict(sorted((right | titles).items()))
    if (
        len(titles) > 2
        and 0 in titles
        and any(t.text for t in titles.values())
        and _INDEX.fullmatch(titles[0].name)
    ):
        counts = [cells[0] for cells in sheet.rows.values()]
        if all(map(str.isdecimal, counts)) and len(set(counts)) == len(counts):
            del titles[0]
    return titles


def _unless_prose(titles: dict[int, Title], wanted: Wanted) -> dict[int, Title]:
    """The titles, or empty ones if their line seems to be prose, such as "# friction data"."""
    if all(is_quantity(title) or " " not in title.name for title in titles.values()):
        if sum(map(is_quantity, titles.values())) > 1:
            return titles
        if any(title.name == wanted.argument for title in titles.values()):
            # "k speed" and "low speed" look alike, so neither may change the order.
            return {index: replace(title, certain=False) for index, title in titles.items()}
    return dict.fromkeys(titles, Title.of(""))


def _increasing(sheet: Sheet, values: list[list[float]]) -> list[list[float]]:
    """The sheet's rows in order of increasing argument. The arguments must be monotone."""
    steps = [row[0] - before[0] for before, row in itertools.pairwise(values)]
    direction = -1 if next(filter(None, steps), 0) < 0 else 1
    for line, row, step in zip(list(sheet.rows)[1:], values[1:], steps, strict=True):
        if step * direction < 0:
            raise InputError(
                f"{sheet.place(line)} turns the argument back, to {row[0]:g}. It must only rise "
                "or only fall: sort the rows, or keep one branch of a loop."
            )
    return values[::direction]

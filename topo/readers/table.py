"""Rows of cells: from text, whatever its separator, or from the sheets of a workbook."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from io import BytesIO, StringIO
from itertools import islice
from typing import Any, NamedTuple

from codedpath.topo.errors import InputError
from codedpath.topo.readers.draft import (
    MAX_ROW_LENGTH,
    MAX_SHEET_CELLS,
    Reading,
    check_count,
)
from codedpath.topo.readers.lengths import KM_PER_UNIT
from codedpath.topo.readers.names import quoted
from codedpath.topo.readers.quantities import RATE, ExactText, is_quantity
from codedpath.topo.readers.workbook_size import check_workbook_size

HEAD_ROWS = 60
"""How far down a header is looked for."""

_SEPARATORS = "\t;|, "  # in a tie the earlier wins: a comma may be a decimal mark
_SEP_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_RULE = re.compile(r"[-=_:+*\s\u2500\u2014]*")


class TableRow(NamedTuple):
    """The cells of one row, and its number in the file or sheet."""

    cells: list[str]
    line: int
    sheet: str = ""

    @property
    def where(self) -> str:
        return f"row {self.line} of {quoted(self.sheet)}" if self.sheet else f"line {self.line}"

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(("#", "//"))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class InputTable(NamedTuple):
    """The rows of a CSV file or of a sheet."""

    rows: list[TableRow]
    """Without blank rows and ruled lines. Cells are trimmed, and no row ends in an empty one."""
    separator: str
    """Empty for a sheet."""


def read_table(text: str, reading: Reading, max_rows: int) -> InputTable:
    """`max_rows` leaves out the header and any title above it."""
    longest = max(map(len, text.split("\n")))
    check_count(longest, MAX_ROW_LENGTH, "characters in a line", reading.origin)
    if stated := _SEP_LINE.match(text):
        separator = stated[1]
        text = "\n" * stated[0].count("\n") + text[stated.end() :]
    else:
        head = text.lstrip()[: 2**18]
        separator = max(_SEPARATORS, key=lambda candidate: _fit(head, candidate))
    rows: list[TableRow] = []
    try:
        for row in _rows(text, separator):
            rows.append(row)
            check_count(len(rows) - HEAD_ROWS, max_rows, "rows", reading.origin)
    except csv.Error:
        raise reading.error(
            "a cell never ends. Check the quotes.", f"line {rows[-1].line + 1 if rows else 1}"
        ) from None
    return InputTable(_without_margin(rows), separator)


def read_workbook(raw: bytes, reading: Reading) -> dict[str, InputTable]:
    """The sheets of an .xlsx file that are not empty, by name."""
    from openpyxl import load_workbook  # slow to import

    try:
        check_workbook_size(raw, reading.origin)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            values, formulas = (
                load_workbook(BytesIO(raw), read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
            sheets = {
                sheet.title: list(_sheet_rows(sheet, formulas[sheet.title], reading))
                for sheet in values.worksheets
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML libraries raise
        raise reading.error(
            f"the workbook is damaged ({quoted(error)}). Save it again, or save the sheet as CSV."
        ) from None
    return {name: InputTable(_without_margin(rows), "") for name, rows in sheets.items() if rows}


def _sheet_rows(sheet: Any, formulas: Any, reading: Reading) -> Iterator[TableRow]:
    for either in (sheet, formulas):
        either.reset_dimensions()  # some programs state a wrong size
    count = 0
    for line, (row, written) in enumerate(zip(sheet.rows, formulas.rows, strict=True), 1):
        count += len(row) or 1
        check_count(count, MAX_SHEET_CELLS, "cells in a sheet", reading.origin)
        for cell, formula in zip(row, written, strict=True):
            if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise reading.error(
                    "this formula has no saved value. Open the workbook in a spreadsheet program, "
                    "and save it.",
                    f"cell {quoted(sheet.title)}!{formula.coordinate}",
                )
        if cells := _trimmed(map(_cell_text, row)):
            yield TableRow(cells, line, sheet.title)


def _cell_text(cell: Any) -> str:
    """A number keeps the unit that its format shows after it, as in 0.0 "km"."""
    if type(cell.value) not in (int, float):
        return "" if cell.value is None else str(cell.value).strip()
    shown = re.findall(r'"([^"]*)"|\\(.)', cell.number_format.partition(";")[0])
    unit = "".join(map("".join, shown)).strip()
    text = f"{cell.value:.15g}"
    is_unit = unit.casefold() in KM_PER_UNIT or re.fullmatch(RATE, unit.lower())
    return ExactText(f"{text} {unit}" if is_unit else text)


def _trimmed(row: Iterable[str]) -> list[str]:
    """Without the empty cells at its end. Nothing is left of a ruled line."""
    cells = list(row)
    while cells and not cells[-1]:
        cells.pop()
    return [] if all(map(_RULE.fullmatch, cells)) else cells


def _without_margin(rows: list[TableRow]) -> list[TableRow]:
    """Without the empty columns to the left of the table."""
    margin = min((next(i for i, cell in enumerate(r.cells) if cell) for r in rows), default=0)
    return [row._replace(cells=row.cells[margin:]) for row in rows] if margin else rows


def _rows(text: str, separator: str) -> Iterator[TableRow]:
    if separator == " ":
        text = re.sub(r"(?m)^ +", "", text.replace("\t", " "))
    # A stray quote in a comment must not swallow the rows after it.
    lines = (
        line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line
        for line in StringIO(text)
    )
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    for raw in reader:
        if cells := _trimmed(cell.strip() for cell in raw):
            yield TableRow(cells, line)
        line = reader.line_num + 1


def _fit(head: str, separator: str) -> tuple[bool, int, int]:
    """How well a separator splits the text into rows of names and numbers."""
    try:
        rows = [row.cells for row in islice(_rows(head, separator), 2 * HEAD_ROWS)]
    except csv.Error:
        return False, 0, 0
    split = [cells for cells in rows if len(cells) > 1 and not cells[0].startswith("#")]
    # Names hold spaces, so spaces separate only where nothing else does.
    plausible = separator != " " and len(split) * 2 >= len(rows) > 0
    whole = [cells for cells in split if not any("\t" in c or ";" in c for c in cells)]
    with_numbers = sum(any(map(is_quantity, cells)) for cells in whole)
    return plausible, with_numbers, max(Counter(map(len, split)).values(), default=0)

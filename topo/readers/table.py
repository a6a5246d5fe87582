"""Delimited text as rows of cells, whatever its separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from io import StringIO
from itertools import islice
from typing import NamedTuple

from codedpath.topo.readers.draft import MAX_ROW_LENGTH, Reading, check_count
from codedpath.topo.readers.quantities import is_quantity

HEAD_ROWS = 60
"""How far down a header is looked for."""

_SEPARATORS = "\t;|, "  # in a tie the earlier wins: a comma may be a decimal mark
_SEP_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_RULE = re.compile(r"[-=_:+*\s\u2500\u2014]*")


class TableRow(NamedTuple):
    cells: list[str]
    line: int

    @property
    def where(self) -> str:
        return f"line {self.line}"

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(("#", "//"))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class InputTable(NamedTuple):
    rows: list[TableRow]
    """Without blank rows and ruled lines. Cells are trimmed, and no row ends in an empty one."""
    separator: str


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
    return InputTable(rows, separator)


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
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if not all(_RULE.fullmatch(cell) for cell in cells):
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

"""A table is columns over rows. The terminal, HTML, Markdown and CSV all render it.

In a title or a formatted cell, what follows a line break is an aside, such as a unit.
"""

import csv
import io
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, SupportsFloat, TypeVar

import rich.box
import rich.table
from rich.cells import cell_len
from rich.text import Text

from codedpath.scripts.report.markup import Html, markdown_text, tag
from codedpath.scripts.report.wording import NOTHING, printable

Row = TypeVar("Row")

FORMULA_STARTS = ("=", "+", "-", "@")
_FEW = 7
"""With more columns than this, titles must be wrapped tightly to fit a terminal."""


@dataclass(frozen=True)
class Col(Generic[Row]):
    """A column: its title, how to get a row's value, and how to write one that is not text."""

    title: str
    value: Callable[[Row], Any]
    format: Callable[[Any], str] = str
    words: bool = False
    """Whether it holds text, which is set to the left."""
    optional: bool = False
    """Whether to leave it out if every row has nothing, or zero."""

    def text(self, value: object) -> str:
        if isinstance(value, str):
            return value
        return NOTHING if value is None else self.format(value)

    def datum(self, value: object) -> object:
        """For a CSV file: a number keeps all its digits, and has no unit."""
        if value is None or isinstance(value, str | int | float):
            return inert(value)
        return float(value) if isinstance(value, SupportsFloat) else inert(self.text(value))


class Table:
    """Each column's value for each row, and a caption that says how they were got."""

    def __init__(self, columns: Iterable[Col[Row]], rows: Sequence[Row], caption: str = "") -> None:
        self.caption, self._length = caption, len(rows)
        self._columns: list[tuple[Col[Any], list[object]]] = []
        for column in columns:
            values = [column.value(row) for row in rows]
            if any(values) or not column.optional:
                self._columns.append((column, values))

    def __len__(self) -> int:
        return self._length

    def _lines(self) -> list[list[tuple[Col[Any], str]]]:
        """The titles, then each row's cells."""
        columns = (
            [(column, text) for text in (column.title, *map(column.text, values))]
            for column, values in self._columns
        )
        return [list(line) for line in zip(*columns, strict=True)]

    def html(self, name: str) -> Html:
        def cell(element: str, column: Col[Any], text: str) -> Html:
            main, _, aside = text.partition("\n")
            parts = [main, " ", tag("small", aside)] if aside else [main]
            return tag(element, *parts, class_="words" if column.words else "number")

        titles, *lines = self._lines()
        head = tag("tr", *(cell("th", *title) for title in titles))
        body = (
            tag("tr", cell("th", *first), *(cell("td", *each) for each in rest))
            for first, *rest in lines
        )
        whole = tag("table", tag("thead", head), tag("tbody", *body), class_=name)
        return tag("div", whole, class_="scroll", tabindex="0")

    def markdown(self) -> str:
        lines = [[markdown_text(_in_one_line(text)) for _, text in line] for line in self._lines()]
        lines.insert(1, ["---" if column.words else "--:" for column, _ in self._columns])
        return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)

    def csv(self) -> bytes:
        columns = (
            [inert(_in_one_line(column.title)), *map(column.datum, values)]
            for column, values in self._columns
        )
        return csv_lines(zip(*columns, strict=True))

    def terminal(self) -> rich.table.Table:
        """Without the cells' asides. No figure is cut short to fit the terminal."""
        table = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, padding=0)
        table.caption, table.caption_justify = Text(self.caption), "left"
        cells = []
        for column, values in self._columns:
            cells.append([printable(column.text(value).partition("\n")[0]) for value in values])
            title = column.title.splitlines()
            if len(self._columns) > _FEW:
                title = textwrap.wrap(column.title, 6, break_long_words=False)
            width = max(map(cell_len, [*cells[-1], *title]))
            side: Any = "left" if column.words else "right"
            table.add_column(Text(column.title), justify=side, min_width=width, max_width=width)
        for line in zip(*cells, strict=True):
            table.add_row(*map(Text, line))
        return table


def inert(cell: object) -> object:
    """A spreadsheet would run a cell that starts like a formula. An apostrophe keeps it text."""
    if isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS):
        return f"'{cell}"
    return cell


def csv_lines(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO(newline="")
    csv.writer(text).writerows(rows)
    return text.getvalue().encode(errors="replace")


def _in_one_line(text: str) -> str:
    main, _, aside = text.partition("\n")
    if not aside:
        return main
    return f"{main} {aside}" if aside.startswith("[") else f"{main} ({aside})"

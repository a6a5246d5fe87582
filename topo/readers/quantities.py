"""Numbers as people write them: either decimal mark, grouped digits, a unit after them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from codedpath.topo.readers.draft import DraftLink, Reading, columns_of
from codedpath.topo.readers.names import printable, quoted

_QUANTITY = re.compile(
    r"([+-]?[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?(?:e[+-]?[0-9]+)?) ?([a-z\u03bc][a-z/]*|\u00b0)?"
)
RATE = "(?:[kmgt]b(?:its?)?|bits?|b(?=p))[p/]?s|[kmgt]bits?|erlangs?"
"""A unit of traffic, in lower case."""
_UNIT_COLUMN = re.compile("(.*?)(?:units?|uom|einheit|unite|unidad)(?:of(.+))?")
_SIGNS = str.maketrans("\u2212\u2019", "-'")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)(?:[{mark}]\d*)?(?:e[+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


class Cell(NamedTuple):
    """A value as the input has it, and its place there."""

    value: object
    where: str


class ExactText(str):
    """A number whose point is a decimal point for certain, as in a workbook's numeric cell."""


class Quantity(NamedTuple):
    """A number, and the unit written after it or ""."""

    number: float
    unit: str


def is_number(text: str) -> bool:
    """Whether this is a bare number under either decimal mark."""
    digits, unit = _split(text)
    return not unit and bool(_meanings(digits))


def is_quantity(text: str) -> bool:
    """Whether this is a number, with or without a unit."""
    return bool(_meanings(_split(text)[0]))


def is_figures(values: Iterable[object]) -> bool:
    """Whether a column holds mostly numbers, where it holds anything."""
    verdicts = [is_quantity(str(value)) for value in values if str(value)]
    return sum(verdicts) * 2 >= len(verdicts) > 0


def names_units(key: str) -> bool:
    """Whether a column with this `field_key` may hold the units of another."""
    return bool(_UNIT_COLUMN.fullmatch(key))


def unit_columns(links: Sequence[DraftLink]) -> Iterator[tuple[str, dict[int, str]]]:
    """Each column that holds units, by link, and what it is for: 'length' for length_unit."""
    for key, values in columns_of(links).items():
        if (match := _UNIT_COLUMN.fullmatch(key)) and not is_figures(values.values()):
            units = {index: printable(str(unit)).casefold() for index, unit in values.items()}
            yield match[1] or match[2] or "", units


def read_column(
    cells: Iterable[Cell], noun: str, reading: Reading, usual_mark: str | None = "."
) -> list[Quantity]:
    """Read values that share a decimal mark.

    '1.234' could be either of two numbers. The other values settle it if they can, then
    `usual_mark`, the mark of the file's format. Otherwise it is refused.
    """
    parsed = [(cell, *_parse(cell, noun, reading)) for cell in cells]
    doubtful = [(cell, meanings) for cell, meanings, _ in parsed if len({*meanings.values()}) > 1]
    if not doubtful:
        return [Quantity(next(iter(meanings.values())), unit) for _, meanings, unit in parsed]
    shown = {mark for _, meanings, _ in parsed if len(meanings) == 1 for mark in meanings}
    mark = reading.decimal or (next(iter(shown)) if len(shown) == 1 else None)
    if mark is None:
        for cell, meanings in doubtful:
            if shown or usual_mark is None or usual_mark not in str(cell.value):
                raise reading.error(
                    f"the {noun} {quoted(cell.value)} could be {meanings['.']:g} or "
                    f"{meanings[',']:g}. Name the decimal mark: --decimal . or --decimal ,",
                    cell.where,
                )
        mark, (cell, meanings) = ".", doubtful[0]
        if any(re.fullmatch("[0-9]{2,3}", str(other.value)) for other, _, _ in parsed):
            reading.warn(
                f"read the {noun} {quoted(cell.value)} as {meanings[mark]:g}. "
                "If the point groups thousands, give --decimal ,",
                cell.where,
            )
    for cell, meanings, _ in parsed:
        if mark not in meanings:
            raise reading.error(
                f"the {noun} {quoted(cell.value)} does not fit --decimal '{mark}'. "
                "Correct it, or leave the option out.",
                cell.where,
            )
    return [Quantity(meanings[mark], unit) for _, meanings, unit in parsed]


def _parse(cell: Cell, noun: str, reading: Reading) -> tuple[dict[str, float], str]:
    if isinstance(cell.value, float) and math.isfinite(cell.value):
        return dict.fromkeys(".,", float(cell.value)), ""
    digits, unit = _split(str(cell.value))
    meanings = _meanings(digits)
    if isinstance(cell.value, ExactText) and "." in meanings:
        return dict.fromkeys(".,", meanings["."]), unit
    if not meanings:
        fault = "is missing" if cell.value in ("", None) else f"{quoted(cell.value)} is no number"
        raise reading.error(f"the {noun} {fault}. Write a number, such as 450.", cell.where)
    return meanings, unit


def _split(text: str) -> tuple[str, str]:
    if len(text) > 80:
        return "", ""
    match = _QUANTITY.fullmatch(
        unicodedata.normalize("NFKC", text).strip().lower().translate(_SIGNS)
    )
    return (match[1], match[2] or "") if match else ("", "")


def _meanings(digits: str) -> dict[str, float]:
    """The value under each decimal mark that fits."""
    meanings = {}
    for mark, form in _FORMS.items():
        if digits and form.fullmatch(digits):
            number = float(re.sub(rf"[^0-9e+\-{mark}]", "", digits).replace(",", "."))
            if math.isfinite(number):
                meanings[mark] = number
    return meanings


def exact(text: str) -> object:
    """The value of a number from a format whose decimal mark is always a point."""
    return float(text) if re.fullmatch(r"[0-9]{1,30}\.[0-9]+(?:[eE]-?[0-9]{1,2})?", text) else text

"""Spans and demands from a table: what the pairs of its layout mean."""

import re
from collections.abc import Collection
from contextlib import suppress

from codedpath.topo.readers.draft import (
    MAX_DEMANDS,
    MAX_LINKS,
    Draft,
    DraftLink,
    Reading,
    check_count,
)
from codedpath.topo.readers.layout import Layout, find_pairs
from codedpath.topo.readers.lengths import measures_length, title_from_notes
from codedpath.topo.readers.names import (
    counted,
    field_key,
    name_key,
    quoted,
    some,
)
from codedpath.topo.readers.table import HEAD_ROWS, InputTable, read_table
from codedpath.topo.readers.traffic import (
    BANDWIDTH_ADVICE,
    add_demand_rows,
    is_bandwidth,
    measures_demand,
)

_NO_SPAN = ("inf", "+inf", "infinity", "\u221e", "false", "no")
_ALL_NINES = re.compile(r"9{2,}")
_LARGEST_NUMBERS = (2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1)


def read_span_table(table: InputTable | str, reading: Reading) -> Draft:
    """The network in a table, or in the text of one."""

    def is_length(title: str) -> bool:
        key = field_key(title)
        return measures_length(title) or (bool(key) and key == field_key(reading.length or ""))

    if isinstance(table, str):
        table = read_table(table, reading, MAX_LINKS)
    layout = find_pairs(table, reading, is_length)
    if any(layout.columns) and not reading.length and not any(map(is_length, layout.columns)):
        advice = f" {BANDWIDTH_ADVICE}" if any(map(is_bandwidth, layout.columns)) else ""
        raise reading.error(
            f"no column holds lengths (found: {some(map(quoted, layout.columns))}). "
            f"Call that column km, or name it with --length.{advice}",
            layout.where,
        )
    draft = _empty_draft(table, layout, reading)
    unnamed = title_from_notes(draft.notes)
    pairs = layout.pairs
    if layout.corner is not None:
        draft.directed = True
        unnamed = layout.corner if is_length(layout.corner) else unnamed
        pairs = _spans_of_matrix(pairs, reading, has_title=is_length(layout.corner))
    elif far := [
        pair
        for pair in pairs
        for title, cell in pair.attributes.items()
        if re.fullmatch("9{4,}", str(cell)) and (not title or is_length(title))
    ]:
        reading.warn(
            "kept a length of all nines. If it means no span, remove the row.", far[0].where
        )
    check_count(len(pairs), MAX_LINKS, "links", reading.origin)
    draft.add_named_links(
        pair._replace(attributes={title or unnamed: v for title, v in pair.attributes.items()})
        for pair in pairs
    )
    return draft


def read_demand_table(table: InputTable | str, reading: Reading, nodes: Collection[str]) -> Draft:
    """The demands in a table, or in the text of one. `nodes` are the names that it may use."""
    if isinstance(table, str):
        table = read_table(table, reading, MAX_DEMANDS)
    layout = find_pairs(table, reading, measures_demand, {name_key(name) for name in nodes})
    draft = _empty_draft(table, layout, reading)
    pairs = layout.pairs
    if layout.corner and field_key(layout.corner) != "weight" and measures_length(layout.corner):
        raise reading.error(
            f"by its corner, {quoted(layout.corner)}, this matrix holds lengths and not demands. "
            "If it does hold demands, write units there.",
            layout.where,
        )
    if layout.corner and measures_demand(layout.corner):
        pairs = [pair._replace(attributes={layout.corner: pair.attributes[""]}) for pair in pairs]
    if pairs:
        add_demand_rows(draft, pairs, layout.where)
    return draft


def _empty_draft(table: InputTable, layout: Layout, reading: Reading) -> Draft:
    used = {pair.where.partition(", column ")[0] for pair in layout.pairs}
    if any(layout.columns) or layout.corner is not None:
        used.add(layout.where)
    nodes = {name_key(name) for pair in layout.pairs for name in pair[:2]}
    notes = [
        " ".join(row.cells)
        for row in table.rows
        if row.where not in used and name_key(row.cells[0]) not in nodes
    ]
    # Semicolons and tabs are what spreadsheets write where the decimal mark may be a comma.
    mark = "." if table.separator in (",", " ") else None
    return Draft(reading, usual_mark=mark, notes=[*notes[: 4 * HEAD_ROWS], layout.corner or ""])


def _spans_of_matrix(pairs: list[DraftLink], reading: Reading, has_title: bool) -> list[DraftLink]:
    """Without the cells that stand for no span, and without lengths if cells only mark spans."""

    def cell(pair: DraftLink) -> str:
        return re.sub(r"[.,]0{1,2}$|\.0{4,}$", "", str(pair.attributes[""]).lower())

    pairs = [pair for pair in pairs if cell(pair) not in _NO_SPAN]
    numbers = {}
    for text in set(map(cell, pairs)):
        with suppress(ValueError):
            numbers[text] = float(re.sub(r"[, ](?=[0-9]{3}\b)", "", text).replace(",", "."))
    markers = {text for text, number in numbers.items() if number == -1}
    *_, second, largest = 0.0, 0.0, *sorted(set(numbers.values()))
    if second > 0 and _is_infinity(largest, second):
        markers |= {text for text, number in numbers.items() if number == largest}
    if marked := [pair for pair in pairs if cell(pair) in markers]:
        reading.warn(
            f"took {some(map(quoted, sorted(markers)))} for no span, in "
            f"{counted(len(marked), 'cell')}. If it is a length, write its unit after it.",
            marked[0].where,
        )
        pairs = [pair for pair in pairs if cell(pair) not in markers]
    if not has_title and set(map(cell, pairs)) <= {"1", "true", "yes"}:
        return [pair._replace(attributes={}) for pair in pairs]
    return pairs


def _is_infinity(largest: float, second: float) -> bool:
    """Whether a matrix's largest figure is one that programs use for 'no link'."""
    if not largest.is_integer():
        return False
    if _ALL_NINES.fullmatch(digits := str(int(largest))):
        return largest >= 9999 or largest > 3 * second
    is_round = digits.rstrip("0") == "1" and largest >= max(1000, 10 * second)
    return is_round or largest in _LARGEST_NUMBERS or largest >= 1e9

"""Spans and demands from a table: what the pairs of its layout mean."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress

from codedpath.topo.readers.capacities import is_capacity
from codedpath.topo.readers.draft import (
    MAX_DEMANDS,
    MAX_LINKS,
    Draft,
    DraftLink,
    Reading,
    check_count,
    columns_of,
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
from codedpath.topo.readers.needs import states_needs
from codedpath.topo.readers.quantities import is_figures, names_units
from codedpath.topo.readers.table import HEAD_ROWS, InputTable, read_table
from codedpath.topo.readers.traffic import (
    add_demand_rows,
    measures_demand,
    says_demand,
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
        _refuse_unknown_figures(layout, reading)
    _warn_of_unused_columns(layout, reading, is_length)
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


def _refuse_unknown_figures(layout: Layout, reading: Reading) -> None:
    """A table of capacities has no lengths. In any other, one of the columns may hold them."""
    columns = columns_of(layout.pairs)
    others = [title for title in layout.columns if not is_capacity(title)]
    figures = [
        title
        for title in others
        if field_key(title) != "id" and is_figures(columns.get(field_key(title), {}).values())
    ]
    if figures or others == layout.columns:
        raise reading.error(
            f"no column holds lengths (found: {some(map(quoted, others))}). "
            "Call that column km, or name it with --length.",
            layout.where,
        )


def _warn_of_unused_columns(
    layout: Layout, reading: Reading, is_length: Callable[[str], bool]
) -> None:
    """Those that the readers of lengths, capacities and demands will neither use nor name."""
    columns = columns_of(layout.pairs)
    lengths = [title for title in layout.columns if is_length(title)]
    unused = []
    for title in filter(None, layout.columns):
        key = field_key(title)
        cells = columns.get(key, {}).values()
        is_spare_weight = key in ("weight", "cost") and len(lengths) > 1
        is_known = (
            field_key(reading.length or "").startswith(key)  # --length may add a unit
            or (title in lengths and not is_spare_weight)
            or is_capacity(title)
            or (says_demand(title) and is_figures(cells))
            or (names_units(key) and not is_figures(cells))
        )
        if any(cells) and not is_known:
            unused.append(quoted(title))
    if unused:
        reading.warn(f"ignored the links' {', '.join(unused)}.", layout.where)


def read_demand_table(table: InputTable | str, reading: Reading, nodes: Collection[str]) -> Draft:
    """The demands in a table, or in the text of one. `nodes` are the names that it may use."""
    if isinstance(table, str):
        table = read_table(table, reading, MAX_DEMANDS)
    layout = find_pairs(
        table,
        reading,
        lambda title: measures_demand(title) or states_needs(title),
        {name_key(name) for name in nodes},
    )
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
    if layout.untitled:
        numbers = some(str(index + 1) for index in layout.untitled)
        reading.warn(f"ignored what has no title: column {numbers}.", layout.where)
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

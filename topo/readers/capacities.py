"""What links can carry: a capacity in connections is kept, and a bandwidth is named as unused."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, span_key
from codedpath.topo.readers.draft import Draft, DraftLink, columns_of, titles_of
from codedpath.topo.readers.names import field_key, some
from codedpath.topo.readers.quantities import RATE, Cell, is_number, read_column, unit_columns
from codedpath.topo.readers.traffic import is_bandwidth

_CAPACITY = re.compile("(?:link|span)?capacity(?:in)?(?:units|connections|wavelengths|channels)?")
_NO_LIMIT = ("", "-", "inf", "unlimited")


def is_capacity(title: str) -> bool:
    """Whether a link's attribute of this name says what the link can carry, in any unit."""
    return is_bandwidth(title) or bool(_CAPACITY.fullmatch(field_key(title)))


def span_capacities(draft: Draft, links: Sequence[DraftLink]) -> dict[Ends, int]:
    """By the `span_key` of the nodes' ids. A span whose cell is empty has no limit."""
    reading = draft.reading
    titles = {
        key: title
        for key, title in titles_of(links).items()
        if is_capacity(title) and key != field_key(reading.length or "")
    }
    found: dict[int, int] = {}
    for key in filter(_CAPACITY.fullmatch, list(titles)):
        if not found and (found := _connections(draft, links, key)):
            reading.warn(
                f"read the links' {titles.pop(key)!r} as the connections that each can carry. "
                "A plan keeps within it only with --fit."
            )
    if titles:
        reading.warn(
            f"ignored the links' {some(map(repr, titles.values()))}. A plan works out each span's "
            "capacity itself. To limit a lab's spans to that, give --unit-mbps. For --fit, give "
            "whole numbers of connections in a column called capacity."
        )
    return _by_span(links, found)


def _connections(draft: Draft, links: Sequence[DraftLink], key: str) -> dict[int, int]:
    """The column by link, if it holds whole numbers with no unit, and not only zeros."""
    column = columns_of(links)[key]
    values = {i: cell for i, cell in column.items() if str(cell).strip().lower() not in _NO_LIMIT}
    units = (unit for _, cells in unit_columns(links) for unit in cells.values())
    has_volumes = draft.capacity_is_volume or (draft.traffic and draft.counts == "volumes")
    if has_volumes or any(re.fullmatch(RATE, unit) for unit in units):
        return {}
    if not all(is_number(str(value)) for value in values.values()):
        return {}
    cells = [Cell(value, links[index].where) for index, value in values.items()]
    try:
        numbers = [n for n, _ in read_column(cells, "capacity", draft.reading, draft.usual_mark)]
    except InputError:
        return {}  # 1,000 could be either of two numbers, and most plans need neither
    if not any(numbers) or not all(0 <= n < 1e15 and n.is_integer() for n in numbers):
        return {}
    return dict(zip(values, map(int, numbers), strict=True))


def _by_span(links: Sequence[DraftLink], capacities: dict[int, int]) -> dict[Ends, int]:
    """Parallel links add up. A connection runs both ways, so the smaller direction counts."""
    directions: dict[Ends, Counter[str]] = defaultdict(Counter)
    unlimited = set()
    for index, link in enumerate(links):
        key = span_key(link.source, link.target)
        directions[key][link.source] += capacities.get(index, 0)
        if index not in capacities:
            unlimited.add(key)
    return {key: min(each.values()) for key, each in directions.items() if key not in unlimited}

"""What every reader is handed, what it fills in, and how much input is accepted.

A draft is a network as its file states it. Each format fills one, and `assemble` checks it.
"""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from codedpath.topo.errors import InputError
from codedpath.topo.readers.names import field_key, quoted

# Each limit is far above the largest published network.
MAX_FILE_BYTES = 16 * 2**20
MAX_LINES = 1_000_000
MAX_ROW_LENGTH = 2**17
MAX_XML_TAGS = 1_000_000
MAX_GML_KEYS = 10_000
"""In one block, without a graph's nodes and edges."""
MAX_NODES = 5_000
MAX_LINKS = 50_000
MAX_DEMANDS = 250_000
"""Entries in a file, before the two directions of a pair are merged."""
MAX_CONNECTIONS = 100_000
MAX_SPAN_KM = 100_000
MAX_NESTING = 50


def check_count(count: int, limit: int, things: str, origin: str) -> None:
    if count > limit:
        raise InputError(
            f"{origin} has more than the limit of {limit:,} {things}. Plan a part of it."
        )


Warn = Callable[[str], None]


class InputWarning(UserWarning):
    """The input was read, on an assumption that the message states."""


def python_warning(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@dataclass(frozen=True)
class Reading:
    origin: str
    on_warning: Warn
    encoding: str | None = None
    decimal: str | None = None
    length: str | None = None
    coordinates: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}.")
        if self.coordinates not in (None, "degrees", "plane"):
            raise InputError(f"--coordinates must be degrees or plane, not {self.coordinates!r}.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {self.encoding!r} is unknown. Try utf-8, cp1252 or shift_jis."
                ) from None

    def error(self, message: str, where: str = "") -> InputError:
        """`where` is a place in the input, such as 'line 3'."""
        return InputError(self._located(message, where))

    def warn(self, message: str, where: str = "") -> None:
        self.on_warning(self._located(message, where))

    def _located(self, message: str, where: str) -> str:
        return f"{self.origin}, {where}: {message}" if where else f"{self.origin}: {message}"


Axes = Literal["degrees", "plane", "probably degrees", "unstated"]
Attributes = Mapping[str, object]
"""By `field_key`."""


class DraftNode(NamedTuple):
    attributes: Attributes
    where: str


class DraftLink(NamedTuple):
    source: str
    target: str
    attributes: Attributes
    where: str


class DraftDemand(NamedTuple):
    """Traffic in one direction."""

    source: str
    target: str
    volume: object
    where: str


@dataclass
class Draft:
    reading: Reading
    nodes: dict[str, DraftNode] = field(default_factory=dict)
    links: list[DraftLink] = field(default_factory=list)
    traffic: list[DraftDemand] = field(default_factory=list)
    axes: Axes = "unstated"
    """What the format says x and y are."""
    usual_mark: str | None = "."
    """The format's decimal mark, if it has one."""
    counts: Literal["connections", "volumes", "unstated"] = "volumes"
    """What the traffic figures are."""

    def add_node(self, node_id: str, attributes: Attributes, where: str) -> None:
        if node_id in self.nodes:
            raise self.reading.error(
                f"the node id {quoted(node_id)} is already used ({self.nodes[node_id].where}). "
                "Give each node its own id.",
                where,
            )
        self.nodes[node_id] = DraftNode(attributes, where)
        check_count(len(self.nodes), MAX_NODES, "nodes", self.reading.origin)

    def add_link(self, source: str, target: str, attributes: Attributes, where: str) -> None:
        self.links.append(DraftLink(source, target, attributes, where))
        check_count(len(self.links), MAX_LINKS, "links", self.reading.origin)

    def add_traffic(self, source: str, target: str, volume: object, where: str) -> None:
        self.traffic.append(DraftDemand(source, target, volume, where))
        check_count(len(self.traffic), MAX_DEMANDS, "demands", self.reading.origin)


def attributes_of(pairs: Iterable[tuple[object, object]]) -> dict[str, object]:
    """Attributes by `field_key`, without the empty ones. Beside `id`, an `ID` is ignored."""
    attributes: dict[str, object] = {}
    for title, value in pairs:
        key = field_key(str(title))
        is_empty = value is None or (isinstance(value, str) and not value.strip())
        if not is_empty and (key == title or key not in attributes):
            attributes[key] = value
    return attributes


def first_of(attributes: Attributes, *keys: str) -> object:
    return next((attributes[key] for key in keys if key in attributes), None)

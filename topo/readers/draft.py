"""What every reader is handed, what it fills in, and how much input is accepted.

A draft is a network as its file states it. Each format fills one, and `assemble` checks it.
"""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from codedpath.topo.errors import InputError
from codedpath.topo.network import Protection
from codedpath.topo.readers.names import (
    clean_name,
    field_key,
    name_key,
    printable,
    quoted,
    title_words,
    usual_spellings,
)
from codedpath.topo.switch import Switch

# Each limit is far above the largest published network.
MAX_FILE_BYTES = 16 * 2**20
MAX_WORKBOOK_BYTES = 64 * 2**20
MAX_SHEET_CELLS = 2_000_000
MAX_SHEET_TAGS = 6_000_000
"""In all of a workbook's sheets."""
MAX_ROW_TAGS = 200_000
MAX_STYLE_TAGS = 200_000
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
    """Where an input is from, the user's options for it, and whom to warn."""

    origin: str
    on_warning: Warn
    encoding: str | None = None
    decimal: str | None = None
    length: str | None = None
    coordinates: str | None = None
    part: str | None = None
    """What follows the colon of FILE:PART: a sheet, a layer or a Mininet topology."""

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

    def unread_format(self, name: str) -> InputError:
        return self.error(
            f"the format is {name}, which codedpath does not read. "
            "Convert it to GraphML, GML or a CSV of source,target,km."
        )

    def _located(self, message: str, where: str) -> str:
        return f"{self.origin}, {where}: {message}" if where else f"{self.origin}: {message}"


Axes = Literal["degrees", "plane", "probably degrees", "unstated"]
Attributes = Mapping[str, object]


class DraftNode(NamedTuple):
    """A node as the file states it. Its attributes are by `field_key`."""

    attributes: Attributes
    where: str
    switch: Switch | None = None


class DraftLink(NamedTuple):
    """A link as the file states it. Its attributes keep their titles, which may hold a unit."""

    source: str
    target: str
    attributes: Attributes
    where: str


class Needs(NamedTuple):
    """What a demand asks of its protection. The fields are those of `Demand`."""

    protection: Protection = "any"
    max_ms: float | None = None


NO_NEEDS = Needs()


class DraftDemand(NamedTuple):
    """Traffic in one direction, as the file states it."""

    source: str
    target: str
    volume: object
    where: str
    needs: Needs = NO_NEEDS


@dataclass
class Draft:
    """What one file states, unchecked. A reader fills it, and `assemble` makes the network."""

    reading: Reading
    nodes: dict[str, DraftNode] = field(default_factory=dict)
    links: list[DraftLink] = field(default_factory=list)
    traffic: list[DraftDemand] = field(default_factory=list)
    ports: dict[tuple[str, str], int] = field(default_factory=dict)
    """The port by which one node reaches another, by their ids."""
    notes: list[str] = field(default_factory=list)
    """Titles, comments and remarks on the whole file, any of which may state a unit."""
    traffic_warnings: list[str] = field(default_factory=list)
    """Given only if the user takes the file's traffic, by naming no other."""
    axes: Axes = "unstated"
    """What the format says x and y are."""
    usual_mark: str | None = "."
    """The format's decimal mark, if it has one."""
    counts: Literal["connections", "volumes", "unstated"] = "volumes"
    """What the traffic figures are."""
    capacity_is_volume: bool = False
    """The format gives a link's capacity in the unit of its traffic, and not in connections."""
    directed: bool = False
    """The format lists each span once for each direction."""
    by_position: bool = False
    """The demands name nodes by their position in a network's file, from 0."""
    length_key: str = ""
    """The attribute that the format itself takes for a link's length."""
    delay_unit: str = "ms"
    """Of a delay for which the file states none."""
    delay_doubt: str = ""
    """The warning to give if that unit is a guess, and is used."""

    def add_properties(self, pairs: Iterable[tuple[object, object]]) -> None:
        """Take note of what the file says about the whole graph."""
        for title, value in filled(pairs).items():
            key = field_key(title)
            if re.search("unit|comment|desc|note", key):
                stated = value.items() if isinstance(value, Mapping) else [("", value)]
                self.notes += [f"{' '.join(title_words(title))} {k}: {v}" for k, v in stated]
            elif re.search("demand|traffic", key) and value not in ({}, []):
                self.skip_demands(quoted(title))

    def skip_demands(self, what: str, cure: str = "with a table of source,target,units") -> None:
        warning = f"did not read {what} as demands. Give --demands {cure}."
        if warning not in self.traffic_warnings:
            self.traffic_warnings.append(warning)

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

    def add_named_links(self, links: Iterable[DraftLink]) -> None:
        """Add links and their nodes, from a format that lists no nodes."""
        links = list(links)
        spellings = usual_spellings(name for link in links for name in link[:2])
        for link in links:
            for name in link[:2]:
                if (usual := spellings[name_key(name)]) not in self.nodes:
                    # The label as written lets `assemble` report a name that had to be changed.
                    label = {"label": name} if clean_name(name) == usual else {}
                    self.add_node(usual, label, link.where)
            self.add_link(*link)
        seen: dict[tuple[str, ...], str] = {}
        for name, node in self.nodes.items():
            letters = (field_key(name), *re.findall(r"[-+]$|\d+", name))
            if any(map(str.isalpha, name)) and (other := seen.setdefault(letters, name)) != name:
                self.reading.warn(
                    f"took {other!r} and {name!r} for two nodes. If they are one, spell it alike.",
                    node.where,
                )

    def add_traffic(
        self, source: str, target: str, volume: object, where: str, needs: Needs = NO_NEEDS
    ) -> None:
        self.traffic.append(DraftDemand(source, target, volume, where, needs))
        check_count(len(self.traffic), MAX_DEMANDS, "demands", self.reading.origin)


def attributes_of(pairs: Iterable[tuple[object, object]]) -> dict[str, object]:
    """Attributes by `field_key`, without the empty ones. Beside `id`, an `ID` is ignored."""
    attributes: dict[str, object] = {}
    for title, value in filled(pairs).items():
        if (key := field_key(title)) == title or key not in attributes:
            attributes[key] = value
    return attributes


def filled(pairs: Iterable[tuple[object, object]]) -> dict[str, object]:
    """Attributes by their titles as written, without the empty ones."""
    return {
        str(title): value
        for title, value in pairs
        if value is not None and not (isinstance(value, str) and not value.strip())
    }


def titles_of(links: Iterable[DraftLink]) -> dict[str, str]:
    """The titles of the links' attributes, by `field_key`."""
    titles = {title for link in links for title in link.attributes}
    return {field_key(title): printable(title)[:70] for title in sorted(titles)}


def columns_of(links: Iterable[DraftLink]) -> dict[str, dict[int, object]]:
    """The links' attributes by `field_key`, each by the position of the links that have it."""
    columns: dict[str, dict[int, object]] = {}
    for index, link in enumerate(links):
        for title, value in link.attributes.items():
            columns.setdefault(field_key(title), {})[index] = value
    return columns


def first_of(attributes: Attributes, *keys: str) -> object:
    return next((attributes[key] for key in keys if key in attributes), None)

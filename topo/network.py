"""The network model: nodes, the spans between them, and the demands on them."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, model_validator

from codedpath.topo.errors import InputError, suggestion
from codedpath.topo.numbering import DeviceNumbering
from codedpath.topo.storage import Record, SparseRecord
from codedpath.topo.switch import Host, Port, Switch

if TYPE_CHECKING:
    import networkx as nx

MS_PER_KM = 0.005
"""Light in fibre takes 5 microseconds per km."""

Ends = tuple[str, str]
Route = tuple[str, ...]
"""The nodes that a path visits, in order."""
Protection = Literal["none", "any", "lossless"]


def span_key(a: str, b: str) -> Ends:
    """The same pair whichever way round a span is named."""
    return (a, b) if a <= b else (b, a)


def spans_of(route: Sequence[str]) -> list[Ends]:
    """The keys of the spans that a path crosses, in order."""
    return [span_key(a, b) for a, b in pairwise(route)]


def neighbours_on(spans: Iterable[Ends]) -> dict[str, list[str]]:
    """For each node on these spans, the nodes next to it, in the spans' order."""
    neighbours: dict[str, list[str]] = {}
    for a, b in spans:
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    return neighbours


class Node(SparseRecord):
    """A site with a switch. `lat` and `lon` are in degrees, if its place is known."""

    _optional = ("switch",)

    name: str = Field(min_length=1)
    lat: float | None = None
    lon: float | None = None
    switch: Switch | None = None
    """There if the network came from a Mininet topology."""


class Span(SparseRecord):
    """The fibre between two nodes. It carries both directions, and a cut takes both."""

    _optional = ("ports", "capacity")

    ends: Ends
    km: float = Field(gt=0)
    assumed: bool = False
    """The input gave no real length, so `km` is a stand-in."""
    ports: tuple[Port, Port] | None = None
    """Its port at each of `ends`, if the network came from a Mininet topology."""
    capacity: int | None = Field(default=None, ge=0)
    """How many connections it can carry, if the input says."""

    @property
    def key(self) -> Ends:
        return span_key(*self.ends)

    @property
    def delay_ms(self) -> float:
        return self.km * MS_PER_KM


class Demand(SparseRecord):
    """`units` connections between two nodes."""

    _optional = ("protection", "max_ms")

    ends: Ends
    units: int = Field(default=1, ge=1)
    protection: Protection = "any"
    """Whether they need no protection, any kind, or one that loses no packet to a cut."""
    max_ms: float | None = Field(default=None, gt=0)
    """The longest that each may take to be restored."""


class Network(Record):
    """Nodes and the spans between them. At most one span joins a pair of nodes."""

    name: str
    nodes: tuple[Node, ...]
    spans: tuple[Span, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({node.name.casefold() for node in self.nodes}) < len(self.nodes):
            raise ValueError("two nodes have the same name")
        for a, b in (span.ends for span in self.spans):
            if a == b or a not in self.node_index or b not in self.node_index:
                raise ValueError(f"span {a}-{b} does not join two nodes of the network")
        if len(self.span_index) < len(self.spans):
            raise ValueError("a span is listed twice")
        if any(node.switch for node in self.nodes) or any(span.ports for span in self.spans):
            DeviceNumbering(self)  # refuses a name or a number that is used twice
        return self

    @cached_property
    def numbering(self) -> DeviceNumbering:
        """The names and numbers of its switches, ports and hosts in a lab."""
        return DeviceNumbering(self)

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {node.name: index for index, node in enumerate(self.nodes)}

    @cached_property
    def span_index(self) -> dict[Ends, int]:
        """Each span's position, by its `span_key`."""
        return {span.key: index for index, span in enumerate(self.spans)}

    @property
    def length_note(self) -> str:
        """The sentence to show beside times that rest on assumed lengths, or "" if none does."""
        assumed = ["-".join(span.ends) for span in self.spans if span.assumed]
        if not assumed:
            return ""
        if len(assumed) == len(self.spans):
            return "Every span's length is assumed, so delays and times are only relative."
        listed = ", ".join(assumed[:3]) + (", ..." if len(assumed) > 3 else "")
        return (
            f"The length of {len(assumed):,} of the {len(self.spans):,} spans is assumed "
            f"({listed}), and so is every delay and time that rests on it."
        )

    def node_named(self, name: str) -> str:
        """The network's own spelling of a name that a user typed in any letter case."""
        for node in self.nodes:
            if node.name.casefold() == name.casefold():
                return node.name
        raise InputError(f"{self.name} has no node {name!r}. {suggestion(name, self.node_index)}")

    def host_named(self, name: str) -> tuple[str, Host]:
        """A host and its node. The user may name the host, its switch, or its node."""
        is_node = any(node.casefold() == name.casefold() for node in self.node_index)
        node = (None if is_node else self.numbering.node_of(name)) or self.node_named(name)
        hosts = self.numbering.hosts(node)
        return node, next((host for host in hosts if host.name == name), hosts[0])

    def span_named(self, a: str, b: str) -> Ends:
        """The ends of the span that a user named, in the user's order."""
        a, b = self.node_named(a), self.node_named(b)
        if span_key(a, b) not in self.span_index:
            others = neighbours_on(self.span_index).get(a, [])
            raise InputError(f"No span joins {a} and {b}. {a} has spans to: {', '.join(others)}.")
        return a, b

    def km(self, route: Sequence[str]) -> float:
        return sum(self.spans[self.span_index[key]].km for key in spans_of(route))

    def delay_ms(self, route: Sequence[str]) -> float:
        return self.km(route) * MS_PER_KM

    def graph(self) -> "nx.Graph":
        """A new NetworkX graph whose edges have the attribute `km`."""
        import networkx as nx  # slow to import, and most commands never need it

        graph = nx.Graph()
        graph.add_nodes_from(self.node_index)
        graph.add_weighted_edges_from(((*s.ends, s.km) for s in self.spans), weight="km")
        return graph

"""The plan: a network, its connections and their protection. It stands alone as a file."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from codedpath.topo.network import Ends, Network, Protection, Route, span_key, spans_of
from codedpath.topo.storage import Record
from codedpath.topo.viewed import Viewed, views

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLAN_FORMAT = 1

Rule = Literal["strict", "extended"]


def _optional(default: Any = None) -> Any:
    """A field that is written only if it was asked for."""
    return Field(default, exclude_if=lambda value: value == default)


class Connection(Record):
    """One unit of traffic, both ways. Its paths run from `ends[0]` to `ends[1]`."""

    id: int
    ends: Ends
    primary: Route
    spp_backup: Route | None = None
    protection: Protection = _optional("any")
    max_ms: Annotated[float, Field(gt=0)] | None = _optional()
    """Its own limit on restoration."""

    def crosses(self, span: Ends) -> bool:
        return span_key(*span) in spans_of(self.primary)


class Group(Record):
    """Connections with span-disjoint primaries, and the one tree that joins their ends."""

    connections: tuple[int, ...]
    tree: tuple[Ends, ...]


class DiversityFlow(Record):
    """One direction of a connection. Its primary runs from its source to its group's node."""

    connection: int
    primary: Route


class DiversityGroup(Record):
    """Flows to one node, and the tree that XORs their blocks on the way there.

    The primaries and the tree are pairwise span-disjoint. Each span of the tree is written in the
    direction of travel: its second node is the one nearer to `to`.
    """

    to: str
    flows: tuple[DiversityFlow, ...]
    tree: tuple[Ends, ...]

    def tree_path(self, source: str) -> Route:
        """The nodes from a node of a verified tree to `to`."""
        onward, path = dict(self.tree), [source]
        while path[-1] != self.to:
            path.append(onward[path[-1]])
        return tuple(path)


class HybridMember(Record):
    """A connection of a hybrid plan's two-way group. Its primary runs from its first end."""

    connection: int
    primary: Route


class HybridGroup(Record):
    """A CPP group whose connections have primaries of their own."""

    connections: tuple[HybridMember, ...]
    tree: tuple[Ends, ...]


class HybridGroups(Record):
    """Each protected connection is in one of `groups`, or has both its flows in `diversity`."""

    groups: tuple[HybridGroup, ...] = ()
    diversity: tuple[DiversityGroup, ...] = ()


class PCycle(Record):
    """A cycle of spare capacity, `copies` units wide. Its last node joins its first."""

    nodes: Route
    copies: int = Field(default=1, ge=1)

    @property
    def spans(self) -> list[Ends]:
        """The keys of the spans that the cycle runs on, in order."""
        return spans_of((*self.nodes, self.nodes[0]))


class Risk(Record):
    """Spans that fail together: a duct, or all the spans of a node."""

    name: str
    spans: tuple[Ends, ...]
    node: str | None = _optional()
    """The node that fails, if the risk is one. It sets no rule for connections that end there."""


class Unprotected(Record):
    """A connection that has no protection at all, because a single span can part its ends."""

    connection: int
    reason: str


class Exposed(Record):
    """A connection that survives any single cut, but could not be protected against one risk."""

    connection: int
    risk: str
    reason: str


class RestorationGoal(Record):
    """The limit on restoration that a plan was made for, and the lab settings that it assumes."""

    max_ms: Annotated[float, Field(gt=0)] | Literal["least"] | None = None
    """For every connection, at a cut anywhere on any span. A connection may have a lower one."""
    round_ms: float = Field(default=0.5, gt=0)
    x_ms: float = Field(default=1.0, ge=0)
    rule_ms: float = Field(default=0.0, ge=0)
    compute_ms: float = Field(default=0.0, ge=0)
    controller_at: str | None = None
    control_delay: bool = True


class Spare(Record):
    """Spare capacities, as fractions of the shortest working capacity."""

    cpp: float | None = None
    cpp_lower_bound: float | None = None
    spp: float | None = None
    one_plus_one: float | None = None
    spp_lower_bound: float | None = None
    spp_continuity: float | None = None
    """SPP with wavelength continuity, partition by partition. Only the paper's method has it."""
    cpp_with_cycles: float | None = None
    """The objective of the paper's conversion, before the groups are made into valid trees."""
    cpp_longest_dropped: float | None = _optional()
    """What those groups would need if each cycle only lost its longest span. Not a valid plan."""
    longest_dropped_invalid: float | None = _optional()
    """The share of the trees made in that way that break the rule."""
    diversity: float | None = _optional()
    diversity_lower_bound: float | None = _optional()
    hybrid: float | None = _optional()
    hybrid_lower_bound: float | None = _optional()
    p_cycle: float | None = _optional()
    p_cycle_lower_bound: float | None = _optional()


class Plan(Viewed, Record):
    """A network, its connections, and what each kind of protection needs to know about them.

    >>> plan = make_plan("cost239", "gravity:3")
    >>> len(plan.connections), len(plan.network.spans)
    (3, 26)
    >>> figure = plan.plot()
    """

    format: int = PLAN_FORMAT
    rule: Rule
    method: str
    network: Network
    connections: tuple[Connection, ...]
    groups: tuple[Group, ...]
    unprotected: tuple[Unprotected, ...] = ()
    spare: Spare = Spare()
    diversity: tuple[DiversityGroup, ...] | None = _optional()
    """Holds both flows of each protected connection. The others keep the connection's primary."""
    hybrid: HybridGroups | None = _optional()
    p_cycles: tuple[PCycle, ...] | None = _optional()
    """They protect every unit on every span that is not a bridge, against single cuts."""
    risks: tuple[Risk, ...] = _optional(())
    exposed: tuple[Exposed, ...] = _optional(())
    """One entry for each connection and each risk that it is not protected against."""
    restoration: RestorationGoal | None = _optional()
    fit: bool = _optional(False)
    """Whether each scheme was to keep within the spans' capacities."""
    backups: dict[str, dict[int, Route]] | None = _optional()
    """By scheme and connection: backups of its own, where a limit or a capacity asks for them."""
    parts: dict[str, Any] | None = _optional()
    """What users' own parts store, by their names."""

    @cached_property
    def connection_by_id(self) -> dict[int, Connection]:
        return {connection.id: connection for connection in self.connections}

    @cached_property
    def group_of(self) -> dict[int, int]:
        """The position in `groups` of each protected connection, by connection id."""
        return {c: index for index, group in enumerate(self.groups) for c in group.connections}

    @cached_property
    def unlike_groups(self) -> dict[int, Group]:
        """By position. Heavy traffic repeats the same primaries on the same tree many times."""
        first: dict[object, int] = {}
        for index, group in enumerate(self.groups):
            primaries = (self.connection_by_id[n].primary for n in group.connections)
            first.setdefault((group.tree, *primaries), index)
        return {index: self.groups[index] for index in first.values()}

    @cached_property
    def diversity_of(self) -> dict[tuple[int, str], tuple[int, DiversityFlow]]:
        """Each flow, and its group's position in `diversity`, by connection id and destination."""
        return {
            (flow.connection, group.to): (index, flow)
            for index, group in enumerate(self.diversity or ())
            for flow in group.flows
        }

    def with_parts(self, spare: Mapping[str, float | None], **fields: object) -> "Plan":
        """A new plan with these spare capacities and fields, and nothing cached from this one."""
        kept = {name: getattr(self, name) for name in Plan.model_fields}
        return Plan.model_validate(kept | fields | {"spare": self.spare.model_copy(update=spare)})

    def plot(self, scheme: str = "cpp") -> "Figure":
        """A map of the capacity that a scheme takes on each span, and of its groups' trees."""
        figure: Figure = views().plot_plan(self, scheme)
        return figure

    def _in_brief(self) -> str:
        counts = f"{len(self.connections):,} connections in {len(self.groups):,} groups"
        return f"{self.network.name}, {len(self.network.spans):,} spans, {counts}, {self.rule} rule"

    def busiest_span(self) -> Ends:
        """The span that the most primaries cross."""
        return max(
            (span.ends for span in self.network.spans),
            key=lambda ends: sum(connection.crosses(ends) for connection in self.connections),
        )

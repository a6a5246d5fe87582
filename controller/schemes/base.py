"""What every scheme states about itself. The base class is the scheme `none`."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import TypeVar, cast

from codedpath.controller import reach, rules
from codedpath.controller.program import Detour, Program, Rule
from codedpath.hosts.configuration.records import Lane, Protection
from codedpath.planning.part import PlanPart
from codedpath.planning.plan import Connection, DiversityGroup, Group, Plan, RestorationGoal
from codedpath.planning.routes import Routes
from codedpath.planning.routes import Units as Units
from codedpath.planning.routes import is_whole as is_whole
from codedpath.planning.routing import SafeBackups, shortest_working_km
from codedpath.planning.spp.timing import BackupTiming
from codedpath.planning.survival import FlowKey, spans_down
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, Route, span_key, spans_of

T = TypeVar("T")


@dataclass(frozen=True)
class Outage:
    """One flow meeting one cut: all that a prediction may depend on."""

    plan: Plan
    program: Program
    connection: Connection
    primary: Route
    """In the flow's direction."""
    span: Ends
    detection_ms: float
    """How long the switches take to notice. Infinite if they never do."""
    round_ms: float
    hitless: bool
    also_down: frozenset[Ends] = frozenset()
    """The keys of other spans that are down, such as the rest of a duct or of a node's."""
    one_way: bool = False
    """Whether only the flow's own direction is cut, so that the far end notices first."""
    hello_wait_ms: float = 0.0
    """How long that end waits for its next BFD message, in which it tells the other."""
    last_light_ms: Mapping[Ends, float] = field(default_factory=dict)
    """By (from, to): how long after the cut light still reaches `to`. Empty if the whole span goes
    dark at once."""
    node_ms: float = 0.0
    """The part of each span's delay that is spent in the node at its end."""
    earlier: frozenset[Ends] = frozenset()
    """Those of `also_down` that were down, and dealt with, before the cut."""

    @property
    def down(self) -> frozenset[Ends]:
        return self.also_down | {span_key(*self.span)}

    @property
    def flow(self) -> FlowKey:
        return self.connection.id, self.primary[-1]

    @property
    def before_cut(self) -> str:
        """The last node that the flow still reaches on its primary."""
        return self.primary[self._cut_hops[0]]

    @property
    def head_ms(self) -> float:
        """The primary's delay from the source to the cut span."""
        return self.plan.network.delay_ms(self.primary[: self._cut_hops[0] + 1])

    @property
    def tail_ms(self) -> float:
        """How long packets that had passed the cut keep arriving."""
        before, *onward = self.primary[self._cut_hops[-1] :]
        return self._last_frame_ms(before, onward[0]) + self.plan.network.delay_ms(onward)

    @property
    def _cut_hops(self) -> list[int]:
        return [hop for hop, span in enumerate(spans_of(self.primary)) if span in self.down]

    @property
    def echo_ms(self) -> float:
        """How long after detection the switch before the cut knows of it."""
        return self.notice_ms(self.before_cut, self.primary[self._cut_hops[0] + 1])

    def notice_ms(self, node: str, other: str) -> float:
        """How long after detection `node` knows that its span to `other` is down."""
        if self.one_way and (node, other) == self.span:
            telling_ms = self.hello_wait_ms + self.plan.network.delay_ms(self.span)
            return self._last_frame_ms(node, other) + telling_ms
        if self.detection_ms:  # BFD misses frames, and a carrier is light
            return self._last_frame_ms(other, node)
        return self.last_light_ms.get((other, node), 0.0)

    def _last_frame_ms(self, a: str, b: str) -> float:
        return self.last_light_ms[a, b] + self.node_ms if (a, b) in self.last_light_ms else 0.0

    def gap_ms(self, arrival_ms: float) -> float | None:
        """The gap, if the first rerouted packet arrives `arrival_ms` after the cut is noticed."""
        gap_ms = self.detection_ms + arrival_ms - self.tail_ms
        return max(0, gap_ms) if math.isfinite(gap_ms) else None


class Scheme:
    """A way to protect connections. This one does nothing, which shows that a cut is real.

    >>> class Mine(Scheme):
    ...     name = "mine"
    >>> plan = make_plan("cost239", "gravity:3")
    >>> Simulator(plan, Mine()).measure(plan.busiest_span()).lost > 0
    True
    """

    name = "none"
    description = "no protection"
    explanation = "Nothing. The flows that cross the span stop until it is repaired."
    """What happens at a cut, in a sentence or two for a class."""
    colour = "#777777"
    marker = "P"
    """Matplotlib's. It tells schemes apart on a grey printer."""
    rank = 100
    """Lists of schemes are in this order."""
    protection: Protection = "none"
    """What the agents do."""
    lossless = False
    """Whether a cut that it protects against loses no packet."""
    needs_detection = False
    """Whether the switches must notice a cut."""
    uses_controller = False
    """Whether X and the controller's position can matter."""
    sequential = False
    """Whether the controller configures a backup's switches one after another."""
    own_controller = False
    """Whether a controller of the user's makes the rules, which needs a live lab."""
    app: str | None = None
    """The path of a user's Ryu app that runs as the controller."""
    remote: tuple[str, int] | None = None
    """The address and port of a user's controller that already runs."""
    part: PlanPart | None = None
    """The part of a plan that it runs, which says how that is planned and verified."""
    plan_options: tuple[str, ...] = ()
    """What `codedpath plan` must be given, for a plan to have this scheme's part."""
    speed_limit: str | None = None
    """The keyword of `make_plan` that trades this scheme's spare capacity for speed."""
    backup_timing: type[BackupTiming] | None = None
    """How soon a backup takes over, in a scheme that has backups."""
    _known: tuple[Plan, dict[str, object]] | None = None

    def __init_subclass__(cls) -> None:
        if "part" in vars(cls) and cls.part and cls.part.optional:
            cls.plan_options = ("--with", cls.name)

    @property
    def coded(self) -> bool:
        """Whether the agents XOR packets."""
        return self.protection not in ("none", "duplicate")

    @property
    def two_way(self) -> bool:
        """Whether it codes both directions of a connection together, as CPP does."""
        return self.protection == "coded"

    @property
    def computes_backups(self) -> bool:
        """Whether the built-in controller works at a cut. A user's takes the time that it takes."""
        return self.uses_controller and not self.own_controller

    @property
    def sends_ahead(self) -> bool:
        """Whether the agents send protection all the time, so that nothing is switched at a cut."""
        return self.protection != "none"

    def supports(self, plan: Plan) -> bool:
        """Whether the plan has this scheme's part."""
        return self.part is None or self.part.is_in(plan)

    def require(self, plan: Plan) -> None:
        if not self.supports(plan):
            raise InputError(
                f"This plan has no part for the scheme {self.name}. Plan it again with "
                f"`codedpath plan ... {' '.join(self.plan_options)}`."
            )
        if self.part and self.part.name in (plan.parts or ()):
            self.part.verify(plan)  # the plan may have been read before the part's file was

    def carries(self, plan: Plan, connection: Connection) -> bool:
        """Whether a connection has traffic at all under this scheme."""
        return True

    def primary(self, plan: Plan, connection: Connection, source: str) -> Route:
        """The path that a connection's packets from `source` take while nothing is cut."""
        one_way = self.once(plan, self._one_way_primaries)
        return one_way.get((connection.id, source)) or rules.oriented(connection.primary, source)

    def backup(self, plan: Plan, connection: Connection) -> Route | None:
        """The second path between a connection's ends, in a scheme that has one."""
        if self.protection != "duplicate" or connection.protection == "none":
            return None
        primary = self.primary(plan, connection, connection.ends[0])
        planned = (plan.backups or {}).get(BackupTiming.name)
        if planned and primary == connection.primary:
            return planned.get(connection.id)
        return self.once(plan, SafeBackups).shortest(connection, primary)

    def cpp_groups(self, plan: Plan) -> Sequence[Group]:
        """The groups of connections that are coded both ways."""
        return plan.groups if self.two_way else ()

    def diversity_groups(self, plan: Plan) -> Sequence[DiversityGroup]:
        """The groups of flows that are coded towards one node."""
        return (plan.diversity or ()) if self.protection == "diversity" else ()

    def routes_for(self, plan: Plan) -> Routes:
        """What the four methods above give, as one record."""
        return self.once(plan, self._gather_routes)

    def recovery_route(
        self, plan: Plan, connection: Connection, primary: Route, span: Ends
    ) -> Route | None:
        """The way that a flow on `primary` reaches its target while `span` is cut, if any."""
        backup = self.backup(plan, connection)
        return backup and rules.oriented(backup, primary[0])

    def rules(self, plan: Plan, lane: Lane) -> Sequence[Rule]:
        """The static rules that carry one lane."""
        return rules.along(plan.network, lane)

    def static_rules(self, plan: Plan, lanes: Sequence[Lane]) -> Sequence[Rule]:
        """All the rules that the switches hold before any cut."""
        return [rule for lane in lanes for rule in self.rules(plan, lane)]

    def detour(self, plan: Plan, connection: Connection, lanes: list[Lane]) -> Detour | None:
        """What the controller sets up while a connection's primary is down."""
        return None

    def spare(self, plan: Plan) -> float | None:
        """Spare capacity, as a fraction of the shortest working capacity. None if unknown."""
        reserved = self.reserved_units(plan)
        both_ways_km = sum(plan.network.km(hop) * units for hop, units in reserved.items())
        shortest_km = shortest_working_km(plan.network, plan.connections)
        return max(0.0, round(both_ways_km / 2 / shortest_km - 1, 12)) if shortest_km else 0.0

    def working_units(self, plan: Plan) -> Units:
        """The capacity that the primaries take."""
        primaries = self.routes_for(plan).primaries.values()
        return Counter(hop for primary in primaries for hop in pairwise(primary))

    def spare_units(self, plan: Plan) -> Units:
        """The capacity that is set aside for protection."""
        return self.routes_for(plan).spare_units()

    def reserved_units(self, plan: Plan) -> Units:
        """Working and spare capacity together. A direction that has none is left out."""
        return self.working_units(plan) + self.spare_units(plan)

    def predict_gap_ms(self, outage: Outage) -> float | None:
        """The modelled gap, or None if the flow is not expected to recover."""
        return None

    def worst_restoration_ms(self, plan: Plan, goal: RestorationGoal) -> dict[int, float]:
        """By connection that survives every single cut: the latest that either flow is restored.

        It is the worst of `predict_gap_ms` over all places of a cut, in a form that is quick. Where
        rules wait in a switch's queue, it is an estimate on the safe side.
        """
        if self.backup_timing is None:
            return {}
        routes = self.routes_for(plan)
        worst_ms = cache(self.backup_timing(routes.plan, goal).worst_ms)
        return {
            number: worst_ms(routes.plan.connection_by_id[number].primary, backup)
            for number, backup in routes.backups.items()
        }

    def unrecoverable(
        self, plan: Plan, spans: Collection[Ends] = (), nodes: Collection[str] = ()
    ) -> set[int]:
        """The connections that lose either direction while these spans and nodes are down."""
        routes, down = self.routes_for(plan), spans_down(plan, spans, nodes)
        uncoded = {flow[0] for flow in routes.flows_across(down) if not routes.is_coded(flow)}
        lost = {n for n in uncoded if not self.survives(plan, plan.connection_by_id[n], down)}
        return lost | {number for number, _ in routes.undecodable(down)}

    def survives(self, plan: Plan, connection: Connection, down: frozenset[Ends]) -> bool:
        """Whether a connection whose primary is cut recovers, given the keys of the spans down."""
        return is_whole(self.backup(plan, connection), down)

    def out_of_reach(
        self, plan: Plan, controller_at: str | None = None, down: Collection[Ends] = ()
    ) -> set[int]:
        """The connections that recover from no cut, since the controller has no path to them."""
        return reach.out_of_reach(plan, controller_at, down) if self.uses_controller else set()

    def once(self, plan: Plan, work_out: Callable[[Plan], T]) -> T:
        """`work_out(plan)`, remembered for as long as the scheme is asked about the same plan."""
        if self._known is None or self._known[0] is not plan:
            self._known = plan, {}
        known, name = self._known[1], work_out.__qualname__
        if name not in known:
            known[name] = work_out(plan)
        return cast(T, known[name])

    def _one_way_primaries(self, plan: Plan) -> dict[tuple[int, str], Route]:
        flows = [flow for group in self.diversity_groups(plan) for flow in group.flows]
        return {(flow.connection, flow.primary[0]): flow.primary for flow in flows}

    def _gather_routes(self, plan: Plan) -> Routes:
        self.require(plan)
        primaries, backups, connections = {}, {}, []
        for connection in plan.connections:
            for source in connection.ends:
                primaries[connection.id, source] = tuple(self.primary(plan, connection, source))
            if backup := self.backup(plan, connection):
                backups[connection.id] = rules.oriented(tuple(backup), connection.ends[0])
            primary = primaries[connection.id, connection.ends[0]]
            connections.append(connection.model_copy(update={"primary": primary}))
        groups, diversity = self.cpp_groups(plan), self.diversity_groups(plan)
        as_run = plan.with_parts({}, connections=connections, groups=groups, diversity=diversity)
        return Routes(as_run, primaries, backups, dedicated=self.protection == "duplicate")

"""From a scheme's routes to the lanes that the switches carry and each agent's configuration."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from codedpath.hosts.configuration.circuit import (
    block_shape,
    header_allowance,
    hop_ms,
    lead_ms,
    most_packets,
    span_queue_ms,
)
from codedpath.hosts.configuration.host_addresses import ADDRESSES, host_addresses
from codedpath.hosts.configuration.records import (
    HISTORY_MS,
    MARGIN_MS,
    MAX_HELD_PACKETS,
    MAX_LAG_MS,
    NO_SLOT,
    CodingSettings,
    EndConfig,
    GroupConfig,
    Lane,
    LaneKind,
    LinkConfig,
    MemberConfig,
    NodeConfig,
)
from codedpath.hosts.configuration.timetable import timetable
from codedpath.hosts.configuration.trees import CodedFlow, DiversityTree, Tree, spans_along
from codedpath.hosts.wire.frames import MAX_GROUPS, MAX_PARTS, MAX_SLOTS
from codedpath.planning.plan import Connection, Plan
from codedpath.planning.routes import Routes
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, Route, span_key, spans_of

RELAY_MS = 0.5
"""The time allowed for an agent to pass on a frame that skips the timetable."""

_MAC_KINDS: dict[LaneKind, int] = {"primary": 1, "backup": 2, "tree": 3}


@dataclass(frozen=True)
class FrameRates:
    """The work that a load gives a lab, for each second of network time."""

    sent: float
    """Frames that agents send. They receive as many."""
    span_crossings: float


@dataclass(frozen=True)
class Wiring:
    """A plan under one kind of protection: the lanes for the switches, and each agent's part."""

    settings: CodingSettings
    lanes: tuple[Lane, ...]
    nodes: dict[str, NodeConfig]
    trees: tuple[Tree, ...] = field(default=(), compare=False)
    """By group. A tree's `flows` say whose block each slot is."""

    @property
    def header_allowance(self) -> float:
        """Under a unit rate, what a span needs for headers, as a fraction of its reserved units."""
        slots = [group.slots for config in self.nodes.values() for group in config.groups]
        return header_allowance(self.settings, max(slots, default=0))

    def made(self, frame: bytes) -> bool:
        """Whether a frame's source says that it comes from these lanes, under any settings."""
        return frame[6:10] == next(iter(self.nodes.values())).source_mac[:4]

    def end(self, connection_id: int, end: str) -> EndConfig:
        return next(each for each in self.nodes[end].ends if each.connection == connection_id)

    def hitless_delay_ms(self, connection_id: int, end: str) -> float:
        """The constant one-way delay towards `end` under hitless delivery. 0 if unprotected."""
        return self.end(connection_id, end).recovery_ns / self.settings.ns(1)

    def buffer_bounds(self, node: str) -> dict[str, int]:
        """Bounds on a node's high-water marks, by their names in `AgentStats`.

        The bound on waiting rounds is a prediction that holds while agents keep time. The others
        are limits that the agent enforces.
        """
        config, round_ns = self.nodes[node], self.settings.ns(self.settings.round_ms)
        lag_ns = self.settings.ns(MAX_LAG_MS + MARGIN_MS)
        waits_ns = [_last_due_ns(group) + lag_ns for group in config.groups]
        held = max((end.max_held for end in config.ends if end.recovery_ns), default=0)
        return {
            "waiting_rounds_high_water": max(waits_ns) // round_ns + 2 if waits_ns else 0,
            "words_high_water": max((group.max_words for group in config.groups), default=0),
            "held_packets_high_water": held,
            "hitless_packets_high_water": held if self.settings.hitless else 0,
        }


def frames_per_second(wiring: Wiring, rates_pps: Mapping[tuple[int, str], float]) -> FrameRates:
    """About how many frames a load makes, if nothing is cut and no sums share a frame.

    `rates_pps` is by connection and source.
    """
    sent = hops = 0.0
    for lane in wiring.lanes:
        if lane.connection is not None:
            rate_pps = rates_pps.get((lane.connection, lane.route[0]), 0.0)
            sent, hops = sent + rate_pps, hops + rate_pps * (len(lane.route) - 1)
    rounds_per_s = 1000 / wiring.settings.round_ms
    for tree in wiring.trees:
        for link in tree.links:
            ahead = tree.beyond[link]
            # A flow with both its ends on one side has cancelled before it gets to the link.
            quiet = math.prod(
                max(0.0, 1 - rates_pps.get((flow.connection, flow.source), 0.0) / rounds_per_s)
                for flow in tree.flows
                if (flow.source in ahead) != (flow.target in ahead)
            )
            rate_pps = (1 - quiet) * rounds_per_s
            sent, hops = sent + rate_pps, hops + rate_pps * (len(link) - 1)
    return FrameRates(sent, hops)


def wire(routes: Routes, settings: CodingSettings) -> Wiring:
    routes.check()
    return _WiringBuilder(routes, settings).build()


class _WiringBuilder:
    """Numbers the lanes as it first meets them, and gathers what each node must be told."""

    def __init__(self, routes: Routes, settings: CodingSettings) -> None:
        self._routes, self._plan = routes, routes.plan
        self._trees = _trees(routes.plan, settings)
        self._asks = routes.plan.rule == "extended" or settings.ambulance
        asking = self._trees[: len(routes.plan.groups)] if self._asks else ()
        paths = [tree.path(flow.source, flow.target) for tree in asking for flow in tree.flows]
        longest = max((len(spans_along(path)) for path in paths), default=0)
        self._settings = replace(settings, queue_ms=span_queue_ms(settings, longest))
        self._lanes: dict[tuple[LaneKind, Route, int | None], Lane] = {}
        self._ends: dict[str, list[EndConfig]] = defaultdict(list)
        self._groups: dict[str, list[GroupConfig]] = defaultdict(list)
        self._recovery_ns: dict[tuple[int, str], int] = {}
        self._first_of_pair: dict[Ends, int] = {}

    def build(self) -> Wiring:
        plan, settings, trees = self._plan, self._settings, self._trees
        for tree in trees:
            self._add_group(tree)
        for position, connection in enumerate(plan.connections):
            self._add_connection(position, connection)
        lanes = tuple(self._lanes.values())
        groups = plan.groups + (plan.diversity or ())
        source_mac = b"\x06" + _digest((lanes, groups))[:3] + _digest(settings)[:2]
        nodes = {
            node: NodeConfig(
                node=node,
                settings=settings,
                source_mac=self._host_mac(node) or source_mac,
                ends=tuple(self._ends[node]),
                groups=tuple(self._groups[node]),
            )
            for node in plan.network.node_index
        }
        return Wiring(settings, lanes, nodes, trees)

    def _host_mac(self, node: str) -> bytes:
        host = self._plan.network.numbering.agent_host(node)
        return host.mac_bytes if self._settings.host_macs else b""

    def _mac(self, kind: LaneKind, route: Route, connection: int | None = None) -> bytes:
        key = kind, route, connection
        if key not in self._lanes:
            mac = bytes([2, _MAC_KINDS[kind]]) + len(self._lanes).to_bytes(4)
            self._lanes[key] = Lane(self._host_mac(route[-1]) or mac, route, kind, connection)
        return self._lanes[key].mac

    def _delay_ns(self, route: Route) -> int:
        """What a packet takes along a route, with its waits for limited spans."""
        waits_ms = (len(route) - 1) * hop_ms(self._settings, coded=False)
        return self._settings.ns(self._plan.network.delay_ms(route) + waits_ms)

    def _max_held(self, recovery_ns: int) -> int:
        """After a repair, the primary's packets wait for the last ones that it lost."""
        settings = self._settings
        if settings.unit_mbps is None:
            return MAX_HELD_PACKETS
        wait_ms = recovery_ns / settings.ns(1) + settings.queue_ms
        return max(MAX_HELD_PACKETS, most_packets(settings.unit_mbps, wait_ms))

    def _add_connection(self, position: int, connection: Connection) -> None:
        backup = self._routes.backups.get(connection.id) if self._routes.dedicated else None
        recovery_ns = 0
        if backup:
            slower_ns = max(self._delay_ns(connection.primary), self._delay_ns(backup))
            recovery_ns = slower_ns + self._settings.ns(self._settings.hold_margin_ms)
        macs = []
        for node, step in zip(connection.ends, (1, -1), strict=True):
            primary = self._routes.primaries[connection.id, node]
            macs.append([self._mac("primary", primary, connection.id)])
            if backup:
                macs[-1].append(self._mac("backup", backup[::step], connection.id))
        is_first = self._first_of_pair.setdefault(span_key(*connection.ends), position) == position
        own = host_addresses(self._plan.network, connection.ends) if is_first else None
        for side, node in enumerate(connection.ends):
            own_ns = self._recovery_ns.get((connection.id, node), recovery_ns)
            self._ends[node].append(
                EndConfig(
                    connection=connection.id,
                    address=str(ADDRESSES[4 * position + 1 + side]),
                    peer_address=str(ADDRESSES[4 * position + 2 - side]),
                    send_macs=tuple(macs[side]),
                    receive_macs=tuple(macs[1 - side]),
                    recovery_ns=own_ns,
                    peer_host_mac=self._host_mac(connection.ends[1 - side]),
                    max_held=self._max_held(own_ns),
                    host_addresses=(own[side], own[1 - side]) if own else None,
                )
            )

    def _add_group(self, tree: Tree) -> None:
        settings = self._settings
        round_ns, lead_ns = settings.ns(settings.round_ms), settings.ns(lead_ms(settings.unit_mbps))
        times = timetable(tree, self._plan.network, settings)
        two_way = not isinstance(tree, DiversityTree)
        members = self._two_way_members(tree) if two_way else _one_way_members(tree.flows)
        settled_ns = max(*times.sums_ns.values(), *times.primaries_ns.values())
        settled_ns += settings.ns(MAX_LAG_MS + MARGIN_MS)
        settled_ns += max(member.round_trip_ns for _, member in members)
        history_ns = settled_ns + lead_ns + settings.patience_ns(HISTORY_MS)
        parts = 1
        if settings.unit_mbps:
            parts, _ = block_shape(settings.unit_mbps, settings.round_ms, len(tree.flows))
        for node, links in tree.links_from.items():
            group = GroupConfig(
                group=tree.group,
                slots=len(tree.flows),
                members=tuple(member for place, member in members if place == node),
                links=tuple(self._link(tree, link, times.sums_ns) for link in links),
                primaries_due_ns=times.primaries_ns.get(node, 0),
                settled_after_ns=settled_ns,
                history_rounds=math.ceil(history_ns / round_ns) + 1,
                peer_slots=tuple(member.peer_slot for _, member in members) if two_way else (),
                parts=parts,
            )
            self._groups[node].append(group)
            for member in group.members:
                if member.peer_slot != NO_SLOT:
                    recovery_ns = round_ns + lead_ns + _last_due_ns(group)
                    recovery_ns += settings.ns(settings.hold_margin_ms)
                    if member.exposed:
                        recovery_ns += settings.ns(MARGIN_MS) + member.round_trip_ns
                    self._recovery_ns[member.connection, node] = recovery_ns

    def _link(self, tree: Tree, link: Route, sums_ns: dict[Route, int]) -> LinkConfig:
        inward = link[::-1]
        return LinkConfig(
            neighbour=link[-1],
            send_mac=self._mac("tree", link) if tree.carries(link) else b"",
            receive_mac=self._mac("tree", inward) if tree.carries(inward) else b"",
            due_ns=sums_ns.get(inward, 0),
            hops=1 + tree.depths[inward] if tree.carries(inward) else 0,
            beyond=frozenset(
                slot for slot, node in enumerate(tree.slot_nodes) if node in tree.beyond[link]
            ),
        )

    def _two_way_members(self, tree: Tree) -> list[tuple[str, MemberConfig]]:
        """The node and the place of each end, by the slot that it sends."""
        primaries = [set(spans_of(flow.primary)) for flow in tree.flows]
        slots = {(flow.connection, flow.source): slot for slot, flow in enumerate(tree.flows)}
        whole = spans_along(tree.links)
        members = []
        for slot, flow in enumerate(tree.flows):
            path = tree.path(flow.source, flow.target)
            spans = spans_along(path)
            one_way_ns = sum(self._delay_ns(link) + self._settings.ns(RELAY_MS) for link in path)
            member = MemberConfig(
                connection=flow.connection,
                slot=slot,
                peer_slot=slots[flow.connection, flow.target],
                asks=self._asks,
                exposed=not whole.isdisjoint(primaries[slot]),
                rivals=frozenset(n for n, other in enumerate(primaries) if spans & other),
                round_trip_ns=2 * one_way_ns,
            )
            members.append((flow.source, member))
        return members


def _one_way_members(flows: list[CodedFlow]) -> list[tuple[str, MemberConfig]]:
    return [
        place
        for slot, flow in enumerate(flows)
        for place in (
            (flow.source, MemberConfig(flow.connection, slot=slot, peer_slot=NO_SLOT)),
            (flow.target, MemberConfig(flow.connection, slot=NO_SLOT, peer_slot=slot)),
        )
    ]


def _digest(value: object) -> bytes:
    return hashlib.sha256(repr(value).encode()).digest()


def _last_due_ns(group: GroupConfig) -> int:
    """When the timetable has an agent's last input of a round, counted from the round's end."""
    return max(group.primaries_due_ns, *(link.due_ns for link in group.links))


def _trees(plan: Plan, settings: CodingSettings) -> tuple[Tree, ...]:
    two_way = [Tree(plan, group) for group in range(len(plan.groups))]
    one_way = enumerate(plan.diversity or (), start=len(two_way))
    trees = (*two_way, *(DiversityTree(number, group) for number, group in one_way))
    largest = max((len(tree.flows) for tree in trees), default=0)
    if len(trees) > MAX_GROUPS or largest > MAX_SLOTS:
        raise InputError(
            f"Agents take up to {MAX_GROUPS} groups of up to {MAX_SLOTS} flows, and "
            f"this plan has {len(trees)} of up to {largest}. Plan fewer demands."
        )
    unit_mbps = settings.unit_mbps
    if trees and unit_mbps and block_shape(unit_mbps, settings.round_ms, largest)[0] > MAX_PARTS:
        raise InputError(
            f"A round of {settings.round_ms:g} ms at {unit_mbps:g} Mbit/s is more than a block "
            "holds. Lower --round-ms or --unit-mbps."
        )
    return trees

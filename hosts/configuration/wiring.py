"""From a plan to the lanes that the switches carry and the configuration of every agent."""

import hashlib
import math
from collections import defaultdict
from dataclasses import dataclass
from ipaddress import IPv4Network

from codedpath.hosts.configuration.circuit import header_allowance
from codedpath.hosts.configuration.records import (
    HISTORY_MS,
    MARGIN_MS,
    MAX_HELD_PACKETS,
    MAX_LAG_MS,
    MAX_WORDS,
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
from codedpath.hosts.configuration.trees import Tree, spans_along
from codedpath.hosts.wire.frames import MAX_GROUPS, MAX_SLOTS
from codedpath.planning.plan import Connection, Plan
from codedpath.planning.routing import dedicated_backup
from codedpath.topo.errors import InputError
from codedpath.topo.network import Route, spans_of

ADDRESSES = IPv4Network("10.64.0.0/10")
"""Each connection takes the next /30 of these."""
RELAY_MS = 0.5
"""The time allowed for an agent to pass on a frame that skips the timetable."""

_MAC_KINDS: dict[LaneKind, int] = {"primary": 1, "backup": 2, "tree": 3}


@dataclass(frozen=True)
class Wiring:
    settings: CodingSettings
    lanes: tuple[Lane, ...]
    nodes: dict[str, NodeConfig]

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
        waits_ns = [_last_due_ns(group, self.settings) for group in config.groups]
        protected = any(end.recovery_ns for end in config.ends)
        return {
            "waiting_rounds_high_water": max(waits_ns) // round_ns + 2 if waits_ns else 0,
            "words_high_water": MAX_WORDS if config.groups else 0,
            "held_packets_high_water": MAX_HELD_PACKETS if protected else 0,
            "hitless_packets_high_water": (
                MAX_HELD_PACKETS if protected and self.settings.hitless else 0
            ),
        }


def wire(plan: Plan, settings: CodingSettings) -> Wiring:
    """Wire a plan that the verifier has passed."""
    return _Builder(plan, settings).build()


class _Builder:
    def __init__(self, plan: Plan, settings: CodingSettings) -> None:
        self._plan, self._settings = plan, settings
        self._lanes: dict[tuple[LaneKind, Route, int | None], Lane] = {}
        self._ends: dict[str, list[EndConfig]] = defaultdict(list)
        self._groups: dict[str, list[GroupConfig]] = defaultdict(list)
        self._recovery_ns: dict[tuple[int, str], int] = {}

    def build(self) -> Wiring:
        plan, settings = self._plan, self._settings
        if settings.protection == "coded":
            _check_size(plan)
            for group in range(len(plan.groups)):
                self._add_group(Tree(plan, group))
        for position, connection in enumerate(plan.connections):
            self._add_connection(position, connection)
        lanes = tuple(self._lanes.values())
        source_mac = b"\x06" + _digest((lanes, plan.groups))[:3] + _digest(settings)[:2]
        nodes = {
            node: NodeConfig(
                node=node,
                settings=settings,
                source_mac=source_mac,
                ends=tuple(self._ends[node]),
                groups=tuple(self._groups[node]),
            )
            for node in plan.network.node_index
        }
        return Wiring(settings, lanes, nodes)

    def _mac(self, kind: LaneKind, route: Route, connection: int | None = None) -> bytes:
        key = kind, route, connection
        if key not in self._lanes:
            mac = bytes([2, _MAC_KINDS[kind]]) + len(self._lanes).to_bytes(4)
            self._lanes[key] = Lane(mac, route, kind, connection)
        return self._lanes[key].mac

    def _delay_ns(self, route: Route) -> int:
        return self._settings.ns(self._plan.network.delay_ms(route))

    def _add_connection(self, position: int, connection: Connection) -> None:
        routes: list[tuple[LaneKind, Route]] = [("primary", connection.primary)]
        recovery_ns = 0
        if self._settings.protection == "duplicate" and (
            backup := dedicated_backup(self._plan.network, connection.primary)
        ):
            routes.append(("backup", backup))
            slower_ns = max(self._delay_ns(route) for _, route in routes)
            recovery_ns = slower_ns + self._settings.ns(MAX_LAG_MS + MARGIN_MS)
        macs = [
            tuple(self._mac(kind, route[::step], connection.id) for kind, route in routes)
            for step in (1, -1)
        ]
        for side, node in enumerate(connection.ends):
            self._ends[node].append(
                EndConfig(
                    connection=connection.id,
                    address=str(ADDRESSES[4 * position + 1 + side]),
                    peer_address=str(ADDRESSES[4 * position + 2 - side]),
                    send_macs=macs[side],
                    receive_macs=macs[1 - side],
                    recovery_ns=self._recovery_ns.get((connection.id, node), recovery_ns),
                )
            )

    def _add_group(self, tree: Tree) -> None:
        settings = self._settings
        round_ns = settings.ns(settings.round_ms)
        times, members = timetable(tree, self._plan.network, settings), self._members(tree)
        settled_ns = max(times.sums_ns.values()) + settings.ns(MAX_LAG_MS + MARGIN_MS)
        settled_ns += max(member.round_trip_ns for member in members)
        for node, links in tree.links_from.items():
            group = GroupConfig(
                group=tree.group,
                slots=len(tree.slot_nodes),
                members=tuple(each for each in members if tree.slot_nodes[each.slot] == node),
                links=tuple(self._link(tree, link, times.sums_ns[link[::-1]]) for link in links),
                primaries_due_ns=times.primaries_ns.get(node, 0),
                settled_after_ns=settled_ns,
                history_rounds=math.ceil((settled_ns + settings.ns(HISTORY_MS)) / round_ns) + 1,
            )
            self._groups[node].append(group)
            for member in group.members:
                asking_ns = member.round_trip_ns if member.exposed else 0
                self._recovery_ns[member.connection, node] = (
                    round_ns + _last_due_ns(group, settings) + asking_ns
                )

    def _link(self, tree: Tree, link: Route, due_ns: int) -> LinkConfig:
        return LinkConfig(
            neighbour=link[-1],
            send_mac=self._mac("tree", link),
            receive_mac=self._mac("tree", link[::-1]),
            due_ns=due_ns,
            hops=1 + tree.depths[link[::-1]],
            beyond=frozenset(
                slot for slot, node in enumerate(tree.slot_nodes) if node in tree.beyond[link]
            ),
        )

    def _members(self, tree: Tree) -> list[MemberConfig]:
        primaries = [set(spans_of(connection.primary)) for connection in tree.connections]
        whole = spans_along(tree.links)
        members = []
        for slot in range(len(tree.slot_nodes)):
            connection = tree.connections[slot // 2]
            path = tree.path(*connection.ends)
            spans = spans_along(path)
            one_way_ns = sum(self._delay_ns(link) + self._settings.ns(RELAY_MS) for link in path)
            members.append(
                MemberConfig(
                    connection=connection.id,
                    slot=slot,
                    asks=self._plan.rule == "extended" or self._settings.ambulance,
                    exposed=not whole.isdisjoint(primaries[slot // 2]),
                    rivals=frozenset(
                        other
                        for other in range(len(tree.slot_nodes))
                        if not spans.isdisjoint(primaries[other // 2])
                    ),
                    round_trip_ns=2 * one_way_ns,
                )
            )
        return members


def _digest(value: object) -> bytes:
    return hashlib.sha256(repr(value).encode()).digest()


def _last_due_ns(group: GroupConfig, settings: CodingSettings) -> int:
    """The longest that an agent waits for any input of a round, counted from the round's end."""
    planned_ns = max(group.primaries_due_ns, *(link.due_ns for link in group.links))
    return planned_ns + settings.ns(MAX_LAG_MS + MARGIN_MS)


def _check_size(plan: Plan) -> None:
    largest = max((len(group.connections) for group in plan.groups), default=0)
    if len(plan.groups) > MAX_GROUPS or 2 * largest > MAX_SLOTS:
        raise InputError(
            f"Agents take up to {MAX_GROUPS} groups of up to {MAX_SLOTS // 2} connections, and "
            f"this plan has {len(plan.groups)} of up to {largest}. Plan fewer demands."
        )

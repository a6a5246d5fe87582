"""The coding core: one agent's whole protocol, with no I/O. docs/protocol.md gives the theory.

Packets, frames and the time go in; frames and deliveries come out. The agent, the simulator and
the property tests all drive this same class. After any input, call `on_time` once `deadline_ns`
has come, and drain `frames` and `deliveries` in place.
"""

import struct
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Final

from zlib_ng.zlib_ng import crc32

from codedpath.hosts.configuration.records import MAX_BEHIND_MS, GroupConfig, NodeConfig
from codedpath.hosts.protocol.coding import Coder, Link, Member
from codedpath.hosts.protocol.delivery import Delivery
from codedpath.hosts.protocol.ends import CodedEnd, PlainEnd, holds_packet
from codedpath.hosts.protocol.lanes import Inlet, Outlet, ethernet_header
from codedpath.hosts.protocol.retransmit import Retransmitter
from codedpath.hosts.protocol.stats import AgentStats
from codedpath.hosts.protocol.timers import Timers
from codedpath.hosts.protocol.trace import RoundTrace, trace_round
from codedpath.hosts.wire.frames import (
    BODY_AT,
    CODED,
    CRC_BYTES,
    CRC_RESIDUE,
    ETHERNET_BYTES,
    MAX_FRAME_BYTES,
    MAX_PACKET_BYTES,
    MIN_FRAME_BYTES,
    MIN_PACKET_BYTES,
    NOTICE,
    NOTICE_BODY,
    PACKET,
    PART_BYTES,
    SECTION,
    SECTIONS_AT,
    VERSION,
)

__all__ = ["AgentStats", "Core", "RoundTrace"]

_Users = dict[int, tuple[Coder, Link, Retransmitter]]
"""The groups that share a tree lane, by number."""
_Handler = Callable[[bytes], None]
_SERIAL_AT: Final = ETHERNET_BYTES + 2
_unpack_serial: Final = struct.Struct("!Q").unpack_from
_unpack_section: Final = SECTION.unpack_from
_crc32: Final = crc32
_SECTION_BYTES: Final = SECTION.size


class Core:
    def __init__(self, config: NodeConfig, now_ns: int, hop_lag_ns: int = 0) -> None:
        """`hop_lag_ns` is a first guess at how far behind the timetable each lane will run."""
        self.frames: list[bytes] = []
        self.deliveries: list[bytes] = []
        self._config, self._hop_lag_ns = config, hop_lag_ns
        self._stats = AgentStats()
        self._timers = Timers(now_ns, config.settings.ns(MAX_BEHIND_MS))
        self._outlets: dict[bytes, Outlet] = {}
        self._filled: list[Outlet] = []
        self._inlets: dict[bytes, Inlet] = {}
        self._routes: dict[bytes, tuple[Inlet, _Handler]] = {}
        """By a frame's first bytes, up to and including its kind."""
        self._tree_lanes: dict[bytes, _Users] = {}
        self._coders: dict[int, Coder] = {}
        self._by_peer: dict[bytes, PlainEnd] = {}

        deliveries = {
            end.connection: Delivery(
                end, config.settings, self._timers, self.deliveries, self._stats
            )
            for end in config.ends
        }
        primaries = {end.connection: self._outlet(end.send_macs[0]) for end in config.ends}
        coded: dict[int, CodedEnd] = {}
        for group in config.groups:
            coded |= self._join(group, deliveries, primaries)
        for each in config.ends:
            outlets = [self._outlet(mac) for mac in each.send_macs]
            end = coded.get(each.connection) or PlainEnd(
                outlets, deliveries[each.connection], self._timers, self._stats
            )
            self._by_peer[bytes(map(int, each.peer_address.split(".")))] = end
            for mac in each.receive_macs:
                self._route(mac, PACKET, end.receive)
                if isinstance(end, CodedEnd):
                    self._route(mac, NOTICE, end.receive_notice)

    @property
    def deadline_ns(self) -> int | None:
        """When `on_time` next has work to do. It may lie in the past."""
        timers = self._timers
        if timers.soon:
            return timers.now_ns
        return timers.instants[0] if timers.instants else None

    def on_packet(self, now_ns: int, packet: bytes) -> None:
        """An IP packet from a program on this host."""
        end = self._by_peer.get(packet[16:20])
        if end and MIN_PACKET_BYTES <= len(packet) <= MAX_PACKET_BYTES and packet[0] >> 4 == 4:
            self._timers.now_ns = now_ns
            self._stats.packets_in += 1
            end.send(now_ns, packet)
        else:
            self._stats.unroutable_packets += 1

    def on_frame(self, now_ns: int, frame: bytes) -> None:
        """An Ethernet frame from the switch. Any bytes at all are safe."""
        self._stats.frames_in += 1
        route = self._routes.get(frame[:_SERIAL_AT])
        if route is None and frame[:ETHERNET_BYTES] not in self._inlets:
            self._stats.foreign_frames += 1
            return
        if (
            route is None
            or not MIN_FRAME_BYTES <= len(frame) <= MAX_FRAME_BYTES
            or _crc32(frame) != CRC_RESIDUE
        ):
            self._stats.malformed_frames += 1
            return
        inlet, handler = route
        (serial,) = _unpack_serial(frame, _SERIAL_AT)
        if serial == inlet.serial + 1:
            inlet.serial = serial
        elif not inlet.admits(serial):
            self._stats.replayed_frames += 1
            return
        self._timers.now_ns = now_ns
        handler(frame)

    def on_time(self, now_ns: int) -> None:
        self._timers.run(now_ns)
        if self._filled:
            for outlet in self._filled:
                outlet.send_sums()
            self._filled.clear()

    def stats(self) -> AgentStats:
        outlets = self._outlets.values()
        return replace(
            self._stats,
            frames_out=sum(outlet.sent for outlet in outlets),
            coded_frames_out=sum(outlet.coded_frames for outlet in outlets),
            sums_out=sum(outlet.sums for outlet in outlets),
        )

    def trace(self, group: int, round_: int | None = None) -> RoundTrace | None:
        """A round as this agent saw it, or None if it saw nothing of it or has forgotten it.

        With no round given, the agent picks a recent one that is complete everywhere, and prefers
        one that it decoded. Ask the other agents for that round within about 0.3 s.
        """
        if group not in self._coders:
            return None
        return trace_round(self._config.node, self._coders[group], self._timers.now_ns, round_)

    def _on_coded(self, users: _Users, frame: bytes) -> None:
        # This is frames.unpack_sections without its list, which the busiest path cannot afford.
        at, end = SECTIONS_AT, len(frame) - CRC_BYTES
        count = frame[BODY_AT] << 8 | frame[BODY_AT + 1]
        while (bitmap_at := at + _SECTION_BYTES) <= end and count:
            group, slots, wire_round, part, bitmap_bytes, size = _unpack_section(frame, at)
            data_at = bitmap_at + bitmap_bytes
            at = data_at + size
            if at > end or size > PART_BYTES:
                break
            if user := users.get(group):
                bits = int.from_bytes(frame[bitmap_at:data_at], "little")
                user[0].receive(user[1], slots, wire_round, part, bits, frame[data_at:at])
            else:
                self._stats.foreign_frames += 1
            count -= 1
            if not count:
                return
        self._stats.malformed_frames += 1

    def _on_uncoded(self, users: _Users, frame: bytes) -> None:
        """An ambulance or a notice on a tree lane. Both begin with their group."""
        user = users.get(frame[BODY_AT] << 8 | frame[BODY_AT + 1])
        if user is None:
            self._stats.foreign_frames += 1
        elif frame[ETHERNET_BYTES + 1] == NOTICE:
            user[2].on_notice(user[1], frame[BODY_AT : BODY_AT + NOTICE_BODY.size])
        elif holds_packet(frame):
            user[2].on_ambulance(user[1], frame[BODY_AT:-CRC_BYTES])
        else:
            self._stats.malformed_frames += 1

    def _join(
        self, group: GroupConfig, deliveries: dict[int, Delivery], primaries: dict[int, Outlet]
    ) -> dict[int, CodedEnd]:
        """Set up this agent's share of a group. Returns its ends here, by connection."""
        settings, timers, stats = self._config.settings, self._timers, self._stats
        members = [
            Member(each, group.slots, deliveries[each.connection], primaries[each.connection])
            for each in group.members
        ]
        outlets = [self._outlet(link.send_mac) for link in group.links]
        coder = Coder(
            group, settings, members, outlets, timers, self._filled, stats, self._hop_lag_ns
        )
        retransmitter = Retransmitter(coder, settings, timers, stats)
        self._coders[group.group] = coder
        for link in coder.links:
            mac = link.config.receive_mac
            users = self._tree_lanes.setdefault(mac, {})
            users[group.group] = coder, link, retransmitter
            self._route(mac, CODED, partial(self._on_coded, users))
            self._route(mac, PACKET, partial(self._on_uncoded, users))
            self._route(mac, NOTICE, partial(self._on_uncoded, users))
        round_ns = settings.ns(settings.round_ms)
        return {
            member.config.connection: CodedEnd(
                member, coder, retransmitter, round_ns, timers, stats
            )
            for member in members
        }

    def _outlet(self, mac: bytes) -> Outlet:
        if mac not in self._outlets:
            ethernet = ethernet_header(mac, self._config.source_mac)
            self._outlets[mac] = Outlet(ethernet, self._timers.now_ns, self.frames)
        return self._outlets[mac]

    def _route(self, mac: bytes, kind: int, handler: _Handler) -> None:
        ethernet = ethernet_header(mac, self._config.source_mac)
        inlet = self._inlets.setdefault(ethernet, Inlet())
        self._routes[ethernet + bytes([VERSION, kind])] = inlet, handler

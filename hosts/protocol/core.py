"""The coding core: one agent's whole protocol, with no I/O. docs/protocol.md gives the theory.

Packets, frames and the time go in; frames and deliveries come out. The agent, the simulator and
the property tests all drive this same class. After any input, call `on_time` once `deadline_ns`
has come, and drain `frames` and `deliveries` in place.
"""

import struct
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from ipaddress import ip_address
from typing import Final

from zlib_ng.zlib_ng import crc32

from codedpath.hosts.configuration.records import (
    MAX_BEHIND_MS,
    NO_SLOT,
    EndConfig,
    GroupConfig,
    NodeConfig,
)
from codedpath.hosts.protocol.coding import Coder, GroupEnd, TreeLink
from codedpath.hosts.protocol.delivery import Delivery
from codedpath.hosts.protocol.ends import CircuitEnd, CodedEnd, PlainEnd, holds_packet
from codedpath.hosts.protocol.lanes import LaneReceiver, LaneSender, ethernet_header
from codedpath.hosts.protocol.retransmit import Retransmitter
from codedpath.hosts.protocol.shaper import EndShaper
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

_Users = dict[int, tuple[Coder, TreeLink, Retransmitter]]
"""The groups that share a tree lane, by number."""
_Handler = Callable[[bytes], None]
_SERIAL_AT: Final = ETHERNET_BYTES + 2
_LABEL_AT: Final = BODY_AT + 4
_IPV6_HEADER_BYTES: Final = 40
_unpack_serial: Final = struct.Struct("!Q").unpack_from
_unpack_section: Final = SECTION.unpack_from
_crc32: Final = crc32
_SECTION_BYTES: Final = SECTION.size


class Core:
    """The protocol of one host: all its connections' ends, and its share of every group's tree.

    It routes each packet to its end by destination address, and each frame to its end or its
    group's Coder by lane. What they produce collects in `frames` and `deliveries`.
    """

    def __init__(self, config: NodeConfig, now_ns: int, hop_lag_ns: int = 0) -> None:
        """`hop_lag_ns` is a first guess at how far behind the timetable each lane will run."""
        self.frames: list[bytes] = []
        self.deliveries: list[bytes] = []
        self._config, self._hop_lag_ns = config, hop_lag_ns
        self._stats = AgentStats()
        self._timers = Timers(now_ns, config.settings.ns(MAX_BEHIND_MS))
        self._senders: dict[bytes, LaneSender] = {}
        self._filled: list[LaneSender] = []
        self._receivers: dict[bytes, LaneReceiver] = {}
        self._routes: dict[bytes, tuple[LaneReceiver, _Handler]] = {}
        """By a frame's first bytes, up to and including its kind."""
        self._tree_lanes: dict[bytes, _Users] = {}
        self._coders: dict[int, Coder] = {}
        self._by_peer: dict[bytes, PlainEnd] = {}
        """The sending ends, by the peer's IPv4 address and by its IPv6 address."""
        self._shapers: dict[PlainEnd, EndShaper] = {}
        self._shaped: dict[int, EndShaper] = {}
        """The same by connection."""
        self._labelled: dict[bytes, PlainEnd] = {}
        """Under `host_macs`, where connections share lanes: the ends by their frames' label."""

        deliveries = {
            end.connection: Delivery(
                end, config.settings, self._timers, self.deliveries, self._stats
            )
            for end in config.ends
        }
        primaries = {end.connection: self._sender(end.send_macs[0]) for end in config.ends}
        sending: dict[int, CodedEnd] = {}
        receiving: dict[int, CodedEnd] = {}
        for group in config.groups:
            for member, coded in self._join(group, deliveries, primaries):
                if member.slot != NO_SLOT:
                    sending[member.config.connection] = coded
                if member.peer_slot != NO_SLOT:
                    receiving[member.config.connection] = coded
        for each in config.ends:
            senders = [self._sender(mac) for mac in each.send_macs]
            # Both ends can work out the label from their addresses.
            lower = min(ip_address(each.address).packed, ip_address(each.peer_address).packed)
            label = int.from_bytes(lower) if each.peer_host_mac else 0
            plain = PlainEnd(senders, deliveries[each.connection], self._timers, self._stats, label)
            self._attach_sender(each, sending.get(each.connection) or plain)
            if each.peer_host_mac:
                self._labelled[lower] = plain
                self._route(each.receive_macs[0], PACKET, self._on_labelled, each.peer_host_mac)
            elif coded_end := receiving.get(each.connection):
                self._route(each.receive_macs[0], PACKET, coded_end.receive)
                self._route(each.receive_macs[0], NOTICE, coded_end.receive_notice)
            else:
                for mac in each.receive_macs:
                    self._route(mac, PACKET, plain.receive)

    @property
    def deadline_ns(self) -> int | None:
        """When `on_time` next has work to do. It may lie in the past."""
        timers = self._timers
        if timers.soon:
            return timers.now_ns
        return timers.instants[0] if timers.instants else None

    def on_packet(self, now_ns: int, packet: bytes) -> None:
        """An IP packet from a program on this host."""
        end = None
        if MIN_PACKET_BYTES <= len(packet) <= MAX_PACKET_BYTES:
            if packet[0] >> 4 == 4:
                end = self._by_peer.get(packet[16:20])
            elif packet[0] >> 4 == 6 and len(packet) >= _IPV6_HEADER_BYTES:
                end = self._by_peer.get(packet[24:_IPV6_HEADER_BYTES])
        if end is None:
            self._stats.unroutable_packets += 1
            return
        self._timers.now_ns = now_ns
        self._stats.packets_in += 1
        if self._shapers:
            self._shapers[end].offer(now_ns, packet)
        else:
            end.send(now_ns, packet)

    def on_frame(self, now_ns: int, frame: bytes) -> None:
        """An Ethernet frame from the switch. Any bytes at all are safe."""
        self._stats.frames_in += 1
        route = self._routes.get(frame[:_SERIAL_AT])
        if route is None and frame[:ETHERNET_BYTES] not in self._receivers:
            self._stats.foreign_frames += 1
            return
        if (
            route is None
            or not MIN_FRAME_BYTES <= len(frame) <= MAX_FRAME_BYTES
            or _crc32(frame) != CRC_RESIDUE
        ):
            self._stats.malformed_frames += 1
            return
        receiver, handler = route
        (serial,) = _unpack_serial(frame, _SERIAL_AT)
        if serial == receiver.serial + 1:
            receiver.serial = serial
        elif not receiver.admits(serial):
            self._stats.replayed_frames += 1
            return
        self._timers.now_ns = now_ns
        handler(frame)

    def on_time(self, now_ns: int) -> None:
        self._timers.run(now_ns)
        if self._filled:
            for sender in self._filled:
                sender.send_sums()
            self._filled.clear()

    def stats(self) -> AgentStats:
        senders = self._senders.values()
        return replace(
            self._stats,
            frames_out=sum(sender.sent for sender in senders),
            coded_frames_out=sum(sender.coded_frames for sender in senders),
            shaped_packets=sum(self.shaped().values()),
            sums_out=sum(sender.sums for sender in senders),
        )

    def shaped(self) -> dict[int, int]:
        """The packets that each end here dropped for being above the unit rate, by connection."""
        return {connection: shaper.dropped for connection, shaper in self._shaped.items()}

    def trace(self, group: int, round_: int | None = None) -> RoundTrace | None:
        """A round as this agent saw it, or None if it saw nothing of it or has forgotten it.

        With no round given, the agent picks a recent one that is complete everywhere, and prefers
        one that it decoded. Ask the other agents for that round within about 0.3 s.
        """
        if group not in self._coders:
            return None
        return trace_round(self._config.node, self._coders[group], self._timers.now_ns, round_)

    def _on_labelled(self, frame: bytes) -> None:
        if end := self._labelled.get(frame[_LABEL_AT : _LABEL_AT + 4]):
            end.receive(frame)
        else:
            self._stats.foreign_frames += 1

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

    def _attach_sender(self, config: EndConfig, end: PlainEnd) -> None:
        for _, peer in config.address_pairs:
            self._by_peer[ip_address(peer).packed] = end
        settings = self._config.settings
        if settings.unit_mbps is not None:
            shaper = EndShaper(settings.unit_mbps, settings, self._timers, end.send)
            self._shapers[end] = self._shaped[config.connection] = shaper

    def _join(
        self, group: GroupConfig, deliveries: dict[int, Delivery], primaries: dict[int, LaneSender]
    ) -> list[tuple[GroupEnd, CodedEnd]]:
        """Set up this agent's share of a group. Returns its ends here."""
        settings, timers, stats = self._config.settings, self._timers, self._stats
        members = [
            GroupEnd(each, group.slots, deliveries[each.connection], primaries[each.connection])
            for each in group.members
        ]
        senders = [self._sender(link.send_mac) for link in group.links]
        coder = Coder(
            group, settings, members, senders, timers, self._filled, stats, self._hop_lag_ns
        )
        retransmitter = Retransmitter(coder, settings, timers, stats)
        self._coders[group.group] = coder
        for link in coder.links:
            if mac := link.config.receive_mac:
                users = self._tree_lanes.setdefault(mac, {})
                users[group.group] = coder, link, retransmitter
                self._route(mac, CODED, partial(self._on_coded, users))
                for kind in (PACKET, NOTICE) if group.peer_slots else ():
                    self._route(mac, kind, partial(self._on_uncoded, users))
        make_end = CircuitEnd if coder.shape else CodedEnd
        return [(m, make_end(m, coder, retransmitter, settings, timers, stats)) for m in members]

    def _sender(self, mac: bytes) -> LaneSender:
        if mac not in self._senders:
            ethernet = ethernet_header(mac, self._config.source_mac)
            self._senders[mac] = LaneSender(ethernet, self._timers.now_ns, self.frames)
        return self._senders[mac]

    def _route(self, mac: bytes, kind: int, handler: _Handler, source: bytes = b"") -> None:
        ethernet = ethernet_header(mac, source or self._config.source_mac)
        receiver = self._receivers.setdefault(ethernet, LaneReceiver())
        self._routes[ethernet + bytes([VERSION, kind])] = receiver, handler

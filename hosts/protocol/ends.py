"""The ends of connections: numbering the packets that leave, and taking in those that arrive."""

from typing import Final

from codedpath.hosts.protocol.coding import Coder, Member
from codedpath.hosts.protocol.delivery import Delivery
from codedpath.hosts.protocol.lanes import Outlet
from codedpath.hosts.protocol.retransmit import Retransmitter
from codedpath.hosts.protocol.stats import AgentStats
from codedpath.hosts.protocol.timers import Timers
from codedpath.hosts.wire.frames import (
    AMBULANCE,
    BODY_AT,
    CRC_BYTES,
    IN_SUM,
    MAX_PACKET_BYTES,
    MAX_PARTS,
    MIN_PACKET_BYTES,
    NOTICE_BODY,
    PACKET,
    PACKET_AT,
    PART_BYTES,
    PLACE,
    PLACED_RECORD,
    RECORD,
    RECORD_AT,
    RECORD_MARK,
    ROUND_MASK,
    WITHHELD,
    coefficient,
    part_packets,
)

_NO_PLACE: Final = bytes(PLACE.size)
_RECORD_BYTES: Final = RECORD.size
_pack_place: Final = PLACE.pack
_pack_record: Final = RECORD.pack
_unpack: Final = PLACED_RECORD.unpack_from


def holds_packet(frame: bytes) -> bool:
    """Whether an intact frame's length agrees with the record in it."""
    length = len(frame) - PACKET_AT - CRC_BYTES
    return MIN_PACKET_BYTES <= length <= MAX_PACKET_BYTES and (
        frame[RECORD_AT] << 8 | frame[RECORD_AT + 1] == RECORD_MARK + length
    )


class PlainEnd:
    """An end that sends each packet on its primary, and on its backup if it has one."""

    def __init__(
        self, outlets: list[Outlet], delivery: Delivery, timers: Timers, stats: AgentStats
    ) -> None:
        self._outlets, self._delivery, self._stats = outlets, delivery, stats
        self._epoch = timers.now_ns
        self._number = 0

    def send(self, now_ns: int, packet: bytes) -> None:
        header = _pack_record(RECORD_MARK + len(packet), self._epoch, self._number, now_ns)
        self._number += 1
        body = _NO_PLACE + header + packet
        for outlet in self._outlets:
            outlet.send(PACKET, body)

    def receive(self, frame: bytes) -> None:
        if holds_packet(frame):
            _, epoch, number, sent_ns = RECORD.unpack_from(frame, RECORD_AT)
            self._delivery.accept(epoch, number, sent_ns, frame[PACKET_AT:-CRC_BYTES])
        else:
            self._stats.malformed_frames += 1


class CodedEnd(PlainEnd):
    """An end that also contributes what it sends and receives to its group's sum."""

    def __init__(
        self,
        member: Member,
        coder: Coder,
        retransmitter: Retransmitter,
        round_ns: int,
        timers: Timers,
        stats: AgentStats,
    ) -> None:
        super().__init__([member.primary], member.delivery, timers, stats)
        self._member, self._coder, self._retransmitter = member, coder, retransmitter
        self._round_ns = round_ns
        self._part_packets = part_packets(coder.slots)
        self._own_bit = coefficient(coder.slots, member.slot, 0)
        self._peer_bit = coefficient(coder.slots, member.slot ^ 1, 0)
        self._row_bits = 2 * coder.slots
        # The agent that ran here before may have used this round's bits for other packets, so
        # the round starts out full.
        self._round, self._part = timers.now_ns // round_ns, MAX_PARTS
        self._index = self._offset = 0

    def send(self, now_ns: int, packet: bytes) -> None:
        size = _RECORD_BYTES + len(packet)
        if (round_ := now_ns // self._round_ns) > self._round:
            self._round = round_
            self._part = self._index = self._offset = 0
        elif self._offset + size > PART_BYTES or self._index == self._part_packets:
            self._part += 1
            self._index = self._offset = 0
        member, coder, wire_round = self._member, self._coder, self._round & ROUND_MASK
        word = coder.word(wire_round, self._part) if self._part < MAX_PARTS else None
        if word is None:
            self._stats.uncoded_packets += 1
            super().send(now_ns, packet)
            return
        record = _pack_record(RECORD_MARK + len(packet), self._epoch, self._number, now_ns) + packet
        slot, index, offset = member.slot, self._index, self._offset
        self._number += 1
        self._index = index + 1
        self._offset = offset + size
        bit, flags = self._own_bit << index * self._row_bits, IN_SUM
        if now_ns < member.withhold_until_ns:
            bit, flags = bit << coder.slots, WITHHELD
            if now_ns < member.ambulance_until_ns:
                place = coder.group, slot, wire_round, word.part, index, flags | AMBULANCE, offset
                self._retransmitter.send_ambulance(slot, _pack_place(*place) + record, again=False)
            else:
                self._stats.withheld_packets += 1
        body = _pack_place(coder.group, slot, wire_round, word.part, index, flags, offset) + record
        member.primary.send(PACKET, body)
        coder.contribute(word, bit, offset, record, now_ns)

    def receive(self, frame: bytes) -> None:
        record = frame[RECORD_AT:-CRC_BYTES]
        length = len(record) - _RECORD_BYTES
        if not MIN_PACKET_BYTES <= length <= MAX_PACKET_BYTES:
            self._stats.malformed_frames += 1
            return
        member, coder = self._member, self._coder
        _, slot, wire_round, part, index, flags, offset, marked, epoch, number, sent_ns = _unpack(
            frame, BODY_AT
        )
        placed = slot == member.slot ^ 1 and index < self._part_packets
        if marked != RECORD_MARK + length or (
            flags and not (placed and offset + len(record) <= PART_BYTES)
        ):
            self._stats.malformed_frames += 1
            return
        self._delivery.accept(epoch, number, sent_ns, record[_RECORD_BYTES:])
        if flags and (word := coder.word(wire_round, part)):
            bit = self._peer_bit << index * self._row_bits
            if flags == WITHHELD:
                bit <<= coder.slots
            member.heard = word.round, part, bit
            # Even a packet that the tree brought first must cancel the peer's contribution.
            coder.contribute(word, bit, offset, record, sent_ns)
            if member.called_for:
                self._retransmitter.on_primary(member, word)

    def receive_notice(self, frame: bytes) -> None:
        self._retransmitter.on_peer_notice(
            self._member, frame[BODY_AT : BODY_AT + NOTICE_BODY.size]
        )

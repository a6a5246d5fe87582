"""The ends of connections: numbering the packets that leave, and taking in those that arrive."""

from typing import Final

from codedpath.hosts.configuration.records import CodingSettings
from codedpath.hosts.protocol.coding import Coder, GroupEnd
from codedpath.hosts.protocol.delivery import Delivery
from codedpath.hosts.protocol.lanes import LaneSender
from codedpath.hosts.protocol.pieces import Straddler
from codedpath.hosts.protocol.retransmit import Retransmitter
from codedpath.hosts.protocol.shaper import last_used_round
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
        self,
        senders: list[LaneSender],
        delivery: Delivery,
        timers: Timers,
        stats: AgentStats,
        label: int = 0,
    ) -> None:
        """`label` goes in the round's field, to tell apart the connections that share a lane."""
        self._no_place = _pack_place(0, 0, label, 0, 0, 0, 0)
        self._senders, self._delivery, self._stats = senders, delivery, stats
        self._epoch = timers.now_ns
        self._number = 0

    def send(self, now_ns: int, packet: bytes) -> None:
        header = _pack_record(RECORD_MARK + len(packet), self._epoch, self._number, now_ns)
        self._number += 1
        body = self._no_place + header + packet
        for sender in self._senders:
            sender.send(PACKET, body)

    def receive(self, frame: bytes) -> None:
        if holds_packet(frame):
            _, epoch, number, sent_ns = RECORD.unpack_from(frame, RECORD_AT)
            self._delivery.accept(epoch, number, sent_ns, frame[PACKET_AT:-CRC_BYTES])
        else:
            self._stats.malformed_frames += 1


class CodedEnd(PlainEnd):
    """An end that also contributes what it sends and receives to its group's sums.

    Under the one-way code an end has two of these, one that sends and one that receives.
    """

    def __init__(
        self,
        member: GroupEnd,
        coder: Coder,
        retransmitter: Retransmitter,
        settings: CodingSettings,
        timers: Timers,
        stats: AgentStats,
    ) -> None:
        super().__init__([member.primary], member.delivery, timers, stats)
        self._member, self._coder, self._retransmitter = member, coder, retransmitter
        self._round_ns = settings.ns(settings.round_ms)
        self._part_packets = part_packets(coder.slots)
        self._own_bit = coefficient(coder.slots, max(0, member.slot), 0)
        self._peer_bit = coefficient(coder.slots, max(0, member.peer_slot), 0)
        self._row_bits = 2 * coder.slots
        # The agent that ran here before may have used this round's bits for other packets, so
        # the round starts out full.
        self._round, self._part = last_used_round(settings, timers.now_ns), MAX_PARTS
        self._index = self._offset = 0

    def send(self, now_ns: int, packet: bytes) -> None:
        size = _RECORD_BYTES + len(packet)
        if (round_ := now_ns // self._round_ns) > self._round:
            self._round = round_
            self._part = self._index = self._offset = 0
        elif self._offset + size > PART_BYTES or self._index == self._part_packets:
            self._part += 1
            self._index = self._offset = 0
        coder, wire_round = self._coder, self._round & ROUND_MASK
        word = coder.word(wire_round, self._part) if self._part < MAX_PARTS else None
        if word is None:
            self._stats.uncoded_packets += 1
            super().send(now_ns, packet)
            return
        record = _pack_record(RECORD_MARK + len(packet), self._epoch, self._number, now_ns) + packet
        index, offset = self._index, self._offset
        self._number += 1
        self._index = index + 1
        self._offset = offset + size
        first_bit = self._send_placed(now_ns, wire_round, word.part, index, offset, record)
        coder.contribute(word, first_bit << index * self._row_bits, offset, record, now_ns)

    def _send_placed(
        self, now_ns: int, wire_round: int, part: int, index: int, offset: int, record: bytes
    ) -> int:
        """Send a record on the primary. Returns the coefficient that it would have at index 0."""
        member, group, flags = self._member, self._coder.group, IN_SUM
        slot = member.slot
        if now_ns < member.withhold_until_ns:
            flags = WITHHELD
            if now_ns < member.ambulance_until_ns:
                place = _pack_place(group, slot, wire_round, part, index, flags | AMBULANCE, offset)
                self._retransmitter.send_ambulance(slot, place + record, again=False)
            else:
                self._stats.withheld_packets += 1
        place = _pack_place(group, slot, wire_round, part, index, flags, offset)
        member.primary.send(PACKET, place + record)
        return self._own_bit if flags == IN_SUM else self._own_bit << self._coder.slots

    def receive(self, frame: bytes) -> None:
        record = frame[RECORD_AT:-CRC_BYTES]
        length = len(record) - _RECORD_BYTES
        if not MIN_PACKET_BYTES <= length <= MAX_PACKET_BYTES:
            self._stats.malformed_frames += 1
            return
        _, slot, wire_round, part, index, flags, offset, marked, epoch, number, sent_ns = _unpack(
            frame, BODY_AT
        )
        placed = slot == self._member.peer_slot and index < self._part_packets
        if marked != RECORD_MARK + length or (
            flags and not (placed and offset + len(record) <= PART_BYTES)
        ):
            self._stats.malformed_frames += 1
            return
        self._delivery.accept(epoch, number, sent_ns, record[_RECORD_BYTES:])
        if flags:
            self._cancel(wire_round, part, index, offset, record, flags, sent_ns)

    def _cancel(
        self, round_: int, part: int, index: int, offset: int, data: bytes, flags: int, sent_ns: int
    ) -> None:
        """Contribute what the primary brought, so that it cancels the peer's contribution."""
        member, coder = self._member, self._coder
        if word := coder.word(round_, part):
            bit = self._peer_bit << index * self._row_bits
            if flags == WITHHELD:
                bit <<= coder.slots
            member.heard = word.round, part, bit
            coder.contribute(word, bit, offset, data, sent_ns)
            if member.called_for:
                self._retransmitter.on_primary(member, word)

    def receive_notice(self, frame: bytes) -> None:
        self._retransmitter.on_peer_notice(
            self._member, frame[BODY_AT : BODY_AT + NOTICE_BODY.size]
        )


class CircuitEnd(CodedEnd):
    """A coded end behind a EndShaper. Its blocks hold one unit, and a packet may straddle them."""

    def send(self, now_ns: int, packet: bytes) -> None:
        coder, shape = self._coder, self._coder.shape
        assert shape is not None
        if (round_ := now_ns // self._round_ns) > self._round:
            self._round, self._part, self._index, self._offset = round_, 0, 0, 0
        elif not shape.has_room(self._part, self._offset) or self._index == self._part_packets:
            self._part, self._index, self._offset = self._part + 1, 0, 0
            if self._part >= shape.parts:
                self._round, self._part = self._round + 1, 0
        record = _pack_record(RECORD_MARK + len(packet), self._epoch, self._number, now_ns) + packet
        self._number += 1
        start = self._round, self._part, self._index, self._offset, record
        first_bit = self._send_placed(now_ns, self._round & ROUND_MASK, *start[1:])
        placed = shape.cut(*start)
        whole = Straddler(start) if len(placed) > 1 else None
        for round_, part, index, offset, data in placed:
            if word := coder.word(round_ & ROUND_MASK, part):
                bit = first_bit << index * self._row_bits
                coder.contribute(word, bit, offset, data, now_ns)
                if whole:
                    word.straddlers = (word.straddlers or {}) | {bit: whole}
            self._round, self._part = round_, part
            self._index, self._offset = index + 1, offset + len(data)

    def _cancel(
        self, round_: int, part: int, index: int, offset: int, data: bytes, flags: int, sent_ns: int
    ) -> None:
        for at, part_, index_, offset_, piece in self._coder.place(
            round_, part, index, offset, data
        ):
            super()._cancel(at & ROUND_MASK, part_, index_, offset_, piece, flags, sent_ns)

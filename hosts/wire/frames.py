"""The bytes of a frame, as the agents pack them. layers.py defines the same bytes for Scapy.

Every frame is an Ethernet header, a version, a kind, its lane's serial number, a body and a CRC-32.

A block is cut into parts that fit a frame, and each (round, part) of a group is a code word of its
own. Within a part, each packet is a record at a fixed offset and has its own coefficient bit, so
two ends agree on what a bit covers even when only some of a block arrived.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

ETHER_TYPE: Final = 0x88B5
VERSION: Final = 1
MIN_FRAME_BYTES: Final = 60
"""Ethernet would pad a shorter frame, and the CRC must come last."""
MAX_FRAME_BYTES: Final = 9000
MIN_PACKET_BYTES: Final = 20
MAX_PACKET_BYTES: Final = 1500

PACKET: Final = 1
CODED: Final = 2
NOTICE: Final = 3
KIND_NAMES: Final = {PACKET: "packet", CODED: "coded", NOTICE: "notice"}

IN_SUM: Final = 0x01
WITHHELD: Final = 0x02
AMBULANCE: Final = 0x80
"""A packet's flags. With neither of the first two, it has no place in any code word."""

ASK: Final = 1
CALL: Final = 2
RELEASE: Final = 3
NOTICE_NAMES: Final = {ASK: "ask", CALL: "call", RELEASE: "release"}

ETHERNET_BYTES: Final = 14
HEADER: Final = struct.Struct("!14sBBQ")  # Ethernet header, version, kind, serial
PLACE: Final = struct.Struct("!HHIHBBH")  # group, slot, round, part, index, flags, offset
RECORD: Final = struct.Struct("!HQQQ")  # RECORD_MARK + length, epoch, number, time sent
PLACED_RECORD: Final = struct.Struct(PLACE.format + RECORD.format[1:])
PIECE: Final = struct.Struct("!HH")  # PIECE_MARK + length, where in its record it starts
COUNT: Final = struct.Struct("!H")  # of sections
SECTION: Final = struct.Struct("!HHIHHH")  # group, slots, round, part, bitmap bytes, payload bytes
NOTICE_BODY: Final = struct.Struct("!HHBIHQ")  # group, slot, what, round, part, wanted indexes
CRC_BYTES: Final = 4
CRC_RESIDUE: Final = 0x2144DF1C
"""The CRC-32 of any bytes that end in their own CRC-32, low byte first."""
RECORD_MARK: Final = 0x8000
"""A record never starts with a zero byte, so it stands out where other records have cancelled."""
PIECE_MARK: Final = 0xC000
"""Under a unit rate, a record that overruns its part goes into the sums in pieces with this mark.
It still crosses its primary whole."""

BODY_AT: Final = HEADER.size
RECORD_AT: Final = BODY_AT + PLACE.size
PACKET_AT: Final = RECORD_AT + RECORD.size
SECTIONS_AT: Final = BODY_AT + COUNT.size
MAX_SECTIONS_BYTES: Final = MAX_FRAME_BYTES - SECTIONS_AT - CRC_BYTES

PART_BYTES: Final = 8192
MAX_PARTS: Final = 1024
MAX_BITMAP_BITS: Final = 4096
MAX_SLOTS: Final = MAX_BITMAP_BITS // 2
MAX_GROUPS: Final = 0xFFFF
ROUND_MASK: Final = 0xFFFF_FFFF

Section = tuple[int, int, int, int, int, bytes]
"""Group, slots, round, part, bitmap and payload."""


def part_packets(slots: int) -> int:
    """The most packets of one end in a part."""
    return min(64, MAX_BITMAP_BITS // (2 * slots))


def coefficient(slots: int, slot: int, index: int, withheld: bool = False) -> int:
    """The bit of an end's `index`th packet. A withheld packet is announced but not in the sum."""
    return 1 << ((2 * index + withheld) * slots + slot)


def terms(slots: int, bitmap: int) -> Iterator[tuple[int, int, bool]]:
    """The slot, index and withheld flag of each bit of a bitmap, lowest first."""
    while bitmap:
        row, slot = divmod((bitmap & -bitmap).bit_length() - 1, slots)
        yield slot, row >> 1, bool(row & 1)
        bitmap &= bitmap - 1


def untagged(frame: bytes) -> bytes:
    """A captured frame without the VLAN tags that some schemes give it between switches."""
    while frame[12:ETHERNET_BYTES] in (b"\x81\x00", b"\x88\xa8"):
        frame = frame[:12] + frame[16:]
    return frame


def is_intact(frame: bytes) -> bool:
    return (
        MIN_FRAME_BYTES <= len(frame) <= MAX_FRAME_BYTES
        and frame[ETHERNET_BYTES] == VERSION
        and zlib.crc32(frame) == CRC_RESIDUE
    )


def unpack_sections(frame: bytes) -> list[Section] | None:
    """The sections of an intact coded frame, or None if they do not fit it."""
    sections = []
    at, end = SECTIONS_AT, len(frame) - CRC_BYTES
    for _ in range(frame[BODY_AT] << 8 | frame[BODY_AT + 1]):
        bitmap_at = at + SECTION.size
        if bitmap_at > end:
            return None
        group, slots, round_, part, bitmap_bytes, payload_bytes = SECTION.unpack_from(frame, at)
        payload_at = bitmap_at + bitmap_bytes
        at = payload_at + payload_bytes
        if at > end or payload_bytes > PART_BYTES or not slots:
            return None
        bitmap = int.from_bytes(frame[bitmap_at:payload_at], "little")
        sections.append((group, slots, round_, part, bitmap, frame[payload_at:at]))
    return sections


@dataclass(frozen=True)
class Summary:
    """One packet, notice or coded section of a captured frame."""

    kind: str
    """One of "packet", "ambulance", "coded" and "notice"."""
    lane: bytes
    group: int | None
    """None, like `round` and `part`, for a packet that belongs to no code word."""
    round: int | None
    part: int | None
    bitmap: int
    """A coded section's coefficients, one bit for each packet."""
    blocks: int
    """The same with one bit for each end, by slot: whose blocks the payload mixes."""
    payload_bytes: int
    """This counts `RECORD.size` bytes for each packet of a block."""


def summarise(frame: bytes) -> list[Summary]:
    """What a captured frame holds. Nothing, if it is foreign or damaged."""
    frame = untagged(frame)
    if not is_intact(frame) or int.from_bytes(frame[12:ETHERNET_BYTES]) != ETHER_TYPE:
        return []
    lane, kind = frame[:6], HEADER.unpack_from(frame)[2]
    if kind == CODED:
        return [
            Summary("coded", lane, group, round_, part, bitmap, _blocks(slots, bitmap), len(data))
            for group, slots, round_, part, bitmap, data in unpack_sections(frame) or ()
        ]
    if kind == PACKET:
        group, slot, round_, part, _, flags, _ = PLACE.unpack_from(frame, BODY_AT)
        name = "ambulance" if flags & AMBULANCE else "packet"
        size = len(frame) - RECORD_AT - CRC_BYTES
        if not flags & (IN_SUM | WITHHELD):
            return [Summary(name, lane, None, None, None, 0, 0, size)]
        return [Summary(name, lane, group, round_, part, 0, 1 << slot, size)]
    if kind == NOTICE:
        group, _, _, round_, part, _ = NOTICE_BODY.unpack_from(frame, BODY_AT)
        return [Summary("notice", lane, group, round_, part, 0, 0, 0)]
    return []


def _blocks(slots: int, bitmap: int) -> int:
    return sum({1 << slot for slot, _, withheld in terms(slots, bitmap) if not withheld})

"""Code words: all that an agent knows of one part of one round of one group.

Payloads stay bytes, and only the stretch where two overlap is ever XORed. A sum that one input
fills alone, or that cancels, costs no arithmetic at all.
"""

from collections.abc import Iterator
from typing import Final

import numpy as np
from librt.strings import BytesWriter, read_i64_le, write_i64_le

from codedpath.hosts.protocol.pieces import Straddler
from codedpath.hosts.wire.frames import (
    MAX_PACKET_BYTES,
    MIN_PACKET_BYTES,
    PIECE,
    PIECE_MARK,
    RECORD,
    RECORD_MARK,
    ROUND_MASK,
)

NEVER: Final = (1 << 62) - 1
"""The largest number that compiled code holds without making an object of it."""

Known = tuple[int, bytes]
"""A packet's offset in its part, and its record or the piece of it that lies there."""

_COMPILED: Final = not __file__.endswith(".py")
_RECORD_BYTES: Final = RECORD.size
_PIECE_BYTES: Final = PIECE.size
_PIECE_FLAG: Final = PIECE_MARK - RECORD_MARK
_number: Final = int.from_bytes
_BYTE: Final = np.dtype(np.uint8)
_LONG_BYTES: Final = 400
"""Beyond this, NumPy XORs faster than Python's integers do."""


class LinkSums:
    """What has crossed one link of one word."""

    __slots__ = ("brought", "level", "sent", "sent_bits", "started")

    def __init__(self) -> None:
        self.brought = b""
        """The sum of what the link has brought."""
        self.sent = b""
        """The sum of what it has been sent."""
        self.sent_bits = 0
        self.started = False
        """Whether it has been sent anything."""
        self.level = 0
        """The coefficients that it brought or was sent. It is owed the rest of the word's."""


class CodeWord:
    """One part of one round of one group: the unit that is summed, sent on and decoded."""

    __slots__ = (
        "alarm_ns",
        "arrived",
        "asks",
        "bits",
        "decoded",
        "end_ns",
        "have",
        "key",
        "known",
        "link_sums",
        "local",
        "part",
        "round",
        "straddlers",
    )

    def __init__(self, round_: int, part: int, end_ns: int, links: int) -> None:
        self.round = round_
        self.part = part
        self.key = (round_ & ROUND_MASK) << 16 | part
        """Its name on the wire, as one number."""
        self.end_ns = end_ns
        self.bits = 0
        """The coefficients of the sum of all inputs."""
        self.local = b""
        """The sum of what the ends here contribute."""
        self.link_sums = [LinkSums() for _ in range(links)]
        self.arrived = 0
        """One bit for each link that has brought a sum."""
        self.alarm_ns = NEVER
        self.known: dict[int, Known] = {}
        """The packets that ends at this agent sent, received or decoded, by coefficient."""
        self.have = 0
        """The coefficients in `known`."""
        self.straddlers: dict[int, Straddler] | None = None
        """For each piece that an end here sent, its whole packet, in case the peer asks for it."""
        self.decoded = 0
        self.asks = 0
        """How many more times the ends here will ask for what they lack."""

    def residue(self, bits: int) -> bytes:
        """The sum of all inputs, less the known packets whose coefficients are `bits`."""
        data = self.local
        for bit in each_bit(bits):
            data = xor_at(data, *self.known[bit])
        data = data.rstrip(b"\0")
        for sums in self.link_sums:
            data = xor(data, sums.brought)
        return data


def xor(a: bytes, b: bytes) -> bytes:
    """The shorter counts as padded with zeros."""
    size = len(b)
    if size > len(a):
        a, b, size = b, a, len(a)
    if not size:
        return a
    if _COMPILED:
        return _xor_in_a_loop(a, b)
    if size > _LONG_BYTES:
        mixed = np.bitwise_xor(np.frombuffer(a, _BYTE, size), np.frombuffer(b, _BYTE))
        return mixed.tobytes() + a[size:]
    return (_number(a[:size]) ^ _number(b)).to_bytes(size) + a[size:]


def _xor_in_a_loop(longer: bytes, shorter: bytes) -> bytes:
    """Much the fastest way once it is compiled, and much the slowest until then."""
    mixed, size, at = BytesWriter(), len(shorter), 0
    while at + 8 <= size:
        write_i64_le(mixed, read_i64_le(longer, at) ^ read_i64_le(shorter, at))
        at += 8
    while at < size:
        mixed.append(longer[at] ^ shorter[at])
        at += 1
    if size < len(longer):
        mixed.write(longer[size:])
    return mixed.getvalue()


def xor_at(data: bytes, offset: int, record: bytes) -> bytes:
    if offset == len(data):
        return data + record
    if offset > len(data):
        return data.ljust(offset, b"\0") + record
    return data[:offset] + xor(data[offset:], record)


def each_bit(bits: int) -> Iterator[int]:
    while bits:
        bit = bits & -bits
        yield bit
        bits ^= bit


def split_records(payload: bytes) -> list[Known] | None:
    """The records of a decoded part, between which cancelled ones left zeros. None if damaged."""
    records = []
    at = 0
    while at < len(payload):
        if not payload[at]:
            at = len(payload) - len(payload[at:].lstrip(b"\0"))
            continue
        low = payload[at + 1] if at + 1 < len(payload) else 0
        length = (payload[at] << 8 | low) - RECORD_MARK
        if MIN_PACKET_BYTES <= length <= MAX_PACKET_BYTES:
            size = _RECORD_BYTES + length
        elif 0 < length - _PIECE_FLAG < _RECORD_BYTES + MAX_PACKET_BYTES:
            size = _PIECE_BYTES + length - _PIECE_FLAG
        else:
            return None
        record = payload[at : at + size]
        # Zeros at the very end of a sum are never sent.
        records.append((at, record if len(record) == size else record.ljust(size, b"\0")))
        at += size
    return records

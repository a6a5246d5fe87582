"""Packets that straddle parts and rounds, as they must where a block holds one unit and no more.

A packet crosses its primary whole, and names the place where it starts. Both ends cut it by the
same rule, so its pieces cancel in the sum as whole records do.
"""

from typing import Final

from codedpath.hosts.configuration.records import MAX_WORDS
from codedpath.hosts.wire.frames import PIECE, PIECE_MARK, RECORD, RECORD_MARK

Placed = tuple[int, int, int, int, bytes]
"""A round, a part, an index and an offset, and the record or piece that lies there."""

_PIECE_BYTES: Final = PIECE.size
_pack_piece: Final = PIECE.pack


class Straddler:
    """A packet that went into the sums in pieces, as its sender keeps it."""

    def __init__(self, start: Placed) -> None:
        self.start = start
        """The whole record, and the place of its first piece."""
        self.resend_ns = 0
        """When it may next be sent again."""


class BlockShape:
    """How every block of a group is cut up under a unit rate: into `parts` of `part_bytes`."""

    def __init__(self, parts: int, part_bytes: int) -> None:
        self.parts, self.part_bytes = parts, part_bytes

    def has_room(self, part: int, offset: int) -> bool:
        """Whether a record may start here."""
        return part < self.parts and offset + _PIECE_BYTES < self.part_bytes

    def cut(self, round_: int, part: int, index: int, offset: int, record: bytes) -> list[Placed]:
        """Where a record lies that starts at this place: there and whole, or in pieces."""
        if offset + len(record) <= self.part_bytes:
            return [(round_, part, index, offset, record)]
        placed: list[Placed] = []
        start = 0
        while start < len(record):
            data = record[start : start + self.part_bytes - offset - _PIECE_BYTES]
            piece = _pack_piece(PIECE_MARK + len(data), start) + data
            placed.append((round_, part, index, offset, piece))
            start += len(data)
            index = offset = 0
            part += 1
            if part == self.parts:
                round_, part = round_ + 1, 0
        return placed


class Reassembly:
    """The decoded pieces of one flow's records, each kept until its record is whole."""

    def __init__(self, shape: BlockShape) -> None:
        self._shape = shape
        self._pieces: dict[int, dict[int, bytes]] = {}
        """By the part in which their record starts, and then by their start in the record. That
        names a record, since only one can overrun any part."""

    def add(self, round_: int, part: int, piece: bytes) -> bytes | None:
        """Take a piece from this part. Returns its record, if that is now whole."""
        start, shape = piece[2] << 8 | piece[3], self._shape
        key = round_ * shape.parts + part + -start // (shape.part_bytes - _PIECE_BYTES)
        pieces = self._pieces.setdefault(key, {})
        pieces[start] = piece[_PIECE_BYTES:]
        record = b""
        while data := pieces.get(len(record)):
            record += data
        if len(record) > RECORD.size and (
            record[0] << 8 | record[1] == RECORD_MARK + len(record) - RECORD.size
        ):
            del self._pieces[key]
            return record
        if len(self._pieces) > MAX_WORDS:
            del self._pieces[next(iter(self._pieces))]
        return None


def is_piece(record: bytes) -> bool:
    return record[0] >= PIECE_MARK >> 8

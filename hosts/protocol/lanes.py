"""The sending and the receiving side of a lane, which is a one-way path between two agents.

Serial numbers start at the sender's clock reading in nanoseconds. A lane carries far less than a
frame a nanosecond, so an agent that restarts carries on above all that it sent before.
"""

import struct
from collections import deque
from typing import Final

from zlib_ng.zlib_ng import crc32

from codedpath.hosts.wire.frames import (
    CODED,
    COUNT,
    CRC_BYTES,
    ETHER_TYPE,
    HEADER,
    MAX_SECTIONS_BYTES,
    MIN_FRAME_BYTES,
    VERSION,
)

MAX_GAPS: Final = 256
"""How many runs of skipped serial numbers a lane remembers, for frames that were overtaken."""
_UNSEALED_BYTES: Final = MIN_FRAME_BYTES - CRC_BYTES
_crc32: Final = crc32
_pack_coded_header: Final = struct.Struct(HEADER.format + COUNT.format[1:]).pack
_pack_header: Final = HEADER.pack


def ethernet_header(lane_mac: bytes, source_mac: bytes) -> bytes:
    return lane_mac + source_mac + ETHER_TYPE.to_bytes(2)


class LaneSender:
    """Numbers a lane's frames, adds their CRC, and packs sums that leave together into one."""

    __slots__ = (
        "_ethernet",
        "_first",
        "_frames",
        "_pieces",
        "_serial",
        "_size",
        "coded_frames",
        "sums",
    )

    def __init__(self, ethernet: bytes, now_ns: int, frames: list[bytes]) -> None:
        self._ethernet, self._frames = ethernet, frames
        self._serial = self._first = now_ns
        self.coded_frames = self.sums = 0
        self._pieces: list[bytes] = []
        self._size = 0

    @property
    def sent(self) -> int:
        return self._serial - self._first

    def send(self, kind: int, body: bytes) -> None:
        self._serial += 1
        self._seal(_pack_header(self._ethernet, VERSION, kind, self._serial) + body)

    def add_sum(self, head: bytes, payload: bytes) -> bool:
        """Keep a section for `send_sums`. Returns whether it is the first since then."""
        first = not self._pieces
        size = len(head) + len(payload)
        if self._size + size > MAX_SECTIONS_BYTES:
            self.send_sums()
        if not self._pieces:
            self._pieces.append(b"")  # room for the frame's header
        self._pieces.append(head)
        self._pieces.append(payload)
        self._size += size
        return first

    def send_sums(self) -> None:
        """Send the waiting sums in one frame."""
        pieces, count = self._pieces, len(self._pieces) // 2
        self._serial += 1
        pieces[0] = _pack_coded_header(self._ethernet, VERSION, CODED, self._serial, count)
        self._seal(b"".join(pieces))
        pieces.clear()
        self._size = 0
        self.coded_frames += 1
        self.sums += count

    def _seal(self, frame: bytes) -> None:
        if len(frame) < _UNSEALED_BYTES:
            frame = frame.ljust(_UNSEALED_BYTES, b"\0")
        self._frames.append(frame + _crc32(frame).to_bytes(CRC_BYTES, "little"))


class LaneReceiver:
    """Remembers which of a lane's frames have come, so that none is taken twice."""

    __slots__ = ("_gaps", "serial")

    def __init__(self) -> None:
        self.serial = 0
        """The highest that has arrived."""
        self._gaps: deque[tuple[int, int]] = deque(maxlen=MAX_GAPS)

    def admits(self, serial: int) -> bool:
        """Note a frame's serial number. False if it has been seen, or is too old to tell."""
        if serial > self.serial:
            if serial > self.serial + 1:
                self._gaps.append((self.serial + 1, serial))
            self.serial = serial
            return True
        for gap in reversed(self._gaps):
            first, beyond = gap
            if first <= serial < beyond:
                self._gaps.remove(gap)
                rest = (first, serial), (serial + 1, beyond)
                self._gaps.extend(run for run in rest if run[0] < run[1])
                return True
        return False

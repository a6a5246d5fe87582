"""H.264 over RTP, one NAL unit to a packet (RFC 3550, and RFC 6184's single NAL unit mode).

No I/O: frames in and packets out, then packets in and frames out.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from codedpath.scripts.video.clip import FPS

REORDER_WAIT_NS = 60_000_000
"""How long a packet waits for those that it overtook. A switch to a shorter path reorders some."""
_HEADER = struct.Struct("!BBHII")
_VERSION_2, _MARKER, _PAYLOAD_TYPE = 0x80, 0x80, 96
_TICKS = 90_000 // FPS
"""A frame's length on RTP's clock for video."""
_SEQUENCES, _TIMESTAMPS = 1 << 16, 1 << 32


class Packetizer:
    """Numbers the packets of one stream."""

    def __init__(self, source: int) -> None:
        self._source, self._sequence = source, 0

    def packets(self, frame: int, units: Sequence[bytes]) -> list[bytes]:
        packets = []
        for index, unit in enumerate(units, 1):
            kind = _PAYLOAD_TYPE | (_MARKER if index == len(units) else 0)
            timestamp = frame * _TICKS % _TIMESTAMPS
            header = _HEADER.pack(_VERSION_2, kind, self._sequence, timestamp, self._source)
            packets.append(header + unit)
            self._sequence = (self._sequence + 1) % _SEQUENCES
        return packets


class _Arrival(NamedTuple):
    at_ns: int
    frame: int
    unit: bytes
    ends_frame: bool


class JitterBuffer:
    """Puts packets back in order, and gives each frame whatever came of it.

    Only a later packet shows that one is lost, so a pause alone never costs a frame.
    """

    def __init__(self, source: int) -> None:
        self._source = source
        self._waiting: dict[int, _Arrival] = {}
        self._next = 0
        """The sequence number that is awaited, counted on past 65,535."""
        self._frame = 0
        """The frame that is being put together from `_units`."""
        self._units: list[bytes] = []

    @property
    def deadline_ns(self) -> int | None:
        """When to call `frames` again, even if nothing comes."""
        return min((each.at_ns + REORDER_WAIT_NS for each in self._waiting.values()), default=None)

    def add(self, packet: bytes, now_ns: int) -> None:
        if len(packet) <= _HEADER.size:
            return
        _, kind, sequence, timestamp, source = _HEADER.unpack_from(packet)
        ticks_ahead = (timestamp - self._frame * _TICKS) % _TIMESTAMPS
        ahead = (sequence - self._next) % _SEQUENCES
        too_late = ticks_ahead > _TIMESTAMPS // 2 or (ticks_ahead == 0 and ahead > _SEQUENCES // 2)
        if source == self._source and not too_late:
            frame, unit = self._frame + ticks_ahead // _TICKS, packet[_HEADER.size :]
            arrival = _Arrival(now_ns, frame, unit, bool(kind & _MARKER))
            self._waiting.setdefault(self._next + ahead, arrival)

    def frames(self, now_ns: int) -> list[tuple[int, list[bytes]]]:
        """The number and the units of each frame that will get no more."""
        finished = []
        while (deadline_ns := self.deadline_ns) is not None:
            if self._next not in self._waiting and now_ns < deadline_ns:
                break
            self._next = min(self._waiting)
            arrival = self._waiting.pop(self._next)
            self._next += 1
            if arrival.frame != self._frame:
                finished.append((self._frame, self._units))
                self._frame, self._units = arrival.frame, []
            self._units.append(arrival.unit)
            if arrival.ends_frame:
                finished.append((self._frame, self._units))
                self._frame, self._units = self._frame + 1, []
        return [(number, units) for number, units in finished if units]

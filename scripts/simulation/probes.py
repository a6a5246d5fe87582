"""Simulated probes: numbered UDP packets whose every byte is checked on arrival."""

import random
import socket
import struct
from collections.abc import Callable, Sequence

from codedpath.hosts.probes.streams import Events, Stream
from codedpath.scripts.measure.probing import packets_of
from codedpath.scripts.measure.records import Packets
from codedpath.scripts.simulation.clock import Clock

_HEADERS = struct.Struct("!BxH4xBB2x4s4s4xH2xIQ")  # IPv4, UDP, the stream and the number
_POOL_STARTS = 65521
_POOL = random.Random(0).randbytes(_POOL_STARTS + 1500)


class SimulatedEvents(Events):
    """A stream's events, in lists."""

    def __init__(self) -> None:
        super().__init__([], [], [])

    def packets(self, zero_ns: int) -> Packets:
        """The record of a whole stream, with times counted from `zero_ns`."""
        return packets_of(self, zero_ns, 1)


class SimulatedStream:
    """The probes in one direction of one connection."""

    def __init__(
        self,
        serial: int,
        addresses: tuple[str, str],
        sizes: Sequence[int],
        clock: Clock,
        send: Callable[[bytes], None],
    ) -> None:
        self._serial, self._sizes, self._clock, self._send = serial, sizes, clock, send
        self._source, self._target = (socket.inet_aton(address) for address in addresses)
        self._events = SimulatedEvents()
        self.gaps: Sequence[float] = (1.0,)
        self._sent, self._last_arrived = 0, -1
        self._count: float = 0
        self._run = 0

    @property
    def finished(self) -> bool:
        """Whether it has stopped, and its last packet has arrived."""
        return self._last_arrived + 1 >= self._count

    def start(self, first_ns: int, interval_ns: int, count: float) -> None:
        """Send `count` more packets, in place of any that were planned. Numbering goes on."""
        self._count, self._run = self._sent + count, self._run + 1
        self._clock.at(first_ns, self._send_next, self._run, interval_ns)

    def pace(self, first_ns: int, interval_ns: int, until_ns: int) -> None:
        """Like `start`, for the packets that fall before `until_ns`."""
        self.start(first_ns, interval_ns, len(range(first_ns, until_ns, interval_ns)))

    def stop(self) -> None:
        self._count = self._sent

    def take(self) -> SimulatedEvents:
        events, self._events = self._events, SimulatedEvents()
        return events

    def on_packet(self, packet: bytes) -> None:
        serial, number = _HEADERS.unpack_from(packet.ljust(_HEADERS.size))[-2:]
        if serial != self._serial and packet[_HEADERS.size :] == _filling(
            serial, number, len(packet)
        ):
            return  # a straggler of the stream that this one replaced
        if number >= self._sent or packet != self._packet(number):
            self._events.corrupted += 1
            return
        self._events.arrived.append(number)
        self._events.arrived_ns.append(self._clock.now_ns)
        self._last_arrived = max(self._last_arrived, number)

    def _send_next(self, run: int, interval_ns: int) -> None:
        if run == self._run and self._sent < self._count:
            self._sent += 1
            self._events.sent_ns.append(self._clock.now_ns)
            self._send(self._packet(self._sent - 1))
            gap_ns = round(interval_ns * self.gaps[(self._sent - 1) % len(self.gaps)])
            self._clock.at(self._clock.now_ns + gap_ns, self._send_next, run, interval_ns)

    def _packet(self, number: int) -> bytes:
        size = self._sizes[number % len(self._sizes)]
        ip = 0x45, size, 64, socket.IPPROTO_UDP, self._source, self._target
        headers = _HEADERS.pack(*ip, size - 20, self._serial, number)
        return headers + _filling(self._serial, number, size)


class SimulatedProbes:
    """The simulator's `ProbeControl`."""

    def __init__(self, clock: Clock, open_stream: Callable[[Stream], SimulatedStream]) -> None:
        self._clock, self._open = clock, open_stream
        self._running: list[tuple[Stream, SimulatedStream]] = []

    def start(self, streams: Sequence[Stream]) -> None:
        for _, running in self._running:
            running.stop()
        self._running = [(stream, self._open(stream)) for stream in streams]
        for stream, running in self._running:
            running.gaps = stream.gaps
            running.start(stream.start_ns, stream.interval_ns, stream.count)

    def pace(self, intervals_ns: Sequence[int], until_ns: int) -> None:
        next_ns = self._clock.now_ns + 1
        for (stream, running), each in zip(self._running, intervals_ns, strict=True):
            if each:
                running.pace(next_ns + (stream.start_ns - next_ns) % each, each, until_ns)
            else:
                running.stop()

    def awaited(self) -> int:
        return sum(not running.finished for _, running in self._running)

    def take(self) -> list[Events]:
        return [running.take() for _, running in self._running]


def _filling(serial: int, number: int, size: int) -> bytes:
    start = (number * 7919 + serial * 104_729) % _POOL_STARTS
    return _POOL[start : start + size - _HEADERS.size]

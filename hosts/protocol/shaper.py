"""Admission at the unit rate: what makes a connection a circuit. It is the same for all schemes."""

from collections import deque
from collections.abc import Callable

from codedpath.hosts.configuration import circuit
from codedpath.hosts.configuration.records import CodingSettings
from codedpath.hosts.protocol.timers import Timers
from codedpath.hosts.wire.frames import RECORD


class _Bucket:
    """A token bucket, kept as the time until which the packets so far have used up its rate."""

    __slots__ = ("byte_ns", "free_ns", "header_bytes")

    def __init__(self, header_bytes: int, byte_ns: float, free_ns: int) -> None:
        self.header_bytes, self.byte_ns, self.free_ns = header_bytes, byte_ns, free_ns


class EndShaper:
    """The bounded queue in front of one end. It passes packets to `send` at the unit rate."""

    def __init__(
        self,
        unit_mbps: float,
        settings: CodingSettings,
        timers: Timers,
        send: Callable[[int, bytes], None],
    ) -> None:
        self.dropped = 0
        self._timers, self._send = timers, send
        self._queue: deque[bytes] = deque()
        byte_ms = circuit.sending_ms(unit_mbps, 1)
        self._room_bytes = circuit.end_queue_bytes(unit_mbps)
        self._burst_ns = settings.ns(circuit.burst_ms(unit_mbps, queued=False))
        self._catch_up_ns = settings.ns(circuit.burst_ms(unit_mbps, queued=True))
        round_ns = settings.ns(settings.round_ms)
        self._free_ns = (last_used_round(settings, timers.now_ns) + 1) * round_ns
        byte_ns = byte_ms * settings.slow * 1e6
        self._buckets = [
            _Bucket(0, byte_ns, self._free_ns),
            _Bucket(RECORD.size, byte_ns / circuit.RECORD_UNITS, self._free_ns),
            _Bucket(circuit.FRAME_HEADER_BYTES, byte_ns / circuit.FRAME_UNITS, self._free_ns),
        ]

    def offer(self, now_ns: int, packet: bytes) -> None:
        if not self._queue and self._free_ns <= now_ns:
            self._admit(now_ns, packet, now_ns - self._burst_ns)
        elif len(packet) > self._room_bytes:
            self.dropped += 1
        else:
            self._room_bytes -= len(packet)
            self._queue.append(packet)
            if len(self._queue) == 1:
                self._timers.at(self._free_ns, self._release, None)

    def _release(self, _: None) -> None:
        queue, now_ns = self._queue, self._timers.now_ns
        while queue and self._free_ns <= now_ns:
            packet = queue.popleft()
            self._room_bytes += len(packet)
            since_ns = max(self._free_ns - self._burst_ns, now_ns - self._catch_up_ns)
            self._admit(now_ns, packet, since_ns)
        if queue:
            self._timers.at(self._free_ns, self._release, None)

    def _admit(self, now_ns: int, packet: bytes, since_ns: int) -> None:
        """Send a packet, for which time left unused after `since_ns` counts."""
        for bucket in self._buckets:
            cost_ns = int((len(packet) + bucket.header_bytes) * bucket.byte_ns) + 1
            bucket.free_ns = max(bucket.free_ns, since_ns) + cost_ns
            self._free_ns = max(self._free_ns, bucket.free_ns)
        self._send(now_ns, packet)


def last_used_round(settings: CodingSettings, started_ns: int) -> int:
    """The last round in which the agent that ran here before may have put a packet."""
    lead_ns = settings.ns(circuit.lead_ms(settings.unit_mbps))
    return (started_ns + lead_ns) // settings.ns(settings.round_ms)

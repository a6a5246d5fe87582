"""The spans' fibres, as one process: it delays every frame, and drops what a cut takes.

Frames arrive through a packet ring with the kernel's stamp on them, so the process need not wake
for an arrival, only when a frame is due. A frame is never released early.
"""

import errno
import math
import mmap
import random
import select
import socket
import struct
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Final

from codedpath.topo.emulation.dataplane.load import Load, SpanCounters
from codedpath.topo.emulation.dataplane.shaper import DROPPED, SpanLimit, SpanShaper
from codedpath.topo.emulation.dataplane.tally import Tally
from codedpath.topo.linux import sockets
from codedpath.topo.linux.barrier import memory_barrier
from codedpath.topo.linux.rpc import answer, worker_connection

MAX_IN_FLIGHT: Final = 50_000
TICK_NS: Final = 330_000
"""The least time between two wake-ups, so that a busy line releases frames in batches."""

_PACKET_RX_RING: Final = 5
_PACKET_STATISTICS: Final = 6
_PACKET_VERSION: Final = 10
_TPACKET_V2: Final = 1
_BLOCK_BYTES: Final = 1 << 16
_SLOT_BYTES: Final = 9360
_BLOCKS: Final = 600
# struct tpacket2_hdr (length, MAC offset, seconds, nanoseconds), then the interface.
_SLOT: Final = struct.Struct("8xIH2xII12xi")
_VLAN_VALID: Final = 0x10
_VLAN_AT: Final = 24
_FREE: Final = bytes(4)
_NEVER: Final = (1 << 62) - 1
_CLOCK_STEP_NS: Final = 50_000


_clock: Final = time.monotonic_ns
_barrier: Final = memory_barrier()
_unpack_slot: Final = _SLOT.unpack_from


class _Queue:
    """Frames on their way through one fibre. They leave in the order in which they came."""

    def __init__(self, send: Callable[[bytes], int], delay_ns: int) -> None:
        self.send, self.delay_ns = send, delay_ns
        self.outages: list[tuple[int, float]] = []
        self.flying: deque[tuple[int, bytes]] = deque()
        self.due_ns = _NEVER
        """When its first frame is due."""

    def lost(self, due_ns: int) -> bool:
        """Whether the fibre was dark at any time while this frame was in it."""
        entered_ns = due_ns - self.delay_ns
        while self.outages and self.outages[0][1] <= entered_ns:
            del self.outages[0]
        return bool(self.outages) and self.outages[0][0] <= due_ns


class _Direction:
    """One way through one span. Under a limit, protection frames have a queue of their own."""

    def __init__(self, send: Callable[[bytes], int]) -> None:
        self.working, self.protection = _Queue(send, 0), _Queue(send, 0)
        self.shaper: SpanShaper | None = None
        self.loss = 0.0
        self.frames = self.carried_bytes = self.protection_bytes = self.dropped = 0


class DelayLine:
    """The fibres of all spans, on the userspace datapath."""

    def __init__(self) -> None:
        self._tally = Tally()
        self._directions: dict[tuple[int, int], _Direction] = {}
        self._by_interface: dict[int, _Direction] = {}
        self._interfaces: Sequence[Sequence[str]] = ()
        self._shortest_ns = TICK_NS
        self._released_ns = self._in_flight = self._next_slot = 0
        self._busy: list[_Queue] = []
        self._jitter_ns, self._rng = 0, random.Random(0)
        self._offset_ns = sockets.wall_clock_offset_ns()
        self._socket = sockets.incoming_socket(sockets.ETH_P_ALL)
        self._socket.setsockopt(sockets.SOL_PACKET, _PACKET_VERSION, _TPACKET_V2)
        self._slots = [
            block * _BLOCK_BYTES + slot * _SLOT_BYTES
            for block in range(_BLOCKS)
            for slot in range(_BLOCK_BYTES // _SLOT_BYTES)
        ]
        request = struct.pack("4I", _BLOCK_BYTES, _BLOCKS, _SLOT_BYTES, len(self._slots))
        self._socket.setsockopt(sockets.SOL_PACKET, _PACKET_RX_RING, request)
        self._ring = mmap.mmap(self._socket.fileno(), _BLOCK_BYTES * _BLOCKS)

    def join(self, switch_ports: Sequence[Sequence[str]]) -> None:
        """Name the two interfaces of each span. Call it before `set_delays`."""
        self._interfaces = switch_ports

    def set_delays(self, delays_ns: Sequence[int]) -> None:
        """Give each span, by index, its one-way delay."""
        for span, delay_ns in enumerate(delays_ns):
            names = self._interfaces[span]
            for side in (0, 1):
                if (span, side) not in self._directions:
                    out = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
                    out.bind((names[1 - side], 0))
                    direction = self._directions[span, side] = _Direction(out.send)
                    self._by_interface[socket.if_nametoindex(names[side])] = direction
            for queue in self._queues(span, (0, 1)):
                queue.delay_ns = delay_ns
        self._shortest_ns = max(TICK_NS, min(delays_ns))
        sockets.only_from(self._socket, min(self._by_interface), max(self._by_interface))

    def set_limits(self, limits: Mapping[tuple[int, int], SpanLimit]) -> None:
        """Limit these directions, each named by its span and the side that it starts at."""
        for key, direction in self._directions.items():
            direction.shaper = SpanShaper(limits[key]) if key in limits else None

    def set_loss(self, span: int, fraction: float) -> None:
        for side in (0, 1):
            self._directions[span, side].loss = fraction

    def set_jitter(self, most_ns: int) -> None:
        self._jitter_ns = most_ns

    def traffic(self) -> dict[tuple[int, int], SpanCounters]:
        return {
            key: SpanCounters(each.frames, each.carried_bytes, each.protection_bytes, each.dropped)
            for key, each in self._directions.items()
        }

    def darken(self, span: int, sides: Sequence[int], at_ns: int) -> int:
        """Cut the directions that start at `sides`. Returns the instant from which it holds."""
        at_ns = max(at_ns, self._released_ns + 1)
        for queue in self._queues(span, sides):
            outages = queue.outages
            if not outages or outages[-1][1] != math.inf:
                outages.append((at_ns, math.inf))
        return at_ns

    def light(self, span: int, at_ns: int) -> int:
        """Repair both directions. Returns the instant from which it holds."""
        at_ns = max(at_ns, self._released_ns)
        for queue in self._queues(span, (0, 1)):
            outages = queue.outages
            if outages and outages[-1][1] == math.inf:
                outages[-1] = (outages[-1][0], at_ns)
        return at_ns

    def load(self) -> Load:
        counts = self._socket.getsockopt(sockets.SOL_PACKET, _PACKET_STATISTICS, 8)
        self._tally.drops += struct.unpack("2I", counts)[1]
        return self._tally.load()

    def run(self, control: Connection) -> None:
        orders, idle = [control.fileno()], [control.fileno(), self._socket.fileno()]
        while True:
            woke_ns = _clock()
            self._take_arrivals()
            due_ns = self._release()
            if self._busy:
                wake_ns = min(max(due_ns, woke_ns + TICK_NS), woke_ns + self._shortest_ns)
                ready = select.select(orders, (), (), max(0, wake_ns - _clock()) / 1e9)[0]
            else:
                ready = select.select(idle, (), ())[0]
            if orders[0] in ready and not answer(control, self):
                return

    def _queues(self, span: int, sides: Sequence[int]) -> list[_Queue]:
        directions = [self._directions[span, side] for side in sides]
        return [queue for each in directions for queue in (each.working, each.protection)]

    def _take_arrivals(self) -> None:
        ring, slots, offset_ns = self._ring, self._slots, sockets.wall_clock_offset_ns()
        # Stamps are wall-clock time. Just after a step of that clock, none can be trusted.
        stepped, self._offset_ns = abs(offset_ns - self._offset_ns) > _CLOCK_STEP_NS, offset_ns
        for _ in range(len(slots)):
            at = slots[self._next_slot]
            if not ring[at] & 1:
                return
            if _barrier is not None:
                _barrier()  # or the frame might be read before its status was
            slot: tuple[int, int, int, int, int] = _unpack_slot(ring, at)
            size, mac, seconds, nanoseconds, interface = slot
            if ring[at] & _VLAN_VALID:
                # The kernel has moved the frame's tag into the header. There is room to undo that.
                tag, tag_type = struct.unpack_from("HH", ring, at + _VLAN_AT)
                ring.move(at + mac - 4, at + mac, 12)
                struct.pack_into("!HH", ring, at + mac + 8, tag_type, tag)
                size, mac = size + 4, mac - 4
            direction = self._by_interface.get(interface)
            if self._in_flight >= MAX_IN_FLIGHT:
                self._tally.drops += 1
            elif direction is not None:
                at_ns = _clock() if stepped else seconds * 1_000_000_000 + nanoseconds - offset_ns
                self._enter(direction, at_ns, ring[at + mac : at + mac + size])
            if _barrier is not None:
                _barrier()  # or the kernel might refill the slot before it has been read
            ring[at : at + 4] = _FREE
            self._next_slot = (self._next_slot + 1) % len(slots)

    def _enter(self, direction: _Direction, at_ns: int, frame: bytes) -> None:
        queue, shaper = direction.working, direction.shaper
        if shaper is not None:
            protection = shaper.is_protection(frame)
            at_ns = shaper.admit(at_ns, frame, protection)
            if at_ns == DROPPED:
                direction.dropped += 1
                return
            if protection:
                queue = direction.protection
                direction.protection_bytes += len(frame)
        direction.frames += 1
        direction.carried_bytes += len(frame)
        if direction.loss and self._rng.random() < direction.loss:
            return
        due_ns = at_ns + queue.delay_ns
        if self._jitter_ns:
            due_ns += self._rng.randrange(self._jitter_ns)
        if queue.due_ns == _NEVER:
            queue.due_ns = due_ns
            self._busy.append(queue)
        elif self._jitter_ns or shaper is not None:
            due_ns = max(due_ns, queue.flying[-1][0])
        queue.flying.append((due_ns, frame))
        self._in_flight += 1

    def _release(self) -> int:
        """Send on the frames that are due. Returns when the next one is."""
        now_ns = self._released_ns = _clock()
        first_ns, busy = _NEVER, []
        for queue in self._busy:
            while queue.due_ns <= now_ns:
                due_ns, frame = queue.flying.popleft()
                queue.due_ns = queue.flying[0][0] if queue.flying else _NEVER
                self._in_flight -= 1
                if not (queue.outages and queue.lost(due_ns)):
                    self._tally.note(_clock() - due_ns)
                    self._send(queue, frame)
            if queue.due_ns != _NEVER:
                first_ns = min(first_ns, queue.due_ns)
                busy.append(queue)
        self._busy = busy
        return first_ns

    def _send(self, queue: _Queue, frame: bytes) -> None:
        try:
            queue.send(frame)
        except OSError as error:
            if error.errno != errno.ENETDOWN:
                self._tally.drops += 1  # the switch's queue is full
                return
            # The port was set down. If it is up again, the socket has only said so late.
            with suppress(OSError):
                queue.send(frame)


def main() -> None:
    DelayLine().run(worker_connection())


if __name__ == "__main__":
    main()

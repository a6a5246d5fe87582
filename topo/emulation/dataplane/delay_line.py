"""The spans' fibres, as one process: it delays every frame, and drops what a cut takes.

Frames arrive through a packet ring with the kernel's stamp on them, so the process need not wake
for an arrival, only when a frame is due. A frame is never released early.
"""

import math
import mmap
import select
import socket
import struct
import time
from collections import deque
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import Final

from codedpath.topo.emulation.dataplane.load import Load
from codedpath.topo.emulation.dataplane.tally import Tally
from codedpath.topo.emulation.ports import fibre_interface
from codedpath.topo.linux import sockets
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


_clock: Final = time.monotonic_ns
_unpack_slot: Final = _SLOT.unpack_from


class _Direction:
    """One way through one fibre. Its frames leave in the order in which they came."""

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


class DelayLine:
    def __init__(self) -> None:
        self._tally = Tally()
        self._directions: dict[tuple[int, int], _Direction] = {}
        self._by_interface: dict[int, _Direction] = {}
        self._interfaces: Sequence[Sequence[str]] = ()
        self._shortest_ns = TICK_NS
        self._released_ns = self._in_flight = self._next_slot = 0
        self._busy: list[_Direction] = []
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
        """Name the two interfaces of each span, if they are not the fibres' own."""
        self._interfaces = switch_ports

    def set_delays(self, delays_ns: Sequence[int]) -> None:
        """Give each span, by index, its one-way delay."""
        for span, delay_ns in enumerate(delays_ns):
            names = [fibre_interface(span, side) for side in (0, 1)]
            names = list(self._interfaces[span]) if self._interfaces else names
            for side in (0, 1):
                if (span, side) not in self._directions:
                    out = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
                    out.bind((names[1 - side], 0))
                    direction = self._directions[span, side] = _Direction(out.send, delay_ns)
                    self._by_interface[socket.if_nametoindex(names[side])] = direction
                self._directions[span, side].delay_ns = delay_ns
        self._shortest_ns = max(TICK_NS, min(delays_ns))
        sockets.only_from(self._socket, min(self._by_interface), max(self._by_interface))

    def darken(self, span: int, sides: Sequence[int], at_ns: int) -> int:
        """Cut the directions that start at `sides`. Returns the instant from which it holds."""
        at_ns = max(at_ns, self._released_ns + 1)
        for side in sides:
            outages = self._directions[span, side].outages
            if not outages or outages[-1][1] != math.inf:
                outages.append((at_ns, math.inf))
        return at_ns

    def light(self, span: int, at_ns: int) -> int:
        """Repair both directions. Returns the instant from which it holds."""
        at_ns = max(at_ns, self._released_ns)
        for side in (0, 1):
            outages = self._directions[span, side].outages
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

    def _take_arrivals(self) -> None:
        ring, slots, offset_ns = self._ring, self._slots, sockets.wall_clock_offset_ns()
        for _ in range(len(slots)):
            at = slots[self._next_slot]
            if not ring[at] & 1:
                return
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
                due_ns = seconds * 1_000_000_000 + nanoseconds - offset_ns + direction.delay_ns
                direction.flying.append((due_ns, ring[at + mac : at + mac + size]))
                self._in_flight += 1
                if direction.due_ns == _NEVER:
                    direction.due_ns = due_ns
                    self._busy.append(direction)
            ring[at : at + 4] = _FREE
            self._next_slot = (self._next_slot + 1) % len(slots)

    def _release(self) -> int:
        """Send on the frames that are due. Returns when the next one is."""
        now_ns = self._released_ns = _clock()
        first_ns, busy = _NEVER, []
        for direction in self._busy:
            while direction.due_ns <= now_ns:
                due_ns, frame = direction.flying.popleft()
                direction.due_ns = direction.flying[0][0] if direction.flying else _NEVER
                self._in_flight -= 1
                if not (direction.outages and direction.lost(due_ns)):
                    self._tally.note(_clock() - due_ns)
                    self._send(direction, frame)
            if direction.due_ns != _NEVER:
                first_ns = min(first_ns, direction.due_ns)
                busy.append(direction)
        self._busy = busy
        return first_ns

    def _send(self, direction: _Direction, frame: bytes) -> None:
        try:
            direction.send(frame)
        except OSError:
            self._tally.drops += 1  # the switch's queue is full


def main() -> None:
    DelayLine().run(worker_connection())


if __name__ == "__main__":
    main()

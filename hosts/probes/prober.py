"""The probes: ordinary UDP sockets on the hosts, which know nothing of the scheme.

One process serves every host. It sends numbered, stamped packets on time. The kernel stamps the
arrivals, so reading them can wait until they are asked for, and takes no time from a short trial.
"""

import errno
import random
import resource
import select
import socket
import struct
import time
from collections.abc import Sequence
from heapq import heappop, heappush
from multiprocessing.connection import Connection
from typing import Final

from codedpath.hosts.probes.streams import Events, Stream
from codedpath.hosts.probes.wall_clock import WallClock
from codedpath.topo.emulation.dataplane.load import Load
from codedpath.topo.emulation.dataplane.tally import Tally
from codedpath.topo.linux import sockets
from codedpath.topo.linux.rpc import answer, worker_connection

__all__ = ["Events", "Prober", "Stream", "main", "payload"]

_IP_AND_UDP_BYTES: Final = 28
_HEADER: Final = struct.Struct("!IIQI")
"""Run, number, time sent, and where the filling starts in the pool."""
_HEADER_BYTES: Final = _HEADER.size
_pack_header: Final = _HEADER.pack
_POOL_STARTS: Final = 65521
_POOL: Final = random.Random(0).randbytes(_POOL_STARTS + 1500)
_LONGEST_BURST_NS: Final = 10_000_000
_TICK_NS: Final = 250_000
"""The least time between two wake-ups. Each interrupts the agents, and costs more than a probe."""
_MOST_UNREAD: Final = 32_768
"""How many arrivals may wait in the kernel. An eighth of them fit one socket."""
_READING_NS: Final = 200_000
_PAUSE_S: Final = 0.0001
_CLOCK_CHECK_S: Final = 0.005
"""How often the wall clock is checked for a step, while arrivals are awaited."""
_clock: Final = time.monotonic_ns
_SO_NO_CHECK: Final = 11
_SO_SNDBUFFORCE: Final = 32
_SEND_BUFFER_BYTES: Final = 1 << 20


def payload(run: int, stream: int, number: int, sent_ns: int, size_bytes: int) -> bytes:
    """A probe's content. It is not linear in its fields, so no XOR of probes looks like one."""
    start = (sent_ns % _POOL_STARTS * 31 + number * 7919 + stream * 104_729) % _POOL_STARTS
    filling = size_bytes - _IP_AND_UDP_BYTES - _HEADER_BYTES
    return _pack_header(run, number, sent_ns, start) + _POOL[start : start + filling]


class _Sender:
    """A stream that is under way, and the socket at its far end."""

    def __init__(self, index: int, stream: Stream, near: socket.socket, far: socket.socket) -> None:
        self.index, self.start_ns = index, stream.start_ns
        self.interval_ns, self.count = stream.interval_ns, stream.count
        self.gaps: list[float] = list(stream.gaps)
        self.sizes: list[int] = list(stream.sizes)
        self.send, self.far = near.send, far
        self.events = Events()
        self.number = 0
        """Of the next packet."""
        self.unread = 0
        """About how many of its packets have been sent and not read."""


class Prober:
    """Sends the streams of every host on time, and checks and dates what arrives."""

    def __init__(self) -> None:
        self._host_pids: Sequence[int] = ()
        self._sockets: dict[tuple[str, str, int], socket.socket] = {}
        """By own address, peer's address, and which of the connections between those it is.

        Each is connected to its peer, which spares a route lookup.
        """
        self._tally = Tally()
        self._wall = WallClock(sockets.wall_clock_offset_ns(), _clock())
        self._run = self._unread = 0
        self._senders: list[_Sender] = []
        self._due: dict[int, list[_Sender]] = {}
        self._instants: list[int] = []
        """The keys of `_due`, as a heap."""
        self._awaited: set[int] = set()

    def open(self, host_pids: Sequence[int]) -> None:
        self._host_pids = host_pids
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))

    def start(self, streams: Sequence[Stream]) -> None:
        """Replace whatever is running with these streams."""
        self._run += 1
        self._unread = 0
        self._senders = []
        earlier: dict[tuple[str, str], int] = {}
        for index, stream in enumerate(streams):
            source, target = stream.source_address, stream.target_address
            number = earlier.get((source, target), 0)
            earlier[source, target] = number + 1
            if (source, target, number) not in self._sockets:
                near = self._sockets[source, target, number] = self._open(stream.source, source)
                far = self._sockets[target, source, number] = self._open(stream.target, target)
                near.connect(far.getsockname())
                far.connect(near.getsockname())
            near, far = self._sockets[source, target, number], self._sockets[target, source, number]
            self._senders.append(_Sender(index, stream, near, far))
        self._due, self._instants = {}, []
        self._awaited = {sender.index for sender in self._senders if sender.count}
        for index in sorted(self._awaited):
            self._book(self._senders[index], streams[index].start_ns)

    def pace(self, intervals_ns: Sequence[int], until_ns: int) -> None:
        """Go on at these intervals until `until_ns`, with no break in the packets' numbers.

        Each stream keeps its phase. An interval of 0 stops it.
        """
        now_ns = _clock()
        booked = {each.index: due_ns for due_ns, senders in self._due.items() for each in senders}
        self._due, self._instants = {}, []
        for sender, interval_ns in zip(self._senders, intervals_ns, strict=True):
            due_ns, count = booked.get(sender.index), 0
            if interval_ns:
                if due_ns is None or interval_ns != sender.interval_ns:
                    due_ns = now_ns + (sender.start_ns - now_ns) % interval_ns
                if count := len(range(due_ns, until_ns, interval_ns)):
                    self._book(sender, due_ns)
            sender.interval_ns, sender.count = interval_ns, sender.number + count

    def awaited(self) -> int:
        """How many streams' last packets have not arrived."""
        self._receive([self._senders[index] for index in self._awaited])
        return len(self._awaited)

    def take(self) -> list[Events]:
        self._receive(self._senders)
        taken = [sender.events for sender in self._senders]
        for sender in self._senders:
            sender.events = Events()
        return taken

    def load(self) -> Load:
        return self._tally.load(sum(sockets.dropped(sock) for sock in self._sockets.values()))

    def run(self, control: Connection) -> None:
        orders = [control.fileno()]
        while True:
            woke_ns = _clock()
            self._receive(())
            self._send()
            timeout_s = _CLOCK_CHECK_S if self._awaited else None
            if self._instants:
                wake_ns = max(self._instants[0], woke_ns + _TICK_NS)
                timeout_s = min(max(0, wake_ns - _clock()) / 1e9, _CLOCK_CHECK_S)
            if select.select(orders, (), (), timeout_s)[0] and not answer(control, self):
                return

    def _open(self, host: int, address: str) -> socket.socket:
        with sockets.network_of(self._host_pids[host]):
            sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        # Without a UDP checksum, a damaged packet reaches the probe and is counted as such.
        sock.setsockopt(socket.SOL_SOCKET, _SO_NO_CHECK, 1)
        sockets.enlarge(sock)
        # What waits for ARP must not fill the socket before the kernel's own queue drops it.
        sock.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, _SEND_BUFFER_BYTES)
        sockets.stamp_arrivals(sock)
        sock.bind((address, 0))
        return sock

    def _book(self, sender: _Sender, due_ns: int) -> None:
        senders = self._due.get(due_ns)
        if senders is None:
            self._due[due_ns] = [sender]
            heappush(self._instants, due_ns)
        else:
            senders.append(sender)

    def _send(self) -> None:
        # Only what is due now, so that a rate beyond reach cannot shut out orders.
        instants, until_ns = self._instants, _clock()
        while instants and instants[0] <= until_ns and _clock() < until_ns + _LONGEST_BURST_NS:
            due_ns = heappop(instants)
            for sender in self._due.pop(due_ns):
                self._send_one(sender, due_ns)

    def _send_one(self, sender: _Sender, due_ns: int) -> None:
        now_ns, number = _clock(), sender.number
        size_bytes = sender.sizes[number % len(sender.sizes)]
        try:
            sender.send(payload(self._run, sender.index, number, now_ns, size_bytes))
        except OSError as error:
            # A host whose ARP goes unanswered has lost the packet to the network, not to the lab.
            if error.errno != errno.EHOSTUNREACH:
                self._tally.drops += 1
        sender.events.sent_ns.append(now_ns)
        self._tally.note(now_ns - due_ns)
        sender.number += 1
        if sender.number < sender.count:
            gap = sender.gaps[number % len(sender.gaps)]
            self._book(sender, due_ns + round(gap * sender.interval_ns))
        sender.unread += 1
        self._unread += 1
        if self._unread > _MOST_UNREAD or sender.unread > _MOST_UNREAD // 8:
            self._read_some(sender, 2)

    def _receive(self, senders: Sequence[_Sender]) -> None:
        """Read all that has arrived, with pauses in which the agents can run."""
        rested_ns = _clock()
        if self._wall.update(sockets.wall_clock_offset_ns(), rested_ns):
            senders = self._senders
        for sender in senders:
            more = True
            while more:
                more = self._read_some(sender, 8)
                if _clock() > rested_ns + _READING_NS:
                    self._send()
                    time.sleep(_PAUSE_S)
                    self._receive(())  # in case the wall clock was stepped meanwhile
                    rested_ns = _clock()

    def _read_some(self, sender: _Sender, most: int) -> bool:
        """Returns whether there may be more."""
        for _ in range(most):
            try:
                data, stamps, _, _ = sender.far.recvmsg(2048, 64)
            except BlockingIOError:
                self._unread -= sender.unread
                sender.unread = 0
                return False
            seconds, nanoseconds = sockets.TIMESPEC.unpack(stamps[0][2])
            self._arrived(sender, data, seconds * 1_000_000_000 + nanoseconds)
        self._unread -= most
        sender.unread -= most
        return True

    def _arrived(self, sender: _Sender, data: bytes, stamp_ns: int) -> None:
        run, number, sent_ns, _ = _HEADER.unpack_from(data.ljust(_HEADER_BYTES))
        if 0 < run < self._run and sent_ns < sender.start_ns:
            return  # a straggler of an earlier run
        size_bytes = sender.sizes[number % len(sender.sizes)]
        if data != payload(self._run, sender.index, number, sent_ns, size_bytes):
            sender.events.corrupted += 1
            return
        sender.events.arrived.append(number)
        sender.events.arrived_ns.append(self._wall.date(stamp_ns, sent_ns, _clock()))
        if self._wall.doubt_ns:
            self._tally.note(self._wall.doubt_ns)  # so that the run is judged by it
        if number + 1 == sender.count:
            self._awaited.discard(sender.index)


def main() -> None:
    Prober().run(worker_connection())


if __name__ == "__main__":
    main()

"""The process that carries OpenFlow between a lab's switches and a user's controller.

Each switch connects to a port of its own here, and the relay connects to the controller for it.
`ControlChannel` says when each message may pass.
"""

import errno
import os
import select
import socket
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from codedpath.controller import messages
from codedpath.controller.channel import ControlChannel, Passage
from codedpath.controller.events import ControlEvent
from codedpath.controller.heartbeat import STEP_NS, Heartbeat
from codedpath.controller.program import Program
from codedpath.topo.emulation.dataplane.load import Load
from codedpath.topo.linux.rpc import answer, worker_connection
from codedpath.topo.linux.sockets import network_at

MOST_WAITING_BYTES = 1 << 20
"""With more than this on its way, a sender is not read from. A switch then drops packet-ins."""
REDIAL_NS = 200_000_000
_KEPT_PASSAGES = 20_000


@dataclass(frozen=True)
class RelayState:
    """How the switches stand with the controller."""

    waiting: frozenset[int]
    """The switches that have a path to the controller, and have not met it."""
    connected: bool
    """Whether any switch has met it, and still has its connection."""
    ever_met: bool
    problem: str | None
    """Why the last connection failed or ended."""
    down_spans: frozenset[int]


@dataclass
class _Side:
    """A socket to a switch or to the controller, and what has yet to be written to it."""

    sock: socket.socket
    unsent: bytearray = field(default_factory=bytearray)


@dataclass
class _Link:
    """One switch's connection, and the relay's own to the controller."""

    index: int
    listener: socket.socket
    switch: _Side | None = None
    controller: _Side | None = None
    dialling: socket.socket | None = None
    dial_ns: int = 0
    met: bool = False
    port_resets: dict[bytes, None] = field(default_factory=dict)
    """The port-mods that undo the controller's, in order."""


class Relay:
    """Runs in the switches' network, and reaches the controller from the network it is told."""

    def __init__(self) -> None:
        self._links: list[_Link] = []
        self._heartbeat = Heartbeat()
        self._late = Load()
        self._passages: deque[Passage] = deque(maxlen=_KEPT_PASSAGES)
        self._problem: str | None = None
        self._ever_met = False
        self._paused = True

    def open(self, program: Program, address: tuple[str, int], network: str) -> list[int]:
        """Returns the port for each switch. `network` is the path of the address's namespace."""
        self._channel, self._address, self._network = ControlChannel(program), address, network
        self._links = [
            _Link(index, socket.create_server(("127.0.0.1", 0)))
            for index in range(program.switches)
        ]
        return [link.listener.getsockname()[1] for link in self._links]

    def adopt(self, program: Program) -> None:
        self._channel.adopt(program, time.monotonic_ns())

    def set_cut(self, spans: Mapping[int, bool], at_ns: int) -> None:
        self._channel.set_cut(spans, at_ns)

    def pause(self, paused: bool) -> None:
        """While it is paused, no switch reaches the controller."""
        self._paused, self._problem = paused, None
        if paused:
            for link in self._links:
                self._hang_up(link)

    def reset_ports(self) -> None:
        """Undo what the controller has set on ports, which outlasts the switches' rules."""
        for link in self._links:
            if link.switch:
                link.switch.unsent += b"".join(link.port_resets)
                self._write(link, link.switch)

    def state(self) -> RelayState:
        met = {link.index for link in self._links if link.met}
        waiting, down = (
            frozenset(self._channel.reachable - met),
            frozenset(self._channel.down_spans),
        )
        return RelayState(waiting, bool(met), self._ever_met, self._problem, down)

    def events(self, since_ns: int) -> list[ControlEvent]:
        return [event for event in self._channel.events if event.at_ns >= since_ns]

    def passages(self, since_ns: int) -> list[Passage]:
        """The latest messages, each with the time when it really passed, and only its header."""
        return [passage for passage in self._passages if passage.sent_ns >= since_ns]

    def watch(self, period_ns: int) -> None:
        self._heartbeat.set_period(time.monotonic_ns(), period_ns)

    def load(self) -> Load:
        """Running totals of how late the relay woke, and passed messages on."""
        self._heartbeat.beat(time.monotonic_ns())
        return Load.of_steps(self._heartbeat.late, STEP_NS) + self._late

    def serve(self) -> None:
        lab = worker_connection()
        if not answer(lab, self):  # which opens the relay
            return
        while True:
            readers, writers = self._sockets()
            ready = select.select([lab.fileno(), *readers], writers, (), self._timeout_s())
            readable, writable = set(ready[0]), set(ready[1])
            for link in self._links:
                self._attend(link, readable, writable)
            self._pass_on()
            self._heartbeat.beat(time.monotonic_ns())
            if lab.fileno() in readable and not answer(lab, self):
                return

    def _sockets(self) -> tuple[list[int], list[int]]:
        readers, writers = [], []
        for link in self._links:
            readers.append(link.listener.fileno())
            if link.dialling:
                writers.append(link.dialling.fileno())
            if not (link.switch and link.controller):
                continue
            for side, other, to_switch in self._ways(link):
                waiting = self._channel.waiting_bytes(link.index, to_switch) + len(other.unsent)
                if waiting < MOST_WAITING_BYTES:
                    readers.append(side.sock.fileno())
                if side.unsent:
                    writers.append(side.sock.fileno())
        return readers, writers

    def _ways(self, link: _Link) -> list[tuple[_Side, _Side, bool]]:
        """Each sender with its receiver, and whether that is the switch."""
        if not (link.switch and link.controller):
            return []
        return [(link.switch, link.controller, False), (link.controller, link.switch, True)]

    def _timeout_s(self) -> float | None:
        dials = [link.dial_ns for link in self._links if self._wants_dial(link)]
        times = [self._channel.deadline_ns, self._heartbeat.due_ns, *dials]
        due_ns = min((each for each in times if each is not None), default=None)
        return None if due_ns is None else max(0, due_ns - time.monotonic_ns()) / 1e9

    def _wants_dial(self, link: _Link) -> bool:
        return bool(link.switch) and not (link.controller or link.dialling or self._paused)

    def _attend(self, link: _Link, readable: set[int], writable: set[int]) -> None:
        for side, _, to_switch in self._ways(link):
            if link.controller and side.sock.fileno() in writable:
                self._write(link, side)
            if link.controller and side.sock.fileno() in readable:
                self._read(link, side, to_switch)
        if link.dialling and link.dialling.fileno() in writable:
            self._dialled(link, link.dialling.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR))
        if link.listener.fileno() in readable:
            self._hang_up(link)
            link.switch = _Side(_tuned(link.listener.accept()[0]))
        if self._wants_dial(link) and link.dial_ns <= time.monotonic_ns():
            self._dial(link)

    def _dial(self, link: _Link) -> None:
        family = socket.AF_INET6 if ":" in self._address[0] else socket.AF_INET
        with network_at(self._network):
            link.dialling = _tuned(socket.socket(family))
        error = link.dialling.connect_ex(self._address)
        if error != errno.EINPROGRESS:
            self._dialled(link, error)

    def _dialled(self, link: _Link, error: int) -> None:
        assert link.dialling
        if error:
            link.dialling.close()
            self._problem = os.strerror(error)
        else:
            link.controller = _Side(link.dialling)
        link.dialling, link.dial_ns = None, time.monotonic_ns() + REDIAL_NS

    def _read(self, link: _Link, side: _Side, to_switch: bool) -> None:
        data = b""
        with suppress(OSError):
            data = side.sock.recv(1 << 14)
        try:
            self._channel.feed(link.index, to_switch, data, time.monotonic_ns())
        except messages.NotOpenFlow:
            self._hang_up(link, "What answers there does not speak OpenFlow")
            return
        if not data:
            self._hang_up(link, "It closed the connection" if to_switch else None)

    def _pass_on(self) -> None:
        written = {}
        for passage in self._channel.due(time.monotonic_ns()):
            link = self._links[passage.switch]
            side = link.switch if passage.to_switch else link.controller
            assert side
            side.unsent += passage.message
            written[link.index, passage.to_switch] = side
            if passage.kind == "features" and not passage.to_switch:
                link.met = self._ever_met = True
            elif passage.kind == "port-mod" and passage.to_switch:
                link.port_resets[messages.undoing(passage.message)] = None
            now_ns = time.monotonic_ns()
            self._late.note(now_ns - passage.due_ns)
            self._passages.append(replace(passage, due_ns=now_ns, message=passage.message[:8]))
        for (index, _), side in written.items():
            if self._links[index].controller:
                self._write(self._links[index], side)

    def _write(self, link: _Link, side: _Side) -> None:
        try:
            del side.unsent[: side.sock.send(side.unsent)]
        except BlockingIOError:
            pass
        except OSError as error:
            self._hang_up(link, error.strerror if side is link.controller else None)

    def _hang_up(self, link: _Link, problem: str | None = None) -> None:
        for side in (link.switch, link.controller):
            if side:
                side.sock.close()
        if link.dialling:
            link.dialling.close()
        link.switch = link.controller = link.dialling = None
        link.met = False
        self._channel.reset(link.index)
        self._problem = problem or self._problem


def _tuned(sock: socket.socket) -> socket.socket:
    sock.setblocking(False)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return sock


def main() -> None:
    Relay().serve()

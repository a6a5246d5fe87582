"""How late Open vSwitch runs, timed by OpenFlow echoes that need no controller.

The daemon answers in the loop that also notices cuts, applies flow-mods and, on the userspace
datapath, forwards frames. One switch's answers therefore speak for all.

When a port changes, that loop works for some milliseconds. The CPU time that it spends just after a
cut or a repair is its reaction, and is counted apart. Time in which it did not run is lateness.
"""

import select
import socket
import struct
import time
from bisect import bisect
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from codedpath.controller.heartbeat import STEP_NS, Heartbeat
from codedpath.topo.emulation.dataplane.load import MAX_REACTION_MS, REACTION_WINDOW_MS, Load
from codedpath.topo.errors import JobError
from codedpath.topo.linux.rpc import answer, exit_message, worker_connection

_HEADER = struct.Struct("!BBHI")  # version, type, length, transaction
_OPENFLOW_13, _HELLO, _ECHO_REQUEST, _ECHO_REPLY = 4, 0, 2, 3


class SwitchMonitor:
    """Runs in a process of its own. An echo is due each period, and late until it is answered."""

    def __init__(self) -> None:
        self._switch: socket.socket | None = None
        self._heartbeat = Heartbeat()
        self._asked = False
        self._unread = b""
        self._reaction = Load()
        self._changes_ns: Sequence[int] = ()
        self._schedstat = Path()
        self._cpu_when_asked_ns = 0

    def expect(self, pid: int, changes_ns: Sequence[int]) -> None:
        """Spans will change at these instants, and the daemon with this id will react."""
        self._schedstat = Path(f"/proc/{pid}/schedstat")
        self._changes_ns = sorted(changes_ns)
        self._cpu_when_asked_ns = self._cpu_ns()

    def reaction(self) -> Load:
        """Running totals of the time for which reacting held an echo up."""
        return self._reaction

    def watch(self, management_socket: Path, period_ns: int) -> None:
        """Send echoes to the switch that listens there. A period of 0 stops them."""
        if self._switch is None:
            self._switch = socket.socket(socket.AF_UNIX)
            try:
                self._switch.connect(str(management_socket))
            except OSError as error:
                self._switch = None
                # A dying process closes its sockets before its parent can see it exit.
                if isinstance(error, ConnectionRefusedError):
                    raise JobError(exit_message("Open vSwitch", b"")) from None
                raise JobError(f"Open vSwitch does not answer: {error.strerror}.") from None
            self._send(_HELLO)
        self._heartbeat.set_period(time.monotonic_ns(), period_ns)

    def load(self) -> Load:
        """Running totals. Echoes that are still unanswered count as late until now."""
        self._heartbeat.beat(time.monotonic_ns())
        return Load.of_steps(self._heartbeat.late, STEP_NS)

    def serve(self) -> None:
        lab = worker_connection()
        while True:
            due_ns, timeout_s = self._heartbeat.due_ns, None
            if due_ns is not None and self._switch and not self._asked:
                timeout_s = (due_ns - time.monotonic_ns()) / 1e9
                if timeout_s <= 0:
                    self._cpu_when_asked_ns = self._cpu_ns()
                    self._send(_ECHO_REQUEST)
                    self._asked, timeout_s = True, None
            sources = [lab.fileno(), *([self._switch.fileno()] if self._switch else [])]
            for ready in select.select(sources, (), (), timeout_s)[0]:
                if ready != lab.fileno():
                    self._read()
                elif not answer(lab, self):
                    return

    def _cpu_ns(self) -> int:
        """How long the daemon's main thread has run. 0 if that is not needed, or not known."""
        try:
            return int(self._schedstat.read_bytes().split()[0]) if self._changes_ns else 0
        except OSError:
            return 0

    def _answered(self, now_ns: int) -> None:
        self._asked, due_ns = False, self._heartbeat.due_ns
        latest = bisect(self._changes_ns, now_ns)
        if due_ns and latest and due_ns < self._changes_ns[latest - 1] + REACTION_WINDOW_MS * 1e6:
            worked_ns = self._cpu_ns() - self._cpu_when_asked_ns
            own_ns = max(0, min(worked_ns, now_ns - due_ns, MAX_REACTION_MS * 1_000_000))
            self._reaction.note(own_ns)
            self._heartbeat.due_ns = due_ns + own_ns
        self._heartbeat.beat(now_ns)

    def _send(self, kind: int) -> None:
        assert self._switch
        with suppress(ConnectionError):  # the switches have died, which the lab reports
            self._switch.sendall(_HEADER.pack(_OPENFLOW_13, kind, _HEADER.size, 0))

    def _read(self) -> None:
        assert self._switch
        try:
            data = self._switch.recv(4096)
        except ConnectionError:
            data = b""
        if not data:
            self._switch.close()
            self._switch, self._asked, self._unread = None, False, b""
        self._unread += data
        while len(self._unread) >= _HEADER.size:
            _, kind, length, _ = _HEADER.unpack_from(self._unread)
            if len(self._unread) < length:
                return
            self._unread = self._unread[length:]
            if kind == _ECHO_REPLY:
                self._answered(time.monotonic_ns())
            elif kind == _ECHO_REQUEST:
                self._send(_ECHO_REPLY)


def main() -> None:
    SwitchMonitor().serve()

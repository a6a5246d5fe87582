"""A user's controller in a lab: the relay to it, and its process if it is an app."""

import os
import socket
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from codedpath.controller.channel import Passage
from codedpath.controller.events import ControlEvent
from codedpath.controller.program import Program
from codedpath.scripts.lab.app_process import AppProcess
from codedpath.scripts.lab.relay import Relay
from codedpath.scripts.lab.worker import worker_command
from codedpath.topo.deadline import WaitLimit
from codedpath.topo.emulation.dataplane.load import Load
from codedpath.topo.emulation.ports import CONTROLLER_PORT
from codedpath.topo.errors import JobError
from codedpath.topo.linux.children import Child


@dataclass(frozen=True)
class ControllerNews:
    """What a lab's user should know of their controller."""

    waiting: frozenset[int]
    """The switches within its reach that it has not met."""
    ever_met: bool
    fault: str | None
    exceptions: tuple[str, ...]
    """Those that an app has logged, and carried on from."""
    ryu_manager: str | None


class RelayedController:
    """It has the methods of `ControllerProcess`. The switches reach it only through `ports`."""

    news_socket: socket.socket | None = None

    def __init__(
        self, folder: Path, program: Program, ryu_manager: str | None, outside: str, wait_s: float
    ) -> None:
        """`outside` is the path of the network namespace in which the user started the lab."""
        self._folder, self._program, self._ryu_manager = folder, program, ryu_manager
        self._wait_s = wait_s
        self._app: AppProcess | None = None
        self._exceptions: dict[str, None] = {}
        self._started = False
        command = worker_command("scripts.lab.relay", None)
        self.child = Child("The controller's relay", command, folder / "relay.log")
        self._relay: Relay = self.child.remote(wait_s)
        if program.remote:
            self.ports = self._relay.open(program, program.remote, outside)
        else:
            inside = f"/proc/{os.getpid()}/ns/net"
            self.ports = self._relay.open(program, ("127.0.0.1", CONTROLLER_PORT), inside)

    @property
    def running(self) -> bool:
        return self._started and (self._app is None or self._app.child.alive)

    @property
    def pid(self) -> int | None:
        """That of the app, or of the relay to a controller that is not the lab's."""
        return (self._app or self).child.pid if self.running else None

    @property
    def app_pid(self) -> int | None:
        return self._app.child.pid if self._app else None

    def start(self) -> None:
        self.stop()
        if self._program.app:
            self._app = AppProcess(self._folder, self._program.app, self._ryu_manager, self._wait_s)
        self._relay.pause(False)
        self._started = True

    def stop(self) -> None:
        """End an app. A controller that is not the lab's only loses its switches."""
        self._started = False
        if self.child.alive:
            self._relay.pause(True)
        if self._app:
            self._app.child.end()
            self._app = None

    def close(self) -> None:
        if self.child.alive:
            self._relay.reset_ports()
        self.stop()
        self.child.end()

    def send(self, program: Program) -> None:
        self._program = program
        self._relay.adopt(program)

    def set_cut(self, spans: Mapping[int, bool], at_ns: int) -> None:
        self._relay.set_cut(spans, at_ns)

    def watch(self, period_ns: int) -> None:
        self._relay.watch(period_ns)

    def load(self) -> Load:
        """The relay's lateness. The controller's own time is part of what is measured."""
        return self._relay.load()

    def cpu_s(self) -> float:
        return self.child.cpu_s() + (self._app.child.cpu_s() if self._app else 0)

    def read(self) -> None:
        """The relay keeps its news until it is asked."""

    def events_since(self, since_ns: int) -> list[ControlEvent]:
        return self._relay.events(since_ns)

    def passages(self, since_ns: int) -> list[Passage]:
        return self._relay.passages(since_ns)

    def settle(
        self, cut_spans: Collection[int], timeout_s: float, require_switches: Callable[[], None]
    ) -> None:
        """Wait until no switch says that a whole span is down."""
        deadline = WaitLimit(timeout_s)
        while self._relay.state().down_spans.difference(cut_spans):
            require_switches()
            if deadline.passed:
                raise JobError(
                    f"A whole span is still reported down after {deadline.waited_s:.0f} s. "
                    "If BFD is on, raise --bfd-ms."
                )
            time.sleep(0.02)

    def fault(self) -> str | None:
        """Why a controller that should run has no switches."""
        for child in (self.child, *([self._app.child] if self._app else [])):
            if not child.alive:
                return child.exit_message
        state = self._relay.state()
        if not self._program.remote or state.connected or not state.problem:
            return None
        ip, port = self._program.remote
        if state.ever_met:
            return f"The controller at {ip}, port {port}, has gone away. {state.problem}."
        return (
            f"No controller answers at {ip}, port {port}. {state.problem}. Start it there, or "
            "give its address: --controller remote,ip=IP,port=PORT."
        )

    def news(self) -> ControllerNews:
        if self._app:
            self._exceptions |= dict.fromkeys(self._app.new_exceptions())
        state, manager = self._relay.state(), self._app.ryu_manager if self._app else None
        exceptions = tuple(self._exceptions)
        return ControllerNews(state.waiting, state.ever_met, self.fault(), exceptions, manager)

    def app_state(self) -> str:
        return self._app.state() if self._app else ""

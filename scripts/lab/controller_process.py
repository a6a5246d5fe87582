"""The built-in controller's process, as the lab sees it: programs go in, and events come out."""

import json
import select
import socket
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict
from pathlib import Path

from codedpath import controller
from codedpath.controller.events import FAILURE_MARK, ControlEvent
from codedpath.controller.heartbeat import STEP_NS
from codedpath.controller.program import Program
from codedpath.topo.deadline import WaitLimit
from codedpath.topo.emulation.dataplane.load import Load
from codedpath.topo.emulation.ports import CONTROLLER_PORT
from codedpath.topo.errors import JobError
from codedpath.topo.linux.children import Child, python_module

LOG = "controller.log"


class ControllerChild(Child):
    """A child whose last words may be a whole traceback."""

    @property
    def exit_message(self) -> str:
        _, marked, message = self._log.read_text(errors="replace").rpartition(FAILURE_MARK)
        return f"{message.rstrip()}\n" if marked else super().exit_message


class ControllerProcess:
    """Starts the built-in controller, gives it programs, and keeps what it reports."""

    def __init__(self, folder: Path, program: Program, ryu_manager: str | None) -> None:
        self._folder, self._program, self._ryu_manager = folder, program, ryu_manager
        self.ports = [CONTROLLER_PORT] * program.switches
        """Where each switch is to connect."""
        self._launch()

    @property
    def running(self) -> bool:
        return self.child.alive

    @property
    def pid(self) -> int | None:
        return self.child.pid if self.running else None

    @property
    def news_socket(self) -> socket.socket | None:
        """Call `read` when there is something on it."""
        return self.child.socket if self.listening else None

    def start(self) -> None:
        """A new controller leaves the switches the rules that they have."""
        if not self.running:
            self.stop()
            self._launch()

    def _launch(self) -> None:
        self.events: deque[ControlEvent] = deque(maxlen=10_000)
        self._unread = b""
        self._sent = self._adopted = self._asked = self._answered = 0
        self._load = Load()
        self._idle = False
        self._down: set[int] = set()
        self._error: str | None = None
        command = [*launcher(self._folder, self._ryu_manager), "codedpath.controller.app"]
        self.child: Child = ControllerChild("The controller", command, self._folder / LOG)
        self.listening = True
        self.send(self._program)

    def fault(self) -> str | None:
        return None if self.running else self.child.exit_message

    def cpu_s(self) -> float:
        return self.child.cpu_s()

    def events_since(self, since_ns: int) -> list[ControlEvent]:
        self.read()
        return [event for event in self.events if event.at_ns >= since_ns]

    def set_cut(self, spans: Mapping[int, bool], at_ns: int) -> None:
        """It models its own delays, from what the switches report."""

    def send(self, program: Program) -> None:
        self._program = program
        self._sent += 1
        self._command(program=asdict(program))

    def watch(self, period_ns: int) -> None:
        """Have the controller wake this often and count how late it does. 0 stops that."""
        if self.child.alive:
            self._command(watch=period_ns)

    def load(self, timeout_s: float = 10) -> Load:
        """Running totals of how late the controller woke, and how late it sent rules.

        Those of a dead controller stand still.
        """
        if self.child.alive:
            self._asked += 1
            self._command(report=self._asked)
            deadline = WaitLimit(timeout_s)
            while self.listening and self._answered < self._asked:
                if deadline.passed:
                    raise JobError("The controller does not answer.")
                self.read(0.1)
        return self._load

    def _command(self, **command: object) -> None:
        try:
            self.child.socket.sendall(json.dumps(command).encode() + b"\n")
        except OSError:
            raise JobError(self.child.exit_message) from None

    def read(self, timeout_s: float = 0) -> None:
        """Take in what the controller has said."""
        while self.listening and select.select([self.child.socket], (), (), timeout_s)[0]:
            try:
                data = self.child.socket.recv(1 << 16)
            except ConnectionError:
                data = b""
            self.listening, timeout_s = bool(data), 0
            *lines, self._unread = (self._unread + data).split(b"\n")
            for news in map(json.loads, lines):
                if news["event"] == "state":
                    self._adopted, self._idle = news["programs"], news["idle"]
                    self._down = set(news["down"])
                elif news["event"] == "lateness":
                    self._answered = news["number"]
                    self._load = sum(map(_load, news["late"].values()), Load())
                elif news["event"] == "error":
                    self._error = news["text"]
                else:
                    self.events.append(ControlEvent(news.pop("event"), **news))

    def settle(
        self, cut_spans: Collection[int], timeout_s: float, require_switches: Callable[[], None]
    ) -> None:
        """Wait until the switches hold the last program, and no whole span is thought down."""
        deadline = WaitLimit(timeout_s)
        self.read()
        while self._adopted < self._sent or not self._idle or self._down.difference(cut_spans):
            require_switches()
            if not self.listening:
                raise JobError(self.child.exit_message)
            if deadline.passed:
                raise JobError(
                    f"The switches did not settle within {deadline.waited_s:.0f} s. "
                    "If BFD is on, raise --bfd-ms; if the machine is slow, raise --slow."
                )
            self.read(0.1)
        if self._error:
            error, self._error = self._error, None
            raise JobError(f"A switch refused a rule: {error}")

    def stop(self) -> None:
        self.listening = False
        self.child.end()

    close = stop


def _load(late: dict[str, int]) -> Load:
    return Load.of_steps({int(steps): count for steps, count in late.items()}, STEP_NS)


def launcher(folder: Path, ryu_manager: str | None) -> list[str]:
    """The command that runs the apps named after it, on the lab's own loopback."""
    listen = ["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(CONTROLLER_PORT)]
    if ryu_manager is None:
        return [*python_module("codedpath.controller"), *listen]
    # Stock Ryu runs on a Python of its own, which is shown the controller's folder and no more.
    package = folder / "ryu" / "codedpath"
    if not package.exists():
        package.mkdir(parents=True)
        (package / "controller").symlink_to(Path(controller.__file__).parent)
    settings = [f"PYTHONPATH={package.parent}", "PYTHONDONTWRITEBYTECODE=1"]
    return ["env", *settings, ryu_manager, *listen]

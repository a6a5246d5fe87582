"""The controller's process, as the lab sees it: programs go in, and events come out."""

import contextlib
import json
import os
import select
import signal
import time
from collections import deque
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path

from codedpath import controller
from codedpath.controller.events import FAILURE_MARK, ControlEvent
from codedpath.controller.heartbeat import STEP_NS
from codedpath.controller.program import Program
from codedpath.topo.emulation.dataplane.load import Load
from codedpath.topo.emulation.ports import CONTROLLER_PORT
from codedpath.topo.errors import JobError
from codedpath.topo.linux.children import Child, python_module

_LOG = "controller.log"


class _ControllerChild(Child):
    """A child whose last words may be a whole traceback."""

    @property
    def exit_message(self) -> str:
        _, marked, message = self._log.read_text(errors="replace").rpartition(FAILURE_MARK)
        return f"{message.rstrip()}\n" if marked else super().exit_message


class ControllerProcess:
    """Starts the controller, gives it programs, and keeps what it reports."""

    def __init__(self, folder: Path, program: Program, ryu_manager: str | None) -> None:
        self.events: deque[ControlEvent] = deque(maxlen=10_000)
        self._folder, self._app = folder, program.app
        self._unread = b""
        self._sent = self._adopted = self._asked = self._answered = 0
        self._loads = {"controller": Load(), "flow_mods": Load()}
        self._idle = False
        self._down: set[int] = set()
        self._error: str | None = None
        listen = ["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(CONTROLLER_PORT)]
        command = [*_launcher(folder, ryu_manager), *listen, "codedpath.controller.app"]
        if program.app:
            settings = [
                f"CODEDPATH_APP={program.app}",
                "PYTHONUNBUFFERED=1",
                "PYTHONDONTWRITEBYTECODE=1",
            ]
            apps = ["codedpath.controller.app_host", "codedpath_own_app"]
            command = ["env", *settings, *command[:-1], "--observe-links", *apps]
        self.child: Child = _ControllerChild("The controller", command, folder / _LOG)
        self.listening = True
        self.send(program)

    def send(self, program: Program) -> None:
        self._sent += 1
        self._command(program=asdict(program))

    def watch(self, period_ns: int) -> None:
        """Have the controller wake this often and count how late it does. 0 stops that."""
        if self.child.alive:
            self._command(watch=period_ns)

    def loads(self, timeout_s: float = 10) -> dict[str, Load]:
        """Running totals of how late the `controller` woke, and how late it sent `flow_mods`.

        Those of a dead controller stand still.
        """
        if self.child.alive:
            self._asked += 1
            self._command(report=self._asked)
            deadline = time.monotonic() + timeout_s
            while self.listening and self._answered < self._asked:
                if time.monotonic() > deadline:
                    raise self._stuck("The controller does not answer.")
                self.read(0.1)
        return dict(self._loads)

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
                    self._loads = {part: _load(late) for part, late in news["late"].items()}
                elif news["event"] == "error":
                    self._error = news["text"]
                else:
                    self.events.append(ControlEvent(news.pop("event"), **news))

    def settle(self, cut_spans: Collection[int], timeout_s: float) -> None:
        """Wait until the switches hold the last program, and no whole span is thought down."""
        deadline = time.monotonic() + timeout_s
        self.read()
        while self._adopted < self._sent or not self._idle or self._down.difference(cut_spans):
            if not self.listening:
                raise JobError(self.child.exit_message)
            if time.monotonic() > deadline:
                raise self._stuck(
                    f"The switches did not settle within {timeout_s:.0f} s. If BFD is on, raise "
                    "--bfd-ms; if the machine is slow, raise --slow."
                )
            self.read(0.1)
        if self._error:
            error, self._error = self._error, None
            raise JobError(f"A switch refused a rule: {error}")

    def _stuck(self, message: str) -> JobError:
        state = app_state(self.child.pid, self._folder, self._app) if self._app else ""
        return JobError(message + (state and f" Or your app is stuck.{state}"))

    def stop(self) -> None:
        self.listening = False
        self.child.end()


def app_state(pid: int, folder: Path, app: str) -> str:
    """For a message about a user's app that does not do its job: what it said, and where it is."""
    log = folder / _LOG
    said = log.read_text(errors="replace")
    with contextlib.suppress(ProcessLookupError):
        os.kill(pid, signal.SIGUSR1)  # which has it write each thread's stack
    time.sleep(0.2)
    stacks = log.read_text(errors="replace")[len(said) :].splitlines()
    parts = {
        "It last said:": [f"  {line}" for line in said.splitlines()[-10:]],
        "It is now at:": [line for line in stacks if f'File "{os.path.dirname(app)}' in line],
    }
    return "".join("\n".join(["", title, *lines]) for title, lines in parts.items() if lines)


def _load(late: dict[str, int]) -> Load:
    load = Load()
    for steps, count in late.items():
        load.note(int(steps) * STEP_NS, count)
    return load


def _launcher(folder: Path, ryu_manager: str | None) -> list[str]:
    if ryu_manager is None:
        return python_module("codedpath.controller")
    # Stock Ryu runs on a Python of its own, which is shown the controller's folder and no more.
    package = folder / "ryu" / "codedpath"
    if not package.exists():
        package.mkdir(parents=True)
        (package / "controller").symlink_to(Path(controller.__file__).parent)
    settings = [f"PYTHONPATH={package.parent}", "PYTHONDONTWRITEBYTECODE=1"]
    return ["env", *settings, ryu_manager]

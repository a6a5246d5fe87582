"""The process of a user's app: on os-ken where that can serve, and otherwise on stock Ryu."""

import contextlib
import os
import re
import select
import signal
import sys
import time
from pathlib import Path

from codedpath.controller.events import APP_LOADED, APP_NEEDS_RYU
from codedpath.scripts.lab.controller_process import LOG, ControllerChild, launcher
from codedpath.topo.errors import InputError, JobError

RYU_FOLDERS = (f"{sys.prefix}-ryu", "/opt/codedpath-ryu")
"""Where scripts/setup-ryu.sh puts stock Ryu."""
_TRACEBACK = re.compile(r"Traceback \(most recent call last\):\n((?:  .*\n)+)(\S.*)\n")
_FRAME = re.compile(r'File "(.*)", line (\d+), in (.*)')
_MOST_READ = 1 << 22


def stock_ryu() -> str | None:
    """The ryu-manager that set-up has installed, if it has."""
    managers = (f"{folder}/bin/ryu-manager" for folder in RYU_FOLDERS)
    return next((each for each in managers if os.access(each, os.X_OK)), None)


class AppProcess:
    """Runs the app beside the switches, where it listens on the lab's own loopback."""

    def __init__(self, folder: Path, app: str, ryu_manager: str | None, timeout_s: float) -> None:
        self._folder, self._app, self._timeout_s = folder, app, timeout_s
        self._log_read = 0
        self.ryu_manager = ryu_manager
        answer = self._start()
        if answer == APP_NEEDS_RYU and stock_ryu():
            self.child.end()
            self.ryu_manager = stock_ryu()
            answer = self._start()
        if answer == APP_LOADED:
            return
        while self.child.socket.recv(1):
            pass  # its message is whole once it has ended
        self.child.end()
        if answer == APP_NEEDS_RYU:
            cure = "Install it with `sudo scripts/setup-ryu.sh`."
            raise InputError(f"{self.child.exit_message.rstrip()} {cure}")
        raise JobError(self.child.exit_message)

    def new_exceptions(self) -> list[str]:
        """One line for each exception that the app has logged since the last call."""
        with (self._folder / LOG).open("rb") as log:
            log.seek(max(self._log_read, log.seek(0, os.SEEK_END) - _MOST_READ))
            start, text = log.tell(), log.read().decode("latin-1")
        lines, end = [], max(0, len(text) - 4096)  # a traceback may be half written
        for found in _TRACEBACK.finditer(text):
            end = max(end, found.end())
            frames = _FRAME.findall(found[1])
            own = [each for each in frames if each[0].startswith(os.path.dirname(self._app))]
            for file, line, function in (own or frames)[-1:]:
                kind = found[2].partition(":")[0]
                lines.append(f"{kind} in {function}, at line {line} of {os.path.basename(file)}")
        self._log_read = start + end
        return [line.encode("latin-1").decode(errors="replace") for line in dict.fromkeys(lines)]

    def state(self) -> str:
        """For a message about an app that does not do its job: what it said, and where it is."""
        log = self._folder / LOG
        said = log.read_text(errors="replace")
        with contextlib.suppress(ProcessLookupError):
            os.kill(self.child.pid, signal.SIGUSR1)  # which has it write each thread's stack
        time.sleep(0.2)
        stacks = log.read_text(errors="replace")[len(said) :].splitlines()
        own = f'File "{os.path.dirname(self._app)}'
        parts = {
            "It last said:": [f"  {line}" for line in said.splitlines()[-10:]],
            "It is now at:": [line for line in stacks if own in line],
        }
        return "".join("\n".join(["", title, *lines]) for title, lines in parts.items() if lines)

    def _start(self) -> bytes:
        settings = [f"CODEDPATH_APP={self._app}", "PYTHONUNBUFFERED=1", "PYTHONDONTWRITEBYTECODE=1"]
        apps = ["codedpath.controller.app_host", "codedpath_own_app"]
        command = ["env", *settings, *launcher(self._folder, self.ryu_manager), "--observe-links"]
        self.child = ControllerChild("The controller", [*command, *apps], self._folder / LOG)
        if not select.select([self.child.socket], (), (), self._timeout_s)[0]:
            state = self.state()
            self.child.end()
            raise JobError(f"The app did not load within {self._timeout_s:.0f} s.{state}")
        return self.child.socket.recv(1)

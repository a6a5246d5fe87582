"""A lab's child processes. Each dies with its parent, and logs to a file of its own."""

import contextlib
import os
import resource
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from codedpath.topo.errors import JobError
from codedpath.topo.linux.libc import libc
from codedpath.topo.linux.rpc import Remote, exit_message
from codedpath.topo.linux.sockets import network_of

_PR_SET_PDEATHSIG = 1

MAX_OPEN_FILES = 16_384
"""What Mininet itself asks for."""
KEEP_HEAP = [f"MALLOC_TRIM_THRESHOLD_={256 << 20}", f"MALLOC_TOP_PAD_={4 << 20}"]
"""Settings that stop glibc from handing freed memory back, only to fault it in again."""


def limit_open_files() -> None:
    """Mininet's mnexec closes every descriptor up to the limit. Docker's 2^30 take it minutes."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if not 0 <= soft <= MAX_OPEN_FILES:
        resource.setrlimit(resource.RLIMIT_NOFILE, (MAX_OPEN_FILES, hard))


def python_module(name: str) -> list[str]:
    """The command that runs a module, without the working folder on its import path."""
    return [sys.executable, "-P", "-m", name]


def run(command: list[str], *, pid: int | None = None, script: Iterable[str] = ()) -> str:
    """Run a set-up command, in the network of `pid` if one is given. Returns its output."""
    enter = ["nsenter", f"--net=/proc/{pid}/ns/net"] if pid else []
    done = subprocess.run(
        [*enter, *command], input="\n".join(script), text=True, capture_output=True, check=False
    )
    if done.returncode:
        raise JobError(f"`{' '.join(command[:6])}` failed: {done.stderr.strip()}")
    return done.stdout


class Child:
    """Make it from a process with one thread. Its standard input is the other end of `socket`."""

    def __init__(
        self, title: str, command: list[str], log: Path, *, network_pid: int | None = None
    ) -> None:
        self.title = title
        self._log = log
        self.socket, theirs = socket.socketpair()
        with theirs, log.open("wb") as output, network_of(network_pid or os.getpid()):
            self._process = subprocess.Popen(
                command,
                stdin=theirs.fileno(),
                stdout=output,
                stderr=output,
                preexec_fn=lambda: libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
            )
        self.pid = self._process.pid

    def remote(self, timeout_s: float) -> Any:
        """The object that the child serves."""
        return Remote(Connection(self.socket.detach()), self.title, timeout_s, self._log.read_bytes)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def exit_message(self) -> str:
        return exit_message(self.title, self._log.read_bytes())

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        self.socket.close()

    def cpu_s(self) -> float:
        """The time that the child's threads have spent running."""
        # Linux names a process's CPU clock by this function of its id.
        with contextlib.suppress(OSError):
            return time.clock_gettime((~self.pid << 3) | 2)
        return 0.0


def memory_kb(pid: int, *, peak: bool = False) -> int:
    """A process's resident memory, or 0 if it has died."""
    with contextlib.suppress(OSError):
        for line in Path(f"/proc/{pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:" if peak else "VmRSS:"):
                return int(line.split()[1])
    return 0

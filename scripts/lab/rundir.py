"""A lab's folder, which only root can enter, and the removal of all that a lab started.

No process id is ever recorded. Each process of a lab carries the lab's random token in its
environment, and is found by that, so a process that reuses an id is never signalled. A lab lives
for as long as something holds the lock on its folder.
"""

import contextlib
import fcntl
import os
import re
import secrets
import select
import shutil
import signal
import time
from collections.abc import Iterator
from pathlib import Path

from codedpath.topo.deadline import WaitLimit
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.linux.pidfd import open_process, send_signal

ROOT = Path("/run/codedpath")
TOKEN_VARIABLE = "CODEDPATH_LAB_TOKEN"


class RunDir:
    """The folder under /run that holds one lab's lock, token, socket and logs."""

    def __init__(self, name: str) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,39}", name):
            raise InputError(
                f"{name!r} cannot name a lab. Use up to 40 letters, digits, dots and dashes."
            )
        self.name = name
        self.folder = ROOT / name
        self.socket = self.folder / "control"

    @property
    def token(self) -> str:
        try:
            return (self.folder / "token").read_text()
        except FileNotFoundError:
            return ""

    @property
    def alive(self) -> bool:
        try:
            os.close(_lock(self.folder, wait=False))
        except BlockingIOError:
            return True
        except FileNotFoundError:
            pass
        return False

    def older_labs(self) -> int:
        """How many labs were made before this one."""
        made_ns, count = (self.folder / "token").stat().st_mtime_ns, 0
        for token in ROOT.glob("*/token"):
            with contextlib.suppress(FileNotFoundError):
                count += (token.stat().st_mtime_ns, token.parent) < (made_ns, self.folder)
        return count

    def claim(self) -> int:
        """Make the folder. Returns the descriptor that holds its lock."""
        with _turn():
            if self.folder.exists():
                raise InputError(
                    f"The lab {self.name!r} is already up. Remove it with `codedpath down "
                    f"--lab {self.name}`, or choose another name with --lab."
                )
            self.folder.mkdir(mode=0o700)
            lock = _lock(self.folder, wait=False)
            (self.folder / "token").write_text(secrets.token_hex(16))
        return lock

    def remove(self, only_token: str | None = None) -> bool:
        """End the lab, alive or not, and any that crashed. Returns whether there was one."""
        existed = self.folder.exists()
        with _turn():
            if only_token in (None, self.token):
                # Asked first, the daemon collects its children and leaves no zombies.
                _signal_all(self.token, signal.SIGTERM, wait_s=2)
                self.clear()
        return existed

    def clear(self) -> None:
        """Kill the lab's processes. Its namespaces and interfaces go with the last of them."""
        token, deadline = self.token, WaitLimit(30)
        while _signal_all(token, signal.SIGKILL, wait_s=5):
            if deadline.passed:
                raise JobError(f"A process of the lab {self.name!r} will not end. Try again.")
        shutil.rmtree(self.folder, ignore_errors=True)


@contextlib.contextmanager
def _turn() -> Iterator[None]:
    """Be the only one who makes or removes labs, and first clear those that crashed."""
    try:
        ROOT.mkdir(mode=0o700, exist_ok=True)
        lock = _lock(ROOT, wait=True)
        try:
            for folder in ROOT.iterdir():
                with contextlib.suppress(InputError):  # not a name that a lab could have made
                    if not (home := RunDir(folder.name)).alive:
                        home.clear()
            yield
        finally:
            os.close(lock)
    except OSError as error:
        raise JobError(f"Cannot keep the lab's state in {ROOT}: {error.strerror}.") from None


def _lock(folder: Path, *, wait: bool) -> int:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BaseException:
        os.close(descriptor)
        raise
    return descriptor


def carries(pid: int, token: str) -> bool:
    try:
        environment = Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")
    except OSError:
        return False
    return f"{TOKEN_VARIABLE}={token}".encode() in environment


def processes_of(token: str) -> list[int]:
    pids = (int(name) for name in os.listdir("/proc") if name.isdigit())
    return [pid for pid in pids if token and carries(pid, token)]


def _signal_all(token: str, number: int, wait_s: float) -> int:
    """Signal each other process that carries the token, and wait for it. Returns how many."""
    handles = []
    try:
        for pid in set(processes_of(token)) - {os.getpid()}:
            with contextlib.suppress(ProcessLookupError):
                handles.append(open_process(pid))
                # Looked at again through the open handle's id, in case it changed hands meanwhile.
                if carries(pid, token):
                    send_signal(handles[-1], number)
                else:
                    os.close(handles.pop())
        deadline = time.monotonic() + wait_s
        for handle in handles:
            ended = select.poll()
            ended.register(handle, select.POLLIN)
            ended.poll(max(0, deadline - time.monotonic()) * 1000)
        return len(handles)
    finally:
        for handle in handles:
            os.close(handle)

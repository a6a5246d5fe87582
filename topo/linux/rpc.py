"""Method calls between a lab's processes, over sockets that only root can reach."""

import gc
import sys
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from codedpath.topo.deadline import WaitLimit
from codedpath.topo.errors import InputError, JobError


class NoAnswer(JobError):
    """The other process has died or is stalled."""


def exit_message(title: str, log: bytes) -> str:
    lines = log.decode(errors="replace").strip().splitlines()
    return f"{title} has died." + (f" It last said: {lines[-1]}" if lines else "")


class Remote:
    """Stands for an object in another process: cast it to that object's class and call it."""

    def __init__(
        self,
        connection: Connection,
        title: str,
        timeout_s: float,
        log: Callable[[], bytes] = bytes,
    ) -> None:
        self._log = log
        self._connection = connection
        self._title = title
        self._timeout_s = timeout_s
        self._lock = threading.Lock()
        self._number = 0

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return lambda *args, **kwargs: self._call(method, args, kwargs)

    def _call(self, method: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        with self._lock:
            self._number += 1
            deadline = WaitLimit(self._timeout_s)
            try:
                self._connection.send((self._number, method, args, kwargs))
                number = None
                # An answer to a call that was given up on may still be ahead of ours.
                while number != self._number:
                    if self._connection.poll(deadline.left_s):
                        number, error, value = self._connection.recv()
                    elif deadline.passed:
                        raise NoAnswer(f"{self._title} does not answer.")
            except (EOFError, OSError):
                raise NoAnswer(exit_message(self._title, self._log())) from None
        if error:
            raise error
        return value


def answer(connection: Connection, target: object) -> bool:
    """Serve one call on `target`. Returns False once the caller has gone."""
    try:
        number, method, args, kwargs = connection.recv()
    except (EOFError, OSError):
        return False
    error, value = None, None
    try:
        value = getattr(target, method)(*args, **kwargs)
    except (InputError, JobError) as caught:
        error = caught
    try:
        connection.send((number, error, value))
    except OSError:
        return False
    return True


def worker_connection() -> Connection:
    """Start a data-plane process, whose standard input is the socket to its parent."""
    # A collector pause would show as network delay. The hot loops make no reference cycles.
    gc.disable()
    return Connection(sys.stdin.fileno())

"""The process that holds a lab: it builds the rig in new namespaces, and serves it.

Its first caller owns the lab. If that caller goes without calling `detach`, however it goes, the
keeper removes the lab.
"""

import contextlib
import os
import select
import signal
import socket
import subprocess
import sys
import time
import traceback
from multiprocessing.connection import Connection
from typing import Any

from codedpath.scripts.lab.blueprint import Blueprint
from codedpath.scripts.lab.rundir import RunDir
from codedpath.scripts.lab.runtime import Runtime
from codedpath.topo.errors import JobError
from codedpath.topo.linux.rpc import answer

_NOTICE_NS = 20_000_000
"""How far ahead the fibres are told of a cut, so that it takes effect on time."""


class LabDaemon:
    def __init__(self, home: RunDir, listener: socket.socket) -> None:
        self._home, self._listener = home, listener
        self._rig: Runtime | None = None
        self._detached = False

    def build(self, blueprint: Blueprint) -> None:
        # Interfaces show in /sys by the namespace that mounted it. The mount is the lab's alone.
        subprocess.run(["mount", "-t", "sysfs", "sysfs", "/sys"], check=False)
        self._rig = Runtime(self._home, blueprint)

    def detach(self) -> None:
        self._detached = True

    def __getattr__(self, method: str) -> Any:
        if self._rig is None:
            raise JobError(f"The lab {self._home.name!r} did not start.")
        return getattr(self._rig, method)

    def serve(self) -> None:
        owner = self._accept()
        callers = [owner]
        while owner in callers or self._detached:
            steering = self._rig.steering if self._rig else None
            sources: list[Any] = [*callers]
            if steering:
                sources += [self._listener, *([steering.child.socket] * steering.listening)]
            for ready in select.select(sources, (), (), self._keep_bookings())[0]:
                if ready is self._listener:
                    callers.append(self._accept())
                elif ready not in callers and steering:
                    steering.read()
                elif not answer(ready, self):
                    callers.remove(ready)
                    ready.close()

    def _keep_bookings(self) -> float | None:
        """Do what is booked for now. Returns the seconds until the next booking."""
        while self._rig and self._rig.booked:
            at_ns, action = self._rig.booked
            if (wait_ns := at_ns - _NOTICE_NS - time.monotonic_ns()) > 0:
                return wait_ns / 1e9
            self._rig.booked = None
            action()
        return None

    def _accept(self) -> Connection:
        return Connection(self._listener.accept()[0].detach())


def main(name: str, lock: str, listener: str) -> None:
    home = RunDir(name)
    for descriptor in (lock, listener):
        os.set_inheritable(int(descriptor), False)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        LabDaemon(home, socket.socket(fileno=int(listener))).serve()
    except Exception:
        traceback.print_exc()
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        home.clear()
        with contextlib.suppress(ChildProcessError):
            while True:
                os.wait()
        os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])

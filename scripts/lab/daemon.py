"""The process that holds a lab: it builds its parts in new namespaces, and serves them.

Its first caller owns the lab. If that caller goes without calling `detach`, however it goes, the
daemon removes the lab.
"""

import contextlib
import logging
import os
import select
import signal
import socket
import subprocess
import sys
import traceback
from multiprocessing.connection import Connection
from typing import Any

from codedpath.scripts.lab.rundir import RunDir
from codedpath.scripts.lab.runtime import Runtime
from codedpath.scripts.measure.deployment import Deployment
from codedpath.topo.errors import JobError
from codedpath.topo.linux.children import limit_open_files
from codedpath.topo.linux.rpc import answer


class LabDaemon:
    """Answers each caller of a lab in turn, and keeps its bookings in between."""

    def __init__(self, rundir: RunDir, listener: socket.socket) -> None:
        self._rundir, self._listener = rundir, listener
        self._runtime: Runtime | None = None
        self._detached = False

    def build(self, deployment: Deployment) -> None:
        # Interfaces show in /sys by the namespace that mounted it. The mount is the lab's alone.
        subprocess.run(["mount", "-t", "sysfs", "sysfs", "/sys"], check=False)
        self._runtime = Runtime(self._rundir, deployment)

    def detach(self) -> None:
        self._detached = True

    def __getattr__(self, method: str) -> Any:
        if self._runtime is None:
            raise JobError(f"The lab {self._rundir.name!r} did not start.")
        return getattr(self._runtime, method)

    def serve(self) -> None:
        owner = self._accept()
        callers = [owner]
        while owner in callers or self._detached:
            controller = self._runtime.controller if self._runtime else None
            sources: list[Any] = [*callers]
            if self._runtime:
                sources += [self._listener, self._runtime.ports]
            if controller and controller.news_socket:
                sources.append(controller.news_socket)
            timeout_s = self._runtime.keep_bookings() if self._runtime else None
            for ready in select.select(sources, (), (), timeout_s)[0]:
                if ready is self._listener:
                    callers.append(self._accept())
                elif self._runtime and ready is self._runtime.ports:
                    with contextlib.suppress(JobError):  # `status` names what has died or gone
                        self._runtime.follow_ports()
                elif ready not in callers and controller:
                    controller.read()
                elif not answer(ready, self):
                    callers.remove(ready)
                    ready.close()

    def _accept(self) -> Connection:
        return Connection(self._listener.accept()[0].detach())


def main(name: str, lock: str, listener: str) -> None:
    limit_open_files()
    rundir = RunDir(name)
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    for descriptor in (lock, listener):
        os.set_inheritable(int(descriptor), False)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        LabDaemon(rundir, socket.socket(fileno=int(listener))).serve()
    except Exception:
        traceback.print_exc()
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        rundir.clear()
        with contextlib.suppress(ChildProcessError):
            while True:
                os.wait()
        os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])

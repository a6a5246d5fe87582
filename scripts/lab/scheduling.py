"""Which of a lab's processes runs first, and where. Whatever is not allowed is left as it was.

Only processes that work in short bursts get real-time priority. The switches and agents can fill
a core, and the kernel would then stop them for 50 ms of each second to let others run.
"""

import contextlib
import os
from pathlib import Path
from typing import Literal

Side = Literal["switches", "hosts"]

NICE = -15
"""On a core that the lab fills, each ordinary process still gets about 3%."""


class Scheduling:
    """Gives each of a lab's processes its priority and its core."""

    def __init__(self, older_labs: int) -> None:
        """Make it in the daemon, which leads the lab's session."""
        self.real_time = True
        """Whether every process that asked for real-time priority has it."""
        cores = sorted(os.sched_getaffinity(0))
        # With two cores, each side keeps to one. A second lab takes them the other way round.
        order = cores[:: -1 if older_labs % 2 else 1]
        self._cores = (
            dict(zip(("switches", "hosts"), order, strict=False)) if len(cores) == 2 else {}
        )
        # Where Linux shares the CPU out by session, a process's nice counts only inside its own.
        with contextlib.suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(NICE))

    def punctual(self, pid: int, side: Side | None = None) -> None:
        """For a process that stands for a clock or a wire."""
        threads = [pid]
        with contextlib.suppress(OSError):
            threads = [int(thread) for thread in os.listdir(f"/proc/{pid}/task")]
        for thread in threads:
            self.busy(thread, side)
        try:
            # Unless this is -1, the kernel keeps a share of each second for ordinary processes.
            if int(Path("/proc/sys/kernel/sched_rt_runtime_us").read_text()) < 0:
                raise PermissionError
            for thread in threads:
                policy = os.SCHED_RR | os.SCHED_RESET_ON_FORK
                os.sched_setscheduler(thread, policy, os.sched_param(1 if side else 2))
        except OSError:
            self.real_time = False

    def busy(self, pid: int, side: Side | None) -> None:
        """For a process that forwards or codes. Only its main thread does."""
        with contextlib.suppress(OSError):
            if side in self._cores:
                os.sched_setaffinity(pid, {self._cores[side]})
            os.setpriority(os.PRIO_PROCESS, pid, NICE)

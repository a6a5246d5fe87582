"""Each requirement, checked by trying it. A check imports what it tries, so that may fail too."""

import contextlib
import ctypes.util
import io
import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

from codedpath.scripts.lab.compiled import find_build
from codedpath.scripts.lab.requirements import PROGRAMS, find_system_programs
from codedpath.topo.deadline import slowness
from codedpath.topo.errors import JobError

if TYPE_CHECKING:
    from codedpath.planning.plan import Plan

log = logging.getLogger(__name__)

_SETUP = "Run `sudo scripts/setup.sh`"
_REINSTALL = f"{_SETUP}, or install codedpath again with `pip install -c constraints.txt .`."
_PRIVILEGED = "Start the container with --privileged, or use a VM."


@dataclass(frozen=True)
class Check:
    """One requirement: how to try it, and what to do if that fails."""

    title: str
    attempt: Callable[[], str]
    """Returns what it found, or raises."""
    cure: str
    optional: bool = False


@dataclass(frozen=True)
class Finding:
    """What came of one check."""

    title: str
    state: Literal["ok", "failed", "absent", "not tried"]
    """Only something optional is absent."""
    detail: str
    cure: str = ""


def examine(slow: float | Literal["auto"]) -> Iterator[Finding]:
    """The findings, as they come. Nothing that stands on a failed check is tried."""
    planning = [
        Check("Planner", _plan_and_solve, _REINSTALL),
        Check("Networks", _load_networks, _REINSTALL),
        Check("Figures", _draw, _REINSTALL),
    ]
    system = [Check("Linux", _linux, "Use a VM. Planning and `simulate` work here.")]
    software = [
        Check("Programs", _run_programs, f"{_SETUP}, or install those packages."),
        Check("Mininet", partial(_import, "mininet.net", "mininet"), _REINSTALL),
        Check("Controller", partial(_import, "codedpath.controller.app", "os-ken"), _REINSTALL),
        Check("tcmalloc", _tcmalloc, f"{_SETUP}: it speeds the userspace datapath up.", True),
        Check("Compiled agents", _build, "Run `sudo codedpath compile`: labs carry more.", True),
    ]
    kernel = [
        Check("Namespaces", partial(_ip, "link add type veth"), _PRIVILEGED),
        Check("TUN device", partial(_ip, "tuntap add mode tun"), _tun_cure()),
    ]
    live = [
        Check("Real-time priority", _real_time, "Keep the machine quiet while you measure.", True),
        Check("Kernel datapath", _kernel_datapath, "Only --datapath kernel needs it.", True),
        Check("A small lab", partial(_run_lab, slow), "Free the machine, or raise --slow."),
    ]
    yield from map(_try, planning)
    obstacle = ""
    for checks in (system, software, kernel, live):
        if checks is kernel and not obstacle and os.geteuid() != 0:
            obstacle = "needs root: run `sudo codedpath doctor`"
        failed = []
        for check in checks:
            finding = Finding(check.title, "not tried", obstacle) if obstacle else _try(check)
            if finding.state == "failed":
                failed.append(check.title)
            yield finding
        if failed:
            obstacle = f"needs {' and '.join(failed)}"


def _tun_cure() -> str:
    """If the kernel has the driver, then it is permission that is lacking."""
    if os.path.exists("/sys/class/misc/tun"):
        return _PRIVILEGED
    return "Run `sudo modprobe tun`, on the host if this is a container."


def _try(check: Check) -> Finding:
    try:
        return Finding(check.title, "ok", check.attempt())
    except Exception as error:
        state: Literal["absent", "failed"] = "absent" if check.optional else "failed"
        return Finding(check.title, state, str(error) or repr(error), check.cure)


def _triangle() -> "Plan":
    from codedpath.planning.planner import make_plan
    from codedpath.topo.network import Network, Node, Span

    spans = tuple(Span(ends=(a, b), km=200) for a, b in ("AB", "BC", "CA"))
    nodes = tuple(Node(name=name) for name in "ABC")
    triangle = Network(name="triangle", nodes=nodes, spans=spans)
    # Any plan will do, so the advice that a slow machine gets, to search for longer, is dropped.
    return make_plan(triangle, time_limit_s=2, interruptible=False, warn=log.debug)


def _plan_and_solve() -> str:
    import pulp

    program = pulp.LpProblem("trial", pulp.LpMaximize)
    whole = program.add_variable("whole", 0, 2.5, pulp.LpInteger)
    program += whole
    program.solve(pulp.HiGHS(msg=False))
    if whole.value() != 2:
        raise JobError("HiGHS did not solve a program of one variable")
    return f"HiGHS solves; planned {len(_triangle().connections)} connections"


def _load_networks() -> str:
    from codedpath.topo.readers import load_network

    names = ("cost239", "nsfnet", "sndlib/polska")
    for name in names:
        load_network(name)
    return f"read {', '.join(names)}"


def _draw() -> str:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(1, 1))
    figure.text(0, 0, "trial")
    figure.savefig(io.BytesIO(), format="png")
    return "drew a PNG"


def _linux() -> str:
    if sys.platform != "linux":
        raise JobError(f"this is {sys.platform}")
    return os.uname().release


def _output(command: list[str]) -> str:
    limit_s = 120 * slowness()
    done = subprocess.run(command, capture_output=True, text=True, timeout=limit_s, check=False)
    if done.returncode:
        raise JobError((done.stderr.strip() or f"{command[0]} failed").splitlines()[-1])
    return done.stdout


def _run_programs() -> str:
    find_system_programs()
    versions, faults, limit_s = {}, [], 120 * slowness()
    for program, package in PROGRAMS.items():
        with contextlib.suppress(OSError):
            command = [program, "-V"]
            done = subprocess.run(
                command, capture_output=True, text=True, timeout=limit_s, check=False
            )
            # Not all of them know -V. One that cannot load its libraries ends with 127.
            if 0 <= done.returncode < 126:
                versions[program] = done.stdout
        if program not in versions:
            faults.append(f"{program} (package {package})")
    if faults:
        raise JobError(f"cannot run {', '.join(faults)}")
    return f"all {len(versions)} run; Open vSwitch {versions['ovs-vswitchd'].split()[3]}"


def _import(module: str, package: str) -> str:
    code = f"import {module}, importlib.metadata as m; print(m.version({package!r}))"
    return f"{package} {_output([sys.executable, '-P', '-c', code]).strip()}"


def _tcmalloc() -> str:
    if library := ctypes.util.find_library("tcmalloc_minimal"):
        return library
    raise JobError("not installed")


def _build() -> str:
    if build := find_build():
        return str(build)
    raise JobError("not installed for this version of the source")


def _ip(words: str) -> str:
    _output(["unshare", "--net", "--mount", "ip", *words.split()])
    return f"`ip {words}` works in a new namespace"


def _real_time() -> str:
    # In a session of its own, because a lab's scheduling favours the whole of the one it is in.
    code = (
        "import os; from codedpath.scripts.lab.scheduling import Scheduling; "
        "lab = Scheduling(0); lab.punctual(os.getpid()); print(lab.real_time)"
    )
    if _output(["setsid", "--wait", sys.executable, "-P", "-c", code]).strip() != "True":
        raise JobError("not allowed here, so other work can make a run invalid")
    return "allowed"


def _kernel_datapath() -> str:
    from codedpath.topo.emulation.datapath import CURE, kernel_obstacle

    if obstacle := kernel_obstacle():
        raise JobError(f"{obstacle}. {CURE}")
    return "made a datapath, and netem delayed a frame"


def _run_lab(slow: float | Literal["auto"]) -> str:
    from codedpath.scripts.lab.lab import Lab

    with Lab(_triangle(), "cpp", slow=slow) as lab:
        result = lab.measure(("A", "B"), rate_pps=200, before_s=0.1, cut_s=0.2, after_s=0.1)
    if result.lost or result.wrong:
        raise JobError(f"cpp lost {result.lost} packets and misdelivered {result.wrong}")
    sent = sum(flow.sent for flow in result.flows)
    late = "" if result.valid else f", but {result.invalid_because[0]}"
    return f"cpp carried all {sent} packets across a cut{late}"

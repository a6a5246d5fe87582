"""Choosing Open vSwitch's datapath, and trying whether the kernel's works here."""

import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Literal

from codedpath.topo.emulation import ports
from codedpath.topo.emulation.netem import Netem
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.linux import sockets
from codedpath.topo.linux.children import run
from codedpath.topo.linux.libc import checked, libc

CURE = (
    "Run `sudo modprobe -a openvswitch sch_netem sch_prio sch_ingress sch_tbf cls_u32 act_mirred` "
    "(in a container, on its host). Ubuntu's cloud kernels keep some in linux-modules-extra."
)

_TRIAL_DELAY_NS = 5_000_000
TRIAL_FRAME = b"\x02" * 12 + b"\x88\xb6" + bytes(50)


def resolve(asked: str) -> Literal["userspace", "kernel"]:
    """The datapath that a lab will run on. Needs root.

    `auto` is the userspace one, because only that has been shown to agree with the simulator at
    full speed. Any lab may be measured, so none gets the kernel's without asking for it.
    """
    if asked != "kernel":
        return "userspace"
    if obstacle := kernel_obstacle():
        raise InputError(
            f"The kernel datapath cannot run here: {obstacle}. {CURE} Or use --datapath userspace."
        )
    return "kernel"


def kernel_obstacle() -> str | None:
    """Why the kernel datapath does not work here, or None if it does."""
    with scratch_network() as thread:
        try:
            run(["ovs-dpctl", "add-dp", "trial"])
        except (JobError, OSError):
            return "the kernel has no usable openvswitch module"
        try:
            delayed = _delays_a_frame(thread)
        except (JobError, OSError):
            return "the kernel has no usable netem"
        return None if delayed else "netem did not deliver a frame after its delay"


@contextmanager
def scratch_network() -> Iterator[int]:
    """Put this thread in a new network namespace, which goes afterwards. Yields the thread's id."""
    thread = threading.get_native_id()
    with sockets.network_of(thread):  # for the way back
        checked(libc.unshare(sockets.CLONE_NEWNET))
        yield thread


def span_ends() -> list[socket.socket]:
    """Make span 0 in this namespace. Returns a socket where each of its switches would be."""
    ends = []
    for side in (0, 1):
        fibre, end = ports.fibre_interface(0, side), f"end{side}"
        script = [f"link add {fibre} type veth peer {end}"]
        script += [f"link set {name} up" for name in (fibre, end)]
        run(["ip", "-batch", "-"], script=script)
        ends.append(sockets.incoming_socket(0))
        ends[-1].bind((end, int.from_bytes(TRIAL_FRAME[12:14])))
    return ends


def _delays_a_frame(thread: int) -> bool:
    with ExitStack() as stack:
        near, far = map(stack.enter_context, span_ends())
        stack.enter_context(closing(Netem(1, thread))).set_delays([_TRIAL_DELAY_NS])
        sent_ns = time.monotonic_ns()
        near.send(TRIAL_FRAME)
        arrived = select.select([far], (), (), 5)[0]
        return bool(arrived) and time.monotonic_ns() - sent_ns >= _TRIAL_DELAY_NS

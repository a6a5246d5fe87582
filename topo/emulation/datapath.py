"""Choosing between the kernel's datapath and the userspace one, by trying the kernel's."""

import functools
import select
import socket
import sys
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
    "Run `sudo modprobe -a openvswitch sch_netem sch_prio sch_ingress cls_u32 act_mirred` (in a "
    "container, on its host). Ubuntu's cloud kernels keep some of these in linux-modules-extra."
)

_CLONE_NEWNET = 0x40000000
_TRIAL_DELAY_NS = 5_000_000
TRIAL_FRAME = b"\x02" * 12 + b"\x88\xb6" + bytes(50)


def resolve(asked: str) -> Literal["userspace", "kernel"]:
    """The datapath that a lab will run on. Needs root."""
    if asked == "userspace":
        return "userspace"
    obstacle = kernel_obstacle()
    if obstacle is None:
        return "kernel"
    if asked == "kernel":
        raise InputError(
            f"The kernel datapath cannot run here: {obstacle}. {CURE} Or use --datapath userspace."
        )
    _say_once(f"Using the userspace datapath, because {obstacle}.")
    return "userspace"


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
        checked(libc.unshare(_CLONE_NEWNET))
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


@functools.cache
def _say_once(note: str) -> None:
    print(note, file=sys.stderr)

"""Handles on processes. Some Pythons, conda's among them, are built without these calls."""

import ctypes

from codedpath.topo.linux.libc import checked, libc

# The same on x86-64 and ARM.
_SYS_SEND_SIGNAL, _SYS_OPEN, _SYS_GETFD = 424, 434, 438


def open_process(pid: int) -> int:
    """A descriptor that names this process even if its id is reused, and is ready when it ends."""
    return _call(_SYS_OPEN, pid, 0)


def send_signal(process: int, number: int) -> None:
    _call(_SYS_SEND_SIGNAL, process, number, 0, 0)


def copy_descriptor(process: int, descriptor: int) -> int:
    return _call(_SYS_GETFD, process, descriptor, 0)


def _call(*words: int) -> int:
    return checked(libc.syscall(*map(ctypes.c_long, words)))

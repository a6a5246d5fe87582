"""A memory barrier, for reading memory that the kernel writes on another core."""

import ctypes
import platform
from collections.abc import Callable
from functools import partial

_SEQUENTIALLY_CONSISTENT = 5  # C's memory_order_seq_cst


def memory_barrier(machine: str = platform.machine()) -> Callable[[], object] | None:
    """What to call to keep earlier reads ahead of later reads and writes. x86 always does that."""
    if machine in ("x86_64", "i386", "i686"):
        return None
    fence = ctypes.PyDLL("libatomic.so.1").atomic_thread_fence
    fence.restype = None
    return partial(fence, _SEQUENTIALLY_CONSISTENT)

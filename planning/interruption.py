"""Ctrl-C during a search that always holds a whole plan."""

from collections.abc import Iterator
from contextlib import contextmanager

from codedpath.topo.readers.draft import Warn

INTERRUPTED = "Interrupted. This is the best plan found so far."


@contextmanager
def until_interrupted(interruptible: bool, warn: Warn) -> Iterator[None]:
    """Ctrl-C ends the block with a warning, or is passed on if it is not `interruptible`."""
    try:
        yield
    except KeyboardInterrupt:
        if not interruptible:
            raise
        warn(INTERRUPTED)

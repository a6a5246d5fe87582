"""Limits on waiting that allow for a machine which is only slow, or busy."""

import time

_USUAL_S = 0.04
"""What `slowness` times takes well under this on a laptop that has a core to spare."""
_MOST = 100.0


def slowness() -> float:
    """How many times longer than usual a little work takes now. It is at least 1."""
    start = time.monotonic()
    sum(number * number for number in range(200_000))
    return min(max(1.0, (time.monotonic() - start) / _USUAL_S), _MOST)


class WaitLimit:
    """So many seconds from now on a usual machine, and longer on a slower one.

    The machine's speed is measured only once the usual time is up, so a short wait costs nothing.
    """

    def __init__(self, usual_s: float) -> None:
        self._start, self._usual_s = time.monotonic(), usual_s
        self._slowness: float | None = None

    @property
    def waited_s(self) -> float:
        return time.monotonic() - self._start

    @property
    def left_s(self) -> float:
        """How long to wait before asking again. It is 0 only once the deadline has passed."""
        if self._slowness is None:
            if (left_s := self._usual_s - self.waited_s) > 0:
                return left_s
            self._slowness = slowness()
        return max(0.0, self._usual_s * self._slowness - self.waited_s)

    @property
    def passed(self) -> bool:
        return self.left_s == 0

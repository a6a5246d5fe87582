"""Progress lines for work that cannot be cut short."""

import time
from collections.abc import Callable
from statistics import median_low

QUIET_S = 1.0
"""Work that takes less than this says nothing."""
REPORT_S = 5.0
"""Longer work then reports this often."""
_FEWEST = 10


class Pace:
    """Call it with the number of items done. Now and then it reports how far they are.

    `forecast` is called with each report, with the seconds that the rest will take at least. That
    goes by the median item, since setting up, or one hard item, says nothing of the others.
    """

    def __init__(
        self,
        doing: str,
        total: int,
        progress: Callable[[str], None],
        forecast: Callable[[float], None] | None = None,
    ) -> None:
        self._doing, self._total, self._progress, self._forecast = doing, total, progress, forecast
        self._last = time.monotonic()
        self._due = self._last + QUIET_S
        self._took_s: list[float] = []

    def __call__(self, done: int) -> None:
        now = time.monotonic()
        if self._forecast and done:
            self._took_s.append(now - self._last)
        self._last = now
        if done and now > self._due:
            self._due = now + REPORT_S
            if self._forecast:
                typical_s = median_low(self._took_s) if done >= _FEWEST else 0.0
                self._forecast(typical_s * (self._total - done))
            self._progress(f"{self._doing}: {done:,} of {self._total:,}")

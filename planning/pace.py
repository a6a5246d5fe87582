"""Progress lines for work that cannot be cut short."""

import time
from collections.abc import Callable

QUIET_S = 1.0
"""Work that takes less than this says nothing."""
REPORT_S = 5.0
"""Longer work then reports this often."""


class Pace:
    """Call it with the number of items done. Now and then it reports how far they are.

    `forecast` is called once, with the first report, with the seconds that all will have taken.
    """

    def __init__(
        self,
        doing: str,
        total: int,
        progress: Callable[[str], None],
        forecast: Callable[[float], None] | None = None,
    ) -> None:
        self._doing, self._total, self._progress, self._forecast = doing, total, progress, forecast
        self._start = time.monotonic()
        self._due = self._start + QUIET_S

    def __call__(self, done: int) -> None:
        now = time.monotonic()
        if done and now > self._due:
            self._due = now + REPORT_S
            if self._forecast:
                self._forecast((now - self._start) * self._total / done)
                self._forecast = None
            self._progress(f"{self._doing}: {done:,} of {self._total:,}")

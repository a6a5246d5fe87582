"""Finds frames that circle for ever, in samples of what the switches' ports carry. No I/O."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable

SAMPLES = 3
"""In how many samples a frame must show. One that passes a port twice may only be rerouted."""
_REMEMBERED = 100_000


class LoopDetector:
    """No host sends the same frame twice, so one that keeps passing a port is in a loop."""

    def __init__(self) -> None:
        self._seen: Counter[tuple[str, int]] = Counter()

    def looping_port(self, sample: Iterable[tuple[str, Hashable]]) -> str | None:
        """Take the next sample of (port, frame). Returns a port that a loop runs through."""
        if len(self._seen) > _REMEMBERED:
            self._seen.clear()
        passes = {(port, hash(frame)) for port, frame in sample}
        self._seen.update(passes)
        return next((each[0] for each in passes if self._seen[each] >= SAMPLES), None)

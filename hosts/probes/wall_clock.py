"""Dating the kernel's arrival stamps. They are wall-clock time, and that clock can be stepped."""

from typing import Final

STEP_NS: Final = 50_000
"""A smaller change of the offset is only the noise of reading two clocks."""


class WallClock:
    """Turns stamps into monotonic time. Read every stamp once `update` has reported a step."""

    def __init__(self, offset_ns: int, now_ns: int) -> None:
        self._offset_ns = self._earlier_offset_ns = offset_ns
        self._checked_ns = self._step_from_ns = self._step_until_ns = now_ns
        self.doubt_ns = 0
        """The most by which the last stamp may have been misdated."""

    def update(self, offset_ns: int, now_ns: int) -> bool:
        """Take the wall clock's present lead. Returns whether it has been stepped."""
        stepped = abs(offset_ns - self._offset_ns) > STEP_NS
        if stepped:
            self._earlier_offset_ns, self._offset_ns = self._offset_ns, offset_ns
            self._step_from_ns, self._step_until_ns = self._checked_ns, now_ns
        self._checked_ns = now_ns
        return stepped

    def date(self, stamp_ns: int, sent_ns: int, now_ns: int) -> int:
        """When a packet arrived that was sent at `sent_ns`, and is being read now."""
        early_ns, late_ns = stamp_ns - self._earlier_offset_ns, stamp_ns - self._offset_ns
        before_step = sent_ns <= early_ns <= self._step_until_ns
        after_step = max(sent_ns, self._step_from_ns) <= late_ns <= now_ns + STEP_NS
        self.doubt_ns = 0 if before_step != after_step else abs(early_ns - late_ns)
        return early_ns if before_step and not after_step else late_ns

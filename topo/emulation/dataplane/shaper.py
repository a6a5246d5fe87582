"""The rate limit of one direction of a span. The delay line and the simulator both use it."""

from dataclasses import dataclass
from typing import Final

DROPPED: Final = -1
LABELLED: Final = b"\x81\x00"
"""The EtherType of a VLAN tag, which a frame wears on a local detour."""
NOT_TRAFFIC: Final = (b"\x08\x00", b"\x88\xcc")
"""The EtherTypes of BFD and LLDP, which belong to the span itself."""


@dataclass(frozen=True)
class SpanLimit:
    """A rate and a queue, on the back end's own clock."""

    bytes_per_s: float
    queue_ns: int
    """The longest that a frame may have to wait."""
    working: frozenset[bytes]
    """The destination addresses of the primaries that run this way. All else is protection."""


def uses_spare(frame: bytes, working: frozenset[bytes]) -> bool:
    """Whether a frame is protection traffic, given the primaries of the direction that it takes.

    The frame alone cannot tell: on a shared backup it looks just as it does on its primary.
    """
    kind = frame[12:14]
    return kind == LABELLED or (frame[:6] not in working and kind not in NOT_TRAFFIC)


class SpanShaper:
    """Tells when each frame may enter the fibre. Working frames never wait for protection."""

    def __init__(self, limit: SpanLimit) -> None:
        self._limit = limit
        self._working_free_ns = self._all_free_ns = 0

    def is_protection(self, frame: bytes) -> bool:
        return uses_spare(frame, self._limit.working)

    def admit(self, now_ns: int, frame: bytes, protection: bool) -> int:
        """When the frame enters the fibre, or `DROPPED` if the queue is full."""
        start_ns = max(now_ns, self._all_free_ns if protection else self._working_free_ns)
        if frame[12:14] in NOT_TRAFFIC:
            return now_ns
        if start_ns - now_ns > self._limit.queue_ns or not self._limit.bytes_per_s:
            return DROPPED
        takes_ns = round(len(frame) * 1e9 / self._limit.bytes_per_s)
        self._all_free_ns = max(now_ns, self._all_free_ns) + takes_ns
        if not protection:
            self._working_free_ns = start_ns + takes_ns
        return start_ns

"""The labs' latest decoded pictures, on their way to the browsers."""

import itertools
import struct
from collections import deque

from codedpath.scripts.video.frames import Picture

_HEADER = struct.Struct("!B?IIH")
"""The lab, whether the picture is intact, its frame's number, the JPEG's length, and how
many frames were missing just before it."""
_KEPT = 50


class PictureFeed:
    """Labs write and never wait. A browser that falls behind skips pictures."""

    def __init__(self) -> None:
        self._latest: deque[tuple[int, bytes]] = deque(maxlen=_KEPT)
        self._numbers: dict[int, int] = {}
        self._serials = itertools.count(1)

    def post(self, lab: int, picture: Picture) -> None:
        missing = min(max(0, picture.number - self._numbers.get(lab, -1) - 1), 0xFFFF)
        self._numbers[lab] = picture.number
        header = _HEADER.pack(lab, picture.intact, picture.number, len(picture.jpeg), missing)
        self._latest.append((next(self._serials), header + picture.jpeg))

    def fresh(self, seen: set[int]) -> bytes:
        """The pictures that are not in `seen`, which is brought up to date."""
        latest = self._latest.copy()
        content = b"".join(record for serial, record in latest if serial not in seen)
        seen.clear()
        seen.update(serial for serial, _ in latest)
        return content

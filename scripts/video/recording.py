"""A few seconds of video across one cut and its repair, kept as the receiver decoded them."""

from dataclasses import dataclass

from codedpath.scripts.lab.lab import Lab
from codedpath.scripts.measure.faults import Cut, NetworkChange
from codedpath.scripts.video.clip import Clip
from codedpath.scripts.video.frames import FrameCounts, Picture
from codedpath.scripts.video.stream import FRAME_NS, VideoStream

FRAMES, CUT_FRAME, REPAIR_FRAME = 125, 35, 85
_NOTICE_NS = 200_000_000
_LAST_FRAME_WAITS = 250
"""For so many frames' time, the last frame may still be on its way."""


@dataclass(frozen=True)
class Recording:
    """One scheme's receiver. Times in `_ns` are on the lab's clock."""

    scheme: str
    lossless: bool
    """Whether the scheme promises to lose nothing."""
    slow: float
    pictures: tuple[Picture, ...]
    start_ns: int
    cut_ns: int
    repair_ns: int
    dropped: int
    """Packets that the lab's own queues dropped meanwhile. That loss is not the scheme's."""

    def counts(self, frames: int = FRAMES) -> FrameCounts:
        """Of the first `frames`."""
        intact = [picture.intact for picture in self.pictures if picture.number < frames]
        whole = sum(intact)
        return FrameCounts(intact=whole, damaged=len(intact) - whole, missing=frames - len(intact))


def record(lab: Lab, connection: int, clip: Clip, cut: Cut, phase: float) -> Recording:
    """The cut comes `phase` of the way through its frame."""
    pictures: list[Picture] = []
    lab.settle()
    dropped = sum(lab.runtime.drops().values())
    start_ns = lab.now_ns() + _NOTICE_NS
    with VideoStream(lab, connection, clip, start_ns, pictures.append, FRAMES):
        lab.book(
            [
                (start_ns + round((CUT_FRAME + phase) * FRAME_NS), NetworkChange(cut=(cut,))),
                (start_ns + REPAIR_FRAME * FRAME_NS, NetworkChange(repair=(cut.ends,))),
            ]
        )
        lab.wait(start_ns + FRAMES * FRAME_NS)
        while len(stamps := lab.stamps()) < 2:
            lab.wait(lab.now_ns() + FRAME_NS)
        for _ in range(_LAST_FRAME_WAITS):
            if pictures and pictures[-1].number == FRAMES - 1:
                break
            lab.wait(lab.now_ns() + FRAME_NS)
    dropped = sum(lab.runtime.drops().values()) - dropped
    cut_ns, repair_ns = (stamp.at_ns for stamp in stamps)
    return Recording(
        scheme=lab.scheme.name,
        lossless=lab.scheme.lossless,
        slow=lab.deployment.settings.factor,
        pictures=tuple(pictures),
        start_ns=start_ns,
        cut_ns=cut_ns,
        repair_ns=repair_ns,
        dropped=dropped,
    )

"""What a receiver makes of the packets that reach it, judged against the sender's pictures."""

from fractions import Fraction

import av

from codedpath.scripts.video.clip import FPS, HEIGHT, WIDTH, Clip, Decoder
from codedpath.scripts.video.frames import FrameCounts, Picture
from codedpath.scripts.video.rtp import JitterBuffer


class Receiver:
    """Feed `buffer` with packets, and take `pictures`."""

    def __init__(self, clip: Clip, source: int) -> None:
        self.buffer = JitterBuffer(source)
        self._clip, self._decoder = clip, Decoder()
        self._tally = 0, 0, 0
        """Frames that are intact, damaged, and judged at all. One value, for other threads."""
        jpeg = self._jpeg = av.CodecContext.create("mjpeg", "w")
        jpeg.width, jpeg.height, jpeg.pix_fmt = WIDTH, HEIGHT, "yuvj420p"
        jpeg.time_base, jpeg.thread_count = Fraction(1, FPS), 1
        jpeg.options = {"qmin": "4", "qmax": "4", "huffman": "default"}
        self._to_full_range = av.video.reformatter.VideoReformatter()

    def pictures(self, now_ns: int) -> list[Picture]:
        pictures = []
        for number, units in self.buffer.frames(now_ns):
            intact, damaged, _ = self._tally
            if frame := self._decoder.decode(units):
                whole = self._clip.is_intact(number, frame)
                intact, damaged = intact + whole, damaged + (not whole)
                frame = self._to_full_range.reformat(frame, format="yuvj420p", threads=1)
                frame.pts = number
                pictures.append(Picture(number, whole, now_ns, bytes(self._jpeg.encode(frame)[0])))
            self._tally = intact, damaged, number + 1
        return pictures

    def counts(self, overdue: int) -> FrameCounts:
        """The first `overdue` frames count as missing if they have not come, until they do."""
        intact, damaged, judged = self._tally
        missing = max(judged, overdue) - intact - damaged
        return FrameCounts(intact=intact, damaged=damaged, missing=missing)

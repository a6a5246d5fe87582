"""Recordings of the same cut under two schemes, as one MP4 with the cut marked."""

import io
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from codedpath.scripts.report.wording import printable
from codedpath.scripts.video.clip import FPS, HEIGHT, WIDTH
from codedpath.scripts.video.recording import FRAMES, Recording
from codedpath.scripts.video.stream import FRAME_NS
from codedpath.topo.storage import write_file

PLAYOUT_NS = 250_000_000
"""A player shows each frame this long after it was sent. A later one leaves the picture frozen."""
_MARGIN, _TITLE, _ABOVE, _BELOW = 16, 40, 34, 68
_INK, _GOOD, _DAMAGED, _BAD = "#1b2430", "#00694d", "#e69f00", "#b3141c"


def save_side_by_side(scenes: Mapping[str, Sequence[Recording]], path: Path) -> None:
    """`scenes` holds each scheme's recording of a cut, under the cut's title."""
    file = io.BytesIO()
    with av.open(file, "w", "mp4") as container:
        stream = container.add_stream("libx264", FPS, {"preset": "veryfast", "crf": "20"})
        stream.width, stream.height = _size(max(map(len, scenes.values())))
        stream.pix_fmt = "yuv420p"
        for title, recordings in scenes.items():
            for image in _scene(title, recordings):
                container.mux(stream.encode(av.VideoFrame.from_ndarray(np.asarray(image), "rgb24")))
        container.mux(stream.encode())
    write_file(path, file.getvalue())


def _size(sides: int) -> tuple[int, int]:
    return sides * (WIDTH + _MARGIN) + _MARGIN, _TITLE + _ABOVE + HEIGHT + _BELOW


def _scene(title: str, recordings: Sequence[Recording]) -> Iterator[Image.Image]:
    blank = Image.new("RGB", _size(len(recordings)), "white")
    ImageDraw.Draw(blank).text((_MARGIN, 10), title, _INK, _font(20))
    for number in range(FRAMES):
        image = blank.copy()
        for side, recording in enumerate(recordings):
            image.paste(_side(recording, number), (_MARGIN + side * (WIDTH + _MARGIN), _TITLE))
        yield image


def _side(recording: Recording, number: int) -> Image.Image:
    """One receiver's picture at the time for frame `number`, over a mark for each frame so far."""
    image = Image.new("RGB", (WIDTH, _ABOVE + HEIGHT + _BELOW), "white")
    pen = ImageDraw.Draw(image)
    sent_ns = recording.start_ns + number * FRAME_NS
    so_far = [picture for picture in recording.pictures if picture.number <= number]
    if in_time := [picture for picture in so_far if picture.at_ns <= sent_ns + PLAYOUT_NS]:
        image.paste(Image.open(io.BytesIO(in_time[-1].jpeg)), (0, _ABOVE))
    counts = recording.counts(number + 1)
    tally = f"{counts.intact} intact, {counts.damaged} damaged, {counts.missing} missing"
    pen.text((0, _ABOVE - 8), printable(recording.scheme, 14), _INK, _font(24), anchor="ls")
    pen.text((WIDTH, _ABOVE - 8), tally, _BAD if counts.spoilt else _GOOD, _font(18), anchor="rs")
    if recording.cut_ns < sent_ns + FRAME_NS <= recording.repair_ns:
        pen.rectangle((0, _ABOVE, 130, _ABOVE + 28), _BAD)
        pen.text((65, _ABOVE + 14), "SPAN CUT", "white", _font(18), anchor="mm")

    top, step = _ABOVE + HEIGHT + 8, WIDTH / FRAMES
    colours = {picture.number: _GOOD if picture.intact else _DAMAGED for picture in so_far}
    for each in range(number + 1):
        pen.rectangle((each * step, top, (each + 1) * step - 2, top + 20), colours.get(each, _BAD))
    for name, at_ns in ("cut", recording.cut_ns), ("repair", recording.repair_ns):
        x = (at_ns - recording.start_ns) / FRAME_NS * step
        pen.line((x, top - 4, x, top + 28), _INK, 2)
        pen.text((x, top + 30), name, _INK, _font(16), anchor="ma")
    return image


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)

"""The video that is sent: generated, or the user's file, as H.264 with each picture's hash."""

import hashlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps

from codedpath.topo.errors import InputError

WIDTH, HEIGHT, FPS = 480, 270, 25
BIT_RATE = 500_000
KEY_FRAME_EVERY = FPS
"""Other frames hold only what changed, so damage lasts until the next key frame."""
UNIT_BYTES = 1200
"""The encoder cuts each frame into NAL units of at most this size, one for each packet."""
GENERATED_S, LONGEST_S = 8, 60
START_CODE = b"\0\0\1"
"""In an H.264 stream, this stands before each NAL unit."""


@dataclass(frozen=True)
class Clip:
    """A video that repeats without end. Frames are numbered on through the repeats."""

    name: str
    frames: tuple[tuple[bytes, ...], ...]
    """Each frame's NAL units."""
    hashes: tuple[bytes, ...]
    """Of each picture, as a decoder that misses nothing makes it."""

    @property
    def packets_per_s(self) -> float:
        return FPS * sum(map(len, self.frames)) / len(self.frames)

    def units(self, number: int) -> tuple[bytes, ...]:
        return self.frames[number % len(self.frames)]

    def is_intact(self, number: int, picture: av.VideoFrame) -> bool:
        return _hash(picture) == self.hashes[number % len(self.hashes)]


class Decoder:
    """FFmpeg's H.264 decoder, which gives each picture at once and hides what loss it can."""

    def __init__(self) -> None:
        self._codec = av.CodecContext.create("h264", "r")
        self._codec.thread_count = 1
        self._codec.options = {"flags": "+low_delay+output_corrupt", "flags2": "+showall"}

    def decode(self, units: Iterable[bytes]) -> av.VideoFrame | None:
        """None if these units of one frame are too few to make any picture."""
        try:
            pictures = self._codec.decode(av.Packet(b"".join(START_CODE + u for u in units)))
        except av.FFmpegError:
            return None
        return pictures[-1] if pictures else None


def generated_clip(seconds: int = GENERATED_S) -> Clip:
    """Moving stripes, a ball, and the frame's number."""
    return _encode("a generated clip", _drawn(seconds * FPS))


def read_clip(path: Path, warn: Callable[[str], None], longest_s: int = LONGEST_S) -> Clip:
    """The start of any video file that FFmpeg reads, scaled to fit and without its sound."""
    # With no protocol allowed, a playlist cannot make FFmpeg open other files or addresses.
    options = {"protocol_whitelist": "none"}
    try:
        with path.open("rb") as file, av.open(file, "r", container_options=options) as container:
            if not container.streams.video:
                raise InputError(f"{path} holds no video. Give a video file, such as an MP4.")
            stream = container.streams.video[0]
            stream.thread_type = "AUTO"
            rate, pixel = stream.guessed_rate or FPS, stream.sample_aspect_ratio or 1
            pictures = _resampled(container.decode(stream), float(1 / rate), float(pixel))
            clip = _encode(path.name, itertools.islice(pictures, longest_s * FPS))
            if next(pictures, None):
                warn(f"Only the first {longest_s} s of {path} are sent.")
    except (OSError, av.FFmpegError) as error:
        raise InputError(
            f"Cannot read {path} as a video: {error.strerror}. Give a video file, such as an MP4."
        ) from None
    if len(clip.frames) < FPS:
        raise InputError(f"{path} holds less than a second of video. Give a longer one.")
    return clip


def _drawn(count: int) -> Iterator[Image.Image]:
    """Everything is back at its start after `count` frames, so the repeat does not show."""
    x, y = np.meshgrid(np.arange(2 * WIDTH), np.arange(HEIGHT))
    colours = np.array([(18, 52, 96), (0, 114, 178), (0, 140, 115), (120, 60, 140)], np.uint8)
    stripes = Image.fromarray(colours[(x + y // 2) // (WIDTH // 8) % len(colours)])
    font, radius = ImageFont.load_default(84), 26
    for number in range(count):
        part = number / count
        left = round(4 * part * WIDTH) % WIDTH
        image = stripes.crop((left, 0, left + WIDTH, HEIGHT))
        pen = ImageDraw.Draw(image)
        across = WIDTH / 2 + 0.42 * WIDTH * math.cos(6 * math.pi * part)
        down = HEIGHT / 2 + 0.37 * HEIGHT * math.sin(6 * math.pi * part)
        pen.ellipse((across - radius, down - radius, across + radius, down + radius), "#ffd84d")
        pen.text((WIDTH / 2, HEIGHT / 2), f"{number:03}", "white", font, anchor="mm")
        yield image


def _resampled(
    frames: Iterable[av.VideoFrame], interval_s: float, pixel_aspect: float
) -> Iterator[Image.Image]:
    """Drop or repeat frames to make `FPS`."""
    made, first_s = 0, None
    for index, frame in enumerate(frames):
        at_s = index * interval_s if frame.time is None else frame.time
        first_s = at_s if first_s is None else first_s
        due = round((at_s - first_s + interval_s) * FPS)
        if due > made:
            yield from itertools.repeat(_fitted(frame, pixel_aspect), due - made)
            made = due


def _fitted(frame: av.VideoFrame, pixel_aspect: float) -> Image.Image:
    width = frame.width * pixel_aspect
    scale = WIDTH / max(width, frame.height)
    size = max(1, round(width * scale)), max(1, round(frame.height * scale))
    image = Image.fromarray(frame.reformat(*size, "rgb24").to_ndarray())
    return ImageOps.pad(image.rotate(frame.rotation, expand=True), (WIDTH, HEIGHT))


def _encode(name: str, images: Iterable[Image.Image]) -> Clip:
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt = WIDTH, HEIGHT, "yuv420p"
    encoder.framerate, encoder.time_base = Fraction(FPS), Fraction(1, FPS)
    encoder.bit_rate, encoder.thread_count = BIT_RATE, 1
    kbps = BIT_RATE // 1000
    encoder.options = {
        "preset": "superfast",
        "tune": "zerolatency",
        "profile": "baseline",
        "x264-params": f"keyint={KEY_FRAME_EVERY}:scenecut=0:slice-max-size={UNIT_BYTES}"
        f":vbv-maxrate={kbps}:vbv-bufsize={kbps // 4}",
    }
    decoder, frames, hashes = Decoder(), [], []
    for number, image in enumerate(images):
        frame = av.VideoFrame.from_ndarray(np.asarray(image), "rgb24")
        frame.pts = number
        stream = b"".join(bytes(packet) for packet in encoder.encode(frame))
        # A start code may have a third zero before it, and no unit ends in one.
        units = tuple(unit.rstrip(b"\0") for unit in stream.split(START_CODE)[1:])
        picture = decoder.decode(units)
        assert picture, "with no latency, each frame comes out as it goes in"
        frames.append(units)
        hashes.append(_hash(picture))
    return Clip(name, tuple(frames), tuple(hashes))


def _hash(picture: av.VideoFrame) -> bytes:
    return hashlib.sha256(picture.to_ndarray().tobytes()).digest()

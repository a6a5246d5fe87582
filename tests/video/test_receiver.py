"""From a clip to packets and back, with no network between."""

import random
import wave
from fractions import Fraction
from io import BytesIO

import av
import numpy as np
import pytest
from PIL import Image

from codedpath.scripts.video import rtp
from codedpath.scripts.video.clip import FPS, HEIGHT, WIDTH, Decoder, generated_clip, read_clip
from codedpath.scripts.video.frames import FrameCounts
from codedpath.scripts.video.receiver import Receiver
from codedpath.scripts.video.rtp import REORDER_WAIT_NS, JitterBuffer, Packetizer
from codedpath.topo.errors import InputError

FRAME_NS = 10**9 // FPS


@pytest.fixture(scope="module")
def clip():
    return generated_clip(2)


def received(clip, frames, fate):
    """`fate` gives a packet's delays, one for each copy, from its frame and its place in that."""
    packetizer, receiver, pictures = Packetizer(7), Receiver(clip, 7), []
    arrivals = [
        (number * FRAME_NS + index + delay_ns, packet)
        for number in range(frames)
        for index, packet in enumerate(packetizer.packets(number, clip.units(number)))
        for delay_ns in fate(number, index)
    ]
    for at_ns, packet in sorted(arrivals):
        receiver.buffer.add(packet, at_ns)
        pictures += receiver.pictures(at_ns)
    return receiver, pictures + receiver.pictures(10**12)


def test_reordering_repeats_and_a_long_pause_spoil_nothing(clip):
    rng = random.Random(0)

    def fate(number, _):
        pause_ns = 5 * 10**9 if number >= 30 else 0
        return [pause_ns + rng.randrange(REORDER_WAIT_NS) for _ in range(rng.choice([1, 2]))]

    receiver, pictures = received(clip, 70, fate)
    assert receiver.counts(70) == FrameCounts(intact=70)
    assert [picture.number for picture in pictures] == list(range(70))
    assert Image.open(BytesIO(pictures[0].jpeg)).size == (WIDTH, HEIGHT)
    assert len(set(clip.hashes)) == 2 * FPS


def test_one_lost_packet_spoils_the_frames_up_to_the_next_key_frame(clip):
    assert len(clip.units(10)) > 1
    receiver, pictures = received(clip, 40, lambda *packet: [] if packet == (10, 0) else [0])
    assert [each.number for each in pictures if each.intact] == [*range(10), *range(25, 40)]
    assert receiver.counts(40) == FrameCounts(intact=25, damaged=15)


def test_frames_that_never_come_are_missing_even_if_nothing_follows_them(clip):
    receiver, _ = received(clip, 50, lambda number, _: [] if 20 <= number < 25 else [0])
    assert receiver.counts(50) == FrameCounts(intact=45, missing=5)
    assert receiver.counts(60) == FrameCounts(intact=45, missing=15)


def test_counters_wrap_and_other_traffic_is_ignored():
    packetizer, buffer, out = Packetizer(7), JitterBuffer(7), []
    step = rtp._TIMESTAMPS // rtp._TICKS // 7
    numbers = range(0, 10 * step, step)
    for number in numbers:
        buffer.add(b"short", 0)
        buffer.add(Packetizer(8).packets(number, [b"other"])[0], 0)
        for packet in packetizer.packets(number, [b"x"] * 7000):
            buffer.add(packet, 0)
            out += buffer.frames(0)
    assert out == [(number, [b"x"] * 7000) for number in numbers]


def write_video(path, codec, rate, size, seconds):
    """Its brightness rises by 60 a second."""
    with av.open(path, "w") as container:
        stream = container.add_stream(codec, rate)
        stream.width, stream.height = size
        for number in range(round(seconds * rate)):
            pixels = np.full((*size[::-1], 3), round(60 * number / rate), np.uint8)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")))
        container.mux(stream.encode())


@pytest.mark.parametrize(
    ("name", "codec", "rate", "size"),
    [("tall é.mp4", "libx264", Fraction(60), (90, 160)), ("slow.avi", "mpeg4", 10, (64, 36))],
)
def test_a_users_file_keeps_its_pace_and_its_shape(tmp_path, name, codec, rate, size):
    write_video(tmp_path / name, codec, rate, size, 3)
    warnings = []
    clip = read_clip(tmp_path / name, warnings.append, 2)
    assert len(clip.frames) == 2 * FPS and "first 2 s" in warnings[0]
    decoder = Decoder()
    last = [decoder.decode(units) for units in clip.frames][-1].to_ndarray(format="rgb24")
    assert last[HEIGHT // 2, WIDTH // 2, 0] == pytest.approx(117, abs=8)
    assert (last[HEIGHT // 2, 10, 0] < 20) == (size[0] < size[1])


def test_a_file_that_is_no_video_is_refused(tmp_path):
    write_video(tmp_path / "brief.mp4", "libx264", 25, (64, 36), 0.2)
    write_video(tmp_path / "real.ts", "mpeg2video", 25, (64, 36), 2)
    (tmp_path / "list.ffconcat").write_text("ffconcat version 1.0\nfile real.ts\n")
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "words.mp4").write_text("not a video")
    with wave.open(str(tmp_path / "sound.wav"), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(16000))
    for name in "brief.mp4", "list.ffconcat", "empty.mp4", "words.mp4", "sound.wav", "absent", ".":
        with pytest.raises(InputError, match="Give a"):
            read_clip(tmp_path / name, print)

"""The saved video shows what each receiver decoded, when it had."""

import re
from io import BytesIO

import av
import pytest
from PIL import Image

from codedpath.scripts.video import side_by_side
from codedpath.scripts.video.clip import HEIGHT, WIDTH
from codedpath.scripts.video.frames import Picture
from codedpath.scripts.video.recording import Recording
from codedpath.scripts.video.stream import FRAME_NS
from tests.live.labs import start


def grey(number, late_ns=0):
    file = BytesIO()
    Image.new("RGB", (WIDTH, HEIGHT), (20 * number,) * 3).save(file, "JPEG")
    return Picture(number, True, number * FRAME_NS + late_ns, file.getvalue())


def test_a_missing_or_late_frame_freezes_its_side_and_the_cut_is_marked(tmp_path, monkeypatch):
    monkeypatch.setattr(side_by_side, "FRAMES", 10)
    whole = tuple(map(grey, range(10)))
    broken = (*whole[:3], grey(6, late_ns=10**9), *whole[7:])
    times = {"start_ns": 0, "cut_ns": 3 * FRAME_NS, "repair_ns": 7 * FRAME_NS}
    sides = [Recording("a", False, 1, each, **times, dropped=0) for each in (whole, broken)]
    side_by_side.save_side_by_side({"a cut": sides}, tmp_path / "video.mp4")
    with av.open(tmp_path / "video.mp4") as container:
        frames = [frame.to_ndarray(format="rgb24").astype(int) for frame in container.decode()]
    assert [round(frame[200, 250, 1] / 20) for frame in frames] == list(range(10))
    assert [round(frame[200, 750, 1] / 20) for frame in frames] == [0, 1, 2, 2, 2, 2, 2, 7, 8, 9]
    marked = [n for n, frame in enumerate(frames) if frame[78, 20, 0] > frame[78, 20, 1] + 80]
    assert marked == [3, 4, 5, 6]


@pytest.mark.live
@pytest.mark.long
def test_the_demo_with_its_video(tmp_path):
    demo = start("demo", "--video", "--rate", 200, "-o", tmp_path)
    said, err = demo.communicate(timeout=600)
    assert demo.returncode == 0, err
    intact = {
        name: re.findall(rf"cut.* {name} +(\d+) +\d+ +\d+$", said, re.M) for name in ("cpp", "spp1")
    }
    assert intact["cpp"] == ["125"] * 3
    assert int(intact["spp1"][2]) < int(intact["spp1"][1]) < 125
    with av.open(tmp_path / "video.mp4") as container:
        assert container.streams.video[0].frames == 3 * 125

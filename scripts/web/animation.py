"""Film the real page for the README: the video across a silent cut, then a timed cut's replay.

    sudo python -m codedpath.scripts.web.animation docs/images [ARGUMENTS OF `codedpath serve`]

It writes page.gif and page.png there. It needs Chromium, and Playwright from the `dev` extra.
The video is filmed in real time, so the machine must be idle.
"""

import base64
import io
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from PIL import Image
from playwright.sync_api import Locator, Page, sync_playwright

WIDTH, HEIGHT = 1120, 630
COLOURS = 160
TRAFFIC_FRAMES, REPLAY_FRAMES = 10, 30
CUT_FRAMES = 22
"""The video is filmed for `TRAFFIC_FRAMES` before its cut, and for these after it."""
FRAME_MS, LAST_FRAME_MS = 120, 2500
_PATIENCE_MS = 120_000
_SERVE = "from codedpath.scripts.cli.main import main; main()"
_SCRUB = """(bar, part) => {
  bar.value = Number(bar.min) + part * (bar.max - bar.min);
  bar.dispatchEvent(new Event("input"));
}"""


def film(page: Page) -> list[Image.Image]:
    """The first frames are the video's, in real time, and the rest are the replay's."""
    span = page.locator('.span[tabindex="0"]')  # the map starts on the busiest span
    page.check("#silent")
    page.locator("#conditions", has_text="BFD every").wait_for(timeout=_PATIENCE_MS)
    page.wait_for_timeout(7000)  # until the strips of frames are full
    frames = _film_video(page, span)

    span.press("Enter")
    page.uncheck("#silent")
    page.click("#play-video")
    span.press("Enter")
    page.locator("#verdict1 .outcome").wait_for(timeout=_PATIENCE_MS)
    span.blur()
    page.mouse.move(0, 0)
    page.wait_for_timeout(1500)
    for step in range(REPLAY_FRAMES):
        page.locator("#scrubber").evaluate(_SCRUB, 0.7 * step / REPLAY_FRAMES)
        frames.append(_image(page.screenshot()))
    return frames


def _film_video(page: Page, span: Locator) -> list[Image.Image]:
    """Screenshots would be too slow, so this takes the frames that Chromium paints."""
    painted: list[tuple[float, str]] = []
    chromium = page.context.new_cdp_session(page)

    def keep(frame: dict[str, Any]) -> None:
        painted.append((frame["metadata"]["timestamp"], frame["data"]))
        chromium.send("Page.screencastFrameAck", {"sessionId": frame["sessionId"]})

    chromium.on("Page.screencastFrame", keep)
    chromium.send("Page.startScreencast", {"format": "png"})
    page.wait_for_timeout(2 * TRAFFIC_FRAMES * FRAME_MS)
    span.press("Enter")
    span.blur()
    page.locator("#map .cut-mark").wait_for(timeout=_PATIENCE_MS)
    cut_s = time.time()
    page.wait_for_timeout(1000 + CUT_FRAMES * FRAME_MS)
    chromium.send("Page.stopScreencast")
    times_s = (cut_s + step * FRAME_MS / 1000 for step in range(-TRAFFIC_FRAMES, CUT_FRAMES))
    nearest = (min(painted, key=lambda each: abs(each[0] - at_s)) for at_s in times_s)
    return [_image(base64.b64decode(data)) for _, data in nearest]


def _image(content: bytes) -> Image.Image:
    return Image.open(io.BytesIO(content)).convert("RGB")


def save(frames: list[Image.Image], folder: Path) -> None:
    """One palette and no dithering, so that a frame holds only the pixels that changed."""
    still = frames[TRAFFIC_FRAMES + 2]
    still.save(folder / "page.png", optimize=True)
    colours = Image.new("RGB", (WIDTH, 2 * HEIGHT))
    colours.paste(still)
    colours.paste(frames[-REPLAY_FRAMES // 2], (0, HEIGHT))
    palette = colours.quantize(COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    durations = [*[FRAME_MS] * len(rest), LAST_FRAME_MS]
    first.save(folder / "page.gif", save_all=True, append_images=rest, duration=durations, loop=0)


def main(arguments: list[str]) -> None:
    if not arguments or not Path(arguments[0]).is_dir():
        sys.exit(__doc__)
    command = [
        sys.executable,
        "-P",
        "-c",
        _SERVE,
        "serve",
        "--video",
        "--port",
        "0",
        *arguments[1:],
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            if not (url := server.stdout and server.stdout.readline().strip()):
                sys.exit("The server did not start.")
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(
                    executable_path=shutil.which("chromium"), args=["--disable-lcd-text"]
                )
                page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
                page.goto(url)
                frames = film(page)
        finally:
            server.terminate()
    save(frames, Path(arguments[0]))


if __name__ == "__main__":
    main(sys.argv[1:])

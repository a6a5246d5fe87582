"""Film the real page for the README: traffic, a cut of the busiest span, and its replay.

    sudo python -m codedpath.scripts.web.animation docs/images [ARGUMENTS OF `codedpath serve`]

It writes page.gif and page.png there. It needs Chromium, and Playwright from the `dev` extra.
"""

import io
import shutil
import subprocess
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

WIDTH, HEIGHT = 1120, 630
COLOURS = 64
TRAFFIC_FRAMES, REPLAY_FRAMES = 10, 44
FRAME_MS, LAST_FRAME_MS = 160, 2500
_SERVE = "from codedpath.scripts.cli.main import main; main()"
_SCRUB = """(bar, part) => {
  bar.value = Number(bar.min) + part * (bar.max - bar.min);
  bar.dispatchEvent(new Event("input"));
}"""


def film(page: Page) -> list[Image.Image]:
    def frame() -> Image.Image:
        return Image.open(io.BytesIO(page.screenshot())).convert("RGB")

    page.locator('.span[tabindex="0"]').focus()  # the map starts on the busiest span
    page.wait_for_timeout(2000)
    frames = [frame() for _ in range(TRAFFIC_FRAMES)]
    page.keyboard.press("Enter")
    page.locator("#verdict1 .outcome").wait_for(timeout=120_000)
    page.locator(".span:focus").blur()
    page.wait_for_timeout(1500)
    for step in range(REPLAY_FRAMES):
        page.locator("#scrubber").evaluate(_SCRUB, 0.8 * step / REPLAY_FRAMES)
        frames.append(frame())
    return frames


def save(frames: list[Image.Image], folder: Path) -> None:
    """One palette and no dithering, so that a frame holds only the pixels that changed."""
    still = frames[TRAFFIC_FRAMES + REPLAY_FRAMES // 2]
    still.save(folder / "page.png", optimize=True)
    palette = still.quantize(COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    durations = [*[FRAME_MS] * len(rest), LAST_FRAME_MS]
    first.save(folder / "page.gif", save_all=True, append_images=rest, duration=durations, loop=0)


def main(arguments: list[str]) -> None:
    if not arguments or not Path(arguments[0]).is_dir():
        sys.exit(__doc__)
    command = [sys.executable, "-P", "-c", _SERVE, "serve", "--port", "0", *arguments[1:]]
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

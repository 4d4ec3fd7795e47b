"""Record the README's animation: the replay of the scenario `mobile`.

python docs/animate.py     # needs the extra `test`, and Chromium on PATH
"""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image, ImageOps
from playwright.sync_api import sync_playwright

import otasim
from otasim import report

FRAMES, MILLISECONDS = 30, 250


def main() -> None:
    result, frames = otasim.run("mobile", {"blocks": FRAMES}), []
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        (file := Path(folder, "replay.html")).write_text(report.replay_page(result), encoding="utf-8")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 960, "height": 900})
        page.goto(file.as_uri())
        page.select_option("#receiver", index=1)
        for _ in range(FRAMES - 1):
            page.keyboard.press("PageDown")
            frames.append(Image.open(io.BytesIO(page.locator("main").screenshot())).convert("RGB"))
    size = frames[0].width, max(frame.height for frame in frames)
    frames = [ImageOps.pad(each, size, color=each.getpixel((0, 0)), centering=(0, 0)) for each in frames]
    first = frames[0].quantize(128)
    rest = [frame.quantize(palette=first, dither=Image.Dither.NONE) for frame in frames[1:]]
    target = Path(__file__).with_name("figures") / "mobile.gif"
    first.save(target, save_all=True, append_images=rest, duration=MILLISECONDS, loop=0, optimize=True)


if __name__ == "__main__":
    main()

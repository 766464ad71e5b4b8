"""Record assets/tour.gif from the running app."""

import io
import re
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from stiffscope import load_problem

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests" / "browser"))
from driver import FLAGS, STIFFSCOPE_SERVE, Visitor, find_chromium, serve  # noqa: E402


def main() -> None:
    frames, durations = [], []
    with serve(STIFFSCOPE_SERVE) as server, sync_playwright() as playwright:
        user = Visitor(
            playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS), server.url
        )

        def frame(chart: str, milliseconds: int) -> None:
            user.page.mouse.move(1000, 30)
            user.chart(chart)
            user.page.wait_for_timeout(1500)
            shot = Image.open(io.BytesIO(user.page.screenshot())).convert("RGB")
            frames.append(shot.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE))
            durations.append(milliseconds)

        frame("conventional", 4000)
        for view, chart in (
            ("Solution", "sigma"),
            ("Surfaces", "original surface"),
            ("Design", "errors"),
        ):
            user.open(view)
            frame(chart, 2000)
        for _ in range(6):
            user.click("+10")
            user.click("+10")
            frame("errors", 500)
        user.open("Surfaces")
        user.chart("original surface")
        user.toggle("3D")
        user.page.wait_for_selector(".scenes canvas")
        frame("original", 2500)
        user.open("What if")
        user.sees("Trained on 20 solves")
        user.click("Pin curve")
        for p in ("10.1", "10.3", "10.5"):
            user.type("p Drag", p)
            frame("what if", 600)
        user.choose("Problem", load_problem("fitzhugh_nagumo").title)
        user.open("Map")
        user.sees(re.compile(r"Trained on (40|56|80) solves"))
        for across in (0.25, 0.6):
            user.page.mouse.click(*user.point_at("late extrema", across, 0.5))
            frame("late extrema", 2000)
    frames[0].save(
        ROOT / "assets" / "tour.gif",
        save_all=True,
        append_images=frames[1:],
        duration=durations,
        loop=0,
    )


if __name__ == "__main__":
    main()

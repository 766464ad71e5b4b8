"""Record assets/tour.gif, and a picture of each view in assets/views, from the running app."""

import io
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

from stiffscope import load_problem

ROOT = Path(__file__).parents[1]
ASSETS = ROOT / "assets"
sys.path.append(str(ROOT / "tests" / "browser"))
from driver import FLAGS, STIFFSCOPE_SERVE, Visitor, find_chromium, serve  # noqa: E402


class Camera:
    """Each shot waits until its chart is current, and nothing is computing."""

    def __init__(self, user: Visitor) -> None:
        self._user = user
        self._frames: list[Image.Image] = []
        self._durations: list[int] = []

    def _shot(self, chart: str, colours: int) -> Image.Image:
        page = self._user.page
        page.mouse.move(60, 30)  # onto the title, which has no tooltip
        self._user.chart(chart)
        page.wait_for_timeout(1500)
        expect(page.get_by_role("progressbar", name="Computing")).to_have_count(0)
        shot = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
        return shot.quantize(colours, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)

    def frame(self, chart: str, milliseconds: int) -> None:
        self._frames.append(self._shot(chart, 128))
        self._durations.append(milliseconds)

    def picture(self, chart: str, name: str) -> None:
        self._shot(chart, 256).save(ASSETS / "views" / f"{name}.png", optimize=True)

    def save_tour(self) -> None:
        first, *others = self._frames
        first.save(
            ASSETS / "tour.gif",
            save_all=True,
            append_images=others,
            duration=self._durations,
            loop=0,
        )


def show_the_paper(user: Visitor, camera: Camera) -> None:
    camera.frame("conventional", 4000)
    camera.picture("conventional", "start")
    user.open("Lessons")
    user.choose("Lesson", "4. Walking along the curve")
    user.sees("Predict, then try")
    camera.picture("morph", "lessons")
    for view, chart in (("Solution", "sigma"), ("Surfaces", "original surface")):
        user.open(view)
        camera.frame(chart, 2000)
        camera.picture(chart, view.lower())
    user.open("Design")
    camera.frame("errors", 2000)
    for _ in range(6):
        user.click("+10")
        user.click("+10")
        camera.frame("errors", 500)
    camera.picture("errors", "design")
    user.open("Convergence")
    user.sees("Finished at")
    camera.picture("convergence", "convergence")
    user.open("Surfaces")
    user.chart("original surface")
    user.toggle("3D")
    user.page.wait_for_selector(".scenes canvas")
    camera.frame("original", 2500)


def show_what_if(user: Visitor, camera: Camera) -> None:
    user.open("What if")
    user.sees("Trained on 20 solves")
    user.click("Pin curve")
    for p in ("10.1", "10.3", "10.5"):
        user.type("p Drag", p)
        camera.frame("what if", 600)
    user.choose("Problem", load_problem("fitzhugh_nagumo").title)
    user.choose("Solves", "40")
    user.open("Map")
    user.sees("Trained on 40 solves.")
    for across in (0.25, 0.6):
        user.click_at("late extrema", across, 0.5)
        camera.frame("late extrema", 2000)


def synthetic_log(folder: Path) -> Path:
    """The table that the code of docs/example.md writes."""
    page = (ROOT / "docs" / "example.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, re.S))
    shutil.copytree(ASSETS / "models", folder / "assets" / "models")
    subprocess.run([sys.executable, "-c", code], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return folder / "synthetic_log.csv"


def show_the_worked_example(user: Visitor, camera: Camera, log: Path) -> None:
    user.open("Your model")
    user.upload("Open a model file", ASSETS / "models" / "reactor.ode")
    user.sees("Applied.")
    camera.picture("model", "your_model")
    user.open("What if")
    user.choose("Solves", "80")
    user.open("Sensitivity")
    user.sees("Trained on 80 solves.")
    user.type("jacket Drag", "65")
    user.click("Pin curve")
    user.type("jacket Drag", "70")
    user.sees("Actual error here")
    user.sees("share of jacket")
    camera.picture("what if", "what_if")
    user.open("Fit")
    user.upload("Upload a table", log)
    user.sees("60 measurements")
    user.click("Fit")
    user.chart("landscape")
    user.click("95% intervals")
    camera.frame("landscape", 3000)
    camera.picture("landscape", "fit")


def main() -> None:
    (ASSETS / "views").mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        serve(STIFFSCOPE_SERVE) as server,
        sync_playwright() as playwright,
    ):
        log = synthetic_log(Path(folder))
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        user = Visitor(browser, server.url)
        camera = Camera(user)
        show_the_paper(user, camera)
        show_what_if(user, camera)
        show_the_worked_example(user, camera, log)
        if user.faults:
            sys.exit("\n".join(user.faults))
    camera.save_tour()


if __name__ == "__main__":
    main()

"""How soon the page draws and redraws, against a bare Panel page in the same browser.

Given the path of pinene.csv, it also times a fit to that.
"""

import statistics
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright

from calibration_cases import PUBLISHED
from report import print_table

sys.path.append(str(Path(__file__).parents[1] / "tests" / "browser"))
from driver import FLAGS, PANEL_SERVE, Visitor, find_chromium, serve
from wire import link

# Notes, on the page's own clock, each input and each frame in which new data is painted.
_RECORDER = """
window.marks = {input: 0, painted: [], sources: new WeakMap()}
for (const kind of ["keydown", "click"])
  addEventListener(kind, () => { marks.input = performance.now(); marks.painted = [] }, true)
const watch = () => {
  const Plot = window.Bokeh?.require?.("models/plots/plot_canvas")?.PlotView
  if (!Plot) return setTimeout(watch, 5)
  const paint = Plot.prototype._actual_paint
  Plot.prototype._actual_paint = function () {
    paint.call(this)
    for (const {data_source: source} of this.model.renderers)
      if (source.get_length() && this.frame.bbox.width > 0
          && marks.sources.get(source) !== source.data) {
        marks.sources.set(source, source.data)
        marks.painted.push(performance.now())
      }
  }
}
watch()
"""


def open_page(browser: Any, url: str) -> tuple[Any, float]:
    """A fresh visitor, and the milliseconds until the first plot."""
    visitor = Visitor(browser, url, script=_RECORDER)
    visitor.page.wait_for_function("marks.painted.length", polling=200)
    return visitor, visitor.page.evaluate("marks.painted[0]")


def redraw(visitor: Any, act: Callable[[], object], repeats: int = 15) -> float:
    """The median milliseconds from an input until the last plot has its new data."""
    times = []
    for _ in range(repeats):
        act()
        visitor.page.wait_for_function(
            "marks.painted.length && performance.now() > marks.painted.at(-1) + 400", polling=200
        )
        times.append(visitor.page.evaluate("marks.painted.at(-1) - marks.input"))
    return statistics.median(times)


def first_plot(browser: Any, url: str) -> float:
    times = []
    for _ in range(6):
        visitor, milliseconds = open_page(browser, url)
        visitor.context.close()
        times.append(milliseconds)
    return statistics.median(times[1:])  # the first visit also starts the server's workers


def fitting(browser: Any, url: str, table: Path) -> float:
    """The milliseconds from pressing Fit until the result is drawn."""
    visitor, _ = open_page(browser, url + link(PUBLISHED["pinene"].problem(0), view="Fit"))
    visitor.upload("Upload a table", table)
    visitor.chart("fit")
    visitor.click("Fit")
    visitor.chart("fit", lambda chart: "Best fit" in chart["title"])
    return visitor.page.evaluate("performance.now() - marks.input")


def main() -> None:
    bare_command = [*PANEL_SERVE[:-1], str(Path(__file__).with_name("baseline_page.py"))]
    with sync_playwright() as playwright, serve(bare_command) as bare, serve(PANEL_SERVE) as ours:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        bare_url, url = f"{bare.url}/baseline_page", f"{ours.url}/dashboard"
        results = {"first plot": (first_plot(browser, url), first_plot(browser, bare_url))}

        visitor, _ = open_page(browser, bare_url)
        baseline = redraw(
            visitor, partial(visitor.page.locator(".noUi-handle").press, "ArrowRight")
        )
        visitor.context.close()
        for view, ready in (("Solution", "sigma"), ("What if", "what if"), ("Design", "errors")):
            visitor, _ = open_page(browser, url + link(view=view, steps=191))
            visitor.chart(ready)
            visitor.page.wait_for_timeout(8000 if view == "What if" else 2000)
            if view == "Design":
                name, act = "Step in Design at N = 200", partial(visitor.click, "Step")
            else:
                name, act = f"slider in {view}", partial(visitor.slider().press, "ArrowRight")
            results[name] = redraw(visitor, act), baseline
            visitor.context.close()
        for table in sys.argv[1:]:
            results["Fit to the pinene data"] = fitting(browser, url, Path(table)), baseline
    print_table(
        [
            {
                "measure": name,
                "ours, ms": f"{a:.0f}",
                "bare page, ms": f"{b:.0f}",
                "ratio": f"{a / b:.1f}",
            }
            for name, (a, b) in results.items()
        ]
    )


if __name__ == "__main__":
    main()

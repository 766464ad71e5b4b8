"""How long visitors wait for a new problem's views, and in a class, beside the last release.

Then, how much longer a view's first picture takes while other programs keep every core busy.
With `--load`, only that.
"""

import asyncio
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import loky
import numpy as np
from playwright.sync_api import sync_playwright

import stiffscope as ss
from releases import RELEASE, ROOT, environment, released_tree
from report import print_table
from stiffscope_dashboard.export import links
from stiffscope_dashboard.plots.surfaces import ROWS

sys.path.append(str(ROOT / "tests" / "browser"))
from driver import FLAGS, STIFFSCOPE_SERVE, Visitor, find_chromium, serve
from wire import attend, link

VISITORS = 30
SETTLE_MS = 3000  # for the workers to finish with one problem before the next is timed
MOST_SLOWDOWN = 3  # of a first picture under load
BUSY_PROGRAM = "import time\nwhile time.process_time() < 30: pass"  # ends by itself if left behind
# Each view has its own problems, so that no solve is cached.
PROBLEMS = {
    "What if": ("brusselator", "flame"),
    "What if, with Methods": ("tunnel_diode", "oregonator"),
    "Surfaces": ("hodgkin_huxley", "hires"),
}


def shows_all_methods(chart: dict[str, Any]) -> bool:
    return all(layer["x"] for layer in chart["layers"])


def has_its_last_rows(chart: dict[str, Any]) -> bool:
    """Until the last pass, each fourth row is a copy of the one before it."""
    rows = np.reshape(chart["layers"][0]["image"], (ROWS, -1))
    return not np.array_equal(rows[2], rows[3])


LAST_CHART = {
    "What if": ("what if", bool),
    "What if, with Methods": ("rivals", shows_all_methods),
    "Surfaces": ("original surface", has_its_last_rows),
}


@contextmanager
def busy_programs(count: int) -> Iterator[None]:
    programs = [subprocess.Popen([sys.executable, "-c", BUSY_PROGRAM]) for _ in range(count)]
    try:
        yield
    finally:
        for program in programs:
            program.kill()
            program.wait()


def wait_for(browser: Any, url: str, view: str, *, first: bool = False, load: int = 0) -> float:
    """The geometric mean of the seconds from choosing a problem until the view is complete.

    With `first`, until it shows anything. `load` other programs are busy meanwhile.
    """
    seconds, (chart, is_complete) = [], LAST_CHART[view]
    is_enough = bool if first else is_complete
    visitor = Visitor(
        browser,
        url + link(view=view.partition(",")[0], panel="Methods" if "Methods" in view else "Curve"),
    )
    visitor.chart(chart, is_complete)
    for name in PROBLEMS[view]:
        option = visitor.menu_item("Problem", ss.load_problem(name).title)
        visitor.page.wait_for_timeout(SETTLE_MS)
        # The last problem's chart stays on screen until the server has heard of the choice.
        before = visitor.chart(chart)["layers"][0]
        with busy_programs(load):
            start = time.perf_counter()
            option.click()
            visitor.chart(chart, lambda now, old=before: now["layers"][0] != old and is_enough(now))
            if view == "What if" and not first:
                visitor.sees("Trained on")
            seconds.append(time.perf_counter() - start)
    visitor.context.close()
    return statistics.geometric_mean(seconds)


async def one_round(url: str) -> float:
    start = time.perf_counter()
    await asyncio.gather(*(attend(url, seat) for seat in range(VISITORS)))
    return time.perf_counter() - start


def measure(tree: Path) -> dict[str, float]:
    with patch.dict(os.environ, environment(tree)), serve(STIFFSCOPE_SERVE) as server:
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
            seconds = {view: wait_for(browser, server.url, view) for view in PROBLEMS}
        return seconds | {f"a round of {VISITORS} visitors": asyncio.run(one_round(server.url))}


def first_pictures(load: int) -> dict[str, float]:
    """On a server of its own, so that the same problems can be timed again with cold caches."""
    with serve(STIFFSCOPE_SERVE) as server, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        return {
            view: wait_for(browser, server.url, view, first=True, load=load)
            for view in ("What if", "Surfaces")
        }


def compare_under_load() -> None:
    load = loky.cpu_count()
    quiet, busy = first_pictures(0), first_pictures(load)
    print_table(
        [
            {
                "first picture": view,
                "quiet, s": f"{quiet[view]:.1f}",
                f"beside {load} busy programs, s": f"{busy[view]:.1f}",
                f"ratio (at most {MOST_SLOWDOWN})": f"{busy[view] / quiet[view]:.1f}",
            }
            for view in quiet
        ]
    )


def compare_with_release() -> None:
    # The release opens a link of version 1, and passes over the settings that it lacks.
    with released_tree() as released, patch.object(links, "VERSION", 1):
        before, now = measure(released), measure(ROOT)
    print_table(
        [
            {
                "wait": name,
                f"{RELEASE}, s": f"{before[name]:.1f}",
                "now, s": f"{now[name]:.1f}",
                "speed-up": f"{before[name] / now[name]:.1f}",
            }
            for name in now
        ]
    )


if __name__ == "__main__":
    if "--load" not in sys.argv:
        compare_with_release()
    compare_under_load()

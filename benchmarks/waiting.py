"""How long visitors wait for a new problem's views, and for a first picture on a busy machine."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import loky
import numpy as np
from playwright.sync_api import sync_playwright

import stiffscope as ss
from report import print_table
from stiffscope_dashboard.plots.surfaces import ROWS

sys.path.append(str(Path(__file__).parents[1] / "tests" / "browser"))
from driver import FLAGS, STIFFSCOPE_SERVE, Visitor, find_chromium, serve
from wire import link

SETTLE_MS = 3000  # for the workers to finish with one problem before the next is timed
BUSY_PROGRAM = "import time\nwhile time.process_time() < 30: pass"  # ends by itself if left behind
# Each view has its own problems, so that no solve is cached.
PROBLEMS = {
    "What if": ("brusselator", "flame"),
    "Surfaces": ("hodgkin_huxley", "hires"),
}


def has_its_last_rows(chart: dict[str, Any]) -> bool:
    """Until the last pass, each fourth row is a copy of the one before it."""
    rows = np.reshape(chart["layers"][0]["image"], (ROWS, -1))
    return not np.array_equal(rows[2], rows[3])


LAST_CHART = {
    "What if": ("what if", bool),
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
    visitor = Visitor(browser, url + link(view=view))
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


def complete_views() -> dict[str, float]:
    with serve(STIFFSCOPE_SERVE) as server, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        return {view: wait_for(browser, server.url, view) for view in PROBLEMS}


def first_pictures(load: int) -> dict[str, float]:
    """On a server of its own, so that the same problems can be timed again with cold caches."""
    with serve(STIFFSCOPE_SERVE) as server, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        return {
            view: wait_for(browser, server.url, view, first=True, load=load)
            for view in ("What if", "Surfaces")
        }


def main() -> None:
    load = loky.cpu_count()
    complete, quiet, busy = complete_views(), first_pictures(0), first_pictures(load)
    print_table(
        [
            {
                "view": view,
                "first picture, s": f"{quiet[view]:.1f}",
                "complete, s": f"{complete[view]:.1f}",
                f"beside {load} busy programs / quiet": f"{busy[view] / quiet[view]:.1f}",
            }
            for view in quiet
        ]
    )


if __name__ == "__main__":
    main()

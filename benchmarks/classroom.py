"""A class on one server, on loopback: 30 visitors five times over, then a slider under load."""

import asyncio
import statistics
import sys
import time
from pathlib import Path

import psutil

from report import print_table

sys.path.append(str(Path(__file__).parents[1] / "tests" / "browser"))
import stiffscope as ss
from driver import STIFFSCOPE_SERVE, serve
from wire import WireVisitor, attend, link

VISITORS, ROUNDS = 30, 5


def megabytes(server: psutil.Process) -> float:
    return sum(p.memory_info().rss for p in (server, *server.children(recursive=True))) / 1e6


async def rounds(url: str, server: psutil.Process) -> None:
    rows, first = [], 0.0
    for number in range(1, ROUNDS + 1):
        start = time.perf_counter()
        await asyncio.gather(*(attend(url, seat) for seat in range(VISITORS)))
        seconds = time.perf_counter() - start
        await asyncio.sleep(30)  # until Bokeh has discarded the sessions
        memory = megabytes(server)
        first = first or memory
        rows.append(
            {
                "round": number,
                "seconds": f"{seconds:.0f}",
                "server and workers, MB": f"{memory:.0f}",
                "over round 1": f"{memory / first:.2f}",
            }
        )
    print_table(rows)


async def slider_under_load(url: str) -> None:
    visitor = await WireVisitor().open(url + link(view="Solution"))
    await visitor.hears("x(t) at p = 10")

    async def median(notches: range) -> float:
        times = []
        for notch in notches:  # all new, so that no answer comes from the cache
            times.append(await visitor.slide(notch))
            await asyncio.sleep(0.5)
        return statistics.median(times)

    idle = await median(range(110, 140))
    longest = [
        link(ss.load_problem("tunnel_diode"), view="Convergence", budget=2000, seed=s)
        for s in (1, 2)
    ]
    others = [await WireVisitor().open(url + query) for query in longest]
    await asyncio.sleep(10)
    loaded = await median(range(140, 170))
    if any("Finished" in text for other in others for text in other.heard):
        raise RuntimeError("the studies ended before the measurement did")
    print_table(
        [
            {
                "slider, idle": f"{1000 * idle:.0f} ms",
                "beside two studies to N = 2,000": f"{1000 * loaded:.0f} ms",
                "ratio": f"{loaded / idle:.1f}",
            }
        ]
    )


def main() -> None:
    with serve(STIFFSCOPE_SERVE) as server:
        asyncio.run(rounds(server.url, psutil.Process(server.process.pid)))
        asyncio.run(slider_under_load(server.url))
        if "Traceback" in server.output():
            raise RuntimeError(server.output())


if __name__ == "__main__":
    main()

"""Timing and printing, shared by the benchmarks."""

import re
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from stiffscope.design.targets import _warp
from stiffscope.problems.problem import _solve

T = TypeVar("T")


def clear_caches() -> None:
    """So that the next timing includes its solves."""
    _solve.cache_clear()
    _warp.cache_clear()


def timed(work: Callable[[], T], clock: Callable[[], float] = time.perf_counter) -> tuple[float, T]:
    start = clock()
    result = work()
    return clock() - start, result


def print_table(rows: Sequence[Mapping[str, object]]) -> None:
    """Print a Markdown table."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(map(str, row.values()) for row in rows)]
    text = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
    print(re.sub(r"(\d)e\+?(-?)0(\d)", r"\1e\2\3", text) + "\n", flush=True)

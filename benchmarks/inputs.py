"""The time of a solve with a measured input of n points, over that with a smooth input."""

import time

import numpy as np

import stiffscope as ss
from cases import model
from report import clear_caches, print_table, timed

_MODELS = {
    "one state": "x' = (u - x)/5; x(0) = 0; t = 0 .. 100",
    "two states, stiff": "x' = 1e3*(u + y - 2*x); y' = x - y; x(0) = 0; y(0) = 0; t = 0 .. 100",
}
_POINTS, _REPEATS = (100, 1000, 10_000), 5


def seconds(problem: ss.Problem) -> float:
    """The least of several solves, which leaves out compiling."""
    taken = []
    for _ in range(_REPEATS):
        clear_caches()
        taken.append(timed(problem.solve, time.process_time)[0])
    return min(taken)


def measure(name: str, text: str) -> dict[str, object]:
    smooth = model(f"u = sin(t); {text}")
    row: dict[str, object] = {"model": name}
    baseline = seconds(smooth)
    for count in _POINTS:
        times = np.linspace(0, 100, count)
        listed = [", ".join(map(str, column.tolist())) for column in (times, np.sin(times))]
        measured = model(f"u = interp(t, [{listed[0]}], [{listed[1]}]); {text}")
        row[f"{count:,} points"] = f"{seconds(measured) / baseline:.0f}"
    return row


def main() -> None:
    print_table([measure(name, text) for name, text in _MODELS.items()])


if __name__ == "__main__":
    main()

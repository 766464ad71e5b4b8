"""Time and memory of a fit at ten times the usual states and solves, each in a new process."""

import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import stiffscope as ss
from cases import model
from report import print_table

SIZES = [(5, 20), (50, 20), (50, 40), (5, 200)]


def chain(states: int) -> ss.Problem:
    """First-order reactions in a row, with rates that span three decades."""
    rates = [10 ** (3 * (i % 5) / 4) for i in range(states)]
    lines = ["x0' = -k*x0", "x0(0) = 1", "k = 0.5 .. 2", "m = 0.5 .. 2", "t = 0 .. 40"]
    for i in range(1, states):
        inflow = "k*x0" if i == 1 else f"m*{rates[i - 2]}*x{i - 1}"
        lines += [f"x{i}' = {inflow} - m*{rates[i - 1]}*x{i}", f"x{i}(0) = 0"]
    return model("; ".join(lines))


def measure(states: int, solves: int) -> tuple[float, float]:
    warnings.simplefilter("ignore", ss.AccuracyWarning)
    start = time.process_time()
    ss.fit_surrogate(chain(states), solves)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def main() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        results = [pool.submit(measure, *size).result() for size in SIZES]
    print_table(
        [
            {
                "states": states,
                "solves": solves,
                "CPU time / first row's": f"{seconds / results[0][0]:.1f}",
                "peak of the process, MB": f"{megabytes:.0f}",
            }
            for (states, solves), (seconds, megabytes) in zip(SIZES, results, strict=True)
        ]
    )


if __name__ == "__main__":
    main()

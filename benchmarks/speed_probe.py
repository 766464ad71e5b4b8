"""Times one built-in with whichever Stiffscope is imported, for `speed.py`. It prints JSON."""

import json
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import stiffscope as ss

POINTS = 7  # Each is solved once, since solves are cached.


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def measure(name: str) -> dict[str, float]:
    problem = ss.load_problem(name)
    unit = np.random.default_rng(0).random((POINTS + 1, problem.box.dimensions))
    first, *points = (problem.box.values(point) for point in unit)
    problem.solve(first)
    solve = np.median([cpu_seconds(partial(problem.solve, point)) for point in points])
    times, run = problem.clock.grid(2001), problem.solve(first)
    tight = problem.solve(first, rtol=1e-13)
    error = max(
        np.linalg.norm(run.at(times, s) - tight.at(times, s)) / np.linalg.norm(tight.at(times, s))
        for s in problem.states
    )
    fit = cpu_seconds(partial(ss.fit_surrogate, problem, 20))
    return {"solve": float(solve), "error": float(error), "fit": fit}


if __name__ == "__main__":
    warnings.simplefilter("ignore", ss.AccuracyWarning)
    print(json.dumps(measure(sys.argv[1])))

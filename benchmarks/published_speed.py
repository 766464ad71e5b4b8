"""`solve_at` on published models, beside bare libroadrunner on each model's own SBML file.

    python benchmarks/published_speed.py FOLDER [--repeats 5] [NUMBER ...]

The folder is that of `published.py`. Both give all states at 2,001 times, at a relative tolerance
of 1e-10, and take turns. Each time is the least CPU time, without loading and compiling.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import roadrunner

import stiffscope as ss
from published import published
from report import print_table, timed
from stiffscope.arrays import Array
from stiffscope.problems.problem import _solve

_TIMES, _RTOL = 2001, 1e-10
_ATOL = 1e-12  # libroadrunner's default, which it scales by each initial value


def bare_solver(sbml: str, times: Array) -> Callable[[], object]:
    runner = roadrunner.RoadRunner(sbml)
    runner.integrator.relative_tolerance = _RTOL
    runner.integrator.absolute_tolerance = _ATOL
    runner.integrator.maximum_num_steps = 1_000_000
    selections = runner.timeCourseSelections
    ruled = [name for name in runner.getRateRuleIds() if f"[{name}]" not in selections]
    runner.timeCourseSelections = [*selections, *ruled]

    def solve() -> object:
        runner.reset()
        return runner.simulate(times[0], times[-1], len(times))

    return solve


def our_solver(problem: ss.Problem, times: Array) -> Callable[[], object]:
    def solve() -> object:
        _solve.cache_clear()
        return problem.solve_at(times)

    return solve


def least_seconds(solvers: list[Callable[[], object]], repeats: int) -> Array:
    rounds = [[timed(solve, time.process_time)[0] for solve in solvers] for _ in range(repeats + 1)]
    return np.min(rounds[1:], axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("numbers", type=int, nargs="*")
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_intermixed_args()
    warnings.simplefilter("ignore", ss.AccuracyWarning)
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    archives = {
        name: path for path in given.folder.glob("*.zip") for name in ZipFile(path).namelist()
    }
    rows, ratios = [], []
    for kind in ("oscillating", "settling"):
        for number, problem, _ in published(given.folder, kind, 0, given.numbers):
            name, times = f"BIOMD{number:010}.xml", np.linspace(*problem.t_span, _TIMES)
            sbml = ZipFile(archives[name]).read(name).decode()
            solvers = [our_solver(problem, times), bare_solver(sbml, times)]
            ours, bare = least_seconds(solvers, given.repeats)
            ratios.append(ours / bare)
            rows.append(
                {
                    "BioModel": number,
                    "states": len(problem.states),
                    "solve_at, ms": f"{1e3 * ours:.1f}",
                    "libroadrunner, ms": f"{1e3 * bare:.1f}",
                    "ratio": f"{ratios[-1]:.1f}",
                }
            )
    print_table(rows)
    median, high = np.percentile(ratios, [50, 90])
    print(f"Ratio over {len(rows)} models: median {median:.2f}, 90th percentile {high:.2f}")


if __name__ == "__main__":
    main()

"""The aligned surrogate's error, estimate, band and cost, on familiar and held-out problems."""

import argparse
import timeit
import warnings
from collections.abc import Callable
from functools import partial

import stiffscope as ss
from cases import BUILT_IN, OTHERS, Case, Truth
from held_out import HELD_OUT
from report import clear_caches, print_table


def best_of_three(*jobs: Callable[[], object]) -> list[float]:
    """Seconds for each job, from empty caches. They take turns, so that a slow spell hits all."""
    rounds = [[timeit.timeit(job, clear_caches, number=1) for job in jobs] for _ in range(3)]
    return [min(seconds) for seconds in zip(*rounds, strict=True)]


def measure(case: Case, seed: int) -> dict[str, object]:
    truth = Truth(case.problem, case.state, seed)
    fit = partial(ss.fit_surrogate, case.problem, case.solves, seed=seed)
    surrogate = fit()
    points = [surrogate.box.values(point) for point in surrogate._points]
    fit_seconds, solve_seconds = best_of_three(fit, lambda: [case.problem.solve(p) for p in points])
    times = surrogate.clock.grid(1000)
    curve_seconds = (
        timeit.timeit(lambda: surrogate.predict(times, None, case.state), number=100) / 100
    )
    baseline = fit(align=False)
    (error, coverage, width), (fixed_error, _, _) = (
        truth.score(s.predict(truth.times, truth.parameters, case.state))
        for s in (surrogate, baseline)
    )
    return {
        "problem, state": f"{case.name}, {case.state}",
        "solves": case.solves,
        "error": f"{error:.1e}",
        "fixed grid": f"{fixed_error:.1e}",
        "estimate / error": f"{surrogate.error_estimate[case.state] / error:.2f}",
        "covered": f"{coverage:.1%}",
        "width / RMS error": f"{width:.1f}",
        "fit / its solves": f"{fit_seconds / solve_seconds:.1f}",
        "solve / curve": f"{solve_seconds / len(points) / curve_seconds:.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    warnings.simplefilter("ignore", ss.AccuracyWarning)
    for cases in (BUILT_IN + OTHERS, HELD_OUT):
        print_table([measure(case, seed) for case in cases])


if __name__ == "__main__":
    main()

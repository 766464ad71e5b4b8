"""The aligned surrogate's error, estimate, band and cost, on familiar and held-out problems."""

import argparse
import timeit
import warnings

import stiffscope as ss
from cases import BUILT_IN, OTHERS, Case, Truth
from held_out import HELD_OUT
from report import clear_caches, print_table, timed


def measure(case: Case, seed: int) -> dict[str, object]:
    truth = Truth(case.problem, case.state, seed)
    clear_caches()
    fit_seconds, surrogate = timed(lambda: ss.fit_surrogate(case.problem, case.solves, seed=seed))
    clear_caches()
    points = [surrogate.box.values(point) for point in surrogate._points]
    solve_seconds, _ = timed(lambda: [case.problem.solve(point) for point in points])
    times = surrogate.clock.grid(1000)
    curve_seconds = (
        timeit.timeit(lambda: surrogate.predict(times, None, case.state), number=100) / 100
    )
    baseline = ss.fit_surrogate(case.problem, case.solves, seed=seed, align=False)
    (error, coverage, width), (fixed_error, _, _) = (
        truth.score(s.predict(truth.times, truth.parameters, case.state))
        for s in (surrogate, baseline)
    )
    return {
        "problem, state": f"{case.name}, {case.state}",
        "solves": case.solves,
        "error": f"{error:.1e}",
        "target": f"{case.target:.0e}" if case.target else "",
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

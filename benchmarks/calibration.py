"""`calibrate` on published data, on spiking solutions beside SciPy's searches, and its coverage.

The part "published" takes the folder of the five tables.
"""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution, least_squares
from scipy.stats import qmc

import stiffscope as ss
from calibration_cases import PUBLISHED, SPIKING, hidden_values, noisy
from cases import model
from report import clear_caches, print_table, timed
from stiffscope.arrays import Array
from stiffscope.problems import systems

STARTS = 20
PEER_RTOL = 1e-7  # as in our own search


class Residuals:
    """Over the unit cube, for the peers."""

    def __init__(self, problem: ss.Problem, data: pd.DataFrame) -> None:
        self.problem, self.times, self.values = (
            problem,
            data["t"].to_numpy(),
            data.iloc[:, 1].to_numpy(),
        )

    def __call__(self, place: Array) -> Array:
        curves = self.problem.solve_at(self.times, self.problem.box.values(place), rtol=PEER_RTOL)
        return curves[self.problem.states[0]] - self.values

    def total(self, place: Array) -> float:
        return float((self(place) ** 2).sum())


def ours(problem: ss.Problem, data: pd.DataFrame, seed: int) -> Array:
    return problem.box.unit(ss.calibrate(problem, data, seed=seed).parameters)


def multistart(problem: ss.Problem, data: pd.DataFrame, seed: int) -> Array:
    starts = qmc.LatinHypercube(problem.box.dimensions, rng=seed).random(STARTS)
    search = partial(
        least_squares, Residuals(problem, data), bounds=(0, 1), diff_step=1e-4, ftol=1e-4
    )
    return min(map(search, starts), key=lambda result: result.cost).x


def evolution(problem: ss.Problem, data: pd.DataFrame, seed: int) -> Array:
    bounds = [(0, 1)] * problem.box.dimensions
    return differential_evolution(Residuals(problem, data).total, bounds, rng=seed, polish=False).x


SEARCHES: dict[str, Callable[[ss.Problem, pd.DataFrame, int], Array]] = {
    "`calibrate`": ours,
    f"{STARTS} starts of `least_squares`": multistart,
    "`differential_evolution`": evolution,
}


def spiking(seeds: int) -> None:
    """A search succeeds if it fits at least as well as the hidden values, within 1%."""
    rows = []
    for name, problem in SPIKING.items():
        for label, search in SEARCHES.items():
            successes, solves, seconds = 0, [], []
            for seed in range(seeds):
                truth = hidden_values(problem, seed)
                data = noisy(problem, truth, seed)
                clear_caches()
                # Every integration counts, those that continue a run too.
                with patch.object(systems, "integrate", wraps=systems.integrate) as integrate:
                    took, place = timed(partial(search, problem, data, seed), time.process_time)
                total = Residuals(problem, data).total
                successes += total(place) <= 1.01 * total(problem.box.unit(truth))
                solves.append(integrate.call_count)
                seconds.append(took)
            rows.append(
                {
                    "problem": name,
                    "search": label,
                    "successes": f"{successes} of {seeds}",
                    "solves": f"{statistics.mean(solves):.0f}",
                    "CPU seconds": f"{statistics.mean(seconds):.1f}",
                }
            )
    print_table(rows)


def published(folder: Path, seeds: int) -> None:
    rows = []
    for name, case in PUBLISHED.items():
        fit_with = partial(ss.calibrate, measurements=folder / f"{name}.csv", columns=case.columns)
        fits = (partial(fit_with, case.problem(seed), seed=seed) for seed in range(seeds))
        runs = [timed(fit, time.process_time) for fit in fits]
        reached = sum(fit.sum_of_squares <= case.least * (1 + 1e-4) for _, fit in runs)
        rows.append(
            {
                "data": name,
                "least sum known": f"{case.least:g}",
                "within 0.01%": f"{reached} of {seeds}",
                "solves": f"{statistics.mean(fit.solves for _, fit in runs):.0f}",
                "CPU seconds": f"{statistics.mean(seconds for seconds, _ in runs):.1f}",
            }
        )
    print_table(rows)


def coverage(count: int) -> None:
    problem = model(
        "c' = ka*A - ke*c; A' = -ka*A; c(0) = 0; A(0) = 1; ka = 1 .. 5; ke = 0.1 .. 0.8; t = 0 .. 8"
    )
    by_profile = by_error = in_band = flagged = 0.0
    for seed in range(count):
        truth = hidden_values(problem, seed)
        fit = ss.calibrate(problem, noisy(problem, truth, seed, points=15, noise=0.05), seed=seed)
        intervals, band = fit.intervals(), fit.predict(3.0)
        by_profile += np.mean([intervals[n][0] <= truth[n] <= intervals[n][1] for n in truth])
        by_error += np.mean(
            [abs(fit.parameters[n] - truth[n]) <= 2 * fit.standard_errors[n] for n in truth]
        )
        in_band += bool(band.lower <= problem.solve(truth).at(3.0, "c") <= band.upper)
        flagged += any("does not fit" in note for note in fit.notes)
    counts = {
        "in the profile interval": by_profile,
        "within two standard errors": by_error,
        "curve in the band": in_band,
        "said not to fit": flagged,
    }
    print_table([{"data sets": count} | {name: f"{n / count:.1%}" for name, n in counts.items()}])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["published", "spiking", "coverage"])
    parser.add_argument("folder", nargs="?", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ss.AccuracyWarning)
    if options.part == "spiking":
        spiking(5)
    elif options.part == "coverage":
        coverage(200)
    elif options.folder:
        published(options.folder, 10)
    else:
        parser.error("name the folder that holds pinene.csv and the others")


if __name__ == "__main__":
    main()

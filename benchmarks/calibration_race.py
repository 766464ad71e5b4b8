"""`calibrate` beside a multistart of `least_squares` on bare libroadrunner, on two PEtab problems.

    python benchmarks/calibration_race.py FOLDER

The folder holds `boehm.ode`, `crauste.ode` and their tables. Both searches use log axes and solve
to 1e-7. The peer takes random starts until it reaches the best known χ², which `calibrate` is not
told, so it goes on until it is convinced. Times are CPU seconds, without compiling.
"""

import argparse
import math
import statistics
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import roadrunner
from scipy.optimize import least_squares

import stiffscope as ss
from calibration_cases import ranged
from report import print_table
from stiffscope.arrays import Array
from stiffscope.calibration.calibrator import Calibrator
from stiffscope.calibration.data.collecting import measurements_for, tables_of
from stiffscope.solving.engines.engine_document import as_sbml
from stiffscope.solving.models.program import program_of

_RTOL, _REACHED, _FAILED = 1e-7, 0.05, 1e6


class Race(NamedTuple):
    name: str
    least: float
    seeds: int
    seconds: float
    guess_spread: float = 0.0  # in factors of e around the published values; 0 for no guess


RACES = [
    Race("boehm", 47.977, 10, 20),
    Race("crauste", 19.67, 2, 20),
    Race("crauste", 19.67, 3, 20, 0.3),
]


class BareResiduals:
    """Over the unit cube. The model is our own SBML of it, with its constants worked out ahead."""

    def __init__(self, problem: ss.Problem, table: pd.DataFrame) -> None:
        assert problem.system.equations
        self._problem, self._program = problem, program_of(problem.system.equations)
        document = as_sbml(self._program.slopes)
        assert document
        runner: Any = roadrunner.RoadRunner(document.text)
        self._runner = runner
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = _RTOL, 1e-10
        states = [f"y{i}" for i in range(len(problem.states))]
        runner["start"], runner["unit"], runner.timeCourseSelections = 0, 1, states
        names = [*states, *(f"c{slot}" for slot in document.constants)]
        self._model = runner.model
        known = self._model.getGlobalParameterIds()
        self._places = np.array([known.index(name) for name in names], dtype=np.int32)
        self._times, self._values = np.union1d(0, table["time"]), table["measurement"].to_numpy()
        self._signals, self._deviations = (
            list(table["observableId"].unique()),
            table["sd"].to_numpy(),
        )
        rows = table["observableId"].map(self._signals.index).to_numpy()
        self._at = rows, self._times.searchsorted(table["time"])
        self._fixed = {p.name: p.centre for p in problem.parameters}
        self._initial = problem.system.dynamics(self._fixed, 1).initial().tolist()

    def __call__(self, place: Array) -> Array:
        assert self._program.compiled
        point, system = self._fixed | self._problem.box.values(place), self._problem.system
        values = self._initial + self._program.compiled.values_of(list(point.values()))
        self._model.setGlobalParameterValues(self._places, np.array(values))
        try:
            states = np.array(self._runner.simulate(times=self._times)).T
        except RuntimeError:
            return np.full(len(self._values), _FAILED)
        curves = np.array(
            [system.signal_from(s, self._times, states, point) for s in self._signals]
        )
        return np.nan_to_num((curves[self._at] - self._values) / self._deviations, nan=_FAILED)


class Outcome(NamedTuple):
    least: float
    until_reached: float
    in_all: float


def peer(
    race: Race, residuals: BareResiduals, problem: ss.Problem, guess: Array | None, seed: int
) -> Outcome:
    random, least, began = np.random.default_rng(seed), math.inf, time.process_time()
    start = random.random(problem.box.dimensions) if guess is None else guess
    while (spent := time.process_time() - began) < race.seconds:
        if least <= race.least + _REACHED:
            return Outcome(least, spent, spent)
        # From 1 to 2, so that the relative step of differences is the same everywhere.
        found = least_squares(
            lambda x: residuals(x - 1),
            start + 1,
            bounds=(1, 2),
            diff_step=1e-5,
            ftol=1e-6,
            max_nfev=100,
        )
        least, start = min(least, 2 * found.cost), random.random(len(start))
        if guess is not None:
            start = np.clip(guess + 0.02 * (start - 0.5), 0, 1)
    return Outcome(least, math.inf, spent)


def ours(
    race: Race, table: pd.DataFrame, problem: ss.Problem, guess: Array | None, seed: int
) -> Outcome:
    began, reached = time.process_time(), math.inf
    data = measurements_for(problem, tables_of(table))
    start = None if guess is None else problem.box.values(guess)
    calibrator = Calibrator(problem, data, "weighted", seed=seed, start=start)
    while calibrator.result is None:
        is_late = time.process_time() - began > race.seconds
        calibrator.stop() if is_late else calibrator.step()
        if (calibrator.best_sum or math.inf) <= race.least + _REACHED:
            reached = min(reached, time.process_time() - began)
    return Outcome(calibrator.result.sum_of_squares, reached, time.process_time() - began)


def rows_of(race: Race, folder: Path) -> list[dict[str, object]]:
    published = ss.parse_problem((folder / f"{race.name}.ode").read_text())
    problem, table = ranged(published, race.name), pd.read_csv(folder / f"{race.name}.csv")
    residuals = BareResiduals(problem, table)
    published.solve()
    values = np.array([published.box.parameters[p.name].low for p in problem.box.varied])
    outcomes: dict[str, list[Outcome]] = {"`calibrate`": [], "multistart": []}
    for seed in range(race.seeds):
        near = values * np.exp(
            race.guess_spread * np.random.default_rng(seed).normal(size=len(values))
        )
        point = {
            p.name: np.clip(v, p.low, p.high) for p, v in zip(problem.box.varied, near, strict=True)
        }
        guess = problem.box.unit(point) if race.guess_spread else None
        outcomes["`calibrate`"].append(ours(race, table, problem, guess, seed))
        outcomes["multistart"].append(peer(race, residuals, problem, guess, seed))
    return [
        {
            "problem": race.name.title() + (", from a guess" if race.guess_spread else ""),
            "search": label,
            "reached": f"{sum(math.isfinite(o.until_reached) for o in own)} of {len(own)}",
            "median χ²": f"{statistics.median(o.least for o in own):.2f}",
            "median seconds until then": f"{statistics.median(o.until_reached for o in own):.1f}",
            "until it ends": f"{statistics.median(o.in_all for o in own):.1f}",
        }
        for label, own in outcomes.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", ss.AccuracyWarning)
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    print_table([row for race in RACES for row in rows_of(race, folder)])


if __name__ == "__main__":
    main()

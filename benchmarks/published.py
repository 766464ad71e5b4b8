"""Surrogates of published models, with their first few constants varied by half either way.

    python benchmarks/published.py FOLDER [--constants 4] [--solves 80] [--kind KIND] [NUMBER ...]

The folder holds `published_ranges.json`, which gives each model's state, span and constants, and
ZIP archives with the models as SBML. Numbers choose some of the BioModels.
"""

import argparse
import json
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from zipfile import ZipFile

import numpy as np
from scipy.signal import find_peaks

import stiffscope as ss
from report import print_table, timed
from stiffscope.arrays import Array
from stiffscope.problems.texts.importing import read_model

_POINTS, _TIMES = 50, 4001
_PROMINENCE, _FEWEST_PEAKS = 0.2, 3
_GOOD_BEHAVIOUR, _GOOD_PERIOD, _GOOD_SWING = 0.9, 0.03, 0.05


class Published(NamedTuple):
    number: int
    problem: ss.Problem
    state: str


def published(folder: Path, kind: str, constants: int, numbers: list[int]) -> Iterator[Published]:
    archives = {name: path for path in folder.glob("*.zip") for name in ZipFile(path).namelist()}
    for entry in json.loads((folder / "published_ranges.json").read_text())[kind]:
        name, number = f"{entry['model']}.xml", int(entry["model"].removeprefix("BIOMD"))
        if numbers and number not in numbers:
            continue
        varied = list(entry["constants"].items())[:constants]
        problem = read_model(ZipFile(archives[name]).read(name)).replace(
            parameters={key: sorted((value / 2, 1.5 * value)) for key, value in varied},
            t_span=entry["span"],
        )
        yield Published(number, problem, entry["state"])


def true_curves(case: Published, seed: int) -> tuple[Array, Array, Array]:
    """Random points of the unit box that can be solved, the times, and the solver's curves."""
    problem, points, curves = case.problem, [], []
    times = np.linspace(*problem.t_span, _TIMES)
    for point in np.random.default_rng([seed, 2]).random((_POINTS, problem.box.dimensions)):
        try:
            curves.append(problem.solve(problem.box.values(point)).at(times, case.state))
        except ss.SolveError:
            continue
        points.append(point)
    return np.array(points), times, np.array(curves)


def period_and_swing(times: Array, curve: Array) -> tuple[float, float]:
    """The median distance of the prominent peaks, or NaN; and the range of the later half.

    This is written apart from the product's own judgement of behaviour, which it tests.
    """
    least, swing = _PROMINENCE * np.ptp(curve), float(np.ptp(curve[len(curve) // 2 :]))
    peaks = find_peaks(curve, prominence=least)[0]
    oscillates = len(peaks) >= _FEWEST_PEAKS and swing >= least > 0
    return float(np.median(np.diff(times[peaks]))) if oscillates else np.nan, swing


def scores(times: Array, predicted: Array, truth: Array) -> dict[str, float]:
    ours, true = (np.array([period_and_swing(times, c) for c in a]) for a in (predicted, truth))
    oscillates = ~np.isnan(true[:, 0])
    misses = np.nan_to_num(np.abs(ours[oscillates] / true[oscillates] - 1), nan=1)
    period, swing = np.median(misses, axis=0) if oscillates.any() else (np.nan, np.nan)
    return {
        "behaviour": float(np.mean(np.isnan(ours[:, 0]) != oscillates)),
        "period": period,
        "swing": swing,
        "l²": float(np.linalg.norm(predicted - truth) / np.linalg.norm(truth)),
    }


def is_good(row: dict[str, float]) -> bool:
    is_exact = row["period"] <= _GOOD_PERIOD and row["swing"] <= _GOOD_SWING
    return is_exact and row["behaviour"] >= _GOOD_BEHAVIOUR


def measure(case: Published, solves: int, seed: int) -> dict[str, float]:
    unit, times, truth = true_curves(case, seed)
    seconds, surrogate = timed(
        lambda: ss.fit_surrogate(case.problem, solves, states=[case.state], seed=seed),
        time.process_time,
    )
    predicted = surrogate.predict(times, case.problem.box.columns(unit), band=False).mean
    return scores(times, predicted, truth) | {"seconds": seconds}


def _shown(name: object, row: dict[str, float], kind: str) -> dict[str, object]:
    shares = ("behaviour", "period", "swing") if kind == "oscillating" else ()
    return {
        "BioModel": name,
        **{key: f"{row[key]:.{0 if key == 'behaviour' else 2}%}" for key in shares},
        "l²": f"{row['l²']:.1e}",
        "seconds": f"{row['seconds']:.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("numbers", type=int, nargs="*")
    parser.add_argument("--kind", choices=["oscillating", "settling"], default="oscillating")
    parser.add_argument("--constants", type=int, default=4)
    parser.add_argument("--solves", type=int, default=80)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_intermixed_args()
    warnings.simplefilter("ignore", ss.AccuracyWarning)
    cases = published(given.folder, given.kind, given.constants, given.numbers)
    rows = {case.number: measure(case, given.solves, given.seed) for case in cases}
    medians = {
        key: float(np.nanmedian([row[key] for row in rows.values()]))
        for key in next(iter(rows.values()))
        if given.kind == "oscillating" or key in ("l²", "seconds")
    }
    print_table(
        [_shown(name, row, given.kind) for name, row in [*rows.items(), ("median", medians)]]
    )
    if given.kind == "oscillating":
        print(f"Good: {sum(map(is_good, rows.values()))} of {len(rows)}")


if __name__ == "__main__":
    main()

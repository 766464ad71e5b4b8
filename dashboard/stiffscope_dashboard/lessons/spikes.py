"""Lesson 10: why spikes make fitting hard."""

from dataclasses import replace
from functools import cache

import numpy as np

from stiffscope.arrays import Array
from stiffscope.calibration.calibrator import Calibrator
from stiffscope.calibration.data.collecting import measurements_for
from stiffscope.calibration.search.objective import sums_of_squares
from stiffscope_dashboard.computing.fitting import example_table
from stiffscope_dashboard.drawing.chart import Chart, line, points, rule
from stiffscope_dashboard.formatting import percent, short
from stiffscope_dashboard.lessons.lesson import Figure, Lesson, slider, van_der_pol
from stiffscope_dashboard.plots.axes import TIME
from stiffscope_dashboard.plots.fit import by_hand

_PROBLEM = van_der_pol((1, 9.5), 60)
_GUESSES = [i / 4 for i in range(4, 39)]
_SEED = 1


@cache
def _prepared() -> tuple[Calibrator, Array, Array]:
    """The fit, and its sum of squares along p."""
    table = example_table(_PROBLEM, "x", _SEED)
    calibrator = Calibrator(_PROBLEM, measurements_for(_PROBLEM, [table.columns]))
    places = np.linspace(0, 1, 300)[:, None]
    sums = sums_of_squares(calibrator.objective.residuals(places))
    return calibrator, calibrator.objective.box.columns(places)["p"], sums


def draw(guess: float) -> Figure:
    calibrator, p, sums = _prepared()
    objective = calibrator.objective
    start = int(np.abs(p - guess).argmin())
    end = _downhill(sums, start)
    is_found = [_downhill(sums, i) == sums.argmin() for i in range(len(p))]
    layers = (
        line("truth", "", p, sums),
        rule("highlight", "your guess", [guess]),
        points("conventional", "where a local search ends", p[[end]], sums[[end]], "diamond"),
        points("accent", "best", p[[sums.argmin()]], [sums.min()], "star"),
    )
    fit = by_hand(objective, _PROBLEM.clock, {"p": guess})["fit"]
    charts = {
        "fit": replace(
            fit, title=fit.title.replace("At the sliders", f"At p = {guess:g}"), xlabel=TIME
        ),
        "landscape": Chart("The landscape", "p", "sum of squares", layers),
    }
    numbers = {
        "end": short(p[end]),
        "best": short(p[sums.argmin()]),
        "share": percent(float(np.mean(is_found))),
    }
    return Figure(charts, numbers)


def _downhill(sums: Array, i: int) -> int:
    while True:
        first = max(i - 1, 0)
        lowest = first + int(sums[first : i + 2].argmin())
        if lowest == i:
            return i
        i = lowest


LESSON = Lesson(
    "spikes",
    {"guess": slider("Your guess of p", "Where a local search starts.", _GUESSES, 8)},
    draw,
    lambda guess: {
        "source": _PROBLEM,
        "view": "Fit",
        "point": {"p": guess},
        "table": example_table(_PROBLEM, "x", _SEED),
    },
    is_slow=True,
)

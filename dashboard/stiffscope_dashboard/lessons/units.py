"""Lesson 8: units matter."""

from dataclasses import replace
from functools import cache

import numpy as np

from stiffscope import Problem, parse_problem
from stiffscope.problems.parameters import format_number
from stiffscope_dashboard.drawing.chart import line, rule
from stiffscope_dashboard.formatting import percent, short
from stiffscope_dashboard.lessons.lesson import Control, Figure, Lesson, slider
from stiffscope_dashboard.plots.axes import UNITS
from stiffscope_dashboard.plots.contrast import Contrast, contrast
from stiffscope_dashboard.plots.convergence import error_axes

_SAMPLES, _SECONDS = 60, 2000
_UNITS = [1, 3, 10, 30, 100, 300, 1000, 3000, 1e4, 3e4, 1e5, 3e5, 1e6]
_FINE_UNITS = np.union1d(_UNITS, np.geomspace(_UNITS[0], _UNITS[-1], 43).round(1))


def _flame(unit: float) -> Problem:
    """With time in units of so many seconds."""
    return parse_problem(
        f"# Flame, in another unit of time\ny' = unit*(y^2 - y^3)\ny(0) = 1e-3\n"
        f"unit = {format_number(unit)}\nt = 0 .. {_SECONDS}/unit"
    )


@cache
def _learned(unit: float, balanced: bool) -> Contrast:
    return contrast(_flame(unit), "y", 1, 1, {}, _SAMPLES, balanced)


def draw(unit: float, balanced: bool) -> Figure:
    as_given = [_learned(float(one), False).errors[1] for one in _FINE_UNITS]
    in_time, in_balance = _learned(1.0, True).errors
    ends, shown = [_UNITS[0], _UNITS[-1]], _learned(unit, balanced)
    errors = (
        line("conventional", "equal steps in time", ends, [in_time] * 2),
        line("reparameterized", "along the curve, units as given", _FINE_UNITS, as_given),
        line("time map", "along the curve, balanced", ends, [in_balance] * 2),
        rule("highlight", "your unit", [unit]),
    )
    charts = {
        "fit": replace(
            shown.charts["reparameterized"], xlabel=f"time, in units of {short(unit)} s"
        ),
        "errors": error_axes("Error in every unit", errors, "unit of time, in seconds"),
    }
    numbers = {
        "span": short(_SECONDS / unit),
        "error": percent(shown.errors[1]),
        "in_time": percent(in_time),
        "balanced": percent(in_balance),
    }
    return Figure(charts, numbers)


LESSON = Lesson(
    "units",
    {
        "unit": slider("Unit of time, in seconds", "The flame stays the same.", _UNITS, 1),
        "balanced": Control(
            "Units of arc length", "What a step is measured in.", UNITS, "as given, like the paper"
        ),
    },
    draw,
    lambda unit, balanced: {"source": _flame(unit), "view": "Solution", "balanced": balanced},
    is_slow=True,
)

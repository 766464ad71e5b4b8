"""Lesson 9: when behaviour changes."""

from functools import cache

from stiffscope import Surrogate, load_problem
from stiffscope_dashboard.computing.checking import solved_at
from stiffscope_dashboard.computing.training import train
from stiffscope_dashboard.formatting import percent, short
from stiffscope_dashboard.lessons.lesson import Control, Figure, Lesson, slider
from stiffscope_dashboard.plots.feature_map import FeatureMap, feature_map, with_sliders
from stiffscope_dashboard.plots.what_if import Display, answer_at, what_if_charts

_STATE, _CURRENT = "v", "I_app"
_PROBLEM = load_problem("fitzhugh_nagumo").replace(parameters={_CURRENT: (0, 0.6)}, t_span=(0, 150))
_DISPLAY = Display((_STATE,))


@cache
def _mapped(solves: int) -> tuple[Surrogate, FeatureMap]:
    surrogate = train(_PROBLEM, (_STATE,), 0, True, solves)
    return surrogate, feature_map(surrogate, _STATE, "number of peaks", [_CURRENT], {})


def draw(current: float, solves: int) -> Figure:
    (surrogate, mapped), point = _mapped(solves), {_CURRENT: current}
    check, regimes = solved_at(_PROBLEM, point), surrogate.regimes()
    now = answer_at(surrogate, _DISPLAY, point, band=True)
    charts = what_if_charts(_DISPLAY, False, now, truth=check.run)
    numbers = {
        "current": short(current),
        "error": percent(check.errors(surrogate, [_STATE])[_STATE]),
        "parts": str(len(regimes.parts)),
    }
    return Figure(charts | with_sliders(mapped.charts, [current]), numbers)


LESSON = Lesson(
    "regimes",
    {
        "current": slider(
            "Current I_app", "What is fed into the neuron.", [i / 100 for i in range(61)], 0.1
        ),
        "solves": Control(
            "Solves", "What it learns from.", {str(n): n for n in (10, 20, 40)}, "20"
        ),
    },
    draw,
    lambda current, solves: {
        "source": _PROBLEM,
        "view": "What if",
        "panel": "Map",
        "feature": "number of peaks",
        "point": {_CURRENT: current},
        "solves": solves,
    },
    is_slow=True,
)

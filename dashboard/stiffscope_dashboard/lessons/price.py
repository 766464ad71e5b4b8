"""Lesson 7: the price of a time map, and the cure."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from stiffscope import Problem, SequentialDesign
from stiffscope.design.study import Method
from stiffscope.metrics import relative_error
from stiffscope_dashboard.computing.training import train
from stiffscope_dashboard.drawing.chart import Chart, Charts, image, line
from stiffscope_dashboard.formatting import percent
from stiffscope_dashboard.lessons.lesson import Control, Figure, Lesson, slider, van_der_pol
from stiffscope_dashboard.plots.axes import POSITION, TIME
from stiffscope_dashboard.plots.convergence import split_charts
from stiffscope_dashboard.plots.rivals import tested_error
from stiffscope_dashboard.plots.surfaces import row_points, row_values, surface_charts, surface_rows

_END = 30
_COLUMNS = 360
_POINTS = 200
_RANGES = {
    "narrow: 9.5 to 10.5": van_der_pol((9.5, 10.5), _END),
    "wide: 3 to 15": van_der_pol((3, 15), _END),
}
_BELOW = {"the price": ("split", "paper"), "the cure": ("paper", "aligned")}


@lru_cache(maxsize=2)
def _over_the_range(problem: Problem) -> tuple[Charts, dict[str, str]]:
    (p,) = problem.box.varied
    rows, clock = surface_rows(problem, "x", 1, row_points(p, {}))
    design = SequentialDesign(problem, "x", 1, 1).run(_POINTS)
    plain = SequentialDesign(problem, "x", None, 1).run(_POINTS).history
    last = design.history.iloc[-1]
    surrogate = train(problem, ("x",), 0, True, max(design.solves, 6))
    curves = surrogate.learned.aligned_curves("x", p.to_unit(row_values(p))[:, None])
    s = np.linspace(0, 1, _COLUMNS)
    lined_up = np.array([np.interp(s, np.linspace(0, 1, len(x)), x) for _, x in curves])
    numbers = {
        "paper": percent(last.error),
        "from_curve": percent(last.error_from_value),
        "from_clock": percent(last.error_from_time),
        "conventional": percent(plain.error.iloc[-1]),
        "aligned": percent(tested_error(surrogate, "x", 0)),
        "solves": str(surrogate.solves),
    }
    paper = surface_charts(rows, clock, "x", p)["reparameterized surface"]
    aligned = (image(s, row_values(p), lined_up),)
    split = split_charts({Method(None, 1): plain, Method(1, 1): design.history})["split"]
    # The lessons have not introduced ν.
    names = {str(Method(None, 1)): "conventional", str(Method(1, 1)): "paper's design"}
    lines = tuple(replace(x, label=names.get(x.label, x.label)) for x in split.layers)
    charts = {
        "split": replace(split, title="The paper's error, and its two parts", layers=lines),
        "paper": replace(paper, title=f"Paper's map: error {numbers['paper']}"),
        "aligned": Chart(f"Aligned: error {numbers['aligned']}", POSITION, "p", aligned),
    }
    return charts, numbers


def draw(delay: float, problem: Problem, below: tuple[str, ...]) -> Figure:
    run, t = van_der_pol(10, _END).solve(), np.linspace(0, _END, 3001)
    truth, late = run.at(t, "x"), run.at(t * (1 - delay / 100), "x")
    layers = (
        line("truth", "truth", t, truth),
        line("reparameterized", "right values, late clock", t, late),
        line("accent", "difference", t, late - truth),
    )
    charts, numbers = _over_the_range(problem)
    error = percent(relative_error(late, truth))
    shifted = Chart(f"A clock that is {delay:g}% off: error {error}", TIME, "x", layers)
    shown = {"delay": shifted} | {name: charts[name] for name in below}
    return Figure(shown, numbers | {"delay": f"{delay:g}%", "error": error})


LESSON = Lesson(
    "price",
    {
        "delay": slider(
            "Error of the clock, in %",
            "How wrong the learned time map is.",
            [0.01, 0.03, 0.1, 0.3, 1, 3],
            0.3,
        ),
        "problem": Control(
            "Range of p", "The range that is learned.", _RANGES, "narrow: 9.5 to 10.5"
        ),
        "below": Control("Below, show", "What the lower plots show.", _BELOW, "the price"),
    },
    draw,
    lambda delay, problem, below: {"source": problem, "view": "What if"},
    is_slow=True,
)

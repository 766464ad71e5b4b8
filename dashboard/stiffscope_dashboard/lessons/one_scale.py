"""Lesson 3: why one length scale fails."""

import math

import numpy as np

from stiffscope import Problem, parse_problem, reparameterize
from stiffscope.gp.posterior import Posterior
from stiffscope.metrics import relative_error
from stiffscope_dashboard.drawing.chart import Chart, line, points, rule
from stiffscope_dashboard.formatting import percent, short
from stiffscope_dashboard.lessons.lesson import Control, Figure, Lesson, slider, van_der_pol
from stiffscope_dashboard.lessons.solvers import solver_steps
from stiffscope_dashboard.plots.axes import TIME
from stiffscope_dashboard.plots.convergence import error_axes

_SAMPLES = 30
_SCALES = [0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5]
_FINE_SCALES = np.union1d(_SCALES, np.geomspace(_SCALES[0], _SCALES[-1], 80))
_CASES = {
    "stiff and nonstationary": van_der_pol(30, 40),
    "stiff, but stationary": parse_problem(
        "# Stiff, but stationary\nx' = -300*(x - cos(t/3)) - sin(t/3)/3\nx(0) = 1\nt = 0 .. 40"
    ),
    "nonstationary, but not stiff": parse_problem(
        "# Nonstationary, but not stiff\nx' = 8/cosh(4*(t - 20))^2 - x/5\nx(0) = 1\nt = 0 .. 40"
    ),
}


def draw(case: Problem, scale: float) -> Figure:
    run = case.solve()
    sampled, t = case.clock.grid(_SAMPLES), case.clock.grid(1201)
    observed, truth = run.at(sampled, "x"), run.at(t, "x")
    means = {
        s: Posterior(sampled[:, None], observed, np.array([s]), math.inf).mean(t[:, None])
        for s in _FINE_SCALES
    }
    errors = {s: relative_error(mean, truth) for s, mean in means.items()}
    fit = (
        line("truth", "truth", t, truth),
        line("conventional", "GP", t, means[scale]),
        points("conventional", "GP", sampled, observed),
    )
    curve = (
        line("conventional", "", _FINE_SCALES, list(errors.values())),
        rule("highlight", "your length scale", [scale]),
    )
    charts = {
        "fit": Chart(f"{_SAMPLES} samples: error {percent(errors[scale])}", TIME, "x", fit),
        "errors": error_axes("Error at every length scale", curve, "length scale"),
    }
    explicit, implicit = solver_steps(case)
    numbers = {
        "best": percent(min(errors.values())),
        "r": short(reparameterize(run.t, run["x"]).mmr),
        "explicit": f"{len(explicit.t) - 1:,}",
        "implicit": f"{len(implicit.t) - 1:,}",
    }
    return Figure(charts, numbers)


LESSON = Lesson(
    "one-scale",
    {
        "scale": slider(
            "Length scale", "How far one sample reaches, in units of time.", _SCALES, 1.5
        ),
        "case": Control("Case", "Which equation is solved.", _CASES, "stiff and nonstationary"),
    },
    draw,
    lambda case, scale: {"source": case, "view": "Start", "nu": math.inf, "samples": _SAMPLES},
)

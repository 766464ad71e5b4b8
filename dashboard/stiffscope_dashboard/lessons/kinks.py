"""Lesson 5: kinks and μ."""

import math

import numpy as np

from stiffscope import reparameterize
from stiffscope_dashboard.drawing.chart import Chart, line
from stiffscope_dashboard.formatting import short
from stiffscope_dashboard.lessons.lesson import Control, Figure, Lesson, slider, van_der_pol
from stiffscope_dashboard.plots.axes import MUS

_PROBLEM = van_der_pol(10, 25)
_AXIS = "distance in s from the extremum"


def draw(zoom: float, mu: float) -> Figure:
    run = _PROBLEM.solve()
    offsets = np.linspace(-0.3, 0.3, 801) / zoom
    curves, slopes, turns = [], [], {}
    others = iter(("faint", "fainter"))
    for label, smoothness in MUS.items():
        warp = reparameterize(run.t, run["x"], run["v"], smoothness)
        x = warp.value(warp.position(warp.extrema[0]) + offsets)
        slope = np.gradient(x, offsets)
        turns[smoothness] = short(np.ptp(slope))
        role = "reparameterized" if smoothness == mu else next(others)
        curves.append(line(role, f"μ = {label}", offsets, x))
        if smoothness == mu:
            slopes.append(line(role, "", offsets, slope))
    charts = {
        "extremum": Chart(
            f"x̃ at its first minimum, zoomed {zoom:g} times", _AXIS, "x", tuple(curves)
        ),
        "slope": Chart(
            f"Its slope for μ = {mu:g}".replace("inf", "∞"), _AXIS, "slope of x̃", tuple(slopes)
        ),
    }
    return Figure(charts, {"turn_inf": turns[math.inf], "turn_1": turns[1], "turn_2": turns[2]})


LESSON = Lesson(
    "kinks",
    {
        "zoom": slider("Zoom", "How closely to look at the extremum.", [1, 2, 3, 5, 10, 20, 30], 5),
        "mu": Control("μ, smoothness of the time map", "Whose slope to show.", MUS, "∞: no easing"),
    },
    draw,
    lambda zoom, mu: {"source": _PROBLEM, "view": "Solution", "mu": mu},
)

"""Lesson 4: walking along the curve."""

import math

import numpy as np

from stiffscope import reparameterize
from stiffscope_dashboard.drawing.chart import Chart, line, points
from stiffscope_dashboard.formatting import short
from stiffscope_dashboard.lessons.lesson import Figure, Lesson, slider, van_der_pol

_PROBLEM = van_der_pol(10, 25)


def draw(blend: float) -> Figure:
    run = _PROBLEM.solve()
    warp = reparameterize(run.t, run["x"], run["v"])
    s = np.linspace(0, 1, 1201)
    time, x = warp.time(s) / run.t[-1], warp.value(s)
    across = (1 - blend) * time + blend * s
    slope = np.abs(np.diff(x) / np.diff(across))
    ratio = slope.max() / np.abs(np.diff(x)).sum()
    axis = {0.0: "time t, scaled to 0 … 1", 1: "position along the curve s"}.get(
        blend, "between time and position"
    )
    curve = (
        line("truth", "x(t)", time, x),
        line("reparameterized", "redrawn", across, x),
        points("reparameterized", "equal steps along the curve", across[::30], x[::30]),
    )
    slopes = (line("reparameterized", "", (across[1:] + across[:-1]) / 2, slope),)
    charts = {
        "morph": Chart("The same values, redrawn", axis, "x", curve),
        "slope": Chart(
            f"Steepest over mean slope: {short(ratio)}", axis, "size of the slope", slopes
        ),
    }
    return Figure(
        charts, {"ratio": short(ratio), "before": short(warp.mmr), "after": short(warp.mmr_along_s)}
    )


LESSON = Lesson(
    "walking",
    {
        "blend": slider(
            "From time (0) to position (1)",
            "What the horizontal axis measures.",
            [i / 20 for i in range(21)],
            0,
        )
    },
    draw,
    lambda blend: {"source": _PROBLEM, "view": "Solution", "mu": math.inf},
)

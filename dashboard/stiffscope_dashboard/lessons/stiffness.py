"""Lesson 1: what stiffness is."""

import numpy as np

from stiffscope import Problem
from stiffscope_dashboard.drawing.chart import Chart, line, points
from stiffscope_dashboard.formatting import short
from stiffscope_dashboard.lessons.lesson import Figure, Lesson, slider, van_der_pol
from stiffscope_dashboard.lessons.solvers import eigenvalues, solver_steps
from stiffscope_dashboard.plots.axes import TIME


def _one_cycle(p: float) -> Problem:
    return van_der_pol(p, round(7 + 1.7 * p))


def draw(p: float) -> Figure:
    problem = _one_cycle(p)
    run = problem.solve()
    t = np.union1d(run.t[::4], problem.clock.grid(300))
    truth = line("truth", "solution", t, run.at(t, "x"))
    charts, counts = {}, {}
    for i, (name, steps) in enumerate(
        zip(("explicit", "implicit"), solver_steps(problem), strict=True)
    ):
        counts[name] = len(steps.t) - 1
        marks = points(f"series {i}", f"{name} steps", *steps)
        charts[name] = Chart(
            f"{name.title()} solver: {counts[name]:,} steps", TIME, "x", (truth, marks)
        )
    slow, fast = np.sort(np.abs(eigenvalues(problem, t)), axis=1).T
    layers = (
        line("series 2", "fast eigenvalue", t, fast),
        line("series 3", "slow eigenvalue", t, np.maximum(slow, 1e-4)),
    )
    charts["eigenvalues"] = Chart(
        "Eigenvalues of the Jacobian", TIME, "size |λ|", layers, logy=True
    )
    numbers = {name: f"{count:,}" for name, count in counts.items()}
    return Figure(
        charts,
        numbers
        | {
            "p": short(p),
            "fast": short(fast[0]),
            "slow": short(slow[0]),
            "ratio": short(counts["explicit"] / counts["implicit"]),
        },
    )


LESSON = Lesson(
    "stiffness",
    {
        "p": slider(
            "Damping p",
            "The parameter of the van der Pol oscillator.",
            [1, 2, 5, 10, 20, 50, 100],
            10,
        )
    },
    draw,
    lambda p: {"source": _one_cycle(p), "view": "Solution"},
)

"""A first look at uploaded runs and inputs."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stiffscope.arrays import Array
from stiffscope.problems.runs import Runs
from stiffscope_dashboard.computing.inputs import Input
from stiffscope_dashboard.drawing.chart import Chart, line, points
from stiffscope_dashboard.formatting import counted
from stiffscope_dashboard.plots.axes import TIME

_POINTS_PER_RUN = 600
_SHADES = 8
_NAMES_IN_LEGEND = 3
_MOST_MARKERS = 200  # More would hide the line.


def runs_table(runs: Runs) -> pd.DataFrame:
    rows = [
        [i, *run.parameters.values(), len(run.t), run.t[0], run.t[-1]]
        for i, run in enumerate(runs, 1)
    ]
    return pd.DataFrame(
        rows, columns=["no.", *runs[0].parameters, "rows", "first time", "last time"]
    )


def preview(runs: Runs) -> Chart:
    """The first signal of a few runs, coloured in the order of their parameters."""
    state, varied = runs.states[0], [parameter.name for parameter in runs.box.varied]
    ordered = sorted(runs, key=lambda run: [run.parameters[name] for name in varied])
    count = min(len(runs), _SHADES)
    shown = np.linspace(0, len(runs) - 1, count).round().astype(int)
    shades = np.linspace(0, _SHADES - 1, count).round().astype(int)
    layers = []
    for run, shade in zip((ordered[i] for i in shown), shades, strict=True):
        rows = _rows_to_draw(run.t)
        t = np.maximum(run.t[rows], runs.clock.offset) if runs.clock.log else run.t[rows]
        values = (f"{name} = {run.parameters[name]:.4g}" for name in varied[:_NAMES_IN_LEGEND])
        layers.append(line(f"shade {shade}", ", ".join(values), t, run[state][rows]))
    title = f"{state} in {count} of {counted(len(runs), 'run')}"
    return Chart(title, TIME, state, tuple(layers), runs.clock.log)


def input_preview(given: Input, xlabel: str, ylabel: str) -> Chart:
    """The input as the model will see it. No point is left out, since one may be a spike."""
    x, y = given.points, given.values
    marked = slice(len(x) if len(x) <= _MOST_MARKERS else 0)
    path = (np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]) if given.kind == "steps" else (x, y)
    layers = line("truth", "", *path), points("truth", "", x[marked], y[marked])
    return Chart(f"{given.name} as a function of {given.argument}", xlabel, ylabel, layers)


def _rows_to_draw(t: Array) -> NDArray[np.intp]:
    """Evenly many, with the last and both sides of each jump."""
    every = max(len(t) // _POINTS_PER_RUN, 1)
    jumps = np.flatnonzero(np.diff(t) == 0)[:_POINTS_PER_RUN]
    return np.unique(np.concatenate([np.arange(0, len(t), every), jumps, jumps + 1, [len(t) - 1]]))

"""A first look at uploaded runs."""

import numpy as np
import pandas as pd

from stiffscope.problems.runs import Runs
from stiffscope_dashboard.drawing.chart import Chart, line
from stiffscope_dashboard.plots.axes import TIME

_POINTS_PER_RUN = 600


def runs_table(runs: Runs) -> pd.DataFrame:
    rows = [
        [i, *run.parameters.values(), len(run.t), run.t[0], run.t[-1]]
        for i, run in enumerate(runs, 1)
    ]
    return pd.DataFrame(
        rows, columns=["no.", *runs[0].parameters, "rows", "first time", "last time"]
    )


def preview(runs: Runs) -> Chart:
    """The first signal of up to twelve runs."""
    state, shown = runs.states[0], np.unique(np.linspace(0, len(runs) - 1, 12).astype(int))
    pieces = []
    for run in (runs[i] for i in shown):
        every = max(len(run.t) // _POINTS_PER_RUN, 1)
        jumps = np.flatnonzero(np.diff(run.t) == 0)[:_POINTS_PER_RUN]
        rows = np.unique(np.concatenate([np.arange(0, len(run.t), every), jumps, jumps + 1]))
        pieces += [np.column_stack([run.t[rows], run[state][rows]]), np.full((1, 2), np.nan)]
    t, x = np.vstack(pieces).T
    title = f"{state} in {len(shown)} of {len(runs)} runs"
    return Chart(
        title,
        TIME,
        state,
        (line("truth", "", np.maximum(t, runs.clock.offset) if runs.clock.log else t, x),),
        runs.clock.log,
    )

"""A surrogate over its whole box: the spread, and which parameter matters."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stiffscope import Surrogate, propagate, sobol_indices
from stiffscope_dashboard.drawing.chart import Chart, Charts, band, line
from stiffscope_dashboard.plots.axes import TIME


class Analysis(NamedTuple):
    charts: Charts
    features: pd.DataFrame


def analyse(surrogate: Surrogate, state: str, seed: int) -> Analysis:
    log, times = surrogate.clock.log, surrogate.clock.grid(300)
    spread = propagate(surrogate, state, times, samples=256, seed=seed)
    q = spread.over_time
    layers = (
        band("aligned", "middle 50% and 90% over the ranges", times, q[0.05], q[0.95]),
        band("aligned", "", times, q[0.25], q[0.75]),
        line("aligned", "", times, q[0.5]),
    )
    charts = {"spread": Chart("Spread over the ranges", TIME, state, layers, log, fit_bands=True)}
    table = spread.features[[0.05, 0.5, 0.95]].set_axis(["5%", "median", "95%"], axis=1)
    if surrogate.coverage.free.dimensions > 1 and surrogate.coverage.is_product:
        total = sobol_indices(surrogate, state, times, samples=512, seed=seed).total_order
        shares = tuple(
            line(f"series {i}", f"share of {name}", times, np.clip(column, 0, 1))
            for i, (name, column) in enumerate(total.over_time.items())
        )
        charts["sobol"] = Chart("Which parameter matters", TIME, "total Sobol index", shares, log)
        table = table.join(total.features.clip(0, 1).round(2).add_prefix("share of "))
    return Analysis(
        charts, table.T.rename_axis(index="over the ranges", columns=None).reset_index()
    )

"""A surrogate over its whole box: the spread, and which parameter matters."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stiffscope import Surrogate, propagate, sobol_indices
from stiffscope_dashboard.drawing.chart import Chart, Charts, band, line
from stiffscope_dashboard.plots.axes import TIME

_TIMES = 300


class Analysis(NamedTuple):
    charts: Charts
    features: pd.DataFrame


def _table(features: pd.DataFrame, corner: str) -> pd.DataFrame:
    return features.T.rename_axis(index=corner, columns=None).reset_index()


def spread(surrogate: Surrogate, state: str, seed: int) -> Analysis:
    times = surrogate.clock.grid(_TIMES)
    outcomes = propagate(surrogate, state, times, samples=256, seed=seed)
    q = outcomes.over_time
    layers = (
        band("aligned", "middle 50% and 90% over the ranges", times, q[0.05], q[0.95]),
        band("aligned", "", times, q[0.25], q[0.75]),
        line("aligned", "", times, q[0.5]),
    )
    chart = Chart(
        "Spread over the ranges", TIME, state, layers, surrogate.clock.log, fit_bands=True
    )
    table = outcomes.features[[0.05, 0.5, 0.95]].set_axis(["5%", "median", "95%"], axis=1)
    return Analysis({"spread": chart}, _table(table, "over the ranges"))


def has_shares(surrogate: Surrogate) -> bool:
    return surrogate.coverage.free.dimensions > 1 and surrogate.coverage.is_product


def sensitivity(surrogate: Surrogate, state: str, seed: int) -> Analysis:
    times = surrogate.clock.grid(_TIMES)
    total = sobol_indices(surrogate, state, times, samples=512, seed=seed).total_order
    shares = tuple(
        line(f"series {i}", f"share of {name}", times, np.clip(column, 0, 1))
        for i, (name, column) in enumerate(total.over_time.items())
    )
    chart = Chart("Which parameter matters", TIME, "total Sobol index", shares, surrogate.clock.log)
    return Analysis({"sobol": chart}, _table(total.features.clip(0, 1).round(2), "share of"))

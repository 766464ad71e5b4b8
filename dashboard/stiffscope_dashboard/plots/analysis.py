"""A surrogate over its whole box: the spread, which parameter matters, and the rival methods."""

import copy
import threading
import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np
import pandas as pd
from cachetools import LRUCache

from stiffscope import Problem, Surrogate, fit_surrogate, propagate, sobol_indices
from stiffscope.errors import AccuracyWarning
from stiffscope.learning.metrics import relative_error
from stiffscope.learning.targets import true_curves
from stiffscope.problems.runs import Runs
from stiffscope_dashboard.charts.chart import Chart, Charts, band, line, points
from stiffscope_dashboard.plots.axes import TIME
from stiffscope_dashboard.plots.convergence import error_axes

RIVALS = {
    "aligned": ("aligned surrogate", "square"),
    "reparameterized": ("paper's design", "circle"),
    "conventional": ("GP on a fixed time grid", "triangle"),
}

_under_way: LRUCache[tuple[Problem, int, bool], Surrogate] = LRUCache(2)
_lock = threading.Lock()  # a Dask worker runs jobs on several threads


def _unwarned() -> AbstractContextManager[None]:
    """The page shows a surrogate's notes, so the server's log need not."""
    return warnings.catch_warnings(action="ignore", category=AccuracyWarning)


def fit_quietly(runs: Runs) -> Surrogate:
    with _unwarned():
        return fit_surrogate(runs)


def train(problem: Problem, seed: int, align: bool, solves: int) -> Surrogate:
    """The same as a fresh fit, but going on from the last stage if this worker still has it."""
    key = problem, seed, align
    with _lock:
        earlier = _under_way.pop(key, None)
    with _unwarned():
        if earlier and earlier.solves < solves:
            surrogate = earlier.refine(solves)
        else:
            surrogate = fit_surrogate(problem, solves, seed=seed, align=align)
    result = copy.copy(surrogate)
    with _lock:
        _under_way[key] = surrogate
    return result


def tested_error(surrogate: Surrogate, state: str, seed: int) -> float:
    """The error at the test points of the paper's design, so that all three are comparable."""
    assert surrogate.problem
    unit, times, truth = true_curves(surrogate.problem, state, seed, rtol=1e-11)
    predicted = surrogate._model(state).predict(surrogate.clock.to_axis(times), unit)
    return relative_error(predicted.mean, truth)


def baseline_error(problem: Problem, state: str, seed: int, solves: int) -> float:
    return tested_error(train(problem, seed, False, solves), state, seed)


def rivals_chart(errors: Mapping[str, Mapping[int, float]]) -> Chart:
    layers = []
    for role, (label, marker) in RIVALS.items():
        solves, values = list(errors.get(role, {})), list(errors.get(role, {}).values())
        layers += [line(role, label, solves, values), points(role, label, solves, values, marker)]
    return error_axes("Error for the solves spent", layers, "ODE solves")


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
    if surrogate.box.dimensions > 1:
        total = sobol_indices(surrogate, state, times, samples=512, seed=seed).total_order
        shares = tuple(
            line(f"series {i}", f"share of {name}", times, np.clip(column, 0, 1))
            for i, (name, column) in enumerate(total.over_time.items())
        )
        charts["sobol"] = Chart("Which parameter matters", TIME, "total Sobol index", shares, log)
        table = table.join(total.features.clip(0, 1).round(2).add_prefix("share of "))
    return Analysis(charts, table.reset_index())

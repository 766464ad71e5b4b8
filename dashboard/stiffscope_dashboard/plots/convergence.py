"""Errors against the number of points."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stiffscope.design.published import PaperStudy
from stiffscope.design.study import Method, summarize
from stiffscope_dashboard.drawing.chart import Chart, Layer, line, points
from stiffscope_dashboard.drawing.palette import MARKERS

ERROR_NAMES = {
    "error": "in physical time",
    "error_value": "of the curve x̃",
    "error_time": "of the time map τ̃⁻¹",
}
_SMALLEST_ERROR = 1e-16


def error_axes(title: str, layers: Iterable[Layer], xlabel: str = "points N") -> Chart:
    """Log-log axes. An error of exactly zero is drawn at rounding level."""
    floored = tuple(
        replace(x, columns=x.columns | {"y": np.maximum(x.columns["y"], _SMALLEST_ERROR)})
        if x.kind != "rule"
        else x
        for x in layers
    )
    return Chart(title, xlabel, "relative error", floored, logx=True, logy=True)


def convergence_chart(histories: Mapping[Method, pd.DataFrame], error: str) -> Chart:
    layers = []
    for i, (method, history) in enumerate(histories.items()):
        role = "conventional" if method.mu is None else "reparameterized"
        n, errors = history.n.to_numpy(), history[error].to_numpy()
        marked: Any = (
            np.unique(np.searchsorted(n, np.geomspace(n[0], n[-1], 9).round())) if len(n) else []
        )
        layers += [
            line(role, str(method), n, errors),
            points(role, str(method), n[marked], errors[marked], MARKERS[(i + 1) % len(MARKERS)]),
        ]
    return error_axes(f"Error {ERROR_NAMES[error]}", layers)


def convergence_table(
    histories: Mapping[Method, pd.DataFrame], error: str, paper: PaperStudy | None
) -> pd.DataFrame:
    """The paper publishes no error in physical time, so there its errors of x̃ stand beside ours."""
    started = {method: history for method, history in histories.items() if len(history)}
    table = summarize(started, error)
    if paper:
        compared = "time" if error == "error_time" else "value"
        if error == "error":
            table["x̃ error"] = [history.error_value.iloc[-1] for history in started.values()]
        for column in ("error", "rate"):
            table[f"paper's {'x̃ ' if error == 'error' else ''}{column}"] = [
                paper.results.get(method, {}).get(f"{column}_{compared}", math.nan)
                for method in started
            ]
    return table

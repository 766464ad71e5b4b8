"""Errors against the number of points."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stiffscope.design.published import PaperStudy
from stiffscope.design.study import Method, summarize
from stiffscope.design.targets import RTOL
from stiffscope_dashboard.drawing.chart import Chart, Charts, Layer, line, points
from stiffscope_dashboard.drawing.palette import MARKERS

ERROR_NAMES = {
    "error": "in physical time",
    "error_value": "of the curve x̃",
    "error_time": "of the time map τ̃⁻¹",
}
#: The columns of a history that split its error in physical time, with their labels and styles.
PARTS = {
    "error_from_value": ("from x̃", "highlight"),
    "error_from_time": ("from the time map", "time map"),
}
_SMALLEST_ERROR = 1e-16
_ALIKE = 1.15  # Errors within this factor swap places from one step to the next.
_DOMINANT = 2  # A part this many times the other makes up about 90% of their root sum of squares.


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


def _first_and_rival(
    histories: Mapping[Method, pd.DataFrame],
) -> tuple[Method | None, Method | None]:
    """The first reparameterized design, and the conventional one of its ν or else the best."""
    method = next((m for m in histories if m.mu is not None), None)
    rivals = [m for m in histories if m.mu is None]
    alike = [m for m in rivals if method and m.nu == method.nu]

    def final(m: Method) -> float:
        return histories[m].error.iloc[-1] if len(histories[m]) else math.inf

    return method, min(alike or rivals, key=final, default=None)


def split_charts(histories: Mapping[Method, pd.DataFrame]) -> Charts:
    """The error of the first reparameterized design in its two parts, if there is such a design."""
    method, rival = _first_and_rival(histories)
    if method is None:
        return {}
    own = histories[method]
    layers = [line("reparameterized", str(method), own.n, own.error)]
    layers += [line(role, label, own.n, own[part]) for part, (label, role) in PARTS.items()]
    if rival:
        layers.insert(
            0, line("conventional", str(rival), *histories[rival][["n", "error"]].T.values)
        )
    return {"split": error_axes(f"Where the error of {method} comes from", layers)}


def _compared(error: float, rival: float) -> str:
    ratio = max(error, _SMALLEST_ERROR) / max(rival, _SMALLEST_ERROR)
    if 1 / _ALIKE < ratio < _ALIKE:
        return "about as large"
    factor = max(ratio, 1 / ratio)
    return f"{factor:,.{int(factor < 10)}f} times {'larger' if ratio > 1 else 'smaller'}"


def finding(histories: Mapping[Method, pd.DataFrame]) -> str:
    """In words, what `split_charts` shows at the last N that both its designs have reached."""
    method, rival = _first_and_rival(histories)
    steps = min((len(histories[m]) for m in (method, rival) if m), default=0)
    if method is None or not steps:
        return ""
    own = histories[method].iloc[steps - 1]
    value, time = own.error_from_value, own.error_from_time
    if own.error <= RTOL:
        return f"The error of {method} is below the solver's tolerance."
    if own.error > _DOMINANT * (value + time):
        cause = "Neither GP causes most of it: the grid of s on which they are read is too coarse."
    elif time > _DOMINANT * value:
        cause = "Most of it comes from the time map."
    elif value > _DOMINANT * time:
        cause = "Most of it comes from x̃."
    else:
        cause = "It comes from both x̃ and the time map."
    if rival is None:
        return f"The error of {method} is {own.error:.2g}. {cause}"
    other = histories[rival].error.iloc[steps - 1]
    words = f"Beside the conventional GP's, the error of {method} is {_compared(own.error, other)}."
    if time > value and own.error <= _DOMINANT * (value + time):
        cause += f" With an exact time map it would be {_compared(value, other)}."
    return f"{words} {cause}"


def convergence_table(
    histories: Mapping[Method, pd.DataFrame], error: str, paper: PaperStudy | None
) -> pd.DataFrame:
    """The paper publishes no error in physical time, so there its errors of x̃ stand beside ours."""
    started = {method: history for method, history in histories.items() if len(history)}
    table = summarize(started, error)
    if error == "error":
        for part, (label, _) in PARTS.items():
            finals = [h[part].iloc[-1] if m.mu else math.nan for m, h in started.items()]
            table.insert(table.columns.get_loc("rate"), label, finals)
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

"""Measurements beside a model, the residuals, and the landscape of their sum of squares."""

import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from stiffscope import Prediction, SolveError
from stiffscope.analysis.calibration.measurements import Measurements, asking
from stiffscope.analysis.calibration.objective import Objective, sums_of_squares
from stiffscope.analysis.calibration.result import Calibration
from stiffscope.arrays import TINY, Array
from stiffscope.problems.clock import Clock
from stiffscope.problems.parameters import describe
from stiffscope_dashboard.drawing.chart import Chart, Charts, Layer, band, image, line, points
from stiffscope_dashboard.drawing.palette import MARKERS
from stiffscope_dashboard.plots.axes import TIME
from stiffscope_dashboard.sources import Point

_DRAWN_TIMES, _MOST_CURVES, _MOST_DRAWN_POINTS = 1500, 24, 3000
# A landscape is as fine as this many seconds allow, between these numbers of points per axis.
_LANDSCAPE_SECONDS = 4
_ALONG = {1: (25, 300), 2: (9, 60)}
_MOST_MARKED = 12
_NOTHING = np.empty(0)


def _label(data: Measurements, experiment: int, signal: str) -> str:
    known = data.experiments[experiment]
    return f"{signal} at {describe(known)}" if len(data.experiments) > 1 else signal


def _drawn_times(clock: Clock, data: Measurements) -> Array:
    """Up to the last measurement, since the model need not be solvable beyond."""
    end = max(data.time.max(), np.nextafter(clock.start, np.inf))
    return np.minimum(
        Clock(clock.start, end, clock.log, min(clock.offset, end)).grid(_DRAWN_TIMES), end
    )


def _charts(
    title: str,
    objective: Objective,
    clock: Clock,
    t: Array,
    curves: Sequence[Prediction],
    residuals: Array,
) -> Charts:
    data, upper, lower = objective.data, list[Layer](), list[Layer]()
    is_log = clock.log and not data.offset
    for i, ((experiment, signal, at), curve) in enumerate(
        zip(data.series(), curves[:_MOST_CURVES], strict=False)
    ):
        role, label = f"measured {i % len(MARKERS)}", _label(data, experiment, signal)
        at = at[:: 1 + len(at) // _MOST_DRAWN_POINTS]
        marker, times = MARKERS[(i + i // len(MARKERS)) % len(MARKERS)], data.time[at] + data.offset
        times = np.maximum(times, t[0]) if is_log else times
        edges = (t + data.offset, curve.lower, curve.upper) if len(curve.lower) else [_NOTHING] * 3
        upper += [
            band(role, "", *edges),
            line(role, label, t + data.offset, curve.mean),
            points(role, label, times, data.value[at], marker),
        ]
        lower.append(points(role, "", times, residuals[at], marker))
    if len(curves) > _MOST_CURVES:
        title += f" (the first {_MOST_CURVES} of {len(curves)} curves are drawn)"
    zero = line("faint", "", t[[0, -1]] + data.offset, [0, 0])
    ylabel = data.signals[0] if len(data.signals) == 1 else "value"
    return {
        "fit": Chart(title, "", ylabel, tuple(upper), is_log),
        "residuals": Chart("", TIME, "residual", (zero, *lower), is_log),
    }


def _curves_of(data: Measurements) -> list[tuple[dict[str, float], str]]:
    return [(data.experiments[experiment], signal) for experiment, signal, _ in data.series()]


def by_hand(objective: Objective, clock: Clock, point: Point) -> Charts:
    """At the sliders, from one solve per experiment."""
    data, drawn = objective.data, _drawn_times(clock, objective.data)
    t, forward = np.union1d(drawn, data.time), objective.forward.fresh()
    columns = {p.name: np.array([point[p.name]]) for p in objective.box.varied}
    table = forward.values(asking(t, _curves_of(data)), columns, exact=True).reshape(-1, len(t))
    if np.isnan(table).any():
        raise SolveError(f"There is no curve at the sliders. {forward.cause}")
    values = np.empty(len(data))
    for (_, _, at), row in zip(data.series(), table, strict=True):
        values[at] = row[t.searchsorted(data.time[at])]
    residuals = objective.residuals_of(values)
    total = float(sums_of_squares(residuals))
    curves = [Prediction(row[t.searchsorted(drawn)], _NOTHING, _NOTHING) for row in table]
    title = f"At the sliders: sum of squares {total:.5g}"
    return _charts(title, objective, clock, drawn, curves, residuals)


def best_fit(fit: Calibration) -> Charts:
    objective, clock = fit._objective, fit._source.clock
    data, t = objective.data, _drawn_times(clock, fit._objective.data)
    drawn = _curves_of(data)
    curves = [fit.predict(t + data.offset, signal, known) for known, signal in drawn[:_MOST_CURVES]]
    curves += curves[-1:] * (len(drawn) - len(curves))
    title = f"Best fit, with its 95% band: sum of squares {fit.sum_of_squares:.5g}"
    return _charts(title, objective, clock, t, curves, fit._optima[0].residuals)


def results_table(
    fit: Calibration, intervals: Mapping[str, tuple[float, float]], hidden: Point | None
) -> pd.DataFrame:
    names = list(fit.parameters)
    table = pd.DataFrame(
        {
            "parameter": names,
            "value": fit.parameters.values(),
            "std. error": fit.standard_errors.values(),
        }
    )
    if intervals:
        table[["95% from", "to"]] = [intervals.get(name, (np.nan, np.nan)) for name in names]
    if hidden:
        table["hidden"] = [hidden.get(name, np.nan) for name in names]
    return table


def _affordable(sums: Callable[[Array], Array], place: Array, axes: int) -> int:
    sums(place[None])  # The first solve may also compile.
    began = time.process_time()
    sums(np.tile(place, (4, 1)))
    count = 4 * _LANDSCAPE_SECONDS / max(time.process_time() - began, TINY**0.5)
    return int(np.clip(count ** (1 / axes), *_ALONG[axes]))


def landscape(fit: Calibration, names: Sequence[str]) -> Chart:
    """The sum of squares over one or two parameters, with the others at their best values."""
    objective, best = fit._objective, fit._optima[0].place
    objective, varied = objective.with_forward(objective.forward.fresh()), objective.box.varied
    over = [objective.box.parameters[name] for name in names]

    def sums(places: Array) -> Array:
        found = sums_of_squares(objective.residuals(places))
        return np.where(np.isfinite(found), np.maximum(found, TINY), np.nan)

    along = np.linspace(0, 1, _affordable(sums, best, len(over)))
    if len(over) == 1:
        along = np.union1d(along, best[varied.index(over[0])])
    places = np.tile(best, (len(along) ** len(over), 1))
    for parameter, grid in zip(over, np.meshgrid(*[along] * len(over)), strict=True):
        places[:, varied.index(parameter)] = grid.ravel()
    heights = np.concatenate([sums(row) for row in np.array_split(places, len(along))])

    optima = fit.optima[:_MOST_MARKED]
    x, y = optima[names[0]], optima[names[1] if len(over) == 2 else "sum of squares"]
    marks = (
        points("on image" if len(over) == 2 else "truth", "other optima", x[1:], y[1:], "diamond"),
        points("accent", "best", x[:1], y[:1], "star"),
    )
    first = over[0].from_unit(along)
    if len(over) == 1:
        layers = (line("truth", "", first, heights), *marks)
        return Chart("Landscape", names[0], "sum of squares", layers, over[0].log, logy=True)
    surface = image(
        first, over[1].from_unit(along), np.log10(heights).reshape(len(along), -1), "log₁₀ sum"
    )
    return Chart(
        "Landscape: log₁₀ of the sum of squares",
        names[0],
        names[1],
        (surface, *marks),
        over[0].log,
        over[1].log,
        hover="point",
    )


def measured_points(data: Measurements, states: Sequence[str], values: Point) -> Layer:
    """For What if: those of these states, from the experiment that is nearest to these values."""

    def distance(known: Point) -> float:
        pairs = [(value, values.get(name, value)) for name, value in known.items()]
        return sum(abs(a - b) / (abs(a) + abs(b) or 1) for a, b in pairs)

    nearest = min(data.experiments, key=distance)
    is_shown = np.isin(np.array(data.signals)[data.signal], states)
    at = np.flatnonzero(is_shown & (data.experiment == data.experiments.index(nearest)))
    at = at[:: 1 + len(at) // _MOST_DRAWN_POINTS]
    label = f"measured at {describe(nearest)}" if nearest else "measured"
    return points("truth", label, data.time[at], data.value[at])

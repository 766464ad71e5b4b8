"""Measurements beside a model, the residuals, and the landscape of their sum of squares."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from stiffscope import Prediction, SolveError
from stiffscope.arrays import TINY, Array
from stiffscope.calibration.data.measurements import Measurements
from stiffscope.calibration.result import Calibration
from stiffscope.calibration.search.objective import Objective, sums_of_squares
from stiffscope.problems.clock import Clock
from stiffscope.problems.parameters import Parameter, describe
from stiffscope_dashboard.computing.fitting import on_its_axis
from stiffscope_dashboard.drawing.chart import Chart, Charts, Layer, band, image, line, points
from stiffscope_dashboard.drawing.palette import MARKERS, SUBJECT_STYLES
from stiffscope_dashboard.plots.axes import TIME
from stiffscope_dashboard.sources import Point

_DRAWN_TIMES, _MOST_CURVES, _MOST_DRAWN_POINTS = 1500, 24, 3000
# A landscape is as fine as this many seconds allow, between these numbers of points per axis.
_LANDSCAPE_SECONDS = 4
_ALONG = {1: (25, 300), 2: (9, 60)}
_MOST_MARKED = 12
_NOTHING = np.empty(0)
NOT_KNOWN, NOT_YET = "not known", "…"  # for an end of an interval


def _label(data: Measurements, experiment: int, signal: str) -> str:
    known = data.experiments[experiment]
    if not data.subjects:
        return f"{signal} at {describe(known)}" if len(data.experiments) > 1 else signal
    subject = data.subjects[experiment]
    label = f"subject {subject}" if len(data.signals) == 1 else f"{signal}, subject {subject}"
    return f"{label} at {describe(known)}" if data.subjects.count(subject) > 1 else label


def _looks(data: Measurements) -> Iterator[tuple[str, str]]:
    """The role and the marker of each series. A subject's series differ in their markers alone."""
    subjects, roles, drawn = (
        list(dict.fromkeys(data.subjects)),
        list(SUBJECT_STYLES),
        Counter[int](),
    )
    for i, (experiment, _, _) in enumerate(data.series()):
        if subjects:
            own = subjects.index(data.subjects[experiment])
            yield roles[own % len(roles)], MARKERS[(own + drawn[own]) % len(MARKERS)]
            drawn[own] += 1
        else:
            yield f"measured {i % len(MARKERS)}", MARKERS[(i + i // len(MARKERS)) % len(MARKERS)]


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
    for (experiment, signal, at), curve, (role, marker) in zip(
        data.series(), curves[:_MOST_CURVES], _looks(data), strict=False
    ):
        at = at[:: 1 + len(at) // _MOST_DRAWN_POINTS]
        label, times = _label(data, experiment, signal), data.time[at] + data.offset
        times = np.maximum(times, t[0]) if is_log else times
        edges = (t + data.offset, curve.lower, curve.upper) if len(curve.lower) else [_NOTHING] * 3
        upper += [
            band(role, "", *edges),
            line(role, label, t + data.offset, curve.mean),
            points(role, label, times, data.value[at], marker),
        ]
        lower.append(points(role, "", times, residuals[at], marker))
    if (count := len(list(data.series()))) > _MOST_CURVES:
        title += f" (the first {_MOST_CURVES} of {count} curves are drawn)"
    zero = line("faint", "", t[[0, -1]] + data.offset, [0, 0])
    ylabel = data.signals[0] if len(data.signals) == 1 else "value"
    return {
        "fit": Chart(title, "", ylabel, tuple(upper), is_log),
        "residuals": Chart("", TIME, "residual", (zero, *lower), is_log),
    }


def by_hand(objective: Objective, clock: Clock, point: Point) -> Charts:
    """At the sliders, from one solve per experiment."""
    data, drawn = objective.data, _drawn_times(clock, objective.data)
    t = np.union1d(drawn, data.time)
    try:
        table = objective.curves_at(t, {p.name: point[p.name] for p in objective.fitted})
    except SolveError as error:
        raise SolveError(f"There is no curve at the sliders. {error}") from None
    values = np.empty(len(data))
    for (_, _, at), row in zip(data.series(), table, strict=True):
        values[at] = row[t.searchsorted(data.time[at])]
    residuals = objective.residuals_of(values)
    total = float(sums_of_squares(residuals))
    curves = [Prediction(row[t.searchsorted(drawn)], _NOTHING, _NOTHING) for row in table]
    title = f"At the sliders: sum of squares {total:.5g}"
    return _charts(title, objective, clock, drawn, curves, residuals)


def best_fit(fit: Calibration) -> Charts:
    details = fit.details
    data, t = details.objective.data, _drawn_times(details.clock, details.objective.data)
    curves = [
        fit.predict(
            t + data.offset,
            signal,
            data.experiments[experiment],
            subject=data.subjects[experiment] if data.subjects else None,
        )
        for experiment, signal, _ in islice(data.series(), _MOST_CURVES)
    ]
    best = "Best so far" if was_stopped(fit) else "Best fit"
    title = f"{best}, with its 95% band: sum of squares {fit.sum_of_squares:.5g}"
    return _charts(title, details.objective, details.clock, t, curves, details.residuals)


def was_stopped(fit: Calibration) -> bool:
    return any(note.topic == "stopped" for note in fit.notes)


def _end(interval: tuple[float, float] | None, side: int) -> float | str:
    if interval is None:
        return NOT_YET
    return NOT_KNOWN if np.isnan(interval[side]) else interval[side]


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
        for side, heading in enumerate(("95% from", "to")):
            table[heading] = [_end(intervals.get(name), side) for name in names]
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
    details = fit.details
    objective, best = details.objective, details.place
    objective = objective.with_forward(objective.forward.fresh())
    coordinates = [list(fit.parameters).index(name) for name in names]
    searched = [objective.box.varied[i] for i in coordinates]
    over = [on_its_axis(Parameter(p.name, p.low, p.high, p.log and p.low > 0)) for p in searched]

    def sums(places: Array) -> Array:
        found = sums_of_squares(objective.residuals(places))
        return np.where(np.isfinite(found), np.maximum(found, TINY), np.nan)

    along = np.linspace(0, 1, _affordable(sums, best, len(over)))
    if len(over) == 1:
        along = np.union1d(along, over[0].to_unit(fit.parameters[names[0]]))
    places = np.tile(best, (len(along) ** len(over), 1))
    grids = np.meshgrid(*[axis.from_unit(along) for axis in over])
    for i, parameter, grid in zip(coordinates, searched, grids, strict=True):
        places[:, i] = parameter.to_unit(grid.ravel())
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


def measured_points(
    data: Measurements, states: Sequence[str], values: Point, subject: str | None = None
) -> Layer:
    """For What if: those of these states, from the experiments that are nearest to these values.

    They are this subject's, if there is such a one, and else everyone's.
    """

    def distance(known: Point) -> float:
        pairs = [(value, values.get(name, value)) for name, value in known.items()]
        return sum(abs(a - b) / (abs(a) + abs(b) or 1) for a, b in pairs)

    own = [i for i, label in enumerate(data.subjects) if label == subject]
    among = own or range(len(data.experiments))
    nearest = min((data.experiments[i] for i in among), key=distance)
    shown = [i for i in among if data.experiments[i] == nearest]
    is_shown = np.isin(np.array(data.signals)[data.signal], states)
    at = np.flatnonzero(is_shown & np.isin(data.experiment, shown))
    at = at[:: 1 + len(at) // _MOST_DRAWN_POINTS]
    label = f"subject {subject}, measured" if own else "measured"
    label += f" at {describe(nearest)}" if nearest else ""
    return points("truth", label, data.time[at], data.value[at])

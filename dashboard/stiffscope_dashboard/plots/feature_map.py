"""One feature of the predicted curves over one or two parameters, with the regimes marked."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from stiffscope import StiffscopeError, Surrogate
from stiffscope.analysis.sensitivity import FEATURES, features, within_span
from stiffscope.arrays import Array
from stiffscope.problems.parameters import Parameter
from stiffscope.surrogate.inspection import aligned_curves, is_answerable
from stiffscope.surrogate.regimes import Regimes
from stiffscope_dashboard.drawing.chart import Chart, Charts, image, line, points, rule
from stiffscope_dashboard.formatting import short
from stiffscope_dashboard.sources import Point

MAP_FEATURES = ("peak", "period", "final value", "number of peaks", "time of peak")
_ALONG_ONE, _ALONG_TWO = 241, 41
# Of a curve's height: what counts as a peak, and as a late extremum.
_PROMINENT, _VISIBLE = 0.2, 0.01
_FLAT = 1e-7  # of a curve's size
_LATE = 0.5  # of the span


class FeatureMap(NamedTuple):
    """`regimes` says in words what each part that the map shows does."""

    charts: Charts
    regimes: str


def _peaks(x: Array, share: float) -> np.ndarray:
    return find_peaks(x, prominence=max(share * np.ptp(x), _FLAT * np.abs(x).max()))[0]


def _feature(name: str, t: Array, x: Array) -> float:
    if name == "number of peaks":
        return len(_peaks(x, _PROMINENT))
    return features(t, x)[FEATURES.index(name)]


def _late_extrema(t: Array, x: Array, since: float) -> tuple[Array, Array]:
    """The maxima and the minima. A curve that has none is at its last value."""
    maxima, minima = (_peaks(sign * x, _VISIBLE) for sign in (1, -1))
    maxima, minima = (found[t[found] >= since] for found in (maxima, minima))
    return (x[maxima], x[minima]) if len(maxima) + len(minima) else (x[-1:], x[-1:])


def _places(surrogate: Surrogate, point: Point, over: Sequence[Parameter], count: int) -> Array:
    """A grid in the unit box, on which the first parameter changes fastest."""
    free = surrogate.coverage.free
    places = np.tile(surrogate.coverage.places(point), (count ** len(over), 1))
    grids = np.meshgrid(*[np.linspace(0, 1, count)] * len(over))
    for parameter, grid in zip(over, grids, strict=True):
        places[:, free.varied.index(parameter)] = grid.ravel()
    return places


def _outline(parts: np.ndarray, across: Parameter, up: Parameter) -> tuple[Array, Array]:
    """The edges between pixels of different parts, as one line with gaps."""
    segments = []
    for row, column in np.argwhere(parts[:, 1:] != parts[:, :-1]):
        segments += [(column + 0.5, row - 0.5), (column + 0.5, row + 0.5), (np.nan, np.nan)]
    for row, column in np.argwhere(parts[1:] != parts[:-1]):
        segments += [(column - 0.5, row + 0.5), (column + 0.5, row + 0.5), (np.nan, np.nan)]
    x, y = np.reshape(segments, (-1, 2)).T / (len(parts) - 1)
    return across.from_unit(x), up.from_unit(y)


def _in_words(regimes: Regimes, parts: np.ndarray, state: str, columns: dict[str, Array]) -> str:
    sentences = []
    for part in dict.fromkeys(parts.tolist()):
        ends = {name: values[parts == part] for name, values in columns.items()}
        where = " and ".join(f"`{n}` {short(v.min())} to {short(v.max())}" for n, v in ends.items())
        within = "Within" if len(ends) > 1 else "For"
        sentences.append(f"{within} {where}, `{state}` {regimes.parts[part].description}.")
    return " ".join(sentences)


def feature_map(
    surrogate: Surrogate, state: str, feature: str, names: Sequence[str], point: Point
) -> FeatureMap:
    """The other parameters stay as in `point`. What was never sampled or solved stays blank."""
    coverage, clock, regimes = surrogate.coverage, surrogate.clock, surrogate.regimes(state)
    over = [coverage.free.parameters[name] for name in names]
    count = _ALONG_ONE if len(over) == 1 else _ALONG_TWO
    places = _places(surrogate, point, over, count)
    columns = coverage.free.columns(places)
    parts, is_known = regimes.part_at(columns), is_answerable(surrogate, places)
    if not is_known.any():
        raise StiffscopeError("The solves failed all around here, so there is nothing to map.")
    curves = [within_span(clock, *c) for c in aligned_curves(surrogate, state, places[is_known])]
    values = np.full(len(places), np.nan)
    values[is_known] = [_feature(feature, *curve) for curve in curves]

    title = f"{feature.capitalize()} of {state}"
    if np.isnan(values).all():
        title += ": it has none here"
    axes = [parameter.from_unit(np.linspace(0, 1, count)) for parameter in over]
    solves = [regimes.runs[name] for name in names]
    words = _in_words(regimes, parts[is_known], state, {n: columns[n][is_known] for n in names})
    if len(over) == 2:
        layers = (
            image(axes[0], axes[1], values.reshape(count, count), feature),
            line("boundary", "change of behaviour", *_outline(parts.reshape(count, count), *over)),
            points("on image", "solves", solves[0], solves[1]),
        )
        chart = Chart(title, names[0], names[1], layers, over[0].log, over[1].log, hover="point")
        return FeatureMap({"map": chart}, words)

    x, (parameter,) = axes[0], over
    changes = np.flatnonzero(np.diff(parts)) + 1
    boundaries = rule("boundary", "change of behaviour", (x[changes - 1] + x[changes]) / 2)
    foot = np.min(values[np.isfinite(values)]) if np.isfinite(values).any() else 0
    along = (
        line("aligned", feature, np.insert(x, changes, np.nan), np.insert(values, changes, np.nan)),
        boundaries,
        points("truth", "solves", solves[0], np.full(len(solves[0]), foot), "triangle"),
    )
    since = float(clock.from_axis(clock.span[0] + _LATE * np.ptp(clock.span)))
    late = [_late_extrema(*curve, since) for curve in curves]
    branches = [
        points(
            role, label, np.repeat(x[is_known], [len(one) for one in side]), np.hstack(side), "dot"
        )
        for role, label, side in zip(
            ("signal 2", "signal 1"),
            ("late maxima", "late minima"),
            zip(*late, strict=True),
            strict=True,
        )
    ]
    charts = {
        "map": Chart(title, names[0], feature, along, parameter.log, hover="x"),
        "late extrema": Chart(
            "Late minima and maxima", names[0], state, (*branches, boundaries), parameter.log
        ),
    }
    return FeatureMap(charts, words)


def with_sliders(charts: Charts, values: Sequence[float]) -> Charts:
    """The map with a mark where the sliders stand."""
    if len(values) == 1:
        mark = rule("accent", "the sliders", values)
    else:
        mark = points("accent", "the sliders", values[:1], values[1:], "star")
    return {name: replace(chart, layers=(*chart.layers, mark)) for name, chart in charts.items()}

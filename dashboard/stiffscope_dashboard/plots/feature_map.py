"""One feature of the curves over one or two parameters, with the behaviours in colour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import gaussian_filter

from stiffscope import Problem, StiffscopeError, Surrogate
from stiffscope.analysis.features import FEATURES, OSCILLATES, SETTLES, Curve
from stiffscope.analysis.sampling import Predictor, Question, solved_curve
from stiffscope.arrays import Array, Indices
from stiffscope.problems.parameters import Parameter
from stiffscope.surrogate.surrogate import is_answerable, model_of
from stiffscope_dashboard.drawing.chart import Chart, Charts, Layer, band, image, line, points, rule
from stiffscope_dashboard.sources import Point

MAP_FEATURES = tuple(FEATURES)
_ALONG_ONE, _ALONG_TWO = 241, 41
_VISIBLE = 0.01  # of a curve's height: what counts as a late extremum
_LATE = 0.5  # of the span
# A point is worth a solve if it may be off by this share of the map's range, or is less certain.
_DOUBTFUL, _SURE = 0.03, 0.95
_FLAT = 1e-3  # of the values: a map with a smaller range is of one value
_MOST_COLOURS = 6
# Outlines are smoothed over this many pixels, and lie a little inside, so that both sides show.
_SMOOTHING, _INSIDE = 1.7, 0.58
_NO_PART = -1

TimesAndValues = tuple[Array, Array]


@dataclass(frozen=True, kw_only=True)
class FeatureMap:
    """Over a grid of k `places`, on which the first parameter changes fastest.

    Attributes
    ----------
    parts : (k,), each point's behaviour, as a place in `names`
    late : for a map over one parameter, each point's late maxima and minima
    solves : the surrogate's runs, for each parameter of the map
    doubtful : the points that the solver has yet to redo, the worst first
    """

    state: str
    feature: str
    over: tuple[Parameter, ...]
    places: Array
    values: Array
    parts: Indices
    names: tuple[str, ...]
    late: dict[int, TimesAndValues]
    since: float
    solves: list[Array]
    doubtful: Indices
    solved: int = 0

    @property
    def charts(self) -> Charts:
        title = f"{self.feature.capitalize()} of {self.state}"
        if np.isnan(self.values).all():
            title += ": it has none here"
        return _over_two(self, title) if len(self.over) == 2 else _over_one(self, title)


def _late_extrema(curve: Curve, since: float) -> TimesAndValues:
    """The maxima and the minima. A curve that has none is at its last value."""
    maxima, minima = (curve.extrema(sign, _VISIBLE) for sign in (1, -1))
    maxima, minima, x = maxima[curve.t[maxima] >= since], minima[curve.t[minima] >= since], curve.x
    return (x[maxima], x[minima]) if len(maxima) + len(minima) else (x[-1:], x[-1:])


def _places(surrogate: Surrogate, point: Point, over: Sequence[Parameter]) -> Array:
    free, count = surrogate.coverage.free, _ALONG_ONE if len(over) == 1 else _ALONG_TWO
    places = np.tile(surrogate.coverage.places(point), (count ** len(over), 1))
    grids = np.meshgrid(*[np.linspace(0, 1, count)] * len(over))
    for parameter, grid in zip(over, grids, strict=True):
        places[:, free.varied.index(parameter)] = grid.ravel()
    return places


def feature_map(
    surrogate: Surrogate, state: str, feature: str, names: Sequence[str], point: Point
) -> FeatureMap:
    """The other parameters stay as in `point`. What was never sampled or solved stays blank."""
    free, clock, regimes = surrogate.coverage.free, surrogate.clock, surrogate.regimes(state)
    over = tuple(free.parameters[name] for name in names)
    places, question = _places(surrogate, point, over), Question(state, np.empty(0), (feature,))
    is_known = is_answerable(surrogate, places)
    if not is_known.any():
        raise StiffscopeError("The solves failed all around here, so there is nothing to map.")
    samples = Predictor(surrogate, question)(places).with_lasting_periods(question)
    values, errors = samples.values[:, 0], samples.errors[:, 0]

    known = values[~np.isnan(values)]
    extent = max(np.ptp(known), _FLAT * np.abs(known).max()) if len(known) else 0
    certainty = model_of(surrogate, state).parts.probabilities(places).max(axis=1)
    doubts = np.maximum(errors / (_DOUBTFUL * extent or np.inf), (1 - certainty) / (1 - _SURE))
    doubts = np.nan_to_num(doubts) * is_known

    since, late = float(clock.from_axis(clock.span[0] + _LATE * np.ptp(clock.span))), {}
    if len(over) == 1:
        curves = surrogate.learned.aligned_curves(state, places[is_known])
        for row, curve in zip(np.flatnonzero(is_known).tolist(), curves, strict=True):
            late[row] = _late_extrema(Curve.predicted(clock, *curve), since)
    # Parts that do the same share a colour.
    labels = tuple(dict.fromkeys(part.name for part in regimes.parts))
    numbers = np.array([labels.index(part.name) for part in regimes.parts])
    return FeatureMap(
        state=state,
        feature=feature,
        over=over,
        places=places,
        values=values,
        parts=np.where(is_known, numbers[regimes.part_at(free.columns(places))], _NO_PART),
        names=labels,
        late=late,
        since=since,
        solves=[regimes.runs[name] for name in names],
        doubtful=np.argsort(-doubts)[: (doubts > 1).sum()],
    )


def sharpened(problem: Problem, old: FeatureMap, count: int) -> FeatureMap:
    """The map with the next few of its doubtful points solved."""
    values, parts, late = old.values.copy(), old.parts.copy(), dict(old.late)
    oscillates = np.array([name.startswith(("oscillates", "chaotic")) for name in old.names])
    rows = old.doubtful[:count].tolist()
    for row in rows:
        try:
            _, curve = solved_curve(problem, old.state, old.places[row], np.empty(0))
        except StiffscopeError:
            values[row], parts[row] = np.nan, _NO_PART
            continue
        has_ceased = old.feature == "period" and oscillates.any() and curve.behaviour != OSCILLATES
        values[row] = np.nan if has_ceased else FEATURES[old.feature](curve)
        if row in late:
            late[row] = _late_extrema(curve, old.since)
        fitting = np.flatnonzero(oscillates == (curve.behaviour == OSCILLATES))
        if curve.behaviour in (OSCILLATES, SETTLES) and parts[row] not in fitting:
            distances = np.linalg.norm(old.places - old.places[row], axis=1)
            if (is_fitting := np.isin(old.parts, fitting)).any():
                parts[row] = old.parts[is_fitting][distances[is_fitting].argmin()]
    return replace(
        old,
        values=values,
        parts=parts,
        late=late,
        doubtful=old.doubtful[count:],
        solved=old.solved + len(rows),
    )


def _coloured(mapped: FeatureMap) -> list[tuple[str, str, np.ndarray]]:
    """Each behaviour's role, its name and where it is. One alone needs no colour."""
    if len(mapped.names) < 2:
        return []
    names = mapped.names[:_MOST_COLOURS]
    return [(f"behaviour {i}", name, mapped.parts == i) for i, name in enumerate(names)]


def _outline(is_inside: np.ndarray, across: Parameter, up: Parameter) -> tuple[Array, Array]:
    """Smooth closed lines around a region, as one line with gaps."""
    smooth = gaussian_filter(is_inside.astype(float), _SMOOTHING, mode="nearest")
    loops = contour_generator(z=np.pad(smooth, 1), line_type="Separate").lines(_INSIDE)
    rows = [row for loop in loops for row in (np.asarray(loop), np.full((1, 2), np.nan))]
    x, y = (np.vstack([np.empty((0, 2)), *rows]).T - 1) / (len(smooth) - 1)
    return across.from_unit(x), up.from_unit(y)


def _over_two(mapped: FeatureMap, title: str) -> Charts:
    (across, up), shape = mapped.over, (_ALONG_TWO, _ALONG_TWO)
    x, y = (parameter.from_unit(np.linspace(0, 1, _ALONG_TWO)) for parameter in mapped.over)
    layers = (
        image(x, y, mapped.values.reshape(shape), mapped.feature),
        *(
            line(role, name, *_outline(is_inside.reshape(shape), across, up))
            for role, name, is_inside in _coloured(mapped)
        ),
        points("on image", "solves", mapped.solves[0], mapped.solves[1], "dot"),
    )
    return {"map": Chart(title, across.name, up.name, layers, across.log, up.log, hover="point")}


def _backdrop(mapped: FeatureMap, x: Array, heights: Array) -> list[Layer]:
    """A stripe for each behaviour, as high as what is drawn over it."""
    known = heights[np.isfinite(heights)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 1.0)
    edges, layers = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]]), []
    for role, name, is_inside in _coloured(mapped):
        ends = edges[np.flatnonzero(np.diff(is_inside, prepend=False, append=False))]
        # Each stripe rises from the foot and falls back, so that all make one polygon.
        tops = np.tile([low, high, high, low], len(ends) // 2)
        layers.append(band(role, name, np.repeat(ends, 2), np.full(len(tops), low), tops))
    return layers


def _over_one(mapped: FeatureMap, title: str) -> Charts:
    (parameter,), values, (solves,) = mapped.over, mapped.values, mapped.solves
    x, changes = parameter.from_unit(np.linspace(0, 1, _ALONG_ONE)), np.diff(mapped.parts)
    gaps, foot = np.flatnonzero(changes) + 1, np.min(values[np.isfinite(values)], initial=np.inf)
    along = (
        line(
            "aligned", mapped.feature, np.insert(x, gaps, np.nan), np.insert(values, gaps, np.nan)
        ),
        *_backdrop(mapped, x, values),
        points(
            "truth",
            "solves",
            solves,
            np.full(len(solves), np.nan_to_num(foot, posinf=0)),
            "triangle",
        ),
    )
    branches = []
    for side, (role, label) in enumerate(
        [("signal 2", "late maxima"), ("signal 1", "late minima")]
    ):
        extrema = [both[side] for both in mapped.late.values()]
        at = np.repeat(x[list(mapped.late)], [len(own) for own in extrema])
        branches.append(points(role, label, at, np.hstack(extrema), "dot"))
    heights = np.hstack([branch.columns["y"] for branch in branches])
    late = (*branches, *_backdrop(mapped, x, heights))
    return {
        "map": Chart(title, parameter.name, mapped.feature, along, parameter.log, hover="x"),
        "late extrema": Chart(
            "Late minima and maxima", parameter.name, mapped.state, late, parameter.log
        ),
    }


def with_sliders(charts: Charts, values: Sequence[float]) -> Charts:
    """The map with a mark where the sliders stand."""
    if len(values) == 1:
        mark = rule("accent", "the sliders", values)
    else:
        mark = points("accent", "the sliders", values[:1], values[1:], "star")
    return {name: replace(chart, layers=(*chart.layers, mark)) for name, chart in charts.items()}

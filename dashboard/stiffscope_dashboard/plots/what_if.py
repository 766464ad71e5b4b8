"""A surrogate's answer at the sliders' position."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stiffscope import Surrogate
from stiffscope.arrays import Array
from stiffscope.problems.parameters import describe
from stiffscope.problems.trajectory import Trajectory
from stiffscope.warping.prediction import Prediction
from stiffscope_dashboard.drawing.chart import Chart, Charts, Layer, band, line
from stiffscope_dashboard.plots.axes import TIME, shown_time
from stiffscope_dashboard.sources import Point

MAX_PINS, MAX_ALSO = 4, 5
_DRAWN_POINTS = 750
_JUMP_WIDTH = 1e-8
_LOG_DEPTH = 1e-12  # of the largest value. Below it lies only rounding.
_ROOM_FOR_PINS = 10
_NOTHING = np.empty(0)


class Display(NamedTuple):
    """The states and outputs, the first being the main one; over time, or `against` another."""

    states: tuple[str, ...]
    against: str = ""
    stacked: bool = False
    logy: bool = False


class DrawnCurve(NamedTuple):
    t: Array
    x: Array
    y: Prediction


class Answer(NamedTuple):
    point: Point
    curves: dict[str, DrawnCurve]


def _drawing_times(surrogate: Surrogate, states: Sequence[str], point: Point) -> Array:
    """The surrogate's own grid, which crowds into the jumps of this very curve."""
    clock, unit = surrogate.clock, surrogate.coverage.places(point)[None]
    grids = [next(surrogate.learned.aligned_curves(state, unit))[0] for state in states]
    thinned = [grid[:: max(len(grid) // _DRAWN_POINTS, 1)] for grid in grids]
    # Both ends of each jump stay, a hair apart, so that it is drawn upright.
    hair = _JUMP_WIDTH * np.ptp(clock.span)
    jumps = np.concatenate([grid[1:][np.diff(grid) < hair] for grid in grids])[:_DRAWN_POINTS]
    axis = np.concatenate([clock.span, *thinned, jumps - 2 * hair, jumps + hair])
    return np.unique(np.clip(shown_time(clock, axis), clock.start, clock.end))


def answer_at(surrogate: Surrogate, display: Display, point: Point, *, band: bool) -> Answer:
    against, curves = display.against, {}
    for state in display.states:
        t = _drawing_times(surrogate, [state, against] if against else [state], point)
        x = surrogate.predict(t, point, against, band=False).mean if against else t
        curves[state] = DrawnCurve(
            t, x, surrogate.predict(t, point, state, band=band and not against)
        )
    return Answer(point, curves)


def _joined(parts: Iterable[Array]) -> Array:
    """Several curves as one line with gaps."""
    return np.concatenate([_NOTHING, *(np.append(part, np.nan) for part in parts)])[:-1]


def _on_log_axis(layers: Sequence[Layer]) -> tuple[Layer, ...]:
    """Lines have gaps where they are not positive, and bands end at the bottom of the plot."""
    values = np.concatenate([layer.columns.get("y", _NOTHING) for layer in layers])
    edges = np.concatenate([layer.columns.get("lower", _NOTHING) for layer in layers])
    # What lies below every band's lower edge cannot be told from zero.
    positive = next((a[a > 0] for a in (edges, values) if (a > 0).any()), np.ones(1))
    least = max(positive.min() / _ROOM_FOR_PINS, _LOG_DEPTH * positive.max())
    result = []
    for layer in layers:
        columns = dict(layer.columns)
        if layer.kind == "band":
            columns |= {edge: np.maximum(columns[edge], least) for edge in ("lower", "upper")}
        else:
            columns["y"] = np.where(columns["y"] >= least, columns["y"], np.nan)
        result.append(replace(layer, columns=columns))
    return tuple(result)


def _layers(
    states: Sequence[str],
    against: str,
    now: Answer,
    pins: Sequence[Answer],
    truth: Trajectory | None,
) -> list[Layer]:
    def drawn(role: str, state: str) -> tuple[Layer, Layer]:
        name = state if len(states) > 1 else "surrogate"
        label, (_, x, y) = name if against else f"{name}, 95% band", now.curves[state]
        edges = [_NOTHING] * 3 if against else (x, y.lower, y.upper)
        return band(role, label, *edges), line(role, label, x, y.mean)

    solved = _NOTHING, _NOTHING
    if truth:
        times = {state: now.curves[state].t for state in states}
        solved = (
            _joined(truth.at(t, against) if against else t for t in times.values()),
            _joined(truth.at(t, state) for state, t in times.items()),
        )
    main_band, main_line = drawn("aligned", states[0])
    layers = [main_band, line("truth", "solver", *solved), main_line]
    # Unused pins stay as empty layers, so that pinning keeps the figure and its zoom.
    for i in range(MAX_PINS):
        label = f"pinned: {describe(pins[i].point)}" if i < len(pins) else ""
        curves = [pins[i].curves[state] for state in states] if label else []
        x, y = _joined(c.x for c in curves), _joined(c.y.mean for c in curves)
        layers.append(line(f"series {i}", label, x, y))
    for i, state in enumerate(states[1:], 1):
        layers += drawn(f"signal {i}", state)
    return layers


def what_if_charts(
    display: Display,
    log_time: bool,
    now: Answer,
    pins: Sequence[Answer] = (),
    truth: Trajectory | None = None,
    marks: Callable[[Sequence[str]], Layer] | None = None,
) -> Charts:
    """One chart, or one per state if they are stacked. `marks` gives points for some states."""
    against, charts = display.against, {}
    groups = [(state,) for state in display.states] if display.stacked else [display.states]
    names = ", ".join(display.states)
    title = f"{names} against {against}" if against else f"{names}(t)"
    if len(display.states) > 1 and not against:
        title = names
    title += f" at {describe(now.point)}" if 0 < len(now.point) < 5 else ""
    for states in groups:
        layers = _layers(states, against, now, pins, truth)
        if marks and not against:
            layers.append(marks(states))
        is_first, is_last = states is groups[0], states is groups[-1]
        ylabel = states[0] if len(states) == 1 else "value"
        if display.logy and any((now.curves[state].y.mean < 0).any() for state in states):
            ylabel += ", where positive"
        charts["what if" if is_first else f"what if {states[0]}"] = Chart(
            title if is_first else "",
            (against or TIME) if is_last else "",
            ylabel,
            _on_log_axis(layers) if display.logy else tuple(layers),
            log_time and not against,
            display.logy,
            hover="point" if against else "x",
        )
    return charts

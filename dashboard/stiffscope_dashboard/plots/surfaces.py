"""x, x̃ and τ̃⁻¹ over one parameter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.errors import SolveError
from stiffscope.problems.clock import Clock
from stiffscope.problems.parameters import Parameter
from stiffscope.warping.warp import Warp
from stiffscope_dashboard.drawing.chart import Chart, Charts, image, line
from stiffscope_dashboard.plots.axes import POSITION, TIME, tilde, time_label
from stiffscope_dashboard.sources import Point, Source, height_for, run_at

ROWS = 48
_COLUMNS = np.linspace(0, 1, 360)


def row_values(parameter: Parameter) -> Array:
    return parameter.from_unit(np.linspace(0, 1, ROWS))


def row_points(parameter: Parameter, point: Point) -> list[Point]:
    return [{**point, parameter.name: float(value)} for value in row_values(parameter)]


def _row(curve: PPoly, clock: Clock, mu: float, height: float | None) -> Array:
    """x, x̃ and τ̃⁻¹ of one solution, of shape (3, columns)."""
    warp, uniform = Warp(curve, mu, height), clock.to_axis(clock.grid(len(_COLUMNS)))
    return np.array([curve(uniform), warp.value(_COLUMNS), warp.time(_COLUMNS)])


def surface_rows(
    source: Source, state: str, mu: float, points: Sequence[Point], balanced: bool = False
) -> tuple[Array, Clock]:
    """One row per point. A failed solve leaves its row blank."""
    clock, height = source.clock, height_for(source, state, balanced)
    rows = np.full((len(points), 3, len(_COLUMNS)), np.nan)
    for i, point in enumerate(points):
        try:
            rows[i] = _row(clock.curve(run_at(source, point), state), clock, mu, height)
        except SolveError:
            continue
    return rows, clock


def surface_charts(rows: Array, clock: Clock, state: str, parameter: Parameter) -> Charts:
    values, name = row_values(parameter), parameter.name
    time_map = f"τ̃⁻¹(s, {name})"
    panels = {
        "original surface": (f"Original {state}(t, {name})", TIME, clock.grid(len(_COLUMNS))),
        "reparameterized surface": (f"Reparameterized {tilde(state)}", POSITION, _COLUMNS),
        "time map surface": (
            f"Time map {'log₁₀ ' if clock.log else ''}{time_map}",
            POSITION,
            _COLUMNS,
        ),
    }
    return {
        key: Chart(
            title,
            xlabel,
            name,
            (image(x, values, rows[:, i], time_label(clock) if i == 2 else state),),
            clock.log and i == 0,
            parameter.log,
        )
        for i, (key, (title, xlabel, x)) in enumerate(panels.items())
    }


def with_slice(surfaces: Charts, solution: Charts, name: str, value: float) -> Charts:
    """The heat maps with a line at `value`, above the three curves along that line."""
    charts = {}
    for key, chart in surfaces.items():
        ends = chart.layers[0].columns["x"][[0, -1]]
        charts[key] = replace(
            chart, layers=(*chart.layers, line("on image", "", ends, [value] * 2))
        )
    for key in ("original", "reparameterized", "time map"):
        title = f"Slice at {name} = {value:.4g}"
        charts[key] = replace(solution[key].first_layer(), title=title)
    return charts

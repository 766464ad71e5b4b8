"""A surrogate's answer at the sliders' position."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stiffscope import Problem, Surrogate
from stiffscope.arrays import Array
from stiffscope.metrics import relative_error
from stiffscope.problems.parameters import describe
from stiffscope.problems.trajectory import Trajectory
from stiffscope.solving.driver import DEFAULT_RTOL
from stiffscope.surrogate.inspection import aligned_curves
from stiffscope_dashboard.drawing.chart import Chart, band, line
from stiffscope_dashboard.plots.axes import TIME, shown_time
from stiffscope_dashboard.sources import Point

MAX_PINS = 4
_DRAWN_POINTS = 750
_JUMP_WIDTH = 1e-8


class Check(NamedTuple):
    run: Trajectory
    seconds: float


def timed_solve(problem: Problem, point: Point) -> Check:
    """Past the cache, so that the time is that of a real solve."""
    run = problem.solve_quietly(point)
    start = time.perf_counter()
    problem.system.solve(run.parameters, problem.t_span, DEFAULT_RTOL)
    return Check(run, time.perf_counter() - start)


def compare(surrogate: Surrogate, state: str, point: Point, check: Check) -> tuple[float, float]:
    """The actual error at this point, and the seconds for one curve of 1,000 times."""
    times = surrogate.clock.grid(4001)
    error = relative_error(surrogate.predict(times, point, state).mean, check.run.at(times, state))
    start = time.perf_counter()
    surrogate.predict(times[:-1:4], point, state)
    return error, time.perf_counter() - start


def _drawing_times(surrogate: Surrogate, states: Sequence[str], point: Point) -> Array:
    """The surrogate's own grid, which crowds into the jumps of this very curve."""
    clock, unit = surrogate.clock, surrogate.coverage.places(point)[None]
    grids = [next(aligned_curves(surrogate, state, unit))[0] for state in states]
    thinned = [grid[:: max(len(grid) // _DRAWN_POINTS, 1)] for grid in grids]
    # Both ends of each jump stay, a hair apart, so that it is drawn upright.
    hair = _JUMP_WIDTH * np.ptp(clock.span)
    jumps = np.concatenate([grid[1:][np.diff(grid) < hair] for grid in grids])[:_DRAWN_POINTS]
    axis = np.concatenate([clock.span, *thinned, jumps - 2 * hair, jumps + hair])
    return np.unique(np.clip(shown_time(clock, axis), clock.start, clock.end))


def what_if_chart(
    surrogate: Surrogate,
    state: str,
    point: Point,
    pins: Sequence[Point] = (),
    against: str = "",
    truth: Trajectory | None = None,
) -> Chart:
    """The state over time, or as a phase portrait `against` another state."""
    states = [state, against] if against else [state]

    def curve(at: Point) -> tuple[Array, ...]:
        t = _drawing_times(surrogate, states, at)
        y = surrogate.predict(t, at, state)
        return surrogate.predict(t, at, against).mean if against else t, y.mean, y.lower, y.upper, t

    x, mean, lower, upper, t = curve(point)
    nothing = np.empty(0)
    solved = (
        (truth.at(t, against) if against else t, truth.at(t, state))
        if truth
        else (nothing, nothing)
    )
    label = "surrogate" if against else "surrogate, 95% band"
    layers = [
        band("aligned", label, *([nothing] * 3 if against else (x, lower, upper))),
        line("truth", "truth", *solved),
        line("aligned", label, x, mean),
    ]
    # Unused pins stay as empty layers, so that pinning keeps the figure and its zoom.
    for i in range(MAX_PINS):
        pinned = (
            (f"pinned: {describe(pins[i])}", *curve(pins[i])[:2])
            if i < len(pins)
            else ("", nothing, nothing)
        )
        layers.append(line(f"series {i}", *pinned))
    title = f"{state} against {against}" if against else f"{state}(t)"
    place = f" at {describe(point)}" if 0 < len(point) < 5 else ""
    return Chart(
        title + place, against or TIME, state, tuple(layers), surrogate.clock.log and not against
    )

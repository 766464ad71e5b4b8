"""The curve at one position of the sliders, from the solver or the surrogate, with its errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stiffscope import Problem, StiffscopeError, Surrogate
from stiffscope.arrays import Array
from stiffscope.metrics import relative_error
from stiffscope.problems.clock import Clock
from stiffscope.surrogate.surrogate import Assessment, is_answerable
from stiffscope_dashboard.computing.page.subject import Subject
from stiffscope_dashboard.computing.page.thinning import ThinnedLine, thinned
from stiffscope_dashboard.sources import Point

#: A page's solves, and those that check them. Tighter ones would be slower and look the same.
RTOL, CHECKING_RTOL = 1e-8, 1e-11
# A curve is read at so many even times, and at about as many again within its own pieces.
_SAMPLES = 3000
_FEWEST_PER_PIECE = 3
# Of the span: how far before and after a surrogate's jump it is read.
_HAIR = 1e-8


class PageCurve(NamedTuple):
    """`error` and `assessment` are a surrogate's estimates. `doubt` is the solver's first note."""

    line: ThinnedLine
    error: float = 0.0
    assessment: Assessment | None = None
    doubt: str = ""


def curves_at(
    subject: Subject, clock: Clock, points: Sequence[Point], most_points: int
) -> list[PageCurve | None]:
    """None stands for a failed solve, or for a surrogate's place among failed solves."""
    source, state = subject.source, subject.state
    if isinstance(source, Surrogate):
        return [_predicted(source, state, point, most_points) for point in points]
    return [_solved(source, state, clock, point, most_points) for point in points]


def solver_error(problem: Problem, state: str, clock: Clock, point: Point) -> float | None:
    """The relative l² distance to a much tighter solve, if that can be had."""
    if not problem.system.is_ode:  # A simulator has no tolerance to tighten.
        return None
    times = clock.grid(_SAMPLES)
    try:
        usual, tight = (problem.run_at(point, rtol).curve(state) for rtol in (RTOL, CHECKING_RTOL))
    except StiffscopeError:
        return None
    truth = tight(times)
    size = np.abs(truth).max() or 1  # Squares of huge values would overflow.
    return relative_error(usual(times) / size, truth / size)


def _solved(
    problem: Problem, state: str, clock: Clock, point: Point, most_points: int
) -> PageCurve | None:
    try:
        run = problem.run_at(point, RTOL)
        curve = run.curve(state)
    except StiffscopeError:  # Also an output that has no finite value.
        return None
    # The moment before each break holds the value that a jump starts from.
    times = _times(clock, _subdivided(curve.x), np.nextafter(curve.x, -np.inf))
    line = _line(clock, times, curve(times), most_points)
    return line and PageCurve(line, doubt=str(next(iter(run.notes), "")))


def _predicted(
    surrogate: Surrogate, state: str, point: Point, most_points: int
) -> PageCurve | None:
    clock, place = surrogate.clock, surrogate.coverage.places(point)[None]
    if not is_answerable(surrogate, place)[0]:
        return None
    # Its own grid crowds into the spikes of this very curve.
    axis, _ = next(surrogate.learned.aligned_curves(state, place))
    hair = _HAIR * np.ptp(clock.span)
    jumps = axis[1:][np.diff(axis) < hair]
    own = np.concatenate([_subdivided(axis), jumps - 2 * hair, jumps + hair])
    times = _times(clock, clock.from_axis(own))
    line = _line(clock, times, surrogate.predict(times, point, state, band=False).mean, most_points)
    error = float(surrogate.error_at(point, state))
    return line and PageCurve(line, error, surrogate.assess(point, state))


def _subdivided(breaks: Array) -> Array:
    shares = np.linspace(0, 1, max(_SAMPLES // len(breaks), _FEWEST_PER_PIECE), endpoint=False)
    return (breaks[:-1, None] + np.diff(breaks)[:, None] * shares).ravel()


def _times(clock: Clock, *own: Array) -> Array:
    even = clock.from_axis(np.linspace(*clock.span, _SAMPLES))
    times = np.concatenate([[clock.start, clock.end], even, *own])
    return np.unique(np.clip(times, clock.start, clock.end))


def _line(clock: Clock, times: Array, values: Array, most_points: int) -> ThinnedLine | None:
    if not np.isfinite(float(values.max()) - float(values.min())):
        return None
    first, last = clock.span
    position = np.clip((clock.to_axis(times) - first) / (last - first), 0, 1)
    return thinned(position, values, most_points)

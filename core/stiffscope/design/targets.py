"""The functions that a sequential design learns, and the test that scores it."""

import math
import threading
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from stiffscope.arrays import Array
from stiffscope.design.learner import initial_points
from stiffscope.errors import SolveError
from stiffscope.metrics import relative_error
from stiffscope.problems.clock import Clock
from stiffscope.problems.problem import Problem, as_problem
from stiffscope.problems.source import Source
from stiffscope.warping.prediction import monotone, read_for_scoring
from stiffscope.warping.warp import Warp, height_of

# Far below the errors that a design reaches, and several times cheaper than the default.
RTOL = 1e-8
_TEST_CURVES = 10  # at random parameters; each costs a solve
_TEST_POSITIONS_PER_CURVE = 100
_TEST_TIMES_PER_CURVE = 2001
# Over a range, the N points are shared among many curves, and each is less detailed.
_GRID_POINTS_OF_ONE_CURVE = 2001
_GRID_POINTS_OVER_RANGE = 801
_WARP_CACHE_BYTES = 96_000_000
_HEIGHT_CACHE_ENTRIES = 64


@cached(LRUCache(_WARP_CACHE_BYTES, getsizeof=lambda warp: warp.nbytes), lock=threading.Lock())
def _warp(
    problem: Problem,
    clock: Clock,
    state: str,
    mu: float,
    height: float | None,
    point: tuple[float, ...],
) -> Warp:
    run = problem.solve(problem.box.values(point), rtol=RTOL)
    return Warp(clock.curve(run, state), mu, height)


def gauging_points(source: Source) -> list[dict[str, float]]:
    """The centre of the box and of each face, where every design starts."""
    box = source.coverage.free
    if source.can_solve and not as_problem(source, "A design").system.is_ode:
        return [box.values(np.full(box.dimensions, 0.5))]  # A simulator may be expensive.
    return [box.values(point[1:]) for point in initial_points(box.dimensions) if point[0] == 0]


@cached(LRUCache(_HEIGHT_CACHE_ENTRIES), lock=threading.Lock())
def _height_at(source: Source, state: str, point: tuple[tuple[str, float], ...]) -> float:
    try:
        return height_of(source.clock.curve(source.run_at(dict(point), RTOL), state))
    except SolveError:
        return math.inf


def height_over_box(source: Source, state: str) -> float:
    """One extent of the values for all curves: the largest among those at the gauging points."""
    # Runs are no key: they are read anew, which is cheap.
    at = _height_at if source.can_solve else _height_at.__wrapped__
    heights = (at(source, state, tuple(point.items())) for point in gauging_points(source))
    return max(filter(math.isfinite, heights), default=math.inf)


class Targets:
    """x̃ ("value") and τ̃⁻¹ ("time") on the unit cube; for μ = None, x itself as "value".

    Time is given on the clock's axis, so it is log t for a logarithmic problem.
    """

    def __init__(
        self, problem: Problem, state: str, mu: float | None, balanced: bool = False
    ) -> None:
        self.problem, self.state, self.mu = problem, state, mu
        self.clock = problem.clock
        self._height = height_over_box(problem, state) if balanced and mu else None
        count = _GRID_POINTS_OVER_RANGE if problem.box.dimensions else _GRID_POINTS_OF_ONE_CURVE
        self.grid = np.linspace(0, 1, count)
        self.names = ("value",) if mu is None else ("value", "time")

    def warp(self, point: Array) -> Warp:
        mu = self.mu or math.inf
        return _warp(self.problem, self.clock, self.state, mu, self._height, tuple(point))

    def solution(self, times: Array, point: Array) -> Array:
        run = self.problem.solve(self.problem.box.values(point), rtol=RTOL)
        return run.curve(self.state)(times)

    def along(self, name: str, s: Array, point: Array) -> Array:
        if self.mu is None:
            start, end = self.clock.span
            return self.solution(self.clock.from_axis(start + s * (end - start)), point)
        warp = self.warp(point)
        return warp.value(s) if name == "value" else warp.time(s)

    def at(self, name: str, point: Array) -> float:
        return float(self.along(name, point[:1], point[1:])[0])


def true_curves(
    problem: Problem, state: str, seed: int, rtol: float = RTOL
) -> tuple[Array, Array, Array]:
    """Random points of the unit box, uniform times, and the solution at both."""
    dimensions = problem.box.dimensions
    count = _TEST_CURVES if dimensions else 1
    points = np.random.default_rng([seed, 1]).random((count, dimensions))
    times = problem.clock.grid(_TEST_TIMES_PER_CURVE)
    runs = (problem.solve(problem.box.values(point), rtol=rtol) for point in points)
    return points, times, np.array([run.at(times, state) for run in runs])


class DesignErrors(NamedTuple):
    """In the order of the columns of a design's history, which explains them."""

    physical: float
    value: float
    time: float
    from_value: float
    from_time: float


class _ErrorSplit:
    """The error in physical time that each GP would leave if the other were exact.

    Each part is a difference of two linear readings. Their own errors cancel, so the costly cubic
    reading is not needed.
    """

    def __init__(self, targets: Targets, points: Array, axis: Array, truth: Array) -> None:
        self._axis, self._size = axis, float(np.linalg.norm(truth)) or 1.0
        self._values, self._times = (
            np.array([targets.along(name, targets.grid, point) for point in points])
            for name in ("value", "time")
        )
        self._exact = self._read(self._times, self._values)

    def _read(self, times: Array, values: Array) -> Array:
        return np.array([np.interp(self._axis, *row) for row in zip(times, values, strict=True)])

    def parts(self, times: Array, values: Array) -> tuple[float, float]:
        """From x̃ and from τ̃⁻¹, given the learned ones on (points, grid)."""
        from_value = np.linalg.norm(self._read(self._times, values) - self._exact)
        from_time = np.linalg.norm(self._read(times, self._values) - self._exact)
        return float(from_value) / self._size, float(from_time) / self._size


class Examiner:
    """True curves at random parameter points that no design trains on."""

    def __init__(self, targets: Targets, seed: int) -> None:
        self.points, times, self._physical = true_curves(targets.problem, targets.state, seed)
        # The paper's test set: 1,000 random places in all.
        shape = (len(self.points), _TEST_POSITIONS_PER_CURVE * _TEST_CURVES // len(self.points))
        self._positions = np.random.default_rng([seed, 2]).random(shape)
        self._paper = {
            name: np.array(
                [
                    targets.along(name, s, p)
                    for s, p in zip(self._positions, self.points, strict=True)
                ]
            )
            for name in targets.names
        }
        self._axis = targets.clock.to_axis(times)
        self._uniform = np.tile(
            np.linspace(*targets.clock.span, len(targets.grid)), (len(self.points), 1)
        )
        self._split = (
            _ErrorSplit(targets, self.points, self._axis, self._physical) if targets.mu else None
        )

        # Cubic interpolation from the grid, since a linear one would hide errors below 1e-5.
        place = self._positions * (len(targets.grid) - 1)
        first = np.clip(place.astype(int) - 1, 0, len(targets.grid) - 4)
        row_starts = len(targets.grid) * np.arange(len(place))[:, None]
        self._stencil = (row_starts + first)[..., None] + np.arange(4)
        powers = (place - first)[..., None] ** np.arange(4)
        self._lagrange = powers @ np.linalg.inv(np.vander(np.arange(4.0), increasing=True))

    def errors(self, means: dict[str, Array]) -> DesignErrors:
        """From the GPs' means on (points, grid)."""
        paper = {
            name: relative_error(
                (mean.ravel()[self._stencil] * self._lagrange).sum(-1), self._paper[name]
            )
            for name, mean in means.items()
        }
        values = means["value"]
        times = monotone(means["time"]) if "time" in means else self._uniform
        physical = read_for_scoring(self._axis, times, values, self._physical)
        error = relative_error(physical, self._physical)
        parts = self._split.parts(times, values) if self._split else (error, math.nan)
        return DesignErrors(error, paper["value"], paper.get("time", math.nan), *parts)

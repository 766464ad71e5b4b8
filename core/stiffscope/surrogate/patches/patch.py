"""One aligned model: some runs of one state, lined up, with the GP that combines them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from stiffscope.arrays import TINY, Array, Indices
from stiffscope.gp.kriging import Hyperparameters, Interpolator
from stiffscope.surrogate.grid import grid_levels, leave_levels_out
from stiffscope.surrogate.patches.aligned_table import AlignedTable, Detail, Marks, Scales
from stiffscope.surrogate.patches.cross_validation import RunErrors
from stiffscope.warping.prediction import Prediction, band_in_time, monotone, read_curves

# Few enough for their curves to stay in the processor's cache, and to need no fresh memory.
_ROWS_AT_ONCE = 4
# The weight falls to e^-3.5 at the run that is this many places, plus the dimensions, from nearest.
_NEIGHBOURS, _FALL_OFF = 2, 3.5
_LEAST_SQUARED_DISTANCE = 1e-12  # a squared distance, which keeps the weights finite at a run
# Each run gets this share of the usual variance, in case it was predicted well by luck.
_SHARED_VARIANCE = 0.5
# Beside a run the error falls with the GP's std, but below this share only as the distance does.
_AT_A_RUN = 0.1
_OVERTAKEN = 1e-6  # of the span
# Bounds the memory of a curve whose last cycle is repeated; beyond, its last value holds.
_MOST_POSITIONS = 100_000


def neighbour_weights(queries: Array, points: Array) -> Array:
    """Weights of shape (k, m) that average over the few runs around each query."""
    squared = cdist(queries, points, "sqeuclidean")
    rank = min(_NEIGHBOURS + points.shape[1], len(points) - 1)
    radius = np.partition(squared, rank, axis=1)[:, rank, None] + _LEAST_SQUARED_DISTANCE
    weights = np.exp(-_FALL_OFF * squared / radius)
    return weights / weights.sum(axis=1, keepdims=True)


def _remoteness(queries: Array, points: Array) -> Array:
    """0 at a run, and about a half midway between the runs that enclose a query."""
    squared = cdist(queries, points, "sqeuclidean") + _LEAST_SQUARED_DISTANCE
    rank = min(points.shape[1], len(points) - 1)
    weights = (squared <= np.partition(squared, rank, axis=1)[:, rank, None]) / np.sqrt(squared)
    return 1 - weights.max(axis=1) / weights.sum(axis=1)


@dataclass(frozen=True, kw_only=True)
class Patch:
    """Aligned curves of m runs at n positions s, and what leaving each run out showed.

    Attributes
    ----------
    members : (m,), the runs' numbers in the surrogate
    points : (m, d), their places in the unit box
    time, value : (m, n)
    repeats_until : the end of the span, up to which a short curve repeats its last cycle; or None
    sizes : (m,), the RMS of each run, in whose units `spread` and `floor` are
    spread : (m, n), the band's half-width in value, per unit of the GP's std
    time_per_value : float, which turns that half-width into one in time
    lag : (m, anchors), a further half-width in time, per unit of the GP's std
    floor : (1, n) or (m, n), the half-width that the finite grid and the samples leave at a run
    errors : each (m,), of the curves around each run, from the gaps between runs
    floor_errors : (m,), and from the grid and the samples
    local_std : (m,), the GP's std around each run; `typical_std` is that over the whole patch
    """

    alignment: str
    scales: Scales
    marks: Marks
    repeats_until: float | None
    hyper: Hyperparameters
    details: tuple[tuple[Detail, Hyperparameters], ...]
    typical_std: float
    time_per_value: float
    members: Indices
    points: Array
    time: Array
    value: Array
    sizes: Array
    spread: Array
    lag: Array
    floor: Array
    errors: RunErrors
    floor_errors: Array
    local_std: Array

    @cached_property
    def _kriging(self) -> Interpolator:
        return self.hyper.kriging(self.points)

    @cached_property
    def _detail_krigings(self) -> list[tuple[Detail, Interpolator]]:
        return [(detail, hyper.kriging(self.points)) for detail, hyper in self.details]

    @cached_property
    def _table(self) -> AlignedTable:
        return AlignedTable(self.time, self.value, self.sizes, self.scales, self.marks)

    @cached_property
    def _usual_variance(self) -> Array:
        return _SHARED_VARIANCE * np.median(self.spread**2, axis=0)

    def _blocks(self, queries: Array) -> Iterator[tuple[Array, Array]]:
        """Monotone times and values, for a few queries at a time."""
        weights = self._kriging.weights(queries)[0]
        details = [(detail, own.weights(queries)[0]) for detail, own in self._detail_krigings]
        for start in range(0, len(queries), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            time, value = self._table.curves(weights[rows], [(d, own[rows]) for d, own in details])
            yield self._repeated(monotone(time), value)

    def _repeated(self, time: Array, value: Array) -> tuple[Array, Array]:
        if self.repeats_until is None or time[:, -1].min() >= self.repeats_until:
            return time, value
        first = self.marks.knots[-3]
        period = np.maximum(time[:, -1:] - time[:, first, None], TINY)
        needed = np.minimum((self.repeats_until - time[:, -1:]), _MOST_POSITIONS * period) / period
        copies = min(int(needed.max()) + 1, _MOST_POSITIONS // (time.shape[1] - first))
        later = [time[:, first + 1 :] + (copy + 1) * period for copy in range(copies)]
        return np.hstack([time, *later]), self._tiled(value, copies)

    def _tiled(self, along: Array, copies: int) -> Array:
        return np.concatenate([along, *[along[..., self.marks.knots[-3] + 1 :]] * copies], axis=-1)

    def is_in_order(self, queries: Array) -> np.ndarray:
        """False where one landmark has overtaken another, so that this is not what happens."""
        gaps = self._kriging.weights(queries)[0] @ np.diff(self.time[:, self.marks.knots])
        return gaps.min(axis=1) >= -_OVERTAKEN * np.ptp(self.time)

    def curves(self, queries: Array) -> Iterator[tuple[Array, Array]]:
        """For each query, the predicted curve as monotone times and values."""
        for time, value in self._blocks(queries):
            yield from zip(time, value, strict=True)

    def left_out(self) -> Iterator[tuple[tuple[Array, Array], tuple[Array, Array]]]:
        """For each run, its own curve, and what the other runs predict for it."""
        levels = grid_levels(self.points)

        def others(kriging: Interpolator) -> Array:
            if levels is None:
                return np.eye(len(self.points)) - kriging.leave_one_out()[0]
            return np.eye(len(self.points)) - leave_levels_out(kriging, levels)[0].sum(axis=0)

        details = [(detail, others(kriging)) for detail, kriging in self._detail_krigings]
        time, value = self._table.curves(others(self._kriging), details)
        for i in range(len(self.points)):
            own = self._repeated(self.time[i : i + 1], self.value[i : i + 1])
            guess = self._repeated(monotone(time[i : i + 1]), value[i : i + 1])
            yield (own[0][0], own[1][0]), (guess[0][0], guess[1][0])

    def means(self, axis: Array, queries: Array) -> Array:
        """Of shape (queries, times)."""
        result = np.empty((len(queries), len(axis)))
        for number, (time, value) in enumerate(self._blocks(queries)):
            start = number * _ROWS_AT_ONCE
            result[start : start + len(time)] = read_curves(axis, time, value)
        return result

    def _around(self, queries: Array) -> Array:
        return neighbour_weights(self.hyper.places(queries), self.hyper.places(self.points))

    def predict(self, axis: Array, queries: Array) -> Prediction:
        """Arrays of shape (queries, times)."""
        _, std = self._kriging.weights(queries)
        # Errors vary less over the box than a Gaussian kernel's std claims.
        std = np.maximum(std, np.sqrt(std * self.typical_std))
        neighbours = self._around(queries)
        sizes, variances = np.exp(neighbours @ np.log(self.sizes)), self.spread**2
        lags = self.lag**2
        lags = np.sqrt(neighbours @ lags + _SHARED_VARIANCE * np.median(lags, axis=0))
        result = np.empty((3, len(queries), len(axis)))
        for i, (time, value) in enumerate(self.curves(queries)):
            width = std[i] * np.sqrt(neighbours[i] @ variances + self._usual_variance)
            floor = neighbours[i] @ self.floor if len(self.floor) > 1 else self.floor[0]
            anchors = time[self.marks.anchors]
            lag = std[i] * np.interp(time, anchors, lags[i])
            if added := len(time) - len(width):
                copies = added // (len(width) - 1 - self.marks.knots[-3])
                width, floor = self._tiled(width, copies), self._tiled(floor, copies)
                lag *= np.maximum((time - time[0]) / (anchors[-1] - time[0]), 1)
            widths = lag + width * self.time_per_value, sizes[i] * (width + floor)
            band = band_in_time(axis, time, value, *widths)
            result[:, i] = band.mean, band.lower, band.upper
        return Prediction(*result)

    def errors_at(self, queries: Array, *, is_exact_at_runs: bool = True) -> RunErrors:
        """The estimated errors of the curve at each query."""
        neighbours, (_, std) = self._around(queries), self._kriging.weights(queries)
        gap, roots = std / np.exp(neighbours @ np.log(self.local_std)), np.sqrt(self.errors).T
        around, least = neighbours @ roots, np.full(len(queries), _AT_A_RUN)
        if is_exact_at_runs and len(self.points) > 1:
            scales = self.hyper.scales
            least = np.minimum(least, _remoteness(queries / scales, self.points / scales))
        gap = np.maximum(gap, least)
        total, shape, timing = gap * around.T**2
        floor = neighbours @ self.floor_errors
        return RunErrors(np.hypot(total, floor), np.hypot(shape, floor), timing)

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

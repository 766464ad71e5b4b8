"""One aligned model: some runs of one state, lined up, with the GP that combines them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from stiffscope.arrays import Array
from stiffscope.gp.kriging import Hyperparameters, Kriging
from stiffscope.gp.spectral import SpectralKriging
from stiffscope.surrogate.scales import TimeScale, ValueScale
from stiffscope.warping.prediction import Prediction, band_in_time, monotone, read_curves

# Few enough for their curves to stay in the processor's cache, and to need no fresh memory.
_ROWS_AT_ONCE = 4
# The weight falls to e^-3.5 at the run that is this many places, plus the dimensions, from nearest.
_NEIGHBOURS, _FALL_OFF = 2, 3.5
_SAME_POINT = 1e-12
# Each run gets this share of the usual variance, in case it was predicted well by luck.
_SHARED_VARIANCE = 0.5
# Beside a run the error falls with the GP's std, but it is not relied on below this share.
_AT_A_RUN = 0.1


def neighbour_weights(queries: Array, points: Array) -> Array:
    """Weights of shape (k, m) that average over the few runs around each query."""
    squared = cdist(queries, points, "sqeuclidean")
    rank = min(_NEIGHBOURS + points.shape[1], len(points) - 1)
    radius = np.partition(squared, rank, axis=1)[:, rank, None] + _SAME_POINT
    weights = np.exp(-_FALL_OFF * squared / radius)
    return weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True, kw_only=True)
class Patch:
    """Aligned curves of m runs at n positions s, and what leaving each run out showed.

    Attributes
    ----------
    members : (m,), the runs' numbers in the surrogate
    points : (m, d), their places in the unit box
    time, value : (m, n)
    sizes : (m,), the RMS of each run, in whose units `spread` and `floor` are
    spread : (m, n), the band's half-width in value, per unit of the GP's std
    time_per_value : float, which turns that half-width into one in time
    floor : (1, n) or (m, n), the half-width that the finite grid and the samples leave at a run
    errors : (m,), the relative error of the curves around each run, from the gaps between runs
    floor_errors : (m,), and from the grid and the samples
    local_std : (m,), the GP's std around each run; `typical_std` is that over the whole patch
    """

    alignment: str
    power: int
    value_scale: str
    hyper: Hyperparameters
    typical_std: float
    time_per_value: float
    members: NDArray[np.intp]
    points: Array
    time: Array
    value: Array
    sizes: Array
    spread: Array
    floor: Array
    errors: Array
    floor_errors: Array
    local_std: Array

    @cached_property
    def _kriging(self) -> Kriging | SpectralKriging:
        return self.hyper.kriging(self.points)

    @cached_property
    def _scales(self) -> tuple[TimeScale, ValueScale]:
        return TimeScale(self.time, self.power), ValueScale(
            self.value, self.sizes, self.value_scale
        )

    @cached_property
    def _tables(self) -> list[tuple[Array, Array]]:
        # Centred, so that large weights of both signs do not cancel the leading digits.
        time_scale, value_scale = self._scales
        tables = time_scale.apply(self.time), value_scale.apply(self.value)
        return [(table[0].copy(), table - table[0]) for table in tables]

    @cached_property
    def _usual_variance(self) -> Array:
        return _SHARED_VARIANCE * np.median(self.spread**2, axis=0)

    def _blocks(self, queries: Array) -> Iterator[tuple[Array, Array]]:
        """Monotone times and values, for a few queries at a time."""
        (time_scale, value_scale), weights = self._scales, self._kriging.weights(queries)[0]
        for start in range(0, len(queries), _ROWS_AT_ONCE):
            some = weights[start : start + _ROWS_AT_ONCE]
            time, value = (some @ offsets + base for base, offsets in self._tables)
            yield monotone(time_scale.undo(time)), value_scale.undo(value)

    def curves(self, queries: Array) -> Iterator[tuple[Array, Array]]:
        """For each query, the predicted curve as monotone times and values."""
        for time, value in self._blocks(queries):
            yield from zip(time, value, strict=True)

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
        result = np.empty((3, len(queries), len(axis)))
        for i, (time, value) in enumerate(self.curves(queries)):
            width = std[i] * np.sqrt(neighbours[i] @ variances + self._usual_variance)
            floor = neighbours[i] @ self.floor if len(self.floor) > 1 else self.floor[0]
            widths = width * self.time_per_value, sizes[i] * (width + floor)
            band = band_in_time(axis, time, value, *widths)
            result[:, i] = band.mean, band.lower, band.upper
        return Prediction(*result)

    def error_at(self, queries: Array) -> Array:
        """The estimated relative error of the curve at each query."""
        neighbours, (_, std) = self._around(queries), self._kriging.weights(queries)
        gap = std / np.exp(neighbours @ np.log(self.local_std))
        between = np.maximum(gap, _AT_A_RUN) * (neighbours @ np.sqrt(self.errors)) ** 2
        return np.hypot(between, neighbours @ self.floor_errors)

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

"""The fitted model of one state."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from stiffscope.arrays import Array
from stiffscope.gp.kriging import Hyperparameters, Kriging
from stiffscope.warping.prediction import Prediction, band_in_time, monotone

MAX_SOLVES = 500
INACCURATE = 0.01
_ROWS_AT_ONCE = 128


def neighbour_weights(queries: Array, points: Array) -> Array:
    """Weights of shape (k, m) that average over the few runs around each query."""
    squared = cdist(queries, points, "sqeuclidean")
    rank = min(2 + points.shape[1], len(points) - 1)
    radius = np.partition(squared, rank, axis=1)[:, rank, None] + 1e-12
    weights = np.exp(-3.5 * squared / radius)
    return weights / weights.sum(axis=1, keepdims=True)


class TimeScale:
    """What is interpolated in place of the elapsed time: itself, its logarithm or its inverse.

    A period often goes like 1/rate, which a GP learns far better as a frequency.
    """

    def __init__(self, time: Array, power: int) -> None:
        self.power, self._span = power, np.ptp(time)
        self._origin = time[0, 0] - 1e-6 * self._span

    def apply(self, time: Array) -> Array:
        elapsed = (time - self._origin) / self._span
        return np.log(elapsed) if self.power == 0 else elapsed if self.power == 1 else -1 / elapsed

    def undo(self, scaled: Array) -> Array:
        if self.power == 0:
            scaled = np.exp(np.minimum(scaled, 2))
        elif self.power == -1:
            scaled = -1 / np.minimum(scaled, -0.1)
        return self._origin + self._span * scaled

    def stretch(self, time: Array) -> Array:
        """The derivative of `undo`."""
        return self._span * ((time - self._origin) / self._span) ** (1 - self.power)


@dataclass(frozen=True)
class StateModel:
    """Aligned curves of m runs at n positions s, and what leaving each run out showed.

    Attributes
    ----------
    power : 1, 0 or -1, see `TimeScale`
    points : (m, d), the runs' places in the unit box
    time, value : (m, n)
    spread : (m, n), the band's half-width in value, per unit of the GP's std
    time_per_value : float, which turns that half-width into one in time
    floor : (n,), the half-width that the finite grid leaves even at a run
    errors : (m,), the estimated relative error around each run
    """

    alignment: str
    power: int
    hyper: Hyperparameters
    error_estimate: float
    typical_std: float
    time_per_value: float
    points: Array
    time: Array
    value: Array
    spread: Array
    floor: Array
    errors: Array

    @cached_property
    def _kriging(self) -> Kriging:
        return Kriging(self.points, self.hyper)

    @cached_property
    def _scale(self) -> TimeScale:
        return TimeScale(self.time, self.power)

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array]:
        # Centred, so that large weights of both signs do not cancel the leading digits.
        curves = np.hstack([self._scale.apply(self.time), self.value])
        # Each run gets a share of the usual spread, in case it was predicted well by luck.
        variances = self.spread**2
        return curves[0], curves - curves[0], variances + 0.5 * np.median(variances, axis=0)

    def curves(self, queries: Array) -> Iterator[tuple[Array, Array]]:
        """For each query, the predicted curve as monotone times and values."""
        base, offsets, _ = self._tables
        for start in range(0, len(queries), _ROWS_AT_ONCE):
            weights, _ = self._kriging.weights(queries[start : start + _ROWS_AT_ONCE])
            time, value = np.hsplit(base + weights @ offsets, 2)
            yield from zip(monotone(self._scale.undo(time)), value, strict=True)

    def predict(self, axis: Array, queries: Array) -> Prediction:
        """Arrays of shape (queries, times)."""
        _, std = self._kriging.weights(queries)
        # Errors vary less over the box than a Gaussian kernel's std claims.
        std = np.maximum(std, np.sqrt(std * self.typical_std))
        neighbours = neighbour_weights(queries, self.points)
        result = np.empty((3, len(queries), len(axis)))
        for i, (time, value) in enumerate(self.curves(queries)):
            width = std[i] * np.sqrt(neighbours[i] @ self._tables[2])
            band = band_in_time(axis, time, value, width * self.time_per_value, width + self.floor)
            result[:, i] = band.mean, band.lower, band.upper
        return Prediction(*result)

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

"""Short intervals of time, and bounds on the states within them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import move_origins
from stiffscope.language.intervals import Interval

# Near t = 0 floats are far finer than anything worth resolving. This is a share of the span.
FINEST_SHARE = 1e-20
_FINEST_ULPS = 4  # A narrower cell has no times inside it to split at.


class Subintervals(NamedTuple):
    """In order of time. None of them crosses a step of the solver."""

    left: Array
    right: Array

    @classmethod
    def between(cls, edges: Array) -> "Subintervals":
        return cls(edges[:-1], edges[1:])

    @property
    def size(self) -> int:
        return len(self.left)

    @property
    def width(self) -> Array:
        return self.right - self.left

    @property
    def middle(self) -> Array:
        return self.left + self.width / 2

    def only(self, chosen: slice | np.ndarray) -> "Subintervals":
        return Subintervals(self.left[chosen], self.right[chosen])

    def divisible(self, span: float) -> np.ndarray:
        ulps = np.spacing(np.abs(self.middle))
        return self.width > np.maximum(_FINEST_ULPS * ulps, FINEST_SHARE * span)

    def split(self, parts: int) -> "Subintervals":
        edges = self.left[:, None] + self.width[:, None] * (np.arange(parts + 1) / parts)
        edges[:, -1] = self.right
        return Subintervals(edges[:, :-1].ravel(), edges[:, 1:].ravel())


class Path:
    """Some of the states along a stretch. Without states, it needs no stretch."""

    def __init__(self, curve: PPoly | None, states: Sequence[int]) -> None:
        self._states = list(states)
        if self._states:
            assert curve is not None
            self._count = curve.c.shape[2]
            self._curve = PPoly.construct_fast(curve.c.take(self._states, axis=2), curve.x)

    def at(self, times: Array | float) -> dict[int, Array]:
        return dict(zip(self._states, self._curve(times).T, strict=True)) if self._states else {}

    def floats_at(self, time: float) -> dict[int, float]:
        values = self._curve(time).tolist() if self._states else []
        return dict(zip(self._states, values, strict=True))

    def bounds(self, cells: Subintervals) -> dict[int, Interval]:
        """On state i, and as state n + i on its slope, from the Taylor series at the middle."""
        if not self._states:
            return {}
        breaks, middle, radius = self._curve.x, cells.middle, cells.width / 2
        pieces = np.searchsorted(breaks[1:-1], middle, side="right")
        series = self._curve.c[:, pieces].transpose(0, 2, 1).copy()
        move_origins(series, middle - breaks[pieces])
        slopes = series[:-1] * np.arange(len(series) - 1, 0, -1)[:, None, None]
        bounds = {}
        for offset, coefficients in ((0, series), (self._count, slopes)):
            centre, reach = coefficients[-1], np.zeros_like(series[0])
            for size in np.abs(coefficients[:-1]):
                reach = (reach + size) * radius
            for i, low, high in zip(self._states, centre - reach, centre + reach, strict=True):
                bounds[offset + i] = low, high
        return bounds

"""The time axis on which curves are learned and scored: linear or logarithmic."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from stiffscope.arrays import Array, within
from stiffscope.curves import (
    distinct,
    piece_nodes,
    quintic_pieces,
)
from stiffscope.jumps import up_to
from stiffscope.problems.trajectory import Trajectory

# A log axis from t = 0 begins by this share of the end, so that it shows at least two decades; and
# before any state has changed by this share of its range.
_LATEST_START_SHARE = 0.01
_VISIBLE_CHANGE_SHARE = 0.01
# A step that is short in t may span decades, where one quintic in log t would not follow it.
_LEAST_LOG_PIECES = 200


@dataclass(frozen=True)
class Clock:
    """Maps t to u = t, or to u = log10(t + offset), where the offset keeps t = 0 on the axis."""

    start: float
    end: float
    log: bool = False
    offset: float = 0.0

    @classmethod
    def logarithmic(cls, start: float, end: float, runs: Sequence[Trajectory]) -> "Clock":
        """From 0, the axis begins a decade or so before any state has moved by 1%."""
        if start > 0:
            return cls(start, end, True)
        first = end * _LATEST_START_SHARE
        for run in runs:
            for state in run.states:
                change = np.abs(run[state] - run[state][0])
                moved = (change > _VISIBLE_CHANGE_SHARE * np.ptp(run[state])) & (run.t > 0)
                if moved.any():
                    first = min(first, run.t[np.argmax(moved)])
        return cls(start, end, True, 10.0 ** math.floor(math.log10(first) - 0.5))

    @property
    def span(self) -> tuple[float, float]:
        """The ends of the time span, in u."""
        return float(self.to_axis(self.start)), float(self.to_axis(self.end))

    def to_axis(self, t: ArrayLike) -> Array:
        times = np.asarray(t, dtype=float)
        return np.log10(times + self.offset) if self.log else times

    def from_axis(self, u: ArrayLike) -> Array:
        axis = np.asarray(u, dtype=float)
        return 10.0 ** np.minimum(axis, 300) - self.offset if self.log else axis

    def checked(self, times: ArrayLike) -> Array:
        """Users' times on the axis. Times outside the span are refused."""
        return self.to_axis(within(times, self.start, self.end, "t"))

    def grid(self, count: int) -> Array:
        """Times that are equally spaced on the axis."""
        if self.log:
            return np.geomspace(self.start or self.offset, self.end, count)
        return np.linspace(self.start, self.end, count)

    def curve(self, run: Trajectory, state: str, *, beyond: bool = False) -> PPoly:
        """One state as a piecewise polynomial in u, over the span or also `beyond` its end."""
        curve = up_to(
            run.curve(state), self.start, max(self.end, run.t[-1]) if beyond else self.end
        )
        if not self.log:
            return curve
        steps = self.to_axis(curve.x)
        breaks = distinct(np.union1d(steps, np.linspace(steps[0], steps[-1], _LEAST_LOG_PIECES)))
        return quintic_pieces(breaks, curve(self.from_axis(piece_nodes(breaks))))

"""What is interpolated in place of time and of value."""

from typing import NamedTuple

import numpy as np

from stiffscope.arrays import TINY, Array, Indices

POWERS = (1, 0, -1)
VALUE_SCALES = ("linear", "logarithmic", "by size")

_HEAD_START = 1e-6  # of the span, which keeps the logarithm of the first time finite
# A prediction that is far off must still be finite: at most e² or ten spans, and 1e200.
_LATEST_LOG, _LATEST_INVERSE, _LARGEST_LOG = 2, -0.1, 460
# A logarithm sees down to this share of the smallest run's size. Below lies the solver's noise.
_LOG_DEPTH = 1e-6
_LARGEST_CHANGE = 50  # of a logarithm, which keeps its exponential finite
# No cycle is predicted to be more than this many times longer, or shorter, than in any run.
_EXTRAPOLATED = 3


class TimeScale:
    """The elapsed time itself, its logarithm or its inverse, for the power 1, 0 or -1.

    A period often goes like 1/rate, which a GP learns far better as a frequency.
    """

    def __init__(self, time: Array, power: int) -> None:
        self.power, self._span = power, np.ptp(time)
        self._origin = time[0, 0] - _HEAD_START * self._span

    def apply(self, time: Array) -> Array:
        elapsed = (time - self._origin) / self._span
        if self.power == 1:
            return elapsed
        return np.log(elapsed) if self.power == 0 else -1 / elapsed

    def undo(self, scaled: Array) -> Array:
        if self.power == 0:
            scaled = np.exp(np.minimum(scaled, _LATEST_LOG))
        elif self.power == -1:
            scaled = -1 / np.minimum(scaled, _LATEST_INVERSE)
        return self._origin + self._span * scaled

    def stretch(self, time: Array) -> Array | float:
        """The derivative of `undo`."""
        if self.power == 1:
            return self._span
        elapsed = time - self._origin
        return elapsed if self.power == 0 else elapsed * elapsed / self._span

    def delays(self, time: Array, scaled_change: Array) -> Array:
        """What a small change on this scale does to the runs' times."""
        return scaled_change * self.stretch(time)


class Stretches(NamedTuple):
    """For each position: between which two of some `marks` it lies, and how far along."""

    number: Indices
    share: Array

    @classmethod
    def of(cls, rising: Array, marks: Indices) -> "Stretches":
        """The share is measured in `rising`, whose last axis runs over the positions."""
        number = np.searchsorted(marks[1:-1], np.arange(rising.shape[-1]), side="right")
        ends = rising[..., marks]
        widths = np.maximum(np.diff(ends), TINY)
        return cls(number, (rising - ends[..., number]) / widths[..., number])

    def between(self, at_marks: Array) -> Array:
        """What is known at the marks, at every position."""
        return at_marks[..., self.number] + self.share * np.diff(at_marks)[..., self.number]


class CycleScale:
    """Each position's share of its cycle; and in extra last columns, how long each cycle lasts.

    So a late first spike is one wrong number, and does not distort the cycles after it. The `power`
    is that of `TimeScale`, and applies to the durations.
    """

    def __init__(self, time: Array, power: int, anchors: Indices) -> None:
        self.power, self._anchors, self._start = power, anchors, time[0, 0]
        self._cycles = Stretches.of(time, anchors)
        durations = np.diff(time[:, anchors])
        self._unit = np.median(durations, axis=0)
        relative = durations / self._unit
        # On a linear scale a duration may well shrink to nothing, as when two events meet.
        shortest = relative.min(axis=0) / _EXTRAPOLATED * (power != 1)
        self._limits = shortest, relative.max(axis=0) * _EXTRAPOLATED

    def _scaled(self, relative: Array) -> Array:
        return np.log(relative) if self.power == 0 else self.power * relative**self.power

    def apply(self, time: Array) -> Array:
        relative = np.diff(time[:, self._anchors]) / self._unit
        return np.hstack([self._cycles.share, self._scaled(relative)])

    def _in_time(self, shares: Array, durations: Array) -> Array:
        at_anchors = np.pad(durations.cumsum(axis=1), [(0, 0), (1, 0)])
        return self._cycles._replace(share=shares).between(at_anchors)

    def undo(self, scaled: Array) -> Array:
        shares, durations = np.hsplit(scaled, [len(self._cycles.number)])
        durations = np.clip(durations, *map(self._scaled, self._limits))
        relative = np.exp(durations) if self.power == 0 else (self.power * durations) ** self.power
        return self._start + self._in_time(np.clip(shares, 0, 1), relative * self._unit)

    def delays(self, time: Array, scaled_change: Array) -> Array:
        shares, changes = np.hsplit(scaled_change, [len(self._cycles.number)])
        durations = np.diff(time[:, self._anchors])
        longer = changes * self._unit * (durations / self._unit) ** (1 - self.power)
        within = shares * durations[:, self._cycles.number]
        return within + self._in_time(self._cycles.share, longer)


class ValueScale:
    """The values themselves; their logarithms; or each run over its size, with the log of that.

    The size is an extra last column.
    """

    def __init__(self, value: Array, sizes: Array, kind: str) -> None:
        self.kind, self._sizes = kind, sizes[:, None]
        self._sign = 1.0 if value.sum() >= 0 else -1.0
        depth = _LOG_DEPTH * sizes.min()
        lowest = (self._sign * value).min() if kind == "logarithmic" else 0.0
        self._shift = 0.0 if lowest > depth else depth
        self.is_possible = lowest > -depth / 2

    def apply(self, value: Array) -> Array:
        if self.kind == "linear":
            return value
        if self.kind == "logarithmic":
            return np.log(self._sign * value + self._shift)
        return np.hstack([value / self._sizes, np.log(self._sizes)])

    def undo(self, scaled: Array) -> Array:
        if self.kind == "linear":
            return scaled
        if self.kind == "logarithmic":
            return self._sign * (np.exp(np.minimum(scaled, _LARGEST_LOG)) - self._shift)
        return scaled[:, :-1] * np.exp(np.minimum(scaled[:, -1:], _LARGEST_LOG))

    def change(self, value: Array, scaled_change: Array) -> Array:
        """What a change on this scale does to the runs' values, at most."""
        if self.kind == "linear":
            return scaled_change
        if self.kind == "logarithmic":
            growth = np.expm1(np.minimum(np.abs(scaled_change), _LARGEST_CHANGE))
            return (value + self._sign * self._shift) * np.copysign(growth, scaled_change)
        return self._sizes * scaled_change[:, :-1] + value * scaled_change[:, -1:]

"""Predictions, and the way from curves over s back to physical time."""

from dataclasses import dataclass

import numpy as np

from stiffscope.arrays import TINY, Array
from stiffscope.metrics import relative_error

Z_95 = 1.959964  # standard deviations either side that hold 95% of a normal distribution
# Beside an interval this many times longer or shorter, a cubic would overshoot.
_MAX_WIDTH_RATIO = 10
# Above this relative error, cubic reading changes nothing that matters.
_MAX_ERROR_FOR_CUBIC = 0.01


@dataclass(frozen=True)
class Prediction:
    """A mean with its 95% band. All three arrays have the same shape."""

    mean: Array
    lower: Array
    upper: Array


def monotone(time: Array) -> Array:
    """Halfway between the tightest non-decreasing curves above and below, along the last axis."""
    if (time[..., 1:] >= time[..., :-1]).all():
        return time
    above = np.maximum.accumulate(time, axis=-1)
    below = np.minimum.accumulate(time[..., ::-1], axis=-1)[..., ::-1]
    return (above + below) / 2


def read_curve(times: Array, time: Array, value: Array) -> Array:
    """The curve through (time, value) at `times`: cubic where it is resolved, else linear."""
    return read_curves(times, time[None], value[None])[0]


def read_curves(times: Array, time: Array, value: Array) -> Array:
    """`read_curve` for each row of `time` and `value`, all at once."""
    rows, last = len(time), time.shape[1] - 1
    i = np.array([row[1:-1].searchsorted(times, side="right") for row in time])
    has_before, has_after = i > 0, i < last - 1
    i += (np.arange(rows) * (last + 1)).reshape(rows, *[1] * np.ndim(times))
    four = (i - has_before, i, i + 1, i + 1 + has_after)
    time, value = time.ravel(), value.ravel()
    t_before, t0, t1, t_after = (time.take(index) for index in four)
    x_before, x0, x1, x_after = (value.take(index) for index in four)

    width, rise = np.maximum(t1 - t0, TINY), x1 - x0
    u = np.minimum(np.maximum(times - t0, 0), width) / width
    # Neville's scheme, with the neighbouring intervals measured in units of this one.
    widest = _MAX_WIDTH_RATIO * width
    a, b = np.minimum(t0 - t_before, widest) / width, np.minimum(t_after - t1, widest) / width
    even = (np.minimum(a, b) > 1 / _MAX_WIDTH_RATIO) & (np.maximum(a, b) < _MAX_WIDTH_RATIO)
    a[~even] = b[~even] = 1
    left = (rise - (x0 - x_before) / a) / (1 + a)
    right = ((x_after - x1) / b - rise) / (1 + b)
    bend = left + (right - left) * (u + a) / (1 + a + b)
    limit = 2 * np.minimum(np.abs(left), np.abs(right))
    return x0 + u * (rise - (1 - u) * even * np.minimum(np.maximum(bend, -limit), limit))


def read_for_scoring(times: Array, time: Array, value: Array, truth: Array) -> Array:
    """`read_curve` for each row, or the quicker linear reading where the error is large anyway."""
    rows = list(zip(time, value, strict=True))
    linear = np.array([np.interp(times, *row) for row in rows])
    if relative_error(linear, truth) > _MAX_ERROR_FOR_CUBIC:
        return linear
    return np.array([read_curve(times, *row) for row in rows])


def band_in_time(
    times: Array, time: Array, value: Array, time_width: Array, value_width: Array
) -> Prediction:
    """Read a curve (time(s), value(s)) at `times`, with half-widths for both of its coordinates.

    An uncertain time lets any value reached within that much time apply, which is what widens
    the band at a jump.
    """
    time = monotone(time)
    slack = np.interp(times, time, time_width)
    early, late = times - slack, times + slack
    reached = np.interp([early, times, late], time, value)
    lowest, highest = reached.min(axis=0), reached.max(axis=0)
    first, last = np.searchsorted(time, early), np.searchsorted(time, late)
    if (wide := last > first).any():
        windows = np.column_stack([first[wide], last[wide]]).ravel()
        padded = np.append(value, value[-1])
        lowest[wide] = np.minimum(lowest[wide], np.minimum.reduceat(padded, windows)[::2])
        highest[wide] = np.maximum(highest[wide], np.maximum.reduceat(padded, windows)[::2])
    mean, width = read_curve(times, time, value), np.interp(times, time, value_width)
    below, above = reached[1] - lowest, highest - reached[1]
    return Prediction(mean, mean - np.hypot(width, below), mean + np.hypot(width, above))

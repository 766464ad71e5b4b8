"""Predictions, and the way from curves over s back to physical time."""

from dataclasses import dataclass

import numpy as np

from stiffscope.arrays import Array

Z_95 = 1.959964


@dataclass(frozen=True)
class Prediction:
    """A mean with its 95% band. All three arrays have the same shape."""

    mean: Array
    lower: Array
    upper: Array


def monotone(time: Array) -> Array:
    """Halfway between the tightest non-decreasing curves above and below, along the last axis."""
    above = np.maximum.accumulate(time, axis=-1)
    below = np.minimum.accumulate(time[..., ::-1], axis=-1)[..., ::-1]
    return (above + below) / 2


def band_in_time(
    times: Array, time: Array, value: Array, time_width: Array, value_width: Array
) -> Prediction:
    """Read a curve (time(s), value(s)) at `times`, with half-widths for both of its coordinates.

    An uncertain time lets any value reached within that much time apply, which is what widens
    the band at a jump.
    """
    time = monotone(time)
    mean = np.interp(times, time, value)
    slack = np.interp(times, time, time_width)
    early, late = times - slack, times + slack
    ends = np.interp(early, time, value), np.interp(late, time, value)
    lowest, highest = np.minimum(np.minimum(*ends), mean), np.maximum(np.maximum(*ends), mean)
    first, last = np.searchsorted(time, early), np.searchsorted(time, late)
    if (wide := last > first).any():
        windows = np.column_stack([first[wide], last[wide]]).ravel()
        padded = np.append(value, value[-1])
        lowest[wide] = np.minimum(lowest[wide], np.minimum.reduceat(padded, windows)[::2])
        highest[wide] = np.maximum(highest[wide], np.maximum.reduceat(padded, windows)[::2])
    width = np.interp(times, time, value_width)
    return Prediction(
        mean, mean - np.hypot(width, mean - lowest), mean + np.hypot(width, highest - mean)
    )

"""The turning points of a curve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly
from scipy.signal import find_peaks

from stiffscope.arrays import Array

PROMINENCE = 1e-3


class Extrema(NamedTuple):
    times: Array
    signs: Array  # +1 for a maximum, -1 for a minimum
    prominences: Array  # in the units of the curve


def find_extrema(
    curve: PPoly, prominence: float = PROMINENCE, *, open_start: bool = True
) -> Extrema:
    """Interior extrema that stand out by `prominence` times the curve's range.

    Solver noise makes false extrema on flat stretches, hence the threshold. An extremum just
    inside an end has had no time to stand out. If the curve runs cleanly from it to that end, it
    is judged by its other side alone; at the start, only with `open_start`.
    """
    t = np.append(np.column_stack([curve.x[:-1], (curve.x[1:] + curve.x[:-1]) / 2]), curve.x[-1])
    x = curve(t)
    noise = max(1e-9 * np.abs(x).max(), 1e-300)
    least = max(prominence * np.ptp(x), noise)
    found = []
    for sign in (1, -1):
        padded = np.pad(sign * x, 1, mode="edge")
        for end, inward in [(-1, sign * x[::-1]), (0, sign * x)][: 1 + open_start]:
            if inward[np.argmax(np.diff(inward) < 0)] - inward[0] > max(1e-3 * least, noise):
                padded[end] = inward.min()
        peaks, properties = find_peaks(padded, prominence=least)
        found.append([peaks - 1, np.full(len(peaks), sign), properties["prominences"]])
    table = np.hstack(found)
    index, signs, prominences = table[:, np.argsort(table[0])]
    around = index.astype(int)
    times = refine_roots(lambda t: curve(t, 1), t[around - 1], t[around + 1], signs)
    return Extrema(times, signs, prominences)


def refine_roots(
    function: Callable[[Array], Array], left: Array, right: Array, signs: Array
) -> Array:
    """Close in on a root in every bracket at once. `signs` are those at the left ends."""
    fractions = np.arange(1, 32) / 32
    width = right - left
    for _ in range(7):
        before = signs[:, None] * function(left[:, None] + width[:, None] * fractions) > 0
        width = width / 32
        left = left + width * before.sum(axis=1)
    return left + width / 2

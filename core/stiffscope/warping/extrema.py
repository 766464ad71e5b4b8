"""The turning points of a curve."""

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


def find_extrema(curve: PPoly, prominence: float = PROMINENCE) -> Extrema:
    """Interior extrema that stand out by `prominence` times the curve's range.

    Solver noise makes false extrema on flat stretches, hence the threshold.
    """
    t = np.sort(np.append(curve.x, (curve.x[1:] + curve.x[:-1]) / 2))
    x = curve(t)
    least = max(prominence * np.ptp(x), 1e-9 * np.abs(x).max(), 1e-300)
    found = [
        (i, sign, height)
        for sign in (1, -1)
        for i, height in zip(*_peaks(sign * x, least), strict=True)
    ]
    index, signs, prominences = np.array(sorted(found)).reshape(-1, 3).T
    around = index.astype(int)
    return Extrema(_refine(curve, t[around - 1], t[around + 1], signs), signs, prominences)


def _peaks(x: Array, least: float) -> tuple[Array, Array]:
    # A peak just inside an end has had no time to fall. If it falls cleanly all the way to that
    # end, it is judged by its other side alone.
    padded = np.pad(x, 1, mode="edge")
    for end, inward in ((0, x), (-1, x[::-1])):
        top = np.argmax(np.diff(inward) < 0)
        if inward[top] - inward[0] > 1e-3 * least:
            padded[end] = x.min()
    peaks, properties = find_peaks(padded, prominence=least)
    return peaks - 1, properties["prominences"]


def _refine(curve: PPoly, left: Array, right: Array, signs: Array) -> Array:
    """Close in on the root of the slope in every bracket at once, 32 ways per round."""
    fractions = np.linspace(0, 1, 33)
    width = right - left
    for _ in range(7):
        rising = signs[:, None] * curve(left[:, None] + width[:, None] * fractions[1:-1], 1) > 0
        width = width / 32
        left = left + width * rising.sum(axis=1)
    return left + width / 2

"""The turning points of a curve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly
from scipy.signal import find_peaks

from stiffscope.arrays import TINY, Array

# Of the curve's range. Lower keeps fainter extrema, and with them more of the solver's noise.
PROMINENCE = 1e-3
# A curve that varies by less than this share of its size holds only the solver's noise.
SOLVER_NOISE_SHARE = 1e-9
# An extremum beside an end must clear that end by this share of the prominence.
_END_CLEARANCE_SHARE = 1e-3
# Seven rounds of 32 sections narrow a bracket by 3e-11, in few calls.
_BRACKET_SECTIONS = 32
_BRACKET_ROUNDS = 7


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
    noise = max(SOLVER_NOISE_SHARE * np.abs(x).max(), TINY)
    least = max(prominence * np.ptp(x), noise)
    found = []
    for sign in (1, -1):
        upright = sign * x
        padded = np.pad(upright, 1, mode="edge")
        clearance = max(_END_CLEARANCE_SHARE * least, noise)
        if _first_rise(upright[::-1]) > clearance:
            padded[-1] = upright.min()
        if open_start and _first_rise(upright) > clearance:
            padded[0] = upright.min()
        peaks, properties = find_peaks(padded, prominence=least)
        found.append([peaks - 1, np.full(len(peaks), sign), properties["prominences"]])
    table = np.hstack(found)
    index, signs, prominences = table[:, np.argsort(table[0])]
    around = index.astype(int)
    times = refine_roots(lambda t: curve(t, 1), t[around - 1], t[around + 1], signs)
    return Extrema(times, signs, prominences)


def _first_rise(x: Array) -> float:
    """How far the samples climb before they first fall."""
    return x[np.argmax(np.diff(x) < 0)] - x[0]


def refine_roots(
    function: Callable[[Array], Array], left: Array, right: Array, signs: Array
) -> Array:
    """Close in on a root in every bracket at once. `signs` are those at the left ends."""
    fractions = np.arange(1, _BRACKET_SECTIONS) / _BRACKET_SECTIONS
    width = right - left
    for _ in range(_BRACKET_ROUNDS):
        before = signs[:, None] * function(left[:, None] + width[:, None] * fractions) > 0
        width = width / _BRACKET_SECTIONS
        left = left + width * before.sum(axis=1)
    return left + width / 2

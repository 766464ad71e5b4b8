"""Finding a curve's jumps, and making them ramps that arc length can walk up."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import cropped, expanded_at, piece_ends

# A smaller step, as a share of the curve's range, is what fitting pieces one by one leaves.
_LEAST_JUMP_OF_RANGE = 1e-7
_LEAST_JUMP_OF_SIZE = 1e-13  # for a flat curve, whose whole range is rounding
# A ramp's width, as a share of the span. It is far too short to see, yet holds enough floats to
# tell ten million heights apart.
_RAMP_SHARE = 1e-9
_LEAST_RAMP_ULPS = 64  # Far from t = 0, that share could be less than one float.
# Of the span. An extremum that is found within ten ramps' widths of a corner is that corner.
_SNAP_SHARE = 1e-8


class Ramps(NamedTuple):
    """A continuous curve, and the times at which each of its ramps starts and ends."""

    curve: PPoly
    starts: Array
    ends: Array


def jump_times(curve: PPoly) -> Array:
    steps = np.abs(curve.c[-1, 1:] - piece_ends(curve)[:-1])
    least = (
        _LEAST_JUMP_OF_RANGE * np.ptp(curve.c[-1]) + _LEAST_JUMP_OF_SIZE * np.abs(curve.c[-1]).max()
    )
    return curve.x[1:-1][steps > least]


def ramped(curve: PPoly, times: Array, span: float) -> Ramps:
    """The curve with a steep ramp just before each of these times, then its new value up to it.

    So the instant itself has the value after the jump, even if its time is a little off.
    """
    times = np.unique(times[(times > curve.x[0]) & (times <= curve.x[-1])])
    room = np.diff(times, prepend=curve.x[0]) / 4
    least = _LEAST_RAMP_ULPS * np.spacing(np.abs(times))
    widths = np.minimum(np.maximum(_RAMP_SHARE * span, least), room)
    times, widths = times[room > least / 8], widths[room > least / 8]
    starts, ends = times - 2 * widths, times - widths
    if not len(times):
        return Ramps(curve, starts, ends)

    coming = np.minimum(np.searchsorted(times, curve.x, side="right"), len(times) - 1)
    is_covered = (curve.x >= starts[coming]) & (curve.x < times[coming])
    breaks = np.unique(np.concatenate([curve.x[~is_covered], starts, ends, times]))
    coefficients = expanded_at(curve, breaks[:-1])
    ramps, before, after = np.searchsorted(breaks, starts), curve(starts), curve(times)
    coefficients[:, np.concatenate([ramps, ramps + 1])] = 0
    coefficients[-2, ramps] = (after - before) / (ends - starts)
    coefficients[-1, ramps], coefficients[-1, ramps + 1] = before, after
    return Ramps(PPoly.construct_fast(coefficients, breaks), starts, ends)


def snapped(times: Array, corners: Array, span: float) -> Array:
    """Times that lie beside the corner of a ramp move onto it."""
    if not len(corners) or not len(times):
        return times
    after = np.clip(np.searchsorted(corners, times), 1, len(corners) - 1)
    is_nearer_before = times - corners[after - 1] < corners[after] - times
    nearest = np.where(is_nearer_before, corners[after - 1], corners[after])
    return np.where(np.abs(nearest - times) <= _SNAP_SHARE * span, nearest, times)


def up_to(curve: PPoly, start: float, end: float) -> PPoly:
    """`cropped`, but a jump at the new end stays, as a last piece of no width."""
    part = cropped(curve, start, end)
    if end >= curve.x[-1] or end not in curve.x or end not in jump_times(curve):
        return part
    last = np.zeros((len(part.c), 1))
    last[-1] = curve(end)
    return PPoly.construct_fast(np.hstack([part.c, last]), np.append(part.x, end))

"""How far a curve through samples may be from the truth: between them, and by their noise."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import maximum_filter1d, median_filter

from stiffscope.arrays import TINY, Array
from stiffscope.curves import interpolate
from stiffscope.problems.clock import Clock
from stiffscope.problems.trajectory import Trajectory

# Where a curve is resolved, the error of the cubic is about its distance from a quintic.
_BEYOND_QUINTIC = 1.5
# Where it is not, the error is this share of the miss in predicting a sample from its neighbours.
_UNRESOLVED = 0.6
_ROUGH_MISS = 0.4  # of the rise between samples: a miss this large means "not resolved at all"
_FEWEST_FOR_QUINTIC = 6
# Times the neighbours' slope; and the error then, as a share of the rise.
_SUDDEN, _ANYWHERE = 3, 0.25
_NOISE_WINDOW = 41  # samples, enough for a median to pass over a jump
_MEDIAN_OF_NORMAL = 0.6745  # of its absolute value, in standard deviations
# Higher differences of a smooth curve shrink. Those of noise keep at least this share.
_NOISE_KEEPS = 0.6
_FEWEST_FOR_NOISE = 15  # samples; in fewer, noise cannot be told from a curve


class Doubt(NamedTuple):
    """One standard error for each interval between the `times`, which are on the clock's axis."""

    times: Array
    between: Array
    noise: Array

    def at(self, times: Array) -> Array:
        i = np.clip(np.searchsorted(self.times, times, side="right") - 1, 0, len(self.noise) - 1)
        share = np.clip((times - self.times[i]) / np.diff(self.times).clip(TINY)[i], 0, 1)
        return np.hypot(self.between[i] * 2 * np.sqrt(share * (1 - share)), self.noise[i])

    def rms(self) -> tuple[float, float]:
        """Over the span: of interpolating, and of noise."""
        shares = np.diff(self.times) / np.ptp(self.times)
        return float(np.sqrt(shares @ self.between**2 / 2)), float(np.sqrt(shares @ self.noise**2))


def _misses(t: Array, x: Array, reach: int) -> tuple[Array, Array]:
    """How far each inner sample is from the polynomial through `reach` others on each side.

    The second result is that in units of what noise of size 1 would give.
    """
    windows = np.lib.stride_tricks.sliding_window_view
    times, values = windows(t, 2 * reach + 1), windows(x, 2 * reach + 1)
    places = (times - times[:, reach, None]) / (times[:, -1:] - times[:, :1])
    weights = np.ones_like(places)
    for j in range(2 * reach + 1):
        gaps = places - places[:, j, None]
        gaps[:, j] = 1
        weights /= gaps
    weights /= weights[:, reach, None]
    miss = np.abs((weights * (values - values[:, reach, None])).sum(axis=1))
    gain = np.linalg.norm(weights, axis=1)
    # Uneven steps can make the polynomial swing, which says nothing about the curve.
    return miss / np.maximum(gain / np.sqrt(2), 1), miss / gain


def _of_smooth_part(t: Array, x: Array) -> tuple[Array, Array]:
    rises, noise = np.abs(np.diff(x)), np.zeros(len(t) - 1)
    if len(t) < 3:
        return _UNRESOLVED * _ROUGH_MISS * rises, noise
    reach = 2 if len(t) >= 5 else 1
    miss, in_noise_units = _misses(t, x, reach)
    padded = np.pad(miss, reach, mode="edge")
    nearby = np.maximum(padded[1:], padded[:-1])
    roughness = np.minimum(nearby / (_ROUGH_MISS * maximum_filter1d(rises, 3) + TINY), 1)
    between = _UNRESOLVED * nearby
    if len(t) >= _FEWEST_FOR_QUINTIC:
        middles = (t[1:] + t[:-1]) / 2
        apart = np.abs(make_interp_spline(t, x, k=5)(middles) - interpolate(t, x)(middles))
        between = np.clip(_BEYOND_QUINTIC * apart, between * roughness**3, between)
    # A rise far steeper than those beside it may have happened anywhere between its two samples.
    slopes = np.pad(rises / np.diff(t), 1)
    beside = np.maximum(slopes[:-2], slopes[2:]) * np.diff(t)
    suddenness = np.maximum(rises - _SUDDEN * beside, 0) / (rises + TINY)
    between = np.maximum(between, _ANYWHERE * rises * suddenness**2)
    if len(t) >= _FEWEST_FOR_NOISE:
        low, high = (
            np.pad(median_filter(misses, _NOISE_WINDOW, mode="mirror"), (pad, pad - 1), mode="edge")
            for misses, pad in ((in_noise_units, 2), (_misses(t, x, 3)[1], 3))
        )
        noise = np.where(high > _NOISE_KEEPS * low, high / _MEDIAN_OF_NORMAL, 0)
    return np.maximum(between - 2 * noise, 0), noise


def doubt_of(run: Trajectory, state: str, clock: Clock) -> Doubt:
    t, x = run.t, run[state]
    between, noise = np.zeros((2, len(t) - 1))
    is_new = np.diff(t) > 0
    if is_new.mean() <= 0.5:  # Every row is written twice.
        t, x = t[np.append(is_new, True)], x[np.append(is_new, True)]
        between, noise = _of_smooth_part(t, x)
    else:
        for rows in np.split(np.arange(len(t)), np.flatnonzero(~is_new) + 1):
            if len(rows) > 1:
                between[rows[:-1]], noise[rows[:-1]] = _of_smooth_part(t[rows], x[rows])
    return Doubt(clock.to_axis(np.clip(t, clock.start, clock.end)), between, noise)

"""Piecewise polynomials: the one form in which solutions and sampled data travel."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PPoly

from stiffscope.arrays import Array, finite_array
from stiffscope.errors import StiffscopeError

# The narrowest piece: relative to its time, and, near t = 0, relative to the span.
_SAME_TIME, _NO_TIME = 1e-13, 1e-30
_LOBATTO = (1 - np.cos(np.linspace(0, np.pi, 6))) / 2
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_LOBATTO[1:], 6)[:, :-1])


def quintic_nodes(breaks: Array) -> Array:
    """The 5n + 1 points at which `quintic_through` needs values, for n pieces."""
    inner = breaks[:-1, None] + np.diff(breaks)[:, None] * _LOBATTO[:-1]
    return np.append(inner.ravel(), breaks[-1])


def quintic_through(breaks: Array, values: Array) -> PPoly:
    """The continuous piecewise quintic with these values at `quintic_nodes(breaks)`."""
    starts = values[:-1:5]
    rises = values[1:].reshape(-1, 5) - starts[:, None]
    return on_pieces(breaks, np.vstack([_TO_COEFFICIENTS @ rises.T, starts]))


def on_pieces(breaks: Array, coefficients: Array) -> PPoly:
    """A PPoly from coefficients, highest first, in each piece's own variable from 0 to 1."""
    scaled = np.array(coefficients, order="C")
    widths = np.diff(breaks)
    for power in range(1, len(scaled)):
        scaled[:-power] /= widths
    return PPoly.construct_fast(scaled, np.ascontiguousarray(breaks))


def distinct(breaks: Array) -> Array:
    """Sorted breaks without those that rounding cannot tell from the next one."""
    gaps = np.diff(breaks) > _SAME_TIME * np.abs(breaks[1:]) + _NO_TIME * (breaks[-1] - breaks[0])
    kept = breaks[np.append(gaps, True)]
    return np.append(breaks[0], kept[1:] if len(kept) > 1 else kept)


def cropped(curve: PPoly, start: float, end: float) -> PPoly:
    if (start, end) == (curve.x[0], curve.x[-1]):
        return curve
    breaks = distinct(
        np.concatenate([[start], curve.x[(curve.x > start) & (curve.x < end)], [end]])
    )
    return quintic_through(breaks, curve(quintic_nodes(breaks)))


def checked_samples(t: ArrayLike, x: ArrayLike, name: str) -> tuple[Array, Array]:
    times, values = finite_array(t, "t"), finite_array(x, name)
    if times.ndim != 1 or values.shape != times.shape:
        raise StiffscopeError(
            f"t and {name} must be one-dimensional and equally long, "
            f"but have shapes {times.shape} and {values.shape}."
        )
    backwards = np.flatnonzero(np.diff(times) < 0)
    if len(backwards):
        raise StiffscopeError(f"t must not decrease, but does after t = {times[backwards[0]]:g}.")
    if len(times) < 2 or times[0] == times[-1]:
        raise StiffscopeError("A curve needs samples at two or more different times.")
    return times, values


def interpolate(t: ArrayLike, x: ArrayLike, dxdt: ArrayLike | None = None) -> PPoly:
    """A C¹ cubic through samples. Two values at one time stamp become a steep jump."""
    times, values = checked_samples(t, x, "x")
    kept, times = _separate_repeats(times, values)
    values = values[kept]
    slopes = _slopes(times, values) if dxdt is None else checked_samples(t, dxdt, "dxdt")[1][kept]
    return CubicHermiteSpline(times, values, slopes)


def _separate_repeats(t: Array, x: Array) -> tuple[NDArray[np.intp], Array]:
    stamps, first, counts = np.unique(t, return_index=True, return_counts=True)
    last = first + counts - 1
    jumps = np.flatnonzero(x[first] != x[last])
    jumps = jumps[jumps > 0]
    just_before = stamps[jumps] - 1e-3 * (stamps[jumps] - stamps[jumps - 1])
    times, order = np.unique(np.append(stamps, just_before), return_index=True)
    return np.append(last, first[jumps])[order], times


def _slopes(t: Array, x: Array) -> Array:
    """Spline slopes, limited (Hyman 1983) so that a jump does not ring."""
    spline = CubicSpline(t, x)(t, 1)
    secants = np.pad(np.diff(x) / np.diff(t), 2, mode="edge")
    far_left, left, right, far_right = (secants[i : i + len(t)] for i in range(4))
    sign = np.sign(left) * (np.sign(left) == np.sign(right))
    monotone = sign * np.clip(sign * spline, 0, 3 * np.minimum(abs(left), abs(right)))
    # Beside a smooth extremum the limit would flatten a real peak.
    bends = np.sign([left - far_left, right - left, far_right - right])
    rounded = (abs(bends.sum(axis=0)) == 3) & (np.sign(far_left) * np.sign(far_right) < 0)
    bound = 3 * np.minimum(abs(far_left), abs(far_right))
    between = np.clip(spline, np.minimum(left, right), np.maximum(left, right))
    return np.where(rounded, np.clip(between, -bound, bound), monotone)

"""Piecewise polynomials: the one form in which solutions and sampled data travel."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PPoly

from stiffscope.arrays import Array, finite_array
from stiffscope.errors import StiffscopeError

# The narrowest piece. Relative to its time it is about ten floats wide; near t = 0, where floats
# are dense, the bound is a share of the span.
_LEAST_WIDTH_OF_TIME = 2e-15
_LEAST_WIDTH_OF_SPAN = 1e-30
_LOBATTO = (1 - np.cos(np.linspace(0, np.pi, 6))) / 2
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_LOBATTO[1:], 6)[:, :-1])
_CHEBYSHEV = (1 - np.cos(np.pi * (np.arange(6) + 0.5) / 6)) / 2
_FROM_CHEBYSHEV = np.linalg.inv(np.vander(_CHEBYSHEV))
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


def quintic_nodes(breaks: Array) -> Array:
    """The 5n + 1 points at which `quintic_through` needs values, for n pieces."""
    inner = breaks[:-1, None] + np.diff(breaks)[:, None] * _LOBATTO[:-1]
    return np.append(inner.ravel(), breaks[-1])


def quintic_through(breaks: Array, values: Array) -> PPoly:
    """The continuous piecewise quintic with these values at `quintic_nodes(breaks)`.

    Values of shape (nodes, k) give k curves in one.
    """
    starts = values[:-1:5]
    rises = values[1:].reshape(len(starts), 5, *values.shape[1:]) - starts[:, None]
    higher = np.tensordot(_TO_COEFFICIENTS, rises, axes=(1, 1))
    return on_pieces(breaks, np.concatenate([higher, starts[None]]))


def piece_nodes(breaks: Array) -> Array:
    """Six points inside each piece, of shape (6, pieces), for `quintic_pieces`."""
    return breaks[:-1] + np.diff(breaks) * _CHEBYSHEV[:, None]


def quintic_pieces(breaks: Array, values: Array) -> PPoly:
    """The piecewise quintic with these values at `piece_nodes(breaks)`. It may jump at breaks."""
    coefficients = _FROM_CHEBYSHEV @ (values - values[0])
    coefficients[-1] += values[0]
    return on_pieces(breaks, coefficients)


def on_pieces(breaks: Array, coefficients: Array) -> PPoly:
    """A PPoly from coefficients, highest first, in each piece's own variable from 0 to 1."""
    scaled = np.array(coefficients, order="C")
    widths = np.diff(breaks).reshape(-1, *[1] * (scaled.ndim - 2))
    for power in range(1, len(scaled)):
        scaled[:-power] /= widths
    return PPoly.construct_fast(scaled, np.ascontiguousarray(breaks))


def is_distinct(earlier: Any, later: Any, span: float) -> Any:
    """Whether there is room for a piece between these times."""
    return later - earlier > _LEAST_WIDTH_OF_TIME * abs(later) + _LEAST_WIDTH_OF_SPAN * span


def distinct(breaks: Array) -> Array:
    """Sorted breaks without those that rounding cannot tell from the next one."""
    gaps = is_distinct(breaks[:-1], breaks[1:], breaks[-1] - breaks[0])
    kept = breaks[np.append(gaps, True)]
    return np.append(breaks[0], kept[1:] if len(kept) > 1 else kept)


def expanded_at(curve: PPoly, times: Array) -> Array:
    """The coefficients that pieces starting at these times have, to be the same curve."""
    orders = reversed(range(len(curve.c)))
    return np.array([curve(times, order) / math.factorial(order) for order in orders])


def move_origins(coefficients: Array, moves: Array) -> None:
    """Expand pieces anew, in place, about times that are later by `moves`."""
    for top in range(len(coefficients) - 1, 0, -1):
        for power in range(1, top + 1):
            coefficients[power] += moves * coefficients[power - 1]


def restarted(curve: PPoly, start: float) -> PPoly:
    """The same curve from another start, which may lie a little before its own."""
    first = int(np.clip(np.searchsorted(curve.x, start, side="right") - 1, 0, len(curve.x) - 2))
    coefficients = np.hstack([expanded_at(curve, np.array([start])), curve.c[:, first + 1 :]])
    return PPoly.construct_fast(coefficients, np.append(start, curve.x[first + 1 :]))


def cropped(curve: PPoly, start: float, end: float) -> PPoly:
    """The same curve between two times. A jump at the new end is left out."""
    if end < curve.x[-1]:
        pieces = max(int(np.searchsorted(curve.x, end)), 1)
        coefficients = np.ascontiguousarray(curve.c[:, :pieces])
        curve = PPoly.construct_fast(coefficients, np.append(curve.x[:pieces], end))
    return restarted(curve, start) if start > curve.x[0] else curve


def node_values(curve: PPoly) -> Array:
    """A continuous curve at its breaks."""
    # In Fortran order, since NumPy reduces along a short last axis many times slower.
    values = np.empty((len(curve.x), *curve.c.shape[2:]), order="F")
    values[:-1], values[-1] = curve.c[-1], curve(curve.x[-1])
    return values


def piece_ends(curve: PPoly) -> Array:
    """The value with which each piece ends. At a jump, the next one starts with another."""
    widths = np.diff(curve.x).reshape(-1, *[1] * (curve.c.ndim - 2))
    ends = curve.c[0].copy()
    for coefficients in curve.c[1:]:
        ends *= widths
        ends += coefficients
    return ends


def piece_integrals(function: Callable[[Array], Array], breaks: Array) -> Array:
    """Of a function over each piece, by Gauss's rule."""
    half = np.diff(breaks) / 2
    points = (breaks[:-1] + half)[:, None] + half[:, None] * _GAUSS_POINTS
    return half * (function(points) @ _GAUSS_WEIGHTS)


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
    """A cubic through samples. It is C¹, but for a jump where one time has two values."""
    times, values = checked_samples(t, x, "x")
    given = None if dxdt is None else checked_samples(t, dxdt, "dxdt")[1]
    stamps, first, counts = np.unique(times, return_index=True, return_counts=True)
    last = first + counts - 1
    # Each smooth part leaves one repeated stamp with its last value, and meets one with its first.
    cuts = np.union1d(np.flatnonzero(counts > 1), [0, len(stamps) - 1])
    if (values[first] == values[last]).all() and len(cuts) > len(stamps) / 2:
        cuts = cuts[[0, -1]]  # Every row is written twice, which marks nothing.
    parts = []
    for start, end in pairwise(cuts):
        rows = np.append(last[start:end], first[end])
        slopes = _slopes(times[rows], values[rows]) if given is None else given[rows]
        parts.append(CubicHermiteSpline(times[rows], values[rows], slopes).c)
    if values[first[-1]] != values[-1]:
        parts.append(np.array([[0], [0], [0], [values[-1]]]))
        stamps = np.append(stamps, stamps[-1])
    return PPoly.construct_fast(np.hstack(parts), stamps)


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
    bound = np.maximum(3 * np.minimum(abs(far_left), abs(far_right)), abs(monotone))
    between = np.clip(spline, np.minimum(left, right), np.maximum(left, right))
    return np.where(rounded, np.clip(between, -bound, bound), monotone)

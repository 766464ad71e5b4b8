"""Arc length τ(t) of a curve, and its monotone inverse."""

from math import comb

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import distinct, on_pieces, piece_integrals

# The speed changes by at most this factor within a piece. Nearer 1 is more exact, with more nodes.
_MAX_SPEED_RATIO = 1.1
# These bound memory and time for a curve whose speed never evens out, such as a noisy one.
_MAX_ADDED_NODES = 200_000
_MAX_REFINEMENTS = 12
_MAX_PARTS_PER_SPLIT = 8
_LEAST_WIDTH_OF_TIME = 1e-11  # relative to t; a narrower piece would be mostly rounding
_START_MIDDLE_END = np.array([[0], [0.5], [1 - 1e-9]])  # the end from inside the piece
# Within these a piece is monotone. The curvature is in units of the slope over the piece's width.
_MAX_SLOPE_OVER_SECANT, _MAX_SCALED_CURVATURE = 1.15, 0.6
_BERNSTEIN_TO_POWERS = np.array(
    [[(-1) ** abs(k - i) * comb(5, k) * comb(k, i) for i in range(6)] for k in range(5, -1, -1)]
)


def arc_length(curve: PPoly, knots: Array) -> tuple[Array, Array]:
    """Times, among them `knots`, close enough that the speed barely changes; and τ there."""
    t = distinct(np.union1d(curve.x, knots))
    left, width = t[:-1], np.diff(t)
    added: list[Array] = []
    for _ in range(_MAX_REFINEMENTS):
        speed = np.log(np.hypot(1, curve(left + width * _START_MIDDLE_END, 1)))
        parts = np.ceil(np.abs(np.diff(speed, axis=0)).sum(axis=0) / np.log(_MAX_SPEED_RATIO))
        split = (parts > 1) & (width > _LEAST_WIDTH_OF_TIME * np.abs(left))
        counts = np.minimum(parts[split], _MAX_PARTS_PER_SPLIT).astype(int)
        if not split.any() or counts.sum() + sum(nodes.size for nodes in added) > _MAX_ADDED_NODES:
            break
        width = np.repeat(width[split] / counts, counts)
        position = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        left = np.repeat(left[split], counts) + position * width
        added.append(left[position > 0])
    t = np.sort(np.concatenate([t, *added]))
    lengths = piece_integrals(lambda times: np.hypot(1, curve(times, 1)), t)
    return t, np.append(0, np.cumsum(lengths))


def monotone_inverse(curve: PPoly, t: Array, tau: Array) -> PPoly:
    """Time from τ/τ(t_f), as a C² quintic Hermite spline that is monotone by construction.

    Slopes and curvatures are exact (inverse function rule), except where they must be limited to
    keep each piece's Bernstein coefficients in order, which is sufficient for monotonicity.
    """
    kept = np.searchsorted(tau, distinct(tau))
    t, tau = np.append(t[kept[:-1]], t[-1]), tau[kept]
    width, rise = np.diff(tau), np.diff(t)
    dxdt = curve(t, 1)
    slope = 1 / np.hypot(1, dxdt)
    curvature = -(dxdt * slope) * (curve(t, 2) * slope) * slope**2

    secants = np.pad(rise / width, 1, mode="edge")
    widths = np.pad(width, 1, mode="edge")
    slope = np.minimum(slope, _MAX_SLOPE_OVER_SECANT * np.minimum(secants[:-1], secants[1:]))
    bound = _MAX_SCALED_CURVATURE * slope / np.maximum(widths[:-1], widths[1:])
    curvature = np.clip(curvature, -bound, bound)

    out, back = slope[:-1] * width / 5, slope[1:] * width / 5
    control = [
        np.zeros_like(rise),
        out,
        2 * out + curvature[:-1] * width * width / 20,
        rise - 2 * back + curvature[1:] * width * width / 20,
        rise - back,
        rise,
    ]
    coefficients = _BERNSTEIN_TO_POWERS @ control
    coefficients[-1] = t[:-1]
    return on_pieces(tau / tau[-1], coefficients)

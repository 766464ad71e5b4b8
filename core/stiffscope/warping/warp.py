"""The reparameterization of one curve (section 3 of the paper)."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from stiffscope.arrays import TINY, Array, flag, within
from stiffscope.curves import distinct, interpolate, piece_ends, quintic_nodes
from stiffscope.jumps import jump_times, ramped, snapped
from stiffscope.warping.arclength import arc_length, monotone_inverse
from stiffscope.warping.easing import check_mu, sigma_spline
from stiffscope.warping.extrema import SOLVER_NOISE_SHARE, find_extrema

_BISECTIONS = 40  # which find s to 1e-12
# A curve whose total variation is a smaller share of its size is a constant with rounding noise.
_LEAST_VARIATION_SHARE = 1e-12


def height_of(curve: PPoly) -> float:
    """From the least value to the greatest; infinite for a constant, which has no extent."""
    values = np.concatenate([curve.c[-1], piece_ends(curve), curve(find_extrema(curve).times)])
    height = float(np.ptp(values))
    return height if height > SOLVER_NOISE_SHARE * np.abs(values).max() else math.inf


class Warp:
    """A curve x(t) seen along s in [0, 1]. Make one with `reparameterize`.

    Attributes
    ----------
    mu : 1, 2 or inf
    balanced : bool
    span : pair of floats
        The first and the last time.
    extrema : array
        The times of the curve's interior extrema.
    corners : array
        The times of the foot and the top of each jump.

    Each method takes a number or an array and returns the same shape. It raises
    `StiffscopeError` for an s outside [0, 1], or a t outside the span.
    """

    def __init__(self, curve: PPoly, mu: float, height: float | None = None) -> None:
        """With a `height`, values are measured by that and times by the span."""
        check_mu(mu)
        self.mu, self.balanced = mu, height is not None
        start, end = self.span = curve.x[0], curve.x[-1]
        self._curve, self._jump_starts, jump_ends = ramped(curve, jump_times(curve), end - start)
        extrema = find_extrema(self._curve).times
        corners = self.corners = np.union1d(self._jump_starts, jump_ends)
        self.extrema = snapped(extrema, corners, end - start)
        # The graph that is walked has its values in units of time.
        self._aspect = 1.0 if height is None else (end - start) / height
        self._unit = 1.0 if height is None else end - start
        graph = PPoly.construct_fast(self._aspect * self._curve.c, self._curve.x)
        self._t, tau = arc_length(graph, self.extrema)
        self._inverse, self._tau = monotone_inverse(graph, self._t, tau), tau / self._unit
        knots = distinct(np.unique(np.concatenate([[start], self.extrema, corners, [end]])))
        self._sigma = sigma_spline(self._places(knots), self.arc_length(knots), mu)

    def _places(self, knots: Array) -> Array:
        """The s of each knot: its share of the time. A jump takes no time, so it is lent some."""
        durations = np.diff(knots)
        is_jump = np.isin(knots[:-1], self._jump_starts)
        if is_jump.any():
            heights = np.abs(np.diff(self._curve(knots)))
            durations += is_jump * heights / heights.sum() * (knots[-1] - knots[0])
            return np.append(0, np.cumsum(durations)) / np.cumsum(durations)[-1]
        return (knots - knots[0]) / (knots[-1] - knots[0])

    @property
    def nbytes(self) -> int:
        """About the memory that it holds."""
        return self._curve.c.nbytes + self._inverse.c.nbytes + 3 * self._t.nbytes

    def arc_length(self, t: ArrayLike) -> Array:
        """τ(t), the length of the graph up to time t."""
        times = within(t, *self.span, "t")
        share = np.interp(times, self._t, self._tau / self._tau[-1])
        for _ in range(2):  # Newton steps make this the exact inverse of the spline τ⁻¹
            step = (self._inverse(share) - times) / np.maximum(
                self._inverse(share, 1), math.sqrt(TINY)
            )
            share = np.clip(share - step, 0, 1)
        return share * self._tau[-1]

    def sigma(self, s: ArrayLike) -> Array:
        """σ(s), the arc length reached at s."""
        return self._sigma(within(s, 0, 1, "s"))

    def time(self, s: ArrayLike) -> Array:
        """τ̃⁻¹(s), the time reached at s."""
        return np.clip(self._inverse(self.sigma(s) / self._tau[-1]), *self.span)

    def value(self, s: ArrayLike) -> Array:
        """x̃(s), the curve's value at s."""
        return self._curve(self.time(s))

    def position(self, t: ArrayLike) -> Array:
        """τ̃(t), the s at which time t is reached."""
        target = self.arc_length(t)
        s = np.zeros_like(target)
        for bit in range(1, _BISECTIONS + 1):
            s = s + 0.5**bit * (self._sigma(s + 0.5**bit) <= target)
        return s

    @property
    def mmr(self) -> float:
        """r, the ratio of the largest |x′| to its mean over t. A line has 1, and a jump ∞."""
        return self._ratios[0]

    @property
    def mmr_reparameterized(self) -> float:
        """The paper's r̃: the same ratio for |x′|/√(1 + x′²), averaged over t."""
        return self._ratios[1]

    @property
    def mmr_along_s(self) -> float:
        """The ratio for the slope of x̃ over s with μ = ∞, which is what a GP meets."""
        return self._ratios[2]

    @cached_property
    def _ratios(self) -> tuple[float, float, float]:
        t = quintic_nodes(self._t)
        slope = np.abs(self._curve(t, 1))
        bounded = slope / np.hypot(1, self._aspect * slope)
        travel = np.abs(np.diff(self._curve(t))).sum()
        if travel <= _LEAST_VARIATION_SHARE * np.abs(self._curve(self._t)).max():
            return 1.0, 1.0, 1.0
        duration = t[-1] - t[0]
        return (
            math.inf if len(self._jump_starts) else float(duration * slope.max() / travel),
            float(duration * bounded.max() / np.trapezoid(bounded, t)),
            float(self._unit * self._tau[-1] * bounded.max() / travel),
        )


def reparameterize(
    t: ArrayLike,
    x: ArrayLike,
    dxdt: ArrayLike | None = None,
    mu: float = math.inf,
    *,
    balanced: bool = False,
) -> Warp:
    """Reparameterize a sampled curve by its arc length.

    Parameters
    ----------
    t, x : arrays of shape (n,)
        The samples. They must resolve what is steep; a solver's own steps do. Two values at one
        time are a jump, which arc length walks up.
    dxdt : array of shape (n,), optional
        The slopes, where known.
    mu : 1, 2 or inf
        How many derivatives of σ vanish at the extrema of x. For inf, σ is linear.
    balanced : bool
        Measure t and x each by its own extent, so that their units do not matter. By default a
        unit of t is as long as a unit of x, as in the paper.

    Returns
    -------
    Warp

    Raises
    ------
    StiffscopeError
        If the samples are not finite, equally many and in order of time, or for another `mu`.

    Examples
    --------
    >>> warp = reparameterize([0, 1, 2, 3], [0, 4/3, 8/3, 4])
    >>> float(warp.sigma(1).round(9)), float(warp.time(0.5).round(9))
    (5.0, 1.5)
    """
    curve = interpolate(t, x, dxdt)
    return Warp(curve, mu, height_of(curve) if flag(balanced, "balanced") else None)

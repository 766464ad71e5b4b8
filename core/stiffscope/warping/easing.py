"""The map σ from [0, 1] onto arc length."""

import math
from numbers import Real

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import on_pieces
from stiffscope.errors import StiffscopeError

# Hermite polynomials from (0, 0) to (1, 1) whose first μ derivatives vanish at both ends.
EASING = {1: [-2, 3, 0, 0], 2: [6, -15, 10, 0, 0, 0], math.inf: [1, 0]}


def check_mu(mu: float) -> None:
    if not isinstance(mu, Real) or mu not in EASING:
        raise StiffscopeError(f"μ must be 1, 2 or math.inf, not {mu!r}.")


def sigma_spline(s: Array, tau: Array, mu: float) -> PPoly:
    """σ through the knots (s, τ). For μ = ∞ it is one straight line between the ends."""
    if mu == math.inf:
        s, tau = s[[0, -1]], tau[[0, -1]]
    coefficients = np.outer(EASING[mu], np.diff(tau))
    coefficients[-1] = tau[:-1]
    return on_pieces(s, coefficients)

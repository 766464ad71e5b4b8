"""The marginal likelihood, with the signal variance profiled out."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from stiffscope.arrays import TINY, Array
from stiffscope.gp.correlation import correlation, log_gradient, matern_log_gradient

# Larger keeps the matrix better conditioned, and puts a higher floor under the error.
NUGGET = 1e-10
# In lengths of the unit cube, for the product kernel. They keep the search off the plateaus where
# all points are unrelated, or all equal.
SCALE_BOUNDS = (1e-3, 1e2)
# Of standardized values. A huge variance turns the nugget into noise, and a Gaussian kernel then
# explains detail away.
_MAX_SIGNAL_VARIANCE = 100.0
_LEAST_SQUARED_DISTANCE = 1e-12  # so that a point and itself do not give 0/0
# A rough search: the error of a GP hardly depends on the last digits of its length scales.
_LBFGS_OPTIONS = {"maxfun": 40, "maxls": 6, "ftol": 1e-5, "gtol": 1e-3}


def cholesky(matrix: Array, nugget: float) -> Array:
    """The lower factor of matrix + nugget·I. The nugget grows if rounding demands it."""
    while True:
        padded = matrix.copy()
        padded.flat[:: len(matrix) + 1] += nugget
        factor, failed = lapack.dpotrf(padded.T, lower=True, overwrite_a=True)
        if not failed:
            return factor
        if nugget > 1:
            raise np.linalg.LinAlgError("not a correlation matrix")
        nugget *= 10


def standardize(values: Array) -> tuple[Array, float, float]:
    """Standardized values, with the mean and the spread that undo it."""
    mean = float(values.mean())
    spread = float(values.std())
    if not spread:  # constant values get a band of rounding error, whose square is still a float
        spread = max(math.ulp(mean), math.sqrt(TINY))
    return (values - mean) / spread, mean, spread


class ProfiledLikelihood(NamedTuple):
    value: float
    variance: float
    factor: Array
    weights: Array


def profile(
    matrix: Array, outputs: Array, nugget: float, max_variance: float = math.inf
) -> ProfiledLikelihood:
    """The log likelihood of outputs of shape (n, k) that share a kernel and a signal variance.

    The variance is the best one up to `max_variance`.
    """
    count = len(matrix)
    factor = cholesky(matrix, nugget)
    weights, _ = lapack.dpotrs(factor, outputs, lower=True)
    fitted = max(float(np.vdot(outputs, weights)) / count, TINY)
    variance = min(fitted, max_variance)
    value = -count / 2 * (math.log(2 * math.pi * variance) + fitted / variance)
    return ProfiledLikelihood(
        value - float(np.log(factor.diagonal()).sum()), variance, factor, weights
    )


def profile_likelihood(
    matrix: Array, outputs: Array, nugget: float, max_variance: float = math.inf
) -> tuple[float, Array, float]:
    """`profile`'s value, and W and tr, so that its derivative is Σ W ∘ ∂log K + tr · ∂nugget."""
    value, variance, factor, weights = profile(matrix, outputs, nugget, max_variance)
    # ½ tr((ααᵀ/σ² − K⁻¹) ∂K). ∂K is symmetric with a zero diagonal, so one triangle does.
    triangle, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
    trace = (np.vdot(weights, weights) / variance - np.trace(triangle)) / 2
    lower = blas.dsyrk(1 / variance, weights, -1.0, triangle, lower=True, overwrite_c=True)
    by_log_kernel = lower.T
    by_log_kernel *= matrix
    np.fill_diagonal(by_log_kernel, 0)
    return value, by_log_kernel, float(trace)


def _gaussian_gradient(by_log_kernel: Array, scaled: Array) -> Array:
    """Σ W_ij (a_i − a_j)² for each input a, expanded into matrix-vector products."""
    scaled = scaled - scaled.mean(axis=0)
    sums = by_log_kernel.sum(axis=0) + by_log_kernel.sum(axis=1)
    return sums @ scaled**2 - 2 * (scaled * (by_log_kernel @ scaled)).sum(axis=0)


def radial_gradient(by_log_kernel: Array, scaled: Array, nu: float) -> Array:
    """The gradient by each scaled point, of shape (n, d), for `radial_correlation`."""
    if nu != math.inf:
        squared = cdist(scaled, scaled, "sqeuclidean")
        rate = matern_log_gradient(np.sqrt((2 * nu + 1) * squared), nu)
        by_log_kernel = by_log_kernel * rate / (squared + _LEAST_SQUARED_DISTANCE)
    both = by_log_kernel + by_log_kernel.T
    return both @ scaled - both.sum(axis=1)[:, None] * scaled


def log_likelihood(
    log_scales: Array, points: Array, values: Array, nu: float
) -> tuple[float, Array]:
    """The log likelihood under the product kernel, and its gradient by the log length scales."""
    scales = np.exp(log_scales)
    matrix = correlation(points, points, scales, nu)
    value, by_log_kernel, _ = profile_likelihood(
        matrix, values[:, None], NUGGET, _MAX_SIGNAL_VARIANCE if nu == math.inf else math.inf
    )
    gradient = _gaussian_gradient(by_log_kernel, points / scales)
    if nu != math.inf:
        gradient[0] = np.vdot(by_log_kernel, log_gradient(points[:, 0] / scales[0], nu))
    return value, gradient


def maximize(
    likelihood: Callable[[Array], tuple[float, Array]],
    starts: Sequence[Array],
    bounds: Array,
    count: int,
) -> Array:
    """The best place found from any start, for a likelihood of `count` points."""

    def loss(logs: Array) -> tuple[float, Array]:
        value, gradient = likelihood(logs)
        # Per point, so that the first step of the search is of order one.
        return -value / count, -gradient / count

    searches = [
        minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=_LBFGS_OPTIONS)
        for start in starts
    ]
    return min(searches, key=lambda search: search.fun).x


def fit_scales(points: Array, values: Array, nu: float, starts: Sequence[Array]) -> Array:
    """The product kernel's length scales of largest likelihood for the standardized values."""
    values = standardize(values)[0]
    if not values.any():
        return starts[0]
    logs = maximize(
        lambda logs: log_likelihood(logs, points, values, nu),
        [np.log(start) for start in starts],
        np.log([SCALE_BOUNDS] * points.shape[1]),
        len(points),
    )
    return np.exp(logs)

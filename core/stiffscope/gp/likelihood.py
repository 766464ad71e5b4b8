"""The marginal likelihood, with the signal variance profiled out."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_solve, lapack
from scipy.optimize import minimize

from stiffscope.arrays import Array
from stiffscope.gp.correlation import correlation, log_gradient

NUGGET = 1e-10
SCALE_BOUNDS = (1e-3, 1e2)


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
    spread = float(values.std()) or 1e-16 * abs(mean) or 1e-150
    return (values - mean) / spread, mean, spread


def log_likelihood(
    log_scales: Array,
    points: Array,
    values: Array,
    nu: float,
    nugget: float = NUGGET,
) -> tuple[float, Array]:
    """The log likelihood, and its gradient by the log length scales.

    `values` has shape (n,), or (n, k) for outputs that share the kernel and the signal variance.
    """
    count = len(points)
    scales = np.exp(log_scales)
    matrix = correlation(points, points, scales, nu)
    factor = cholesky(matrix, nugget)
    columns = values.reshape(count, -1)
    weights = cho_solve((factor, True), columns, check_finite=False)
    variance = max(float(np.vdot(columns, weights)) / count, 1e-300)
    value = -count / 2 * (math.log(2 * math.pi * variance) + 1) - np.log(factor.diagonal()).sum()

    # ½ tr((ααᵀ/σ² − K⁻¹) ∂K). ∂K is symmetric with a zero diagonal, so one triangle of K⁻¹ does.
    triangle, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
    pull = (weights / (2 * variance)) @ weights.T
    pull -= triangle.T
    pull *= matrix
    scaled = (points - points.mean(axis=0)) / scales
    # For Gaussian factors, Σ w_ij (a_i − a_j)² expands into matrix-vector products.
    sums = pull.sum(axis=0) + pull.sum(axis=1)
    gradient = sums @ scaled**2 - 2 * (scaled * (pull @ scaled)).sum(axis=0)
    if nu != math.inf:
        gradient[0] = np.vdot(pull, log_gradient(scaled[:, 0], nu))
    return float(value), gradient


def fit_scales(
    points: Array,
    values: Array,
    nu: float,
    starts: Sequence[Array],
    nugget: float = NUGGET,
    bounds: tuple[float, float] = SCALE_BOUNDS,
) -> tuple[Array, float]:
    """The length scales of largest likelihood, searched from each start; and that likelihood."""
    if not values.any():
        return starts[0], 0.0

    def loss(log_scales: Array) -> tuple[float, Array]:
        value, gradient = log_likelihood(log_scales, points, values, nu, nugget)
        # Per point, so that the first step of the search is of order one.
        return -value / len(points), -gradient / len(points)

    searches = [
        minimize(
            loss,
            np.log(start),
            jac=True,
            method="L-BFGS-B",
            bounds=[np.log(bounds)] * points.shape[1],
            options={"maxfun": 40, "maxls": 6, "ftol": 1e-5, "gtol": 1e-3},
        )
        for start in starts
    ]
    best = min(searches, key=lambda search: search.fun)
    return np.exp(best.x), -float(best.fun) * len(points)

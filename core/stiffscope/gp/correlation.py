"""The arithmetic of the product kernel, on plain arrays."""

import math
from numbers import Real

import numpy as np
from scipy.spatial.distance import cdist

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError

SMOOTHNESSES = (0, 1, 2, math.inf)
# Far smaller correlations breed denormal numbers, which slow LAPACK down many times over.
_LOWEST_EXPONENT = -80.0


def check_nu(nu: float) -> None:
    if not isinstance(nu, Real) or nu not in SMOOTHNESSES:
        raise StiffscopeError(f"ν must be 0, 1, 2 or math.inf, not {nu!r}.")


def correlation(a: Array, b: Array, scales: Array, nu: float) -> Array:
    """The (n, m) matrix for points of shapes (n, d) and (m, d): Matérn × Gaussian × …"""
    a, b = a / scales, b / scales
    if nu == math.inf:
        return _decay(_gaussian_exponent(a, b))
    return _matern(_distances(a[:, 0], b[:, 0], nu), nu, _gaussian_exponent(a[:, 1:], b[:, 1:]))


def _gaussian_exponent(a: Array, b: Array) -> Array:
    exponent = cdist(a, b, "sqeuclidean")
    exponent *= -0.5
    return exponent


def radial_correlation(a: Array, b: Array, scales: Array, nu: float) -> Array:
    """A Matérn kernel of the scaled distance, equally smooth along every input."""
    if nu == math.inf:
        return correlation(a, b, scales, nu)
    r = math.sqrt(2 * nu + 1) * cdist(a / scales, b / scales)
    return _matern(r, nu, np.zeros_like(r))


def _decay(exponent: Array) -> Array:
    return np.exp(np.maximum(exponent, _LOWEST_EXPONENT, out=exponent), out=exponent)


def _matern(r: Array, nu: float, exponent: Array) -> Array:
    """The Matérn kernel times exp(exponent). Both arrays are overwritten."""
    # The exponential has a floor, so the polynomial needs a ceiling.
    np.minimum(r, -_LOWEST_EXPONENT, out=r)
    exponent -= r
    matrix = _decay(exponent)
    if nu == 1:
        matrix *= 1 + r
    elif nu == 2:
        matrix *= 1 + r * (1 + r / 3)
    return matrix


def log_gradient(scaled: Array, nu: float) -> Array:
    """∂ log k / ∂ log θ between all pairs of one input, which is given divided by θ."""
    # Beyond the ceiling the kernel is as good as zero, and so must its gradient be.
    if nu == math.inf:
        return np.minimum(np.abs(np.subtract.outer(scaled, scaled)), -_LOWEST_EXPONENT) ** 2
    return matern_log_gradient(np.minimum(_distances(scaled, scaled, nu), -_LOWEST_EXPONENT), nu)


def matern_log_gradient(r: Array, nu: float) -> Array:
    if nu == 0:
        return r
    if nu == 1:
        return r * r / (1 + r)
    return r * r * (1 + r) / (3 + r * (3 + r))


def _distances(a: Array, b: Array, nu: float) -> Array:
    stretch = math.sqrt(2 * nu + 1)
    differences = np.subtract.outer(stretch * a, stretch * b)
    return np.abs(differences, out=differences)

"""The arithmetic of the product kernel, on plain arrays."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError

SMOOTHNESSES = (0, 1, 2, math.inf)
# Far smaller correlations breed denormal numbers, which slow LAPACK down many times over.
_LOWEST_EXPONENT = -80.0


def check_nu(nu: float) -> None:
    if nu not in SMOOTHNESSES:
        raise StiffscopeError(f"ν must be 0, 1, 2 or math.inf, not {nu!r}.")


def correlation(a: Array, b: Array, scales: Array, nu: float) -> Array:
    """The (n, m) matrix for points of shapes (n, d) and (m, d): Matérn × Gaussian × …"""
    a, b = a / scales, b / scales
    first = 0 if nu == math.inf else 1
    exponent = cdist(a[:, first:], b[:, first:], "sqeuclidean")
    exponent *= -0.5
    return (
        _decay(exponent) if first == 0 else _matern(_distances(a[:, 0], b[:, 0], nu), nu, exponent)
    )


def radial_correlation(a: Array, b: Array, scales: Array, nu: float) -> Array:
    """A Matérn kernel of the scaled distance, equally smooth along every input."""
    if nu == math.inf:
        return correlation(a, b, scales, nu)
    r = math.sqrt(2 * nu + 1) * cdist(a / scales, b / scales)
    return _matern(r, nu, np.zeros_like(r))


def _decay(exponent: Array) -> Array:
    return np.exp(np.maximum(exponent, _LOWEST_EXPONENT, out=exponent), out=exponent)


def _matern(r: Array, nu: float, exponent: Array) -> Array:
    """The Matérn kernel times exp(exponent), which is overwritten."""
    exponent -= r
    matrix = _decay(exponent)
    if nu > 0:
        matrix *= 1 + r if nu == 1 else 1 + r * (1 + r / 3)
    return matrix


def log_gradient(scaled: Array, nu: float) -> Array:
    """∂ log k / ∂ log θ between all pairs of one input, which is given divided by θ."""
    if nu == math.inf:
        return np.subtract.outer(scaled, scaled) ** 2
    return matern_log_gradient(_distances(scaled, scaled, nu), nu)


def matern_log_gradient(r: Array, nu: float) -> Array:
    if nu == 0:
        return r
    return r * r / (1 + r) if nu == 1 else r * r * (1 + r) / (3 + r * (3 + r))


def _distances(a: Array, b: Array, nu: float) -> Array:
    stretch = math.sqrt(2 * nu + 1)
    differences = np.subtract.outer(stretch * a, stretch * b)
    return np.abs(differences, out=differences)

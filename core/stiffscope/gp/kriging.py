"""One GP over the parameters, shared by every point of a curve."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from stiffscope.arrays import Array
from stiffscope.gp.correlation import radial_correlation
from stiffscope.gp.likelihood import (
    NUGGET,
    cholesky,
    maximize,
    profile,
    profile_likelihood,
    radial_gradient,
)

_SCALE_BOUNDS = (0.01, 100.0)
_NUGGET_BOUNDS = (1e-14, 1e-4)
# The search starts from the likeliest of these. More of them miss fewer optima, and take longer.
_START_SCALES = (0.05, 0.15, 0.4, 1, 3)
_START_NUGGETS = (1e-13, 1e-7)


class Hyperparameters(NamedTuple):
    nu: float
    scales: Array
    nugget: float

    def between(self, a: Array, b: Array) -> Array:
        return radial_correlation(a, b, self.scales, self.nu)


class Kriging:
    """Weights that combine the runs at `points`. The GP's mean is a fitted constant."""

    def __init__(self, points: Array, hyper: Hyperparameters) -> None:
        self.points, self.hyper = points, hyper
        self._factor = cholesky(hyper.between(points, points), hyper.nugget)
        self._ones = self._whiten(np.ones(len(points)))

    def _whiten(self, columns: Array, trans: int = 0) -> Array:
        return solve_triangular(self._factor, columns, trans, lower=True, check_finite=False)

    def weights(self, queries: Array) -> tuple[Array, Array]:
        """Weights of shape (k, m), whose rows sum to 1, and the unit-variance std, shape (k,)."""
        whitened = self._whiten(self.hyper.between(self.points, queries))
        norm = self._ones @ self._ones
        shortfall = 1 - self._ones @ whitened
        variance = 1 - (whitened**2).sum(axis=0) + shortfall**2 / norm
        weights = self._whiten(whitened + np.outer(self._ones, shortfall / norm), trans=1)
        return weights.T, np.sqrt(np.maximum(variance, 0) + self.hyper.nugget)

    def leave_one_out(self) -> tuple[Array, Array]:
        """The matrix that maps outputs to leave-one-out residuals, and each residual's std.

        This is the closed form of Dubrule (1983).
        """
        count = len(self.points)
        if count == 1:
            return np.zeros((1, 1)), np.ones(1)
        root = self._whiten(np.eye(count))
        root -= np.outer(self._ones, self._ones @ root) / (self._ones @ self._ones)
        precision = root.T @ root
        return precision / precision.diagonal()[:, None], precision.diagonal() ** -0.5


def fit_hyperparameters(points: Array, outputs: Array, nu: float) -> Hyperparameters:
    """Maximize the likelihood of outputs of shape (m, n), which needs only their Gram matrix."""
    count, dimensions = points.shape
    centred = outputs - outputs.mean(axis=0)
    if not centred.any() or dimensions == 0:
        return Hyperparameters(nu, np.ones(dimensions), NUGGET)
    # An m × m root of the Gram matrix. QR keeps the digits that forming the matrix would lose.
    root = np.transpose(np.linalg.qr((centred / np.abs(centred).max()).T, mode="r"))

    def likelihood(logs: Array) -> tuple[float, Array]:
        scales, nugget = np.exp(logs[:-1]), math.exp(logs[-1])
        matrix = radial_correlation(points, points, scales, nu)
        value, pull, trace = profile_likelihood(matrix, root, nugget)
        return value, np.append(radial_gradient(pull, points / scales, nu), trace * nugget)

    guesses = {}
    for scale in _START_SCALES:
        scales = np.full(dimensions, scale)
        matrix = radial_correlation(points, points, scales, nu)
        for nugget in _START_NUGGETS:
            guesses[*scales, nugget] = profile(matrix, root, nugget).value
    start = np.log(max(guesses, key=guesses.__getitem__))
    bounds = np.log([*[_SCALE_BOUNDS] * dimensions, _NUGGET_BOUNDS])
    logs = maximize(likelihood, [start], bounds, count)
    return Hyperparameters(nu, np.exp(logs[:-1]), math.exp(logs[-1]))

"""A GP posterior that takes one more point in O(N²)."""

import math

import numpy as np
from scipy.linalg import blas, solve_triangular

from stiffscope.arrays import Array
from stiffscope.gp.correlation import correlation
from stiffscope.gp.likelihood import NUGGET, cholesky, standardize


class Posterior:
    """The posterior for fixed length scales, with standardized outputs and fitted variance.

    Parameters
    ----------
    points : array of shape (n, d)
    values : array of shape (n,)
    scales : array of shape (d,)
    nu : 0, 1, 2 or inf
    """

    def __init__(self, points: Array, values: Array, scales: Array, nu: float) -> None:
        self.points, self.values, self.scales, self.nu = points, values, scales, nu
        factor = cholesky(correlation(points, points, scales, nu), NUGGET)
        # Rows of the Cholesky factor end to end, so that a new row moves nothing.
        self._packed = factor[np.tri(len(points), dtype=bool)]
        self._solve()

    def _triangular(self, vector: Array, *, transposed: bool = False) -> Array:
        return blas.dtpsv(len(vector), self._packed, vector, trans=not transposed)

    def _solve(self) -> None:
        standardized, self.offset, spread = standardize(self.values)
        whitened = self._triangular(standardized)
        self.weights = spread * self._triangular(whitened, transposed=True)
        self.signal_std = spread * math.sqrt(float(whitened @ whitened) / len(whitened))

    def new_row(self, point: Array) -> tuple[Array, float]:
        """L⁻¹k for one point, and the share of the prior variance that is left there."""
        row = self._triangular(correlation(point[None], self.points, self.scales, self.nu)[0])
        return row, max(1 - float(row @ row), 0.0)

    def append(self, point: Array, value: float) -> Array:
        """Observe one more point, and return the new row of the Cholesky factor."""
        row, left = self.new_row(point)
        row = np.append(row, math.sqrt(left + NUGGET))
        used = len(row) * (len(row) - 1) // 2
        if used + len(row) > len(self._packed):
            self._packed = np.append(self._packed, np.empty(used // 2 + len(row)))
        self._packed[used : used + len(row)] = row
        self.points = np.vstack([self.points, point])
        self.values = np.append(self.values, value)
        self._solve()
        return row

    def _factor(self) -> Array:
        count = len(self.points)
        factor = np.zeros((count, count))
        factor[np.tri(count, dtype=bool)] = self._packed[: count * (count + 1) // 2]
        return factor

    def whiten(self, points: Array) -> Array:
        """L⁻¹K for many points, of shape (n, m)."""
        cross = correlation(points, self.points, self.scales, self.nu).T
        return solve_triangular(
            self._factor(), cross, lower=True, overwrite_b=True, check_finite=False
        )

    def mean(self, points: Array) -> Array:
        return self.offset + correlation(points, self.points, self.scales, self.nu) @ self.weights

    def mean_on_grid(self, first: Array, rest: Array) -> Array:
        """The mean, of shape (k, m), at m values of the first input for k rows of the others."""
        along = correlation(self.points[:, :1], first[:, None], self.scales[:1], self.nu)
        return self.offset + self.weights_at(rest) @ along

    def weights_at(self, rest: Array) -> Array:
        """Weights times the kernel's factors along all inputs but the first, of shape (k, n)."""
        return self.weights * correlation(rest, self.points[:, 1:], self.scales[1:], math.inf)

    def std(self, points: Array) -> Array:
        whitened = self.whiten(points)
        left = 1 - np.einsum("ij,ij->j", whitened, whitened)
        return self.signal_std * np.sqrt(np.maximum(left, 0))

    def along(self, first: Array, rest: Array) -> tuple[Array, Array]:
        """Mean and standard deviation along the first input, with the others held at `rest`."""
        points = np.column_stack([first, np.tile(rest, (len(first), 1))])
        return self.mean(points), self.std(points)

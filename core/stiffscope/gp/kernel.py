"""The paper's product kernel."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.gaussian_process.kernels import (
    Hyperparameter,
    Kernel,
    NormalizedKernelMixin,
    StationaryKernelMixin,
)

from stiffscope.arrays import Array, finite_array
from stiffscope.errors import StiffscopeError
from stiffscope.gp.correlation import check_nu, correlation, log_gradient


class ProductKernel(StationaryKernelMixin, NormalizedKernelMixin, Kernel):
    """A Matérn kernel along the first input, times a Gaussian along each of the others.

    Parameters
    ----------
    length_scale : float or array of shape (n_features,)
    length_scale_bounds : pair of floats or "fixed"
    nu : 0, 1, 2 or inf
        How many derivatives the samples have along the first input. These are scikit-learn's
        Matérn 0.5, 1.5, 2.5 and RBF.

    Raises
    ------
    StiffscopeError
        When called, for another `nu`, or length scales that are not positive or not one per input.

    Examples
    --------
    >>> from sklearn.gaussian_process import GaussianProcessRegressor
    >>> gp = GaussianProcessRegressor(ProductKernel([0.5, 2.0], nu=1), optimizer=None)
    >>> float(gp.fit([[0, 0], [1, 1]], [3, 5]).predict([[1, 1]])[0].round(6))
    5.0
    """

    def __init__(
        self,
        length_scale: ArrayLike = 1.0,
        length_scale_bounds: Any = (1e-5, 1e5),
        nu: float = math.inf,
    ) -> None:
        self.length_scale = length_scale
        self.length_scale_bounds = length_scale_bounds
        self.nu = nu

    @property
    def hyperparameter_length_scale(self) -> Hyperparameter:
        count = np.size(self.length_scale)
        return Hyperparameter("length_scale", "numeric", self.length_scale_bounds, count)

    def __call__(
        self, X: ArrayLike, Y: ArrayLike | None = None, eval_gradient: bool = False
    ) -> Array | tuple[Array, Array]:
        """k(X, Y), and on request its gradient by the log length scales, of shape (n, n, d)."""
        check_nu(self.nu)
        points = np.atleast_2d(finite_array(X, "X"))
        given = np.ravel(finite_array(self.length_scale, "length_scale"))
        if (given <= 0).any():
            raise StiffscopeError("length_scale must be positive.")
        if len(given) not in (1, points.shape[1]):
            raise StiffscopeError(f"{len(given)} length scales for {points.shape[1]} inputs.")
        scales = np.broadcast_to(given, points.shape[1])
        others = points if Y is None else np.atleast_2d(finite_array(Y, "Y"))
        if others.shape[1:] != points.shape[1:] or points.ndim > 2:
            raise StiffscopeError("X and Y must be tables with equally many columns.")
        matrix = correlation(points, others, scales, self.nu)
        if not eval_gradient:
            return matrix
        if Y is not None:
            raise StiffscopeError("The gradient can only be evaluated when Y is None.")
        if self.hyperparameter_length_scale.fixed:
            return matrix, np.empty((*matrix.shape, 0))
        smoothness = [self.nu] + [math.inf] * (len(scales) - 1)
        by_input = [
            log_gradient(*pair) for pair in zip((points / scales).T, smoothness, strict=True)
        ]
        gradient = matrix[..., None] * np.dstack(by_input)
        if len(given) == 1:
            gradient = gradient.sum(axis=2, keepdims=True)
        return matrix, gradient

    def __repr__(self) -> str:
        scales = ", ".join(f"{scale:.3g}" for scale in np.ravel(self.length_scale))
        return f"ProductKernel(length_scale=[{scales}], nu={self.nu})"

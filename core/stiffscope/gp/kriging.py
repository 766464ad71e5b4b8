"""One GP over the parameters, shared by every point of a curve."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from stiffscope.arrays import TINY, Array, Indices
from stiffscope.gp.axes import Axes
from stiffscope.gp.correlation import radial_correlation
from stiffscope.gp.leaving_out import left_out
from stiffscope.gp.likelihood import (
    cholesky,
    maximize,
    profile,
    profile_likelihood,
    radial_gradient,
)
from stiffscope.gp.spectral import SpectralKriging

# In lengths of an axis. Beyond these, all points are as good as unrelated, or as good as equal.
_LENGTH_SCALE_BOUNDS = (0.01, 100.0)
# Shares of the signal's variance. Less is lost in rounding; more takes real detail for noise.
_MIN_NUGGET = 1e-14
MAX_NUGGET = 1e-4
# The search starts from the likeliest of these multiples of the given scales, and these nuggets.
_START_SCALE_FACTORS = (0.4, 1, 2.5)
_START_NUGGETS = (1e-13, 1e-7)
MAX_BEND = 25.0  # the logarithm of the ratio of an axis's slopes at its two ends
_BEND_DIFFERENCE_STEP = 1e-5  # for the likelihood's gradient, by a finite difference
_BEND_PRIOR_STD = 4.0  # The prior keeps a few points from bending an axis by chance.
# This much more bend changes the kernel about as much as a factor of e in a length scale.
_BEND_UNIT = 2.0
KERNEL_KINDS = ("radial", "spectral", "spectral with trend", "nearest")


class Hyperparameters(NamedTuple):
    """`kind` is "radial" for a Matérn or Gaussian kernel with these length `scales`.

    For "spectral" and "spectral with trend", `scales` are the ratios of `SpectralKriging`.
    "nearest" takes the nearest point alone, as these length scales measure it.
    `excess` gives each point of a radial kernel a variance of its own; see `outliers.py`.
    """

    nu: float
    scales: Array
    nugget: float
    axes: Axes | None = None
    kind: str = "radial"
    excess: Array | None = None

    def places(self, points: Array) -> Array:
        return self.axes.places(points) if self.axes else points

    def between(self, a: Array, b: Array) -> Array:
        return radial_correlation(self.places(a), self.places(b), self.scales, self.nu)

    def kriging(self, points: Array) -> "Interpolator":
        if self.kind == "radial":
            return Kriging(points, self)
        if self.kind == "nearest":
            return Nearest(points, self)
        axes = self.axes or Axes.whole(points.shape[1])
        trend = self.kind == "spectral with trend"
        return SpectralKriging(points, axes, self.scales, math.sqrt(self.nugget), trend=trend)


class Kriging:
    """Weights that combine the runs at `points`. The GP's mean is a fitted constant."""

    def __init__(self, points: Array, hyper: Hyperparameters) -> None:
        self.points, self.hyper = points, hyper
        matrix = hyper.between(points, points)
        if hyper.excess is not None:
            matrix += np.diag(hyper.excess)
        self._factor = cholesky(matrix, hyper.nugget)
        self._ones = self._whiten(np.ones(len(points)))

    def _whiten(self, columns: Array, trans: int = 0) -> Array:
        return solve_triangular(self._factor, columns, trans, lower=True, check_finite=False)

    def _covariances(self, queries: Array) -> tuple[Array, Array | float]:
        """With the points, of shape (m, k); and each query's own variance.

        A point's excess is a bump that ends at the next point. So it is met exactly, and yet
        bends nothing further away.
        """
        hyper = self.hyper
        covariances = hyper.between(self.points, queries)
        if hyper.excess is None:
            return covariances, 1.0
        outliers = np.flatnonzero(hyper.excess)
        places, excess = hyper.places(self.points) / hyper.scales, hyper.excess[outliers, None]
        reach = np.partition(cdist(places[outliers], places), 1, axis=1)[:, 1:2] + TINY
        apart = cdist(places[outliers], hyper.places(queries) / hyper.scales)
        bump = (1 - np.minimum(apart, reach) / reach) ** 2
        covariances[outliers] += excess * bump
        # How far an outlier's departure really extends is not known.
        unknown = np.exp(-((np.minimum(apart, 10 * reach) / reach) ** 2)) * (1 - bump) ** 2
        return covariances, 1 + (excess * (bump**2 + unknown)).sum(axis=0)

    def weights(self, queries: Array) -> tuple[Array, Array]:
        """Weights of shape (k, m), whose rows sum to 1, and the unit-variance std, shape (k,)."""
        covariances, prior = self._covariances(queries)
        whitened = self._whiten(covariances)
        norm = self._ones @ self._ones
        shortfall = 1 - self._ones @ whitened
        variance = prior - (whitened**2).sum(axis=0) + shortfall**2 / norm
        weights = self._whiten(whitened + np.outer(self._ones, shortfall / norm), trans=1)
        return weights.T, np.sqrt(np.maximum(variance, 0) + self.hyper.nugget)

    def leave_one_out(self, groups: Indices | None = None) -> tuple[Array, Array]:
        """Each point, or each of these groups; see `left_out`."""
        count = len(self.points)
        if count == 1:
            return np.zeros((1, 1)), np.ones(1)
        root = self._whiten(np.eye(count))
        root -= np.outer(self._ones, self._ones @ root) / (self._ones @ self._ones)
        return left_out(root, groups)


class Nearest:
    """For curves that cannot be blended. The distance stands in for the std."""

    def __init__(self, points: Array, hyper: Hyperparameters) -> None:
        self._points, self._hyper = points, hyper

    def _distances(self, queries: Array) -> Array:
        hyper = self._hyper
        return cdist(*(hyper.places(own) / hyper.scales for own in (queries, self._points)))

    def _nearest(self, distances: Array) -> tuple[Array, Array]:
        weights = np.eye(len(self._points))[distances.argmin(axis=1)]
        return weights, np.sqrt(distances.min(axis=1) + self._hyper.nugget)

    def weights(self, queries: Array) -> tuple[Array, Array]:
        return self._nearest(self._distances(queries))

    def leave_one_out(self, groups: Indices | None = None) -> tuple[Array, Array]:
        distances = self._distances(self._points)
        numbers = np.arange(len(distances)) if groups is None else groups
        distances[numbers[:, None] == numbers] = np.inf
        weights, std = self._nearest(distances)
        return np.eye(len(weights)) - weights, std


Interpolator = Kriging | SpectralKriging | Nearest


def fit_hyperparameters(
    points: Array,
    outputs: Array,
    start: Hyperparameters,
    *,
    bend: bool = False,
    max_nugget: float = MAX_NUGGET,
) -> Hyperparameters:
    """Maximize the likelihood of outputs of shape (m, n), which needs only their Gram matrix.

    With `bend`, the bends of the axes are fitted too.
    """
    (count, dimensions), nu = points.shape, start.nu
    centred = outputs - outputs.mean(axis=0)
    if not centred.any() or dimensions == 0:
        return start
    # An m × m root of the Gram matrix. QR keeps the digits that forming the matrix would lose.
    root = np.transpose(np.linalg.qr((centred / np.abs(centred).max()).T, mode="r"))
    axes = start.axes or Axes.whole(dimensions)

    def unpacked(logs: Array) -> tuple[Array, float, Axes]:
        shaped = axes._replace(bends=_BEND_UNIT * logs[dimensions + 1 :]) if bend else axes
        return np.exp(logs[:dimensions]), math.exp(logs[dimensions]), shaped

    def likelihood(logs: Array) -> tuple[float, Array]:
        scales, nugget, shaped = unpacked(logs)
        places = shaped.places(points)
        matrix = radial_correlation(places, places, scales, nu)
        value, by_log_kernel, trace = profile_likelihood(matrix, root, nugget)
        by_place = radial_gradient(by_log_kernel, places / scales, nu) / scales
        gradient = [-(by_place * places).sum(axis=0), np.array([trace * nugget])]
        if bend:
            now = shaped.bends
            motion = shaped._replace(bends=now + _BEND_DIFFERENCE_STEP).places(points) - places
            by_bend = (by_place * motion).sum(axis=0) / _BEND_DIFFERENCE_STEP
            by_bend -= now / _BEND_PRIOR_STD**2
            gradient.append(_BEND_UNIT * by_bend)
            value -= float(now @ now) / (2 * _BEND_PRIOR_STD**2)
        return value, np.concatenate(gradient)

    def first_value(scales: Array, nugget: float) -> float:
        places = axes.places(points)
        return profile(radial_correlation(places, places, scales, nu), root, nugget).value

    guesses = [
        (start.scales * s, nugget) for s in _START_SCALE_FACTORS for nugget in _START_NUGGETS
    ]
    scales, nugget = max(guesses, key=lambda guess: first_value(*guess))
    first = np.log([*np.clip(scales, *_LENGTH_SCALE_BOUNDS), nugget])
    bounds = np.log([*[_LENGTH_SCALE_BOUNDS] * dimensions, (_MIN_NUGGET, max_nugget)])
    if bend:
        first = np.append(first, axes.bends / _BEND_UNIT)
        bounds = np.vstack([bounds, np.tile([-MAX_BEND, MAX_BEND], (dimensions, 1)) / _BEND_UNIT])
    return Hyperparameters(nu, *unpacked(maximize(likelihood, [first], bounds, count)))

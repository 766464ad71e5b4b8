"""A GP whose prior is a Chebyshev series with decaying coefficients.

It suits analytic functions as the Gaussian kernel does. But it factors the features and never forms
their kernel matrix, so it keeps twice as many digits. The time of a jump needs them.
"""

import heapq
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import solve_triangular

from stiffscope.arrays import Array, Indices
from stiffscope.gp.axes import Axes
from stiffscope.gp.leaving_out import left_out

# The features that are kept, per point. Those left out add too little variance to matter.
_FEATURES_PER_POINT, _EXTRA_FEATURES = 3, 20
# A feature with this prior weight is as good as unconstrained, so it is reproduced exactly.
_FLAT_PRIOR_WEIGHT = 1e6
# Of an axis, beyond either of its ends. Chebyshev polynomials grow fast out there.
_MOST_EXTRAPOLATED_LENGTHS = 0.5


@lru_cache(maxsize=256)
def _leading_terms(decays: tuple[float, ...], count: int) -> tuple[np.ndarray, Array]:
    """The degrees, of shape (count, d), with the least sum of degree × decay; and their weights."""
    zero = (0,) * len(decays)
    heap, seen, found = [(0.0, zero)], {zero}, list[tuple[float, tuple[int, ...]]]()
    while len(found) < count:
        cost, degrees = heapq.heappop(heap)
        found.append((cost, degrees))
        for i, decay in enumerate(decays):
            higher = (*degrees[:i], degrees[i] + 1, *degrees[i + 1 :])
            if higher not in seen:
                seen.add(higher)
                heapq.heappush(heap, (cost + decay, higher))
    return np.array([degrees for _, degrees in found]), np.exp([-cost for cost, _ in found])


class SpectralKriging:
    """Coefficients shrink by the factor `ratios[i]` per degree along input i.

    `noise` is a standard deviation. With `trend`, what is linear in the inputs comes out exact.
    """

    def __init__(
        self, points: Array, axes: Axes, ratios: Array, noise: float, *, trend: bool
    ) -> None:
        self._axes, self._trend, self._noise = axes, trend, noise
        count = _FEATURES_PER_POINT * len(points) + _EXTRA_FEATURES
        self._degrees, self._weights = _leading_terms(tuple(np.log(ratios).tolist()), count)
        features = self._features(points)
        q, self._r = np.linalg.qr(np.vstack([features, noise * np.eye(len(points))]))
        self._free = len(features) - count + 1
        self._q, self._q_noise = q[: len(features)], q[len(features) :]

    def _features(self, points: Array) -> Array:
        """Of shape (features, points), largest weight first, which keeps the QR accurate."""
        low, high = -_MOST_EXTRAPOLATED_LENGTHS, 1 + _MOST_EXTRAPOLATED_LENGTHS
        places = np.clip(self._axes.places(points), low, high)
        features = np.tile(self._weights[:, None], len(points))
        for column, degrees in zip(places.T, self._degrees.T, strict=True):
            features *= chebvander(2 * column - 1, degrees.max()).T[degrees]
        features[0] = _FLAT_PRIOR_WEIGHT
        if not self._trend:
            return features
        return np.vstack(
            [features[:1], _FLAT_PRIOR_WEIGHT * (self._axes.straight(points).T - 0.5), features[1:]]
        )

    def weights(self, queries: Array) -> tuple[Array, Array]:
        """Weights of shape (k, m), whose rows sum to 1, and the std in units of the prior."""
        features = self._features(queries)
        whitened = self._q.T @ features
        # The free features are matched exactly, and their rows would only add rounding.
        missed = features[self._free :] - self._q[self._free :] @ whitened
        variance = (missed**2).sum(axis=0) + ((self._q_noise @ whitened) ** 2).sum(axis=0)
        weights = solve_triangular(self._r, whitened, check_finite=False).T
        return weights, np.sqrt(variance + self._noise**2)

    def leave_one_out(self, groups: Indices | None = None) -> tuple[Array, Array]:
        """Each point, or each of these groups; see `left_out`."""
        root = solve_triangular(self._r, np.eye(len(self._r)), check_finite=False)
        return left_out(root.T, groups)

"""How well the data fix the parameters: the covariance at an optimum."""

from functools import cached_property

import numpy as np
from scipy import stats

from stiffscope.arrays import Array
from stiffscope.calibration.inference.misfit import RESOLUTION_SHARE, excess_over_deviations, misfit
from stiffscope.calibration.search.objective import Objective, Optimum

_CONFIDENCE = 0.95
# With columns of length 1, a smaller singular value is the error of the finite differences.
_LEAST_SINGULAR_VALUE = 3e-5
# Of the data's size, over a parameter's whole range. Finite differences show nothing smaller.
_LEAST_EFFECT_SHARE = 1e-5
# A parameter has no effect either if its error is beyond its range, and this many times its value.
# Its slope says nothing that far out, and would inflate the errors of the others.
_MOST_RELATIVE_ERROR = 10
# A parameter is free if it has this large a component in the directions, of length 1, that the data
# do not fix. With no bound, the error of the finite differences would make every parameter free.
_LEAST_FREE_COMPONENT = 0.02


def _freedom(objective: Objective) -> int:
    return len(objective.data) - objective.box.dimensions


def allowance(objective: Objective, best: Optimum) -> float:
    """By how much a sum may exceed the best, and still fit as well."""
    freedom = _freedom(objective)
    noise = RESOLUTION_SHARE * objective.observed
    rise = best.total / freedom * float(stats.f.ppf(_CONFIDENCE, 1, freedom))
    return max(rise, float(noise @ noise))


class Uncertainty:
    """In the coordinates of the unit cube.

    Attributes
    ----------
    covariance : (d, d), which leaves out the directions that the data do not fix at all
    is_free : (d,), whether a parameter takes part in such a direction
    free_directions : (k, d), those directions, each as long as the cube
    bias : (d,), the most that a surrogate's error, at one standard deviation, moves each
    excess : by how much the errors were widened, as the residuals exceed the given deviations
    quantile : how many standard errors make a 95% interval
    """

    def __init__(self, objective: Objective, best: Optimum) -> None:
        self._objective = objective
        every = np.arange(len(best.place))
        checked = objective.with_forward(objective.forward.checked())
        jacobian = checked.jacobian(best.place, best.residuals, every, exact=True, central=True)
        objective.forward.count_in(checked.forward)
        self.doubt = objective.doubt(best.place)
        self.misfit = misfit(objective, best.residuals, self.doubt)
        is_known = objective.has_known_noise
        self.excess = excess_over_deviations(objective, best.residuals) if is_known else 1.0
        if is_known and self.excess == 1:
            self._variance, self.quantile = 1.0, float(stats.norm.ppf((1 + _CONFIDENCE) / 2))
        else:
            self._variance = best.total / _freedom(objective)
            self.quantile = float(stats.t.ppf((1 + _CONFIDENCE) / 2, _freedom(objective)))

        lengths = np.linalg.norm(jacobian, axis=0)
        self.has_no_effect = lengths <= _LEAST_EFFECT_SHARE * np.linalg.norm(objective.observed)
        sizes = np.array([p.size(u) for p, u in zip(objective.box.varied, best.place, strict=True)])
        largest_errors = np.maximum(_MOST_RELATIVE_ERROR * sizes, 1)
        self.has_no_effect |= lengths * largest_errors < np.sqrt(self._variance)
        lengths[self.has_no_effect] = np.inf
        left, singular, right = np.linalg.svd(jacobian / lengths, full_matrices=False)
        is_fixed = singular > _LEAST_SINGULAR_VALUE
        self.is_free = np.linalg.norm(right[~is_fixed], axis=0) > _LEAST_FREE_COMPONENT
        free = right[~is_fixed] / np.where(self.has_no_effect, 1, lengths)
        self.free_directions = free / np.abs(free).max(axis=1, keepdims=True)
        inverse = (right[is_fixed].T / singular[is_fixed]) @ left[:, is_fixed].T / lengths[:, None]
        self.bias = np.abs(inverse) @ self.doubt
        self.noise_covariance = self._variance * inverse @ inverse.T
        self.covariance = self.noise_covariance + np.diag(self.bias**2)
        #: The standard errors if all other parameters were known.
        self.conditional_errors = np.sqrt(self._variance) / lengths
        self.conditional_errors[self.has_no_effect] = np.inf
        # A free direction gets a huge variance here, so that its members correlate wholly.
        floored = np.maximum(singular, _LEAST_SINGULAR_VALUE / 100)
        self._scaled_covariance = (right.T / floored**2) @ right

    @cached_property
    def errors(self) -> Array:
        return np.where(self.is_free, np.inf, np.sqrt(self.covariance.diagonal()))

    @cached_property
    def correlations(self) -> Array:
        scales = np.sqrt(self._scaled_covariance.diagonal())
        return np.clip(self._scaled_covariance / np.outer(scales, scales), -1, 1)

    @property
    def rise(self) -> float:
        """By how much the noise alone lets a sum exceed the best, at the end of an interval."""
        return self._variance * self.quantile**2

    @property
    def allowance(self) -> float:
        noise = RESOLUTION_SHARE * self._objective.observed + self.doubt
        return max(self.rise, float(noise @ noise))

"""Whether residuals are more than noise."""

import numpy as np
from scipy import stats

from stiffscope.arrays import Array
from stiffscope.calibration.data.measurements import Measurements
from stiffscope.calibration.search.objective import Objective

_SIGNIFICANCE = 1e-3  # of the χ² and F tests: how often each flags a model that is right
# Neighbouring residuals correlate too well from this many standard errors on: in all curves
# together, and in any one of several. About 2% of good data sets do.
_MOST_AUTOCORRELATION_Z = 2.2
_MOST_SINGLE_CURVE_Z = 3.5
# Residuals over given deviations follow Student's t, with few degrees of freedom where each
# deviation comes from a few replicates. Even then their RMS is rarely above the third number.
_FREEDOM_IF_ESTIMATED = 2.5
_FREEDOM_IF_STATED = 12
_MOST_RMS_IN_DEVIATIONS = 6
# The logarithms of deviations from up to ten replicates scatter by more.
_ESTIMATED_LOG_SCATTER = 0.2
RESOLUTION_SHARE = 1e-6  # of the data's size. Smaller residuals are the solver's error.


def unexplained(objective: Objective, residuals: Array) -> float:
    """The sum of squares, as a share of that which a constant for each curve would leave."""
    return float(residuals @ residuals) / (_sum_about_constants(objective) or np.inf)


def _sum_about_constants(objective: Objective) -> float:
    total = 0.0
    for _, _, at in objective.data.series():
        observed, weights = objective.observed[at], 1 / objective.scales[at]
        level = observed @ weights / (weights @ weights)
        total += float(((observed - level * weights) ** 2).sum())
    return total


def _pooled(times: Array, residuals: Array) -> tuple[Array, float]:
    """The mean at each time, and the sum of squares of replicates about it."""
    _, group, counts = np.unique(times, return_inverse=True, return_counts=True)
    means = np.bincount(group, residuals) / counts
    return means, float(((residuals - means[group]) ** 2).sum())


def _autocorrelation_z(series: list[Array], parameters: float) -> float:
    """The correlation of neighbouring residuals, in standard errors (Durbin and Watson's test)."""
    series = [own for own in series if len(own) > 2 and own.any()]
    if not series:
        return 0.0
    # In units of each curve's own residuals, and against the spread that their sizes alone allow.
    products = np.concatenate([own[1:] * own[:-1] / np.mean(own**2) for own in series])
    spread = np.sqrt(max(len(products), products @ products))
    # Each fitted parameter takes a smooth pattern out of the noise, and with it about one product.
    taken = min(parameters, len(products) / 3)
    return float((products.sum() + taken) / (spread * np.sqrt(1 - taken / len(products))))


def _are_estimated(data: Measurements) -> bool:
    """Whether the deviations scatter, instead of following a rule such as a power of the value."""
    scatter = []
    for _, _, at in data.series():
        sizes = np.log(np.abs(data.value[at]) + data.deviation[at])
        rule, logs = np.column_stack([np.ones(len(at)), sizes]), np.log(data.deviation[at])
        scatter.append(logs - rule @ np.linalg.lstsq(rule, logs)[0])
    return bool(np.concatenate(scatter).std() > _ESTIMATED_LOG_SCATTER)


def excess_over_deviations(objective: Objective, residuals: Array) -> float:
    """How many times the given deviations the residuals are, if more than by chance; else 1."""
    freedom, total = len(residuals) - objective.box.dimensions, float(residuals @ residuals)
    is_beyond_chance = freedom > 0 and total > stats.chi2.isf(_SIGNIFICANCE, freedom)
    return float(np.sqrt(total / freedom)) if is_beyond_chance else 1.0


def misfit(objective: Objective, residuals: Array, doubt: Array) -> str:
    """The evidence that the model does not fit, or "". `doubt` is the model's numerical error."""
    data, total, parameters = objective.data, float(residuals @ residuals), objective.box.dimensions
    noise, freedom = RESOLUTION_SHARE * objective.observed + 2 * doubt, len(data) - parameters
    if total <= noise @ noise or freedom < 1:
        return ""
    most_z = _MOST_AUTOCORRELATION_Z
    if objective.kind != "logarithmic" and (data.deviation > 0).all():
        in_deviations = residuals if objective.has_known_noise else residuals / data.deviation
        times = np.sqrt(in_deviations @ in_deviations / freedom)
        is_estimated = _are_estimated(data)
        tails = _FREEDOM_IF_ESTIMATED if is_estimated else _FREEDOM_IF_STATED
        as_normal = stats.norm.isf(stats.t.sf(np.abs(in_deviations), tails))
        if is_estimated and objective.has_known_noise:
            # A deviation that is small by luck pulls the curve to one side.
            most_z = _MOST_SINGLE_CURVE_Z
        # Unweighted, the fit may spend its parameters where the deviations are large.
        most = stats.chi2.isf(_SIGNIFICANCE, freedom if objective.has_known_noise else len(data))
        is_far_off = times > _MOST_RMS_IN_DEVIATIONS and objective.has_known_noise
        if as_normal @ as_normal > most or is_far_off:
            return f"the residuals are {times:.2g} times the standard deviations"

    pooled = [_pooled(data.time[at], residuals[at]) for _, _, at in data.series()]
    means, scatter = [mean for mean, _ in pooled], sum(own for _, own in pooled)
    repeats = len(data) - sum(map(len, means))
    if repeats > 2 and scatter > 0 and freedom > repeats:
        ratio = (total - scatter) / (freedom - repeats) / (scatter / repeats)
        if stats.f.sf(ratio, freedom - repeats, repeats) < _SIGNIFICANCE:
            return "the curves miss the data by more than the replicates differ"
    singly = max(_autocorrelation_z([own], parameters / len(means)) for own in means)
    if _autocorrelation_z(means, parameters) > most_z or singly > _MOST_SINGLE_CURVE_Z:
        return "the residuals stay on one side for longer than noise would"
    share = unexplained(objective, residuals)
    # Where a constant does as well, the data may be flat and noisy. Where it does better, not.
    constants = len(pooled)
    if share > 1 and len(data) > constants:
        gain = (share - 1) * (len(data) - constants) / constants
        if stats.f.sf(gain, constants, len(data) - constants) < _SIGNIFICANCE:
            return "a constant would fit the data better"
    return ""

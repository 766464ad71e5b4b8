"""Whether residuals are more than noise."""

import numpy as np
from scipy import stats

from stiffscope.analysis.calibration.objective import Objective
from stiffscope.arrays import Array

_BY_CHANCE = 1e-3
# Neighbouring residuals are too alike from this many standard errors on. Large ones need fewer,
# since a handful of points can never show more.
_ALIKE, _ALIKE_IN_ONE, _ALIKE_IF_LARGE = 3.0, 3.5, 2.1
_LARGE, _HANDFUL = 0.03, 25  # of the variance; points
_HOPELESS = 0.5
RESOLUTION = 1e-6  # of the data's size. Smaller residuals are the solver's error.


def unexplained(objective: Objective, residuals: Array) -> float:
    """The share of the variance about each curve's mean that the fit leaves."""
    curves = (objective.observed[at] for _, _, at in objective.data.series())
    variance = sum(float(np.var(curve)) * len(curve) for curve in curves)
    return float(residuals @ residuals) / variance if variance else 0.0


def _pooled(times: Array, residuals: Array) -> tuple[Array, float]:
    """The mean at each time, and the sum of squares of replicates about it."""
    _, group, counts = np.unique(times, return_inverse=True, return_counts=True)
    means = np.bincount(group, residuals) / counts
    return means, float(((residuals - means[group]) ** 2).sum())


def _likeness(series: list[Array]) -> float:
    """The correlation of neighbouring residuals, in standard errors."""
    series = [own for own in series if len(own) > 2 and own.any()]
    if not series:
        return 0.0
    # In units of each curve's own residuals, and against the spread that their sizes alone allow.
    products = np.concatenate([own[1:] * own[:-1] / np.mean(own**2) for own in series])
    spread = np.sqrt(max(len(products), products @ products))
    return float((products.sum() + len(series) / 2) / spread)


def misfit(objective: Objective, residuals: Array, doubt: Array) -> str:
    """The evidence that the model does not fit, or "". `doubt` is the model's numerical error."""
    data, total = objective.data, float(residuals @ residuals)
    noise = RESOLUTION * objective.observed + 2 * doubt
    freedom = len(data) - objective.box.dimensions
    if total <= noise @ noise or freedom < 1:
        return ""
    if objective.kind != "logarithmic" and (data.deviation > 0).all():
        in_deviations = residuals if objective.has_known_noise else residuals / data.deviation
        # Unweighted, the fit may spend its parameters where the deviations are large.
        most = stats.chi2.isf(_BY_CHANCE, freedom if objective.has_known_noise else len(data))
        if (chi2 := in_deviations @ in_deviations) > most * (1 if objective.has_known_noise else 2):
            return f"the residuals are {np.sqrt(chi2 / freedom):.2g} times the standard deviations"

    pooled = [_pooled(data.time[at], residuals[at]) for _, _, at in data.series()]
    means, scatter = [mean for mean, _ in pooled], sum(own for _, own in pooled)
    repeats = len(data) - sum(map(len, means))
    if repeats > 2 and scatter > 0 and freedom > repeats:
        ratio = (total - scatter) / (freedom - repeats) / (scatter / repeats)
        if stats.f.sf(ratio, freedom - repeats, repeats) < _BY_CHANCE:
            return "the curves miss the data by more than the replicates differ"
    share = unexplained(objective, residuals)
    singly = max(_likeness([own]) for own in means)
    limit = _ALIKE_IF_LARGE if share > _LARGE and len(data) <= _HANDFUL else _ALIKE
    if _likeness(means) > limit or singly > _ALIKE_IN_ONE:
        return "the residuals stay on one side for longer than noise would"
    if share > _HOPELESS:
        explained = max(1 - share, 0)
        return f"it explains only {explained:.0%} of how the data vary, unless the rest is noise"
    return ""

"""Quantiles and Sobol indices from samples, each with an interval.

An interval covers the error of sampling, at 95%, and an estimate of the surrogate's own.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from stiffscope.analysis.features import BEHAVIOURS, FAILS, HEIGHTS
from stiffscope.analysis.sampling import ANALYSIS_RTOL, Question, Samples
from stiffscope.arrays import TINY, Array
from stiffscope.notes import Note
from stiffscope.problems.coverage import spread_points
from stiffscope.threads import ignoring_warnings
from stiffscope.warping.prediction import Z_95

# An index whose interval reaches further than this from it does not rank the parameters.
RANKS_WITHIN = 0.1
# A quantile gets a warning if the model's error is more than this share of the output's spread.
_MOST_ERROR_OF_SPREAD = 0.25
# Blocks of a Sobol sequence are evenly spread too, so their scatter shows the error of sampling.
# Fewer would estimate that scatter badly; more would each be less even.
_SAMPLE_BLOCKS = 8
_FEWEST_DEFINED_SAMPLES = 8  # of a feature, below which it has no index
# An output counts as constant, and gets indices of 0, if it varies by less than the first share of
# its size; or by less than the second, and by no more than so many times its own error.
_ROUNDING_SPREAD_SHARE = 1e-11
_NOISE_SPREAD_SHARE = 1e-3
_NOISE_IN_ERRORS = 3
# An error of the share e of an output's deviation moves the root of an index by at most about e.
# It does so only if it lines up with that parameter; this part of it covers published models.
_ALIGNED_ERROR_SHARE = 0.2


@dataclass(frozen=True)
class Outcomes:
    """Estimates: `over_time` has one row per time and `features` one per feature.

    Attributes
    ----------
    lower, upper : Outcomes
        The ends of each estimate's interval, in the same layout.
    behaviours : Series
        The share of the samples that oscillates, settles, still changes, or cannot be solved.
    notes : list of str
    """

    over_time: pd.DataFrame
    features: pd.DataFrame
    lower: Any = field(default=None, repr=False)
    upper: Any = field(default=None, repr=False)
    behaviours: Any = field(default=None, repr=False)
    notes: list[Note] = field(default_factory=list)

    @property
    def reach(self) -> pd.DataFrame:
        """How far each feature's interval extends from its estimate, on the longer side."""
        return np.maximum(self.upper.features - self.features, self.features - self.lower.features)


@dataclass(frozen=True)
class SobolIndices:
    """The share of the variance due to each parameter alone, and with all its interactions."""

    first_order: Outcomes
    total_order: Outcomes
    behaviours: Any = field(default=None, repr=False)
    notes: list[Note] = field(default_factory=list)


def _outcomes(tables: Array, question: Question, columns: Sequence[Any], **more: Any) -> Outcomes:
    """`tables` holds the estimates, the lower ends and the upper ends."""
    count = len(question.times)
    value, lower, upper = (
        (
            pd.DataFrame(table[:count], pd.Index(question.times, name="t"), columns),
            pd.DataFrame(table[count:], pd.Index(question.features, name="feature"), columns),
        )
        for table in tables
    )
    return Outcomes(*value, Outcomes(*lower), Outcomes(*upper), **more)


def _behaviours(samples: Samples) -> pd.Series:
    shares = np.bincount(samples.behaviours, minlength=len(BEHAVIOURS)) / len(samples.behaviours)
    return pd.Series(shares, pd.Index(BEHAVIOURS, name="behaviour"), name="share")


def _on_failures(samples: Samples) -> list[Note]:
    share = np.mean(samples.behaviours == FAILS)
    text = f"{share:.1%} of the samples cannot be solved, and are left out."
    return [Note(text, "failure")] if share else []


def _on_widths(
    question: Question, is_wide: np.ndarray, claim: str, is_sampling: bool
) -> list[Note]:
    names = ", ".join(f"`{name}`" for name in np.array(question.features)[is_wide])
    remedy = "Take more samples." if is_sampling else "Refine the surrogate, or pass the problem."
    text = f"For {names} of {question.state}, the intervals are too wide to {claim}. {remedy}"
    return [Note(text, "accuracy", question.state)] if names else []


def _is_flat(question: Question, samples: Samples, error: Array) -> np.ndarray:
    values = samples.values
    spread = np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
    size = np.nanmax(np.abs(values), axis=0)
    is_within_error = np.nanstd(values, axis=0) <= _NOISE_IN_ERRORS * error
    is_noise = (spread < _NOISE_SPREAD_SHARE * size) & is_within_error
    # What is left of a curve that has died away is measured against the curve, not against itself.
    is_height = np.append(np.zeros(len(question.times), bool), np.isin(question.features, HEIGHTS))
    has_died = is_height & (spread <= ANALYSIS_RTOL * np.median(samples.sizes))
    return is_noise | has_died | (spread <= _ROUNDING_SPREAD_SHARE * size)


def _rms(errors: Array, values: Array) -> Array:
    return np.sqrt(np.nanmean(np.where(np.isnan(values), np.nan, errors) ** 2, axis=0))


def _quietly() -> AbstractContextManager[None]:
    """An output that is nowhere defined comes out as NaN, which needs no warning."""
    return ignoring_warnings(RuntimeWarning)


def quantiles_of(question: Question, samples: Samples, levels: Array) -> Outcomes:
    """Each output's, over the samples at which it is defined."""
    samples = samples.with_lasting_periods(question)
    values, errors = samples.values, samples.errors
    tables = np.full((3, values.shape[1], len(levels)), np.nan)
    for i, (own, error) in enumerate(zip(values.T, errors.T, strict=True)):
        if (is_defined := ~np.isnan(own)).any():
            own, error = own[is_defined], error[is_defined]
            slack = Z_95 * np.sqrt(levels * (1 - levels) / len(own))
            tables[:, i] = (
                np.quantile(own, levels),
                np.quantile(own - error, np.maximum(levels - slack, 0)),
                np.quantile(own + error, np.minimum(levels + slack, 1)),
            )
    first = len(question.times)
    with _quietly():
        error, spread = _rms(errors, values), np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
        is_wide = (error > _MOST_ERROR_OF_SPREAD * spread) & ~_is_flat(question, samples, error)
    notes = _on_failures(samples)
    notes += _on_widths(question, is_wide[first:], "quote", is_sampling=False)
    behaviours = _behaviours(samples)
    return _outcomes(tables, question, levels.tolist(), behaviours=behaviours, notes=notes)


def sobol_design(dimensions: int, count: int, seed: int) -> Array:
    """Uniform rows, d + 2 at a time: A, B, and A with each coordinate from B in turn."""
    a, b = np.hsplit(spread_points(2 * dimensions, count, seed), 2)
    mixed = [np.where(column, b, a) for column in np.eye(dimensions, dtype=bool)]
    return np.stack([a, b, *mixed], axis=1).reshape(-1, dimensions)


def _effects(values: Array, mean: Array) -> tuple[Array, Array]:
    """First-order and total variances (2, outputs, d), by Saltelli and others (2010); and all."""
    a, b, mixed = values[:, :1] - mean, values[:, 1:2] - mean, values[:, 2:] - mean
    effects = np.nanmean([b * (mixed - a), (mixed - a) ** 2 / 2], axis=1)
    return effects.transpose(0, 2, 1), np.nanmean(np.hstack([a, b]) ** 2, axis=(0, 1))[:, None]


def indices_of(question: Question, samples: Samples, names: Sequence[str]) -> SobolIndices:
    """From samples of a `sobol_design`. A partly defined output counts where it is defined."""
    samples = samples.with_lasting_periods(question)
    values = samples.values.reshape(-1, len(names) + 2, samples.values.shape[1])
    with _quietly():
        mean, error = np.nanmean(values[:, :2], axis=(0, 1)), _rms(samples.errors, samples.values)
        effects, variance = _effects(values, mean)
        indices = np.clip(effects / (variance + TINY), 0, 1)
        # The scatter of a ratio, to first order.
        blocks = (_effects(block, mean) for block in np.array_split(values, _SAMPLE_BLOCKS))
        scatter = np.nanstd([(own - indices * all_) for own, all_ in blocks], axis=0, ddof=1)
        quantile = stats.t.ppf(0.975, _SAMPLE_BLOCKS - 1)
        sampling = quantile * scatter / (np.sqrt(_SAMPLE_BLOCKS) * variance + TINY)
        sampling = np.nan_to_num(sampling, nan=1)
        shift = np.minimum(_ALIGNED_ERROR_SHARE * error[:, None] / np.sqrt(variance + TINY), 1)
        is_flat = _is_flat(question, samples, error)
    below = indices - np.maximum(np.sqrt(indices) - shift, 0) ** 2
    above = (np.sqrt(indices) + shift) ** 2 - indices
    ends = indices - np.hypot(below, sampling), indices + np.hypot(above, sampling)
    tables = np.clip([indices, *ends], 0, 1)
    tables[:, :, is_flat] = 0
    tables[:, :, (~np.isnan(values[:, 0])).sum(axis=0) < _FEWEST_DEFINED_SAMPLES] = np.nan

    first, total = (_outcomes(own, question, names) for own in tables.swapaxes(0, 1))
    is_wide = (total.reach > RANKS_WITHIN).any(axis=1).to_numpy()
    rows = len(question.times) + np.flatnonzero(is_wide)
    is_sampling = bool((sampling[1, rows].max(axis=1) > above[1, rows].max(axis=1)).all())
    notes = _on_failures(samples)
    notes += _on_widths(question, is_wide, "rank the parameters", is_sampling)
    return SobolIndices(first, total, _behaviours(samples), notes)

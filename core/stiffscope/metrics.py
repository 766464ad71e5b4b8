"""Errors and convergence rates."""

import math

import numpy as np
from numpy.typing import ArrayLike

from stiffscope.arrays import Array


def relative_error(predicted: Array, truth: Array) -> float:
    """Relative l² error, pooled over all entries. Absolute if the truth is zero throughout."""
    return float(np.linalg.norm(predicted - truth) / (np.linalg.norm(truth) or 1))


def convergence_rate(n: ArrayLike, errors: ArrayLike) -> float:
    """The b of error ∝ N^b, by least squares on log-log axes. NaN with fewer than 3 errors."""
    sizes, values = np.asarray(n, dtype=float), np.asarray(errors, dtype=float)
    usable = values > 0
    if usable.sum() < 3:
        return math.nan
    return float(np.polyfit(np.log(sizes[usable]), np.log(values[usable]), 1)[0])

"""From uniform samples to places in the box, under users' distributions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.problems.parameters import Box, Parameter

_LEAST_MASS_IN_RANGE = 0.95  # Cutting off more of a distribution would change what was asked.


def distributed(box: Box, uniform: Array, distributions: Mapping[str, Any] | None) -> Array:
    points = uniform.copy()
    for name, distribution in box.check_names(distributions).items():
        parameter = box.parameters[name]
        if not parameter.varies:
            raise StiffscopeError(f"{name} needs a range before it can have a distribution.")
        column = box.varied.index(parameter)
        values = _within_range(distribution, parameter, uniform[:, column])
        points[:, column] = parameter.to_unit(np.clip(values, parameter.low, parameter.high))
    return points


def _within_range(distribution: Any, parameter: Parameter, uniform: Array) -> Array:
    """Samples of a distribution that is cut off at the parameter's range."""
    # SciPy's frozen distributions call it ppf, and its newer random variables icdf.
    quantile = getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)
    try:
        # From just below the range, so that a discrete distribution keeps its lowest value.
        low = float(distribution.cdf(np.nextafter(parameter.low, -np.inf)))
        high = float(distribution.cdf(parameter.high))
        values = quantile(low + (high - low) * uniform)  # type: ignore[misc]
    except (AttributeError, TypeError, ValueError):
        low = high = math.nan
    if math.isnan(high - low):
        raise StiffscopeError(
            f"{parameter.name} needs one distribution from scipy.stats, with valid parameters, "
            "such as `norm(2, 0.1)` or `Normal(mu=2, sigma=0.1)`."
        )
    if high - low < _LEAST_MASS_IN_RANGE:
        raise StiffscopeError(
            f"Only {high - low:.0%} of the distribution of {parameter.name} lies in its range "
            f"{parameter}; widen the range."
        )
    return values

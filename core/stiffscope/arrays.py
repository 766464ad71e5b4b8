"""The array type, and checks that turn users' input into it."""

import math
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stiffscope.errors import StiffscopeError

Array = NDArray[np.float64]


def finite_array(values: ArrayLike, what: str) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise StiffscopeError(f"{what} must hold numbers only.") from None
    if not np.isfinite(array).all():
        raise StiffscopeError(f"{what} must be finite, but holds NaN or infinity.")
    return array


def finite_number(value: Any, what: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise StiffscopeError(f"{what} must be a finite number, not {value!r}.")
    return number


def whole_number(value: Any, what: str, low: int, high: float = math.inf) -> int:
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        bounds = f"from {low} to {high:,}" if math.isfinite(high) else f"of at least {low}"
        raise StiffscopeError(f"{what} must be a whole number {bounds}, not {value!r}.")
    return int(value)


def within(values: ArrayLike, low: float, high: float, what: str) -> Array:
    """Refuse values outside [low, high], forgiving rounding at the ends."""
    array = finite_array(values, what)
    slack = 1e-9 * (high - low) + 1e-14 * max(abs(low), abs(high))
    outside = (array < low - slack) | (array > high + slack)
    if outside.any():
        raise StiffscopeError(
            f"{what} = {array[outside].flat[0]:.10g} is outside the range "
            f"{low:.10g} to {high:.10g}."
        )
    return np.clip(array, low, high)

"""The array type, and the checks on users' arguments."""

import math
from collections.abc import Sized
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stiffscope.errors import StiffscopeError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Stands in for zero in a denominator or a logarithm, well clear of underflow.
TINY = 1e-300

# What an inverse FFT or a complex root leaves on a real result, relative to that result.
_IMAGINARY_NOISE = 1e-12
# How far outside a range a value may lie and still count as its end: a share of the range's width,
# and for a narrow range far from zero, a share of the size of its ends.
RANGE_SLACK_SHARE = 1e-9
_END_SLACK_SHARE = 1e-14


def has_imaginary_part(array: NDArray[Any]) -> bool:
    """Whether dropping the imaginary part would lose more than rounding noise."""
    if not np.iscomplexobj(array):
        return False
    largest = np.abs(array.real).max(initial=0)
    return bool((np.abs(array.imag) > _IMAGINARY_NOISE * largest).any())


def finite_array(values: ArrayLike, what: str) -> Array:
    """Users' values as floats. `what` names them in the error."""
    if np.ma.is_masked(values):
        raise StiffscopeError(f"{what} has masked entries; fill them or leave them out.")
    try:
        given = np.asarray(values)
        array = np.asarray(given.real, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise StiffscopeError(f"{what} must hold real numbers only.") from None
    if has_imaginary_part(given):
        raise StiffscopeError(f"{what} must be real, but holds complex numbers.")
    if not np.isfinite(array).all():
        raise StiffscopeError(f"{what} must be finite, but holds NaN or infinity.")
    return array


def finite_number(value: Any, what: str) -> float:
    """Users' value as one float. `what` names it in the error."""
    try:
        if isinstance(value, complex | np.complexfloating):
            number = math.nan if value.imag else float(value.real)
        else:
            number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise StiffscopeError(f"{what} must be a finite number, not {value!r}.")
    return number


def positive_number(value: Any, what: str) -> float:
    number = finite_number(value, what)
    if number <= 0:
        raise StiffscopeError(f"{what} must be positive.")
    return number


def flag(value: Any, what: str) -> bool:
    """Users' yes or no. A word is refused, since "false" would count as true."""
    if isinstance(value, Sized):
        raise StiffscopeError(f"{what} must be True or False, not {value!r}.")
    return bool(value)


def whole_number(value: Any, what: str, low: int, high: float = math.inf) -> int:
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        bounds = f"from {low} to {high:,}" if math.isfinite(high) else f"of at least {low}"
        raise StiffscopeError(f"{what} must be a whole number {bounds}, not {value!r}.")
    return int(value)


def within(values: ArrayLike, low: float, high: float, what: str) -> Array:
    """Refuse values outside [low, high], forgiving rounding at the ends."""
    array = finite_array(values, what)
    slack = RANGE_SLACK_SHARE * (high - low) + _END_SLACK_SHARE * max(abs(low), abs(high))
    outside = (array < low - slack) | (array > high + slack)
    if outside.any():
        raise StiffscopeError(
            f"{what} = {array[outside].flat[0]:.10g} is outside the range "
            f"{low:.10g} to {high:.10g}."
        )
    return np.clip(array, low, high)


def check_executor(executor: object) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise StiffscopeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}."
        )

"""Bounds on each smooth operation, over many intervals at once.

Rounding is not directed: the bounds decide where to look closer, and prove nothing about the last
digit. An interval that lies partly outside a domain is cut to it; one wholly outside gives NaN.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from stiffscope.language.operations import OPERATIONS

Interval = tuple[Any, Any]  # lower and upper bounds, as floats or as arrays


def _hull(*values: Any) -> Interval:
    """Skips the NaN of 0·∞."""
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _cut(a: Interval, low: float, high: float) -> Interval:
    is_outside = (a[1] < low) | (a[0] > high)
    return np.where(is_outside, np.nan, np.maximum(a[0], low)), np.where(
        is_outside, np.nan, np.minimum(a[1], high)
    )


def _monotone(name: str, domain: tuple[float, float] | None, a: Interval) -> Interval:
    low, high = _cut(a, *domain) if domain else a
    function = OPERATIONS[name].ieee
    return (function(high), function(low)) if name == "acos" else (function(low), function(high))


def _magnitude(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _product(a: Interval, b: Interval) -> Interval:
    if a is b:
        return _power(a, (2.0, 2.0))
    if b[0] is b[1]:
        a, b = b, a
    if a[0] is a[1]:
        return _hull(a[0] * b[0], a[0] * b[1])
    return _hull(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])


def _reciprocal(a: Interval) -> Interval:
    if a[0] is a[1]:
        exact = np.divide(1.0, a[0])
        return exact, exact
    # At an end that is zero, the pole lies on one side only.
    low = np.where((a[0] < 0) & (a[1] >= 0), -np.inf, np.divide(1.0, a[1]))
    high = np.where((a[0] <= 0) & (a[1] > 0), np.inf, np.divide(1.0, a[0]))
    return low, high


def _power(a: Interval, b: Interval) -> Interval:
    if b[0] is b[1] and float(b[0]).is_integer():
        exponent = abs(b[0])
        low, high = a if exponent % 2 else _magnitude(a)
        raised = np.power(low, exponent), np.power(high, exponent)
        return raised if b[0] >= 0 else _reciprocal(raised)
    return _hull(*(np.power(base, exponent) for base in _cut(a, 0, math.inf) for exponent in b))


def _reaches(a: Interval, place: float, period: float) -> Any:
    return np.floor((a[1] - place) / period) >= np.ceil((a[0] - place) / period)


def _wave(function: Callable[[Any], Any], crest: float, a: Interval) -> Interval:
    low, high = _hull(function(a[0]), function(a[1]))
    return (
        np.where(_reaches(a, crest + math.pi, 2 * math.pi), -1.0, low),
        np.where(_reaches(a, crest, 2 * math.pi), 1.0, high),
    )


def _tangent(a: Interval) -> Interval:
    has_pole = _reaches(a, math.pi / 2, math.pi)
    return np.where(has_pole, -np.inf, np.tan(a[0])), np.where(has_pole, np.inf, np.tan(a[1]))


def _angle(y: Interval, x: Interval, side: Interval) -> Interval:
    angle = OPERATIONS["angle on side"].ieee
    low, high = _hull(*(angle(up, across, side[0]) for up in y for across in x))
    may_wrap = (x[0] < 0) & (x[1] >= 0) & ((y[0] <= 0) if side[0] else (y[1] >= 0))
    return np.where(may_wrap, -np.inf, low), np.where(may_wrap, np.inf, high)


def _choice(branch: Interval, a: Interval, b: Interval) -> Interval:
    if math.isnan(branch[0]):
        return branch
    return a if branch[0] else b


def _segments(points: Interval, t: Interval) -> Interval:
    """A cell that ends on a point lies before it."""
    first = points[0].segments(t[0])
    return first, np.maximum(points[0].segments(np.nextafter(t[1], -np.inf)), first)


def _items(numbers: Interval, index: Interval) -> Interval:
    """Cells are cut at the points, so over several segments any bound will do."""
    own, is_single = numbers[0].items(index[0]), index[0] == index[1]
    return np.where(is_single, own, -np.inf), np.where(is_single, own, np.inf)


_DOMAINS = (
    dict.fromkeys(("exp", "atan", "sinh", "tanh", "erf", "asinh"))
    | dict.fromkeys(("log", "ln", "log10", "log2", "sqrt"), (0, math.inf))
    | dict.fromkeys(("asin", "acos", "atanh"), (-1, 1))
    | {"acosh": (1, math.inf)}
)

# For every operation that can move on a frozen tape. A constant is one object, twice.
BOUNDS: dict[str, Callable[..., Interval]] = {
    "+": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "-": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "*": _product,
    "/": lambda a, b: _product(a, _reciprocal(b)),
    "^": _power,
    "negate": lambda a: (-a[1], -a[0]),
    "sin": partial(_wave, np.sin, math.pi / 2),
    "cos": partial(_wave, np.cos, 0),
    "tan": _tangent,
    "cosh": lambda a: _monotone("cosh", None, _magnitude(a)),
    "factorial": lambda a: _monotone("factorial", (0, math.inf), (np.floor(a[0]), np.ceil(a[1]))),
    "angle on side": _angle,
    "if": _choice,
    "segment of record": _segments,
    "item of": _items,
    **{name: partial(_monotone, name, domain) for name, domain in _DOMAINS.items()},
}

"""The allow-list: every operation that a model may use."""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from stiffscope.language.lookups import Numbers


class Operation(NamedTuple):
    """`fast` works on floats and may raise; `ieee` takes arrays too, and gives infinity or NaN.

    `partials` holds one derivative per argument, in model syntax over the arguments `a` and `b`
    and the result `r`.
    """

    fast: Callable[..., float]
    ieee: Callable[..., Any]
    partials: tuple[str, ...]

    @property
    def arity(self) -> int:
        return len(self.partials)


def _stepwise(ieee: Callable[..., Any], arity: int) -> Operation:
    """A switch. It is frozen while a solver runs, so it need be neither fast nor differentiable."""
    return Operation(lambda *arguments: float(ieee(*arguments)), ieee, ("0",) * arity)


def _comparison(test: Callable[[Any, Any], Any]) -> Operation:
    return _stepwise(lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b)), 2)


def _choose(condition: Any, a: Any, b: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b))


def _choose_float(condition: float, a: float, b: float) -> float:
    if math.isnan(condition):
        return math.nan
    return a if condition else b


def _factorial(a: Any) -> Any:
    """Of whole numbers only, so that it is constant wherever it is defined."""
    return np.where((a >= 0) & (a == np.floor(a)), np.round(special.gamma(a + 1)), np.nan)


def _angle_on_side(y: Any, x: Any, is_above: Any) -> Any:
    """atan2, carried on smoothly across its cut from the side that is given."""
    return np.arctan2(y + 0.0, x) + 2 * np.pi * (x < 0) * (is_above - 1.0 * (y >= 0))


_ANGLE_PARTIALS = ("b/(a*a + b*b)", "-a/(a*a + b*b)")

COMPARISONS = {
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
    "==": _comparison(operator.eq),
    "!=": _comparison(operator.ne),
}

_OPERATORS = {
    "+": Operation(operator.add, np.add, ("1", "1")),
    "-": Operation(operator.sub, np.subtract, ("1", "-1")),
    "*": Operation(operator.mul, np.multiply, ("b", "a")),
    "/": Operation(operator.truediv, np.divide, ("1/b", "-r/b")),
    "^": Operation(math.pow, np.power, ("b*a^(b - 1)", "r*log(a)")),
    "negate": Operation(operator.neg, np.negative, ("-1",)),
    "and": _stepwise(lambda a, b: _choose(a, np.abs(np.sign(b)), 0.0), 2),
    "or": _stepwise(lambda a, b: _choose(a, 1.0, np.abs(np.sign(b))), 2),
    "not": _stepwise(lambda a: _choose(a, 0.0, 1.0), 1),
    "angle on side": Operation(
        lambda *arguments: float(_angle_on_side(*arguments)),
        _angle_on_side,
        (*_ANGLE_PARTIALS, "0"),
    ),
    # What `interp` and `steps` are made of. The first argument is a list of numbers.
    "segment of": Operation(Numbers.segment, Numbers.segments, ("0", "0")),
    "segment of record": Operation(Numbers.segment, Numbers.segments, ("0", "0")),
    "item of": Operation(Numbers.item, Numbers.items, ("0", "0")),
}

# A model cannot use these names for anything else. No name may be added, or old texts would break.
_RESERVED_FUNCTIONS = {
    "exp": Operation(math.exp, np.exp, ("r",)),
    "log": Operation(math.log, np.log, ("1/a",)),
    "ln": Operation(math.log, np.log, ("1/a",)),
    "log10": Operation(math.log10, np.log10, ("1/(a*log(10))",)),
    "sqrt": Operation(math.sqrt, np.sqrt, ("0.5/r",)),
    "sin": Operation(math.sin, np.sin, ("cos(a)",)),
    "cos": Operation(math.cos, np.cos, ("-sin(a)",)),
    "tan": Operation(math.tan, np.tan, ("1 + r*r",)),
    "asin": Operation(math.asin, np.arcsin, ("1/sqrt(1 - a*a)",)),
    "acos": Operation(math.acos, np.arccos, ("-1/sqrt(1 - a*a)",)),
    "atan": Operation(math.atan, np.arctan, ("1/(1 + a*a)",)),
    "sinh": Operation(math.sinh, np.sinh, ("cosh(a)",)),
    "cosh": Operation(math.cosh, np.cosh, ("sinh(a)",)),
    "tanh": Operation(math.tanh, np.tanh, ("1 - r*r",)),
    "abs": Operation(abs, np.abs, ("sign(a)",)),
    "sign": _stepwise(np.sign, 1),
    "heaviside": _stepwise(lambda a: np.heaviside(a, 1.0), 1),
    "min": _stepwise(np.minimum, 2),
    "max": _stepwise(np.maximum, 2),
}

FUNCTIONS = _RESERVED_FUNCTIONS | {
    "if": Operation(_choose_float, _choose, ("0", "0", "0")),
    "mod": _stepwise(lambda a, b: a - b * np.floor(np.divide(a, b)), 2),
    "factorial": _stepwise(_factorial, 1),
    "floor": _stepwise(np.floor, 1),
    "ceil": _stepwise(np.ceil, 1),
    "atan2": Operation(
        lambda y, x: math.atan2(y + 0.0, x), lambda y, x: np.arctan2(y + 0.0, x), _ANGLE_PARTIALS
    ),
    "erf": Operation(math.erf, special.erf, ("2/sqrt(pi)*exp(-a*a)",)),
    "log2": Operation(math.log2, np.log2, ("1/(a*log(2))",)),
    "asinh": Operation(math.asinh, np.arcsinh, ("1/sqrt(a*a + 1)",)),
    "acosh": Operation(math.acosh, np.arccosh, ("1/sqrt(a*a - 1)",)),
    "atanh": Operation(math.atanh, np.arctanh, ("1/(1 - a*a)",)),
}

# Other spellings, mostly NumPy's.
SYNONYMS = {
    "ifelse": "if",
    "where": "if",
    "pow": "^",
    "power": "^",
    "fabs": "abs",
    "ceiling": "ceil",
    "minimum": "min",
    "maximum": "max",
    "arctan2": "atan2",
} | {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}

RESERVED = ("t", "pi", *_RESERVED_FUNCTIONS)
OPERATIONS = _OPERATORS | COMPARISONS | FUNCTIONS

# Operations with a finite value at the edge of their domain, and the domain of their first
# argument. Rounding noise may carry it just outside.
EDGED = {"sqrt": (0, math.inf), "^": (0, math.inf), "asin": (-1, 1), "acos": (-1, 1)}


def at_edge(name: str, first: Any, *others: Any) -> Any:
    """One of the `EDGED` operations, with its value at the edge wherever it has none."""
    ieee = OPERATIONS[name].ieee
    result = ieee(first, *others)
    return np.where(np.isnan(result), ieee(np.clip(first, *EDGED[name]), *others), result)


def why_undefined(name: str, arguments: list[float]) -> str:
    """Say in words why an operation gave NaN or infinity."""
    first, last = arguments[0], arguments[-1]
    if (name in ("/", "mod") and last == 0) or (name == "^" and first == 0):
        return "division by zero"
    if name == "sqrt":
        return "the square root of a negative number"
    if name in ("log", "ln", "log10", "log2"):
        return "the logarithm of zero or a negative number"
    if name in ("asin", "acos", "atanh"):
        return f"{name} of a number outside -1 to 1"
    if name == "factorial" and (first < 0 or first % 1):
        return "the factorial of a negative number or a fraction"
    if name == "acosh":
        return "acosh of a number below 1"
    if name == "^" and first < 0 and last % 1:
        return "a fractional power of a negative number"
    return "a number too large to represent"

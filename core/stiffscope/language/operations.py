"""The allow-list: every operation that a model may use."""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    """`fast` works on floats and may raise; `ieee` returns infinity or NaN instead.

    `partials` holds one derivative per argument, in model syntax over the arguments `a` and `b`
    and the result `r`.
    """

    fast: Callable[..., float]
    ieee: Callable[..., Any]
    partials: tuple[str, ...]


def _sign(a: float) -> float:
    return math.copysign(1.0, a) if a else 0.0


def _heaviside(a: float) -> float:
    return 1.0 if a >= 0 else 0.0


OPERATORS = {
    "+": Operation(operator.add, np.add, ("1", "1")),
    "-": Operation(operator.sub, np.subtract, ("1", "-1")),
    "*": Operation(operator.mul, np.multiply, ("b", "a")),
    "/": Operation(operator.truediv, np.divide, ("1/b", "-r/b")),
    "^": Operation(math.pow, np.power, ("b*a^(b - 1)", "r*log(a)")),
    "negate": Operation(operator.neg, np.negative, ("-1",)),
}

FUNCTIONS = {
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
    "sign": Operation(_sign, np.sign, ("0",)),
    "heaviside": Operation(_heaviside, lambda a: np.heaviside(a, 1.0), ("0",)),
    "min": Operation(min, np.minimum, ("heaviside(b - a)", "1 - heaviside(b - a)")),
    "max": Operation(max, np.maximum, ("heaviside(a - b)", "1 - heaviside(a - b)")),
}

OPERATIONS = OPERATORS | FUNCTIONS


def why_undefined(name: str, arguments: list[float]) -> str:
    """Say in words why an operation gave NaN or infinity."""
    first, last = arguments[0], arguments[-1]
    if (name == "/" and last == 0) or (name == "^" and first == 0):
        return "division by zero"
    if name == "sqrt":
        return "the square root of a negative number"
    if name in ("log", "ln", "log10"):
        return "the logarithm of zero or a negative number"
    if name in ("asin", "acos"):
        return f"{name} of a number outside -1 to 1"
    if name == "^" and first < 0 and last % 1:
        return "a fractional power of a negative number"
    return "a number too large to represent"

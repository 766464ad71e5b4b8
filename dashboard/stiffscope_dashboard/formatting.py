"""Numbers as people write them."""

import math
import re
from numbers import Real

from stiffscope.problems.parameters import format_number


def short(value: object) -> str:
    """0.25, 1.3e-4, 800. Anything but a number is left as it is."""
    if not isinstance(value, Real):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return "–"
    if (number.is_integer() or abs(number) >= 100) and abs(number) < 1e5:
        return f"{number:.0f}"
    text = f"{number:.3g}" if 0.01 <= abs(number) < 100 else f"{number:.1e}"
    return re.sub(r"e\+?(-?)0*(\d)", r"e\1\2", text)


def significant(value: object, digits: int) -> str:
    """As `short`, but with this many digits."""
    if not isinstance(value, Real) or math.isnan(value):
        return short(value)
    return "∞" if math.isinf(value) else format_number(float(f"{float(value):.{digits}g}"))


def percent(fraction: float) -> str:
    digits = max(1 - math.floor(math.log10(100 * fraction)), 0) if fraction > 0 else 0
    return f"{fraction:.{digits}%}" if digits <= 6 else "less than 0.00001%"


def counted(count: int, noun: str) -> str:
    """1 run, 2 runs."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"

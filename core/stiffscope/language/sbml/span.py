"""A first guess at a time span, which SBML does not hold."""

import math
import re
from collections.abc import Sequence

import numpy as np

from stiffscope.language.sbml.terms import Term, number
from stiffscope.language.sbml.values import StartValues

_DEFAULT_END_TIME = 100.0  # where the model gives no hint
# The span is so many of the slow time constants. By then a decay is over, or an oscillation shows.
_TIME_CONSTANTS_PER_SPAN = 10
_SLOW_RATE_QUANTILE = 0.25  # and not the least, since the very slowest are often leaks
_LEAST_RATE_SHARE = 1e-7  # of the fastest rate; a slower one is rounding
# The span is this many times the last time that a condition names, to show what follows it.
_PAST_SWITCH_FACTOR = 1.5
_NEVER_TIME = 1e7  # A condition that names a later time means "never".
_SHORTEST_SPAN = 1e-12
_MOST_INPUT_CYCLES = 100  # of a periodic input, each of which costs the solver time
_TIME_IN_CONDITION = re.compile(
    r"(?:^|\(|, |[&|] )(?:t [<>=]=? ([\w.+]+)|([\w.+]+) [<>=]=? t)(?=$|[,)]| [&|])"
)


def time_span(values: StartValues, formulas: Sequence[Term]) -> tuple[float, str]:
    """Its end, and the reason in words."""
    end, reason = _DEFAULT_END_TIME, "assumed"
    rates = np.abs(np.linalg.eigvals(values.jacobian()))
    slowest = max(_LEAST_RATE_SHARE * rates.max(initial=0), _TIME_CONSTANTS_PER_SPAN / _NEVER_TIME)
    rates = rates[rates > slowest]
    if rates.size:
        slow = float(np.quantile(rates, _SLOW_RATE_QUANTILE, method="lower"))
        end = max(_TIME_CONSTANTS_PER_SPAN / slow, _SHORTEST_SPAN)
        reason = "guessed from the rates at the start"
    forcing = values.fastest_forcing(formulas)
    if forcing * end > _MOST_INPUT_CYCLES:
        end = max(_MOST_INPUT_CYCLES / forcing, _SHORTEST_SPAN)
        reason = "guessed from the periodic input"
    named = {"".join(sides) for f in formulas for sides in _TIME_IN_CONDITION.findall(f.text)}
    times = (values.constant(Term(text)) for text in named)
    last = max((time for time in times if time and time < _NEVER_TIME), default=0)
    if _PAST_SWITCH_FACTOR * last > end:
        end, reason = _PAST_SWITCH_FACTOR * last, "assumed, to pass the last timed switch"
    return _rounded_up(end), reason


def with_shorter_span(text: str, end: float) -> str:
    """The text of an imported model, whose guessed span proved too long for the solver."""
    body, _, guess = text.rstrip().rpartition("\nt = 0 .. ")
    last = number(end).text
    reason = f"0 to {last} is assumed, as a trial solve to {guess} failed or took too many steps."
    body = re.sub(rf"(?<=no time span; )0 to {re.escape(guess)} is [^.]*\.", reason, body, count=1)
    return f"{body}\nt = 0 .. {last}\n"


def _rounded_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    exponent, rounded = math.floor(math.log10(value)), float(f"{value:.3g}")
    return min(end for step in (1, 2, 5, 10) if (end := float(f"{step}e{exponent}")) >= rounded)

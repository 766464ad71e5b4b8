"""A first guess at a time span, which SBML does not hold."""

import math
import re
from collections.abc import Sequence

import numpy as np

from stiffscope.language.sbml.terms import Term, number
from stiffscope.language.sbml.values import StartValues

_USUAL_END = 100.0
_TIME_CONSTANTS = 10  # after which a decay is over, or an oscillation has shown itself
# The very slowest rates are often leaks, and those below this share of the fastest are rounding.
_SLOW_QUANTILE, _NOISE = 0.25, 1e-7
# The span reaches this far past the last time that a condition names, unless that means "never".
_PAST_LAST_SWITCH, _NEVER = 1.5, 1e7
_SHORTEST = 1e-12
_MOST_CYCLES = 100  # of a periodic input, each of which costs the solver time
_TIME_IN_CONDITION = re.compile(
    r"(?:^|\(|, |[&|] )(?:t [<>=]=? ([\w.+]+)|([\w.+]+) [<>=]=? t)(?=$|[,)]| [&|])"
)


def time_span(values: StartValues, formulas: Sequence[Term]) -> tuple[float, str]:
    """Its end, and the reason in words."""
    end, reason = _USUAL_END, "assumed"
    rates = np.abs(np.linalg.eigvals(values.jacobian()))
    rates = rates[rates > max(_NOISE * rates.max(initial=0), _TIME_CONSTANTS / _NEVER)]
    if rates.size:
        slow = float(np.quantile(rates, _SLOW_QUANTILE, method="lower"))
        end, reason = max(_TIME_CONSTANTS / slow, _SHORTEST), "guessed from the rates at the start"
    forcing = values.fastest_forcing(formulas)
    if forcing * end > _MOST_CYCLES:
        end, reason = max(_MOST_CYCLES / forcing, _SHORTEST), "guessed from the periodic input"
    named = {"".join(sides) for f in formulas for sides in _TIME_IN_CONDITION.findall(f.text)}
    times = (values.constant(Term(text)) for text in named)
    last = max((time for time in times if time and time < _NEVER), default=0)
    if _PAST_LAST_SWITCH * last > end:
        end, reason = _PAST_LAST_SWITCH * last, "assumed, to pass the last timed switch"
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

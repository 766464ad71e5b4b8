"""The times of `at` and `every`."""

import math
from collections.abc import Sequence

from stiffscope.errors import SolveError
from stiffscope.language.events import Event

_ROUNDING_ULPS = 4


def _as_typed(time: float) -> float:
    """3·0.1 is the instant 0.3, and so coincides with other events there."""
    typed = float(f"{time:.10g}")
    return typed if abs(typed - time) <= _ROUNDING_ULPS * math.ulp(time) else time


class Schedule:
    """When one event runs. `every` starts with the initial values, unless it says otherwise."""

    def __init__(self, event: Event, values: Sequence[float], initial_time: float) -> None:
        self._line = event.line
        self._times, self._period = [], 0.0
        if event.keyword == "at":
            self._times = sorted(map(_as_typed, values))
        elif event.keyword == "every":
            given = iter(values)
            defaults = (0.0, initial_time, math.inf)
            self._period, self._first, last = (
                next(given) if term else default
                for term, default in zip(event.terms, defaults, strict=True)
            )
            self._last = _as_typed(last)
            if self._period <= 0:
                raise SolveError(f"the period on line {event.line} must be positive.")

    def _repeats_around(self, t: float) -> list[float]:
        if self._period <= _ROUNDING_ULPS * math.ulp(max(abs(t), abs(self._first))):
            raise SolveError(f"the period on line {self._line} is too short to tell from zero.")
        passed = max(math.floor((t - self._first) / self._period), 0)
        times = (_as_typed(self._first + k * self._period) for k in range(passed, passed + 3))
        return [time for time in times if time <= self._last]

    def next_after(self, t: float) -> float:
        times = self._repeats_around(t) if self._period else self._times
        return next((time for time in times if time > t), math.inf)

    def count_at(self, t: float) -> int:
        return (self._repeats_around(t) if self._period else self._times).count(t)

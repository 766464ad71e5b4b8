"""Telling a solve that goes on from one that chatters, piles up or will never end."""

import math
from collections import Counter, defaultdict

from stiffscope.errors import SolveError
from stiffscope.solving.models.dynamics import Arrival

MAX_RESTARTS = 20_000  # of one solve, which bounds its time
# After this many restarts, a solve that is on course for far more than the limit is ended.
_FORECAST_AFTER, _FAR_MORE = 1000, 5
_MAX_STANDSTILLS = 40  # restarts in a row at which no state has moved
# Events pile up if their gaps have shrunk this many times in a row, and in all by this factor.
_SHRINKING_GAPS, _SHRUNK = 3, 1e-6


def piled_up(line: int, t: float) -> SolveError:
    return SolveError(
        f"the event on line {line} comes ever faster, and piles up near t = {t:.6g}. End the span "
        "before then, or add an event that brings the motion to rest."
    )


class ChatterWatch:
    def __init__(self, start: float, end: float) -> None:
        self._end, self._checkpoint = end, start
        self._restarts, self._standstills = 0, 0
        self._lines: Counter[int] = Counter()
        # For each event, its latest times, for as long as their gaps have been shrinking.
        self._closing_in: dict[int, list[float]] = defaultdict(list)

    def record(self, t: float, arrival: Arrival, *, has_moved: bool) -> None:
        """`has_moved` is false if a guard ended the stretch with the states unchanged."""
        lines = arrival.events or arrival.switches
        self._lines.update(lines)
        self._restarts += 1
        self._standstills = 0 if has_moved else self._standstills + 1
        if self._standstills > _MAX_STANDSTILLS and lines:
            kind = "event" if arrival.events else "switch"
            raise SolveError(
                f"the {kind} on line {lines[0]} chatters near t = {t:.6g}: each side drives the "
                "solution back to the other. Smooth it, as with tanh(x/0.001) for sign(x), or give "
                "it two thresholds with `when`."
            )
        for line in set(arrival.events) if arrival.is_conditional else ():
            self._check_pile_up(line, t)
        if not self._restarts % _FORECAST_AFTER:
            self._check_forecast(t)

    def _check_pile_up(self, line: int, t: float) -> None:
        times = self._closing_in[line]
        if len(times) > 1 and t - times[-1] >= times[-1] - times[-2]:
            del times[:-1]
        times.append(t)
        is_long_run = len(times) > _SHRINKING_GAPS + 1
        if is_long_run and t - times[-2] < _SHRUNK * (times[1] - times[0]):
            raise piled_up(line, t)

    def _check_forecast(self, t: float) -> None:
        covered, self._checkpoint = t - self._checkpoint, t
        is_hopeless = _FORECAST_AFTER * (self._end - t) > _FAR_MORE * MAX_RESTARTS * covered
        if self._restarts >= MAX_RESTARTS or (is_hopeless and self._restarts > _FORECAST_AFTER):
            line = max(self._lines, key=self._lines.__getitem__, default=0)
            what = f"line {line} switches" if line else "the solver has to restart"
            raise SolveError(
                f"{what} too often near t = {t:.6g}; the limit is {MAX_RESTARTS:,} times. "
                "Shorten the time span, or use an average in place of the fast switching."
            )


_DELAY = 1e-9  # of the span, within which the guard must be seen to cross back


class Rebounds:
    def __init__(self, span: float) -> None:
        self._span = span
        # By switch: by when it must flip back, and the line of the event.
        self._awaited: dict[int, tuple[float, int]] = {}
        # By switch: when it was last sent back, and how fast.
        self._latest: dict[int, tuple[float, float]] = {}

    def fired(self, switch: int, t: float, noise: float, line: int) -> None:
        """This switch has set off an event. `noise` is that of its guard."""
        time, rate = self._latest.pop(switch, (-math.inf, 1.0))
        if abs(rate) * (t - time) < noise:
            raise piled_up(line, t)

    def sent_back(self, switch: int, t: float, rate: float, line: int) -> None:
        self._awaited[switch] = t + _DELAY * self._span, line
        self._latest[switch] = t, rate

    def check(self, t: float, flipped: set[int]) -> None:
        """These switches have flipped on the stretch that ends now."""
        self._awaited = {k: due for k, due in self._awaited.items() if k not in flipped}
        for deadline, line in self._awaited.values():
            if t > deadline:
                raise piled_up(line, deadline)

    def forget(self) -> None:
        """Another event has changed the states."""
        self._awaited = {}

"""Which events are due at an instant, and what they do."""

import math
import zlib
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import SolveError
from stiffscope.language.events import Event
from stiffscope.solving.guards.branches import Branches
from stiffscope.solving.models.program import Program
from stiffscope.solving.models.slopes import evaluate

_MAX_CASCADE = 1000  # events at one instant
_SAME_INSTANT_ULPS = 16  # A crossing is located only this closely.
_MAGNIFIED = 1e4  # An event may multiply the noise in a state by this much unremarked.


class Fired(NamedTuple):
    """The states after the events, which ran, and whether one made much of a state's noise.

    `causes` are the same events, numbered as in a `Solution`.
    """

    state: Array
    indices: tuple[int, ...]
    magnifies: bool
    causes: tuple[int, ...]


def _cause(index: int, sides: Sequence[float]) -> int:
    """A positive number, which is the same wherever an event takes the same sides of its kinks."""
    return 1 + zlib.crc32((np.array([index, *sides]) + 0.0).tobytes())  # no -0.0


class Events:
    def __init__(self, program: Program, parameters: Sequence[float], branches: Branches) -> None:
        self._program, self._parameters, self._branches = program, parameters, branches
        self._events, self._initial_time = program.equations.events, program.equations.initial_time
        self._schedules = [
            Schedule(event, evaluate(terms, 0.0, [], parameters), self._initial_time)
            for event, terms in zip(self._events, program.terms, strict=True)
        ]
        self._last_fired: dict[int, float] = {}

    def opening(self, t: float, y: Array) -> tuple[int, ...]:
        """The start counts as an event, if the parameters decide any kinks."""
        routines = [routine for routine in self._program.opening_sides if routine.outputs]
        sides = [side for own in routines for side in own.bind(self._parameters)(t, y.tolist())]
        return (_cause(-1, sides),) if sides else ()

    def next_after(self, t: float) -> float:
        return min((schedule.next_after(t) for schedule in self._schedules), default=math.inf)

    def turned_true(
        self, t: float, y: Array, before: Sequence[float], after: Sequence[float]
    ) -> list[int]:
        """The `when` events that a change of branches sets off."""
        turned = self._rising(t, y, before, after)
        if not self._program.whens or not self._program.equalities or t == self._initial_time:
            return turned
        passing, first = list(after), len(self._parameters)
        instant = _SAME_INSTANT_ULPS * math.ulp(t)
        for k in self._program.equalities:
            if self._passes_zero(k, t, y, before, after):
                passing[first + k] = 0.0
        turned = sorted({*turned, *self._rising(t, y, before, passing)})
        return [i for i in turned if t - self._last_fired.get(i, -math.inf) > 2 * instant]

    def _passes_zero(
        self, k: int, t: float, y: Array, before: Sequence[float], after: Sequence[float]
    ) -> bool:
        """Whether an `==` holds in passing, between two floats. A jump across it does not count."""
        guard, with_rate = self._program.each_guard[k]
        was, now = (constants[len(self._parameters) + k] for constants in (before, after))
        instant, states = _SAME_INSTANT_ULPS * math.ulp(t), y.tolist()
        early, late = (guard.bind(after)(t + shift, states)[0] for shift in (-instant, instant))
        # With the earlier branches it must have crossed too, or else another switch carried it.
        has_crossed = was * now < 0 and was * guard.bind(before)(t, states)[0] <= 0
        if not has_crossed and not early * late < 0:
            return False
        slopes = self._program.slopes.bind(after)(t, states)
        rate = with_rate.bind(after)(t, states + slopes)[1]
        # At a pole, as of tan, the sign changes against the rate.
        return not rate * (now if has_crossed else late) < 0

    def _rising(
        self, t: float, y: Array, before: Sequence[float], after: Sequence[float]
    ) -> list[int]:
        conditions, whens = self._program.conditions, self._program.whens
        if not whens:
            return []
        was, now = (conditions.bind(constants)(t, y.tolist()) for constants in (before, after))
        for i, value in zip(whens, now, strict=True):
            if math.isnan(value):
                line = self._events[i].line
                raise SolveError(f"the condition on line {line} is undefined near t = {t:.6g}.")
        return [i for i, old, new in zip(whens, was, now, strict=True) if new and not old]

    def run(self, t: float, y: Array, turned: Sequence[int], noise: Array) -> Fired:
        """In the order written. Each sees what those before it did, and may set off others."""
        self._last_fired |= dict.fromkeys(turned, t)
        timed = Counter({i: schedule.count_at(t) for i, schedule in enumerate(self._schedules)})
        due, branches = timed + Counter(turned), self._branches
        ran, causes, magnifies = list[int](), list[int](), False
        while due:
            index = min(due)
            due -= Counter([index])
            ran.append(index)
            if len(ran) > _MAX_CASCADE:
                line = self._events[index].line
                raise SolveError(
                    f"the event on line {line} sets off events without end at t = {t:.6g}."
                )
            sides = self._program.assignment_sides[index].bind(self._parameters)
            causes.append(_cause(index, sides(t, y.tolist())))
            y, is_magnified = self._assigned(index, t, y, noise)
            magnifies |= is_magnified
            before = branches.constants
            branches.constants = branches.updated(t, y, before)
            due += Counter(self._rising(t, y, before, branches.constants))
        return Fired(y, tuple(ran), magnifies, tuple(causes))

    def _assigned(self, index: int, t: float, y: Array, noise: Array) -> tuple[Array, bool]:
        routine, states = self._program.assignments[index], self._program.equations.states
        targets = [states.index(name) for name, _ in self._events[index].assignments]
        function = routine.bind(self._parameters)
        values = function(t, y.tolist())
        if not all(map(math.isfinite, values)):  # perhaps a root of noise below zero
            cleaned = np.where(np.abs(y) <= noise, np.abs(y), y)
            values = evaluate(routine, t, cleaned.tolist(), self._parameters)
        shifted = function(t, (y + noise * (np.abs(y) < _MAGNIFIED * noise)).tolist())
        is_tame = np.abs(np.subtract(shifted, values)) <= _MAGNIFIED * noise[targets]
        after = y.copy()
        after[targets] = values
        return after, not is_tame.all()


_ROUNDING_ULPS = 4  # by which a multiple of a period may miss the time that a user would type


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

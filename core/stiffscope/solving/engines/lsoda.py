"""SciPy's LSODA as an engine.

`odeint` steps in compiled code and is several times as fast as `solve_ivp`, but has no dense
output. So one pass finds the steps, and its repeat is read at six points per step.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import distinct, quintic_nodes, quintic_through
from stiffscope.solving.engines.interface import (
    OUT_OF_STEPS,
    SINGULAR,
    RightHandSide,
    Stretch,
    Task,
    Undefined,
)
from stiffscope.threads import ignoring_warnings

_CALLS_PER_STEP = 2  # of the right-hand side, which turns calls into steps of the budget
_CHECK_EVERY = 32  # calls; checking at each would double the cost of a small model
_MAX_REJECTIONS = 100  # trial steps outside the domain, after which the solution has left it
# A pass has stalled if this many calls have moved time by no more than this share.
_STALL_CALLS, _STALL_SHARE = 4000, 1e-14
_TIME_SLACK = 1e-12  # relative; the report rounds the times that were reached
_ABSURD_SLOPE = 1e100  # fails the error test, yet its square is finite
_SHAKY_STEPS = 2  # The last steps before a stop may not have been accepted.
# LSODA starts as an explicit method, and on a slow, stiff stretch it may never notice that. It is
# creeping if over these calls no state has moved by this share, though much longer steps would do.
_CREEP_CALLS, _CREEP_SHARE, _CREEP_ROOM = (256, 512), 0.02, 20
# Another start ends that: (first step as a share of the longest, factor on the tolerance).
_FRESH_STARTS = ((0, 1), (0, 0.1), (0.1, 0.03), (0, 0.01))
_TIGHTEST_RTOL = 3e-14  # LSODA refuses less than a hundred roundings
_CREEPING = "creeping"
_TOO_FAST = "the solution changes too fast to represent (rescale it or t)"


class _Halt(Exception):
    """Ends a pass from inside."""


class _Pass:
    """One call of `odeint`, in time counted from the task's start.

    Attributes
    ----------
    visited : list of float
        Every time at which the solver looked.
    values : array
        The states at as many of the times as it reached.
    failure : str
    """

    def __init__(self, ode: RightHandSide, task: Task, times: Array, may_creep: bool) -> None:
        self.visited: list[float] = []
        self.values, self.failure = task.initial[None], ""
        self.gave_up = False  # of its own accord
        self._ode, self._task, self._may_creep = ode, task, may_creep
        self._earlier = 0.0, task.initial
        self._rejections: list[str] = []
        self._calls_left = float(_CALLS_PER_STEP * task.max_steps)
        try:
            self._integrate(times)
        except (_Halt, ODEintWarning):
            self.failure = self.failure or SINGULAR
        if self.failure == SINGULAR and self._rejections:
            self.failure = self._rejections[-1]

    def _integrate(self, times: Array) -> None:
        task, visited, right_side = self._task, self.visited, self._ode.derivative
        start = task.start

        def derivative(t: float, y: Array) -> Sequence[float]:
            visited.append(t)
            if not len(visited) % _CHECK_EVERY:
                self._check(t, y)
            try:
                return right_side(start + t, y)
            except Undefined as error:
                return self._rejected(str(error))

        with ignoring_warnings(ODEintWarning):
            values, report = odeint(
                derivative,
                task.initial,
                times,
                Dfun=self._jacobian if self._ode.jacobian else None,
                tfirst=True,
                full_output=True,
                rtol=task.rtol,
                atol=task.atol,
                tcrit=[task.end - start],
                h0=task.first_step,
                hmax=task.max_step,
                mxstep=2 * _CALLS_PER_STEP * task.max_steps,
            )
        # From the first time that was not reached, the rows and the report hold garbage.
        seen = max(visited, default=0.0)
        with np.errstate(invalid="ignore"):
            reached = np.minimum(report["tcur"], seen) >= times[1:] * (1 - _TIME_SLACK)
        reached &= np.isfinite(values[1:]).all(axis=1)
        self.values = values[: 1 + (len(reached) if reached.all() else np.argmin(reached))]
        if not reached.all():
            self.failure, self.gave_up = SINGULAR, True

    def _jacobian(self, t: float, y: Array) -> Any:
        assert self._ode.jacobian
        self._may_creep = True
        self._calls_left -= self._ode.jacobian_cost / max(self._ode.cost, 1)
        return self._ode.jacobian(self._task.start + t, y)

    def _check(self, t: float, y: Array) -> None:
        if not self._may_creep and len(self.visited) in _CREEP_CALLS:
            self._check_creeping(t, y)
        self._calls_left -= _CHECK_EVERY
        if self._calls_left < 0:
            self.failure = OUT_OF_STEPS
            raise _Halt
        if len(self.visited) > _STALL_CALLS:
            now, earlier = self.visited[-1], self.visited[-_STALL_CALLS]
            if abs(now - earlier) <= _STALL_SHARE * now:
                raise _Halt

    def _check_creeping(self, t: float, y: Array) -> None:
        task, (then, before) = self._task, self._earlier
        self._earlier = t, y.copy()
        is_still = (np.abs(y - before) < _CREEP_SHARE * (np.abs(y) + task.atol / task.rtol)).all()
        step = (t - then) * _CALLS_PER_STEP / _CREEP_CALLS[0]
        if then and is_still and _CREEP_ROOM * step < min(task.max_step, task.end - task.start - t):
            self.failure = _CREEPING
            raise _Halt

    def _rejected(self, cause: str) -> list[float]:
        self._rejections.append(cause)
        if len(self.visited) == 1 or len(self._rejections) > _MAX_REJECTIONS:
            raise _Halt
        # A trial step may leave the domain. An absurd slope makes LSODA retry a shorter one.
        return [_ABSURD_SLOPE] * len(self._task.initial)


class Lsoda:
    """`may_nest` says that the right-hand side is a user's, which may itself call `odeint`."""

    def __init__(self, ode: RightHandSide, *, may_nest: bool = False) -> None:
        self._ode, self._may_nest = ode, may_nest

    def _pass(self, task: Task, times: Array, *, may_creep: bool = True) -> _Pass:
        result = _Pass(self._ode, task, times, may_creep)
        if not (result.gave_up and self._may_nest):
            return result
        # An inner `odeint` ends the outer one, unless it runs on another thread.
        with ThreadPoolExecutor(1) as thread:
            derivative, jacobian = self._ode.derivative, self._ode.jacobian
            apart = RightHandSide(
                partial(_on_thread, thread, derivative),
                jacobian and partial(_on_thread, thread, jacobian),
            )
            return _Pass(apart, task, times, may_creep)

    def _started_well(self, task: Task, times: Array) -> tuple[Task, _Pass]:
        """A pass that does not creep, if there is one; and the task that it ran."""
        options = [task]
        for share, factor in _FRESH_STARTS:
            first_step = share * min(task.max_step, task.end - task.start)
            rtol = max(factor * task.rtol, _TIGHTEST_RTOL)
            options.append(task._replace(first_step=first_step, rtol=rtol, atol=factor * task.atol))
        for option in options:
            result = self._pass(option, times, may_creep=False)
            if result.failure != _CREEPING and (
                option is task or result.failure in ("", OUT_OF_STEPS)
            ):
                return option, result
        return task, self._pass(task, times)

    def sampled(self, task: Task, times: Array) -> Array | None:
        """The states at these rising times, from a single pass; None on failure."""
        _, result = self._started_well(task, np.append(0, times - task.start))
        return None if result.failure else result.values[1:]

    def dense(self, task: Task) -> Stretch:
        duration = task.end - task.start
        task, scout = self._started_well(task, np.array([0, duration]))
        visited, work = np.array(scout.visited), len(scout.visited) // _CALLS_PER_STEP
        # A rejected step is followed by an earlier time, so only accepted ones survive this.
        accepted = np.unique(np.minimum.accumulate(visited[::-1]))
        if scout.failure:
            breaks = task.start + accepted[:-_SHAKY_STEPS]
        else:
            breaks = np.append(np.minimum(task.start + accepted, task.end), task.end)
        breaks = np.unique(breaks)
        if len(breaks) < 2:
            return Stretch(None, work, scout.failure or SINGULAR)

        breaks = distinct(breaks)
        first_step = visited[np.argmax(visited > 0)]
        same = task._replace(first_step=first_step, max_steps=2 * task.max_steps)
        repeat = self._pass(same, quintic_nodes(breaks - task.start))
        pieces = (len(repeat.values) - 1) // 5
        curve = _representable(breaks[: pieces + 1], repeat.values)
        if pieces and (curve is None or len(curve.x) <= pieces):
            return Stretch(curve, work, _TOO_FAST)
        return Stretch(curve, work, scout.failure or repeat.failure)


def _representable(breaks: Array, values: Array) -> PPoly | None:
    """The curve through these, without the last pieces if they overflow, as in a blow-up."""
    pieces, dropped = len(breaks) - 1, 0
    while (kept := pieces - dropped) > 0:
        with suppress(FloatingPointError), np.errstate(all="raise", under="ignore"):
            return quintic_through(breaks[: kept + 1], values[: 5 * kept + 1])
        dropped = 2 * dropped + 1
    return None


def _on_thread(thread: ThreadPoolExecutor, function: Callable[..., Any], *arguments: Any) -> Any:
    return thread.submit(function, *arguments).result()

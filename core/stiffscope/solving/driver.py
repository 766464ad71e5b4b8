"""One solve: smooth stretches, with a restart at every switch and event.

The engine integrates ahead with all switches frozen. The stretch is then cut at the first place
where a switch changes, a pulse was missed, or a state needs a finer tolerance.
"""

import math
from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import cropped, is_distinct, node_values
from stiffscope.errors import SolveError
from stiffscope.notes import Note
from stiffscope.solving.engines.handover import Engines
from stiffscope.solving.engines.interface import OUT_OF_STEPS, SINGULAR, Stretch, Task
from stiffscope.solving.guards.chatter import ChatterWatch
from stiffscope.solving.guards.tolerances import NoiseMatters, Tolerances, may_be_below_tolerance
from stiffscope.solving.models.dynamics import Arrival, Dynamics, Noise
from stiffscope.solving.solution import Assembly, Solution

DEFAULT_RTOL = 1e-10  # well below the best surrogates' error, and above rounding
# The budget of one stretch. A large model gets fewer steps, which also bounds their memory.
MAX_STEPS = 250_000
MAX_OPERATIONS = 50_000_000
_OPERATIONS_PER_STATE = 25  # what the engine itself spends on each, however simple the model
_STRETCHES_IN_BUDGET = 4  # A whole solve may take this many such budgets.
_STEPS_PER_TRY = 10  # so that tries which take no step also end
_STEPS_TO_FOLLOW = 20_000  # that may go into following a state which may not even matter

# Where a guard may end the stretch, steps beyond it are wasted, and a restart costs about 50.
_FEWEST_AHEAD, _AHEAD_FACTOR = 150, 1.4
# A first look at the states' sizes needs few digits, and early times as well as late ones.
_ROUGH_RTOL, _ROUGH_ATOL_SHARE, _ROUGH_LEAST_ATOL = 1e-5, 1e-12, 1e-290
_ROUGH_TIMES = np.union1d(np.linspace(0, 1, 100), np.geomspace(1e-9, 1, 50))[1:]
# No step can be more exact across a hidden switch, or for a state that is rounding noise.
_LOOSE_RTOL = 1e-9
# For how long that holds after a failure; and after how many it holds for good.
_LOOSE_SHARE, _LOOSE_ULPS = 1e-9, 1000
_MAX_FAILED_STEPS = 200
# Over a solve, errors add up to this many times the tolerance of one step.
_NOISE_FACTOR = 100
_UNBOUNDED = 1e12  # times the initial state. A failure beyond that is reported as a blow-up.
_POLE_SLOPE = 1e6  # in sizes per span. A 0/0 that has a limit is far less steep.
_INSTANT = 1e-17  # of the span. Switches this close together chatter, even if a state has moved.
_WAIT = 1e-6  # of the span. Events this far apart do not chatter, even if no state moves between.
# A function of t is as noisy as t is coarse. This is the tolerance that allows for, per ulp / span.
_TIME_NOISE = 3
_WORTH_A_WARNING = 1e-5  # the error that coarse time may cause

# The second solve of an opaque model. The ratio is no simple fraction, so that steps do not align.
_CHECK_RATIO = 2.3
_CHECK_TIMES = 2000  # at which the two are compared
_DISAGREEMENT = 1e6  # times the tolerance, of a state's size
_TIMING_SLACK = 1e4  # times the tolerance, of the span


class Earlier(NamedTuple):
    """Of the run that a solve continues: its last state, how large each got, and its last step."""

    state: Array
    sizes: Array
    step: float


class _Reached(NamedTuple):
    """A try that stands: where the next one starts."""

    t: float
    y: Array


class _Retry(Enum):
    """Why a try does not stand. Whoever gives the reason has changed what the next try uses."""

    MORE_STEPS = auto()  # The few that it may take ahead of a guard led nowhere.
    LOOSER_TOLERANCE = auto()  # The engine failed, or ran out of steps.
    UNFOLLOWED = auto()  # The same, while it followed a small state, which it now lets go.
    STOP_ON_PULSE = auto()  # The very first step missed one.
    FINER_TOLERANCE = auto()  # A state is smaller from the start than was allowed for.
    SHORTER_STEPS = auto()  # A second solve of a Python function disagreed.
    OTHER_ENGINE = auto()  # The compiled one left the domain, which SciPy must confirm.


class Effort(NamedTuple):
    """Of a solve so far: its time, its tries, and its steps in budgets of one stretch."""

    reach: float
    tries: int
    budgets: float


def integrate(
    make: Callable[[], Dynamics],
    start: float,
    end: float,
    rtol: float,
    resumed: Earlier | None = None,
    watch: Callable[[Effort], None] = lambda effort: None,
) -> Solution:
    """Solve from the initial values, or from the state at which an earlier run ended.

    `watch` is called after each try, and may end the solve by raising.
    """
    first_pass = _Driver(make(), start, end, rtol, thorough=False)
    try:
        return first_pass.run(resumed, watch)
    except NoiseMatters:
        pass
    except SolveError:
        if not first_pass.fell_below_tolerance:
            raise
    return _Driver(make(), start, end, rtol, thorough=True).run(resumed, watch)


class _Driver:
    def __init__(
        self, dynamics: Dynamics, start: float, end: float, rtol: float, *, thorough: bool
    ) -> None:
        self._dynamics, self._start, self._end, self._span = dynamics, start, end, end - start
        self._rtol, self._thorough = rtol, thorough
        self._loose_until, self._failed_steps = -math.inf, 0
        self._max_step = min(dynamics.step_share * self._span, dynamics.max_step)
        self._tolerances = Tolerances(dynamics, end, self._span, thorough=thorough)
        self._assembly, self._chatter = Assembly(start, self._span), ChatterWatch(start, end)
        self._notes: dict[str, Note] = {}
        self._pulses: list[float] = []
        self._recent_steps = deque([0], maxlen=4)
        self._last_step = 0.0
        self._coarseness = math.ulp(max(abs(start), abs(end))) / self._span
        self._engines = Engines(dynamics, self._coarseness)
        self.fell_below_tolerance = False

    @np.errstate(all="ignore")
    def run(self, resumed: Earlier | None, watch: Callable[[Effort], None]) -> Solution:
        dynamics, t = self._dynamics, self._start
        initial = resumed.state if resumed else dynamics.initial()
        arrival = dynamics.begin(t, initial, resumed=bool(resumed))
        y = self._first = arrival.state
        self._assembly.record(arrival.causes)
        cost = max(dynamics.cost, _OPERATIONS_PER_STATE * len(y))
        self._steps_per_stretch = min(MAX_STEPS, MAX_OPERATIONS // cost)
        self._steps_left = _STRETCHES_IN_BUDGET * self._steps_per_stretch
        self._allow_for_coarse_time()
        if resumed:
            self._tolerances.expect(resumed.sizes, np.zeros_like(y))
            self._last_step = resumed.step
        else:
            self._tolerances.expect(self._rough_sizes(y), y)
        tries = 0
        while t < self._end:
            outcome = self._try_stretch(t, y)
            if isinstance(outcome, _Reached):
                t, y = outcome
            tries += 1
            budgets_left = self._steps_left / self._steps_per_stretch
            watch(Effort(t, tries, _STRETCHES_IN_BUDGET - budgets_left))
        return self._assembly.finished(self._end, y, self._all_notes())

    def _allow_for_coarse_time(self) -> None:
        coarseness = self._coarseness
        if self._dynamics.uses_time and _TIME_NOISE * coarseness > self._rtol:
            self._rtol, self._loose_until = _TIME_NOISE * coarseness, math.inf
        if coarseness > _WORTH_A_WARNING / _NOISE_FACTOR:
            self._note(
                "time",
                f"Near t = {self._end:g}, floats resolve only {coarseness:.0e} of the span, which "
                "limits the accuracy. Count time from the start of the span.",
            )

    def _rough_sizes(self, y: Array) -> Array:
        """How large the states get before the first stop, or zeros where a look does not pay.

        A state that starts at zero is otherwise solved far too finely to cross a hidden switch.
        """
        dynamics, start = self._dynamics, self._start
        stop = dynamics.next_stop(start, self._end)
        if (
            dynamics.has_guards
            or self._engines.compiled
            or not is_distinct(start, stop, self._span)
        ):
            return np.zeros_like(y)
        given = np.abs(y)
        guess = np.where(given > 0, given, min(given[given > 0], default=1.0))
        atol = np.maximum(_ROUGH_ATOL_SHARE * guess, _ROUGH_LEAST_ATOL)
        steps = self._steps_per_stretch // 10
        task = Task(start, stop, y, max(_ROUGH_RTOL, self._rtol), atol, self._span / 50, steps)
        dynamics.enter(start, stop, Noise(_ROUGH_RTOL, _NOISE_FACTOR * atol))
        rough = dynamics.plain_engine().sampled(
            task, np.minimum(start + (stop - start) * _ROUGH_TIMES, stop)
        )
        return np.zeros_like(y) if rough is None else np.abs(rough).max(axis=0)

    def _try_stretch(self, t: float, y: Array) -> _Reached | _Retry:
        dynamics, tolerances = self._dynamics, self._tolerances
        self._pulses = [time for time in self._pulses if is_distinct(t, time, self._span)]
        stop = min([dynamics.next_stop(t, self._end), *self._pulses])
        if is_loose := t < self._loose_until:
            stop = min(stop, self._loose_until)
        scales = tolerances.typical(y) if is_loose else tolerances.scales(y)
        task = self._task(
            t, stop, y, max(self._rtol, _LOOSE_RTOL) if is_loose else self._rtol, scales
        )
        dynamics.enter(t, stop, Noise(_NOISE_FACTOR * task.rtol, _NOISE_FACTOR * task.atol))
        if stop - t <= 2 * math.ulp(t):
            self._assembly.skip_to(stop)
            return _Reached(stop, self._arrive(stop, y, has_moved=True))

        stretch = self._engines.dense(task, is_delicate=is_loose or bool(self._pulses))
        self._steps_left -= stretch.steps + _STEPS_PER_TRY
        return self._checked(task, stretch, scales, is_loose=is_loose)

    def _checked(
        self, task: Task, stretch: Stretch, scales: Array, *, is_loose: bool
    ) -> _Reached | _Retry:
        """Cut a stretch at the first change or flaw, and accept what is left."""
        dynamics, curve, change = self._dynamics, stretch.curve, None
        if curve is not None and (change := dynamics.first_change(curve)) is not None:
            curve = cropped(curve, task.start, change)
        has_failed = change is None and bool(stretch.failure) and not self._may_pause(task, stretch)
        if has_failed and (curve is None or stretch.failure == OUT_OF_STEPS):
            return self._after_failure(task, stretch) or _Retry.LOOSER_TOLERANCE
        if curve is None:
            return _Retry.MORE_STEPS

        values = node_values(curve)
        good_until = self._good_until(curve, values, scales, may_follow=not is_loose)
        if isinstance(good_until, _Retry):
            return good_until
        if good_until < curve.x[-1]:
            curve = cropped(curve, task.start, good_until)
            values = node_values(curve)
        elif has_failed and (retry := self._after_failure(task, stretch)):
            return retry
        if dynamics.is_opaque and self._is_contradicted(task, curve):
            return _Retry.SHORTER_STEPS
        if is_loose and self._failed_steps:
            self._refuse_poles(curve)
        if not self._engines.stays_in_domain(curve):
            return _Retry.OTHER_ENGINE
        return self._accept(curve, values, task, scales, is_guarded=good_until == change)

    def _refuse_poles(self, curve: PPoly) -> None:
        """At a loose tolerance, a step can hop over the pole that made the solver fail."""
        sizes = self._tolerances.typical(curve(curve.x[0]))
        is_steep = (np.abs(curve(curve.x[:-1], 1)) * self._span > _POLE_SLOPE * sizes).any(axis=1)
        if is_steep.any() and (poles := is_steep & self._dynamics.unbounded_steps(curve)).any():
            raise SolveError(f"{SINGULAR} near t = {curve.x[poles.argmax()]:.6g}.")

    def _good_until(
        self, curve: PPoly, values: Array, scales: Array, *, may_follow: bool
    ) -> float | _Retry:
        """Up to when a stretch stands. What was learned from the rest is kept for the next try."""
        tolerances, start = self._tolerances, curve.x[0]
        peaks = np.maximum(tolerances.peaks, np.abs(values).max(axis=0))
        missed = self._dynamics.hidden_times(curve, peaks)
        if missed := [time for time in missed if is_distinct(start, time, self._span)]:
            is_known = missed[0] in self._pulses
            self._pulses = sorted({*self._pulses, *missed})
            last_good = curve.x[max(np.searchsorted(curve.x, missed[0]) - 1, 0)]
            if last_good == start and is_known:
                # Stopping on it did not help, so it is a pole, and the next try would be the same.
                raise SolveError(f"{SINGULAR} near t = {missed[0]:.6g}.")
            if last_good == start:
                return _Retry.STOP_ON_PULSE
            curve = cropped(curve, start, last_good)
            values = values[: len(curve.x)]
        if tolerances.resize(curve.x, values):
            return _Retry.FINER_TOLERANCE
        sinks_at = tolerances.follow(curve.x, values, scales) if may_follow else None
        if sinks_at is None:
            return curve.x[-1]
        return sinks_at if sinks_at > start else _Retry.FINER_TOLERANCE

    def _step_limit(self) -> int:
        limit = max(min(self._steps_per_stretch, self._steps_left), 1)
        is_optional = self._tolerances.followed.any() and not self._thorough
        return min(limit, _STEPS_TO_FOLLOW) if is_optional else limit

    def _task(self, t: float, stop: float, y: Array, rtol: float, scales: Array) -> Task:
        if self._steps_left <= 0:
            raise SolveError(f"{OUT_OF_STEPS} near t = {t:.6g}.")
        steps = self._step_limit()
        if self._dynamics.has_guards:
            steps = min(steps, max(_FEWEST_AHEAD, int(_AHEAD_FACTOR * max(self._recent_steps))))
        # From a tiny first step on a slow stretch, LSODA may never notice that it is stiff.
        first_step = min(self._last_step, (stop - t) / 10, self._span / 1000, self._max_step)
        return Task(t, stop, y, rtol, rtol * scales, self._max_step, steps, first_step)

    def _may_pause(self, task: Task, stretch: Stretch) -> bool:
        """Whether the engine only ran out of the few steps that it may take ahead of a guard."""
        if stretch.failure != OUT_OF_STEPS or task.max_steps >= self._step_limit():
            return False
        self._recent_steps.append(2 * task.max_steps)
        return True

    def _after_failure(self, task: Task, stretch: Stretch) -> _Retry | None:
        """Ease the tolerances, or raise if they were eased. None if the part before it stands."""
        t, y = task.start, task.initial
        if stretch.curve is not None:
            self._dynamics.check_domain(stretch.curve)
            t, y = stretch.curve.x[-1], stretch.curve(stretch.curve.x[-1])
            self.fell_below_tolerance |= may_be_below_tolerance(node_values(stretch.curve))
        self._last_step, is_out_of_steps = 0.0, stretch.failure == OUT_OF_STEPS
        if task.start >= self._loose_until:
            if self._tolerances.followed.any() and (is_out_of_steps or stretch.curve is None):
                self._tolerances.give_up_following()
                return _Retry.UNFOLLOWED
            self._failed_steps += 1
            if is_out_of_steps or self._failed_steps > _MAX_FAILED_STEPS:
                self._loose_until = math.inf
                return _Retry.LOOSER_TOLERANCE
            # Perhaps a hidden switch, after which the tolerances can be tight again.
            self._loose_until = t + max(_LOOSE_SHARE * self._span, _LOOSE_ULPS * math.ulp(t))
            return None
        cause, largest = stretch.failure, int(np.argmax(np.abs(y)))
        if abs(y[largest]) > _UNBOUNDED * (np.abs(self._first).max() or 1):
            cause = f"`{self._dynamics.names[largest]}` grows without bound"
        raise SolveError(f"{cause} near t = {t:.6g}.")

    def _is_contradicted(self, task: Task, curve: PPoly) -> bool:
        """Solve the stretch again with shorter steps. At the first disagreement, keep to those."""
        if "steps" in self._notes:
            return False
        times = np.linspace(curve.x[0], curve.x[-1], _CHECK_TIMES)[1:]
        shorter = task.max_step / _CHECK_RATIO
        again = task._replace(max_step=shorter, first_step=0.0, max_steps=3 * task.max_steps)
        second, first = self._dynamics.plain_engine().sampled(again, times), curve(times)
        if second is None:
            return False
        size = (
            np.maximum(np.abs(curve.c[-1]).max(axis=0), self._tolerances.peaks)
            + task.atol / task.rtol
        )
        timing = _TIMING_SLACK * self._span * np.abs(curve(times, 1))
        differs = (
            np.abs(second - first)
            > min(task.rtol, 1e-8) * _DISAGREEMENT * size + task.rtol * timing
        )
        if not differs.any():
            return False
        row, column = np.argwhere(differs)[0]
        self._note(
            "steps",
            f"Two solves with different step limits disagree on `{self._dynamics.names[column]}` "
            f"from t = {times[row]:.6g}. If the function has pulses or switches, give their times "
            "as `breakpoints=`, or a `max_step=` below the shortest. If not, the solution may be "
            "chaotic.",
        )
        self._max_step = shorter
        return True

    def _accept(
        self, curve: PPoly, values: Array, task: Task, scales: Array, *, is_guarded: bool
    ) -> _Reached:
        self._tolerances.accept(curve.x, values, scales)
        self.fell_below_tolerance |= bool(self._tolerances.below_tolerance.any())
        self._assembly.add(curve)
        t = float(curve.x[-1])
        y = values[-1].copy()
        self._recent_steps.append(len(curve.x))
        if len(curve.x) > 2:
            self._last_step = float(np.diff(curve.x[-4:]).max())
        excursion = np.abs(values - task.initial).max(axis=0)
        noise = _NOISE_FACTOR * (task.rtol * self._tolerances.peaks + task.atol)
        is_instant = t - task.start < _INSTANT * self._span
        has_moved = not is_guarded or (bool((excursion > noise).any()) and not is_instant)
        has_waited = t - task.start > _WAIT * self._span
        return _Reached(t, self._arrive(t, y, has_moved=has_moved, has_waited=has_waited))

    def _arrive(self, t: float, y: Array, *, has_moved: bool, has_waited: bool = False) -> Array:
        arrival: Arrival = self._dynamics.arrive(t, y)
        has_moved = has_moved or (has_waited and bool(arrival.events))
        if t < self._end:
            self._chatter.record(t, arrival, has_moved=has_moved)
        if arrival.events:
            self._tolerances.after_event(y, arrival.state, magnifies=arrival.magnifies)
        if arrival.events or arrival.switches:
            self._assembly.record(arrival.causes)
            self._assembly.mark(is_event=bool(arrival.events))
        if arrival.unsure:
            if self._tolerances.below_tolerance.any() and not self._thorough:
                raise NoiseMatters
            self._note(
                "unsure",
                f"Near t = {t:.6g}, the switch on line {arrival.unsure} reaches its threshold only "
                "within the solver's error, so it may have been thrown wrongly. "
                "Move the threshold off the value that the solution settles to.",
            )
        return arrival.state

    def _note(self, key: str, text: str) -> None:
        self._notes.setdefault(key, Note(text, "solving"))

    def _all_notes(self) -> tuple[Note, ...]:
        if self._tolerances.ruined.any():
            names = ", ".join(
                f"`{n}`" for n in np.array(self._dynamics.names)[self._tolerances.ruined][:4]
            )
            self._note(
                "noise",
                f"{names} comes closer to zero, or to a rest value, than floats can follow, and "
                "that distance matters later. What follows may be wrong. Solve for the logarithm "
                "of the distance instead.",
            )
        if line := self._dynamics.unsearched_line:
            self._note(
                "search", f"A brief change of the switch on line {line} cannot be ruled out."
            )
        return tuple(self._notes.values())

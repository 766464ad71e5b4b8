"""A model text in the course of a solve: its switches, and its events."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.solving.engines import cvode
from stiffscope.solving.engines.interface import Engine, RightHandSide, Undefined
from stiffscope.solving.engines.lsoda import Lsoda
from stiffscope.solving.engines.records import LsodaBySegments
from stiffscope.solving.guards.branches import Branches
from stiffscope.solving.guards.chatter import Rebounds
from stiffscope.solving.guards.firing import Events
from stiffscope.solving.guards.pulses import missed_times
from stiffscope.solving.guards.subintervals import Path, Subintervals
from stiffscope.solving.models.dynamics import Arrival, Dynamics, Noise
from stiffscope.solving.models.program import Program
from stiffscope.solving.models.slopes import check_roots, evaluate, right_hand_side

_MAX_PASSED = 1000  # crossings that change nothing, after which the stretch ends all the same
# Without a clock, the states themselves carry a pulse, and only a long step can skip it.
_LONG_STEP = 1 / 300
# A switch is unsure if noise could move it by this share of the span.
_UNSURE_SHARE = 1e-2
# A switch is a mere kink if the slopes on both sides move no state further apart than this many
# times its noise, over the whole span.
_KINK = 1e3


class TextDynamics(Dynamics):
    """`initial` gives other initial values than the model's own."""

    def __init__(
        self,
        program: Program,
        parameters: Sequence[float],
        span: float,
        initial: Callable[[], Array] | None = None,
    ) -> None:
        self._initial = initial
        equations = program.equations
        self.names, self.uses_time = equations.states, program.slopes.uses_time
        self.cost = len(program.slopes.moving)
        self._program, self._parameters, self._span = program, list(parameters), span
        self._branches = Branches(program, parameters)
        self.has_guards = bool(self._branches.on_states)
        self._events = Events(program, self._parameters, self._branches)
        self._rebounds = Rebounds(span)
        self._noise = Noise(0.0, np.zeros(len(self.names)))
        self._start = equations.initial_time
        # Changes on this stretch that neither steer nor fire: when, and the constants after.
        self._passed: list[tuple[float, list[float]]] = []

    @property
    def unsearched_line(self) -> int:  # type: ignore[override]
        return self._branches.unsearched_line

    def initial(self) -> Array:
        if self._initial:
            return self._initial()
        start = self._program.equations.initial_time
        return np.array(evaluate(self._program.initial, start, [], self._parameters))

    def right_hand_side(self) -> RightHandSide:
        return right_hand_side(self._program, self._branches.constants)

    def plain_engine(self) -> Lsoda:
        records = self._program.records
        return (
            LsodaBySegments(self.right_hand_side(), records) if records else super().plain_engine()
        )

    def compiled_engine(self) -> Engine | None:
        model = self._program.compiled if cvode.is_available() else None
        return (
            cvode.Cvode(model, self._branches.constants, self._program.records) if model else None
        )

    def begin(self, t: float, y: Array, *, resumed: bool) -> Arrival:
        self._start = t
        self._branches.constants = self._branches.updated(t, y, self._branches.constants)
        if resumed:
            return Arrival(y)
        arrival = self.arrive(t, y)
        return arrival._replace(causes=(*self._events.opening(t, y), *arrival.causes))

    def next_stop(self, t: float, end: float) -> float:
        end = self._program.records.next_stop(t, end)
        return min(self._branches.next_by_time(t, end, self._span), self._events.next_after(t))

    def enter(self, start: float, stop: float, noise: Noise) -> None:
        self._start, self._noise, self._passed = start, noise, []

    def first_change(self, curve: PPoly) -> float | None:
        since, constants = self._start, self._branches.constants
        while (time := self._branches.next_on(curve, since, constants, self._span)) is not None:
            y = curve(time)
            after = self._branches.updated(time, y, constants)
            changed = self._branches.changed(constants, after)
            if any(k in self._program.steering for k in changed) or time >= curve.x[-1]:
                return time
            if len(self._passed) > _MAX_PASSED or self._events.turned_true(
                time, y, constants, after
            ):
                return time
            self._passed.append((time, after))
            since, constants = time, after
        return None

    def hidden_times(self, curve: PPoly, sizes: Array) -> Sequence[float]:
        program, steps = self._program, Subintervals.between(curve.x)
        if not program.has_clock:
            steps = steps.only(steps.width > _LONG_STEP * self._span)
        if not program.shaping.outputs or not steps.size:
            return ()
        constants = self._branches.constants
        return missed_times(program.shaping, program.slopes, constants, curve, steps, sizes)

    def unbounded_steps(self, curve: PPoly) -> np.ndarray:
        slopes, steps = self._program.slopes, Subintervals.between(curve.x)
        states = Path(curve, slopes.states).bounds(steps)
        bounds = slopes.bounds(steps, states, self._branches.constants)
        unbounded = np.zeros(steps.size, dtype=bool)
        for slot in slopes.outputs:
            unbounded |= np.isinf(bounds[slot][0]) | np.isinf(bounds[slot][1])
        return unbounded

    def check_domain(self, curve: PPoly) -> None:
        if self._program.has_edges:
            check_roots(self._program, self._branches.constants, curve, self._noise)

    def observed(self, t: float, y: Array) -> Array:
        outputs = self._program.outputs.bind(self._parameters)(t, y.tolist())
        return np.array(outputs + self._branches.holding(t, y, self._branches.constants), float)

    def arrive(self, t: float, y: Array) -> Arrival:
        branches, program = self._branches, self._program
        entered = branches.constants
        before = next((c for time, c in reversed(self._passed) if time < t), entered)
        crossed = branches.constants = branches.updated(t, y, before)
        history = [*(constants for _, constants in self._passed), crossed]
        self._rebounds.check(t, {k for later in history for k in branches.changed(entered, later)})

        turned = self._events.turned_true(t, y, before, crossed)
        unsure = self._unsure(t, y, before, fires=bool(turned))
        state, ran, magnifies, fired = self._events.run(t, y, turned, self._noise.absolute)
        lines = tuple(program.equations.events[i].line for i in ran)
        if lines:
            branches.drop_slack()
            self._rebounds.forget()
        if turned:
            self._watch_rebounds(t, state, before, crossed, lines[0])
        thrown = [k for k in branches.changed(entered, branches.constants) if k in program.steering]
        switches = tuple(program.frozen.switches[k].line for k in thrown)
        causes = fired or tuple(-k - 1 for k in thrown)
        return Arrival(state, lines, switches, unsure, magnifies, bool(turned), causes)

    def _watch_rebounds(
        self, t: float, y: Array, before: list[float], crossed: list[float], line: int
    ) -> None:
        branches, first = self._branches, len(self._parameters)
        try:
            slopes = self.right_hand_side().derivative(t, y)
        except Undefined:
            return
        reset = branches.changed(crossed, branches.constants)
        for k in set(branches.changed(before, crossed)).difference(reset):
            with_rate = self._program.each_guard[k][1].bind(branches.constants)
            value, rate = with_rate(t, [*y.tolist(), *slopes])
            noise = self._guard_noise(k, t, y)
            self._rebounds.fired(k, t, noise, line)
            is_turned_back = rate * (crossed[first + k] - before[first + k]) < 0
            if is_turned_back and abs(value) <= noise:
                self._rebounds.sent_back(k, t, rate, line)

    def _guard_noise(self, k: int, t: float, y: Array) -> float:
        guard, noise = self._program.each_guard[k][0], self._noise.around(y)
        boxes = dict(enumerate(zip(y - noise, y + noise, strict=True)))
        low, high = guard.bounds((t, t), boxes, self._branches.constants)[guard.outputs[0]]
        return float(high - low)

    def _unsure(self, t: float, y: Array, before: list[float], *, fires: bool) -> int:
        """The line of a switch that noise may have thrown. A kink is given slack instead."""
        branches, program = self._branches, self._program
        thrown = [
            k for k in branches.changed(before, branches.constants) if k in branches.on_states
        ]
        if not thrown:
            return 0
        noise = self._noise.around(y)
        try:
            old, new = (
                np.array(right_hand_side(program, constants).derivative(t, y))
                for constants in (before, branches.constants)
            )
        except Undefined:
            return 0
        is_kink = not fires and (np.abs(new - old) * self._span <= _KINK * noise).all()
        if not is_kink:  # What was a kink may be one no longer.
            branches.drop_slack()
        for k in thrown:
            doubt = self._guard_noise(k, t, y)
            _, rate = program.each_guard[k][1].bind(before)(t, [*y.tolist(), *old.tolist()])
            if not _UNSURE_SHARE * self._span * abs(rate) < doubt < math.inf:
                continue
            if is_kink:
                branches.slack[k] = doubt
            elif t - self._start > _UNSURE_SHARE * self._span:
                return program.frozen.switches[k].line
        return 0

"""The branch that each switch is on, and when it next changes."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.solving.guards.crossings import CrossingSearch, in_band
from stiffscope.solving.models.program import Program


class Branches:
    """`constants` are the parameters and then the branches, as the program's routines take them."""

    def __init__(self, program: Program, parameters: Sequence[float]) -> None:
        self._program, self._switches = program, program.frozen.switches
        self._first = len(parameters)
        self.constants = [*parameters, *[math.nan] * len(self._switches)]
        #: How far beyond its band each guard may stray. Nonzero only where noise flips a kink.
        self.slack = [0.0] * len(self._switches)
        self.unsearched_line = 0
        reads_states = [bool(guard.states) for guard, _ in program.each_guard]
        self.on_states = [k for k, reads in enumerate(reads_states) if reads]
        self._on_time = [k for k, reads in enumerate(reads_states) if not reads]
        self._exits: dict[int, tuple[list[float], float]] = {}

    def drop_slack(self) -> None:
        self.slack = [0.0] * len(self._switches)

    def band(self, k: int, constants: Sequence[float]) -> tuple[float, float]:
        low, high = self._switches[k].band(constants[self._first + k])
        return low - self.slack[k], high + self.slack[k]

    def holding(self, t: float, y: Array, constants: Sequence[float]) -> list[bool]:
        guards = self._program.guards.bind(constants)(t, y.tolist())
        return [in_band(guard, *self.band(k, constants)) for k, guard in enumerate(guards)]

    def updated(self, t: float, y: Array, constants: Sequence[float]) -> list[float]:
        """The constants with every branch as its guard demands."""
        constants = list(constants)
        # A guard may depend on earlier switches, so this settles from the first to the last.
        for _ in range(len(self._switches)):
            guards = self._program.guards.bind(constants)(t, y.tolist())
            wrong = [k for k, g in enumerate(guards) if not in_band(g, *self.band(k, constants))]
            for k in wrong:
                constants[self._first + k] = self._switches[k].branch_at(guards[k])
            if not wrong:
                break
        return constants

    def changed(self, before: Sequence[float], after: Sequence[float]) -> list[int]:
        pairs = zip(before[self._first :], after[self._first :], strict=True)
        return [k for k, (old, new) in enumerate(pairs) if not in_band(new, old, old)]

    def _exit(
        self, k: int, constants: Sequence[float], curve: PPoly | None, edges: Array, span: float
    ) -> float | None:
        routines = self._program.each_guard[k]
        search = CrossingSearch(routines, constants, self.band(k, constants), curve, span)
        time = search.first_exit(self._program.records.with_points(edges))
        # A sum of states that hugs its threshold has by then been sampled far finer than it bends.
        steps = (routines[0].tape.steps[slot].operation for slot in routines[0].moving)
        if search.was_exhausted and not set(steps) <= {"state", "+", "-", "*", "negate", "if"}:
            self.unsearched_line = self._switches[k].line
        return time

    def _exit_in_time(self, k: int, t: float, end: float, span: float) -> float | None:
        switch = self._switches[k]
        if self._program.frozen.steps[switch.guard].operation == "time" and switch.points:
            return math.nextafter(self.band(k, self.constants)[1], math.inf)
        return self._exit(k, self.constants, None, np.array([t, end]), span)

    def next_by_time(self, t: float, end: float, span: float) -> float:
        """The next change of a switch whose guard depends on time alone."""
        for k in self._on_time:
            used = (*self._program.each_guard[k][0].constants, self._first + k)
            given = [self.constants[i] for i in used]
            if k not in self._exits or self._exits[k][0] != given or self._exits[k][1] <= t:
                time = self._exit_in_time(k, t, end, span)
                self._exits[k] = given, end if time is None else time
        return min([end, *(time for _, time in self._exits.values())])

    def next_on(
        self, curve: PPoly, start: float, constants: Sequence[float], span: float
    ) -> float | None:
        """The first change after `start` of a switch whose guard depends on the states."""
        first = None
        for k in self.on_states:
            end = curve.x[-1] if first is None else first
            edges = np.concatenate([[start], curve.x[(curve.x > start) & (curve.x < end)], [end]])
            time = self._exit(k, constants, curve, edges, span)
            first = first if time is None else time
        return first

"""Which constants matter most, from few solves.

Groups of constants are nudged together, and the group with the largest effect is halved first.
This is sequential bifurcation (Bettonvil and Kleijnen, 1997), with random signs.
"""

import heapq
import math
import time
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import SolveError, StiffscopeError
from stiffscope.problems.knobs import knobs_of, suggested_range, turned
from stiffscope.problems.parameters import MAX_VARIED
from stiffscope.problems.problem import Problem

_NUDGE, _HAIR = 1e-3, 1e-12
_STEEP = 10 * _NUDGE
_RTOL = 1e-8
_NO_EFFECT = 1e-6
_TIMES = 200
_OTHER_STATES = 1e-2  # their weight, which decides where nothing acts on the chosen one
_FIRST_GROUPS = 16
_MOST_SOLVES = 80  # after which the search only goes deeper
# Where a solve is slower than this, the search starts from few groups and goes deeper at once.
_SLOW_SECONDS, _FEW_GROUPS = 0.15, 4
_RANGE_SHARES = (0.5, 0.1)  # The second is for where the first cannot be solved.


class _Effects:
    def __init__(self, problem: Problem, state: str, names: Sequence[str]) -> None:
        self._problem, self._signals = problem, (state, *problem.states)
        self._signs = dict(
            zip(names, np.random.default_rng(0).choice([-1, 1], len(names)), strict=True)
        )
        self._times = problem.clock.grid(_TIMES)
        self._base = self._curves({})
        self.solves = 0

    def is_slow(self, names: Sequence[str]) -> bool:
        """By a second solve, as the first also compiles."""
        start = time.process_time()
        self.of(names)
        return time.process_time() - start > _SLOW_SECONDS

    def _curves(self, point: Mapping[str, float]) -> Array:
        run = self._problem.solve_quietly(point, _RTOL)
        return np.nan_to_num([run.at(self._times, signal) for signal in self._signals])

    def of(self, group: Sequence[str], nudge: float = _NUDGE) -> float:
        """The relative change of the curves. Infinite if the solve fails."""
        self.solves += 1
        parameters = self._problem.box.parameters
        nudged = {n: parameters[n].centre * (1 + nudge * self._signs[n]) for n in group}
        try:
            change = np.linalg.norm(self._curves(nudged) - self._base, axis=1)
        except SolveError:
            return math.inf
        sizes = np.linalg.norm(self._base, axis=1)
        own, *others = change / np.where(sizes > 0, sizes, np.inf)
        return float(own + _OTHER_STATES * np.mean(others))

    def is_flag(self, name: str, effect: float) -> bool:
        """Whether any change at all has the effect, as for `on == 1`. A range is no use then."""
        return all(self.of([name], side * _HAIR) > effect / 2 for side in (1, -1))


def by_influence(problem: Problem, state: str) -> Iterator[str]:
    """The constants other than zero that have any effect, about in order of that on `state`."""
    fixed_span = problem._span_constants
    names = [
        p.name for p in problem.parameters if p.low == p.high != 0 and p.name not in fixed_span
    ]
    effects = _Effects(problem, state, names)
    is_slow = len(names) > _FEW_GROUPS and effects.is_slow(names)
    count, most_solves = (_FEW_GROUPS, 0) if is_slow else (_FIRST_GROUPS, _MOST_SOLVES)
    waiting: list[tuple[int, float, list[str]]] = []

    def add(groups: list[list[str]]) -> None:
        urgency = -max(effects.solves - most_solves, 0)
        for group in filter(None, groups):
            effect = effects.of(group)
            if effect > _NO_EFFECT * _OTHER_STATES and (len(group) > 1 or effect < math.inf):
                heapq.heappush(waiting, (urgency, -effect, group))

    add([names[i::count] for i in range(count)])
    while waiting:
        _, rank, group = heapq.heappop(waiting)
        if len(group) > 1:
            add([group[::2], group[1::2]])
        elif -rank < _STEEP or not effects.is_flag(group[0], -rank):
            yield group[0]
            # The next search goes down from the strongest group, and not from the last.
            waiting[:] = sorted((0, *entry[1:]) for entry in waiting)


def _widened(problem: Problem, label: str) -> Problem | None:
    """With a range for this knob, if one can be solved at both ends."""
    knobs = knobs_of(problem)
    for share in _RANGE_SHARES:
        ends = suggested_range(knobs[label], knobs, share)
        try:
            wider = turned(problem, {label: ends})
            for end in ends[:2]:
                wider.solve_quietly({knobs[label].parameter.name: float(end)}, _RTOL)
        except StiffscopeError:
            continue
        return wider
    return None


def with_influential_varied(problem: Problem, state: str, count: int) -> Problem:
    """The problem with ranges for up to `count` more constants, or else for an initial value."""
    before = problem.box.dimensions
    if before == MAX_VARIED:
        raise StiffscopeError(f"At most {MAX_VARIED} parameters can vary; fix some of them.")
    knobs = knobs_of(problem)
    labels = {knob.parameter.name: label for label, knob in knobs.items()}
    for name in by_influence(problem, state):
        problem = _widened(problem, labels[name]) or problem
        if problem.box.dimensions == min(before + count, MAX_VARIED):
            break
    if problem.box.dimensions > before:
        return problem
    rest = [
        knob
        for knob in knobs.values()
        if not knob.parameter.varies and (knob.state or not knob.parameter.low)
    ]
    for knob in sorted(rest, key=lambda knob: knob.state != state)[:_FIRST_GROUPS]:
        if wider := _widened(problem, knob.label):
            return wider
    raise StiffscopeError("Nothing more was found that can be varied and has an effect.")

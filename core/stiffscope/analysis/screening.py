"""Which constants matter most, from few solves.

Groups of constants are perturbed together, and the group with the largest effect is halved first.
This is sequential bifurcation (Bettonvil and Kleijnen, 1997), with random signs.
"""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stiffscope.analysis.sampling import ANALYSIS_RTOL
from stiffscope.arrays import TINY, Array
from stiffscope.errors import SolveError, StiffscopeError
from stiffscope.language.sbml.marks import marked_constants
from stiffscope.problems.parameters import MAX_VARIED
from stiffscope.problems.problem import Problem
from stiffscope.problems.texts.knobs import knobs_of, suggested_range, turned
from stiffscope.problems.trajectory import Trajectory

# Of a constant's value: small enough for a linear response, and far above the solver's tolerance.
_RELATIVE_STEP = 1e-3
# An effect of ten times the step may be a switch, as in `on == 1`. A step that no smooth model
# would respond to tells which it is.
_STEEP_EFFECT = 10 * _RELATIVE_STEP
_TINY_RELATIVE_STEP = 1e-12
_LEAST_EFFECT = 1e-6  # A smaller relative change of a curve may be the solver's error.
_COMPARED_TIME_COUNT = 200
_OTHER_STATES_WEIGHT = 1e-2  # It decides only where nothing acts on the chosen state.
# More groups cost a solve each; in fewer, opposite effects cancel more often.
_FIRST_GROUP_COUNT = 16
_MOST_BEST_FIRST_SOLVES = 80  # after which the search goes depth first
# Where a solve takes more operations, the search starts from few groups and goes deeper at once.
_COSTLY_OPERATIONS = 1_000_000
_COSTLY_GROUP_COUNT = 4
_OPERATIONS_PER_STEP = 50  # what a step costs beside the model's own formulas

# Of the value, either way. The first is taken that can be solved and leaves the curve recognizable.
_RANGE_SHARES = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.002)
# The factor by which a curve's shape features may change. Half of a rate or of a dose changes them
# by 2, which must pass; half of an activation energy changes them by thousands.
_MOST_SHAPE_FACTOR = 3.5
_AT_REST_HEIGHT_SHARE = 1e-4  # A curve whose height is a smaller share of its level is at rest.
# The gas constant, Faraday's, Avogadro's and Boltzmann's in their usual units; 0 °C; π.
_CONSTANTS_OF_NATURE = (
    *(8.3145, 8314.5, 8.3145e-3, 1.9872, 1.9872e-3, 0.082057),
    *(96485, 96.485, 6.0221e23, 1.3806e-23, 8.6173e-5, 273.15, math.pi),
)
_QUOTED_RTOL = 6e-4  # the relative rounding of 8.31, 96500 and 273


class _Effects:
    def __init__(self, problem: Problem, state: str, names: Sequence[str]) -> None:
        self._problem, self._signals = problem, (state, *problem.states)
        self._signs = dict(
            zip(names, np.random.default_rng(0).choice([-1, 1], len(names)), strict=True)
        )
        self._times = problem.clock.grid(_COMPARED_TIME_COUNT)
        self._base = self._curves({})
        self.solves = 0

    def is_costly(self) -> bool:
        """By counting operations, since a clock would give each machine its own result."""
        problem = self._problem
        run = problem.solve_quietly({}, ANALYSIS_RTOL)
        if not problem.system.is_ode:
            return True  # Nothing tells what a simulator costs.
        formulas = problem.system.dynamics(run.parameters, run.t[-1] - run.t[0]).cost
        steps = len(run.curve(problem.states[0]).x)
        return steps * (formulas + _OPERATIONS_PER_STEP) > _COSTLY_OPERATIONS

    def _curves(self, point: Mapping[str, float]) -> Array:
        run = self._problem.solve_quietly(point, ANALYSIS_RTOL)
        return np.nan_to_num([run.at(self._times, signal) for signal in self._signals])

    def of(self, group: Sequence[str], step: float = _RELATIVE_STEP) -> float:
        """The relative change of the curves. Infinite if the solve fails."""
        self.solves += 1
        parameters = self._problem.box.parameters
        perturbed = {n: parameters[n].centre * (1 + step * self._signs[n]) for n in group}
        try:
            change = np.linalg.norm(self._curves(perturbed) - self._base, axis=1)
        except SolveError:
            return math.inf
        sizes = np.linalg.norm(self._base, axis=1)
        own, *others = change / np.where(sizes > 0, sizes, np.inf)
        return float(own + _OTHER_STATES_WEIGHT * np.mean(others))

    def is_switch(self, name: str, effect: float) -> bool:
        """Whether any change at all has the effect, as for `on == 1`. A range is no use then."""
        return all(self.of([name], side * _TINY_RELATIVE_STEP) > effect / 2 for side in (1, -1))


def _excluded_constants(problem: Problem) -> set[str]:
    """Constants that may well change the curve, but about which nobody asks "what if"."""
    of_nature = {
        p.name
        for p in problem.parameters
        if any(math.isclose(p.centre, c, rel_tol=_QUOTED_RTOL) for c in _CONSTANTS_OF_NATURE)
    }
    return {*problem.span_constants, *marked_constants(problem.text), *of_nature}


def by_influence(problem: Problem, state: str) -> Iterator[str]:
    """The constants other than zero that have any effect, about in order of that on `state`."""
    skipped = _excluded_constants(problem)
    names = [p.name for p in problem.parameters if p.low == p.high != 0 and p.name not in skipped]
    effects = _Effects(problem, state, names)
    is_costly = len(names) > _COSTLY_GROUP_COUNT and effects.is_costly()
    count = _COSTLY_GROUP_COUNT if is_costly else _FIRST_GROUP_COUNT
    most_solves = 0 if is_costly else _MOST_BEST_FIRST_SOLVES
    waiting: list[tuple[int, float, list[str]]] = []

    def add(groups: list[list[str]]) -> None:
        urgency = -max(effects.solves - most_solves, 0)
        for group in filter(None, groups):
            effect = effects.of(group)
            fails_alone = len(group) == 1 and effect == math.inf
            if effect > _LEAST_EFFECT * _OTHER_STATES_WEIGHT and not fails_alone:
                heapq.heappush(waiting, (urgency, -effect, group))

    add([names[i::count] for i in range(count)])
    while waiting:
        _, rank, group = heapq.heappop(waiting)
        if len(group) > 1:
            add([group[::2], group[1::2]])
        elif -rank < _STEEP_EFFECT or not effects.is_switch(group[0], -rank):
            yield group[0]
            # The next search goes down from the strongest group, and not from the last.
            waiting[:] = sorted((0, *entry[1:]) for entry in waiting)


class _ShapeFeatures(NamedTuple):
    """A shift of phase changes none of these, unlike the distance between two curves."""

    level: float  # the largest magnitude
    height: float
    variation: float  # the total variation, in heights
    typical_time: float  # the geometric mean of the times since the start at which it changes

    @classmethod
    def of(cls, run: Trajectory, state: str) -> "_ShapeFeatures":
        x, t = np.nan_to_num(run[state]), run.t - run.t[0]
        level, height = float(np.abs(x).max()), float(np.ptp(x))
        if height <= _AT_REST_HEIGHT_SHARE * level:
            return cls(level, 0, 0, 0)
        travel, middles = np.abs(np.diff(x)), np.maximum((t[1:] + t[:-1]) / 2, TINY)
        typical_time = math.exp(np.average(np.log(middles), weights=travel))
        return cls(level, height, travel.sum() / height, typical_time)

    def resembles(self, other: "_ShapeFeatures") -> bool:
        # Any change sets a curve at rest moving, so only its level counts; and zero has none.
        pairs = [(a, b) for a, b in zip(self, other, strict=True) if a]
        return all(a / _MOST_SHAPE_FACTOR <= b <= a * _MOST_SHAPE_FACTOR for a, b in pairs)


def _widened(problem: Problem, state: str, label: str) -> Problem | None:
    """With the widest range for this knob at whose ends the curve is still recognizable.

    At a threshold no range is narrow enough. Then it gets the widest that can be solved.
    """
    knobs, solvable = knobs_of(problem), None
    name = knobs[label].parameter.name
    shape = _ShapeFeatures.of(problem.solve_quietly({}, ANALYSIS_RTOL), state)
    ranges = (suggested_range(knobs[label], knobs, share) for share in _RANGE_SHARES)
    for ends in dict.fromkeys(ranges):  # From zero, all are the same.
        try:
            wider = turned(problem, {label: ends})
            runs = [wider.solve_quietly({name: end}, ANALYSIS_RTOL) for end in ends[:2]]
        except StiffscopeError:
            continue
        if all(shape.resembles(_ShapeFeatures.of(run, state)) for run in runs):
            return wider
        solvable = solvable or wider
    return solvable


def with_influential_varied(problem: Problem, state: str, count: int) -> Problem:
    """The problem with ranges for up to `count` more constants, or else for an initial value."""
    before = problem.box.dimensions
    if before == MAX_VARIED:
        raise StiffscopeError(f"At most {MAX_VARIED} parameters can vary; fix some of them.")
    knobs = knobs_of(problem)
    labels = {knob.parameter.name: label for label, knob in knobs.items()}
    for name in by_influence(problem, state):
        problem = _widened(problem, state, labels[name]) or problem
        if problem.box.dimensions == min(before + count, MAX_VARIED):
            break
    if problem.box.dimensions > before:
        return problem
    skipped = _excluded_constants(problem)
    rest = [
        knob
        for knob in knobs.values()
        if not knob.parameter.varies and (knob.state or not knob.parameter.low)
        if knob.state or knob.parameter.name not in skipped
    ]
    for knob in sorted(rest, key=lambda knob: knob.state != state)[:_FIRST_GROUP_COUNT]:
        if wider := _widened(problem, state, knob.label):
            return wider
    raise StiffscopeError("Nothing more was found that can be varied and has an effect.")

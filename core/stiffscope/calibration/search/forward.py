"""What the model says at the measured times: from the solver, or from surrogates."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from stiffscope.arrays import Array
from stiffscope.calibration.data.measurements import Measurements
from stiffscope.errors import SolveError, StiffscopeError
from stiffscope.problems.parameters import describe
from stiffscope.problems.problem import Problem
from stiffscope.solving.driver import DEFAULT_RTOL
from stiffscope.surrogate.fitting import fit_surrogate
from stiffscope.surrogate.surrogate import Surrogate, is_answerable, model_of
from stiffscope.surrogate.training.loop import FEWEST_RUNS
from stiffscope.warping.prediction import Z_95

# Far from the optimum, a solve need only be far more exact than a finite difference.
_SEARCH_RTOL = 1e-7
_GROWTH = 1.25  # of a surrogate's solves, between two looks at the clock

ParameterColumns = Mapping[str, Array]  # for each fitted parameter, its values at k points
Points = Mapping[int, ParameterColumns]  # for each experiment


class Forward(Protocol):
    #: Why it first had no answer.
    cause: str

    @property
    def solves(self) -> int: ...
    @property
    def failures(self) -> int: ...

    def fresh(self) -> "Forward":
        """The same, with no solves counted."""

    def checked(self) -> "Forward":
        """A `fresh` one that makes no drafts."""

    def count_in(self, other: "Forward") -> None:
        """Add what a `fresh` one has solved."""

    def values(self, data: Measurements, points: Points, *, exact: bool) -> Array:
        """Of shape (k, len(data)), and NaN where a point has no answer."""

    def doubt(self, data: Measurements, points: Points) -> Array:
        """The standard deviation of its own error in each value, at a single point."""


def _count(points: Points) -> int:
    return len(next(iter(next(iter(points.values())).values())))


class BySolver:
    """With `drafts`, solves skip the driver's checks, so what they find must be verified."""

    def __init__(self, problem: Problem, *, drafts: bool = True) -> None:
        self.problem, self.drafts = problem, drafts
        self.solves, self.failures, self.cause = 0, 0, ""

    def fresh(self) -> "BySolver":
        return BySolver(self.problem, drafts=self.drafts)

    def checked(self) -> "BySolver":
        return BySolver(self.problem, drafts=False)

    def count_in(self, other: Forward) -> None:
        self.solves += other.solves
        self.failures += other.failures
        self.cause = self.cause or other.cause

    def values(self, data: Measurements, points: Points, *, exact: bool) -> Array:
        result = np.full((_count(points), len(data)), np.nan)
        is_solvable, series = np.ones(len(result), dtype=bool), list(data.series())
        for number, columns in points.items():
            places = {name: at for experiment, name, at in series if experiment == number}
            times = np.unique(data.time[data.experiment == number])
            for k in np.flatnonzero(is_solvable):
                point = {name: float(column[k]) for name, column in columns.items()}
                point |= data.experiments[number]
                self.solves += 1
                try:
                    curves = self._read(point, times, list(places), exact=exact)
                except StiffscopeError as error:
                    self.failures += 1
                    self.cause = self.cause or f"At {describe(point)}: {error}"
                    is_solvable[k] = False
                    continue
                for curve, at in zip(curves, places.values(), strict=True):
                    result[k, at] = curve[times.searchsorted(data.time[at])]
        return result

    def _read(
        self, point: dict[str, float], times: Array, names: list[str], *, exact: bool
    ) -> list[Array]:
        """Past the cache, which thousands of trials would only flush."""
        problem, system = self.problem, self.problem.system
        values, span = problem.conditions_at(point)
        if times[-1] > span[1]:
            raise SolveError(f"the span ends at {span[1]:g}, before the last measurement.")
        rtol = DEFAULT_RTOL if exact else _SEARCH_RTOL
        draft = system.draft_at(values, times, rtol) if self.drafts else None
        states = system.solve_at(values, span, times, rtol)[0] if draft is None else draft.T
        curves = [system.signal_from(name, times, states, values) for name in names]
        for name, curve in zip(names, curves, strict=True):
            if not np.isfinite(curve).all():
                raise SolveError(f"`{name}` has no finite value at a measured time.")
        return curves

    def doubt(self, data: Measurements, points: Points) -> Array:
        return np.zeros(len(data))


class BySurrogate:
    """One surrogate for all experiments, or one for each of `experiments`."""

    def __init__(
        self, surrogates: Sequence[Surrogate], experiments: Sequence[Mapping[str, float]] = ()
    ) -> None:
        self.surrogates, self._experiments = list(surrogates), list(experiments)
        self.cause = "The surrogate has no runs there."

    @property
    def solves(self) -> int:
        return sum(surrogate.solves for surrogate in self.surrogates if surrogate.problem)

    @property
    def failures(self) -> int:
        return sum(len(surrogate.failures) for surrogate in self.surrogates)

    def fresh(self) -> "BySurrogate":
        return self

    checked = fresh

    def count_in(self, other: Forward) -> None:
        """A prediction is no solve."""

    def _places(
        self, known: Mapping[str, float], points: ParameterColumns
    ) -> tuple[Surrogate, Array]:
        if not self._experiments:
            surrogate = self.surrogates[0]
            surrogate.box.unit(known)  # which refuses a value outside what was learned
            free = surrogate.coverage.free
            given = {name: value for name, value in known.items() if name in free.parameters}
            return surrogate, free.unit({**points, **given})
        if known not in self._experiments:
            raise StiffscopeError(f"No experiment has {describe(known)}, so that was never solved.")
        surrogate = self.surrogates[self._experiments.index(known)]
        return surrogate, surrogate.box.unit(points)

    def values(self, data: Measurements, points: Points, *, exact: bool) -> Array:
        result = np.full((_count(points), len(data)), np.nan)
        for experiment, name, at in data.series():
            surrogate, places = self._places(data.experiments[experiment], points[experiment])
            rows = np.flatnonzero(is_answerable(surrogate, places))
            if len(rows):
                axis = surrogate.clock.to_axis(data.time[at])
                result[np.ix_(rows, at)] = model_of(surrogate, name).means(axis, places[rows])
        return result

    def doubt(self, data: Measurements, points: Points) -> Array:
        result = np.empty(len(data))
        for experiment, name, at in data.series():
            surrogate, places = self._places(data.experiments[experiment], points[experiment])
            band = model_of(surrogate, name).predict(surrogate.clock.to_axis(data.time[at]), places)
            result[at] = (band.upper[0] - band.lower[0]) / (2 * Z_95)
        return result


def distinct_experiments(data: Measurements) -> list[dict[str, float]]:
    """Subjects that were treated alike share a surrogate."""
    return list(map(dict, dict.fromkeys(tuple(known.items()) for known in data.experiments)))


def learned(
    problem: Problem,
    data: Measurements,
    solves: int,
    deadline: float,
    seed: int,
    states: Sequence[str],
    **options: Any,
) -> BySurrogate:
    """A surrogate for each experiment, with fewer solves if time runs out.

    The options are `executor` and `cache_dir`.
    """
    experiments = distinct_experiments(data)
    count = solves if math.isinf(deadline) else min(solves, FEWEST_RUNS)
    problems = (problem.replace(parameters=known) for known in experiments)
    surrogates = [fit_surrogate(p, count, seed=seed, states=states, **options) for p in problems]
    while count < solves and time.time() < deadline:
        count = min(math.ceil(_GROWTH * count), solves)
        for surrogate in surrogates:
            surrogate.refine(max(count, surrogate.solves), **options)
    return BySurrogate(surrogates, experiments)

"""What the model says at the measured times: from the solver, or from surrogates."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from stiffscope.analysis.calibration.measurements import Measurements
from stiffscope.arrays import Array
from stiffscope.errors import SolveError, StiffscopeError
from stiffscope.problems.parameters import describe
from stiffscope.problems.problem import Problem
from stiffscope.solving.driver import DEFAULT_RTOL
from stiffscope.surrogate.fitting import fit_surrogate
from stiffscope.surrogate.inspection import is_answerable
from stiffscope.surrogate.surrogate import Surrogate
from stiffscope.warping.prediction import Z_95

# Far from the optimum, a solve need only be far more exact than a finite difference.
_ROUGH_RTOL = 1e-7

Columns = Mapping[str, Array]  # for each fitted parameter, its values at k points


class Forward(Protocol):
    #: Why it first had no answer.
    cause: str

    @property
    def solves(self) -> int: ...
    @property
    def failures(self) -> int: ...

    def fresh(self) -> "Forward":
        """The same, with no solves counted."""

    def count_in(self, other: "Forward") -> None:
        """Add what a `fresh` one has solved."""

    def values(self, data: Measurements, points: Columns, *, exact: bool) -> Array:
        """Of shape (k, len(data)), and NaN where a point has no answer."""

    def doubt(self, data: Measurements, point: Mapping[str, float]) -> Array:
        """The standard deviation of its own error in each value."""


class BySolver:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.solves, self.failures, self.cause = 0, 0, ""

    def fresh(self) -> "BySolver":
        return BySolver(self.problem)

    def count_in(self, other: Forward) -> None:
        self.solves += other.solves
        self.failures += other.failures
        self.cause = self.cause or other.cause

    def values(self, data: Measurements, points: Columns, *, exact: bool) -> Array:
        rows = np.column_stack(list(points.values())).tolist()
        result = np.full((len(rows), len(data)), np.nan)
        series = list(data.series())
        for row, own in zip(rows, result, strict=True):
            for number in np.unique(data.experiment).tolist():
                point = dict(zip(points, row, strict=True)) | data.experiments[number]
                places = {name: at for experiment, name, at in series if experiment == number}
                times = {name: data.time[at] for name, at in places.items()}
                self.solves += 1
                try:
                    curves = self._read(point, times, DEFAULT_RTOL if exact else _ROUGH_RTOL)
                except StiffscopeError as error:
                    self.failures += 1
                    self.cause = self.cause or f"At {describe(point)}: {error}"
                    break
                for name, at in places.items():
                    own[at] = curves[name]
        return result

    def _read(self, point: dict[str, float], times: Columns, rtol: float) -> Columns:
        """Past the cache, which thousands of trials would only flush."""
        problem, values = self.problem, self.problem._point(point)
        span, every = problem._span_at(values), np.concatenate(list(times.values()))
        if every.max() > span[1]:
            raise SolveError(f"the span ends at {span[1]:g}, before the last measurement.")
        if set(times) <= set(problem.states):
            states, _ = problem.system.solve_at(values, span, every, rtol)
            ends = np.cumsum([len(own) for own in times.values()])
            return {
                name: states[problem.states.index(name)][end - len(own) : end]
                for (name, own), end in zip(times.items(), ends, strict=True)
            }
        run = problem.system.solve(values, span, rtol)
        curves = {
            n: run._output_at(n, t) if n in run.outputs else run.at(t, n) for n, t in times.items()
        }
        for name, curve in curves.items():
            if not np.isfinite(curve).all():
                raise SolveError(f"`{name}` has no finite value at a measured time.")
        return curves

    def doubt(self, data: Measurements, point: Mapping[str, float]) -> Array:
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

    def count_in(self, other: Forward) -> None:
        """A prediction is no solve."""

    def _places(self, known: Mapping[str, float], points: Columns) -> tuple[Surrogate, Array]:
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

    def values(self, data: Measurements, points: Columns, *, exact: bool) -> Array:
        result = np.full((len(next(iter(points.values()))), len(data)), np.nan)
        for experiment, name, at in data.series():
            surrogate, places = self._places(data.experiments[experiment], points)
            rows = np.flatnonzero(is_answerable(surrogate, places))
            if len(rows):
                axis = surrogate.clock.to_axis(data.time[at])
                result[np.ix_(rows, at)] = surrogate._model(name).means(axis, places[rows])
        return result

    def doubt(self, data: Measurements, point: Mapping[str, float]) -> Array:
        result, points = np.empty(len(data)), {name: np.array([v]) for name, v in point.items()}
        for experiment, name, at in data.series():
            surrogate, places = self._places(data.experiments[experiment], points)
            band = surrogate._model(name).predict(surrogate.clock.to_axis(data.time[at]), places)
            result[at] = (band.upper[0] - band.lower[0]) / (2 * Z_95)
        return result


def learned(
    problem: Problem, experiments: Sequence[Mapping[str, float]], **options: Any
) -> BySurrogate:
    """A surrogate for each experiment. The options are those of `fit_surrogate`."""
    problems = (problem.replace(parameters=known) for known in experiments)
    return BySurrogate([fit_surrogate(own, **options) for own in problems], experiments)

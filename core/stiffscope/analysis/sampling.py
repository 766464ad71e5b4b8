"""A state's values and features at many points: from the solver, or from a surrogate."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stiffscope.analysis.features import FAILS, OSCILLATES, Curve, feature_named
from stiffscope.arrays import Array, Indices
from stiffscope.errors import StiffscopeError
from stiffscope.problems.problem import Problem
from stiffscope.progress import Advance
from stiffscope.surrogate.model import NO_RIVAL
from stiffscope.surrogate.surrogate import Surrogate, is_answerable, model_of
from stiffscope.warping.prediction import read_curve

# Thousands of solves need be no more exact than their sampling.
ANALYSIS_RTOL = 1e-8
_SOLVER_RELATIVE_ERROR = 1e-5  # what an output is then taken to be off by, at most
_SAMPLES_PER_STEP = 4  # so that a peak between two of the solver's steps is found
# Larger batches have less overhead, and move the progress bar less often.
_SOLVES_PER_JOB = 16
_PREDICTIONS_PER_BATCH = 1024


@dataclass(frozen=True)
class Question:
    """Its outputs are the state at each of the `times`, and then the `features`."""

    state: str
    times: Array
    features: tuple[str, ...]

    def outputs(self, at_times: Array, curve: Curve) -> Array:
        return np.append(at_times, [feature_named(name)(curve) for name in self.features])


class Samples(NamedTuple):
    """At k points.

    Attributes
    ----------
    values : (k, outputs), NaN where there is none
    errors : (k, outputs), how far each may be off
    behaviours : (k,), places in `BEHAVIOURS`
    sizes : (k,), each curve's largest magnitude
    """

    values: Array
    errors: Array
    behaviours: Indices
    sizes: Array

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        return cls._make(np.concatenate(columns) for columns in zip(*parts, strict=True))

    def with_lasting_periods(self, question: Question) -> "Samples":
        """Where some curves oscillate, one that only rings at first has no period."""
        lasts = self.behaviours == OSCILLATES
        if "period" not in question.features or not lasts.any():
            return self
        values = self.values.copy()
        values[~lasts, len(question.times) + question.features.index("period")] = np.nan
        return self._replace(values=values)


def solved_curve(problem: Problem, state: str, place: Array, times: Array) -> tuple[Array, Curve]:
    """The state at these times, and all of it. Past the cache, which this would only flush."""
    values = {p.name: p.centre for p in problem.parameters} | problem.box.values(place)
    run = problem.system.solve(values, problem.t_span, ANALYSIS_RTOL)
    steps = np.arange(_SAMPLES_PER_STEP * (len(run.t) - 1) + 1) / _SAMPLES_PER_STEP
    t = np.interp(steps, np.arange(len(run.t)), run.t)
    curve = run.curve(state)
    x = curve(t)
    x[::_SAMPLES_PER_STEP] = run[state]  # which has both sides of a jump
    inside = (t >= problem.t_span[0]) & (t <= problem.t_span[1])
    if not np.isfinite(x[inside]).all():
        raise StiffscopeError(f"`{state}` has no finite value at some times.")
    return curve(times), Curve(t[inside], x[inside])


def solved(problem: Problem, question: Question, places: Array) -> Samples:
    """A solve that fails gives a row of NaN."""
    values = np.full((len(places), len(question.times) + len(question.features)), np.nan)
    behaviours, sizes = np.full(len(places), FAILS), np.zeros(len(places))
    for i, place in enumerate(places):
        try:
            at_times, curve = solved_curve(problem, question.state, place, question.times)
        except StiffscopeError:
            continue
        values[i], behaviours[i] = question.outputs(at_times, curve), curve.behaviour
        sizes[i] = curve.size
    return Samples(values, _SOLVER_RELATIVE_ERROR * np.abs(values), behaviours, sizes)


class Predictor:
    """A prediction is taken to err as the nearest run does when it is left out."""

    def __init__(self, surrogate: Surrogate, question: Question) -> None:
        self._surrogate, self._question = surrogate, question
        self._model = model = model_of(surrogate, question.state)
        self._axis = surrogate.clock.checked(question.times)
        self._of_runs = np.zeros((len(model.points), len(self._axis) + len(question.features)))
        self._misses = np.zeros_like(self._of_runs)
        for run, own, guess in model.left_out():
            self._of_runs[run] = self._outputs(*own)[0]
            self._misses[run] = np.abs(self._outputs(*guess)[0] - self._of_runs[run])

    def _outputs(self, time: Array, value: Array) -> tuple[Array, Curve]:
        curve = Curve.predicted(self._surrogate.clock, time, value)
        return self._question.outputs(read_curve(self._axis, time, value), curve), curve

    def __call__(self, places: Array) -> Samples:
        model, route = self._model, self._model.route(places)
        values = np.empty((len(places), self._of_runs.shape[1]))
        behaviours, sizes = np.empty(len(places), dtype=np.intp), np.empty(len(places))
        for row, time, value in model.curves(places):
            values[row], curve = self._outputs(time, value)
            behaviours[row], sizes[row] = curve.behaviour, curve.size
        failed = ~is_answerable(self._surrogate, places)
        values[failed], behaviours[failed] = np.nan, FAILS

        runs, doubts = model.classes.likest_runs(places), model.parts_doubt(route)
        other = np.where(route.rival == NO_RIVAL, runs, route.rival_run)
        # Were the behaviour another, the output would be like that of a run which has it.
        apart = np.sqrt(doubts)[:, None] * np.nan_to_num(self._of_runs[other] - values)
        errors = np.hypot(np.nan_to_num(self._misses[runs]), apart)
        return Samples(values, errors, behaviours, sizes)


def sampled(
    source: Problem | Surrogate,
    question: Question,
    places: Array,
    executor: Executor | None,
    advance: Advance,
) -> Samples:
    is_surrogate = isinstance(source, Surrogate)
    size = _PREDICTIONS_PER_BATCH if is_surrogate else _SOLVES_PER_JOB
    batches = [places[start : start + size] for start in range(0, len(places), size)]
    futures = []
    results: Iterable[Samples]
    if isinstance(source, Surrogate):
        results = map(Predictor(source, question), batches)
    elif executor is None:
        results = (solved(source, question, batch) for batch in batches)
    else:
        futures = [executor.submit(solved, source, question, batch) for batch in batches]
        results = (future.result() for future in futures)
    parts = []
    try:
        for part in results:
            parts.append(part)
            advance(len(part.values))
    finally:
        for future in futures:
            future.cancel()
    return Samples.joined(parts)

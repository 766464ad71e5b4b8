"""A fit under way. It goes in short steps, so that a page can show its progress and cancel it."""

import warnings
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from stiffscope.analysis.calibration.forward import BySolver, BySurrogate, Forward
from stiffscope.analysis.calibration.measurements import Measurements, asking
from stiffscope.analysis.calibration.objective import Objective, search_box
from stiffscope.analysis.calibration.result import Calibration
from stiffscope.analysis.calibration.search import Search
from stiffscope.analysis.calibration.uncertainty import Uncertainty
from stiffscope.arrays import Array, whole_number
from stiffscope.errors import AccuracyWarning, SolveError, StiffscopeError
from stiffscope.notes import Note
from stiffscope.problems.knobs import knobs_of, turned
from stiffscope.problems.parameters import Box
from stiffscope.problems.source import Source
from stiffscope.surrogate.fitting import LEARNED_TOGETHER, fit_surrogate
from stiffscope.surrogate.model import MAX_SOLVES
from stiffscope.surrogate.surrogate import Surrogate, default_solves
from stiffscope.text import FilePath
from stiffscope.threads import one_blas_thread

# A surrogate guides the search where curves swing this often, and it needs few solves.
_SWINGS, _MOST_GUIDED_DIMENSIONS, _MOST_GUIDED_EXPERIMENTS = 3, 2, 3
_SWING_TIMES = 4000
_GLOBAL_SHARE = 0.6  # of a budget; the rest is placed near the best fit
_FEWEST_SOLVES = 6
_ROUNDS = 4
# Of the range: how near to the best fit, and how far from it, solves are placed.
_REACH = (1e-3, 0.1)
_SOLVED_ALREADY = 2e-4


def _swings(values: Array) -> int:
    """How often they pass between their lowest and their highest third."""
    height = (values - values.min()) / (np.ptp(values) or 1) - 0.5
    return int(np.count_nonzero(np.diff(np.sign(height[np.abs(height) > 1 / 6]))))


def _with_parameters_for(source: Source, data: Measurements) -> tuple[Source, Measurements]:
    """An initial value that differs between experiments becomes a parameter."""
    labels = [name for name in data.experiments[0] if name not in source.box.parameters]
    if not labels:
        return source, data
    problem = source.as_problem("An initial value per experiment")
    knobs = knobs_of(problem)
    names = {label: knobs[label].parameter.name for label in labels}
    for label in labels:
        problem = turned(problem, {label: (0, 1)}).replace(
            parameters={names[label]: data.experiments[0][label]}
        )
    experiments = tuple(
        {names.get(n, n): v for n, v in known.items()} for known in data.experiments
    )
    return problem, replace(data, experiments=experiments)


class Campaign:
    """Call `step` until there is a `result`. The arguments are those of `calibrate`."""

    def __init__(
        self,
        source: Source,
        data: Measurements,
        residuals: str = "plain",
        solves: int | None = None,
        seed: int = 0,
        cache_dir: FilePath | None = None,
    ) -> None:
        source, data = _with_parameters_for(source, data)
        self._source, self._seed, self._cache_dir = source, seed, cache_dir
        fitted = [p for p in source.coverage.free.varied if p.name not in data.experiments[0]]
        _check_enough(source, data, len(fitted))
        self._given = source if isinstance(source, Surrogate) else None
        self._problem = (
            source.as_problem("A fit") if source.can_solve else getattr(source, "problem", None)
        )
        self._budget = self._checked_budget(solves, Box(fitted), len(data.experiments))
        if self._problem and (self._budget or self._problem.system.is_ode):
            forward: Forward = BySolver(self._problem)
        else:
            forward = BySurrogate([self._given or _quietly_fitted(source, list(data.signals))])
        self.objective = Objective(forward, data, search_box(fitted), residuals)
        self._learned: BySurrogate | None = None
        self._search: Search | None = None
        self.result: Calibration | None = None

    def _checked_budget(self, solves: int | None, box: Box, experiments: int) -> int:
        """The solves for each experiment, or 0 if there is no limit or no solver."""
        if solves is None:
            is_simulator = self._problem and not self._problem.system.is_ode and not self._given
            return 2 * default_solves(box) if is_simulator else 0
        if self._problem is None:
            raise StiffscopeError(f"`solves` needs a model to solve, but {self._source.lacks}.")
        return (
            whole_number(solves, "solves", _FEWEST_SOLVES * experiments, MAX_SOLVES * experiments)
            // experiments
        )

    @property
    def progress(self) -> float:
        if self._budget and self._learned:
            return self._learned.surrogates[0].solves / self._budget
        return self._search.progress if self._search else 0.0

    @one_blas_thread
    def step(self, executor: Executor | None = None) -> "Campaign":
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            if self._search is None:
                self._begin(executor)
            elif not self._search.is_done:
                self._search.step(None if self._budget else executor)
            elif not (self._budget and self._solve_near_best(self._search, executor)):
                self._conclude(self._search)
        return self

    def _begin(self, executor: Executor | None) -> None:
        objective = self.objective
        if self._budget:
            self._learned = self._learn(max(round(_GLOBAL_SHARE * self._budget), 3), executor)
            objective = self.objective = objective.with_forward(self._learned)
        guide = objective if isinstance(objective.forward, BySurrogate) else self._guide(executor)
        self._search = Search(objective, self._seed, guide)

    def _learn(self, solves: int, executor: Executor | None) -> BySurrogate:
        problem, data = self._problem, self.objective.data
        assert problem
        is_small = self._budget and len(problem.states) <= LEARNED_TOGETHER
        states = list(dict.fromkeys([*data.signals, *(problem.states if is_small else ())]))
        surrogates = [
            fit_surrogate(
                problem.replace(parameters=known),
                solves,
                states=states,
                seed=self._seed,
                executor=executor,
                cache_dir=self._cache_dir,
            )
            for known in data.experiments
        ]
        return BySurrogate(surrogates, data.experiments)

    def _guide(self, executor: Executor | None) -> Objective | None:
        objective, data = self.objective, self.objective.data
        if self._given and not data.experiments[0]:
            return objective.with_forward(BySurrogate([self._given]))
        is_small = (
            objective.box.dimensions <= _MOST_GUIDED_DIMENSIONS
            and len(data.experiments) <= _MOST_GUIDED_EXPERIMENTS
        )
        if not is_small or not self._swings_often():
            return None
        with suppress(SolveError):
            learned = self._learn(default_solves(objective.box), executor)
            objective.forward.count_in(learned)
            return objective.with_forward(learned)
        return None

    def _swings_often(self) -> bool:
        """The data, or else the model at its centre, since sparse data miss most spikes."""
        objective, data = self.objective, self.objective.data
        if max(_swings(data.value[at]) for _, _, at in data.series()) >= _SWINGS:
            return True
        times = np.linspace(data.time.min(), data.time.max(), _SWING_TIMES)
        dense = asking(times, [(data.experiments[0], signal) for signal in data.signals])
        centre = objective.box.columns(np.full((1, objective.box.dimensions), 0.5))
        curves = objective.forward.values(dense, centre, exact=False).reshape(-1, len(times))
        return max(map(_swings, np.nan_to_num(curves))) >= _SWINGS

    def _solve_near_best(self, search: Search, executor: Executor | None) -> bool:
        """Spend a round of the budget at and around the best fit, and search again."""
        assert self._learned
        surrogates, box = self._learned.surrogates, self.objective.box
        spent = surrogates[0].solves
        if spent >= self._budget:
            return False
        share = (1 - _GLOBAL_SHARE) * self._budget / _ROUNDS
        count = min(max(round(share), 1), self._budget - spent)
        reach = np.clip(2 * Uncertainty(self.objective, search.optima[0]).errors, *_REACH)
        random = np.random.default_rng([self._seed, spent])
        around = search.optima[0].place + reach * random.normal(size=(count, box.dimensions))
        places = np.vstack([*(optimum.place for optimum in search.optima), np.clip(around, 0, 1)])
        tried = np.vstack([surrogates[0]._points, *surrogates[0]._failed])
        gaps = cdist(surrogates[0].box.unit(box.columns(places)), tried).min(axis=1)
        chosen = box.columns(places[gaps > _SOLVED_ALREADY][:count])
        for surrogate in surrogates:
            surrogate.refine(at=chosen, executor=executor, cache_dir=self._cache_dir)
        if surrogates[0].solves == spent:
            return False
        self._search = Search(self.objective, self._seed, self.objective)
        return True

    def _conclude(self, search: Search) -> None:
        objective, notes = self.objective, list[Note]()
        if isinstance(objective.forward, BySolver):
            point = objective.box.values(search.optima[0].place) | objective.data.experiments[0]
            with suppress(SolveError):  # It may fail after the last measurement.
                notes = objective.forward.problem.solve_quietly(point).notes
        source = (
            self._problem
            if self._problem and isinstance(objective.forward, BySolver)
            else self._source
        )
        self.result = Calibration(source, objective, search.optima, search.others, notes)

    def __getstate__(self) -> dict[str, Any]:
        # A surrogate travels without its runs, and would have to repeat them.
        surrogates = self._learned.surrogates if self._learned else []
        return self.__dict__ | {"trainings": [surrogate._training for surrogate in surrogates]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        trainings = state.pop("trainings")
        self.__dict__.update(state)
        for surrogate, training in zip(
            self._learned.surrogates if self._learned else [], trainings, strict=True
        ):
            surrogate._training = training


def _quietly_fitted(runs: Source, states: list[str]) -> Surrogate:
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        return fit_surrogate(
            runs, states=runs.states if len(runs.states) <= LEARNED_TOGETHER else states
        )


def _check_enough(source: Source, data: Measurements, parameters: int) -> None:
    if not parameters:
        raise StiffscopeError("No parameter is left to fit. Give a range to each that is unknown.")
    if source.coverage.base is not None:
        raise StiffscopeError(f"A fit needs runs all over the ranges. {source.coverage.notes[-1]}")
    if len(data) <= parameters:
        raise StiffscopeError(
            f"Too few points: the table has {len(data)}, and a fit needs at least one more than "
            f"it has parameters, which is {parameters + 1}."
        )

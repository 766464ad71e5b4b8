"""A fit under way. It goes in short steps, so that a page can show its progress and cancel it."""

import warnings
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stiffscope.analysis.calibration.budget import Budget
from stiffscope.analysis.calibration.diagnosis import on_jumps
from stiffscope.analysis.calibration.forward import BySolver, BySurrogate, Forward, learned
from stiffscope.analysis.calibration.measurements import Measurements, asking
from stiffscope.analysis.calibration.objective import Objective, search_box
from stiffscope.analysis.calibration.result import Calibration
from stiffscope.analysis.calibration.search import Search
from stiffscope.arrays import Array
from stiffscope.errors import AccuracyWarning, SolveError, StiffscopeError
from stiffscope.notes import Note
from stiffscope.problems.knobs import knobs_of, turned
from stiffscope.problems.parameters import Box
from stiffscope.problems.source import Source
from stiffscope.surrogate.fitting import fit_surrogate, states_to_learn
from stiffscope.surrogate.surrogate import Surrogate, default_solves
from stiffscope.text import FilePath
from stiffscope.threads import one_blas_thread

# A surrogate guides the search where curves swing this often, and it needs few solves.
_SWINGS, _MOST_GUIDED_DIMENSIONS, _MOST_GUIDED_EXPERIMENTS = 3, 2, 3
_SWING_TIMES = 4000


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
        self._budget = self._budget_of(solves, Box(fitted), data)
        if self._problem and (self._budget or self._problem.system.is_ode):
            forward: Forward = BySolver(self._problem)
        else:
            forward = BySurrogate([self._given or _quietly_fitted(source, data)])
        self.objective = Objective(forward, data, search_box(fitted), residuals)
        self._search: Search | None = None
        self.result: Calibration | None = None

    def _budget_of(self, solves: int | None, box: Box, data: Measurements) -> Budget | None:
        """A simulator has one unasked."""
        if self._problem is None:
            if solves is None:
                return None
            raise StiffscopeError(f"`solves` needs a model to solve, but {self._source.lacks}.")
        if solves is None:
            if self._problem.system.is_ode or self._given:
                return None
            solves = 2 * default_solves(box) * len(data.experiments)
        return Budget(self._problem, data, solves, self._seed, self._cache_dir)

    @property
    def progress(self) -> float:
        if self._budget:
            return self._budget.progress
        return self._search.progress if self._search else 0.0

    @one_blas_thread
    def step(self, executor: Executor | None = None) -> "Campaign":
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            if self._search is None:
                self._begin(executor)
            elif not self._search.is_done:
                self._search.step(None if self._budget else executor)
            elif self._budget and self._budget.spend_near(
                self.objective, self._search.optima, executor
            ):
                self._search = Search(self.objective, self._seed, self.objective)
            else:
                self._conclude(self._search)
        return self

    def _begin(self, executor: Executor | None) -> None:
        objective = self.objective
        if self._budget:
            objective = self.objective = objective.with_forward(self._budget.spend_on_box(executor))
        guide = objective if isinstance(objective.forward, BySurrogate) else self._guide(executor)
        self._search = Search(objective, self._seed, guide)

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
            assert self._problem
            guide = learned(
                self._problem,
                data.experiments,
                solves=default_solves(objective.box),
                states=data.signals,
                seed=self._seed,
                executor=executor,
                cache_dir=self._cache_dir,
            )
            objective.forward.count_in(guide)
            return objective.with_forward(guide)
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

    def _conclude(self, search: Search) -> None:
        objective, notes = self.objective, list[Note]()
        if isinstance(objective.forward, BySolver):
            point = objective.box.values(search.optima[0].place) | objective.data.experiments[0]
            with suppress(SolveError):  # It may fail after the last measurement.
                run = objective.forward.problem.solve_quietly(point)
                notes = [*run.notes, *on_jumps(run, objective.data)]
        source = (
            self._problem
            if self._problem and isinstance(objective.forward, BySolver)
            else self._source
        )
        self.result = Calibration(source, objective, search.optima, search.others, notes)


def _quietly_fitted(runs: Source, data: Measurements) -> Surrogate:
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        return fit_surrogate(runs, states=states_to_learn(runs, *data.signals))


def _check_enough(source: Source, data: Measurements, parameters: int) -> None:
    if not parameters:
        given = ", ".join(f"`{name}`" for name in data.experiments[0])
        cause = f", as the table gives {given}" if given else ""
        raise StiffscopeError(
            f"No parameter is left to fit{cause}. Give a range to each that is unknown."
        )
    if source.coverage.base is not None:
        raise StiffscopeError(f"A fit needs runs all over the ranges. {source.coverage.notes[-1]}")
    if len(data) <= parameters:
        raise StiffscopeError(
            f"Too few points: the table has {len(data)}, and a fit needs at least one more than "
            f"it has parameters, which is {parameters + 1}."
        )

"""A fit under way. It goes in short steps, so that a page can show its progress and cancel it."""

import math
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stiffscope.arrays import finite_number
from stiffscope.calibration.data.measurements import Measurements
from stiffscope.calibration.inference.fit_notes import on_aliasing, on_jumps, swings
from stiffscope.calibration.result import Calibration
from stiffscope.calibration.search.budget import Budget
from stiffscope.calibration.search.forward import (
    BySolver,
    BySurrogate,
    Forward,
    distinct_experiments,
    learned,
)
from stiffscope.calibration.search.multistart import Multistart
from stiffscope.calibration.search.objective import Objective
from stiffscope.calibration.search.unknowns import search_box
from stiffscope.errors import AccuracyWarning, SolveError, StiffscopeError, unknown
from stiffscope.notes import Note
from stiffscope.problems.parameters import Box, Parameter
from stiffscope.problems.problem import as_problem
from stiffscope.problems.source import Source
from stiffscope.problems.texts.knobs import knobs_of, turned
from stiffscope.problems.texts.wording import initial_label
from stiffscope.surrogate.fitting import fit_surrogate, states_to_learn
from stiffscope.surrogate.surrogate import Surrogate, default_solves
from stiffscope.text import FilePath
from stiffscope.threads import ignoring_warnings, one_blas_thread

# A surrogate guides the search where curves swing this often, since a wrong period leaves many
# local optima. It does so only for few parameters and experiments, where it needs few solves.
_FEWEST_GUIDED_SWINGS = 3
_MOST_GUIDED_DIMENSIONS = 2
_MOST_GUIDED_EXPERIMENTS = 3
_SWING_TIME_COUNT = 4000  # at which the model is read to count them; fewer miss narrow spikes
# Of a time limit, for a surrogate over the whole box. The rest is left for the search.
_LEARNING_SHARE = 0.6


def _with_parameters_for(source: Source, data: Measurements) -> tuple[Source, Measurements]:
    """An initial value that differs between experiments becomes a parameter."""
    labels = [name for name in data.experiments[0] if name not in source.box.parameters]
    if not labels:
        return source, data
    problem = as_problem(source, "An initial value per experiment")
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


class Calibrator:
    """Call `step` until there is a `result`. The arguments are those of `calibrate`."""

    def __init__(
        self,
        source: Source,
        data: Measurements,
        residuals: str = "plain",
        solves: int | None = None,
        seed: int = 0,
        cache_dir: FilePath | None = None,
        *,
        start: Mapping[str, float] | None = None,
        separate: Sequence[str] = (),
        seconds: float | None = None,
    ) -> None:
        source, data = _with_parameters_for(source, data)
        self._source, self._seed, self._cache_dir = source, seed, cache_dir
        fitted = [p for p in source.coverage.free.varied if p.name not in data.experiments[0]]
        box = search_box(fitted, _separate_names(source, fitted, separate, data), data.subjects)
        _check_enough(source, data, box.dimensions)
        self._start = None if start is None else box.start_at(_by_name(source, start))
        self._seconds = math.inf if seconds is None else finite_number(seconds, "seconds")
        if self._seconds <= 0:
            raise StiffscopeError("seconds must be positive.")
        self._given = source if isinstance(source, Surrogate) else None
        self._problem = (
            as_problem(source, "A fit") if source.can_solve else getattr(source, "problem", None)
        )
        self._budget = self._budget_of(solves, Box(fitted), data)
        if self._problem and (self._budget or self._problem.system.is_ode):
            forward: Forward = BySolver(self._problem)
        else:
            forward = BySurrogate([self._given or _quietly_fitted(source, data)])
        self.objective = Objective(forward, data, box, residuals)
        self._search: Multistart | None = None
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
            solves = 2 * default_solves(box) * len(distinct_experiments(data))
        return Budget(self._problem, data, solves, self._seed, self._cache_dir)

    @property
    def progress(self) -> float:
        if self._budget:
            return self._budget.progress
        return self._search.progress if self._search else 0.0

    @property
    def best_sum(self) -> float | None:
        best = self._search.best if self._search else None
        return best.total if best and math.isfinite(best.total) else None

    @one_blas_thread
    @np.errstate(over="ignore", invalid="ignore")  # far from the data, a model may be huge
    def step(self, executor: Executor | None = None) -> "Calibrator":
        with ignoring_warnings(AccuracyWarning):
            search = self._search
            if search is None:
                self._begin(executor)
            elif time.time() > self.objective.deadline and self.best_sum is not None:
                self.stop(f"at its limit of {self._seconds:g} s")
            elif not search.is_done:
                self._search_on(search, None if self._budget else executor)
            elif self._budget and self._budget.spend_near(self.objective, search.optima, executor):
                self._search = search.anew()
                self._search.step()
                self._search.step()
            else:
                self._conclude(search, [])
        return self

    @one_blas_thread
    def stop(self, why: str = "early") -> "Calibrator":
        """Conclude with the best so far."""
        if self._search is None:
            raise SolveError("The search has not begun.")
        self._search.stop()
        text = (
            f"The search was stopped {why}. These are the best values so far; better ones may "
            "exist, and the standard errors hold only at an optimum."
        )
        with ignoring_warnings(AccuracyWarning):
            self._conclude(self._search, [Note(text, "stopped")])
        return self

    def _search_on(self, search: Multistart, executor: Executor | None) -> None:
        """If drafts of the solution have misled it, the search starts again without them."""
        forward = self.objective.forward
        has_drafts = isinstance(forward, BySolver) and forward.drafts
        if time.time() > self.objective.deadline and forward.failures:
            search.stop()
        try:
            search.step(executor)
            is_sound = not (has_drafts and search.is_done) or self.objective.is_confirmed(
                *search.optima[0][:2]
            )
        except SolveError:
            if not has_drafts:
                raise
            is_sound = False
        if not is_sound:
            assert isinstance(forward, BySolver)
            forward.drafts, forward.cause = False, ""
            self._search = search.anew()

    def _begin(self, executor: Executor | None) -> None:
        now = time.time()
        objective = self.objective = self.objective.with_deadline(now + self._seconds)
        learn_until = now + _LEARNING_SHARE * self._seconds
        if self._budget:
            forward = self._budget.spend_on_box(executor, learn_until)
            objective = self.objective = objective.with_forward(forward)
        is_learned = isinstance(objective.forward, BySurrogate)
        oscillates = not is_learned and self._oscillates()
        guide = objective if is_learned else self._guide(executor, learn_until, swings=oscillates)
        self._search = Multistart(
            objective, self._seed, guide, self._start, swings=oscillates or is_learned
        )

    def _guide(
        self, executor: Executor | None, deadline: float, *, swings: bool
    ) -> Objective | None:
        objective, data = self.objective, self.objective.data
        if self._given and not data.experiments[0]:
            return objective.with_forward(BySurrogate([self._given]))
        is_small = (
            objective.box.model_dimensions <= _MOST_GUIDED_DIMENSIONS
            and len(distinct_experiments(data)) <= _MOST_GUIDED_EXPERIMENTS
        )
        if not is_small or not swings:
            return None
        with suppress(SolveError):
            assert self._problem
            guide = learned(
                self._problem,
                data,
                default_solves(Box(objective.fitted)),
                deadline,
                self._seed,
                data.signals,
                executor=executor,
                cache_dir=self._cache_dir,
            )
            objective.forward.count_in(guide)
            return objective.with_forward(guide)
        return None

    def _oscillates(self) -> bool:
        """The data, or else the model at its centre, since sparse data miss most spikes."""
        objective, data = self.objective, self.objective.data
        if max(swings(data.value[at]) for _, _, at in data.series()) >= _FEWEST_GUIDED_SWINGS:
            return True
        times = np.linspace(data.time.min(), data.time.max(), _SWING_TIME_COUNT)
        centre = objective.box.values(np.full(objective.box.dimensions, 0.5))
        with suppress(SolveError):
            first = objective.part(data.experiment == 0)
            return max(map(swings, first.curves_at(times, centre))) >= _FEWEST_GUIDED_SWINGS
        return False

    def _conclude(self, search: Multistart, notes: list[Note]) -> None:
        objective, optima = self.objective.with_deadline(math.inf), search.optima
        if isinstance(objective.forward, BySolver):
            data, place = objective.data, optima[0].place
            checked = objective.with_forward(objective.forward.checked())
            residuals = checked.residuals(place[None], exact=True)[0]
            if not np.isfinite(residuals).all():
                raise SolveError(f"The best fit cannot be solved. {checked.forward.cause}")
            optima = [optima[0]._replace(residuals=residuals), *optima[1:]]
            values, subject = objective.box.values(place).values(), next(iter(data.subjects), None)
            point = objective.box.of_subject(values, subject) | data.experiments[0]
            with suppress(SolveError):  # It may fail after the last measurement.
                run = objective.forward.problem.solve_quietly(point)
                notes = [*notes, *run.notes, *on_jumps(run, data), *on_aliasing(run, data)]
        source = (
            self._problem
            if self._problem and isinstance(objective.forward, BySolver)
            else self._source
        )
        self.result = Calibration(source, objective, optima, search.others, notes)


def _names_by_label(source: Source) -> dict[str, str]:
    """An initial value may be named as `x(0)`, as well as by its parameter."""
    if not source.can_solve:
        return {}
    problem = as_problem(source, "A fit")
    names = {label: knob.parameter.name for label, knob in knobs_of(problem).items()}
    if equations := problem.system.equations:
        for state, expression, *_ in equations.initial_values:
            if len(expression) == 1 and expression[0] in problem.box.parameters:
                names[initial_label(state, equations.initial_time)] = str(expression[0])
    return names


def _by_name(source: Source, start: object) -> object:
    if not isinstance(start, Mapping):
        return start
    names = _names_by_label(source)
    return {names.get(label, label): value for label, value in start.items()}


def _separate_names(
    source: Source, fitted: list[Parameter], separate: object, data: Measurements
) -> list[str]:
    labels = [separate] if isinstance(separate, str) else separate
    if not isinstance(labels, list | tuple | set) or not all(isinstance(n, str) for n in labels):
        raise StiffscopeError('separate must list names, as in separate=["x0"].')
    if labels and not data.subjects:
        raise StiffscopeError("`separate` needs `by`, the column that names the subjects.")
    by_label, names = _names_by_label(source), [p.name for p in fitted]
    for label in labels:
        name = by_label.get(label, label)
        if name in data.experiments[0]:
            raise StiffscopeError(f"The table gives `{label}`, so it is not fitted.")
        if name not in names and (label in by_label or name in source.box.parameters):
            raise StiffscopeError(f"`{label}` is fixed. Give it a range to fit it per subject.")
        if name not in names:
            raise StiffscopeError(f"In `separate`: {unknown('parameter', label, names)}")
    return [by_label.get(label) or label for label in labels]


def _quietly_fitted(runs: Source, data: Measurements) -> Surrogate:
    with ignoring_warnings(AccuracyWarning):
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

"""The state of a fit that is under way."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import SolveError
from stiffscope.gp.kriging import MAX_BEND
from stiffscope.notes import Note
from stiffscope.problems.coverage import spread_points
from stiffscope.problems.parameters import Box
from stiffscope.problems.problem import Problem
from stiffscope.surrogate import accuracy_notes
from stiffscope.surrogate.classes.neighbourhoods import PATCH_SIZES
from stiffscope.surrogate.classes.partition import Partition
from stiffscope.surrogate.layout import Layout, new_points, spread_out
from stiffscope.surrogate.model import MAX_SOLVES, StateModel
from stiffscope.surrogate.training.acquisition import (
    propose,
    propose_in_classes,
    propose_locally,
    solvable,
)
from stiffscope.surrogate.training.solves import GivenRuns, Solves

PROBES = 512  # places over which errors are pooled
FEWEST_RUNS = 3  # With one left out, two must remain to interpolate between.
_ROUGH_SCORE = 0.1  # a score, above which no smooth fit is in sight
_RUNS_TO_TELL = 10  # per dimension up to two, before a poor fit is taken for a rough one
# Solves are planned by at most this many states, and only these keep their tables between fits.
_PLANNING_STATES = 4
_WIDE_RATIO = 30  # of the ends of a range, beyond which a logarithmic axis is tried from the start
_MAX_STRETCH = 3.0  # how much more one parameter may count than another in nearness


class Result(NamedTuple):
    models: dict[str, StateModel]
    notes: list[Note]


def next_stage(solves: int, batch_size: int | None = None) -> int:
    """The number of solves at the next refit: 6, 10, 14, 20, 28, 40, 56, …"""
    if batch_size:
        return (solves // batch_size + 1) * batch_size
    stage = 6
    while stage <= solves:
        stage += 2 * math.ceil(stage / 5)
    return stage


def log_bends(box: Box, least_ratio: float = 1) -> Array:
    """The bends that make logarithmic each positive, linear range whose ends differ this much."""
    is_wide = [not p.log and 0 < least_ratio * p.low <= p.high for p in box.varied]
    ratios = [p.high / p.low if wide else 1 for p, wide in zip(box.varied, is_wide, strict=True)]
    return np.minimum(np.log(ratios), MAX_BEND)


class Fit:
    """One partition per state, over the same runs."""

    def __init__(
        self,
        supply: GivenRuns,
        states: Sequence[str],
        box: Box,
        *,
        align: bool,
        may_split: bool = True,
    ) -> None:
        self._supply, self._box = supply, box
        bends = log_bends(box, _WIDE_RATIO), np.minimum(log_bends(box), math.log(_WIDE_RATIO))
        self.partitions = {
            state: Partition(state, *bends, align=align, may_split=may_split) for state in states
        }
        places = np.linspace(0, len(states) - 1, min(len(states), _PLANNING_STATES))
        self._planning = [states[round(place)] for place in places]
        #: Coarse models of the states that solves are planned by.
        self.coarse_models: dict[str, StateModel] = {}

    def update(self, layout: Layout) -> None:
        self.layout = layout
        self.coarse_models = {
            s: self.partitions[s].update(self._supply, layout) for s in self._planning
        }

    def finish(self) -> Result:
        """A model for each state, and notes on where they are inaccurate."""
        result = Result({}, [])
        for state, partition in self.partitions.items():
            if state not in self.coarse_models:
                partition.update(self._supply, self.layout)
            model = result.models[state] = partition.finish()
            doubts = [self._supply.doubt(state, run) for run in range(self.layout.count)]
            result.notes.extend(
                accuracy_notes.notes_on(state, model, self.layout, self._box, doubts)
            )
            if state not in self.coarse_models:
                partition.release()
                self._supply.release(state)
        return result


class Training:
    """Adds solves in batches, each planned from the fit so far."""

    def __init__(self, problem: Problem, states: Sequence[str], seed: int, align: bool) -> None:
        self.problem, self.seed, self.align = problem, seed, align
        self.solves = Solves(problem)
        self._fit = Fit(self.solves, states, problem.box, align=align)
        self._metric = np.ones(problem.box.dimensions)

    @property
    def attempts(self) -> int:
        return len(self.solves.points) + len(self.solves.failed)

    def untried(self, points: Array, but: Array | None = None) -> Array:
        """Those of the points that are not yet tried, nor among `but`, each once."""
        known = np.vstack([self.solves.points, self.solves.failed, *([] if but is None else [but])])
        return new_points(points, known)

    def adopt(self, points: Array) -> bool:
        """Take in the kept solves at these points, as far as there is room. Were there any?"""
        points = self.untried(points)
        points = points[np.array(self.solves.are_kept(points), dtype=bool)]
        points = points[spread_out(points, MAX_SOLVES - self.attempts)]
        if len(points):
            self.add(points)
        return len(points) > 0

    def add_batch(self, count: int, planned_before: Array) -> None:
        """Solve at the next points. `planned_before` are kept solves of this very plan.

        They come up again in their turn, so that an interrupted fit resumes to the same result.
        If the plan has left their path, they are adopted instead.
        """
        points = self.propose(count)
        left_over = self.untried(planned_before, but=points)
        has_strayed = len(left_over) == len(self.untried(planned_before))
        if not (has_strayed and self.adopt(left_over)):
            self.add(points)

    def propose(self, count: int) -> Array:
        solves, fit, box = self.solves, self._fit, self.problem.box
        coarse_models, bends = (
            list(fit.coarse_models.values()),
            log_bends(box, _WIDE_RATIO) / 2 * self.align,
        )
        is_divided = any(len(coarse.patches) > 1 for coarse in coarse_models)
        is_dense = box.dimensions in PATCH_SIZES
        # Among few runs, classes are chance, and filling the box matters more.
        has_enough = len(solves.runs) >= _RUNS_TO_TELL * min(box.dimensions, max(PATCH_SIZES))
        if is_dense and has_enough and (is_divided or self._is_stuck()):
            return propose_locally(
                fit.layout, solves.failed, coarse_models, bends, count, self.seed
            )
        if has_enough and is_divided:
            return propose_in_classes(fit.layout, solves.failed, coarse_models, count, self.seed)
        own = [fit.partitions[state] for state in fit.coarse_models]
        fits = [(p.gaussian, p.whole) for p in own if p.gaussian and p.whole]
        return propose(solves.points, solves.failed, fits, bends, count, self.seed)

    def _is_stuck(self) -> bool:
        """Whether no smooth fit is in sight, so that the GP's variance is no guide."""
        fit = self._fit
        return any(fit.partitions[state].score > _ROUGH_SCORE for state in fit.coarse_models)

    def add(self, points: Array) -> None:
        solves = self.solves
        solves.add(points)
        if solves.runs:
            probes = spread_points(self.problem.box.dimensions, PROBES, 0)
            usable = solvable(probes, solves.points, solves.failed)
            self._adapt_metric()
            self._fit.update(
                Layout(solves.points, probes[usable] if usable.any() else probes, self._metric)
            )

    def _adapt_metric(self) -> None:
        """Count for more the parameters along which local patches change faster."""
        logs = [
            np.log(np.minimum(hyper.scales, 3) * hyper.axes.width)
            for coarse in self._fit.coarse_models.values()
            if len(coarse.patches) > 1
            for owner in coarse.owners
            if (hyper := coarse.patches[owner].hyper).axes and hyper.kind == "radial"
        ]
        if logs:
            reach = np.median(logs, axis=0)
            self._metric = np.maximum(np.exp(reach.min() - reach), 1 / _MAX_STRETCH)

    def finish(self) -> Result:
        solves, box = self.solves, self.problem.box
        if len(solves.runs) < min(FEWEST_RUNS, self.attempts):
            raise SolveError(
                f"Only {len(solves.runs)} of {self.attempts} solves succeeded. {solves.causes[0]}"
            )
        models, notes = self._fit.finish()
        first = accuracy_notes.solver_notes(box, solves.points, solves.runs)
        if solves.causes:
            first.insert(
                0, accuracy_notes.failure_note(box, solves.failed, solves.causes, self.attempts)
            )
        return Result(models, first + notes)

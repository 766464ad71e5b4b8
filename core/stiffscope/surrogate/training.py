"""The state of a fit that is under way."""

import math
from collections.abc import Sequence

from stiffscope.arrays import Array
from stiffscope.errors import SolveError
from stiffscope.notes import Note
from stiffscope.problems.clock import Clock
from stiffscope.problems.parameters import Box
from stiffscope.problems.problem import Problem
from stiffscope.surrogate.acquisition import propose, solvable, spread_points
from stiffscope.surrogate.diagnosis import failure_note, inaccuracy
from stiffscope.surrogate.dispatch import Dispatch
from stiffscope.surrogate.model import StateModel
from stiffscope.surrogate.selection import Selection
from stiffscope.surrogate.solves import Solves
from stiffscope.surrogate.trials import Trial
from stiffscope.warping.landmarks import Track

_PROBES = 512


def next_stage(solves: int, batch_size: int | None = None) -> int:
    """The number of solves at the next refit: 6, 10, 14, 20, 28, 40, 56, …"""
    if batch_size:
        return (solves // batch_size + 1) * batch_size
    stage = 6
    while stage <= solves:
        stage += 2 * math.ceil(stage / 5)
    return stage


class Fit:
    """One selection per state, over the same runs."""

    def __init__(self, states: Sequence[str], box: Box, align: bool, continued: bool) -> None:
        self.leaders: list[Trial] = []
        self._box = box
        self._selections = {state: Selection(align, continued) for state in states}

    def update(self, tracks: dict[str, list[Track]], points: Array, failed: Array) -> None:
        probes = spread_points(self._box.dimensions, _PROBES, 0)
        usable = solvable(probes, points, failed)
        self._tracks, self._probes = tracks, probes[usable] if usable.any() else probes
        self.leaders = [
            selection.compare(tracks[state], points, self._probes)
            for state, selection in self._selections.items()
        ]

    def finish(self) -> tuple[dict[str, StateModel], list[Note]]:
        """A model for each state, and notes on where they are inaccurate."""
        models = {state: selection.finish() for state, selection in self._selections.items()}
        notes = (
            inaccuracy(s, model, self._tracks[s], self._box, self._probes)
            for s, model in models.items()
        )
        return models, [note for note in notes if note]


class Training:
    """Adds solves in batches, each planned from the fit so far."""

    def __init__(self, problem: Problem, seed: int, align: bool) -> None:
        self.problem, self.seed, self.align = problem, seed, align
        self.solves = Solves(problem)
        self.clock = Clock(*problem.t_span)
        self._fit = Fit(problem.states, problem.box, align, problem.system.is_ode)

    @property
    def attempts(self) -> int:
        return len(self.solves.points) + len(self.solves.failed)

    def propose(self, count: int) -> Array:
        return propose(self.solves.points, self.solves.failed, self._fit.leaders, count, self.seed)

    def add(self, points: Array, dispatch: Dispatch) -> None:
        solves, problem = self.solves, self.problem
        solves.add(points, dispatch)
        if not solves.runs:
            return
        if problem.log_time and not self._fit.leaders:
            self.clock = Clock.logarithmic(*problem.t_span, solves.runs[:1])
        if self.align:
            solves.extend(self.clock, dispatch)
        self._fit.update(solves.tracks(self.clock), solves.points, solves.failed)

    def finish(self) -> tuple[dict[str, StateModel], list[Note]]:
        solves = self.solves
        if len(solves.runs) < min(3, self.attempts):
            raise SolveError(
                f"Only {len(solves.runs)} of {self.attempts} solves succeeded. {solves.causes[0]}"
            )
        models, notes = self._fit.finish()
        if solves.causes:
            notes.insert(
                0, failure_note(self.problem.box, solves.failed, solves.causes, self.attempts)
            )
        return models, notes

"""The solves behind a surrogate."""

from functools import partial

import numpy as np

from stiffscope.arrays import Array
from stiffscope.problems.clock import Clock
from stiffscope.problems.problem import Problem
from stiffscope.problems.systems import System
from stiffscope.problems.trajectory import Trajectory
from stiffscope.surrogate.dispatch import Dispatch, Job
from stiffscope.warping.alignment import reach_needed
from stiffscope.warping.landmarks import Changes, Track

_EXTENSION_ROUNDS = 6


def tracks_of(run: Trajectory, clock: Clock) -> dict[str, Track]:
    changes = Changes(clock.to_axis(run._events), clock.to_axis(run._switches))
    return {
        state: Track(clock.curve(run, state, beyond=True), clock.span[1], changes)
        for state in run.states
    }


def _continuation(system: System, run: Trajectory, end: float) -> Job:
    return (run.parameters, float(run.t[-1]), float(end)), partial(system.extend, run, end)


class Solves:
    """The runs of a problem so far, and the attempts that failed."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.runs: list[Trajectory] = []
        self.points = self.failed = np.empty((0, problem.box.dimensions))
        self.causes: list[str] = []
        self._tracks: list[dict[str, Track]] = []
        self._stuck: set[int] = set()

    def add(self, points: Array, dispatch: Dispatch) -> None:
        values = [self.problem.box.values(point) for point in points]
        results = dispatch.run([(v, partial(self.problem.solve, v)) for v in values])
        for point, result in zip(points, results, strict=True):
            if isinstance(result, str):
                self.failed = np.vstack([self.failed, point])
                self.causes.append(result)
            else:
                self.points = np.vstack([self.points, point])
                self.runs.append(result)

    def tracks(self, clock: Clock) -> dict[str, list[Track]]:
        self._tracks += [tracks_of(run, clock) for run in self.runs[len(self._tracks) :]]
        return {state: [run[state] for run in self._tracks] for state in self.problem.states}

    def extend(self, clock: Clock, dispatch: Dispatch) -> None:
        """Integrate on past the end of the span, until all runs have equally many landmarks."""
        system = self.problem.system
        if clock.log or not system.is_ode or len(self.runs) < 2:
            return
        for _ in range(_EXTENSION_ROUNDS):
            needed = np.max(
                [reach_needed(tracks) for tracks in self.tracks(clock).values()], axis=0
            )
            short = [
                i
                for i, run in enumerate(self.runs)
                if run.t[-1] < needed[i] and i not in self._stuck
            ]
            if not short:
                return
            # The need is a forecast, so a run at most triples before it is checked again.
            ends = [
                clock.start + min(1.07 * (needed[i] - clock.start), 3 * np.ptp(self.runs[i].t))
                for i in short
            ]
            longer = dispatch.run(
                [
                    _continuation(system, self.runs[i], end)
                    for i, end in zip(short, ends, strict=True)
                ]
            )
            for i, run in zip(short, longer, strict=True):
                if isinstance(run, str):
                    self._stuck.add(i)
                else:
                    self.runs[i], self._tracks[i] = run, tracks_of(run, clock)

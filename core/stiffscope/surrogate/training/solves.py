"""The runs behind a surrogate: given ones, or solves that can be added to and continued."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array, Indices
from stiffscope.errors import StiffscopeError
from stiffscope.problems.clock import Clock
from stiffscope.problems.problem import Problem
from stiffscope.problems.systems import System
from stiffscope.problems.trajectory import Trajectory
from stiffscope.surrogate.patches.sample_errors import Doubt, doubt_of
from stiffscope.surrogate.training.dispatch import Dispatch, SolveRequest
from stiffscope.warping.alignment import reach_needed
from stiffscope.warping.landmarks import Changes, Track

_EXTENSION_ROUNDS = 6  # Continuing one run can show that others need more.
# A need is a forecast. So a run goes a little further, but at most triples before the next look.
_OVERSHOOT, _MOST_GROWTH = 1.07, 3
_MOST_INTEGRATED = 6  # spans. By then a run has reached its cycle or its rest, which is repeated.


class GivenRuns:
    """Runs that cannot be continued. Their last period is repeated instead."""

    def __init__(self, runs: Sequence[Trajectory], clock: Clock) -> None:
        self.runs, self.clock = list(runs), clock
        self._tracks: dict[str, list[Track]] = {}
        self._repeated: dict[str, dict[int, Track]] = {}
        self._doubts: dict[tuple[str, int], Doubt] = {}

    def _track(self, run: Trajectory, state: str) -> Track:
        clock = self.clock
        times, causes = run.discontinuities.causes.T
        in_order = tuple(causes[times <= clock.end].astype(int).tolist())
        changes = Changes(
            clock.to_axis(run.discontinuities.events),
            clock.to_axis(run.discontinuities.switches),
            in_order,
        )
        curve = clock.curve(run, state, beyond=True)
        # A view would keep all states of the run alive, even after it has been continued.
        return Track(PPoly.construct_fast(curve.c.copy(), curve.x), clock.span[1], changes)

    def doubt(self, state: str, run: int) -> Doubt | None:
        if self.runs[run].is_dense:
            return None
        if (state, run) not in self._doubts:
            self._doubts[state, run] = doubt_of(self.runs[run], state, self.clock)
        return self._doubts[state, run]

    def release(self, state: str) -> None:
        self._tracks.pop(state, None)
        self._repeated.pop(state, None)

    def _current(self, state: str) -> list[Track]:
        tracks = self._tracks.setdefault(state, [])
        tracks += [self._track(run, state) for run in self.runs[len(tracks) :]]
        return tracks

    def _needed(self, tracks: Sequence[Track], groups: Sequence[Indices]) -> Array:
        needed = np.full(len(tracks), self.clock.span[1])
        for group in groups:
            if len(group) > 1:
                needed[group] = np.maximum(needed[group], reach_needed([tracks[i] for i in group]))
        return needed

    def looked_ahead(self, state: str, reach: Array) -> list[Track]:
        """Every run, each integrated on to its `reach` if that can be done."""
        return list(self._current(state))

    def tracks(self, state: str, groups: Sequence[Indices]) -> list[Track]:
        """Every run, those in a group continued until they can be lined up with each other."""
        tracks, repeated = list(self._current(state)), self._repeated.setdefault(state, {})
        for i, reach in enumerate(self._needed(tracks, groups)):
            if reach > tracks[i].reach and (i not in repeated or repeated[i].reach < reach):
                repeated[i] = tracks[i].repeated(reach)
        return [repeated.get(i, track) for i, track in enumerate(tracks)]


def _continuation(system: System, run: Trajectory, end: float) -> SolveRequest:
    return (run.parameters, float(run.t[-1]), float(end)), partial(system.extend, run, end)


class Solves(GivenRuns):
    """The runs of a problem so far, and the attempts that failed."""

    def __init__(self, problem: Problem) -> None:
        super().__init__([], Clock(*problem.t_span))
        self.problem, self.dispatch = problem, Dispatch()
        self.points = self.failed = np.empty((0, problem.box.dimensions))
        self.causes: list[str] = []
        self._stuck: set[int] = set()
        self._seconds: list[float] = []

    @property
    def typical_seconds(self) -> float:
        return float(np.median(self._seconds))

    def _job(self, point: Array) -> SolveRequest:
        values = self.problem.box.values(point)
        return values, partial(self.problem.solve_quietly, values)

    def are_kept(self, points: Array) -> list[bool]:
        """Whether the folder has a solve to trust at each. Finding out may take one solve."""
        return self.dispatch.are_kept([self._job(point) for point in points])

    def add(self, points: Array) -> None:
        problem, is_first = self.problem, not self.runs
        results = self.dispatch.run([self._job(point) for point in points])
        for point, result in zip(points, results, strict=True):
            if isinstance(result, str):
                self.failed = np.vstack([self.failed, point])
                self.causes.append(result)
            else:
                self.points = np.vstack([self.points, point])
                self.runs.append(result)
                self._seconds.append(result.seconds)
        if problem.log_time and is_first and self.runs:
            self.clock = Clock.logarithmic(*problem.t_span, self.runs[:1])

    def looked_ahead(self, state: str, reach: Array) -> list[Track]:
        self._continue(state, reach)
        return list(self._current(state))

    def tracks(self, state: str, groups: Sequence[Indices]) -> list[Track]:
        waiting = groups
        for _ in range(_EXTENSION_ROUNDS):
            short = self._continue(state, self._needed(self._current(state), waiting))
            waiting = [group for group in waiting if np.isin(group, short).any()]
        return super().tracks(state, groups)

    def _continue(self, state: str, needed: Array) -> list[int]:
        """Integrate on the runs that fall short of these times, and return their numbers."""
        if not self.problem.system.is_ode or self.clock.log:
            return []
        tracks, (start, end) = self._current(state), self.clock.span
        needed = np.minimum(needed, start + _MOST_INTEGRATED * (end - start))
        short = [i for i, t in enumerate(tracks) if t.reach < needed[i] and i not in self._stuck]
        self._extend({i: needed[i] for i in short if self.runs[i].t[-1] <= tracks[i].reach})
        for i in short:
            try:
                tracks[i] = self._track(self.runs[i], state)
            except StiffscopeError:  # An output may have no value past the span.
                self._stuck.add(i)
            self._repeated.get(state, {}).pop(i, None)
        return short

    def _extend(self, needed: dict[int, float]) -> None:
        start, jobs = self.clock.start, []
        for i, reach in needed.items():
            length = min(_OVERSHOOT * (reach - start), _MOST_GROWTH * np.ptp(self.runs[i].t))
            jobs.append(_continuation(self.problem.system, self.runs[i], start + length))
        for i, run in zip(needed, self.dispatch.run(jobs), strict=True):
            if isinstance(run, str):
                self._stuck.add(i)
            else:
                self.runs[i] = run

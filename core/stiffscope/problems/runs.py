"""A parameter sweep that was run elsewhere."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import overload

import numpy as np

from stiffscope.errors import StiffscopeError
from stiffscope.notes import Note
from stiffscope.problems.clock import Clock
from stiffscope.problems.coverage import Coverage
from stiffscope.problems.parameters import MAX_VARIED, NARROWEST_RANGE, Box, Parameter
from stiffscope.problems.source import Point, Source
from stiffscope.problems.trajectory import Trajectory

# Below this ratio of its ends, a range looks alike on both axes, and stays linear.
_LEAST_LOG_RANGE_RATIO = 8
# Time is logarithmic if each quarter of the samples reaches this many times as far as the last.
# Even steps give at most 2.
_LEAST_LOG_QUARTILE_RATIO = 5


class Runs(Source, Sequence[Trajectory]):
    """A sweep: trajectories with the same signals and parameter names. `read_runs` returns one.

    Parameters
    ----------
    runs : iterable of Trajectory
    title : str
    notes : sequence of str

    Attributes
    ----------
    states : tuple of str
        The signals.
    notes : list of str
        What the reader assumed or left out.

    Raises
    ------
    StiffscopeError
        If the runs differ in their names, or share no stretch of time.
    """

    has_runs = True
    lacks = "uploaded runs come without a solver"

    states: tuple[str, ...] = ()
    box = Box([])
    clock = Clock(0, 1)

    def __init__(
        self, runs: Iterable[Trajectory], title: str = "", notes: Sequence[str] = ()
    ) -> None:
        self._runs = tuple(runs) if isinstance(runs, Iterable) else ()
        if not self._runs or not all(isinstance(run, Trajectory) for run in self._runs):
            raise StiffscopeError("Expected a Problem, or one or more Trajectory objects.")
        first = self._runs[0]
        if not isinstance(notes, Iterable):
            raise StiffscopeError("notes must be a sequence of sentences.")
        self.title, self.states = str(title), first.states
        self.notes = [Note(note, "reading") for note in notes]
        for number, run in enumerate(self._runs, 1):
            if {*run.states} != {*first.states} or {*run.parameters} != {*first.parameters}:
                raise StiffscopeError(f"Run {number} has other signals or parameters than run 1.")
        self.box = Box(
            [
                _spanning(name, [run.parameters[name] for run in self._runs])
                for name in first.parameters
            ]
        )
        if self.box.dimensions > MAX_VARIED:
            raise StiffscopeError(f"At most {MAX_VARIED} parameters can vary; choose among them.")
        self.clock = _common_clock(self._runs)
        self.points = np.array(
            [
                self.box.unit({p.name: run.parameters[p.name] for p in self.box.varied})
                for run in self._runs
            ]
        )

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage(self.box, self.points)

    def __len__(self) -> int:
        return len(self._runs)

    @overload
    def __getitem__(self, index: int) -> Trajectory: ...
    @overload
    def __getitem__(self, index: slice) -> "Runs": ...
    def __getitem__(self, index: int | slice) -> "Trajectory | Runs":
        return (
            Runs(self._runs[index], self.title) if isinstance(index, slice) else self._runs[index]
        )

    def nearest(self, parameters: Mapping[str, float]) -> int:
        """The index of the run that is closest in the unit box, by the parameters given."""
        given = [p.name in parameters for p in self.box.varied]
        offsets = (self.points - self.box.unit(parameters))[:, given if any(given) else slice(None)]
        return int((offsets**2).sum(axis=1).argmin())

    def run_at(self, point: Point, rtol: float) -> Trajectory:
        return self[self.nearest(point)]

    def around(self, points: Iterable[Point], state: str) -> "Runs":
        """A light copy that answers `nearest` alike for these points, with one signal."""
        chosen = sorted({self.nearest(point) for point in points})
        light = copy.copy(self)
        light._runs = tuple(
            Trajectory(self[i].t, {state: self[i][state]}, self[i].parameters) for i in chosen
        )
        light.points, light.states = self.points[chosen], (state,)
        return light

    def __repr__(self) -> str:
        return (
            f"Runs({len(self)} runs, signals {self.states}, parameters "
            f"{tuple(self.box.parameters)})"
        )


def as_source(given: Source | Iterable[Trajectory]) -> Source:
    """What users pass as a source: one already, or bare trajectories."""
    return given if isinstance(given, Source) else Runs(given)


def _spanning(name: str, values: Sequence[float]) -> Parameter:
    """The range of these values: logarithmic where it is wide and they are spaced that way."""
    levels = np.unique(values)
    low, high = float(levels[0]), float(levels[-1])
    if high - low <= NARROWEST_RANGE * abs(high):
        return Parameter(name, low, low)
    if low <= 0 or high < _LEAST_LOG_RANGE_RATIO * low:
        return Parameter(name, low, high)
    widest_linear_gap = np.diff(levels).max() / (high - low)
    widest_log_gap = np.diff(np.log(levels)).max() / np.log(high / low)
    return Parameter(name, low, high, bool(widest_log_gap < widest_linear_gap))


def _common_clock(runs: Sequence[Trajectory]) -> Clock:
    start, end = float(max(run.t[0] for run in runs)), float(min(run.t[-1] for run in runs))
    if start >= end:
        raise StiffscopeError("The runs share no stretch of time; each must cover the same span.")
    # Samples that are spread evenly over many decades.
    quartiles = np.quantile(runs[0].t, [0.25, 0.5, 0.75, 1])
    spans_decades = (quartiles[1:] > _LEAST_LOG_QUARTILE_RATIO * quartiles[:-1]).all()
    if start >= 0 and quartiles[0] > 0 and spans_decades:
        return Clock.logarithmic(start, end, runs[:1])
    return Clock(start, end)

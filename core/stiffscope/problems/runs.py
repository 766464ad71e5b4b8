"""A parameter sweep that was run elsewhere."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import overload

import numpy as np

from stiffscope.errors import StiffscopeError
from stiffscope.problems.clock import Clock
from stiffscope.problems.parameters import MAX_VARIED, Box, Parameter
from stiffscope.problems.trajectory import Trajectory


class Runs(Sequence[Trajectory]):
    """Trajectories with the same signals and parameter names. `read_runs` returns one.

    Attributes
    ----------
    states : tuple of str
        The signals.
    notes : list of str
        What the reader assumed or left out.
    """

    def __init__(
        self, runs: Iterable[Trajectory], title: str = "", notes: Sequence[str] = ()
    ) -> None:
        self._runs = tuple(runs) if isinstance(runs, Iterable) else ()
        if not self._runs or not all(isinstance(run, Trajectory) for run in self._runs):
            raise StiffscopeError("Expected a Problem, or one or more Trajectory objects.")
        first = self._runs[0]
        self.title, self.notes, self.states = title, list(notes), first.states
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
        """The index of the run that is closest in the unit box."""
        return int(((self.points - self.box.unit(parameters)) ** 2).sum(axis=1).argmin())

    def around(self, points: Iterable[Mapping[str, float]], state: str) -> "Runs":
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


def _spanning(name: str, values: Sequence[float]) -> Parameter:
    """The range of these values: logarithmic where it is wide and they are spaced that way."""
    levels = np.unique(values)
    low, high = float(levels[0]), float(levels[-1])
    if high - low <= 1e-12 * abs(high):
        return Parameter(name, low, low)
    log = 0 < 8 * low <= high and (
        np.diff(np.log(levels)).max() / np.log(high / low) < np.diff(levels).max() / (high - low)
    )
    return Parameter(name, low, high, bool(log))


def _common_clock(runs: Sequence[Trajectory]) -> Clock:
    start, end = float(max(run.t[0] for run in runs)), float(min(run.t[-1] for run in runs))
    if start >= end:
        raise StiffscopeError("The runs share no stretch of time; each must cover the same span.")
    # Samples that are spread evenly over many decades.
    quartiles = np.quantile(runs[0].t, [0.25, 0.5, 0.75, 1])
    if start >= 0 and quartiles[0] > 0 and (quartiles[1:] > 5 * quartiles[:-1]).all():
        return Clock.logarithmic(start, end, runs[:1])
    return Clock(start, end)

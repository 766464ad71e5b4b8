"""Events on a curve that can be matched from run to run."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import cropped
from stiffscope.jumps import jump_times, ramped
from stiffscope.warping.extrema import PROMINENCE, find_extrema, refine_roots

_FAINT = 1e-7
_PROMINENT = 0.2


class Landmarks(NamedTuple):
    times: Array
    signs: Array


class Changes(NamedTuple):
    """When a run's events ran, and when its switches were thrown."""

    events: Array
    switches: Array


NO_CHANGES = Changes(np.empty(0), np.empty(0))


class Track:
    """One state of one run. The curve may go on past `end`, the end of the time span."""

    def __init__(self, curve: PPoly, end: float, changes: Changes = NO_CHANGES) -> None:
        self.start, self.end, self.reach = curve.x[0], end, curve.x[-1]
        # Every state gets a ramp at every event, so that all runs have equally many.
        steps = np.union1d(changes.events, jump_times(curve))
        self.curve, starts, ends = ramped(curve, steps, end - self.start)
        switches = np.setdiff1d(changes.switches, steps)
        #: The two ends of each jump; and those together with the times of the switches.
        self.corners = np.union1d(starts, ends)
        self.changes = np.union1d(self.corners, switches[switches > self.start])
        self.nodes = np.union1d(self.curve.x, np.linspace(self.start, self.reach, 500))
        self.values = self.curve(self.nodes)
        inside = self.values[self.nodes <= end]
        self.low, self.range = float(inside.min()), float(np.ptp(inside))

    def at(self, times: Array) -> Array:
        """Past its reach, the curve holds its last value."""
        return self.curve(np.minimum(times, self.reach))

    def repeated(self, reach: float) -> "Track":
        """The track with its last period repeated up to `reach`, if it oscillates.

        This stands in for integrating on, where a run cannot be continued.
        """
        times = self.extrema(_PROMINENT).times
        if reach <= self.reach or len(times) < 3:
            return self
        period = times[-1] - times[-3]
        cycle = cropped(self.curve, self.reach - period, self.reach)
        copies = int(np.ceil((reach - self.reach) / period + 0.25))
        degree = max(len(cycle.c), len(self.curve.c))
        pieces = [
            np.pad(c, [(degree - len(c), 0), (0, 0)]) for c in (self.curve.c, *[cycle.c] * copies)
        ]
        breaks = np.append(self.curve.x, cycle.x[1:] + period * np.arange(1, copies + 1)[:, None])
        return Track(PPoly.construct_fast(np.hstack(pieces), breaks), self.end)

    @cached_property
    def _extrema(self) -> tuple[Landmarks, Array]:
        found = find_extrema(self.curve, _FAINT, open_start=False)
        return Landmarks(found.times, found.signs), found.prominences / (self.range or np.inf)

    def extrema(self, least: float, least_first: float = 0) -> Landmarks:
        """Extrema of relative prominence `least`, from the first that has `least_first`."""
        (times, signs), prominence = self._extrema
        kept = (prominence >= least) & (np.cumsum(prominence >= least_first) > 0)
        return Landmarks(times[kept], signs[kept])

    @cached_property
    def crossings(self) -> Landmarks:
        """Where the curve passes half height, on its way between the lower and upper third."""
        level = self.low + self.range / 2
        height = self.values - level
        clear = np.flatnonzero(np.abs(height) > max(self.range / 6, 1e-9 * abs(level)))
        turns = np.flatnonzero(np.diff(np.sign(height[clear])))
        before, after = clear[turns], clear[turns + 1]
        signs = np.sign(height[after])
        times = refine_roots(
            lambda t: level - self.curve(t), self.nodes[before], self.nodes[after], signs
        )
        return Landmarks(times, signs)


def _unsigned(times: Array) -> Landmarks:
    return Landmarks(times, np.ones(len(times)))


RULES: dict[str, Callable[[Track], Landmarks]] = {
    "events": lambda track: _unsigned(track.corners),
    "events and switches": lambda track: _unsigned(track.changes),
    "extrema": lambda track: track.extrema(PROMINENCE),
    "extrema, faint ones too": lambda track: track.extrema(_FAINT),
    "extrema from the first prominent one": lambda track: track.extrema(_FAINT, _PROMINENT),
    "prominent extrema": lambda track: track.extrema(_PROMINENT),
    "half-height crossings": lambda track: track.crossings,
}

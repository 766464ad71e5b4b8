"""Events on a curve that can be matched from run to run."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import cropped, piece_integrals
from stiffscope.jumps import jump_times, ramped, snapped
from stiffscope.warping.extrema import PROMINENCE, SOLVER_NOISE_SHARE, find_extrema, refine_roots

# Prominences, as shares of a curve's range: just above the solver's noise, and plain to see.
_FAINT_PROMINENCE = 1e-7
PROMINENT = 0.2
# Of a burst or a spike with shoulders, only the top and the trough after it stand out this much.
MAJOR = 0.6
# A curve still oscillates if fewer of its longest cycles have passed since the last. At 1, a cycle
# that is a little longer than the others would count as the end.
MOST_CYCLES_SINCE_LAST = 1.3
_HOLD_FACTOR = 1.1  # A last value is held this much longer than asked, against rounding.
_FEWEST_ARC_LENGTH_NODES = 500  # where a solver took long steps
BY_CHANGES = "events"


class Landmarks(NamedTuple):
    times: Array
    signs: Array


class Changes(NamedTuple):
    """When a run's events ran and its switches were thrown; and which they were, in order."""

    events: Array
    switches: Array
    causes: tuple[int, ...] = ()


NO_CHANGES = Changes(np.empty(0), np.empty(0))


class Track:
    """One state of one run. The curve may go on past `end`, the end of the time span."""

    def __init__(self, curve: PPoly, end: float, changes: Changes | None = NO_CHANGES) -> None:
        """With None for `changes`, the curve is taken as it is."""
        self.start, self.end, self.reach = curve.x[0], end, curve.x[-1]
        self.causes = changes.causes if changes else ()
        # Every state gets a ramp at every event, so that all runs have equally many.
        steps = np.union1d(changes.events, jump_times(curve)) if changes else np.empty(0)
        self.curve, starts, ends = ramped(curve, steps, end - self.start)
        switches = np.setdiff1d(changes.switches if changes else [], steps)
        #: The two ends of each jump; and those together with the times of the switches.
        self.corners = np.union1d(starts, ends)
        self.changes = np.union1d(self.corners, switches[switches > self.start])
        even = np.linspace(self.start, self.reach, _FEWEST_ARC_LENGTH_NODES)
        self.nodes = np.union1d(self.curve.x, even)
        self.values = self.curve(self.nodes)
        inside = self.values[self.nodes <= end]
        self.low, self.range = float(inside.min()), float(np.ptp(inside))

    @cached_property
    def mean(self) -> float:
        """Over the time span."""
        return float(self.curve.integrate(self.start, self.end)) / (self.end - self.start)

    @cached_property
    def rms(self) -> float:
        """Over the time span. It gets interpolated, for which the trapezoid rule is too noisy."""
        breaks = np.append(self.nodes[self.nodes < self.end], self.end)
        peak = np.abs(self.values[: len(breaks)]).max() or 1.0
        squares = piece_integrals(lambda times: (self.at(times) / peak) ** 2, breaks)
        return float(peak * np.sqrt(squares.sum() / (self.end - self.start)))

    @cached_property
    def visible_corners(self) -> Array:
        """The corners of those jumps within the span that can be seen."""
        ramps = self.corners[: len(self.corners) // 2 * 2].reshape(-1, 2)
        is_visible = np.ptp(self.curve(ramps), axis=1) > PROMINENCE * self.range
        return ramps[is_visible & (ramps[:, 1] < self.end)].ravel()

    def at(self, times: Array) -> Array:
        """Past its reach, the curve holds its last value."""
        return self.curve(np.minimum(times, self.reach))

    def sampled(self, times: Array) -> Array:
        """The times, the values, and the slopes just after them."""
        return np.array([times, self.curve(times), self.curve(times, 1)])

    def _slopes_within(self, left: Array, right: Array) -> Array:
        """At the start, middle and end of each step, from inside it, as they jump at a corner."""
        places = np.column_stack([left, (left + right) / 2, np.nextafter(right, -np.inf)])
        return np.ascontiguousarray(self.curve(places, 1).T)

    @cached_property
    def _slopes(self) -> Array:
        return self._slopes_within(self.nodes[:-1], self.nodes[1:])

    def steps_through(self, knots: Array) -> tuple[Array, Array, Array]:
        """The nodes up to the last knot, with the knots among them; each step's rise and slopes."""
        last = self.nodes.searchsorted(knots[-1])
        places = self.nodes.searchsorted(knots)
        is_new = self.nodes[np.minimum(places, len(self.nodes) - 1)] != knots
        is_new[-1] = True
        places, added = places[is_new], knots[is_new]
        is_added = np.zeros(last + len(added), dtype=bool)
        is_added[places + np.arange(len(places))] = True
        old_step = np.cumsum(~is_added) - 1
        t, values = (table.take(old_step, mode="clip") for table in (self.nodes, self.values))
        t[is_added], values[is_added] = added, self.curve(added)
        slopes = self._slopes.take(old_step[:-1], axis=1, mode="clip")
        cut = np.flatnonzero(is_added[:-1] | is_added[1:])
        slopes[:, cut] = self._slopes_within(t[cut], t[cut + 1])
        return t, np.diff(values), slopes

    def last_cycle(self, least: float, until: float) -> float:
        """The period of the extrema of this prominence up to a time, or 0 if they have ceased."""
        times = self.extrema(least).times
        times = times[times <= until]
        cycles = times[2:] - times[:-2]
        goes_on = len(cycles) and until - times[-1] < MOST_CYCLES_SINCE_LAST * cycles.max()
        return cycles[-1] if goes_on else 0.0

    def repeated(self, reach: float) -> "Track":
        """The track with its last period repeated up to `reach`, or else its last value held.

        This stands in for integrating on, where a run cannot be continued or that costs too much.
        """
        if reach <= self.reach:
            return self
        period = self.last_cycle(MAJOR, self.reach) or self.last_cycle(PROMINENT, self.reach)
        if period:
            cycle = cropped(self.curve, self.reach - period, self.reach)
            copies = int(np.ceil((reach - self.reach) / period + 0.25))
        else:
            period, copies = _HOLD_FACTOR * (reach - self.reach), 1
            cycle = PPoly(self.values[-1:, None], [self.reach - period, self.reach])
        degree = max(len(cycle.c), len(self.curve.c))
        pieces = [
            np.pad(c, [(degree - len(c), 0), (0, 0)]) for c in (self.curve.c, *[cycle.c] * copies)
        ]
        breaks = np.append(self.curve.x, cycle.x[1:] + period * np.arange(1, copies + 1)[:, None])
        # Where a copy does not quite meet the one before, that is no jump of the run's.
        longer = PPoly.construct_fast(np.hstack(pieces), breaks)
        track = Track(longer, self.end, None)
        last_cycle = self.corners[(self.corners > self.reach - period) & (len(cycle.c) > 1)]
        track.corners = np.append(
            self.corners, last_cycle + period * np.arange(1, copies + 1)[:, None]
        )
        track.changes, track.causes = track.corners, self.causes
        return track

    @cached_property
    def _extrema(self) -> tuple[Landmarks, Array]:
        found = find_extrema(self.curve, _FAINT_PROMINENCE, open_start=False)
        times = snapped(found.times, self.corners, self.end - self.start)
        return Landmarks(times, found.signs), found.prominences / (self.range or np.inf)

    def extrema(self, least: float) -> Landmarks:
        """Those whose prominence is at least this share of the range."""
        (times, signs), prominence = self._extrema
        return Landmarks(times[prominence >= least], signs[prominence >= least])

    @cached_property
    def crossings(self) -> Landmarks:
        """Where the curve passes half height, on its way between the lower and upper third."""
        level = self.low + self.range / 2
        height = self.values - level
        margin = max(self.range / 6, SOLVER_NOISE_SHARE * abs(level))
        clear = np.flatnonzero(np.abs(height) > margin)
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
    BY_CHANGES: lambda track: _unsigned(track.corners),
    f"{BY_CHANGES} and switches": lambda track: _unsigned(track.changes),
    "extrema": lambda track: track.extrema(PROMINENCE),
    "prominent extrema": lambda track: track.extrema(PROMINENT),
    "half-height crossings": lambda track: track.crossings,
}

"""Runs at common positions, and what leaving one out does along its curve."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import TINY, Array, Indices
from stiffscope.gp.kriging import Hyperparameters
from stiffscope.surrogate.patches.aligned_table import AlignedTable, Detail, Marks, Scales
from stiffscope.surrogate.patches.scales import Stretches
from stiffscope.warping.alignment import FIXED_GRID, WIDEST_RAMP_SHARE, Alignment
from stiffscope.warping.landmarks import PROMINENT, Track

_OSCILLATING_EXTREMA = 5  # With fewer, a blend has no oscillation to average away.
_COLUMNS_FOR_LIKELIHOOD = 150  # Neighbouring positions say the same, so more only cost time.
# Being late by a share of the span is as bad as being off by that share of this many ranges.
RANGES_PER_SPAN = 2
# In ranges per span. A jump would otherwise outweigh all else in the likelihood.
_STEEPEST = 1e3
# A jump that is off by less than this share of the span is on time.
_ON_TIME = 1e-7
_CORNER = 3  # A step that starts this many times steeper than its mean slope starts in a corner.
_REPEATED_TIMES = 499  # a prime, so that the times do not keep step with the cycle
ABSURD = 1e30  # A miss is capped here, so that its square stays finite.
_SMALL_CHANGE = 1e-6  # for the derivative of a value scale


def _unrepeated(track: Track, last_cycle: Array) -> float:
    """The RMS miss, over the span, of repeating a run's last cycle where its table ends early."""
    first, last = last_cycle[0], last_cycle[-1]
    if last >= track.end:
        return 0.0
    times = np.linspace(last, track.end, _REPEATED_TIMES)
    miss = (track.at(first + (times - last) % (last - first)) - track.at(times)) / (
        track.range or 1
    )
    return track.range * math.sqrt(
        np.mean(miss**2) * (track.end - last) / (track.end - track.start)
    )


class AlignedRuns:
    """The runs at common positions s: `time` and `value` of shape (runs, positions)."""

    def __init__(
        self,
        alignment: Alignment,
        tracks: Sequence[Track],
        rows: Array,
        knots: Indices,
        sizes: Array,
    ) -> None:
        """`rows` holds the times, the values and the slopes just after each time."""
        self.alignment, self.sizes = alignment, sizes
        self.marks = Marks(knots, knots[alignment.anchors])
        self.time, self.value, self.slopes = rows[0], rows[1], rows[2][:, :-1]
        self.end, self.span = tracks[0].end, tracks[0].end - tracks[0].start
        within = np.diff(np.minimum(self.time, self.end))
        #: The share of the span that the table covers, and of that what each step covers.
        self.covered = within.sum(axis=1, keepdims=True) / self.span
        self.shares = within / (self.span * self.covered)
        self.ranges = np.array([[track.range] for track in tracks])
        # A step's first point speaks for all of it, unless it lies in a corner that is far steeper.
        widths = np.diff(self.time)
        usual = _CORNER * np.abs(np.diff(self.value)) + self.ranges * widths / self.span + TINY
        self.weights = self.shares * (usual / np.maximum(np.abs(self.slopes) * widths, usual)) ** 2
        self.has_jumps = any(len(track.corners) for track in tracks)
        self.cycles = Stretches.of(self.time, self.marks.anchors)
        offsets = self.value[:, :-1] - (self.value[:, :-1] * self.shares).sum(axis=1, keepdims=True)
        #: How far each run is from its own mean, relative to its size.
        self.swings = self.rms(offsets / sizes[:, None])
        extrema = [track.extrema(PROMINENT).times.searchsorted(self.end) for track in tracks]
        self.oscillates = np.array(extrema) >= _OSCILLATING_EXTREMA
        self.unrepeated = (
            np.array(
                [
                    _unrepeated(track, row[knots[-3:]])
                    for track, row in zip(tracks, self.time, strict=True)
                ]
            )
            / sizes
        )
        self._table: tuple[Scales, AlignedTable] | None = None

    @property
    def is_fixed(self) -> bool:
        return self.alignment.name == FIXED_GRID

    def table(self, scales: Scales) -> AlignedTable:
        if self._table is None or self._table[0] != scales:
            self._table = (
                scales,
                AlignedTable(self.time, self.value, self.sizes, scales, self.marks),
            )
        return self._table[1]

    def rms(self, on_steps: Array) -> Array:
        return np.sqrt((np.minimum(np.abs(on_steps), ABSURD) ** 2 * self.shares).sum(axis=1))


class LeaveOneOut(NamedTuple):
    """Of one kernel. `operator` gives each run's residual, at the size to expect around it.

    That is the residual times `shrinkage`.
    """

    hyper: Hyperparameters
    operator: Array
    shrinkage: Array
    local_std: Array
    typical_std: float


class Recipe(NamedTuple):
    """How curves are combined: on which scales, and with which kernels."""

    scales: Scales
    kernel: LeaveOneOut
    details: tuple[tuple[Detail, LeaveOneOut], ...] = ()


class Misses(NamedTuple):
    """What leaving each run out does on each of its steps.

    Attributes
    ----------
    lag : how late the cycle or segment comes
    shape : how far the curve is off, were it on time
    total : how far it is off in all
    by_value : how far the value at the same s is off
    """

    lag: Array
    shape: Array
    total: Array
    by_value: Array


def misses(curves: AlignedRuns, recipe: Recipe) -> Misses:
    """Sliding along the curve is no error, so a shift in time and one in value may cancel."""
    table = curves.table(recipe.scales)
    details = [(detail, kernel.operator) for detail, kernel in recipe.details]
    in_time, in_value = table.combined(recipe.kernel.operator, details)
    change = table.value_scale.change(curves.value, in_value)[:, :-1]
    if curves.is_fixed:
        return Misses(np.zeros_like(change), change, change, change)
    delay = table.time_scale.delays(curves.time, in_time)
    lag = curves.cycles.between(delay[:, curves.marks.anchors])[:, :-1]
    # Where the last cycle is repeated, the lag goes on growing.
    within, lag = delay[:, :-1] - lag, lag / curves.covered
    delay = within + lag
    if curves.has_jumps:
        is_ramp, slack = curves.shares < WIDEST_RAMP_SHARE, _ON_TIME * curves.span
        delay, within = (d - is_ramp * np.clip(d, -slack, slack) for d in (delay, within))
    return Misses(lag, change - curves.slopes * within, change - curves.slopes * delay, change)


def across(curves: AlignedRuns, scales: Scales, *, with_timing: bool = True) -> Array:
    """How the runs differ across the curve, which is what the GP must get right."""
    table, positions = curves.table(scales), curves.time.shape[1]
    at = np.arange(0, positions - 1, max(positions // _COLUMNS_FOR_LIKELIHOOD, 1))
    unit = np.zeros_like(table.value)
    unit[:, :positions] = _SMALL_CHANGE
    gain = table.value_scale.change(curves.value, unit)[:, at] / curves.sizes[:, None]
    limit = _STEEPEST * curves.ranges / curves.span
    slopes = np.clip(curves.slopes[:, at], -limit, limit) / curves.sizes[:, None]
    unit = np.zeros_like(table.time)
    unit[:, :positions] = 1
    slopes = slopes * table.time_scale.delays(curves.time, unit)[:, at]
    shape = np.median(gain / _SMALL_CHANGE, axis=0) * table.value[:, at]
    shape -= np.median(slopes, axis=0) * table.time[:, at]
    shape *= np.sqrt(curves.weights[:, at].mean(axis=0) * (positions / len(at)))
    parts = [shape, table.value[:, positions:]]
    if scales.by_cycle and with_timing:
        anchors = np.minimum(curves.time[:, curves.marks.anchors], curves.end)
        shares = np.diff(anchors).mean(axis=0) / curves.span
        lags = (table.time[:, positions:] * shares).cumsum(axis=1) * np.sqrt(shares)
        parts.append(lags * RANGES_PER_SPAN * np.median(curves.ranges[:, 0] / curves.sizes))
    return np.hstack(parts)

"""One way of modelling some runs of one state, scored by leaving each run out.

The l² error in physical time counts a late spike twice, and a smear only once. So the score takes
timing and shape apart, and uses the l² error only where that is too small to see.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import TINY, Array, Indices
from stiffscope.gp.kriging import Hyperparameters
from stiffscope.gp.likelihood import NUGGET
from stiffscope.surrogate.layout import Layout
from stiffscope.surrogate.scales import Stretches
from stiffscope.surrogate.table import Detail, Marks, Scales, Table
from stiffscope.warping.alignment import FIXED_GRID, Alignment
from stiffscope.warping.landmarks import PROMINENT, Track

SOLVER_NOISE = 1e-9
INACCURATE = 0.01
_INVISIBLE = 1e-3
# An oscillation that is averaged away counts this many more times, as it is no solution's shape.
_SMEAR, _OSCILLATING_EXTREMA = 3, 5
# Being late by a share of the span is as bad as being off by that share of this many ranges.
_RANGES_PER_SPAN = 2
# The smoothest kernels expect more gain from one more run than real solutions give.
_OPTIMISM = 1.7
_AT_A_KINK = 0.5  # of a residual, where the kernel did no better than the nearest run
# Length scales shorter by the first factor may honestly be worse by the second.
_SHORTER, _TUNING_GAIN = 0.75, 3
_COLUMNS_FOR_LIKELIHOOD = 150
# In ranges per span. A jump would otherwise outweigh all else in the likelihood.
_STEEPEST = 1e3
# A jump that is off by less than this share of the span is on time.
_ON_TIME = 1e-7
RAMP_SHARE = 1e-8  # A step that covers less of the span is a jump.
_CORNER = 3
_REPEATED_TIMES = 499
_ABSURD = 1e30
_HOPELESS = 10.0  # A larger error would only spread to the estimates of the runs around it.
_SMALL_CHANGE = 1e-6
# A logarithm makes more of a misalignment than its score shows.
_LOG_MARGIN = 1.5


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


class Curves:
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
        self._table: tuple[Scales, Table] | None = None

    @property
    def is_fixed(self) -> bool:
        return self.alignment.name == FIXED_GRID

    def table(self, scales: Scales) -> Table:
        if self._table is None or self._table[0] != scales:
            self._table = scales, Table(self.time, self.value, self.sizes, scales, self.marks)
        return self._table[1]

    def rms(self, on_steps: Array) -> Array:
        return np.sqrt((np.minimum(np.abs(on_steps), _ABSURD) ** 2 * self.shares).sum(axis=1))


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


def misses(curves: Curves, recipe: Recipe) -> Misses:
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
        is_ramp, slack = curves.shares < RAMP_SHARE, _ON_TIME * curves.span
        delay, within = (d - is_ramp * np.clip(d, -slack, slack) for d in (delay, within))
    return Misses(lag, change - curves.slopes * within, change - curves.slopes * delay, change)


def across(curves: Curves, scales: Scales, *, with_timing: bool = True) -> Array:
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
        parts.append(lags * _RANGES_PER_SPAN * np.median(curves.ranges[:, 0] / curves.sizes))
    return np.hstack(parts)


class Errors(NamedTuple):
    """Of each run: l² in time, and in shape, over its size; and its lag, over the span."""

    total: Array
    shape: Array
    timing: Array


class Trial(NamedTuple):
    """The lowest `score` wins. It is a mean of the runs' `scores`."""

    score: float
    scores: Array
    errors: Errors
    curves: Curves
    recipe: Recipe

    @property
    def roughness(self) -> float:
        """The score, but for the square root with which a slightly mistimed jump enters it."""
        if self.curves.has_jumps and not self.curves.is_fixed and self.score <= 2 * _INVISIBLE:
            return max(self.score**2, self.score - _INVISIBLE)
        return self.score


def distances(curves: Curves, errors: Errors) -> Array:
    """Timing and shape as one number."""
    ranges = curves.ranges[:, 0] / curves.sizes
    return np.hypot(errors.shape, _RANGES_PER_SPAN * ranges * errors.timing)


def smeared(curves: Curves, errors: Errors) -> Array:
    """How much of each oscillation's swing is missed, from 0 to 1."""
    return curves.oscillates * np.minimum(errors.shape, curves.swings) / (curves.swings + TINY)


class Judge:
    """Scores ways of modelling these members of a layout."""

    def __init__(self, layout: Layout, members: Indices) -> None:
        self.members, self.points = members, layout.points[members]
        self.is_whole = len(members) == layout.count
        place = np.full(layout.count, -1)
        place[members] = np.arange(len(members))
        probes, nearest = layout.surroundings
        is_ours = place[nearest] >= 0
        self._probes, self._nearest = probes[is_ours], place[nearest[is_ours]]
        # Every run counts, even one that stands for next to none of the box.
        self._weights = layout.shares[members] + layout.shares[members].mean() + TINY
        # The worst runs of a part lie at its boundary, where little is to be gained.
        self._exponent = 2.0 if self.is_whole else 0.5

    def kernel(self, hyper: Hyperparameters) -> LeaveOneOut:
        kriging, count = hyper.kriging(self.points), len(self.points)
        to_residuals, left_out_std = kriging.leave_one_out()
        if hyper.nu == math.inf:
            left_out_std = left_out_std / _OPTIMISM
        # Leaving a run out opens a wider gap than any that the full design has. So each residual
        # is shrunk to the GP's std in the part of the box that is nearest to that run.
        variances = kriging.weights(self._probes)[1] ** 2
        counts = np.bincount(self._nearest, minlength=count)
        local = np.bincount(self._nearest, variances, count) / np.maximum(counts, 1)
        local[counts == 0] = variances.mean() if len(variances) else 1.0
        typical = math.exp(np.average(np.log(local), weights=self._weights) / 2)
        std = np.sqrt(local)
        shrinkage = std / left_out_std
        return LeaveOneOut(hyper, to_residuals * shrinkage[:, None], shrinkage, std, typical)

    def nearest(self) -> LeaveOneOut:
        """The kernel that takes the nearest run alone."""
        scales = np.ones(self.points.shape[1])
        return self.kernel(Hyperparameters(0, scales, NUGGET, kind="nearest"))

    def distrusted(self, trial: Trial) -> Trial:
        """The trial with larger residuals where two checks show that its own are too small.

        Shrinkage relies on smoothness, so it is denied where the kernel did little better than the
        nearest run, as at a kink. And a fitted kernel can meet a few runs by luck, which a slightly
        different kernel exposes.
        """
        curves, recipe, kernel = trial.curves, trial.recipe, trial.recipe.kernel
        if len(self.points) < 3 or kernel.hyper.kind == "nearest":
            return trial

        def errors_with(other: LeaveOneOut) -> Array:
            return distances(curves, self.trial(curves, recipe._replace(kernel=other)).errors)

        own = distances(curves, trial.errors) + SOLVER_NOISE
        nearest, shorter = (
            self.nearest(),
            kernel.hyper._replace(scales=_SHORTER * kernel.hyper.scales),
        )
        steps = distances(curves, self.trial(curves, Recipe(recipe.scales, nearest)).errors)
        gain = np.minimum(own / kernel.shrinkage / (steps / nearest.shrinkage + SOLVER_NOISE), 1)
        factors = np.maximum(_AT_A_KINK * gain / kernel.shrinkage, 1)
        if kernel.hyper.kind == "radial":
            factors = np.maximum(factors, errors_with(self.kernel(shorter)) / (_TUNING_GAIN * own))
        if (factors == 1).all():
            return trial

        def widened(old: LeaveOneOut) -> LeaveOneOut:
            return old._replace(operator=factors[:, None] * old.operator)

        details = tuple((detail, widened(old)) for detail, old in recipe.details)
        return self.trial(curves, Recipe(recipe.scales, widened(kernel), details))

    def trial(self, curves: Curves, recipe: Recipe) -> Trial:
        missed, sizes = misses(curves, recipe), curves.sizes[:, None]
        # However steep the curve, a shift in time cannot make it miss by more than its range.
        most = (curves.ranges + np.abs(missed.by_value)) / sizes

        def l2(miss: Array) -> Array:
            miss = np.minimum(np.abs(miss) / sizes, _ABSURD)
            return np.sqrt((miss * np.minimum(miss, most) * curves.weights).sum(axis=1))

        shape = np.minimum(np.hypot(l2(missed.shape), curves.unrepeated), _HOPELESS)
        # Two curves that are wholly out of step differ by √2 times their swing.
        total = np.minimum(
            np.hypot(l2(missed.total), curves.unrepeated), shape + math.sqrt(2) * curves.swings
        )
        errors = Errors(total, shape, curves.rms(missed.lag / curves.span))
        scores = np.minimum(total, _INVISIBLE + distances(curves, errors))
        scores += _SMEAR * shape * smeared(curves, errors)
        margin = _LOG_MARGIN if recipe.scales.value == "logarithmic" else 1
        return Trial(margin * self.mean(scores), scores, errors, curves, recipe)

    def mean(self, scores: Array) -> float:
        powers = np.maximum(scores, SOLVER_NOISE) ** self._exponent
        return float(powers @ self._weights / self._weights.sum()) ** (1 / self._exponent)

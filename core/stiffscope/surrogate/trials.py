"""One way of modelling some runs of one state, scored by leave-one-out error in physical time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import TINY, Array
from stiffscope.gp.kriging import Hyperparameters
from stiffscope.surrogate.layout import Indices, Layout
from stiffscope.surrogate.scales import TimeScale, ValueScale
from stiffscope.warping.alignment import FIXED_GRID, Alignment
from stiffscope.warping.landmarks import Track

SOLVER_NOISE = 1e-9
INACCURATE = 0.01
# A poor alignment fails worse than its estimate shows, so it must beat the fixed grid by this.
_RISK = 2.5
# The smoothest kernels expect more gain from one more run than real solutions give.
_OPTIMISM = 1.7
_COLUMNS_FOR_LIKELIHOOD = 150
# In ranges per span. A jump would otherwise outweigh all else in the likelihood.
_STEEPEST = 1e3
# A jump that is off by less than this share of the span is on time.
_ON_TIME = 1e-8
_CORNER = 3
_ABSURD = 1e30
_SMALL_CHANGE = 1e-6
# A logarithm makes more of a misalignment than its score shows.
_LOG_MARGIN = 1.5


class Curves:
    """The runs at common positions s: `time` and `value` of shape (runs, positions)."""

    def __init__(
        self, alignment: Alignment, tracks: Sequence[Track], table: Array, sizes: Array
    ) -> None:
        """`table` holds the times, the values and the slopes just after each time."""
        self.alignment, self.sizes = alignment, sizes
        self.time, self.value, self.slopes = table[0], table[1], table[2][:, :-1]
        self.span = tracks[0].end - tracks[0].start
        #: The share of the span that each step covers.
        self.shares = np.diff(np.minimum(self.time, tracks[0].end)) / self.span
        self.ranges = np.array([[track.range] for track in tracks])
        # A step's first point speaks for all of it, unless it lies in a corner that is far steeper.
        widths = np.diff(self.time)
        usual = _CORNER * np.abs(np.diff(self.value)) + self.ranges * widths / self.span + TINY
        self.weights = self.shares * (usual / np.maximum(np.abs(self.slopes) * widths, usual)) ** 2
        self.has_jumps = any(len(track.corners) for track in tracks)
        self._scaled: dict[tuple[int, str], Scaled] = {}

    @property
    def is_fixed(self) -> bool:
        return self.alignment.name == FIXED_GRID

    def scaled(self, power: int, value_scale: str) -> "Scaled":
        if (power, value_scale) not in self._scaled:
            self._scaled[power, value_scale] = Scaled(self, power, value_scale)
        return self._scaled[power, value_scale]


class Scaled:
    """Curves on a time scale and a value scale, as one table."""

    def __init__(self, curves: Curves, power: int, value_scale: str) -> None:
        self.time_scale = TimeScale(curves.time, power)
        self.value_scale = ValueScale(curves.value, curves.sizes, value_scale)
        table = np.hstack(
            [self.time_scale.apply(curves.time), self.value_scale.apply(curves.value)]
        )
        self.table, self.stretch = table - table[0], self.time_scale.stretch(curves.time)


def misses(curves: Curves, scaled: Scaled, operator: Array) -> tuple[Array, Array]:
    """What the residuals `operator @ table` do on each step: in all, and by value alone.

    Sliding along the curve is no error, so a shift in time and one in value may cancel.
    """
    residuals, positions = operator @ scaled.table, curves.time.shape[1]
    change = scaled.value_scale.change(curves.value, residuals[:, positions:])
    change = change[:, :-1]
    if curves.is_fixed:
        return change, change
    delay = (residuals[:, :positions] * scaled.stretch)[:, :-1]
    if curves.has_jumps:
        is_ramp = curves.shares < _ON_TIME
        delay -= is_ramp * np.clip(delay, -_ON_TIME * curves.span, _ON_TIME * curves.span)
    return change - curves.slopes * delay, change


def across(curves: Curves, scaled: Scaled) -> Array:
    """How the runs differ across the curve, which is what the GP must get right."""
    positions = curves.time.shape[1]
    at = np.arange(0, positions - 1, max(positions // _COLUMNS_FOR_LIKELIHOOD, 1))
    unit = np.zeros((len(curves.time), scaled.table.shape[1] - positions))
    unit[:, :positions] = _SMALL_CHANGE
    gain = scaled.value_scale.change(curves.value, unit)[:, at] / curves.sizes[:, None]
    gain /= _SMALL_CHANGE
    limit = _STEEPEST * curves.ranges / curves.span
    slopes = np.clip(curves.slopes[:, at], -limit, limit) / curves.sizes[:, None]
    slopes = slopes * np.broadcast_to(scaled.stretch, curves.time.shape)[:, at]
    table = np.median(gain, axis=0) * scaled.table[:, positions + at]
    table -= np.median(slopes, axis=0) * scaled.table[:, at]
    weighted = table * np.sqrt(curves.weights[:, at].mean(axis=0) * (positions / len(at)))
    return np.hstack([weighted, scaled.table[:, 2 * positions :]])


class LeaveOneOut(NamedTuple):
    """Of one kernel. `operator` gives each run's residual per unit of the GP's std."""

    hyper: Hyperparameters
    operator: Array
    local_std: Array
    typical_std: float


class Trial(NamedTuple):
    """`errors` are relative to each run's own size. The lowest `score` wins."""

    score: float
    errors: Array
    curves: Curves
    power: int
    value_scale: str
    kernel: LeaveOneOut

    @property
    def roughness(self) -> float:
        """The score, but for the square root with which a slightly mistimed jump enters it."""
        return self.score**2 if self.curves.has_jumps and not self.curves.is_fixed else self.score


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
        # A local patch is used only where it is good, so its worst runs matter less.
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
        local[counts == 0] = variances.mean()
        typical = math.exp(np.average(np.log(local), weights=self._weights) / 2)
        return LeaveOneOut(hyper, to_residuals / left_out_std[:, None], np.sqrt(local), typical)

    def trial(self, curves: Curves, power: int, value_scale: str, kernel: LeaveOneOut) -> Trial:
        operator = kernel.local_std[:, None] * kernel.operator
        total, by_value = misses(curves, curves.scaled(power, value_scale), operator)
        total = np.abs(total) / curves.sizes[:, None]
        # However steep the curve, a shift in time cannot make it miss by more than its range.
        most = (curves.ranges + np.abs(by_value)) / curves.sizes[:, None]
        total = np.minimum(total, _ABSURD)
        errors = np.sqrt((total * np.minimum(total, most) * curves.weights).sum(axis=1))
        score = self.score(errors, curves) * (_LOG_MARGIN if value_scale == "logarithmic" else 1)
        return Trial(score, errors, curves, power, value_scale, kernel)

    def score(self, errors: Array, curves: Curves) -> float:
        powers = np.maximum(errors, SOLVER_NOISE) ** self._exponent
        mean = float(powers @ self._weights / self._weights.sum()) ** (1 / self._exponent)
        if curves.is_fixed:
            return mean
        return mean * (1 + (_RISK - 1) * min(mean / INACCURATE, 1))

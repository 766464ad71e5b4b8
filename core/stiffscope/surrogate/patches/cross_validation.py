"""One way of modelling some runs of one state, scored by leaving each run out.

The l² error in physical time counts a late spike twice, and a smear only once. So the score takes
timing and shape apart, and uses the l² error only where that is too small to see.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import TINY, Array, Indices
from stiffscope.gp.axes import Axes
from stiffscope.gp.kriging import Hyperparameters, Interpolator
from stiffscope.gp.likelihood import NUGGET
from stiffscope.surrogate.grid import leave_levels_out
from stiffscope.surrogate.layout import Layout
from stiffscope.surrogate.patches.residuals import (
    ABSURD,
    RANGES_PER_SPAN,
    AlignedRuns,
    LeaveOneOut,
    Recipe,
    misses,
)

# Relative errors: what a solve itself leaves; what a user sees in a plot; and what none does.
SOLVER_NOISE, INACCURATE, _INVISIBLE = 1e-9, 0.01, 1e-3
# The smoothest kernels expect more gain from one more run than real solutions give.
_OPTIMISM = 1.7
_AT_A_KINK = 0.5  # of a residual, where the kernel did no better than the nearest run
# Length scales shorter by the first factor may honestly be worse by the second.
_SHORTER, _TUNING_GAIN = 0.75, 3
# The kernel that judges runs across a kink. With so long a scale it is nearly a cubic spline.
_KINK_NU, _KINK_SCALE = 1, 2.0
_GRID_NU = 2  # of the kernel that limits the shrinkage on a grid; its scale is the whole axis
_ENOUGH_LEVELS = 5  # of a grid. Through fewer, some bend of the axis makes any values look smooth.
_HOPELESS = 10.0  # A larger error would only spread to the estimates of the runs around it.


class RunErrors(NamedTuple):
    """Of each run: l² in time, and in shape, over its size; and its lag, over the span."""

    total: Array
    shape: Array
    timing: Array


class Trial(NamedTuple):
    """The lowest `score` wins. It is a mean of the runs' `scores`."""

    score: float
    scores: Array
    errors: RunErrors
    curves: AlignedRuns
    recipe: Recipe


def distances(curves: AlignedRuns, errors: RunErrors) -> Array:
    """Timing and shape as one number."""
    ranges = curves.ranges[:, 0] / curves.sizes
    return np.hypot(errors.shape, RANGES_PER_SPAN * ranges * errors.timing)


class CrossValidation:
    """Scores ways of modelling these members of a layout."""

    def __init__(self, layout: Layout, members: Indices) -> None:
        self.members, self.points = members, layout.points[members]
        self.is_whole = len(members) == layout.count
        self._levels = None if layout.levels is None else layout.levels[:, members]
        place = np.full(layout.count, -1)
        place[members] = np.arange(len(members))
        probes, nearest = layout.surroundings
        is_ours = place[nearest] >= 0
        self._probes, self._nearest = probes[is_ours], place[nearest[is_ours]]
        # Every run counts, even one that stands for next to none of the box.
        self._weights = layout.shares[members] + layout.shares[members].mean() + TINY
        # The worst runs of a part lie at its boundary, where little is to be gained.
        self._exponent = 2.0 if self.is_whole else 0.5

    def _local_std(self, kriging: Interpolator) -> Array:
        """The GP's, in the part of the box that is nearest to each run."""
        variances, count = kriging.weights(self._probes)[1] ** 2, len(self.points)
        counts = np.bincount(self._nearest, minlength=count)
        local = np.bincount(self._nearest, variances, count) / np.maximum(counts, 1)
        local[counts == 0] = variances.mean() if len(variances) else 1.0
        return np.sqrt(local)

    @cached_property
    def _least_shrinkage(self) -> Array:
        """That of a kernel which was not fitted, since a grid makes a fitted one far too sure."""
        assert self._levels is not None
        kriging = Hyperparameters(_GRID_NU, np.ones(len(self._levels)), NUGGET).kriging(self.points)
        return self._local_std(kriging) / leave_levels_out(kriging, self._levels)[1]

    def kernel(self, hyper: Hyperparameters) -> LeaveOneOut:
        """Leaving a run out opens a wider gap than any that the full design has.

        So each residual is shrunk to the GP's std around that run.
        """
        kriging = hyper.kriging(self.points)
        std = self._local_std(kriging)
        typical = math.exp(np.average(np.log(std), weights=self._weights))
        if self._levels is not None:
            to_residuals, left_out_std = leave_levels_out(kriging, self._levels)
            by_axis = np.clip(std / left_out_std, self._least_shrinkage, 1)
            operator = (to_residuals * by_axis[..., None]).sum(axis=0)
            return LeaveOneOut(hyper, operator, by_axis.min(axis=0), std, typical)
        to_residuals, left_out_std = kriging.leave_one_out()
        if hyper.nu == math.inf:
            left_out_std = left_out_std / _OPTIMISM
        shrinkage = std / left_out_std
        return LeaveOneOut(hyper, to_residuals * shrinkage[:, None], shrinkage, std, typical)

    def nearest(self) -> LeaveOneOut:
        """The kernel that takes the nearest run alone."""
        scales = np.ones(self.points.shape[1])
        return self.kernel(Hyperparameters(0, scales, NUGGET, kind="nearest"))

    def _similar(self, hyper: Hyperparameters) -> Iterator[Hyperparameters]:
        """Kernels that should do nearly as well, unless this one had luck."""
        if hyper.kind == "radial":
            yield hyper._replace(scales=_SHORTER * hyper.scales)
        if self._levels is not None and hyper.axes:
            counts = np.array([len(np.unique(along)) for along in self._levels])
            bends = np.where(counts < _ENOUGH_LEVELS, 0, hyper.axes.bends)
            if (bends != hyper.axes.bends).any():
                yield hyper._replace(axes=hyper.axes._replace(bends=bends))

    def distrusted(self, trial: Trial, *, has_kink: bool = False) -> Trial:
        """The trial with larger residuals where checks show that its own are too small.

        Shrinkage relies on smoothness, so it is denied where the kernel did little better than the
        nearest run, as at a kink. And a fitted kernel can meet a few runs by luck, which a slightly
        different kernel exposes. Of many smooth kernels, one meets even a kink by luck; so across
        one that is known, none is believed to beat a rough kernel that was not fitted.
        """
        curves, recipe, kernel = trial.curves, trial.recipe, trial.recipe.kernel
        if len(self.points) < 3 or kernel.hyper.kind == "nearest":
            return trial

        def errors_with(other: LeaveOneOut) -> Array:
            return distances(curves, self.trial(curves, recipe._replace(kernel=other)).errors)

        own = distances(curves, trial.errors) + SOLVER_NOISE
        nearest = self.nearest()
        steps = distances(curves, self.trial(curves, Recipe(recipe.scales, nearest)).errors)
        gain = np.minimum(own / kernel.shrinkage / (steps / nearest.shrinkage + SOLVER_NOISE), 1)
        factors = np.maximum(_AT_A_KINK * gain / kernel.shrinkage, 1)
        for similar in self._similar(kernel.hyper):
            factors = np.maximum(factors, errors_with(self.kernel(similar)) / (_TUNING_GAIN * own))
        if has_kink:
            axes = Axes.around(self.points)
            rough = Hyperparameters(_KINK_NU, np.full(len(axes.low), _KINK_SCALE), NUGGET, axes)
            factors = np.maximum(factors, errors_with(self.kernel(rough)) / own)
        if (factors == 1).all():
            return trial

        def widened(old: LeaveOneOut) -> LeaveOneOut:
            return old._replace(operator=factors[:, None] * old.operator)

        details = tuple((detail, widened(old)) for detail, old in recipe.details)
        return self.trial(curves, Recipe(recipe.scales, widened(kernel), details))

    def trial(self, curves: AlignedRuns, recipe: Recipe) -> Trial:
        missed, sizes = misses(curves, recipe), curves.sizes[:, None]
        # However steep the curve, a shift in time cannot make it miss by more than its range.
        most = (curves.ranges + np.abs(missed.by_value)) / sizes

        def l2(miss: Array) -> Array:
            miss = np.minimum(np.abs(miss) / sizes, ABSURD)
            return np.sqrt((miss * np.minimum(miss, most) * curves.weights).sum(axis=1))

        shape = np.minimum(np.hypot(l2(missed.shape), curves.unrepeated), _HOPELESS)
        # Two curves that are wholly out of step differ by √2 times their swing.
        total = np.minimum(
            np.hypot(l2(missed.total), curves.unrepeated), shape + math.sqrt(2) * curves.swings
        )
        errors = RunErrors(total, shape, curves.rms(missed.lag / curves.span))
        scores = np.minimum(total, _INVISIBLE + distances(curves, errors))
        return Trial(self.mean(scores), scores, errors, curves, recipe)

    def mean(self, scores: Array) -> float:
        powers = np.maximum(scores, SOLVER_NOISE) ** self._exponent
        return float(powers @ self._weights / self._weights.sum()) ** (1 / self._exponent)

"""Choosing the alignment, the scales and the kernels for some runs of one state.

Every alignment is screened on a coarse table with a few stock kernels. Only the leaders get
kernels of their own.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stiffscope.arrays import TINY, Array, Indices
from stiffscope.gp.axes import Axes
from stiffscope.gp.kriging import MAX_NUGGET, Hyperparameters, fit_hyperparameters
from stiffscope.gp.outliers import without_outliers
from stiffscope.surrogate.patches.aligned_table import Scales
from stiffscope.surrogate.patches.cross_validation import (
    INACCURATE,
    CrossValidation,
    Trial,
)
from stiffscope.surrogate.patches.details import with_details
from stiffscope.surrogate.patches.family import Family
from stiffscope.surrogate.patches.residuals import AlignedRuns, Recipe, across
from stiffscope.surrogate.patches.scales import POWERS, ValueScale

COARSE_POSITIONS = 240  # enough to rank the options, at a fraction of a final table's cost
_GOOD_ENOUGH = 1e-8  # a score near the solver's noise, which no other option can beat
# Kernels for screening: a short and a long length scale, and a nugget just above rounding.
_STOCK_SCALES, _STOCK_NUGGET = (0.2, 0.6), 1e-12
_GRID_STOCK_SCALES = (*_STOCK_SCALES, 1.8)  # Only a long one reaches across a level left out.
# A trial this many times worse than the leader after screening does not catch up.
_OUT_OF_REACH = 20
_MOST_SHORTLISTED = 3
_OUT_OF_REACH_TUNED = 4  # the same, once each has a kernel of its own
# A bent axis needs this many runs per dimension.
_RUNS_TO_BEND = 5
# From the Gaussian kernel's length scale to the ratio of the spectral one, and that ratio's limits.
_SPECTRAL_RATIOS = (5, 10)
_RATIO_BOUNDS = (1.3, 1e3)
_SPECTRAL_NUGGETS = (1e-22, 1e-15)  # for solves that are smooth to rounding, and for noisier ones
_MAX_SPECTRAL_DIMENSIONS = 4  # beyond, its series has too many terms
_MANY_RUNS = 20  # per dimension, from which a Gaussian kernel stalls at its nugget
# Each run is scaled by its own size where the sizes differ by more than this factor.
_UNLIKE_SIZES = 3
# Where the runs' times differ by more than this factor, a small error in their inverse can change
# its sign, and so throw an early point beyond the span.
_INVERTIBLE = 10
_NOISY_NUGGET = 0.3  # the largest for sampled runs, whose noise is not to be interpolated
# The lines of a grid often repeat each other exactly, and the likelihood would care for nothing
# else. So it is shown noise of this share of the runs' spread.
_GRID_NOISE = 1e-3
# Below this score no run is odd, and no landmark needs a kernel of its own.
_SMOOTH_SCORE = 1e-4
# People read off periods and heights, which count for little in the score. But where no error
# shows, so many kernels must win by this factor, since they may win by luck.
_DETAILS_PREFERRED = 1.3
# A blend that misses this share of the swing is ragged, so the nearest run lends its shape instead.
_RAGGED = 0.3


def _score(trial: Trial) -> float:
    return trial.score


def _is_ragged(trial: Trial) -> bool:
    curves = trial.curves
    missed = curves.oscillates * trial.errors.shape / (curves.swings + TINY)
    return bool(np.median(np.minimum(missed, 1)) > _RAGGED)


class Selection:
    """`natural_bends` would make wide ranges logarithmic. `earlier` is the last fit's kernel."""

    def __init__(
        self,
        family: Family,
        members: Indices,
        *,
        align: bool,
        natural_bends: Array | None = None,
        earlier: Hyperparameters | None = None,
    ) -> None:
        self.family, self.members = family, members
        self.validation = validation = CrossValidation(family.layout, members)
        count, dimensions = validation.points.shape
        axes = Axes.whole(dimensions) if validation.is_whole else Axes.around(validation.points)
        self._may_bend = align and count >= _RUNS_TO_BEND * dimensions + 2
        self._is_plain = not align
        #: Whether the runs are too few to show how the curves change.
        self.is_untested = count <= dimensions + 1 and not validation.is_whole
        self._max_nugget = MAX_NUGGET if family.doubts(0) is None else _NOISY_NUGGET
        # Runs lie further apart in more dimensions.
        reach = math.sqrt(dimensions) if dimensions > 2 else 1
        scales = _STOCK_SCALES if family.layout.levels is None else _GRID_STOCK_SCALES
        stock = [
            Hyperparameters(math.inf, np.full(dimensions, reach * scale), _STOCK_NUGGET, axes)
            for scale in scales
        ]
        if dimensions > 2:
            stock[0] = stock[1]._replace(nu=2, scales=2 * stock[1].scales)
        if align and natural_bends is not None and natural_bends.any():
            stock += [hyper._replace(axes=axes._replace(bends=natural_bends)) for hyper in stock]
        if earlier is not None:
            stock = [earlier, *stock[1:]]
        self._stock = [validation.kernel(hyper) for hyper in stock]
        self._screened = self._screen(align)
        self._tuned: dict[int, Trial] = {}
        #: The Gaussian kernel of the leader, for planning solves and for the next fit.
        self.gaussian = stock[0]

    def _screen(self, align: bool) -> list[Trial]:
        validation, trials = self.validation, list[Trial]()
        for alignment in self.family.alignments(self.members, align=align):
            curves = self.family.curves(self.members, alignment, COARSE_POSITIONS, keep=True)
            in_cycles = Scales(0, by_cycle=bool(alignment.first_anchor))
            first = Scales(1) if curves.is_fixed or curves.has_jumps else in_cycles
            # A kernel that suits one scale can be useless on another, so all pairs are tried.
            values = list(self._value_scales(curves))
            recipes = [Recipe(first._replace(value=v), k) for v in values for k in self._stock]
            best = min((validation.trial(curves, recipe) for recipe in recipes), key=_score)
            if curves.has_jumps:
                best = self._rescaled(best, [in_cycles])
            trials = sorted([*trials, best], key=_score)[:_MOST_SHORTLISTED]
            if trials[0].score <= _GOOD_ENOUGH:
                break
        return trials

    def _value_scales(self, curves: AlignedRuns) -> Iterator[str]:
        yield "linear"
        if self._is_plain:
            return
        if curves.sizes.max() > _UNLIKE_SIZES * curves.sizes.min():
            yield "by size"
        if ValueScale(curves.value, curves.sizes, "logarithmic").is_possible:
            yield "logarithmic"

    def _better(self, trial: Trial, recipe: Recipe) -> Trial:
        return min(trial, self.validation.trial(trial.curves, recipe), key=_score)

    def _rescaled(self, trial: Trial, time_scales: Sequence[Scales]) -> Trial:
        """The best of these time scales, and then of the value scales."""
        for scales in () if trial.curves.is_fixed else time_scales:
            if (other := scales._replace(value=trial.recipe.scales.value)) != trial.recipe.scales:
                trial = self._better(trial, trial.recipe._replace(scales=other))
        tried = trial.recipe.scales
        for value in self._value_scales(trial.curves):
            if value != tried.value:
                trial = self._better(
                    trial, trial.recipe._replace(scales=tried._replace(value=value))
                )
        return trial

    def _with(self, trial: Trial, hyper: Hyperparameters) -> Trial:
        return self.validation.trial(
            trial.curves, trial.recipe._replace(kernel=self.validation.kernel(hyper))
        )

    def _outputs(self, trial: Trial) -> Array:
        has_own_timing = any(detail.kind == "durations" for detail, _ in trial.recipe.details)
        outputs = across(trial.curves, trial.recipe.scales, with_timing=not has_own_timing)
        if self.family.layout.levels is None:
            return outputs
        noise = _GRID_NOISE * math.sqrt(outputs.var(axis=0).sum())
        return np.hstack([outputs, noise * np.eye(len(outputs))])

    def _fitted(self, trial: Trial, start: Hyperparameters, *, bend: bool = True) -> Trial:
        hyper = fit_hyperparameters(
            self.validation.points,
            self._outputs(trial),
            start,
            bend=bend and self._may_bend,
            max_nugget=self._max_nugget,
        )
        return self._with(trial, hyper)

    def _robust(self, trial: Trial) -> Trial:
        """Or with the odd runs set apart, if that is better."""
        hyper = trial.recipe.kernel.hyper
        if self._is_plain or trial.score < _SMOOTH_SCORE or hyper.kind != "radial":
            return trial
        points, plain = self.validation.points, hyper._replace(excess=None)
        robust = without_outliers(points, self._outputs(trial), plain, bend=self._may_bend)
        return min(trial, self._with(trial, robust), key=_score) if robust else trial

    def _or_spectral(self, trial: Trial, gaussian: Hyperparameters) -> Trial:
        if self._is_plain or not 0 < len(gaussian.scales) <= _MAX_SPECTRAL_DIMENSIONS:
            return trial
        # The time of a dose is often linear in a parameter, and must then come out exact.
        has_trend = trial.curves.has_jumps and len(self.members) > 2 * len(gaussian.scales) + 2
        kind = "spectral with trend" if has_trend else "spectral"
        for nugget in _SPECTRAL_NUGGETS:
            for factor in _SPECTRAL_RATIOS:
                ratios = np.clip(factor * gaussian.scales, *_RATIO_BOUNDS)
                hyper = gaussian._replace(scales=ratios, nugget=nugget, kind=kind)
                trial = min(trial, self._with(trial, hyper), key=_score)
        return trial

    def _tune(self, place: int) -> Trial:
        """A screened trial with a radial kernel of its own."""
        if place not in self._tuned:
            trial = self._screened[place]
            if trial.score > _GOOD_ENOUGH:
                trial = self._fitted(trial, trial.recipe.kernel.hyper)
            self._tuned[place] = trial
        return self._tuned[place]

    def _shortlist(self, most: int) -> list[int]:
        limit = _OUT_OF_REACH * self._screened[0].score
        return [place for place, trial in enumerate(self._screened[:most]) if trial.score <= limit]

    def best_so_far(self, shortlisted: int = 1) -> Trial:
        """Good enough to plan more solves by."""
        tuned = min((self._tune(place) for place in self._shortlist(shortlisted)), key=_score)
        self.gaussian = tuned.recipe.kernel.hyper
        trial = min(tuned, self._screened[0], key=_score)
        # A radial kernel's last digits would look rough, and the runs be divided for nothing:
        # where many runs take it to its floor, and at a jump, which errs by √δ if late by δ.
        count, dimensions = self.validation.points.shape
        has_many = self.validation.is_whole and count > _MANY_RUNS * dimensions
        if (has_many and trial.score < INACCURATE) or trial.curves.has_jumps:
            trial = self._or_spectral(trial, self.gaussian)
        return self._distrusted(trial)

    def _distrusted(self, trial: Trial) -> Trial:
        has_kink = self.family.has_kink(self.members, trial.curves.alignment)
        return self.validation.distrusted(trial, has_kink=has_kink)

    def candidates(self, most: int) -> list[Trial]:
        """The leaders with every option tried, the best first."""
        tuned = [self._tune(place) for place in self._shortlist(most)]
        best = min(map(_score, tuned))
        leaders = [trial for trial in tuned if trial.score <= _OUT_OF_REACH_TUNED * best]
        trials = sorted(map(self._polished, leaders), key=_score)
        if _is_ragged(trials[0]) and not self._is_plain and len(self.members) > 1:
            nearest = self.validation.nearest()
            recipes = [(trial.curves, trial.recipe._replace(kernel=nearest)) for trial in trials]
            trials = [self.validation.trial(*recipe) for recipe in recipes]
        return sorted(map(self._distrusted, trials), key=_score)

    def _polished(self, trial: Trial) -> Trial:
        if trial.score <= _GOOD_ENOUGH:
            return trial
        curves = trial.curves
        in_cycles = (False, True) if curves.alignment.first_anchor else (False,)
        time_scales = [Scales(power, by_cycle=by) for by in in_cycles for power in POWERS]
        elapsed = curves.time[:, 1:] - curves.time[:, :1]
        if (elapsed.max(axis=0) > _INVERTIBLE * elapsed.min(axis=0)).any():
            time_scales.remove(Scales(-1))
        rescaled = self._rescaled(trial, time_scales)
        if rescaled is not trial:
            refitted = self._fitted(rescaled, trial.recipe.kernel.hyper)
            trial = min(rescaled, refitted, key=_score)
        radial = trial.recipe.kernel.hyper
        if not self._is_plain and (trial.score < INACCURATE or curves.has_jumps):
            trial = self._rescaled(self._or_spectral(trial, radial), time_scales)
        trial = self._best_smoothness(trial, radial)
        if self._is_plain or trial.score < _SMOOTH_SCORE or not curves.alignment.first_anchor:
            return self._robust(trial)
        # A run's size depends on where the span cuts its cycle, which would blur the heights.
        values = [value for value in self._value_scales(curves) if value != "by size"]
        recipes = [trial.recipe._replace(scales=Scales(0, value, True)) for value in values]
        recipe = min(
            (self.validation.trial(curves, recipe) for recipe in recipes), key=_score
        ).recipe
        detailed = with_details(self.validation, curves, recipe)
        detailed = min(detailed, self._fitted(detailed, radial), key=_score)
        detailed = self._robust(self._best_smoothness(detailed, radial))
        is_visible = self.validation.mean(trial.errors.total) > INACCURATE
        preference = _DETAILS_PREFERRED if is_visible else 1 / _DETAILS_PREFERRED
        return detailed if detailed.score < preference * trial.score else trial

    def _best_smoothness(self, trial: Trial, radial: Hyperparameters) -> Trial:
        """Or with the other of the Gaussian and the Matérn kernel, if that is better."""
        other = radial._replace(nu=2 if radial.nu == math.inf else math.inf)
        return min(trial, self._fitted(trial, other, bend=False), key=_score)

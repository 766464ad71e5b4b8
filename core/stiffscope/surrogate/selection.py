"""Choosing the alignment, the scales and the kernel for some runs of one state.

Every alignment runs a cheap heat, on a coarse table with a few stock kernels. Only the leaders get
kernels of their own. The fixed time grid always takes part, so the result is never much worse.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stiffscope.arrays import Array
from stiffscope.gp.axes import Axes
from stiffscope.gp.kriging import MAX_NUGGET, Hyperparameters, fit_hyperparameters
from stiffscope.surrogate.family import Family
from stiffscope.surrogate.layout import Indices
from stiffscope.surrogate.scales import POWERS, ValueScale
from stiffscope.surrogate.trials import INACCURATE, Curves, Judge, LeaveOneOut, Trial, across

COARSE_POSITIONS = 240
_GOOD_ENOUGH = 1e-8
_STOCK_SCALES = (0.2, 0.6)
_STOCK_NUGGET = 1e-12
# A trial this many times worse than the leader after the heats does not catch up.
_OUT_OF_REACH = 20
# A bent axis needs this many runs per dimension.
_RUNS_TO_BEND = 5
# A pinch is tried with this many runs and above this error, and must win by this factor.
_RUNS_TO_PINCH, _WORTH_PINCHING, _PINCH_MARGIN = 10, 1e-3, 2
_FIRST_PINCH = 1.5
# From the Gaussian kernel's length scale to the ratio of the spectral one, and that ratio's limits.
_SPECTRAL_RATIOS = (5, 10)
_RATIO_BOUNDS = (1.3, 1e3)
_SPECTRAL_NUGGETS = (1e-22, 1e-15)
_MAX_SPECTRAL_DIMENSIONS = 4
# Other scales for the values are tried where these differ by more than this factor.
_WIDE = 3
_KEEPS_UP = 1.3
_NOISY_NUGGET = 0.3


def _score(trial: Trial) -> float:
    return trial.score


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
        self.judge = judge = Judge(family.layout, members)
        count, dimensions = judge.points.shape
        axes = Axes.whole(dimensions) if judge.is_whole else Axes.around(judge.points)
        self._shapes = ("bends",) if align and count >= _RUNS_TO_BEND * dimensions + 2 else ()
        self._may_pinch = align and judge.is_whole and dimensions == 1 and count >= _RUNS_TO_PINCH
        self._is_plain = not align
        self._max_nugget = MAX_NUGGET if family.doubts(0) is None else _NOISY_NUGGET
        stock = [
            Hyperparameters(math.inf, np.full(dimensions, scale), _STOCK_NUGGET, axes)
            for scale in _STOCK_SCALES
        ]
        if align and natural_bends is not None and natural_bends.any():
            stock += [hyper._replace(axes=axes._replace(bends=natural_bends)) for hyper in stock]
        if earlier is not None:
            stock = [earlier, *stock[1:]]
        self._stock = [judge.kernel(hyper) for hyper in stock]
        self._heats = self._run_heats(align)
        self._tuned: dict[int, Trial] = {}
        #: The Gaussian kernel of the leader, for planning solves and for the next fit.
        self.gaussian = stock[0]

    def _run_heats(self, align: bool) -> list[Trial]:
        judge, trials = self.judge, list[Trial]()
        for alignment in self.family.alignments(self.members, align=align):
            curves = self.family.curves(self.members, alignment, COARSE_POSITIONS, keep=True)
            kernels = self._stock
            if curves.has_jumps and not curves.is_fixed:
                kernels = [*kernels, *self._spectral(kernels[-1].hyper, curves)][: len(kernels) + 1]
            power = 1 if curves.is_fixed or curves.has_jumps else 0
            best = min((judge.trial(curves, power, "linear", k) for k in kernels), key=_score)
            trials.append(self._rescaled(best, powers=(0,) if curves.has_jumps else ()))
            if trials[0].score <= _GOOD_ENOUGH:
                break
        return sorted(trials, key=_score)

    def _value_scales(self, curves: Curves) -> Iterator[str]:
        if self._is_plain:
            return
        sizes_differ = curves.sizes.max() > _WIDE * curves.sizes.min()
        if sizes_differ:
            yield "by size"
        if ValueScale(curves.value, curves.sizes, "logarithmic").is_possible:
            yield "logarithmic"

    def _rescaled(self, trial: Trial, powers: Sequence[int]) -> Trial:
        """The best of the other time scales, and then of the other value scales."""
        curves, kernel = trial.curves, trial.kernel
        for power in () if curves.is_fixed else powers:
            if power != trial.power:
                other = self.judge.trial(curves, power, trial.value_scale, kernel)
                trial = min(trial, other, key=_score)
        for scale in ("linear", *self._value_scales(curves)):
            if scale != trial.value_scale:
                trial = min(trial, self.judge.trial(curves, trial.power, scale, kernel), key=_score)
        return trial

    def _with(self, trial: Trial, kernel: LeaveOneOut) -> Trial:
        return self.judge.trial(trial.curves, trial.power, trial.value_scale, kernel)

    def _fitted(self, trial: Trial, start: Hyperparameters, shapes: tuple[str, ...]) -> Trial:
        outputs = across(trial.curves, trial.curves.scaled(trial.power, trial.value_scale))
        hyper = fit_hyperparameters(
            self.judge.points, outputs, start, shapes=shapes, max_nugget=self._max_nugget
        )
        return self._with(trial, self.judge.kernel(hyper))

    def _pinched(self, trial: Trial) -> Trial:
        """Or with the axis spread out where the errors are, if that is clearly better."""
        hyper = trial.kernel.hyper
        if not self._may_pinch or not hyper.axes or trial.score < _WORTH_PINCHING:
            return trial
        axes = hyper.axes
        if not axes.pinches.any():
            roughness = (trial.errors / trial.kernel.local_std) ** 2
            centre = roughness @ hyper.places(self.judge.points) / roughness.sum()
            axes = axes._replace(pinches=np.array([_FIRST_PINCH]), centres=centre)
        pinched = self._fitted(trial, hyper._replace(axes=axes), ("bends", "pinches", "centres"))
        margin = 1 if hyper.axes.pinches.any() else _PINCH_MARGIN
        return pinched if margin * pinched.roughness < trial.roughness else trial

    def _spectral(self, gaussian: Hyperparameters, curves: Curves) -> Iterator[LeaveOneOut]:
        if not 0 < len(gaussian.scales) <= _MAX_SPECTRAL_DIMENSIONS:
            return
        has_trend = curves.has_jumps and len(self.members) > 2 * len(gaussian.scales) + 2
        kind = "spectral with trend" if has_trend else "spectral"
        for nugget in _SPECTRAL_NUGGETS:
            for factor in _SPECTRAL_RATIOS:
                ratios = np.clip(factor * gaussian.scales, *_RATIO_BOUNDS)
                yield self.judge.kernel(gaussian._replace(scales=ratios, nugget=nugget, kind=kind))

    def _tune(self, place: int) -> Trial:
        """A heat's trial with a Gaussian kernel of its own."""
        if place not in self._tuned:
            trial = self._heats[place]
            start = (
                trial.kernel.hyper if trial.kernel.hyper.kind == "radial" else self._stock[-1].hyper
            )
            if trial.score > _GOOD_ENOUGH:
                trial = self._pinched(self._fitted(trial, start, self._shapes))
            self._tuned[place] = trial
        return self._tuned[place]

    def _contenders(self, most: int) -> list[int]:
        limit = _OUT_OF_REACH * self._heats[0].score
        return [place for place, trial in enumerate(self._heats[:most]) if trial.score <= limit]

    def leader(self, contenders: int = 1) -> Trial:
        """Good enough to plan more solves by."""
        places = self._contenders(contenders)
        tuned = min((self._tune(place) for place in places), key=_score)
        if tuned.kernel.hyper.kind == "radial":
            self.gaussian = tuned.kernel.hyper
        return min(tuned, self._heats[0], key=_score)

    def finalists(self, most: int) -> list[Trial]:
        """The leaders with every option tried, the best first."""
        places = self._contenders(most)
        best = min(self._tune(place).score for place in places)
        places = [
            place
            for place in places
            if self._tune(place).score <= 4 * best or self._heats[place].curves.has_jumps
        ]
        return sorted((self._polished(self._tune(place)) for place in places), key=_score)

    def _polished(self, trial: Trial) -> Trial:
        if trial.score <= _GOOD_ENOUGH:
            return trial
        rescaled = self._rescaled(trial, POWERS)
        if rescaled is not trial:
            refitted = self._fitted(rescaled, trial.kernel.hyper, self._shapes)
            trial = min(rescaled, refitted, key=_score)
        gaussian = trial.kernel.hyper
        if not self._is_plain and (trial.score < INACCURATE or trial.curves.has_jumps):
            powers = POWERS if trial.curves.has_jumps else (trial.power,)
            others = [
                self.judge.trial(trial.curves, power, trial.value_scale, kernel)
                for kernel in self._spectral(gaussian, trial.curves)
                for power in powers
            ]
            trial = min([trial, *others], key=_score)
        # Rougher kernels, for as long as they keep up.
        for nu in (2, 1, 0):
            rougher = self._fitted(trial, gaussian._replace(nu=nu), ())
            if trial.score < INACCURATE and rougher.score > _KEEPS_UP * trial.score:
                break
            trial = min(trial, rougher, key=_score)
        return trial

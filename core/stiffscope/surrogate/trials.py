"""One way of modelling one state, scored by leave-one-out error in physical time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial.distance import cdist

from stiffscope.arrays import Array
from stiffscope.gp.kriging import Hyperparameters, Kriging, fit_hyperparameters
from stiffscope.surrogate.model import StateModel, TimeScale
from stiffscope.warping.alignment import FIXED_GRID
from stiffscope.warping.landmarks import Track
from stiffscope.warping.prediction import monotone, read_curve, read_for_scoring

_SOLVER_NOISE = 1e-9
_SPARSE = slice(5, None, 11)  # enough positions to fit a kernel
# Above the normal 1.96: each spread rests on a few residuals, which also chose the model.
_BAND_FACTOR = 3.5
# The Gaussian kernel expects more gain from one more run than real solutions give.
_GAUSSIAN_OPTIMISM = 1.7


class Curves:
    """The runs at common positions s: `time` and `value` of shape (runs, positions)."""

    def __init__(self, name: str, tracks: Sequence[Track], time: Array) -> None:
        self.name, self.time = name, time
        self.value = np.array([track.at(t) for track, t in zip(tracks, time, strict=True)])
        self._end = tracks[0].end

    def slopes(self, positions: slice = slice(None)) -> Array:
        """dx/dt, by central differences."""
        last = self.time.shape[1] - 1
        at = np.arange(last + 1)[positions]
        before, after = np.maximum(at - 1, 0), np.minimum(at + 1, last)
        rise, run = (table[:, after] - table[:, before] for table in (self.value, self.time))
        return rise / np.maximum(run, 2e-15 * np.ptp(self.time[:, [0, -1]]))

    def across(self, scale: TimeScale) -> Array:
        """How the runs differ across the curve. Sliding along it causes no error in time."""
        time, value, slopes = self.time[:, _SPARSE], self.value[:, _SPARSE], self.slopes(_SPARSE)
        scaled = scale.apply(time)
        slope = np.median(slopes * scale.stretch(time), axis=0)
        weight = np.gradient(np.minimum(time, self._end).mean(axis=0))
        return (value - slope * (scaled - scaled[0])) * np.sqrt(np.abs(weight))


class Trial(NamedTuple):
    estimate: float
    typical_std: float
    curves: Curves
    power: int
    hyper: Hyperparameters
    errors: Array
    local_std: Array
    time_residuals: Array  # leave-one-out, on the time scale, per unit of the GP's std
    value_residuals: Array


class Judge:
    """`probes` are points spread over the box, which the error estimate averages over."""

    def __init__(self, tracks: Sequence[Track], points: Array, probes: Array) -> None:
        self.tracks, self.points, self.probes = tracks, points, probes
        self.start, self.end = tracks[0].start, tracks[0].end
        self.nearest = cdist(probes, points).argmin(axis=1)
        self.shares = np.bincount(self.nearest, minlength=len(points))
        self.times = np.linspace(self.start, self.end, 1499)
        self.truth = np.array([track.at(self.times) for track in tracks])
        self.size = math.sqrt(np.average((self.truth**2).mean(axis=1), weights=self.shares)) or 1

    def trial(self, curves: Curves, power: int, nu: float) -> Trial:
        scale = TimeScale(curves.time, power)
        hyper = fit_hyperparameters(self.points, curves.across(scale), nu)
        kriging = Kriging(self.points, hyper)
        to_residuals, left_out_std = kriging.leave_one_out()
        if nu == math.inf:
            left_out_std = left_out_std / _GAUSSIAN_OPTIMISM
        scaled = scale.apply(curves.time)
        time, value = (
            (to_residuals / left_out_std[:, None]) @ (table - table[0])
            for table in (scaled, curves.value)
        )
        # Leaving a run out opens a wider gap than any that the full design has. So each residual
        # is shrunk to the GP's std in the part of the box that is nearest to that run.
        variances = kriging.weights(self.probes)[1] ** 2
        nearby = np.bincount(self.nearest, variances, len(self.points)) + 1e-3 * variances.mean()
        typical = np.sqrt(nearby / (self.shares + 1e-3))[:, None]
        guess = monotone(scale.undo(scaled - typical * time)), curves.value - typical * value
        predicted = read_for_scoring(self.times, *guess, self.truth)
        errors = np.sqrt(((predicted - self.truth) ** 2).mean(axis=1)) / self.size
        estimate = max(math.sqrt(np.average(errors**2, weights=self.shares)), _SOLVER_NOISE)
        return Trial(
            estimate,
            math.sqrt(variances.mean()),
            curves,
            power,
            hyper,
            errors,
            typical[:, 0],
            time,
            value,
        )

    def model(self, trial: Trial) -> StateModel:
        """Turn the residuals into a band: a shift in time where steep, in value where flat."""
        curves = trial.curves
        slopes, stretch = curves.slopes(), TimeScale(curves.time, trial.power).stretch(curves.time)
        across = trial.value_residuals - slopes * stretch * trial.time_residuals
        steep = 10 * (np.ptp(curves.value) or 1) / (self.end - self.start)
        if curves.name == FIXED_GRID:
            steep = math.inf
        spread = _BAND_FACTOR * np.abs(across) / np.hypot(1, slopes / steep)
        # A residual's zero crossings are chance, so its envelope is taken.
        spread = maximum_filter1d(spread, 9, axis=1)
        return StateModel(
            curves.name,
            trial.power,
            trial.hyper,
            trial.estimate,
            trial.typical_std,
            1 / steep,
            self.points,
            curves.time,
            curves.value,
            spread,
            self._floor(curves),
            trial.errors,
        )

    def _floor(self, curves: Curves) -> Array:
        middles = (curves.time[:, 1:] + curves.time[:, :-1]) / 2
        rows = zip(middles, curves.time, curves.value, self.tracks, strict=True)
        misses = [read_curve(at, time, value) - track.at(at) for at, time, value, track in rows]
        miss = np.sqrt(np.mean(np.square(misses), axis=0))
        noise = 3 * _SOLVER_NOISE * np.abs(curves.value).max()
        return 2 * maximum_filter1d(np.append(miss, miss[-1]), 3) + noise

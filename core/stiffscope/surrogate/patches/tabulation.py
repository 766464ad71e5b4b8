"""From a winning trial to a patch: a table that is fine enough, and the band."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from stiffscope.arrays import Array
from stiffscope.surrogate.patches.cross_validation import SOLVER_NOISE, RunErrors, Trial
from stiffscope.surrogate.patches.patch import Patch
from stiffscope.surrogate.patches.residuals import AlignedRuns, Misses, misses
from stiffscope.surrogate.patches.scales import ValueScale
from stiffscope.surrogate.patches.selection import Selection
from stiffscope.warping.alignment import WIDEST_RAMP_SHARE
from stiffscope.warping.prediction import read_curve

# More positions lower the error of reading between them, and cost memory and time to predict.
_POSITIONS = (750, 1500, 3000, 6000)
_MOST_VALUES = 600_000  # in one table
# Above this error of reading, a table may be larger. More runs would else make a fit worse.
_WORTH_MEMORY, _MOST_IF_WORTH_IT = 1e-6, 2_400_000
# The table is fine enough when reading it adds this share of the error, or this little in all.
_READING_SHARE, _LEAST_READING_GOAL = 0.3, 1e-8
_READING_ORDER = 3  # with which that error falls as the positions grow
_RUNS_READ = 4  # to measure it, since all runs of a table are alike
# Above the normal 1.96: each spread rests on a few residuals, which also chose the model.
_BAND_FACTOR, _LAG_FACTOR = 4.5, 3.0
# With no more runs than parameters, leaving one out shows nothing. This error is assumed.
UNTESTED = 0.1
_DOUBT_FACTOR = 2.5  # from a sampled run's standard error to the band
# Where a curve is steeper than this many ranges per span, its band is a shift in time.
_STEEP = 10
_EVEN_SHARE = 0.5  # of a run's usual spread, which every position gets
_ENVELOPE_SHARE = 0.003  # of the positions


def _reading_miss(selection: Selection, curves: AlignedRuns, row: int) -> tuple[Array, float]:
    """Halfway between the positions of one run, relative to its size; and the RMS of that."""
    track, time = selection.family.tracks[selection.members[row]], curves.time[row]
    middles = (time[1:] + time[:-1]) / 2
    miss = read_curve(middles, time, curves.value[row]) - track.at(middles)
    miss /= curves.sizes[row]
    return miss, float(np.sqrt(miss**2 @ curves.shares[row] / 2))


def _reading_misses(selection: Selection, curves: AlignedRuns) -> tuple[Array, float]:
    """The RMS of both, over a few runs."""
    rows = np.unique(np.linspace(0, len(curves.time) - 1, _RUNS_READ).astype(int)).tolist()
    each, errors = zip(*(_reading_miss(selection, curves, row) for row in rows), strict=True)
    return np.sqrt(np.mean(np.square(each), axis=0)), float(np.sqrt(np.mean(np.square(errors))))


def _refined(selection: Selection, trial: Trial) -> tuple[Trial, Array, float]:
    """The trial on a table that is fine enough, with what reading that misses."""
    goal = max(_READING_SHARE * float(np.median(trial.scores)), _LEAST_READING_GOAL)
    options = [n for n in _POSITIONS if n * len(trial.scores) <= _MOST_VALUES] or [_POSITIONS[0]]
    curves, usual = trial.curves, options[-1]
    miss, error = _reading_misses(selection, curves)
    while options and (error > goal or curves is trial.curves):
        needed = curves.time.shape[1] * (error / goal) ** (1 / _READING_ORDER)
        positions = next((n for n in options if n >= needed), options[-1])
        options = [n for n in options if n > positions]
        curves = selection.family.curves(selection.members, curves.alignment, positions)
        miss, error = _reading_misses(selection, curves)
    for positions in (n for n in _POSITIONS if n > usual):
        if error > max(goal, _WORTH_MEMORY) and positions * len(trial.scores) <= _MOST_IF_WORTH_IT:
            curves = selection.family.curves(selection.members, curves.alignment, positions)
            miss, error = _reading_misses(selection, curves)
    recipe = trial.recipe
    if not ValueScale(curves.value, curves.sizes, recipe.scales.value).is_possible:
        recipe = recipe._replace(scales=recipe.scales._replace(value="linear"))
    return selection.validation.trial(curves, recipe), miss, error


def finished_patch(selection: Selection, candidates: Sequence[Trial]) -> Patch:
    """The best candidate, once the error of its table is counted."""
    best: tuple[float, Trial, Array] | None = None
    for candidate in candidates:
        if best is not None and 2 * candidate.score > best[0]:
            break
        trial, miss, error = _refined(selection, candidate)
        score = selection.validation.mean(np.hypot(trial.scores, error))
        if best is None or score < best[0]:
            best = score, trial, miss
    assert best is not None
    return as_patch(selection, *best[1:])


def as_patch(selection: Selection, trial: Trial, reading_miss: Array | None = None) -> Patch:
    """Without a `reading_miss` the patch has no band, and serves only to plan solves."""
    curves, kernel, sizes = trial.curves, trial.recipe.kernel, trial.curves.sizes[:, None]
    assumed = UNTESTED * selection.is_untested
    steep = _STEEP * (np.ptp(curves.value / sizes) or 1) / curves.span
    spread = floor = np.zeros((1, curves.time.shape[1]))
    lag, noise = np.zeros((1, len(curves.marks.anchors))), _solver_noise(curves)
    floor_errors = np.sqrt((noise**2 * curves.weights).sum(axis=1))
    doubts = [selection.family.doubts(run) for run in selection.members]
    if reading_miss is not None:
        reading_errors = [_reading_miss(selection, curves, row)[1] for row in range(len(sizes))]
        floor_errors = np.hypot(floor_errors, reading_errors)
        missed, std = misses(curves, trial.recipe), kernel.local_std[:, None]
        spread = (_spread(curves, missed, np.inf if curves.is_fixed else steep) + assumed) / std
        lag = np.abs(missed.lag[:, np.minimum(curves.marks.anchors, missed.lag.shape[1] - 1)])
        lag = _LAG_FACTOR * (lag * curves.covered + assumed * curves.span) / std
        least = 2 * reading_miss + 3 * np.sqrt(np.mean(noise**2, axis=0))
        floor = maximum_filter1d(np.append(least, least[-1]), 3)[None]
    if sampled := [doubt for doubt in doubts if doubt]:
        floor_errors = np.hypot(floor_errors, [np.hypot(*d.rms()) for d in sampled] / curves.sizes)
        if reading_miss is not None:
            own = np.array(
                [doubt.at(time) for doubt, time in zip(sampled, curves.time, strict=True)]
            )
            floor = floor + _DOUBT_FACTOR * maximum_filter1d(own, 3, axis=1) / sizes
    return Patch(
        alignment=curves.alignment.name,
        scales=trial.recipe.scales,
        marks=curves.marks,
        repeats_until=float(curves.end) if curves.alignment.repeats else None,
        hyper=kernel.hyper,
        details=tuple((detail, own.hyper) for detail, own in trial.recipe.details),
        typical_std=kernel.typical_std,
        time_per_value=0.0 if curves.is_fixed else 1 / steep,
        members=selection.members,
        points=selection.validation.points,
        time=curves.time.copy(),
        value=curves.value.copy(),
        sizes=curves.sizes,
        spread=spread,
        lag=lag,
        floor=floor,
        errors=RunErrors(*np.maximum(trial.errors, assumed)),
        floor_errors=floor_errors,
        local_std=kernel.local_std,
    )


def _solver_noise(curves: AlignedRuns) -> Array:
    """On each step, relative to the run's size. A solver errs in value, and drifts in time."""
    elapsed = curves.time[:, 1:] - curves.time[:, :1]
    drift = np.abs(curves.slopes) * elapsed * (curves.shares > WIDEST_RAMP_SHARE)
    return (
        SOLVER_NOISE
        * (np.abs(curves.value).max(axis=1, keepdims=True) + drift)
        / curves.sizes[:, None]
    )


def _spread(curves: AlignedRuns, missed: Misses, steep: float) -> Array:
    """The residuals in shape as a band: a shift in time where steep, and in value where flat."""
    sizes = curves.sizes[:, None]
    spread = (
        _BAND_FACTOR * np.abs(missed.shape) / (sizes * np.hypot(1, curves.slopes / (sizes * steep)))
    )
    spread += _EVEN_SHARE * np.median(spread, axis=1, keepdims=True)
    # A residual's zero crossings are chance, so its envelope is taken.
    window = 3 + 2 * int(_ENVELOPE_SHARE * spread.shape[1] / 2)
    return maximum_filter1d(np.hstack([spread, spread[:, -1:]]), window, axis=1)

"""Choosing the alignment, the time scale and the kernel of one state."""

import math
from collections.abc import Sequence

import numpy as np

from stiffscope.arrays import Array
from stiffscope.surrogate.model import INACCURATE, StateModel
from stiffscope.surrogate.trials import Curves, Judge, Trial
from stiffscope.warping.alignment import (
    FIXED_GRID,
    Alignment,
    aligned_times,
    alignments,
    reach_needed,
)
from stiffscope.warping.landmarks import Track

_GOOD_ENOUGH = 1e-8
_OPEN_RACE_UP_TO = 10
_SHORTLIST = 3


def _estimate(trial: Trial) -> float:
    """A poor alignment fails worse than its estimate shows, so it must win by a wide margin."""
    risky = trial.curves.name != FIXED_GRID
    return trial.estimate * (1 + 1.5 * risky * min(trial.estimate / INACCURATE, 1))


class Selection:
    """Fits one state again and again as runs come in, and remembers which alignments did well.

    The fixed time grid always takes part, so the result is never much worse than it.
    """

    def __init__(self, align: bool, continued: bool) -> None:
        """`continued` says that the runs were integrated on past the time span."""
        self._align, self._continued = align, continued
        self._losers: set[str] = set()
        self._last_estimate = math.inf
        self._sampled: dict[tuple[int, bytes], Array] = {}
        self._trials: list[Trial] = []

    def compare(self, tracks: Sequence[Track], points: Array, probes: Array) -> Trial:
        """Try the alignments with one kernel, and return the best. Enough to plan more solves."""
        if self._align and not self._continued:
            tracks = [
                t.repeated(reach) for t, reach in zip(tracks, reach_needed(tracks), strict=True)
            ]
        self._judge = judge = Judge(tracks, points, probes)
        trials = [judge.trial(_on_fixed_grid(tracks), 1, math.inf)]
        if self._align and trials[0].estimate > _GOOD_ENOUGH:
            trials += self._race(judge, alignments(tracks))
        self._trials = sorted(trials, key=_estimate)
        leader = self._trials[0]
        if leader.estimate > INACCURATE and len(points) >= 10 * points.shape[1]:
            # No smooth fit is in sight. The roughest kernel does not ring, so it shows the place.
            return judge.trial(leader.curves, leader.power, 0)
        return leader

    def finish(self) -> StateModel:
        """The best model from the last comparison."""
        finalists = (
            _polished(self._judge, trial)
            for place, trial in enumerate(self._trials)
            if (place < 2 or trial.curves.name == FIXED_GRID)
            and _estimate(trial) <= 4 * _estimate(self._trials[0])
        )
        return self._judge.model(min(finalists, key=_estimate))

    def _race(self, judge: Judge, options: list[Alignment]) -> list[Trial]:
        earlier, self._sampled = self._sampled, {}

        def times(run: int, option: Alignment) -> Array:
            knots, track = option.knots[run], judge.tracks[run]
            key = run, knots.tobytes()
            self._sampled[key] = earlier[key] if key in earlier else aligned_times(track, knots)
            return self._sampled[key]

        def curves(option: Alignment) -> Curves:
            rows = [times(run, option) for run in range(len(judge.tracks))]
            return Curves(option.name, judge.tracks, np.array(rows))

        def run(names: set[str]) -> list[Trial]:
            return [judge.trial(curves(o), 0, math.inf) for o in options if o.name in names]

        names = {option.name for option in options}
        trials = run(names - self._losers)
        # When more runs do not help, a new run has probably broken the favourites.
        if min(map(_estimate, trials), default=math.inf) > self._last_estimate:
            trials += run(names & self._losers)
        trials.sort(key=_estimate)
        self._last_estimate = max(trials[0].estimate, 100 * _GOOD_ENOUGH) if trials else math.inf
        if len(judge.points) >= _OPEN_RACE_UP_TO:
            self._losers = names - {trial.curves.name for trial in trials[:_SHORTLIST]}
        return trials


def _polished(judge: Judge, trial: Trial) -> Trial:
    """Try the other time scales, then rougher kernels for as long as they keep up."""
    if trial.estimate <= _GOOD_ENOUGH:
        return trial
    curves = trial.curves
    if curves.name != FIXED_GRID:
        trial = min(
            [trial, *(judge.trial(curves, power, math.inf) for power in (1, -1))], key=_estimate
        )
    for nu in (2, 1, 0):
        rougher = judge.trial(curves, trial.power, nu)
        if trial.estimate < INACCURATE and rougher.estimate > 1.3 * trial.estimate:
            break
        trial = min(trial, rougher, key=_estimate)
    return trial


def _on_fixed_grid(tracks: Sequence[Track]) -> Curves:
    """Half of the times are equally spaced, and half follow the runs' own steps."""
    start, end = tracks[0].start, tracks[0].end
    steps = [_resampled(track.curve.x[track.curve.x <= end], 200) for track in tracks]
    pooled = np.sort(np.append(steps, np.linspace(start, end, 200 * len(tracks))))
    grid = np.unique(_resampled(pooled, 3001))
    return Curves(FIXED_GRID, tracks, np.tile(grid, (len(tracks), 1)))


def _resampled(times: Array, count: int) -> Array:
    return np.interp(np.linspace(0, len(times) - 1, count), np.arange(len(times)), times)

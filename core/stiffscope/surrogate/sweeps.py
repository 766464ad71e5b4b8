"""Fitting runs that were made elsewhere."""

import numpy as np
from scipy.spatial.distance import cdist

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.notes import Note
from stiffscope.problems.runs import Runs
from stiffscope.surrogate.model import StateModel
from stiffscope.surrogate.solves import tracks_of
from stiffscope.surrogate.training import Fit
from stiffscope.threads import one_blas_thread


@one_blas_thread
def fit_runs(runs: Runs, most: int, align: bool) -> tuple[dict[str, StateModel], list[Note]]:
    dimensions = runs.box.dimensions
    if not dimensions and len(runs) > 1:
        raise StiffscopeError("The runs differ in no parameter; give each its parameter values.")
    chosen = _spread_out(runs.points, most)
    tracks = [tracks_of(runs[i], runs.clock) for i in chosen]
    fit = Fit(runs.states, runs.box, align, continued=False)
    fit.update(
        {state: [run[state] for run in tracks] for state in runs.states},
        runs.points[chosen],
        np.empty((0, dimensions)),
    )
    return fit.finish()


def _spread_out(points: Array, most: int) -> list[int]:
    """Up to `most` points, far apart. A repeat is left out, as its twin would vouch for it."""
    chosen = [int(points.sum(axis=1).argmin())]
    distance = cdist(points, points[chosen])[:, 0]
    while len(chosen) < most and distance.max() > 1e-9:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, cdist(points, points[chosen[-1:]])[:, 0])
    return sorted(chosen)

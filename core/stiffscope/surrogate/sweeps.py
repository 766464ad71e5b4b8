"""Fitting runs that were made elsewhere."""

from collections.abc import Sequence

import numpy as np

from stiffscope.errors import StiffscopeError
from stiffscope.problems.runs import Runs
from stiffscope.surrogate.layout import Layout, spread_out
from stiffscope.surrogate.solves import GivenRuns
from stiffscope.surrogate.training import PROBES, Fit, Result
from stiffscope.threads import one_blas_thread


@one_blas_thread
def fit_runs(runs: Runs, states: Sequence[str], most: int, align: bool) -> Result:
    if not runs.box.dimensions and len(runs) > 1:
        raise StiffscopeError("The runs differ in no parameter; give each its parameter values.")
    coverage = runs.coverage
    places = runs.points[:, coverage.columns]
    chosen = spread_out(places, most)
    supply = GivenRuns([runs[i] for i in chosen], runs.clock)
    fit = Fit(supply, states, coverage.free, align=align, may_split=coverage.base is None)
    # On a grid, a step to the next level is as near along one parameter as along another.
    levels = np.array([len(np.unique(column)) for column in places[chosen].T], dtype=float)
    fit.update(Layout(places[chosen], coverage.spread(PROBES, 0), levels / levels.max(initial=1)))
    models, notes = fit.finish()
    return Result(models, coverage.notes + notes)

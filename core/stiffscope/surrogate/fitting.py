"""Making a surrogate: from a problem, from runs, or from a file."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any, cast

import numpy as np

from stiffscope.arrays import flag, positive_number, whole_number
from stiffscope.errors import StiffscopeError
from stiffscope.problems.clock import Clock
from stiffscope.problems.problem import as_problem
from stiffscope.problems.runs import Runs, as_source
from stiffscope.problems.source import Source
from stiffscope.problems.trajectory import Trajectory
from stiffscope.storage import archive
from stiffscope.surrogate.layout import Layout, spread_out
from stiffscope.surrogate.learned import Learned
from stiffscope.surrogate.model import MAX_SOLVES
from stiffscope.surrogate.surrogate import (
    Surrogate,
    meets,
    report_on,
    surrogate_from_bytes,
    train,
    warn_of_notes,
)
from stiffscope.surrogate.training.loop import PROBES, Fit, Result
from stiffscope.surrogate.training.solves import GivenRuns
from stiffscope.text import FilePath, read_bytes
from stiffscope.threads import one_blas_thread

# Of a sweep, by default. More cost cubic time, and seldom lower the error.
_RUNS_USED = 200
# Up to this many states, learning all costs little more than learning those asked for.
_LEARNED_TOGETHER = 4


def fit_surrogate(
    source: Source | Sequence[Trajectory],
    solves: int | None = None,
    *,
    states: Sequence[str] | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    align: bool = True,
    batch_size: int | None = None,
    executor: Executor | None = None,
    cache_dir: FilePath | None = None,
    progress: bool = False,
) -> Surrogate:
    """Learn the states from whole curves, lined up by their landmarks.

    Parameters
    ----------
    source : Problem, or a sequence of Trajectory
        Of given runs, `solves` or else at most 200 are used, spread over their range.
    solves : int, optional
        The budget. By default 20 for one varied parameter, 40 for up to five, and else 80; with
        a `tolerance`, 160.
    states : sequence of str, optional
        What to learn, of the states and the outputs. By default all states, and no output.
    tolerance : float, optional
        Stop once every state's error estimate is this small. If it is not reached, with the
        budget or with the given runs, a note says so.
    seed : int
        Fixes where the solves are placed.
    align : bool
        False gives the baseline: the same GP on a fixed time grid.
    batch_size : int, optional
        Solves proposed at once. By default batches grow: 6, 4, 4, 6, 8, 12, …
    executor : concurrent.futures.Executor, optional
        Runs the solves of a batch side by side. The result does not depend on it.
    cache_dir : path, optional
        Keeps each finished solve in this folder. A fit first adopts all there that are of its model
        and lie in its ranges; they count toward `solves`. An interrupted fit resumes.
    progress : bool
        Show a bar of the solves.

    Returns
    -------
    Surrogate

    Raises
    ------
    SolveError
        If fewer than three solves succeed.
    StiffscopeError
        For an unusable argument.

    Warns
    -----
    AccuracyWarning
        Once for each of the surrogate's `notes`.

    Examples
    --------
    >>> from stiffscope import load_problem
    >>> surrogate = fit_surrogate(load_problem("flame"), solves=10)
    >>> surrogate.predict([0, 2000], {"k": 1.2}, "y").mean.round(3)
    array([0.001, 1.   ])
    """
    seed, align = whole_number(seed, "seed", 0), flag(align, "align")
    progress = flag(progress, "progress")
    source = as_source(source)
    names = _chosen(source, states)
    if source.has_runs and not source.can_solve:
        surrogate = _from_runs(cast(Runs, source), names, solves, tolerance, seed, align)
    else:
        problem = as_problem(source, "fit_surrogate")
        learned = Learned(np.empty((0, problem.box.dimensions)), seed, align)
        surrogate = Surrogate(problem.box, Clock(*problem.t_span), learned, problem, problem.title)
        train(surrogate, solves, tolerance, batch_size, executor, cache_dir, names, None, progress)
    warn_of_notes(surrogate)
    return surrogate


def states_to_learn(source: Source, *needed: str) -> tuple[str, ...]:
    """These, and of a small model all states, so that none of them needs another fit."""
    own = source.states if len(source.states) <= _LEARNED_TOGETHER else ()
    return tuple(dict.fromkeys([*own, *filter(None, needed)]))


def _chosen(source: Source, states: Any) -> tuple[str, ...]:
    if states is None:
        return source.states
    names = (
        list(states) if isinstance(states, Iterable) and not isinstance(states, str) else [states]
    )
    if not names or not all(isinstance(name, str) for name in names):
        raise StiffscopeError("states must name one or more states or outputs.")
    return tuple(dict.fromkeys(map(source.check_state, names)))


def _from_runs(
    runs: Runs,
    states: Sequence[str],
    solves: int | None,
    tolerance: float | None,
    seed: int,
    align: bool,
) -> Surrogate:
    """The runs cost nothing more, so a tolerance only ever brings in more of them."""
    if tolerance is not None:
        tolerance = positive_number(tolerance, "tolerance")
    if solves is not None:
        budgets = [whole_number(solves, "solves", 3, MAX_SOLVES)]
    elif tolerance and len(runs) > _RUNS_USED:
        budgets = [_RUNS_USED, MAX_SOLVES]
    else:
        budgets = [_RUNS_USED]
    for budget in budgets:
        models, notes = fit_runs(runs, states, budget, align)
        surrogate = Surrogate(
            box=runs.box,
            clock=runs.clock,
            title=runs.title,
            notes=notes,
            learned=Learned(np.empty((0, runs.box.dimensions)), seed, align, models),
            _coverage=runs.coverage,
        )
        if meets(surrogate, tolerance):
            break
    report_on(surrogate, tolerance)
    return surrogate


def load_surrogate(path: FilePath) -> Surrogate:
    """Read a file written by `Surrogate.save`. Nothing in it is executed or unpickled.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Surrogate

    Raises
    ------
    StiffscopeError
        If the file is missing, damaged, too large, or from a newer version.
    """
    return surrogate_from_bytes(read_bytes(path, archive.MAX_ARCHIVE_BYTES))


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

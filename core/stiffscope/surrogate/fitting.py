"""Making a surrogate: from a problem, from runs, or from a file."""

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from stiffscope.arrays import whole_number
from stiffscope.problems.clock import Clock
from stiffscope.problems.problem import Problem
from stiffscope.problems.runs import Runs
from stiffscope.problems.trajectory import Trajectory
from stiffscope.storage import archive
from stiffscope.surrogate import file_format
from stiffscope.surrogate.model import MAX_SOLVES
from stiffscope.surrogate.surrogate import Surrogate
from stiffscope.surrogate.sweeps import fit_runs
from stiffscope.text import FilePath, read_bytes

_RUNS_USED = 200


def fit_surrogate(
    source: Problem | Sequence[Trajectory],
    solves: int | None = None,
    *,
    tolerance: float | None = None,
    seed: int = 0,
    align: bool = True,
    batch_size: int | None = None,
    executor: Executor | None = None,
    cache_dir: FilePath | None = None,
) -> Surrogate:
    """Learn every state from whole curves, lined up by their landmarks.

    Parameters
    ----------
    source : Problem, or a sequence of Trajectory
        Of given runs, `solves` or else at most 200 are used, spread over their range.
    solves : int, optional
        The budget. By default 20 for one varied parameter, 40 for up to five, and else 80; with
        a `tolerance`, 160.
    tolerance : float, optional
        Stop once every state's error estimate is this small.
    seed : int
    align : bool
        False gives the baseline: the same GP on a fixed time grid.
    batch_size : int, optional
        Solves proposed at once. By default batches grow: 6, 4, 4, 6, 8, 12, …
    executor : concurrent.futures.Executor, optional
        Runs the solves of a batch side by side. The result does not depend on it.
    cache_dir : path, optional
        Keeps each finished solve in this folder, so that the same call resumes an interrupted fit.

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
    seed = whole_number(seed, "seed", 0)
    if isinstance(source, Problem):
        surrogate = Surrogate(
            source.box, Clock(*source.t_span), source, source.title, _seed=seed, _align=align
        )
        surrogate._train(solves, tolerance, batch_size, executor, cache_dir)
    else:
        runs = source if isinstance(source, Runs) else Runs(source)
        most = whole_number(_RUNS_USED if solves is None else solves, "solves", 3, MAX_SOLVES)
        models, notes = fit_runs(runs, most, align)
        none_failed = np.empty((0, runs.box.dimensions))
        surrogate = Surrogate(
            runs.box, runs.clock, None, runs.title, notes, models, none_failed, seed, align
        )
    surrogate._warn()
    return surrogate


def load_surrogate(path: FilePath) -> Surrogate:
    """Read a file written by `Surrogate.save`. Nothing in it is executed or unpickled."""
    return surrogate_from_bytes(read_bytes(path, archive.MAX_BYTES))


def surrogate_from_bytes(content: bytes) -> Surrogate:
    return Surrogate(*file_format.from_bytes(content))

"""Fitting a surrogate in stages, each of which is one job."""

import copy
import threading
import warnings
from contextlib import AbstractContextManager

from cachetools import LRUCache

from stiffscope import AccuracyWarning, Problem, Surrogate, fit_surrogate
from stiffscope.problems.runs import Runs
from stiffscope.surrogate.training import next_stage

_under_way: LRUCache[tuple[Problem, int, bool], Surrogate] = LRUCache(2)
_lock = threading.Lock()  # a Dask worker runs jobs on several threads


def _unwarned() -> AbstractContextManager[None]:
    """The page shows a surrogate's notes, so the server's log need not."""
    return warnings.catch_warnings(action="ignore", category=AccuracyWarning)


def fit_quietly(runs: Runs) -> Surrogate:
    with _unwarned():
        return fit_surrogate(runs)


def train(problem: Problem, seed: int, align: bool, solves: int) -> Surrogate:
    """The same as a fresh fit, but going on from the last stage if this worker still has it."""
    key = problem, seed, align
    with _lock:
        earlier = _under_way.pop(key, None)
    with _unwarned():
        if earlier and earlier.solves < solves:
            surrogate = earlier.refine(solves)
        else:
            surrogate = fit_surrogate(problem, solves, seed=seed, align=align)
    result = copy.copy(surrogate)
    with _lock:
        _under_way[key] = surrogate
    return result


def stages(budget: int) -> list[int]:
    """The numbers of solves at which a fit is refreshed."""
    sizes = [min(next_stage(0), budget)]
    while sizes[-1] < budget:
        sizes.append(min(next_stage(sizes[-1]), budget))
    return sizes

"""Fitting a surrogate in stages, each of which is one job."""

import copy
import threading
import warnings
from contextlib import AbstractContextManager

from cachetools import LRUCache

from stiffscope import AccuracyWarning, Problem, Surrogate, fit_surrogate
from stiffscope.problems.runs import Runs
from stiffscope.problems.source import Source
from stiffscope.surrogate.training import next_stage

_under_way: LRUCache[tuple[Problem, tuple[str, ...], int, bool], Surrogate] = LRUCache(2)
_LEARNED_TOGETHER = 4
_lock = threading.Lock()  # a Dask worker runs jobs on several threads


def _unwarned() -> AbstractContextManager[None]:
    """The page shows a surrogate's notes, so the server's log need not."""
    return warnings.catch_warnings(action="ignore", category=AccuracyWarning)


def states_to_learn(source: Source, *shown: str) -> tuple[str, ...]:
    """Of a small model all states, so that switching is instant. Of a large one, those shown."""
    own = source.states if len(source.states) <= _LEARNED_TOGETHER else ()
    return tuple(dict.fromkeys([*own, *filter(None, shown)]))


def fit_quietly(runs: Runs, states: tuple[str, ...]) -> Surrogate:
    with _unwarned():
        return fit_surrogate(runs, states=states)


def train(
    problem: Problem, states: tuple[str, ...], seed: int, align: bool, solves: int
) -> Surrogate:
    """The same as a fresh fit, but going on from the last stage if this worker still has it."""
    key = problem, states, seed, align
    with _lock:
        earlier = _under_way.pop(key, None)
    with _unwarned():
        if earlier and earlier.solves < solves:
            surrogate = earlier.refine(solves)
        else:
            surrogate = fit_surrogate(problem, solves, states=states, seed=seed, align=align)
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

"""Fitting a surrogate in stages, each of which is one job."""

import copy
import threading
from collections.abc import Hashable
from contextlib import AbstractContextManager
from typing import NamedTuple

from cachetools import LRUCache

from stiffscope import AccuracyWarning, Problem, Surrogate, fit_surrogate
from stiffscope.problems.runs import Runs
from stiffscope.surrogate.training.loop import next_stage
from stiffscope.threads import ignoring_warnings

# Each step is a number of solves to reach, or a point to solve at, as pairs of name and value.
TrainingStep = int | tuple[tuple[str, float], ...]
Plan = tuple[TrainingStep, ...]

# The fit on screen, and the two that Methods compares it with.
_under_way: LRUCache[Hashable, tuple[Plan, Surrogate]] = LRUCache(3)
_lock = threading.Lock()  # a Dask worker runs jobs on several threads


def _unwarned() -> AbstractContextManager[None]:
    """The page shows a surrogate's notes, so the server's log need not."""
    return ignoring_warnings(AccuracyWarning)


def fit_quietly(runs: Runs, states: tuple[str, ...]) -> Surrogate:
    with _unwarned():
        return fit_surrogate(runs, states=states)


class Trained(NamedTuple):
    surrogate: Surrogate
    seconds_per_solve: float


def extended(plan: Plan, step: TrainingStep) -> Plan:
    """Reaching one number and then a larger one is the same as reaching the larger at once."""
    merges = plan and isinstance(plan[-1], int) and isinstance(step, int)
    return (*plan[:-1], step) if merges else (*plan, step)


def follow_plan(
    problem: Problem,
    states: tuple[str, ...],
    seed: int,
    align: bool,
    plan: Plan,
    *,
    is_aside: bool = False,
) -> Trained:
    """The same as a fresh fit, but going on from the step before if this worker still has it.

    A fit made aside does not displace the one on screen, which may be further on.
    """
    key, (first, *steps) = (problem, states, seed, align, is_aside), plan
    with _lock:
        done, earlier = _under_way.pop(key, ((), None))
    is_ahead = earlier and isinstance(plan[-1], int) and earlier.solves > plan[-1]
    with _unwarned():
        if earlier and extended(done, plan[-1]) == plan and not is_ahead:
            surrogate, steps = earlier, [plan[-1]]
        else:
            assert isinstance(first, int)
            surrogate = fit_surrogate(problem, first, states=states, seed=seed, align=align)
        for step in steps:
            if isinstance(step, int):
                surrogate.refine(step)
            else:
                surrogate.refine(at=dict(step))
    result = Trained(copy.copy(surrogate), surrogate.learned.seconds_per_solve)
    with _lock:
        _under_way[key] = plan, surrogate
    return result


def train(
    problem: Problem, states: tuple[str, ...], seed: int, align: bool, solves: int
) -> Surrogate:
    return follow_plan(problem, states, seed, align, (solves,), is_aside=True).surrogate


def stages(budget: int) -> list[int]:
    """The numbers of solves at which a fit is refreshed."""
    sizes = [min(next_stage(0), budget)]
    while sizes[-1] < budget:
        sizes.append(min(next_stage(sizes[-1]), budget))
    return sizes

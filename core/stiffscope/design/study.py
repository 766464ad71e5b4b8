"""Convergence studies: several designs on one problem, compared."""

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import pandas as pd

from stiffscope.arrays import check_executor, whole_number
from stiffscope.design.sequential import MAX_POINTS, SequentialDesign
from stiffscope.errors import StiffscopeError
from stiffscope.metrics import convergence_rate
from stiffscope.problems.problem import Problem, as_problem
from stiffscope.progress import Advance, bar
from stiffscope.threads import one_blas_thread


class Method(NamedTuple):
    mu: float | None
    nu: float

    def __str__(self) -> str:
        kind = "conventional" if self.mu is None else f"μ = {self.mu:g}"
        return f"{kind}, ν = {self.nu:g}".replace("inf", "∞")


@one_blas_thread
def convergence_study(
    problem: Problem,
    state: str | None = None,
    methods: Iterable[tuple[float | None, float]] = ((None, 1), (1, 1)),
    *,
    n: int = 200,
    seed: int = 0,
    balanced: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
) -> dict[Method, pd.DataFrame]:
    """Run several designs on one problem.

    Parameters
    ----------
    problem : Problem
    state : str, optional
        The first by default.
    methods : iterable of pairs (mu, nu)
        As for `SequentialDesign`; mu = None is the conventional GP.
    n : int
        The points per GP at which each design ends.
    seed : int
    balanced : bool
        As for `SequentialDesign`.
    executor : concurrent.futures.Executor, optional
        Runs the designs side by side. The result does not depend on it.
    progress : bool
        Show a bar of the points of all designs. With an executor it moves as each design ends.

    Returns
    -------
    dict of (mu, nu) to DataFrame
        Each design's `history`.

    Raises
    ------
    StiffscopeError
        As `SequentialDesign` does.
    """
    problem = as_problem(problem, "A convergence study")
    check_executor(executor)
    try:
        chosen = [Method(*pair) for pair in methods]
    except TypeError:
        raise StiffscopeError(
            "methods must be pairs (mu, nu), as in [(None, 1), (1, 1)]."
        ) from None
    n = whole_number(n, "N", 1, MAX_POINTS)
    run = partial(_history, problem, state, n, seed, balanced)
    with bar(progress, n * len(chosen), "points") as advance:
        if executor:
            histories = []
            for history in executor.map(run, chosen):  # A bar cannot follow into another process.
                histories.append(history)
                advance(n)
        else:
            histories = [run(method, advance) for method in chosen]
    return dict(zip(chosen, histories, strict=True))


def _history(
    problem: Problem,
    state: str | None,
    n: int,
    seed: int,
    balanced: bool,
    method: Method,
    advance: Advance = lambda amount, remark="": None,
) -> pd.DataFrame:
    design = SequentialDesign(problem, state, *method, seed, balanced=balanced)
    advance(min(design.n, n))
    while design.n < n:
        design.step()
        advance(1)
    return design.history


def summarize(histories: Mapping[Method, pd.DataFrame], error: str) -> pd.DataFrame:
    """Each method's final error and rate, and its gain over the conventional GP.

    The comparison is at equal N, with the conventional GP of the same ν or else the best one.
    """
    conventional = [method for method in histories if method.mu is None]
    rows = []
    for method, history in histories.items():
        final, rate = history[error].iloc[-1], convergence_rate(history.n, history[error])
        error_gain = rate_gain = math.nan
        rivals = [m for m in conventional if m.nu == method.nu] or conventional
        if method.mu is not None and rivals and error != "error_time" and final > 0:
            steps = min(len(history), *(len(histories[m]) for m in rivals))
            rival = min((histories[m][:steps] for m in rivals), key=lambda h: h[error].iloc[-1])
            error_gain = rival[error].iloc[-1] / history[error].iloc[steps - 1]
            rival_rate = convergence_rate(rival.n, rival[error])
            rate_gain = rate / rival_rate if rival_rate < 0 else math.nan
        rows.append(
            (
                str(method),
                history.n.iloc[-1],
                history.solves.iloc[-1],
                final,
                rate,
                error_gain,
                rate_gain,
            )
        )
    return pd.DataFrame(
        rows, columns=["method", "N", "solves", "error", "rate", "error gain", "rate gain"]
    )

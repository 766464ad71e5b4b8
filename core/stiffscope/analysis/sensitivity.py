"""What uncertain parameters do to a state: quantile bands and Sobol indices."""

import math
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stiffscope.analysis.estimates import (
    Outcomes,
    SobolIndices,
    indices_of,
    quantiles_of,
    sobol_design,
)
from stiffscope.analysis.features import FAILS, checked_features
from stiffscope.analysis.sampling import Question, Samples, sampled
from stiffscope.arrays import Array, check_executor, whole_number, within
from stiffscope.errors import AccuracyWarning, SolveError, StiffscopeError
from stiffscope.notes import Note
from stiffscope.problems.parameters import Box, Parameter
from stiffscope.problems.problem import Problem
from stiffscope.progress import bar
from stiffscope.surrogate.surrogate import Surrogate
from stiffscope.threads import one_blas_thread

_MAX_SAMPLES = 2**16  # Each keeps a row of outputs in memory, and d + 2 rows for Sobol indices.
_DEFAULT_TIME_COUNT = 200
_LEAST_MASS_IN_RANGE = 0.95  # Cutting off more of a distribution would change what was asked.


def _question(
    source: object, state: str | None, times: ArrayLike | None, features: object
) -> Question:
    if not isinstance(source, Surrogate | Problem):
        raise StiffscopeError(
            f"This needs a Surrogate or a Problem, not {type(source).__name__}; "
            "make one with `fit_surrogate` or `load_problem`."
        )
    clock = source.clock
    grid = (
        clock.grid(_DEFAULT_TIME_COUNT)
        if times is None
        else within(times, clock.start, clock.end, "t")
    )
    name = source.check_state(state) if source.can_solve or state is None else state
    return Question(name, grid.ravel(), checked_features(features))


def _distributed(box: Box, uniform: Array, distributions: Mapping[str, Any] | None) -> Array:
    """From uniform samples to places in the box, under users' distributions."""
    points = uniform.copy()
    for name, distribution in box.check_names(distributions).items():
        parameter = box.parameters[name]
        if not parameter.varies:
            raise StiffscopeError(f"{name} needs a range before it can have a distribution.")
        column = box.varied.index(parameter)
        values = _within_range(distribution, parameter, uniform[:, column])
        points[:, column] = parameter.to_unit(np.clip(values, parameter.low, parameter.high))
    return points


def _within_range(distribution: Any, parameter: Parameter, uniform: Array) -> Array:
    """Samples of a distribution that is cut off at the parameter's range."""
    # SciPy's frozen distributions call it ppf, and its newer random variables icdf.
    quantile = getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)
    try:
        # From just below the range, so that a discrete distribution keeps its lowest value.
        low = float(distribution.cdf(np.nextafter(parameter.low, -np.inf)))
        high = float(distribution.cdf(parameter.high))
        values = quantile(low + (high - low) * uniform)  # type: ignore[misc]
    except (AttributeError, TypeError, ValueError):
        low = high = math.nan
    if math.isnan(high - low):
        raise StiffscopeError(
            f"{parameter.name} needs one distribution from scipy.stats, with valid parameters, "
            "such as `norm(2, 0.1)` or `Normal(mu=2, sigma=0.1)`."
        )
    if high - low < _LEAST_MASS_IN_RANGE:
        raise StiffscopeError(
            f"Only {high - low:.0%} of the distribution of {parameter.name} lies in its range "
            f"{parameter}; widen the range."
        )
    return values


def _samples(
    source: Surrogate | Problem,
    question: Question,
    uniform: Array,
    distributions: Mapping[str, Any] | None,
    executor: Executor | None,
    progress: bool,
) -> Samples:
    coverage = source.coverage
    for name in source.box.check_names(distributions):
        if name not in coverage.free.parameters or not coverage.is_product:
            raise StiffscopeError(f"`{name}` can have no distribution. {' '.join(coverage.notes)}")
    check_executor(executor)
    places = _distributed(coverage.free, uniform, distributions)
    with bar(progress, len(places), "solves" if source.can_solve else "curves") as advance:
        samples = sampled(source, question, places, executor, advance)
    if np.all(samples.behaviours == FAILS):
        if isinstance(source, Problem):
            source.solve_quietly(source.box.values(places[0]))  # which names the cause
        raise SolveError(f"No sample gives a finite curve of `{question.state}`.")
    return samples


def _warn(notes: Sequence[Note]) -> None:
    for note in notes:
        warnings.warn(note, AccuracyWarning, stacklevel=4)


def _power_of_two(samples: int) -> int:
    return 1 << (whole_number(samples, "samples", 8, _MAX_SAMPLES) - 1).bit_length()


@one_blas_thread
def propagate(
    surrogate: Surrogate | Problem,
    state: str | None = None,
    times: ArrayLike | None = None,
    *,
    quantiles: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    distributions: Mapping[str, Any] | None = None,
    samples: int = 1024,
    seed: int = 0,
    features: Sequence[str] | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Outcomes:
    """Quantiles of a state and of its features, when the parameters are uncertain.

    Parameters
    ----------
    surrogate : Surrogate or Problem
        A problem is solved at every sample.
    state : str, optional
        The first by default.
    times : array, optional
        By default 200, spread over the span.
    quantiles : sequence of floats from 0 to 1
    distributions : mapping, optional
        For a parameter, a `scipy.stats` distribution, which is cut off at its range. The others are
        uniform on theirs, or log-uniform on a log range. Of a sweep that does not fill its box,
        only what it sampled is drawn from, with a warning.
    samples : int
        Rounded up to a power of two.
    seed : int
    features : sequence of str, optional
        By default "peak", "time of peak", "period" and "final value". Others are "minimum",
        "swing", "mean", "area", "number of peaks", "settling time", and "time above 0.5" with any
        level. One that only some curves have, as a period, is taken over those.
    executor : concurrent.futures.Executor, optional
        Runs a problem's solves side by side. The result does not depend on it.
    progress : bool
        Show a bar.

    Returns
    -------
    Outcomes
        The tables `over_time` and `features`, with one column per quantile; their intervals in
        `lower` and `upper`; and the share of each behaviour in `behaviours`.

    Raises
    ------
    StiffscopeError
        For an unknown name, or a distribution of which less than 95% lies in the range.

    Warns
    -----
    AccuracyWarning
        If samples cannot be solved, or a surrogate's error is much of a feature's spread.
    """
    question, seed = _question(surrogate, state, times, features), whole_number(seed, "seed", 0)
    levels = within(quantiles, 0, 1, "quantile").ravel()
    uniform = surrogate.coverage.spread(_power_of_two(samples), seed)
    found = _samples(surrogate, question, uniform, distributions, executor, progress)
    result = quantiles_of(question, found, levels)
    _warn([*surrogate.coverage.notes, *result.notes])
    return result


@one_blas_thread
def sobol_indices(
    surrogate: Surrogate | Problem,
    state: str | None = None,
    times: ArrayLike | None = None,
    *,
    distributions: Mapping[str, Any] | None = None,
    samples: int = 1024,
    seed: int = 0,
    features: Sequence[str] | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> SobolIndices:
    """How much of the variance of a state, and of its features, each parameter causes.

    Parameters
    ----------
    surrogate, state, times, distributions, samples, seed, features, executor, progress
        As for `propagate`. With d varied parameters, it takes d + 2 curves per sample.

    Returns
    -------
    SobolIndices
        `first_order` and `total_order`, with one column per varied parameter, and each with its
        `lower` and `upper`. An output that does not vary has indices of 0, and a feature that
        hardly any curve has, NaN.

    Raises
    ------
    StiffscopeError
        As `propagate` does, and if no parameter varies, or a sweep did not vary them independently.

    Warns
    -----
    AccuracyWarning
        If samples cannot be solved, or a feature's total indices may be off by more than 0.1.
    """
    question, seed = _question(surrogate, state, times, features), whole_number(seed, "seed", 0)
    names = [parameter.name for parameter in surrogate.coverage.free.varied]
    if not surrogate.coverage.is_product:
        cause = surrogate.coverage.notes[-1]
        raise StiffscopeError(f"Sobol indices need parameters that vary independently. {cause}")
    if not names:
        raise StiffscopeError("Sobol indices need at least one parameter with a range.")
    uniform = sobol_design(len(names), _power_of_two(samples), seed)
    found = _samples(surrogate, question, uniform, distributions, executor, progress)
    result = indices_of(question, found, names)
    _warn([*surrogate.coverage.notes, *result.notes])
    return result

"""What uncertain parameters do to a state: quantile bands and Sobol indices."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from stiffscope.arrays import Array, whole_number, within
from stiffscope.errors import AccuracyWarning, StiffscopeError
from stiffscope.problems.clock import Clock
from stiffscope.problems.coverage import spread_points
from stiffscope.problems.parameters import Box, Parameter
from stiffscope.surrogate.surrogate import Surrogate, check_surrogate
from stiffscope.threads import one_blas_thread
from stiffscope.warping.prediction import read_curve

FEATURES = ("peak", "time of peak", "period", "final value")
_MAX_SAMPLES = 2**16
_DEFAULT_TIMES = 200
_EQUAL_PEAKS = 1e-3  # of the curve's height
# Relative to its size, a curve or an output that varies less holds only rounding noise.
_FLAT_CURVE, _FLAT_OUTPUT = 1e-9, 1e-11
# Cutting off more of a distribution than the rest would change what the user asked.
_LEAST_MASS = 0.95


@dataclass(frozen=True)
class Outcomes:
    """`over_time` has one row per time and `features` one per feature, with the same columns."""

    over_time: pd.DataFrame
    features: pd.DataFrame


@dataclass(frozen=True)
class SobolIndices:
    """The share of the variance due to each parameter alone, and with all its interactions."""

    first_order: Outcomes
    total_order: Outcomes


def features(t: Array, x: Array) -> Array:
    """The `FEATURES` of a finely sampled curve. With fewer than two rises the period is NaN.

    Of peaks within 0.1% of the highest the first counts, so that equal peaks give a steady answer.
    The period is the time between the last two rises through half height.
    """
    peak, height = x.max(), np.ptp(x)
    first = np.argmax(x >= peak - _EQUAL_PEAKS * height)
    first += np.argmax(np.append(np.diff(x[first:]) <= 0, True))
    above = x - (peak - height / 2)
    i = np.flatnonzero((above[:-1] < 0) & (above[1:] >= 0))[-2:]
    rises = t[i] - above[i] * (t[i + 1] - t[i]) / (above[i + 1] - above[i])
    period = (
        rises[1] - rises[0] if len(rises) == 2 and height > _FLAT_CURVE * abs(peak) else math.nan
    )
    return np.array([peak, t[first], period, x[-1]])


def within_span(clock: Clock, time: Array, value: Array) -> tuple[Array, Array]:
    """A predicted curve, which may run on past the span, up to its end and in plain time."""
    end = clock.span[1]
    inside, last = time < end, read_curve(np.array([end]), time, value)
    return clock.from_axis(np.append(time[inside], end)), np.append(value[inside], last)


def _outputs(
    surrogate: Surrogate, state: str | None, times: Array, distributions: Mapping[str, Any] | None
) -> Callable[[Array], Array]:
    """A map from uniform samples (k, d) to values at `times` and features, (k, times + 4)."""
    model, clock, coverage = surrogate._model(state), surrogate.clock, surrogate.coverage
    for name in surrogate.box.check_names(distributions):
        if name not in coverage.free.parameters or not coverage.is_product:
            raise StiffscopeError(f"`{name}` can have no distribution. {' '.join(coverage.notes)}")
    for note in coverage.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=4)
    axis = clock.checked(times)

    def evaluate(uniform: Array) -> Array:
        rows = np.empty((len(uniform), len(times) + len(FEATURES)))
        places = _distributed(surrogate.coverage.free, uniform, distributions)
        for row, time, value in model.curves(places):
            rows[row] = np.append(
                read_curve(axis, time, value), features(*within_span(clock, time, value))
            )
        return rows

    return evaluate


def _distributed(box: Box, uniform: Array, distributions: Mapping[str, Any] | None) -> Array:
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
    if high - low < _LEAST_MASS:
        raise StiffscopeError(
            f"Only {high - low:.0%} of the distribution of {parameter.name} lies in its range "
            f"{parameter}; widen the range."
        )
    return values


def _times(surrogate: Surrogate, times: ArrayLike | None) -> Array:
    clock = surrogate.clock
    return (
        clock.grid(_DEFAULT_TIMES)
        if times is None
        else within(times, clock.start, clock.end, "t").ravel()
    )


def _power_of_two(samples: int) -> int:
    return 1 << (whole_number(samples, "samples", 8, _MAX_SAMPLES) - 1).bit_length()


def _outcomes(table: Array, times: Array, columns: Sequence[Any]) -> Outcomes:
    return Outcomes(
        pd.DataFrame(table[: len(times)], pd.Index(times, name="t"), columns),
        pd.DataFrame(table[len(times) :], pd.Index(FEATURES, name="feature"), columns),
    )


@one_blas_thread
def propagate(
    surrogate: Surrogate,
    state: str | None = None,
    times: ArrayLike | None = None,
    *,
    quantiles: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    distributions: Mapping[str, Any] | None = None,
    samples: int = 1024,
    seed: int = 0,
) -> Outcomes:
    """Quantiles of a state and of its features, when the parameters are uncertain.

    Parameters
    ----------
    surrogate : Surrogate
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

    Returns
    -------
    Outcomes
        The tables `over_time` and `features`, with one column per quantile.

    Raises
    ------
    StiffscopeError
        For an unknown name, or a distribution of which less than 95% lies in the range.
    """
    check_surrogate(surrogate, "propagate")
    seed = whole_number(seed, "seed", 0)
    grid, levels = _times(surrogate, times), within(quantiles, 0, 1, "quantile").ravel()
    uniform = surrogate.coverage.spread(_power_of_two(samples), seed)
    outputs = _outputs(surrogate, state, grid, distributions)(uniform)
    return _outcomes(np.quantile(outputs, levels, axis=0).T, grid, levels.tolist())


@one_blas_thread
def sobol_indices(
    surrogate: Surrogate,
    state: str | None = None,
    times: ArrayLike | None = None,
    *,
    distributions: Mapping[str, Any] | None = None,
    samples: int = 1024,
    seed: int = 0,
) -> SobolIndices:
    """How much of the variance of a state, and of its features, each parameter causes.

    Parameters
    ----------
    surrogate, state, times, distributions, samples, seed
        As for `propagate`.

    Returns
    -------
    SobolIndices
        `first_order` and `total_order`, with one column per varied parameter. An output that does
        not vary has indices of 0, and a feature that is undefined for some parameters has NaN.

    Raises
    ------
    StiffscopeError
        As `propagate` does, and if no parameter varies, or a sweep did not vary them independently.
    """
    check_surrogate(surrogate, "sobol_indices")
    seed = whole_number(seed, "seed", 0)
    names = [parameter.name for parameter in surrogate.coverage.free.varied]
    if not surrogate.coverage.is_product:
        cause = surrogate.coverage.notes[-1]
        raise StiffscopeError(f"Sobol indices need parameters that vary independently. {cause}")
    if not names:
        raise StiffscopeError("Sobol indices need at least one parameter with a range.")
    grid, count = _times(surrogate, times), _power_of_two(samples)
    evaluate = _outputs(surrogate, state, grid, distributions)
    a, b = np.hsplit(spread_points(2 * len(names), count, seed), 2)
    mixed = [np.where(column, b, a) for column in np.eye(len(names), dtype=bool)]
    outputs = np.array([evaluate(sample).T for sample in (a, b, *mixed)])

    undefined = np.isnan(outputs).any(axis=(0, 2))
    outputs[:, undefined] = 0
    varies = np.ptp(outputs, axis=(0, 2)) > _FLAT_OUTPUT * np.abs(outputs).max(axis=(0, 2))
    tables = np.zeros((2, len(varies), len(names)))
    if varies.any():
        # One output twice over, since SciPy fails on a single output of a single input.
        f = outputs[:, np.append(np.flatnonzero(varies), np.argmax(varies))]
        result = stats.sobol_indices(func={"f_A": f[0], "f_B": f[1], "f_AB": f[2:]}, n=count)
        both = np.reshape([result.first_order, result.total_order], (2, -1, len(names)))
        tables[:, varies] = both[:, :-1]
    tables[:, undefined] = math.nan
    return SobolIndices(*(_outcomes(table, grid, names) for table in tables))

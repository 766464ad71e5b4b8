"""A state over its whole box: the spread, and which parameter matters."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from stiffscope import Surrogate
from stiffscope.analysis.estimates import (
    RANKS_WITHIN,
    Outcomes,
    indices_of,
    quantiles_of,
    sobol_design,
)
from stiffscope.analysis.features import DEFAULT_FEATURES, FEATURES
from stiffscope.analysis.sampling import Predictor, Question, Samples
from stiffscope.arrays import Array
from stiffscope_dashboard.drawing.chart import Chart, Charts, band, line
from stiffscope_dashboard.plots.axes import TIME

_TIMES = 300
_SPREAD_SAMPLES, _SOBOL_SAMPLES = 256, 512
_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_BAR, _CAP = 0.32, 0.12  # half of a bar's height, and of its interval's end, in rows
# Where more of the range oscillates, the shares over time follow the phase, and are noise.
_OSCILLATING = 0.25


class Analysis(NamedTuple):
    """`width` is that of its intervals, on a scale on which over 1 is too wide to quote."""

    charts: Charts
    features: pd.DataFrame
    words: str
    width: float


class Survey(NamedTuple):
    """What is asked at which places. Any first 2ⁿ groups of `group` rows give an answer too.

    With `names` it asks for their shares of the variance, and else for the spread.
    """

    question: Question
    places: Array
    log_time: bool
    names: tuple[str, ...] = ()

    @property
    def group(self) -> int:
        return len(self.names) + 2 if self.names else 1


def spread_survey(surrogate: Surrogate, state: str, seed: int) -> Survey:
    question = Question(state, surrogate.clock.grid(_TIMES), DEFAULT_FEATURES)
    return Survey(question, surrogate.coverage.spread(_SPREAD_SAMPLES, seed), surrogate.clock.log)


def has_shares(surrogate: Surrogate) -> bool:
    return surrogate.coverage.free.dimensions > 1 and surrogate.coverage.is_product


def sobol_survey(surrogate: Surrogate, state: str, seed: int) -> Survey:
    names = tuple(parameter.name for parameter in surrogate.coverage.free.varied)
    question = Question(state, surrogate.clock.grid(_TIMES), tuple(FEATURES))
    places = sobol_design(len(names), _SOBOL_SAMPLES, seed)
    return Survey(question, places, surrogate.clock.log, names)


def predicted(surrogate: Surrogate, survey: Survey, feature: str = "peak") -> Analysis:
    return summary(survey, Predictor(surrogate, survey.question)(survey.places), feature)


def spread(surrogate: Surrogate, state: str, seed: int) -> Analysis:
    return predicted(surrogate, spread_survey(surrogate, state, seed))


def sensitivity(surrogate: Surrogate, state: str, seed: int) -> Analysis:
    return predicted(surrogate, sobol_survey(surrogate, state, seed))


def summary(survey: Survey, samples: Samples, feature: str) -> Analysis:
    """`feature` is the one whose shares are ranked."""
    return _sensitivity(survey, samples, feature) if survey.names else _spread(survey, samples)


def _table(features: pd.DataFrame, corner: str) -> pd.DataFrame:
    return features.T.rename_axis(index=corner, columns=None).reset_index()


def _shares_in_words(behaviours: pd.Series) -> str:
    present = behaviours[behaviours > 0].sort_values(ascending=False)
    if len(present) < 2:
        return ""
    shares = ", ".join(f"{max(share, 0.01):.0%} {name}" for name, share in present.items())
    return f"Of the range, {shares}."


def _spread(survey: Survey, samples: Samples) -> Analysis:
    outcomes = quantiles_of(survey.question, samples, _LEVELS)
    q, times = outcomes.over_time, survey.question.times
    layers = (
        band("aligned", "middle 50% and 90% over the ranges", times, q[0.05], q[0.95]),
        band("aligned", "", times, q[0.25], q[0.75]),
        line("aligned", "", times, q[0.5]),
    )
    state = survey.question.state
    chart = Chart("Spread over the ranges", TIME, state, layers, survey.log_time, fit_bands=True)
    table = outcomes.features[[0.05, 0.5, 0.95]].set_axis(["5%", "median", "95%"], axis=1)
    table["median ±"] = outcomes.reach[0.5]
    is_vague = any(note.topic == "accuracy" for note in outcomes.notes)
    words = _shares_in_words(outcomes.behaviours)
    return Analysis({"spread": chart}, _table(table, ""), words, math.inf if is_vague else 0)


def _with_gaps(*columns: Array) -> Array:
    """Row by row, with a gap after each row."""
    return np.column_stack([*columns, np.full(len(columns[0]), np.nan)]).ravel()


def _ranked_bars(total: Outcomes, feature: str, state: str) -> Chart:
    shares = total.features.loc[feature].fillna(0).sort_values(kind="stable")
    low, high = (end.features.loc[feature, shares.index] for end in (total.lower, total.upper))
    rows, zero = np.arange(float(len(shares))), np.zeros(len(shares))
    bottom, top = rows - _BAR, rows + _BAR
    outline = (
        _with_gaps(zero, shares, shares, zero, zero),
        _with_gaps(bottom, bottom, top, top, bottom),
    )
    ends = (rows - _CAP, rows + _CAP, rows)
    whiskers = _with_gaps(low, low, low, high, high, high), _with_gaps(*ends, *ends[::-1])
    # All bars stand on the axis, so their outlines joined along it make one polygon.
    x, y = (path[~np.isnan(path)] for path in outline)
    layers = (
        band("aligned", "total share", x, y, np.zeros(len(x))),
        line("aligned", "total share", *outline),
        line("truth", "its interval", *whiskers),
    )
    ticks = tuple(zip(rows.tolist(), shares.index, strict=True))
    title = f"What decides the {feature} of {state}"
    if total.features.loc[feature].isna().all():
        title = f"{state} has no {feature} here"
    return Chart(title, "share of the variance (total Sobol index)", "", layers, yticks=ticks)


def _sensitivity(survey: Survey, samples: Samples, feature: str) -> Analysis:
    indices, times = indices_of(survey.question, samples, survey.names), survey.question.times
    total = indices.total_order
    charts = {"ranking": _ranked_bars(total, feature, survey.question.state)}
    if indices.behaviours["oscillates"] <= _OSCILLATING:
        shares = tuple(
            line(f"series {i}", f"share of {name}", times, column)
            for i, (name, column) in enumerate(total.over_time.items())
        )
        charts["sobol"] = Chart("", TIME, "share", shares, survey.log_time)
    width = float(total.reach.loc[feature].fillna(0).max()) / RANKS_WITHIN
    words = "The intervals are too wide to rank the parameters." if width > 1 else ""
    if (total.upper.features.loc[feature] == 0).all():
        words = "This hardly varies, so there is nothing to rank."
    if feature == "period":
        words += f" {_shares_in_words(indices.behaviours)}"
    return Analysis(charts, _table(total.features.round(2), "share of"), words.strip(), width)

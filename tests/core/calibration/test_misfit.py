"""How often the note on a misfit is given, with fits by SciPy to curves in closed form."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from stiffscope.calibration.data.measurements import Measurements
from stiffscope.calibration.inference.misfit import misfit
from stiffscope.calibration.search.objective import Objective
from stiffscope.calibration.search.unknowns import search_box
from stiffscope.problems.parameters import Parameter

T = np.linspace(0.03, 1, 24)
GOOD = [10 * np.exp(-3 * T), 10 * np.exp(-0.01 * T)]
BAD = [
    7 * np.exp(-12 * T) + 3 * np.exp(-0.5 * T),
    10 * (np.exp(-2.5 * T) - np.exp(-15 * T)),
    10 * np.exp(-T) * (1 + 0.4 * np.sin(12 * T)),
]


def measured(kind, truth, random):
    z = random.standard_normal((3, len(T)))
    if kind == "constant":
        return truth + 0.15 * z[0], np.full(len(T), 0.15)
    if kind == "proportional":
        return (values := truth * (1 + 0.04 * z[0])), 0.04 * values
    if kind == "counted":
        return (counts := random.poisson(100 * truth)) / 100, np.sqrt(counts) / 100
    if kind == "heavy-tailed":
        return truth + 0.1 * random.standard_t(3, len(T)), np.full(len(T), 0.1 * np.sqrt(3))
    return truth + 0.2 * z.mean(axis=0), 0.2 * z.std(axis=0, ddof=1)


def is_flagged(values, deviations, residuals):
    zeros = np.zeros(len(T), dtype=int)
    data = Measurements(
        time=T,
        value=values,
        deviation=deviations if residuals == "weighted" else np.full(len(T), np.nan),
        signal=zeros,
        experiment=zeros,
        signals=("x",),
        experiments=({},),
    )
    objective = Objective(None, data, search_box([Parameter(n, 0, 1) for n in "ak"]), residuals)
    fit = least_squares(
        lambda p: objective.residuals_of(p[0] * np.exp(-p[1] * T)), [10, 1], method="lm"
    )
    return bool(misfit(objective, fit.fun, zeros))


@pytest.mark.parametrize("residuals", ["plain", "weighted"])
@pytest.mark.parametrize(
    "kind", ["constant", "proportional", "counted", "heavy-tailed", "of three"]
)
def test_good_data_are_rarely_flagged_and_bad_ones_nearly_always(kind, residuals):
    random = np.random.default_rng(0)
    good, bad = (
        np.mean([is_flagged(*measured(kind, curve, random), residuals) for curve in curves])
        for curves in (GOOD * 50, BAD * 10)
    )
    assert good < 0.05
    assert bad > 0.9

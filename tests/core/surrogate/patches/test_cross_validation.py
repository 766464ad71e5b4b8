import math

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor

from stiffscope.gp.kriging import Hyperparameters
from stiffscope.surrogate.patches.aligned_table import Scales
from stiffscope.surrogate.patches.cross_validation import CrossValidation, distances
from stiffscope.surrogate.patches.residuals import Recipe

pytestmark = pytest.mark.usefixtures("as_in_a_fit")

NUGGET = 1e-6
LINE = np.linspace(0, 1, 9)
PLANE = np.random.default_rng(0).random((14, 2))
OUTPUTS = np.column_stack([np.sin(3 * PLANE.sum(axis=1)), 5 + PLANE.prod(axis=1)])
SMOOTH = Hyperparameters(2, np.array([1.0]), 1e-12)


def regressor(hyper):
    """scikit-learn's GP. A constant of vast variance stands for the fitted mean."""
    kernel = Matern(hyper.scales, nu=hyper.nu + 0.5) + ConstantKernel(1e5)
    return GaussianProcessRegressor(kernel, alpha=hyper.nugget, optimizer=None)


def left_out(model, points, outputs):
    points = np.reshape(points, (len(points), -1))
    return outputs - cross_val_predict(model, points, outputs, cv=LeaveOneOut())


def unshrunk(kernel):
    return kernel._replace(operator=kernel.operator / kernel.shrinkage[:, None])


@pytest.fixture
def validation(layout_of):
    return CrossValidation(layout_of(LINE), np.arange(len(LINE)))


@pytest.mark.parametrize("members", [np.arange(14), np.arange(3, 12)], ids=["whole", "part"])
@pytest.mark.parametrize("nu", [1, 2, math.inf])
def test_residuals_are_those_of_refitting_without_each_run(layout_of, nu, members):
    hyper = Hyperparameters(nu, np.array([0.3, 0.5]), NUGGET)
    kernel = unshrunk(CrossValidation(layout_of(PLANE), members).kernel(hyper))
    expected = left_out(regressor(hyper), PLANE[members], OUTPUTS[members])
    assert kernel.operator @ OUTPUTS[members] == pytest.approx(expected, abs=1e-3)


def test_the_nearest_run_alone_is_one_nearest_neighbour(layout_of):
    kernel = unshrunk(CrossValidation(layout_of(PLANE), np.arange(14)).nearest())
    expected = left_out(KNeighborsRegressor(1), PLANE, OUTPUTS)
    assert kernel.operator @ OUTPUTS == pytest.approx(expected)


def test_the_local_std_is_that_of_the_gp_around_each_run(validation):
    hyper, places = Hyperparameters(2, np.array([0.3]), NUGGET), np.linspace(0, 1, 801)
    _, std = regressor(hyper).fit(LINE[:, None], LINE).predict(places[:, None], return_std=True)
    nearest = np.rint(8 * places).astype(int)
    expected = np.sqrt(np.bincount(nearest, std**2) / np.bincount(nearest))
    kernel = validation.kernel(hyper)
    assert kernel.local_std == pytest.approx(expected, rel=0.2)
    assert (kernel.shrinkage < 1).all()


def test_shrunk_residuals_tell_the_error_between_runs_for_draws_from_the_gp(validation):
    hyper, rng = Hyperparameters(2, np.array([0.3]), NUGGET), np.random.default_rng(0)
    places = np.append(LINE, rng.random(100))[:, None]
    draws = rng.multivariate_normal(np.zeros(109), Matern(0.3, nu=2.5)(places), 400).T
    truth = regressor(hyper).fit(places[:9], draws[:9]).predict(places[9:]) - draws[9:]
    estimate = validation.kernel(hyper).operator @ draws[:9]
    assert estimate.std() == pytest.approx(truth.std(), rel=0.2)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_runs_error_is_the_relative_l2_error_of_a_refit(validation, on_a_grid, unit):
    curves = on_a_grid(lambda t, p: unit * np.exp(-(1 + 2 * p) * t), LINE)
    hyper = SMOOTH._replace(nugget=NUGGET)
    trial = validation.trial(curves, Recipe(Scales(1), unshrunk(validation.kernel(hyper))))
    exact = np.exp(-np.outer(1 + 2 * LINE, np.linspace(0, 1, 1001)))
    miss = left_out(regressor(hyper), LINE, exact)
    expected = np.linalg.norm(miss, axis=1) / np.linalg.norm(exact, axis=1)
    assert trial.errors.total == pytest.approx(expected, rel=0.02)
    assert trial.scores.min() <= trial.score <= trial.scores.max()


def test_a_wrong_period_is_scored_as_timing(validation, waves):
    rates = 20 + 2 * LINE**2
    recipe = Recipe(Scales(1, by_cycle=True), unshrunk(validation.nearest()))
    errors = validation.trial(waves(rates), recipe).errors
    # A lag that grows evenly from 0 has an RMS of 1/√3 of its last value.
    late = np.abs(recipe.kernel.operator @ (1 / rates)) * rates
    assert errors.timing == pytest.approx(late / np.sqrt(3), rel=0.02)
    assert errors.shape.max() < 1e-6 < errors.total.min()


def test_oscillations_in_line_beat_those_that_a_fixed_grid_smears(validation, waves, on_a_grid):
    rates, kernel = 30 + 60 * LINE, validation.kernel(SMOOTH)
    aligned = validation.trial(waves(rates), Recipe(Scales(-1, by_cycle=True), kernel))
    fixed = validation.trial(
        on_a_grid(lambda t, rate: -np.cos(rate * t), rates), Recipe(Scales(1), kernel)
    )
    assert aligned.score < fixed.score / 30
    assert aligned.errors.shape.max() < 1e-3 < 0.1 < fixed.errors.shape.mean()


@pytest.mark.parametrize(
    "size",
    [np.exp, lambda p: 1 + abs(p - 0.43), lambda p: 1 + (p > 0.43)],
    ids=["smooth", "kink", "step"],
)
def test_the_estimate_is_about_the_true_error_and_distrust_never_lowers_it(
    validation, on_a_grid, size
):
    curves = on_a_grid(lambda t, p: size(p) * np.exp(-t), LINE)
    trial = validation.trial(curves, Recipe(Scales(1), validation.kernel(SMOOTH)))
    before, after = (distances(curves, t.errors) for t in (trial, validation.distrusted(trial)))
    assert (after >= before * (1 - 1e-9)).all()
    places = np.linspace(0, 1, 201)
    model = regressor(SMOOTH._replace(nugget=1e-9)).fit(LINE[:, None], size(LINE))
    truth = np.sqrt(np.mean((model.predict(places[:, None]) / size(places) - 1) ** 2))
    assert 1 / 3 < np.sqrt(np.mean(after**2)) / truth < 10


def test_one_bad_run_counts_for_less_in_a_part_than_in_the_whole(layout_of):
    layout, scores = layout_of(LINE), np.append(1, np.full(len(LINE) - 1, 1e-6))
    part = CrossValidation(layout, np.arange(len(LINE) - 1)).mean(scores[:-1])
    assert part < CrossValidation(layout, np.arange(len(LINE))).mean(scores) / 10

import math

import numpy as np
import pytest

from stiffscope.gp.kriging import Hyperparameters
from stiffscope.surrogate.patches.aligned_table import Scales
from stiffscope.surrogate.patches.cross_validation import CrossValidation
from stiffscope.surrogate.patches.details import with_details
from stiffscope.surrogate.patches.residuals import Recipe

pytestmark = pytest.mark.usefixtures("as_in_a_fit")

POINTS = np.vstack([np.random.default_rng(0).random((12, 2)), [[0, 0], [0, 1], [1, 0], [1, 1]]])


def period_and_height(points):
    """Each follows one parameter alone, so no one kernel suits both."""
    return 0.35 + 0.05 * np.sin(3 * points[:, 0]), 2 + np.cos(3 * points[:, 1])


@pytest.fixture(scope="module")
def trials(layout_of, waves):
    """With one kernel for everything, and with details."""
    validation = CrossValidation(layout_of(POINTS), np.arange(len(POINTS)))
    period, height = period_and_height(POINTS)
    curves = waves(2 * np.pi / period, height)
    kernel = validation.kernel(Hyperparameters(math.inf, np.ones(2), 1e-10))
    recipe = Recipe(Scales(1, by_cycle=True), kernel)
    return validation.trial(curves, recipe), with_details(validation, curves, recipe)


def test_each_cycle_and_each_extremum_is_in_one_detail(trials):
    _, detailed = trials
    numbers = {"durations": [], "heights": []}
    for detail, _ in detailed.recipe.details:
        numbers[detail.kind] += detail.numbers.tolist()
    assert sorted(numbers["durations"]) == [0, 1, 2]
    assert sorted(set(numbers["heights"]) - {0}) == [1, 2, 3, 4, 5, 6]
    assert len(set(numbers["heights"])) == len(numbers["heights"])


def test_details_predict_periods_and_peaks_far_better_at_new_points(trials):
    queries = np.random.default_rng(1).random((50, 2))
    period, height = period_and_height(queries)

    def errors(trial):
        def weights(kernel):
            return kernel.hyper.kriging(POINTS).weights(queries)[0]

        recipe, knots = trial.recipe, trial.curves.marks.knots
        details = [(detail, weights(kernel)) for detail, kernel in recipe.details]
        time, value = trial.curves.table(recipe.scales).curves(weights(recipe.kernel), details)
        return np.linalg.norm([time[:, knots[4]] - 2 * period, value[:, knots[3]] - height], axis=1)

    shared, detailed = trials
    assert (errors(detailed) < errors(shared) / 10).all()
    assert detailed.score < shared.score

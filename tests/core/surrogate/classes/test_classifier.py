import numpy as np
import pytest

from stiffscope.gp.kriging import Hyperparameters, fit_hyperparameters
from stiffscope.gp.outliers import without_outliers
from stiffscope.surrogate.classes.classifier import Classifier


@pytest.mark.parametrize("seed", range(6))
def test_a_slanted_boundary_is_learned_better_than_by_the_nearest_run(seed):
    points, queries = np.split(np.random.default_rng(seed).random((580, 4)), [80])
    labels, truth = ((x[:, 0] + x[:, 1] ** 2 > 0.8).astype(int) for x in (points, queries))
    chances = Classifier.learned(points, labels > 0, labels, np.zeros(4)).probabilities(queries)
    nearest = Classifier.by_nearest(points, labels).probabilities(queries)
    is_wrong = chances.argmax(axis=1) != truth
    assert is_wrong.mean() < min(0.06, np.mean(nearest.argmax(axis=1) != truth))
    assert np.mean(is_wrong & (chances.max(axis=1) == 1)) < 0.01


def test_an_odd_run_keeps_its_class_and_casts_no_doubt_far_away():
    points = np.random.default_rng(0).random((60, 3))
    labels = (points[:, 0] > 0.5).astype(int)
    labels[0] = 2
    classifier = Classifier.learned(points, labels == 2, labels, np.zeros(3))
    chances = classifier.probabilities(points)
    np.testing.assert_array_equal(chances.argmax(axis=1), labels)
    assert not chances[1:, 2].any()


@pytest.mark.parametrize("seed", range(4))
def test_runs_that_crowd_at_a_boundary_leave_no_doubt_far_from_it(seed):
    random = np.random.default_rng(seed)
    points, far = random.random((100, 2)), random.uniform([0.7, 0], 1, (50, 2))
    points[:60, 0] = 0.25 + random.normal(0, 0.003, 60)
    labels = (points[:, 0] > 0.25).astype(int)
    classifier = Classifier.learned(points, labels > 1, labels, np.zeros(2))
    assert not classifier.probabilities(far)[:, 0].any()


def test_classes_too_small_to_learn_still_show_where_it_oscillates():
    points, queries = np.split(np.random.default_rng(0).random((380, 3)), [80])
    oscillates = points[:, 0] > 0.5
    labels = np.where(oscillates, 1 + np.arange(len(points)) // 2, 0)
    labels = np.unique(labels, return_inverse=True)[1]
    chances = Classifier.learned(points, oscillates, labels, np.zeros(3)).probabilities(queries)
    assert np.mean((chances[:, 0] < 0.5) == (queries[:, 0] > 0.5)) > 0.95


def test_along_a_line_doubt_lies_only_between_the_two_runs():
    classifier = Classifier.by_nearest(np.array([[0], [0.2], [0.4], [0.8]]), np.array([0, 0, 0, 1]))
    chances = classifier.probabilities(np.array([[0.1], [0.25], [0.5], [0.9]]))
    np.testing.assert_allclose(chances[:, 1], [0, 0, 0.25, 1])


def test_one_odd_point_does_not_spoil_a_gp_and_is_still_met():
    points, queries = np.split(np.random.default_rng(0).random((240, 2)), [40])
    values, truth = (np.sin(2 * x[:, :1] + x[:, 1:]) for x in (points, queries))
    values[0] += 5
    plain = fit_hyperparameters(points, values, Hyperparameters(2, np.ones(2), 1e-8))
    robust = without_outliers(points, values, plain, bend=False).kriging(points)
    before, after = (
        np.median(np.abs(kriging.weights(queries)[0] @ values - truth))
        for kriging in (plain.kriging(points), robust)
    )
    assert after < min(1e-3, before / 10)
    assert robust.weights(points[:1])[0] @ values == pytest.approx(values[0, 0], rel=1e-3)

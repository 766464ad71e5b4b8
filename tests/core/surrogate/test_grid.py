"""Sweeps on a grid, where the runs of one level must not vouch for each other."""

import itertools

import numpy as np
import pytest

import stiffscope as ss
from stiffscope.gp.kriging import Hyperparameters
from stiffscope.metrics import relative_error
from stiffscope.surrogate.grid import grid_levels

pytestmark = pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")

T = np.linspace(0, 10, 600)
FAMILIES = {
    "step": (lambda a, b: a * (1 - np.exp(-b * T)), (1, 5), (0.2, 5)),
    "pulse": (lambda a, b: a * np.exp(-b * (T - 4) ** 2), (1, 5), (0.3, 8)),
    "sum": (lambda a, b: a * T / 10 + np.exp(-b * T) * np.sin(2 * T), (0, 2), (0.1, 2)),
    "resonance": (lambda a, b: a * np.sin(2 * T) / np.hypot(1 - b * b, 0.4 * b), (1, 3), (0.3, 2)),
}


def grid(*counts):
    return np.array(list(itertools.product(*(np.linspace(0, 1, count) for count in counts))))


def fitted(family, points):
    """The surrogate, and places between the runs with their exact curves."""
    curve, *ranges = FAMILIES[family]
    low, high = np.transpose(ranges)
    runs = [
        ss.Trajectory(T, {"x": curve(a, b)}, {"a": a, "b": b})
        for a, b in low + (high - low) * points
    ]
    a, b = np.random.default_rng(0).uniform(low, high, (60, 2)).T
    return ss.fit_surrogate(ss.Runs(runs)), {"a": a, "b": b}, curve(a[:, None], b[:, None])


def test_levels_are_found_through_scatter_and_holes():
    points = grid(3, 4)
    scattered = points + np.random.default_rng(0).normal(0, 3e-4, points.shape)
    assert grid_levels(scattered[1:]).tolist() == np.rint(points[1:] * [2, 3]).T.tolist()


def test_exact_levels_stay_apart_however_close():
    assert grid_levels(grid(4, 2) ** 20)[0].tolist() == [0, 0, 1, 1, 2, 2, 3, 3]


def test_other_designs_have_no_levels():
    scattered = np.random.default_rng(0).random((40, 2))
    one_at_a_time = [[0.5, 0.5], [0, 0.5], [1, 0.5], [0.5, 0], [0.5, 1]]
    for points in (scattered, np.vstack([grid(2, 2), scattered]), one_at_a_time, grid(9)):
        assert grid_levels(np.array(points)) is None


@pytest.mark.parametrize(("kind", "scale"), [("radial", 0.6), ("spectral", 3), ("nearest", 1)])
def test_leaving_a_level_out_equals_refitting(kind, scale):
    points = grid(4, 3)
    levels, values = grid_levels(points)[0], np.sin(points @ [2, 3])
    hyper = Hyperparameters(2, np.full(2, scale), 1e-10, kind=kind)
    to_residuals, std = hyper.kriging(points).leave_one_out(levels)
    weights, expected_std = hyper.kriging(points[3:]).weights(points[:3])
    expected = values[:3] - weights @ values[3:]
    assert (to_residuals @ values)[:3] == pytest.approx(expected, abs=1e-3)
    assert std[:3] == pytest.approx(expected_std, rel=1e-2)


@pytest.mark.parametrize("counts", [(2, 6), (3, 3), (5, 5), (4, 7)])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_estimate_holds_between_the_levels(family, counts):
    surrogate, parameters, truth = fitted(family, grid(*counts))
    error = relative_error(surrogate.predict(T, parameters).mean, truth)
    assert surrogate.error_estimate["x"] > error / 10


def test_a_bend_through_four_levels_is_not_believed():
    surrogate, _, _ = fitted("resonance", grid(4, 4))
    assert "not accurate" in surrogate.notes[0]


@pytest.mark.parametrize(("count", "limit"), [(4, 0.04), (10, 0.01)])
def test_a_parameter_that_merely_adds_spoils_nothing(count, limit):
    surrogate, parameters, truth = fitted("sum", grid(count, count))
    prediction = surrogate.predict(T, parameters)
    assert relative_error(prediction.mean, truth) < limit
    assert ((prediction.lower <= truth) & (truth <= prediction.upper)).mean() > 0.95


def test_a_run_that_is_shown_left_out_has_lost_its_level():
    surrogate, _, _ = fitted("step", grid(3, 3))
    pairs = surrogate.learned.models["x"].left_out()
    misses = [relative_error(np.interp(own[0], *guess), own[1]) for _, own, guess in pairs]
    assert np.median(misses) > 0.01


def test_a_wide_gap_between_levels_is_bridged():
    runs = [
        ss.Trajectory(T, {"x": a * np.sin(b * T)}, {"a": a, "b": b})
        for a in (0.02, 0.03, 0.04, 0.06, 0.08, 1.5)
        for b in np.linspace(1.3, 2.6, 6)
    ]
    predicted = ss.fit_surrogate(ss.Runs(runs)).predict(T, {"a": 0.4, "b": 1.9}).mean
    assert relative_error(predicted, 0.4 * np.sin(1.9 * T)) < 1e-3

import numpy as np
import pytest

from stiffscope.surrogate.patches.aligned_table import Scales
from stiffscope.surrogate.patches.residuals import LeaveOneOut, Recipe, across, misses
from stiffscope.surrogate.patches.scales import POWERS, VALUE_SCALES
from stiffscope.warping.alignment import Alignment


def swapping(scales):
    """The recipe that predicts each of two runs by the other."""
    operator = np.array([[1.0, -1], [-1, 1]])
    return Recipe(scales, LeaveOneOut(None, operator, np.ones(2), np.ones(2), 1.0))


def test_means_are_over_the_span_although_the_table_goes_beyond(waves):
    rates = np.array([6, 8]) * np.pi
    curves = waves(rates, [1, 5])
    assert curves.time[0, -1] > 1.3
    assert curves.shares.sum(axis=1) == pytest.approx(1)
    assert curves.rms(curves.time[:, 1:]) == pytest.approx(np.sqrt(1 / 3), rel=1e-2)
    assert curves.swings == pytest.approx(1, rel=1e-3)
    assert curves.oscillates.all()


@pytest.mark.parametrize("value_scale", VALUE_SCALES)
def test_on_a_fixed_grid_the_miss_is_the_difference_of_the_curves(on_a_grid, value_scale):
    curves = on_a_grid(lambda t, k: np.exp(-k * t), [1, 1.001])
    missed, t = misses(curves, swapping(Scales(1, value_scale))), curves.time[0, :-1]
    assert missed.total[0] == pytest.approx(np.exp(-t) - np.exp(-1.001 * t), abs=1e-6)
    assert not missed.lag.any()


@pytest.mark.parametrize("by_cycle", [False, True])
@pytest.mark.parametrize("power", POWERS)
def test_a_wrong_period_is_a_growing_lag_and_no_error_in_shape(waves, power, by_cycle):
    curves = waves([20, 20.002])
    missed, t = misses(curves, swapping(Scales(power, by_cycle=by_cycle))), curves.time[0, :-1]
    assert missed.lag[0] == pytest.approx(1e-4 * t, abs=1e-7)
    assert missed.total[0] == pytest.approx(np.cos(20.002 * t) - np.cos(20 * t), abs=1e-5)
    assert np.abs([missed.shape, missed.by_value]).max() < 1e-6


def test_a_wrong_height_is_an_error_in_shape_and_no_lag(waves):
    curves = waves(20, [1.1, 1])
    missed = misses(curves, swapping(Scales(1, by_cycle=True)))
    assert missed.shape[0] == pytest.approx(-0.1 * np.cos(20 * curves.time[0, :-1]), abs=1e-6)
    assert missed.lag == pytest.approx(0)


def test_sliding_along_the_curve_is_no_error(track_of, lined_up):
    knots = np.array([[0, 0.5, 1], [0, 0.501, 1]])
    curves = lined_up([track_of(np.exp, 1)] * 2, Alignment("misplaced", knots, first_anchor=2))
    missed = misses(curves, swapping(Scales(1)))
    assert np.abs(missed.by_value).max() > 1e-3
    assert np.abs([missed.total, missed.shape]).max() < 1e-5


@pytest.mark.parametrize("growth", [0, 0.5])
def test_repeating_the_last_cycle_costs_what_it_misses(track_of, lined_up, growth):
    def curve(t):
        return (1 + growth * t) * np.cos(8 * np.pi * t)

    half_the_span = Alignment("extrema", np.linspace([0], [0.5], 5).T, repeats=True)
    curves = lined_up([track_of(curve, 1)], half_the_span)
    t = np.linspace(0, 1, 10_001)
    miss = curve(np.where(t < 0.5, t, 0.25 + t % 0.25)) - curve(t)
    expected = np.linalg.norm(miss) / np.linalg.norm(curve(t))
    assert curves.unrepeated == pytest.approx([expected], rel=0.02, abs=1e-6)


def test_the_lag_goes_on_growing_where_the_last_cycle_is_repeated(track_of, lined_up):
    rates = 8 * np.pi * np.array([1, 1.0001])
    tracks = [track_of(lambda t, rate=rate: np.cos(rate * t), 1) for rate in rates]
    half_the_span = Alignment("extrema", np.outer(np.pi / rates, np.arange(5)), repeats=True)
    curves = lined_up(tracks, half_the_span)
    lag = misses(curves, swapping(Scales(1))).lag
    assert curves.rms(lag) == pytest.approx(1e-4 / np.sqrt(3), rel=0.01)


def test_the_gp_learns_from_columns_that_are_as_far_apart_as_the_curves(on_a_grid):
    curves = on_a_grid(lambda t, k: np.sin(k * t) + 3, [5, 5.1, 5.3])
    columns = across(curves, Scales(1))
    expected = np.linalg.norm(curves.value - curves.value[0], axis=1)
    expected /= np.linalg.norm(curves.value[0])
    assert np.linalg.norm(columns - columns[0], axis=1) == pytest.approx(expected, rel=0.03)


def test_runs_that_differ_only_in_period_differ_only_in_timing(waves):
    curves, scales = waves([20, 21, 22]), Scales(1, by_cycle=True)
    assert np.abs(across(curves, scales, with_timing=False)).max() < 1e-6
    assert np.abs(across(curves, scales)).max() > 1e-2

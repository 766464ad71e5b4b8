from itertools import product

import numpy as np
import pytest

from stiffscope.surrogate.patches.aligned_table import AlignedTable, Detail, Marks, Scales
from stiffscope.surrogate.patches.scales import POWERS, VALUE_SCALES

# Two cycles, from a trough at position 0 over peaks at 10 and 30.
PHASE = np.linspace(0, 2, 41)
WAVE = 2 - np.cos(2 * np.pi * PHASE)
MARKS = Marks(knots=np.arange(0, 41, 10), anchors=np.arange(0, 41, 20))
TIME, VALUE = np.outer([1, 2, 1.5], PHASE), np.array([WAVE, 2 * WAVE, WAVE**2])
FIRST, SECOND, _ = np.eye(3)[:, None]


def table_of(time, value, scales):
    return AlignedTable(time, value, np.sqrt((value**2).mean(axis=1)), scales, MARKS)


@pytest.mark.parametrize(
    "scales", [Scales(*each) for each in product(POWERS, VALUE_SCALES, (False, True))], ids=str
)
def test_all_weight_on_one_run_gives_that_run(scales):
    time, value = table_of(TIME, VALUE, scales).curves(np.eye(3), ())
    assert (time, value) == (pytest.approx(TIME), pytest.approx(VALUE))


def test_linear_scales_give_the_weighted_sum():
    weights = np.array([[0.2, 0.3, 0.5], [1.5, -1, 0.5]])
    time, value = table_of(TIME, VALUE, Scales(1)).curves(weights, ())
    assert (time, value) == (pytest.approx(weights @ TIME), pytest.approx(weights @ VALUE))


@pytest.mark.parametrize("value_scale", ["logarithmic", "by size"])
def test_two_runs_fix_a_family_that_is_linear_on_its_scales(value_scale):
    """The rate and the logarithm of the amplitude are the parameter."""
    rates = np.array([[1.0], [2.0]])
    table = table_of(PHASE / rates, np.exp(rates) * WAVE, Scales(-1, value_scale, by_cycle=True))
    (time,), (value,) = table.curves(np.array([[0.7, 0.3]]), ())
    assert (time, value) == (pytest.approx(PHASE / 1.3), pytest.approx(np.exp(1.3) * WAVE))


def test_large_weights_of_both_signs_lose_no_digits_that_the_runs_share():
    value = np.tile(1e6 + WAVE, (3, 1))
    _, (combined,) = table_of(TIME, value, Scales(1)).curves(np.array([[1e9, -1e9, 1]]), ())
    assert combined == pytest.approx(value[0], abs=1e-9)


def test_a_cycle_with_weights_of_its_own_only_shifts_the_next():
    table = table_of(TIME, VALUE, Scales(1, by_cycle=True))
    (time,), (value,) = table.curves(FIRST, [(Detail("durations", np.array([0])), SECOND)])
    assert time == pytest.approx(np.where(PHASE < 1, 2 * PHASE, PHASE + 1))
    assert value == pytest.approx(WAVE)


def test_a_peak_with_weights_of_its_own_stretches_only_its_two_flanks():
    table = table_of(TIME[:2], VALUE[:2], Scales(1, by_cycle=True))
    detail = Detail("heights", np.array([1]))
    (time,), (value,) = table.curves(FIRST[:, :2], [(detail, SECOND[:, :2])])
    # From a trough of 1, the first peak rises to 6 and not to 3.
    assert value == pytest.approx(np.where(PHASE < 1, 1 + 2.5 * (WAVE - 1), WAVE))
    assert time == pytest.approx(PHASE)

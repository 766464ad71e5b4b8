import numpy as np
import pytest

from stiffscope.surrogate.patches.scales import (
    POWERS,
    VALUE_SCALES,
    CycleScale,
    Stretches,
    TimeScale,
    ValueScale,
)

ANCHORS = np.array([0, 10, 25, 39])
TIME = 2 + np.pad(np.random.default_rng(0).uniform(0.5, 1.5, (5, 39)), [(0, 0), (1, 0)]).cumsum(1)
VALUE = np.exp(np.random.default_rng(1).normal(size=(5, 40)))
SIZES = np.sqrt((VALUE**2).mean(axis=1))
STEP = 1e-6


@pytest.fixture(params=["elapsed", "by cycle"])
def time_scale(request, power):
    return (
        TimeScale(TIME, power) if request.param == "elapsed" else CycleScale(TIME, power, ANCHORS)
    )


@pytest.mark.parametrize("power", POWERS)
def test_times_come_back_from_their_scale(time_scale):
    assert time_scale.undo(time_scale.apply(TIME)) == pytest.approx(TIME, rel=1e-12)


@pytest.mark.parametrize("power", POWERS)
def test_delays_are_the_derivative_of_the_way_back(time_scale):
    scaled = time_scale.apply(TIME)
    change = np.random.default_rng(2).normal(size=scaled.shape)
    change[:, ANCHORS] = 0  # An anchor's share of its cycle is the same in every run.
    later, earlier = (time_scale.undo(scaled + step * change) for step in (STEP, -STEP))
    expected = (later - earlier) / (2 * STEP)
    assert time_scale.delays(TIME, change) == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("power", POWERS)
@pytest.mark.parametrize("wild", [-1e6, 0, 1e6])
def test_a_wild_prediction_gives_finite_times(time_scale, wild):
    assert np.isfinite(time_scale.undo(np.full_like(time_scale.apply(TIME), wild))).all()


@pytest.mark.parametrize(("power", "mean"), [(1, 2.5), (0, 2), (-1, 1.6)])
def test_halfway_on_a_scale_is_the_arithmetic_geometric_or_harmonic_mean(power, mean):
    steps = np.arange(40.0)
    time = np.outer([1, 4], steps)
    for scale in (TimeScale(time, power), CycleScale(time, power, ANCHORS)):
        halfway = scale.undo(scale.apply(time).mean(axis=0, keepdims=True))
        assert halfway[0] == pytest.approx(mean * steps, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("power", POWERS)
def test_a_late_first_cycle_is_one_number(power):
    on_time = TIME[0]
    late = on_time + 3 * np.minimum((on_time - on_time[0]) / (on_time[ANCHORS[1]] - on_time[0]), 1)
    time = np.array([on_time, late])
    scaled = CycleScale(time, power, ANCHORS).apply(time)
    assert np.flatnonzero(~np.isclose(*scaled)).tolist() == [len(on_time)]


def test_stretches_interpolate_linearly_between_their_marks():
    at_marks = np.random.default_rng(3).normal(size=(len(TIME), len(ANCHORS)))
    expected = [np.interp(t, t[ANCHORS], own) for t, own in zip(TIME, at_marks, strict=True)]
    assert Stretches.of(TIME, ANCHORS).between(at_marks) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("unit", [1, -1, 1e-30, 1e30])
@pytest.mark.parametrize("kind", VALUE_SCALES)
def test_values_come_back_from_their_scale_and_changes_are_its_derivative(kind, unit):
    value = unit * VALUE
    scale = ValueScale(value, abs(unit) * SIZES, kind)
    scaled = scale.apply(value)
    assert scale.is_possible
    assert scale.undo(scaled) / unit == pytest.approx(VALUE, rel=1e-12)
    change = STEP * scaled * np.random.default_rng(2).normal(size=scaled.shape)
    expected = (scale.undo(scaled + change) - value) / unit
    assert scale.change(value, change) / unit == pytest.approx(expected, rel=1e-2, abs=1e-10)


@pytest.mark.parametrize(("lowest", "is_possible"), [(0, True), (-1e-14, True), (-0.1, False)])
def test_a_logarithm_takes_zero_and_noise_around_it_but_no_change_of_sign(lowest, is_possible):
    value = np.column_stack([VALUE, np.full(len(VALUE), lowest)])
    scale = ValueScale(value, SIZES, "logarithmic")
    assert scale.is_possible == is_possible
    if is_possible:
        assert scale.undo(scale.apply(value)) == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize("kind", VALUE_SCALES)
def test_a_wild_prediction_gives_finite_values(kind):
    scale = ValueScale(VALUE, SIZES, kind)
    wild = np.full_like(scale.apply(VALUE), 1e6)
    assert np.isfinite([scale.undo(wild), scale.change(VALUE, wild)]).all()

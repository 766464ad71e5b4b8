import numpy as np
import pytest

import stiffscope as ss
from stiffscope.problems.clock import Clock
from stiffscope.surrogate.patches.sample_errors import doubt_of

CLOCK = Clock(0, 10)
FINE = np.linspace(0, 10, 20_001)


def doubt(t, x, clock=CLOCK):
    return doubt_of(ss.Trajectory(t, {"x": x}), "x", clock)


@pytest.mark.parametrize(
    ("curve", "samples"),
    [
        pytest.param(np.sin, 30, id="sine, coarse"),
        pytest.param(np.sin, 300, id="sine, fine"),
        pytest.param(lambda t: np.exp(-t), 40, id="decay"),
        pytest.param(lambda t: np.tanh(4 * (t - 5.1)), 100, id="front"),
        pytest.param(lambda t: np.tanh(200 * (t - 5.1)), 40, id="front between two samples"),
    ],
)
def test_the_doubt_is_about_the_true_error_of_interpolating(curve, samples):
    t = np.linspace(0, 10, samples)
    miss = ss.Trajectory(t, {"x": curve(t)}).at(FINE, "x") - curve(FINE)
    ratio = np.hypot(*doubt(t, curve(t)).rms()) / np.sqrt(np.mean(miss**2))
    assert 1 / 3 < ratio < 3


@pytest.mark.parametrize("is_even", [True, False])
@pytest.mark.parametrize("noise", [1e-4, 1e-2])
def test_noise_is_measured_and_not_taken_for_a_lack_of_samples(noise, is_even):
    rng = np.random.default_rng(0)
    t = np.linspace(0, 10, 1000) + (0 if is_even else np.pad(rng.uniform(-4e-3, 4e-3, 998), 1))
    between, found = doubt(t, np.sin(t) + rng.normal(0, noise, 1000)).rms()
    assert found == pytest.approx(noise, rel=0.2)
    assert between < found


def test_exact_samples_are_doubted_only_between_them():
    t = np.linspace(0, 10, 60)
    found = doubt(t, np.sin(t))
    assert found.at(t) == pytest.approx(0, abs=1e-12)
    assert (found.at((t[1:] + t[:-1]) / 2) > 0).all()


def test_a_jump_is_doubted_where_it_is_unless_its_time_is_stamped_twice():
    t = np.linspace(0, 10, 41)
    missed = doubt(t, t + (t > 5))
    assert missed.at(np.array([5.125])) > 0.1
    assert missed.at(np.array([1.125, 9.125])) == pytest.approx(0, abs=1e-9)
    twice = np.insert(t, 20, 5)
    assert doubt(twice, twice + (np.arange(42) > 20)).rms() == pytest.approx((0, 0), abs=1e-9)


def test_rows_that_are_all_written_twice_count_once():
    t = np.linspace(0, 10, 30)
    assert doubt(t.repeat(2), np.sin(t).repeat(2)).rms() == pytest.approx(doubt(t, np.sin(t)).rms())


def test_the_doubt_is_in_the_unit_of_the_signal_whatever_that_of_time():
    t = np.linspace(0, 10, 30)
    scaled = doubt(1e-9 * t, 1e6 * np.sin(t), Clock(0, 1e-8))
    assert scaled.rms() == pytest.approx(1e6 * np.array(doubt(t, np.sin(t)).rms()))


@pytest.mark.parametrize("samples", range(2, 8))
def test_a_handful_of_samples_leaves_a_finite_doubt(samples):
    t = np.linspace(0, 10, samples)
    assert 0 < doubt(t, np.sin(t)).rms()[0] < 2

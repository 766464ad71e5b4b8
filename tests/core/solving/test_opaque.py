"""Right-hand sides in Python, whose switches cannot be seen."""

import math

import numpy as np
import pytest
from scipy.integrate import odeint, solve_ivp

import stiffscope as ss

pytestmark = pytest.mark.filterwarnings("error::stiffscope.AccuracyWarning")


def final(fun, end, y0, parameters=None, **options):
    return ss.problem_from_function(fun, (0, end), y0, parameters, **options).solve()["y1"][-1]


def daily(t, y):
    return [200.0 * (t % 24 < 0.5)]


@pytest.mark.parametrize(
    "options",
    [{"max_step": 0.2}, {"breakpoints": [24 * day + h for day in range(28) for h in (0, 0.5)]}],
)
def test_breakpoints_or_a_step_limit_catch_every_pulse(options):
    assert final(daily, 672, [0], **options) == pytest.approx(2800, rel=1e-6)


def test_missed_pulses_are_pointed_out():
    with pytest.warns(ss.AccuracyWarning, match="disagree on `y1`.*breakpoints="):
        final(daily, 672, [0])


def test_breakpoints_may_follow_the_parameters():
    def pulse(t, y, start):
        return [1e6 * (start <= t <= start + 1e-6)]

    edges = {"breakpoints": lambda start: [start, start + 1e-6]}
    assert final(pulse, 1000, [0], {"start": 613}, **edges) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(
    "inner",
    [
        lambda: odeint(lambda z, s: [1.0, 2.0], [0, 0], [0, 1])[-1, 0],
        lambda: solve_ivp(lambda s, z: [1.0], (0, 1), [0], "LSODA").y[0, -1],
        lambda: solve_ivp(lambda s, z: [1.0], (0, 1), [0], first_step=1).y[0, -1],
    ],
)
def test_a_right_hand_side_may_call_a_solver(inner):
    assert final(lambda t, y: -y * inner(), 1, [1]) == pytest.approx(1 / math.e)


def test_small_states_and_noise_below_zero():
    assert final(lambda t, y: np.sign(t - 230) * y, 460, [1]) == pytest.approx(1, rel=1e-4)
    hill = final(lambda t, y: y**2.5 / (y**2.5 + 250) - 100 * y, 50, [0.2])
    assert hill == pytest.approx(0, abs=1e-12)
    with pytest.raises(ss.SolveError, match=r"NaN.* t = (1|0.9999)"):
        final(lambda t, y: [-1, np.sqrt(y[0])], 2, [1, 0])


def test_a_sharp_but_smooth_function_gets_no_warning():
    def van_der_pol(t, y):
        return [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]]

    assert final(van_der_pol, 3000, [2, 0]) == pytest.approx(-1.510607, rel=1e-5)


def test_hidden_switches_do_not_cost_a_small_state_its_digits():
    def treated(t, y):
        return [(1 - 2 * (t < 100)) * y[0], 1e3 * (t > 30) - y[1]]

    assert final(treated, 200, [1, 0]) == pytest.approx(1, rel=1e-5)

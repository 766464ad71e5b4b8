import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stiffscope as ss
from cases import model

S = np.linspace(0, 1, 41)
T = np.linspace(0, 10, 400)
DECADES = st.floats(-9, 9)


def test_a_line_is_the_diagonal_of_the_unit_square():
    warp = ss.reparameterize([0, 500, 1000], [3, 3.5, 4], balanced=True)
    assert warp.sigma(1) == pytest.approx(math.sqrt(2))
    assert warp.mmr_along_s == pytest.approx(1)


@pytest.mark.parametrize("mu", [1, math.inf])
@given(time=DECADES, value=DECADES)
def test_units_do_not_matter(mu, time, value):
    x, a, b = np.tanh(5 * np.sin(T)), 10**time, 10**value
    plain = ss.reparameterize(T / 10, x / np.ptp(x), mu=mu)
    scaled = ss.reparameterize(a * T, b * (x + 7), mu=mu, balanced=True)
    np.testing.assert_allclose(scaled.time(S) / (10 * a), plain.time(S), atol=1e-6)
    np.testing.assert_allclose(scaled.sigma(S), plain.sigma(S), rtol=1e-5)
    assert scaled.mmr_along_s == pytest.approx(plain.mmr_along_s, rel=1e-4)


@pytest.mark.parametrize("x", [np.zeros(400), 5 + 1e-13 * np.sin(9 * T)])
def test_a_constant_is_walked_in_time(x):
    np.testing.assert_allclose(ss.reparameterize(T, x, balanced=True).time(S), 10 * S, atol=1e-9)


def test_a_jump_is_as_long_as_the_span():
    warp = ss.reparameterize([0, 1, 1, 2], [0, 0, 1e-6, 1e-6], balanced=True)
    assert warp.sigma(1) == pytest.approx(2, rel=1e-6)


def test_a_design_is_the_same_in_other_units():
    flames = [
        ss.load_problem("flame"),
        model("y' = 1e3*k*(y^2/1e6 - y^3/1e12); y(0) = 1e3; k = 0.7 .. 1.5; t = 0 .. 2"),
    ]
    errors = [ss.SequentialDesign(p, balanced=True).run(30).history.error for p in flames]
    np.testing.assert_allclose(*errors, rtol=1e-2)


def test_balancing_cures_the_flame():
    flame = ss.load_problem("flame").replace(parameters={"k": 1})
    own, balanced = (
        ss.convergence_study(flame, methods=[(1, 1)], n=60, balanced=b)[1, 1].error.iloc[-1]
        for b in (False, True)
    )
    assert balanced < own / 30


def test_one_height_serves_the_whole_box():
    ramps = model("x' = k; x(0) = 0; k = 1 .. 4; t = 0 .. 7")
    warp = ss.SequentialDesign(ramps, balanced=True)._targets.warp(np.zeros(1))
    assert warp.sigma(1) == pytest.approx(math.hypot(1, 1 / 4))


def test_balanced_must_be_a_flag():
    with pytest.raises(ss.StiffscopeError, match="balanced"):
        ss.reparameterize(T, T, balanced="no")

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stiffscope as ss

MUS = [1, 2, math.inf]


def test_arc_length_of_a_catenary():
    t = np.linspace(-1, 2, 200)
    warp = ss.reparameterize(t, np.cosh(t), np.sinh(t))
    s = np.linspace(0, 1, 50)
    length = np.sinh(2) + np.sinh(1)
    np.testing.assert_allclose(warp.time(s), np.arcsinh(s * length - np.sinh(1)), atol=1e-8)
    np.testing.assert_allclose(warp.position(warp.time(s)), s, atol=1e-9)


@pytest.mark.parametrize("mu", [1, 2])
def test_extrema_keep_their_place_and_sigma_halts_there(mu):
    t = np.linspace(0, 10, 300)
    warp = ss.reparameterize(t, 5 * np.sin(t), mu=mu)
    exact = np.pi * np.array([0.5, 1.5, 2.5])
    np.testing.assert_allclose(warp.extrema, exact, atol=1e-5)
    np.testing.assert_allclose(warp.time(exact / 10), exact, atol=1e-5)
    rise = [warp.sigma(warp.extrema / 10 + h) - warp.sigma(warp.extrema / 10) for h in (2e-4, 1e-4)]
    np.testing.assert_allclose(rise[0] / rise[1], 2 ** (mu + 1), rtol=1e-2)


def test_the_inverse_is_twice_differentiable():
    run = ss.load_problem("van_der_pol").solve()
    inverse = ss.reparameterize(run.t, run["x"], run["v"], mu=2)._inverse
    widths = np.diff(inverse.x)[:-1]
    for order in (1, 2):
        pieces = inverse.derivative(order).c
        from_left = np.array([np.polyval(c, w) for c, w in zip(pieces.T, widths, strict=False)])
        wide, size = widths > 1e-6, np.abs(pieces[-1]).max()
        np.testing.assert_allclose(from_left[wide] / size, pieces[-1, 1:][wide] / size, atol=1e-8)


def test_noise_on_a_plateau_is_no_extremum():
    t = np.linspace(0, 20, 2000)
    noise = 1e-7 * np.random.default_rng(0).standard_normal(len(t))
    assert ss.reparameterize(t, np.exp(-((t - 10) ** 2)) + noise).extrema == pytest.approx(
        [10], abs=1e-3
    )


def test_a_jump_at_a_repeated_stamp_does_not_ring():
    warp = ss.reparameterize([0, 1, 2, 2, 3, 4], [0, 0, 0, 1, 1, 1])
    values = warp.value(np.linspace(0, 1, 500))
    assert (values.min(), values.max()) == pytest.approx((0, 1), abs=1e-12)
    assert warp.time(0.5) == pytest.approx(2, abs=2e-3)


@given(
    st.integers(0, 10**6),
    st.integers(2, 40),
    st.integers(-7, 7),
    st.integers(-7, 7),
    st.sampled_from(MUS),
)
def test_time_is_monotone_from_end_to_end(seed, count, t_power, x_power, mu):
    rng = np.random.default_rng(seed)
    t = np.cumsum(rng.lognormal(sigma=2, size=count)) * 10.0**t_power
    x = rng.standard_normal(count) * 10.0**x_power
    warp = ss.reparameterize(t, x, mu=mu)
    time = warp.time(np.linspace(0, 1, 2000))
    assert np.diff(time).min() >= -1e-13 * t[-1]
    assert time[[0, -1]] == pytest.approx(t[[0, -1]], rel=1e-9, abs=0)
    assert warp.mmr >= 1 - 1e-6


@pytest.mark.parametrize("with_slopes", [True, False])
def test_agrees_with_the_authors_curves(shared, with_slopes):
    table = pd.read_csv(shared / "reference" / "paper_reparameterization.csv")
    for (p, end, mu), rows in table.groupby(["p", "t_final", "mu"]):
        run = ss.load_problem("van_der_pol").replace(t_span=(0, end)).solve({"p": p})
        warp = ss.reparameterize(run.t, run["x"], run["v"] if with_slopes else None, mu)
        np.testing.assert_allclose(warp.time(rows.s), rows.tauit, rtol=0, atol=5e-3)
        np.testing.assert_allclose(warp.value(rows.s), rows.xt, rtol=0, atol=5e-3)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("van_der_pol_nonstiff", (2.3, 1.4)),
        ("brusselator", (11, 2.7)),
        ("van_der_pol", (35.5, 5.9)),
        ("tunnel_diode", (467.3, 1)),
    ],
)
def test_ratios_agree_with_table_1_of_the_paper(name, published):
    run = ss.load_problem(name).solve()
    warp = ss.reparameterize(run.t, run[run.states[0]])
    assert (warp.mmr, warp.mmr_reparameterized) == pytest.approx(published, rel=0.06)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1], [1, 2, 3]), "equally long"),
        (([0, 2, 1], [1, 2, 3]), "must not decrease"),
        (([0, 1], [1, np.nan]), "finite"),
        (([1], [1]), "two or more"),
        (([0, 1], [1, 2], None, 3), "μ must be"),
    ],
)
def test_bad_samples(arguments, message):
    with pytest.raises(ss.StiffscopeError, match=message):
        ss.reparameterize(*arguments)


@pytest.mark.parametrize("mu", [1, 2, np.inf])
def test_arc_length_walks_up_a_jump(mu):
    warp = ss.reparameterize([0, 1, 2, 2, 3, 4], [0, 0, 0, 3, 3, 3], mu=mu)
    s = np.linspace(0, 1, 2001)
    assert warp.arc_length([1.99, 2, 4]) == pytest.approx([1.99, 5, 7])
    assert np.abs(np.diff(warp.value(s))).max() < 0.02
    on_the_way = (warp.value(s) > 0.01) & (warp.value(s) < 2.99)
    np.testing.assert_allclose(warp.time(s)[on_the_way], 2, atol=1e-7)
    assert warp.mmr == np.inf


def test_the_slope_along_s_of_a_staircase():
    # Three units of time and two of height, of which only the two climb, at a slope of 1.
    warp = ss.reparameterize([0, 1, 1, 2, 2, 3], [0, 0, 1, 1, 2, 2])
    assert warp.mmr_along_s == pytest.approx(5 / 2, rel=1e-6)

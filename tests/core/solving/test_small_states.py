"""States that become tiny, and rounding noise below zero."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import stiffscope as ss
from cases import model

pytestmark = pytest.mark.filterwarnings("error::stiffscope.AccuracyWarning")


@pytest.mark.parametrize(
    "text",
    [
        "x' = sign(t - 230)*x; x(0) = 1; t = 0 .. 460",
        "x' = (t - 21.5)*x; x(0) = 1; t = 0 .. 43",
        "x' = -115*sin(t)*x; x(0) = 1; t = 0 .. 4*pi",
        "x' = if(t < 2.3, -100, 230/997.7)*x; x(0) = 1; t = 0 .. 1000",
        "x' = if(t < 997.7, -230/997.7, 100)*x; x(0) = 1; t = 0 .. 1000",
        "x' = r*x; r' = 1; r(0) = -30; x(0) = 1; t = 0 .. 60",
        "x' = r*x; r = -10; at 23: r = 10; x(0) = 1; t = 0 .. 46",
        "x' = r*x; r = -10; when x < 1e-100: r = 10; x(0) = 1; t = 0 .. 20*log(10)",
        "x' = x; x(0) = 1e-100; t = 0 .. 100*log(10)",
        "x' = 1e-100 + x; x(0) = 0; y' = 0; y(0) = 1; t = 0 .. 100*log(10)",
        "x' = x; x(0) = 1; at 1: x = 1e-100; t = 0 .. 1 + 100*log(10)",
        "x' = -10*x*(t < 40); x(0) = 1; at 40: x = x*exp(400); t = 0 .. 100",
        "x' = -log(y)/5e4; y' = -10*y*(t < 50); x(0) = 0.25; y(0) = 1; t = 0 .. 100",
        "x' = y/(y + z)/50; y' = -10*y; z' = -10*z; x(0) = 0.5; y(0) = 1; z(0) = 1; t = 0 .. 50",
        "x' = (y > 0)/10; y' = -50*y; x(0) = 0; y(0) = 1; t = 0 .. 10",
        "x' = -1e4*y*log(y); y' = -1e4*y*(t < 0.05); x(0) = 0; y(0) = 1; t = 0 .. 10",
        "x' = 0.1*y^0.01; y' = -10*y; x(0) = exp(-5); y(0) = 1; t = 0 .. 50",
    ],
)
def test_a_state_falls_by_a_hundred_orders_and_still_counts(text):
    assert model(text).solve()["x"][-1] == pytest.approx(1, rel=1e-5)


def test_two_coupled_states_die_out_and_return():
    text = "E' = b*I - E; I' = E - 2*I; b = 0.1; at 100: b = 6; E(0) = 1; I(0) = 0; t = 0 .. 200"
    exact = np.linalg.multi_dot([expm(100 * np.array([[-1, b], [1, -2]])) for b in (6, 0.1)])[:, 0]
    run = model(text).solve()
    assert [run["E"][-1], run["I"][-1]] == pytest.approx(exact, rel=1e-5)


def test_a_suppressed_population_regrows_on_the_day():
    run = model("V' = (1 - V/1e6 - 2*heaviside(60 - t))*V; V(0) = 1e5; t = 0 .. 180").solve()
    inverse_at_60 = (1e-5 + 1e-6) * math.exp(60) - 1e-6
    day = 60 + math.log((inverse_at_60 - 1e-6) / 1e-6)
    assert day == pytest.approx(122.4, abs=0.01)
    assert run.at([60, day], "V") == pytest.approx([1 / inverse_at_60, 5e5], rel=1e-6, abs=0)


def test_predator_and_prey_agree_with_a_solve_in_logarithms():
    text = "x' = x*(0.1 - 0.02*y); y' = y*(0.02*x - 0.4); x(0) = 200; y(0) = 50; t = 0 .. 400"
    t = np.linspace(0, 400, 801)
    logs = solve_ivp(
        lambda t, u: [0.1 - 0.02 * np.exp(u[1]), 0.02 * np.exp(u[0]) - 0.4],
        *((0, 400), np.log([200, 50]), "DOP853", t),
        rtol=1e-13,
        atol=1e-13,
    )
    run = model(text).solve()
    np.testing.assert_allclose([run.at(t, "x"), run.at(t, "y")], np.exp(logs.y), rtol=1e-5)


def test_a_plain_decay_keeps_its_digits():
    t = np.linspace(0, 200, 21)
    run = model("x' = -x; x(0) = 1; t = 0 .. 200").solve()
    np.testing.assert_allclose(run.at(t, "x"), np.exp(-t), rtol=1e-5)


def test_a_state_that_cannot_be_followed_leaves_the_others_their_digits():
    run = model("x' = 1 - exp(x); y' = -(t > 60)*y; x(0) = 1; y(0) = 1; t = 0 .. 120").solve()
    assert run.at(120, "y") == pytest.approx(math.exp(-60), rel=1e-5, abs=0)


def test_a_rise_from_zero_is_not_taken_for_noise():
    chain = "x' = y - x; y' = z - y; z' = 1 - z; x(0) = 0; y(0) = 0; z(0) = 0"
    run = model(f"{chain}; level = log(x + 1e-300); t = 0 .. 10").solve()
    assert run.at(10, "x") == pytest.approx(1 - 61 * math.exp(-10))


def test_an_output_in_logarithms_sees_a_fast_decay():
    run = model("x' = -5*x; x(0) = 1; level = log(x); t = 0 .. 100").solve()
    assert run.at(100, "level") == pytest.approx(-500)


@pytest.mark.parametrize(
    "text",
    [
        "x' = sign(t - 1000)*x; x(0) = 1; t = 0 .. 2000",
        "x' = sign(60 - t)*x*(1 - x); x(0) = 0.5; t = 0 .. 120",
    ],
)
def test_what_floats_cannot_follow_is_said(text):
    with pytest.warns(ss.AccuracyWarning, match="`x` comes closer"):
        model(text).solve()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *(
            (f"C' = -{k}*C; x' = 1 - C^1.5/(C^1.5 + 1) - x; C(0) = 100; x(0) = 1; t = 0 .. 168", 1)
            for k in (0.5, 2, 20, 2000)
        ),
        *((f"x' = x^2.5/(x^2.5 + 9^2.5) - {d}*x; x(0) = 0.2; t = 0 .. 50", 0) for d in (1, 7, 100)),
        ("x' = -sqrt(x); x(0) = 1; t = 0 .. 5", 0),
        ("x' = sqrt(1 - y); y' = 1 - y; x(0) = 0; y(0) = 0; t = 0 .. 100", 2),
        ("x' = sqrt(1 - y^2); y'' = -y; x(0) = 0; y(0) = 1; y'(0) = 0; t = 0 .. 10*pi", 20),
        ("x' = acos(y); y' = 5*(1 - y); x(0) = 0; y(0) = 1; t = 0 .. 10", 0),
        ("x'' = 1 - 3*x' - x; x(0) = 0; x'(0) = 0; t = 0 .. 500", 1),
        ("x' = 1 - exp(x); x(0) = 1; t = 0 .. 100", 0),
        (
            "x' = a - b; a' = 0.1*3*cos(t); b' = 0.3*cos(t); "
            "x(0) = 0; a(0) = 1; b(0) = 1; t = 0 .. 9",
            0,
        ),
        ("x'' = -0.2*x' - x; x(0) = 1; x'(0) = 0; t = 0 .. 1000", 0),
    ],
)
def test_noise_around_zero_does_no_harm(text, expected):
    assert model(text).solve()["x"][-1] == pytest.approx(
        expected, abs=1e-3 if "1 - y" in text else 1e-6
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "x' = -1; y' = sqrt(x); x(0) = 1; y(0) = 0; t = 0 .. 2",
            "line 2 gives the square root.* t = 1",
        ),
        (
            "x' = -1e-12; y' = x^1.5; x(0) = 1e-12; y(0) = 0; t = 0 .. 2",
            "line 2 gives a fractional",
        ),
        ("x' = -x - 1e-6 + 0*sqrt(x); x(0) = 1; t = 0 .. 50", "square root.* t = 13.8"),
        ("x' = sqrt(0.5 - t); x(0) = 0; t = 0 .. 1", "square root.* t = 0.5"),
        ("x' = asin(t); x(0) = 0; t = 0 .. 2", "asin of a number outside.* t = 1"),
        ("x' = sqrt(1 - t) > 2; x(0) = 0; t = 0 .. 2", "line 1 gives the square root"),
    ],
)
def test_a_state_that_really_leaves_the_domain_is_refused(text, message):
    with pytest.raises(ss.SolveError, match=message):
        model(text).solve()

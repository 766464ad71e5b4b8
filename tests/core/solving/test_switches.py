"""Switches and pulses are found wherever they are. Every expected value is a closed form."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stiffscope as ss
from cases import model

pytestmark = pytest.mark.filterwarnings("error::stiffscope.AccuracyWarning")

LORENTZ_ANGLE = math.atan(61_300) + math.atan(38_700)
ROOT_PI = math.sqrt(math.pi)


def integral(right, end, extra=""):
    return model(f"x' = {right}; x(0) = 0; t = 0 .. {end}; {extra}").solve()["x"][-1]


@pytest.mark.parametrize("clock", ["t", "s"])
@pytest.mark.parametrize(
    ("right", "end", "expected"),
    [
        ("200*heaviside(cos(2*pi*(T - 0.25)/24) - cos(2*pi*0.25/24))", 672, 2800),
        ("6000*heaviside(T - 24.3)*heaviside(24.3 + 1/60 - T)", 168, 100),
        ("1e6*(613 < T < 613 + 1e-6)", 1000, 1),
        ("1e6*(613 < T < 613 + 1e-6)", "1000 log", 1),
        ("1e4*(T >= 1e-3 and T < 1.1e-3)", "1e5 log", 1),
        ("1e6*(abs(T - 613) < 5e-7)", 1000, 1),
        ("1e4*((T - 613)^2 < 2.5e-9)", 1000, 1),
        ("max(0, 1 - abs(T - 613)/1e-4)", 1000, 1e-4),
        ("sign(T - 61) - sign(T - 61.0001)", 100, 2e-4),
        ("if(mod(T, 24) < 0.01, 100, 0)", 240, 10),
        ("floor(T) - floor(T - 0.001)", 10.5, 0.011),
        ("ceil(T/2)", 5, 9),
        ("mod(T, 0.3)", 1, 0.14),
        ("sin(T) > 1 - 1e-8", 20, 6 * math.acos(1 - 1e-8)),
        ("sin(T) + cos(T) > 1.4142", 30, 10 * math.acos(1.4142 / math.sqrt(2))),
        ("not (T < 3 or T > 3.001)", 1000, 0.001),
        ("(floor(T) == 7)*(mod(T, 0.5) < 0.001)", 100, 0.002),
        ("min(T, 1, 3 - T)", 3, 2),
        ("if(T < 5, sqrt(5 - T), 0)", 9, 2 / 3 * 5**1.5),
        ("if(T > 2, log(T - 1), 1)", 3, 1 + 2 * math.log(2)),
        ("T > 2 and log(T - 1) > 1", 5, 4 - math.e),
        ("atan2(sin(T), cos(T))", 4, (4 - 2 * math.pi) ** 2 / 2),
        ("exp(-((T - 613)/0.002)^2)", 1000, 0.002 * ROOT_PI),
        ("exp(-((T - 613)/1e-6)^2)", 1000, 1e-6 * ROOT_PI),
        ("exp(-((T - 613)/0.002)^2) + cos(T/100)/1000", 1000, 0.002 * ROOT_PI + math.sin(10) / 10),
        ("exp(-(T - 61)^2/1e-6) + 1e-3*exp(-(T - 62)^2/1e-6)", 1000, 1.001e-3 * ROOT_PI),
        ("tanh((T - 613)/1e-4) - tanh((T - 613.01)/1e-4)", 1000, 0.02),
        ("1/(1 + exp(-1e4*(T - 613)))/(1 + exp(1e4*(T - 613.01)))", 1000, 0.01),
        ("1/cosh((T - 613)/0.001)^2", 1000, 0.002),
        ("1/(1 + ((T - 613)/0.001)^8)", 1000, 0.001 * math.pi / 4 / math.sin(math.pi / 8)),
        ("((T - 613)^2 + 1.05e-4)/((T - 613)^2 + 1e-4) - 1", 1000, 5e-4 * LORENTZ_ANGLE),
        ("erf((T - 613)/1e-4) + erf((613.01 - T)/1e-4)", 1000, 0.02),
        ("exp(-((mod(T, 100) - 13)/0.002)^2)", 1000, 0.02 * ROOT_PI),
        ("exp(-(sin(pi*(T - 13)/100)/1e-5)^2)", 1000, 1e-2 / ROOT_PI),
        ("sin(pi*T/100)^1e8", 1000, 1000 * math.sqrt(2 / math.pi / 1e8)),
    ],
)
def test_a_pulse_delivers_all_of_itself(right, end, expected, clock):
    extra = "s' = 1; s(0) = 0" if clock == "s" else ""
    assert integral(right.replace("T", clock), end, extra) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("ending", ["t = 0 .. 613", "at 613: x = x; t = 0 .. 1000"])
def test_a_smooth_pulse_that_is_centred_on_a_stop(ending):
    run = model(f"x' = exp(-((t - 613)/0.002)^2); x(0) = 0; {ending}").solve()
    assert run.at(613, "x") == pytest.approx(0.001 * np.sqrt(np.pi), rel=1e-6)


def test_a_narrow_barrier_in_a_moving_state_is_felt():
    barrier = "v' = 2e6*(x - 61)*exp(-(1000*(x - 61))^2)"
    run = model(f"x' = v; {barrier}; x(0) = 0; v(0) = 1; t = 0 .. 100").solve()
    assert run["v"][-1] == pytest.approx(-1, rel=1e-6)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["t", "s"]))
def test_random_pulse_trains(seed, clock):
    rng = np.random.default_rng(seed)
    span = 10 ** rng.uniform(-3, 5)
    k, starts = 3 / span, rng.uniform(0, 0.9 * span, 5)
    ends = starts + span * 10 ** rng.uniform(-8, -1, 5)
    terms = [f"({a} <= {clock})*({clock} < {b})/{b - a}" for a, b in zip(starts, ends, strict=True)]
    text = f"x' = {' + '.join(terms)} - {k}*x; s' = 1; x(0) = 0; s(0) = 0; t = 0 .. {span}"
    t = np.linspace(0, span, 101)[:, None]
    until = np.clip(t, starts, ends)
    exact = -np.expm1(-k * (until - starts)) * np.exp(-k * (t - until)) / (k * (ends - starts))
    np.testing.assert_allclose(model(text).solve().at(t[:, 0], "x"), exact.sum(axis=1), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = -heaviside(x); x(0) = 1; t = 0 .. 3", 0),
        ("x' = -sqrt(max(x, 0)); x(0) = 1; t = 0 .. 3", 0),
        ("x' = if(x < 1, 2, -0.5*(x - 3)); x(0) = 0; t = 0 .. 2.5", 3 - 2 / math.e),
        ("x'' = -sign(x); x(0) = 0.5; x'(0) = 0; t = 0 .. 40", 0.5),
        ("x' = -x*abs(x); x(0) = -1; t = 0 .. 3", -0.25),
        ("x' = 1 + sign(x); x(0) = 0; t = 0 .. 3", 6),
        ("x' = sign(x); x(0) = 0; t = 0 .. 3", 0),
        ("x' = max(1 - x, 0); x(0) = 0; t = 0 .. 1000", 1),
        ("x' = abs(y - 1); y' = 1 - y; x(0) = 0; y(0) = 0; t = 0 .. 1000", 1),
        (
            "x' = if(y > z, y - z, 0); y' = 1 - y; z' = 2*(1 - z); "
            "x(0) = 0; y(0) = 2; z(0) = 0; t = 0 .. 500",
            1.5,
        ),
        ("x' = y > z; y' = cos(t); z' = cos(t); x(0) = 0; y(0) = 0; z(0) = 0; t = 0 .. 50", 0),
    ],
)
def test_switches_on_states(text, expected):
    assert model(text).solve()["x"][-1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "y' = 1; x' = 0.3 - sign(x); x(0) = 1; y(0) = 0; t = 0 .. 5",
            "line 2 chatters near t = 1.428",
        ),
        ("x' = if(x < 20, 1, -1); x(0) = 19; t = 0 .. 5", "line 1 chatters near t = 1"),
        ("x' = 1 - 2*heaviside(x); x(0) = 0; t = 0 .. 5", "line 1 chatters"),
        ("x'' = -x - 0.3*sign(x'); x(0) = 1; x'(0) = 0; t = 0 .. 50", "line 1 chatters"),
        (
            "x' = 0; y' = sin(1e9*t) > 0; x(0) = 0; y(0) = 0; t = 0 .. 1",
            "line 2 switches too often",
        ),
    ],
)
def test_chatter_ends_and_names_its_line(text, message):
    with pytest.raises(ss.SolveError, match=message):
        model(text).solve()


def test_a_threshold_that_is_only_approached_is_right_or_doubted():
    problem = model("x' = y >= 1; y' = 1 - y; x(0) = 0; y(0) = 0; t = 0 .. 200")
    with pytest.raises((ss.AccuracyWarning, ss.SolveError), match="line 1"):
        problem.solve()


@pytest.mark.parametrize("start", [1.7e9, -1e6])
@pytest.mark.parametrize(
    ("right", "exact"),
    [
        ("-x/20", lambda t: np.exp(-t / 20)),
        ("-1e6*(x - 2)", lambda t: 2 - (t == 0)),
        ("cos(t - t0)", lambda t: 1 + np.sin(t)),
        ("t > t0 + 30", lambda t: 1 + np.maximum(t - 30, 0)),
    ],
)
def test_a_span_far_from_zero(start, right, exact):
    text = f"x' = {right}; x({start}) = 1; t0 = {start}; t = t0 .. t0 + 60"
    t = np.arange(61.0)
    np.testing.assert_allclose(model(text).solve().at(start + t, "x"), exact(t), atol=1e-6)


def test_a_span_that_floats_barely_resolve_is_pointed_out():
    with pytest.warns(ss.AccuracyWarning, match="floats resolve only"):
        model("x' = cos(t); x(1e12) = 0; t = 1e12 .. 1e12 + 60").solve()


def test_restarts_on_a_slow_stiff_stretch_lose_nothing():
    problem = ss.load_problem("van_der_pol_extreme")
    restarted = ss.parse_problem(f"{problem.text}\nevery 37: x = x*(1 + 1e-9)")
    for p in (700, 1100, 1430):
        run = restarted.solve({"p": p})
        assert run["x"][-1] == pytest.approx(problem.solve({"p": p})["x"][-1], rel=1e-5)
        assert len(run.t) < 40_000

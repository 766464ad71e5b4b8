"""Doses and resets, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stiffscope as ss
from cases import model

pytestmark = pytest.mark.filterwarnings("error::stiffscope.AccuracyWarning")

BALL = (
    "h'' = -9.81; h(0) = {h} + {floor}; h'(0) = 0; when h <= {floor}: h' = -{e}*h'; t = 0 .. {end}"
)


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_random_dose_schedules(seed):
    rng = np.random.default_rng(seed)
    k, period, first = rng.uniform(0.01, 1), rng.uniform(2, 30), rng.uniform(0, 20)
    extra = rng.uniform(0, 100, 3)
    run = model(
        f"A' = -{k}*A; A(0) = 0; t = 0 .. 100; at {', '.join(map(str, extra))}: A = A + 1; "
        f"every {period} from {first} to 80: A = A + 1"
    ).solve()
    t = np.append(np.linspace(0, 100, 201), extra)
    since = t[:, None] - np.append(np.arange(first, 80, period), extra)
    exact = np.where(since >= 0, np.exp(-k * abs(since)), 0).sum(axis=1)
    np.testing.assert_allclose(run.at(t, "A"), exact, atol=1e-7)


@settings(max_examples=15)
@given(st.floats(0.1, 100), st.floats(0.3, 0.95), st.sampled_from([0, 1]))
def test_a_bouncing_ball(height, e, floor):
    fall = math.sqrt(2 * height / 9.81)
    speeds = 9.81 * fall * e ** np.arange(1, 7)
    bounces = fall + np.append(0, np.cumsum(2 * speeds / 9.81))
    run = model(BALL.format(h=height, e=e, floor=floor, end=bounces[-1] - 1e-3 * e**6)).solve()
    np.testing.assert_allclose(run.t[1:][np.diff(run.t) == 0], bounces[:-1], rtol=1e-7)
    tops = run.at((bounces[1:] + bounces[:-1]) / 2, "h") - floor
    np.testing.assert_allclose(tops, speeds**2 / 2 / 9.81, atol=1e-7 * height)


@settings(max_examples=15)
@given(st.floats(1.01, 5), st.floats(0.5, 10))
def test_integrate_and_fire(current, tau):
    period = tau * math.log(current / (current - 1))
    run = model(
        f"{tau}*V' = {current} - V; V(0) = 0; n = 0; when V >= 1: V = 0, n = n + 1; "
        f"t = 0 .. {20.5 * period}"
    ).solve()
    t = period * (np.arange(0, 20.5, 0.1) + 0.05)
    np.testing.assert_allclose(run.at(t, "V"), current * -np.expm1(-(t % period) / tau), atol=1e-6)
    assert run["n"][-1] == 20


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("at 1: x = y, y = x", (2, 1)),
        ("at 1: x = x + 1; at 1: x = 10*x", (20, 2)),
        ("when t >= 1: x = 10*x; at 1: x = x + 1", (11, 2)),
        ("when x > 5: y = 0; at 1: x = 7", (7, 0)),
        ("at 0: x = 5", (5, 2)),
        ("at 3: x = 5", (5, 2)),
        ("at 3.5, -1: x = 5", (1, 2)),
        ("at 1, a: x = x + 1; a = 1", (3, 2)),
        ("at t = 1: x = 4", (4, 2)),
        ("every 1: x = x + 1", (5, 2)),
        ("every 0.1 from 0.1 to 0.3: x = x + 1; at 0.3: y = x", (4, 4)),
        ("every 1 from -10.5: x = x + 1", (4, 2)),
        ("when x > 0: y = 0", (1, 2)),
        ("when t > 0: y = 0", (1, 0)),
        ("when t == 1.5: x = x + 1", (2, 2)),
        ("when t^2 == 2: x = x + 1", (2, 2)),
        ("when mod(t, 0.7) == 0: x = x + 1", (5, 2)),
        ("when sin(10*t) > 0.99999: x = x + 1", (6, 2)),
        ("s' = 1; s(0) = 0; when s^2 == 2: x = x + 1", (2, 2)),
        ("s' = 1; s(0) = 0; when abs(s - 2) < 1e-7: x = x + 1", (2, 2)),
        ("when t >= next: x = x + 1, next = next + 0.8; next = 0.5", (5, 2)),
        ("at 1: k = 2*k; k = 2*a; a = 3; at 2: x = k", (12, 2)),
        ("when t > 1 and x < 2: x = x + 5; at 2: x = 0", (5, 2)),
    ],
)
def test_what_events_do(events, expected):
    run = model(f"x' = 0; y' = 0; x(0) = 1; y(0) = 2; t = 0 .. 3; {events}").solve()
    assert (run["x"][-1], run["y"][-1]) == pytest.approx(expected)
    assert (run.at(3, "x"), run.at(3, "y")) == pytest.approx(expected)


def test_a_jump_has_two_samples_and_the_later_value_at_its_instant():
    run = model("x' = 1; x(0) = 0; at 1: x = 5; twice = 2*x + (t >= 1); t = 0 .. 2").solve()
    assert run["x"][run.t == 1] == pytest.approx([1, 5])
    assert run["twice"][run.t == 1] == pytest.approx([2, 11])
    assert run.at([np.nextafter(1, 0), 1], "x") == pytest.approx([1, 5])
    assert run.curve("twice")([1 - 1e-9, 1, 2]) == pytest.approx([2, 11, 13])


def test_an_assigned_constant_is_a_state_that_starts_at_its_setting():
    problem = model("x' = k; x(0) = k; k = 1 .. 3; at 1: k = -k; t = 0 .. 3")
    assert problem.states == ("x", "k")
    assert problem.solve({"k": 3})["x"][-1] == pytest.approx(0, abs=1e-9)


def test_a_run_goes_on_past_its_span_as_if_the_span_were_longer():
    problem = model("x' = 1 - x; x(0) = 0; every 1: x = x/2; when x > 0.76: x = 0.1; t = 0 .. 3")
    longer = problem.system.extend(problem.solve(), 7.5)
    t = np.arange(0, 7.5, 0.125)
    direct = problem.replace(t_span=(0, 7.5)).solve()
    np.testing.assert_allclose(longer.at(t, "x"), direct.at(t, "x"), atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (BALL.format(h=1, e=e, floor=floor, end=50), "line 4 .*(piles up|chatters)")
            for e in (0.01, 0.5, 0.9)
            for floor in (0, 1)
        ),
        ("x' = 1; x(0) = 0; when x > 1: x = -2; when x < -1: x = 2; t = 0 .. 2", "without end"),
        ("x' = 1; x(0) = 0; when x >= 1: x = 1 - 1e-13; t = 0 .. 2", "line 3 chatters"),
        ("x' = 1; x(0) = 0; every 1e-9: x = 0; t = 0 .. 2", "line 3 switches too often"),
        ("x' = 1; x(0) = 0; every p: x = 0; p = 0; t = 0 .. 2", "line 3 must be positive"),
        ("x' = 1; x(0) = 0; at 1: x = log(-x); t = 0 .. 2", "line 3 gives the logarithm"),
    ],
)
def test_events_without_end_or_value_name_their_line(text, message):
    with pytest.raises(ss.SolveError, match=message):
        model(text).solve()


def test_a_timer_is_no_chatter_though_no_state_moves():
    text = "n' = 0; n(0) = 0; last = 0\nwhen t - last >= 0.01: last = t, n = n + 1\nt = 0 .. 0.995"
    assert ss.parse_problem(text).solve()["n"][-1] == 99


def test_a_condition_that_turns_true_twice_at_one_instant_runs_its_event_twice():
    events = "at 1: x = 1\nat 1: x = 0\nat 1: x = 1\nwhen x > 0.5: n = n + 1"
    run = ss.parse_problem(f"x' = 0; x(0) = 0; n = 0\n{events}\nt = 0 .. 2").solve()
    assert run["n"][-1] == 2

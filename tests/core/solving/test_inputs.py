import pickle

import numpy as np
import pytest

import stiffscope as ss
from cases import model

HOUSE = """# House
T' = (outside - T)/tau + heating
outside = interp(t, [0, 6, 12, 24],
                    [4, 2, noon, 5])  # degrees
heating = steps(t, [0, 7, 22], [0, 1, 0])
T(0) = 10; noon = 6 .. 12; tau = 5
t = 0 .. 30
"""


def lagging(times, values, start, tau=1.0):
    """The exact response of x' = (u - x)/tau to straight lines, at their points."""
    result = [start]
    for width, a, b in zip(np.diff(times), values[:-1], values[1:], strict=True):
        decay = np.expm1(-width / tau)
        result.append(b + (result[-1] - a) * (1 + decay) + (b - a) * decay * tau / width)
    return np.array(result)


def test_lines_and_steps_have_their_values_and_the_nearest_beyond_the_ends():
    run = ss.parse_problem(HOUSE).solve({"noon": 11})
    t = np.linspace(0, 30, 121)
    np.testing.assert_allclose(run.at(t, "outside"), np.interp(t, [0, 6, 12, 24], [4, 2, 11, 5]))
    np.testing.assert_allclose(run.at(t, "heating"), (t >= 7) & (t < 22), atol=1e-12)


@pytest.mark.parametrize("count", [5, 400])
@pytest.mark.parametrize("argument", ["t", "clock"])
def test_a_lag_follows_a_record_exactly(count, argument):
    random = np.random.default_rng(count)
    times, values = np.cumsum(random.exponential(0.3, count)), random.normal(size=count)
    times -= times[0]
    problem = model(
        f"x' = u - x; clock' = 1; x(0) = 1; clock(0) = 0; t = 0 .. {times[-1]}; "
        f"u = interp({argument}, {times.tolist()}, {values.tolist()})"
    )
    np.testing.assert_allclose(problem.solve().at(times, "x"), lagging(times, values, 1), atol=3e-8)


@pytest.mark.slow
@pytest.mark.parametrize("padding", [0, 200])
@pytest.mark.parametrize("kind", ["interp", "steps"])
@pytest.mark.parametrize("width", [2.0**-10, 2.0**-30, 2.0**-44])
def test_no_point_is_stepped_over(kind, width, padding):
    times = [*np.linspace(-5, 6, padding), 7 - width, 7, 7 + width]
    values = [*[0] * padding, 0, 1 / width, 0]
    problem = model("x' = u; u = 0; x(0) = 0; t = 0 .. 100")
    run = problem.replace(inputs={"u": (times, values, kind)}).solve()
    assert run.at(100, "x") == pytest.approx(1, rel=1e-6 if width > 1e-12 else 0.05)


def test_a_characteristic_of_a_state_is_followed_up_and_down():
    problem = model(
        "x' = v; v' = -interp(x, [-9, 0, 9], [-36, 0, 9]); x(0) = 0; v(0) = 1; t = 0 .. 5"
    )
    assert problem.solve().at([np.pi / 2, 1.25 * np.pi], "x") == pytest.approx([1, -0.5])


@pytest.mark.slow
@pytest.mark.parametrize("count", [6, 300])
def test_conditions_and_events_see_a_record(count):
    times = np.arange(count)
    problem = ss.parse_problem(
        f"x' = u > 0.5\nn' = 0\nwhen u + 0*x > 0.75: n = n + 1\nu = 0; x(0) = 0; n(0) = 0\n"
        f"t = 0 .. {count - 2}"
    )
    for kind in ("interp", "steps"):
        run = problem.replace(inputs={"u": (times, times % 2, kind)}).solve()
        assert [run["x"][-1], run["n"][-1]] == pytest.approx([count / 2 - 1] * 2)


def test_a_long_list_may_hold_parameters():
    values = ", ".join("a" if i == 50 else "0" for i in range(100))
    problem = model(f"x' = interp(t, {list(range(100))}, [{values}]); x(0) = 0; a = 3; t = 0 .. 99")
    assert problem.solve().at(99, "x") == pytest.approx(3)


def test_replace_rewrites_one_line_and_keeps_the_rest():
    house = ss.parse_problem(HOUSE).replace(parameters={"noon": (7, 8)}, t_span=(0, 20))
    changed = house.replace(inputs={"tau": ([0, 10], [5, 2.5]), "outside": ([0], [3])})
    assert "T(0) = 10; noon = 7 .. 8; tau = interp(t, [0, 10], [5, 2.5])" in changed.text
    assert "outside = interp(t, [0], [3])  # degrees" in changed.text
    assert (changed.title, changed.t_span) == ("House", (0, 20))
    assert pickle.loads(pickle.dumps(changed)) == ss.parse_problem(changed.text)
    assert changed.system.fingerprint != house.system.fingerprint


def test_the_names_stay_free():
    problem = model(
        "x' = steps*interp(settle); interp(u) = 2*u; steps = 3; settle = 1; x(0) = 0; t = 0 .. 1"
    )
    assert problem.solve().at(1, "x") == pytest.approx(6)
    assert model("x' = steps(2, [1, 2], [5, 7]); x(0) = 0; t = 0 .. 1").solve()["x"][
        -1
    ] == pytest.approx(7)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("interp(t, [0, 2, 1], [1, 2, 3])", "must rise, but point 3, 1, comes after 2"),
        ("steps(t, [0, 1, 1], [1, 2, 3])", "For a jump"),
        ("interp(t, [0, 1], [1, 2, 3])", "2 points but 3 values"),
        ("interp(t, [0, a], [1, 2])", "must be numbers, not `a`"),
        ("interp(t, [0 1], [1 2])", "put commas"),
        ("interp(t, [0, 1], [1, 2)", "end each list"),
        ("interp(t, [], [])", "as in `interp"),
        ("interp(t, [0, 1])", "as in `interp"),
        ("interp([0, 1], [1, 2], t)", "as in `interp"),
        ("interp(t, 1, 2)", "as in `interp"),
        ("interp(t, [0, 1], [1, 2], 3)", "as in `interp"),
        ("interp(t, [0, 1], [1, 1/0])", "division by zero"),
        ("interp(t, [0, 1], [1, b])", "unknown name `b`"),
        ("2*[x + 1]", "round brackets"),
        ("-delay(x, 1)", "delays are not supported. The usual way round is a chain"),
        ("-x(t - 1)", "delays are not supported"),
        ("y; y = x - z; z = exp(y)", "Algebraic equations are not supported"),
        ("1; 0 = x^2 - a", "Algebraic equations are not supported"),
        ("1; A -> B; k*A", "reactions with arrows are not supported"),
        ("1; J1: A + B => C; k*A", "reactions with arrows"),
        ("1; A ⇌ B", "reactions with arrows"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(call, words):
    with pytest.raises(ss.ModelError, match=f"Line 2: .*{words}"):
        ss.parse_problem(f"a = 1; x(0) = 0; t = 0 .. 1\nx' = {call}")


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"tau": ([0, 2, 1], [1, 2, 3])}, "For `tau`, the points of `interp` must rise"),
        ({"tau": ([0, 1], [1, np.nan])}, "values of `tau`"),
        ({"tau": [1, 2, 3, 4]}, "a pair"),
        ({"T": ([0], [1])}, "unknown constant"),
        ({"tau": ([0], [1], "cubic")}, "unknown kind"),
    ],
)
def test_bad_inputs_are_refused(inputs, words):
    with pytest.raises(ss.StiffscopeError, match=words):
        ss.parse_problem(HOUSE).replace(inputs=inputs)


@pytest.mark.parametrize(
    ("condition", "times"),
    [
        ("mod(t, 24) == 8", [8, 32, 56]),
        ("mod(c, 24) == 8", [8, 32, 56]),
        ("mod(t, 24) == 0", [24, 48]),
        ("mod(t, 24) == 24", []),
        ("t - 24*floor(t/24) == 8", [8, 32, 56]),
        ("floor(t/10) == 2.5", []),
        ("if(t < 30, t, t + 20) == 40", []),
        ("steps(t, [0, 20, 40], [0, 2, 1]) == 1", [40]),
        ("tan(t*pi/48) == 1", [12, 60]),
        ("1/(c - 30.5) == 0.1", [40.5]),
        ("abs(t - 30) == 10", [20, 40]),
        ("atan2(sin(t*pi/24), cos(t*pi/24)) == pi/2", [12, 60]),
    ],
)
def test_a_jump_across_a_value_is_no_equality(condition, times):
    problem = ss.parse_problem(
        f"A' = 0; c' = 1\nwhen {condition}: A = A + 1\nA(0) = 0; c(0) = 0; t = 0 .. 70"
    )
    run = problem.solve()
    assert run.t[1:][np.diff(run["A"]) > 0.5] == pytest.approx(times)


def test_a_failure_gives_its_cause_first_and_only_the_varied_parameters():
    problem = model("x' = a*b*c*x^2; x(0) = 1; a = 1; b = 1; c = 1 .. 3; t = 0 .. 5")
    with pytest.raises(ss.SolveError, match=r"^The solve failed: .* at b = 2, c = 2\.$"):
        problem.solve({"b": 2})

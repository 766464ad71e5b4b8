import numpy as np
import pytest
from scipy.optimize import brentq

import stiffscope as ss


def start(text, **parameters):
    problem = ss.parse_problem(text.replace("; ", "\n") + "\nt = 0 .. 10")
    run = problem.solve(parameters)
    return [float(run[state][0]) for state in problem.states]


@pytest.mark.parametrize(
    ("text", "rest"),
    [
        ("x' = 3 - 2*x; x(0) = 0; settle", [1.5]),
        ("x' = u - x; u = 5; x(0) = 0; settle with u = 2", [2]),
        ("x' = u - x; u = 5 + t; k = 4; x(0) = 0; settle with u = k/2", [2]),
        ("a' = b - 3*a; b' = 3*a - b; a(0) = 8; b(0) = 0; settle", [2, 6]),
        ("x' = x - x^3; x(0) = -1e-9; settle", [-1]),
        ("x' = -x^2; x(0) = 1; settle", [0]),
        ("x' = -x; y' = x; x(0) = 2; y(0) = 1; settle", [0, 3]),
        ("x' = 1e-12 - x; x(0) = 1; settle", [1e-12]),
        ("x' = 1e6*(y - x); y' = 1e-7*(2 - y); x(0) = 0; y(0) = 1; settle", [2, 2]),
        ("x'' = 1 - x - 0.02*x'; x(0) = 0; x'(0) = 0; settle", [1, 0]),
        ("x' = if(x < 1, 1, 2 - x); x(0) = 0; settle", [2]),
        ("x' = u - x; u = 1; every 1 from 1: u = u + 1; x(0) = 0; settle with u = 7", [7, 1]),
        ("x' = 1 - x; at 0: x = x + 2; x(0) = 9; settle", [3]),
        ("x' = 0; x(0) = 4; settle", [4]),
    ],
)
def test_the_rest_state_is_the_exact_one(text, rest):
    assert start(text) == pytest.approx(rest, rel=1e-8, abs=0)


def test_time_stands_at_the_start():
    run = ss.parse_problem("x' = cos(t) - x\nx(3) = 0; t = 3 .. 4; settle").solve()
    assert run["x"][0] == pytest.approx(np.cos(3))


def test_it_is_found_anew_at_each_point_and_nothing_moves_afterwards():
    problem = ss.parse_problem("x' = 1/(1 + x^4) - k*x\nx(0) = 9; k = 0.1 .. 3; t = 0 .. 10")
    resting = problem.replace(settle=True)
    for k in (0.2, 2.5):
        exact = brentq(lambda x, k=k: 1 / (1 + x**4) - k * x, 0, 9)
        np.testing.assert_allclose(resting.solve({"k": k})["x"], exact, rtol=1e-9)
    assert resting.system.fingerprint != problem.system.fingerprint
    assert resting.replace(settle=False) == problem


def test_the_values_after_with_survive_switching_it_off():
    problem = ss.parse_problem(
        "x' = u - x\nu = 5; x(0) = 0; t = 0 .. 1\nsettle with u = 2  # basal"
    )
    off = ss.parse_problem(problem.replace(settle=False).text)
    assert (off.settles, off.solve()["x"][0]) == (False, 0)
    assert off.replace(settle=True).solve()["x"][0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x'' = 5*(1 - x^2)*x' - x; x(0) = 2; x'(0) = 0", "`x` keeps oscillating"),
        ("x'' = -1e8*x; x(0) = 1; x'(0) = 0", "keeps oscillating"),
        (
            "x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z; x(0) = 1; y(0) = 1; z(0) = 1",
            "oscillating",
        ),
        ("x' = 1 - x; total' = x; x(0) = 0; total(0) = 0", "`total` runs away"),
        ("x' = exp(-x); x(0) = 0", "`x` runs away"),
        ("x' = x; x(0) = 1", "`x` grows without bound"),
    ],
)
def test_a_model_that_does_not_come_to_rest_is_refused(text, words):
    with pytest.raises(ss.SolveError, match=f"does not come to rest, as `settle` .*{words}"):
        start(f"{text}; settle")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("settle with kk = 0", "did you mean `k`"),
        ("settle with x = 0", "`x` is a state"),
        ("settle with k = x", "`x` changes"),
        ("settle with k = 0, k = 1", "twice"),
        ("settle with", "as in `settle with"),
        ("settle k = 0", "`settle` alone"),
        ("settle; settle", "remove one"),
    ],
)
def test_a_bad_statement_is_refused(line, words):
    with pytest.raises(ss.ModelError, match=f"Line 2: .*{words}"):
        ss.parse_problem(f"x' = -k*x; k = 1; x(0) = 1; t = 0 .. 1\n{line}")

import math

import pytest

import stiffscope as ss
from cases import model
from stiffscope.analysis.screening import by_influence, with_influential_varied
from stiffscope.problems.knobs import knobs_of, turned


def varied(problem):
    return {p.name: (p.low, p.high) for p in problem.box.varied}


def test_two_of_three_hundred_constants_are_found():
    weights = {f"k{i}": {17: 300, 204: 100}.get(i, 1) for i in range(300)}
    terms = " + ".join(f"{weight}*{name}" for name, weight in weights.items())
    problem = model(f"x' = {terms}; x(0) = 0; t = 0 .. 1; {'; '.join(f'{k} = 2' for k in weights)}")
    assert varied(with_influential_varied(problem, "x", 2)) == {"k17": (1, 3), "k204": (1, 3)}


def test_the_order_follows_the_chosen_state():
    problem = model("x' = -a*x; y' = -b*y; x(0) = 1; y(0) = 1; a = 1; b = 1; idle = 3; t = 0 .. 1")
    assert list(by_influence(problem, "x")) == ["a", "b"]
    assert list(by_influence(problem, "y")) == ["b", "a"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = -x; x(0) = 2; t = 0 .. 1", {"x_0": (1, 3)}),
        ("x' = 1; x(0) = 0; t = 0 .. 1", {"x_0": (0, 1)}),
        ("x' = -k*x^n; x(0) = -1; n = 3; k = 2; t = 0 .. 1", {"k": (1, 3)}),
        ("x' = k*x^2; x(0) = 1; k = 1; t = 0 .. 0.8", {"k": (0.9, 1.1)}),
        ("x' = if(on == 1, -k, k)*x; x(0) = 1; on = 1; k = 2; t = 0 .. 1", {"k": (1, 3)}),
        ("x' = cos(w*t); x(0) = 0; w = 20; t = 0 .. 10", {"w": (10, 30)}),
        ("x' = k; x(0) = 0; k = -2; T = 5; t = 0 .. T", {"k": (-3, -1)}),
    ],
)
def test_only_what_can_be_solved_gets_a_range(text, expected):
    assert varied(with_influential_varied(model(text), "x", 2)) == expected


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("x' = -x\nx(0) = 1  # start\nt = 0 .. 1", "x(0)"),
        ("x' = -x; x(0) = 2*pi; t = 0 .. 1", "x(0)"),
        ("x' = -x*x_0; x_0 = 1; x(0) = 1; t = 0 .. 1", "x(0)"),
        ("x' = -x; x(-2.5) = 1; t = -2.5 .. -1.5", "x(-2.5)"),
        ("x' = -x\nx(0) = 1 +\n  2\nt = 0 .. 1 # end", "x(0)"),
    ],
)
def test_an_initial_value_can_be_set_and_varied(text, label):
    problem = ss.parse_problem(text)
    assert turned(problem, {label: 5}).solve()["x"][-1] == pytest.approx(5 / math.e)
    wider = turned(problem, {label: (2, 8, "log")})
    assert wider.solve()["x"][-1] == pytest.approx(4 / math.e)
    assert ss.parse_problem(wider.text) == wider


def test_a_varied_initial_slope_keeps_its_label_and_can_be_fixed_again():
    wider = turned(model("x'' = 0; x(0) = 0; x'(0) = 1; t = 0 .. 2"), {"x'(0)": (1, 3)})
    assert list(knobs_of(wider)) == ["x(0)", "x'(0)"]
    assert turned(wider, {"x'(0)": 5}).solve()["x"][-1] == pytest.approx(10)

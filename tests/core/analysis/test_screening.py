import itertools
import math
import time

import pytest

import stiffscope as ss
from cases import model
from stiffscope.analysis import screening
from stiffscope.analysis.screening import by_influence, with_influential_varied
from stiffscope.problems.texts.importing import read_model
from stiffscope.problems.texts.knobs import knobs_of, turned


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


SBML = """<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
<listOfCompartments><compartment id="cell" name="Cytosol" size="2" constant="true"/>
</listOfCompartments>
<listOfSpecies><species id="x" compartment="cell" initialConcentration="1" constant="false"
 hasOnlySubstanceUnits="false" boundaryCondition="false"/></listOfSpecies>
<listOfParameters><parameter id="k" value="2" constant="true"/>
<parameter id="V" value="2" constant="true"/></listOfParameters>
{assignments}
<listOfReactions><reaction id="decay" reversible="false"><listOfReactants>
<speciesReference id="n" species="x" stoichiometry="1" constant="true"/></listOfReactants>
<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">
<apply><times/><ci>k</ci><ci>x</ci></apply></math></kineticLaw></reaction></listOfReactions>
</model></sbml>"""
SIZE_FROM_V = """<listOfInitialAssignments><initialAssignment symbol="cell">
<math xmlns="http://www.w3.org/1998/Math/MathML"><ci>V</ci></math>
</initialAssignment></listOfInitialAssignments>"""


@pytest.mark.parametrize(("assignments", "size"), [("", "cell"), (SIZE_FROM_V, "V")])
def test_sizes_and_stoichiometries_of_sbml_are_passed_over(assignments, size):
    # In x' = -n*k*x/cell, all three have the same influence.
    problem = read_model(SBML.format(assignments=assignments))
    edited = ss.parse_problem(turned(problem, {size: 3, "x(0)": 2}).text)
    assert list(by_influence(problem, "x")) == list(by_influence(edited, "x")) == ["k"]


def test_an_activation_energy_gets_a_narrow_range_and_the_gas_constant_none():
    text = "x' = -A*exp(-E/(R*350))*x; x(0) = 1; A = 1e10; E = 7e4; R = 8.314; t = 0 .. 30"
    ranges = varied(with_influential_varied(model(text), "x", 3))
    assert ranges.keys() == {"A", "E"}
    assert ranges["A"] == (5e9, 1.5e10)
    for end in ranges["E"]:
        assert 1.3 < math.exp(abs(end - 7e4) / (8.314 * 350)) < 4  # the factor on the rate


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = k*x; x(0) = 1; k = 1; t = 0 .. 20", (0.95, 1.05)),  # e times as high at 5%
        ("x' = k - x; x(0) = 300; k = 295; t = 0 .. 5", (292.1, 297.9)),  # a fall of 5 K
        ("x'' = -k*x; x(0) = 1; x'(0) = 0; k = 4; t = 0 .. 90", (2, 6)),  # only the phase drifts
        ("x' = k - x; x(0) = 2; k = 2; t = 0 .. 5", (1, 3)),  # at rest
        ("x' = if(k < 2, 100, k); x(0) = 0; k = 2.001; t = 0 .. 1", (1, 3)),  # at a threshold
    ],
)
def test_a_range_is_narrowed_only_where_that_keeps_the_curve_recognizable(text, expected):
    assert varied(with_influential_varied(model(text), "x", 1)) == {"k": expected}


def test_the_order_is_the_same_on_a_slow_machine(monkeypatch):
    weights = {f"k{i}": 1 + (7 * i) % 40 for i in range(40)}
    terms = " + ".join(f"{weight}*{name}" for name, weight in weights.items())
    problem = model(f"x' = {terms}; x(0) = 0; t = 0 .. 1; {'; '.join(f'{k} = 2' for k in weights)}")
    order, seconds = list(by_influence(problem, "x")), itertools.count(step=100)
    for clock in ("process_time", "perf_counter", "monotonic"):
        monkeypatch.setattr(time, clock, lambda: next(seconds))
    assert list(by_influence(problem, "x")) == order


def test_a_costly_model_is_searched_with_fewer_solves(monkeypatch):
    weights = {f"k{i}": 500 if i == 9 else 1 for i in range(32)}
    terms = " + ".join(f"{weight}*{name}" for name, weight in weights.items())
    problem = model(f"x' = {terms}; x(0) = 0; t = 0 .. 1; {'; '.join(f'{k} = 2' for k in weights)}")
    solve, calls = ss.Problem.solve_quietly, []
    monkeypatch.setattr(ss.Problem, "solve_quietly", lambda *a: calls.append(1) or solve(*a))
    assert next(by_influence(problem, "x")) == "k9"
    thorough = len(calls)
    monkeypatch.setattr(screening, "_COSTLY_OPERATIONS", 0)
    assert next(by_influence(problem, "x")) == "k9"
    assert len(calls) - thorough < thorough

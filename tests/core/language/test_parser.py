import contextlib
import math
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stiffscope as ss
from stiffscope.problems.texts.library import BUILT_IN


def model(right, extra=""):
    return f"x' = {right}\nx(0) = 3\nt = 0 .. 1\n{extra}"


def slope(text):
    problem = ss.parse_problem(text)
    dynamics = problem.system.dynamics({p.name: p.centre for p in problem.parameters}, 1)
    initial = dynamics.begin(0.0, dynamics.initial(), resumed=False).state
    return dynamics.right_hand_side().derivative(0.0, initial)[0]


@pytest.mark.parametrize(
    ("right", "extra", "expected"),
    [
        ("2^3", "", 8),
        ("2**3**2", "", 512),
        ("-x^2", "", -9),
        ("2^-1", "", 0.5),
        ("12/2/3 - 1 - 1", "", 0),
        ("beta*S*I/N", "beta = 2\nS = 3\nI = 5\nN = 10", 3),
        ("k*E*I*I", "k = 2\nE = 3\nI = 5", 150),
        ("-lambda*x", "lambda = 2", -6),
        ("gamma*if", "gamma = 2\nif = 4", 8),
        ("−α·x×2", "α = 0.5", -3),
        ("µ*x₁", "μ = 2\nx1 = 4", 8),
        ("x² + x⁻¹", "", 9 + 1 / 3),
        ("1E-3*E", "E = 2", 2e-3),
        ("sin(π/2) + cos(pi)  # x' = 7", "", 0),
        ("max(x, 1.5) + min(1,5)", "", 4),
        ("a", "a = 2*b\nb = x + c\nc = 1/2", 7),
        ("1/(1 + exp(1000*x))", "", 0),
        ("(x - 3)/(1 - exp(3 - x))", "", 1),
    ],
)
def test_text_means_what_a_scientist_means(right, extra, expected):
    assert slope(model(right, extra)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (model("mu*x", "m = 1"), "Line 1: unknown name `mu`; did you mean `m`"),
        (model("2x"), r"write `2\*x`"),
        (model("a(x + 1)", "a = 1"), r"write `a\*\(...\)`"),
        (model("1,5*x"), "write decimals with a point"),
        (model("a", "a = 1,5"), "Line 4.*decimals"),
        (model("exp(1,5)"), "decimals"),
        (model("1 000"), "operator is missing"),
        (model("xⁿ", "n = 2\nxn = 1"), "cannot read 'ⁿ'"),
        (model("2½"), "cannot read '½'"),
        (model("e^x"), r"write exp\(1\)"),
        (model("(x"), "closing bracket"),
        (model("1/0"), "division by zero"),
        (model("9^9^9^9"), "too large"),
        (model("(" * 5000 + "x" + ")" * 5000), "nested more than"),
        (model("(" * 1_000_000 + "x" + ")" * 1_000_000), "longer than the limit"),
        (model("-" * 5000 + "x"), "nested more than"),
        (model("a", "a = b + x\nb = a"), "circular definition"),
        (model("a", "a = 1\na = 2"), "Line 5: `a` is defined twice, here and on line 4"),
        (model("x", "x = 2"), "defined twice"),
        (model("x", "y' = 1"), "Line 4: `y` has no initial value"),
        (model("x", "y' = 1\ny(0) = x"), "initial value may use parameters"),
        (model("x", "y' = 1\ny(1) = 0"), "at one time"),
        (model("x", "exp = 2"), "reserved"),
        (model("p", "p = 3 .. 1"), "Line 4.*reversed"),
        (model("p", "p = 1 .. 1"), "empty"),
        (model("p", "p = 0 .. 1 log"), "must be positive"),
        (model("p", "p = 0...5"), "two dots"),
        (model("__import__(os)"), "unknown function `__import__`"),
        (model("__import__('os')"), "missing before `'`"),
        (model("x.real"), "character '.'"),
        ("x' = 1\nx(0) = 0", "time span is missing"),
        ("x' = 1\nx(0) = 0\nt = -1 .. 1", "before the initial values"),
        ("", "no equation"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ss.StiffscopeError, match=message):
        ss.parse_problem(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_in_any_usual_encoding(tmp_path, encoding):
    text = "# Café\n" + model("-µ·x²", "µ = 2")
    path = tmp_path / "model.ode"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert ss.load_problem(path) == ss.parse_problem(text)


def test_doubling_definitions_stay_cheap():
    chain = "\n".join(f"a{i + 1} = (a{i} + a{i})/2" for i in range(300))
    run = ss.parse_problem(model("-a300", f"a0 = x\n{chain}")).solve()
    assert run["x"][-1] == pytest.approx(3 / math.e)


def test_a_long_sum_is_not_nesting():
    assert slope(model("+".join(["x"] * 5000))) == 15000


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_problem_survives_its_text_and_pickle(name):
    problem = ss.load_problem(name)
    first = problem.parameters[0].name
    changed = problem.replace(parameters={first: (0.1, 1 / 3)}, t_span=(0, 0.5))
    assert changed != problem
    assert ss.parse_problem(changed.text) == changed
    assert {changed: 1}[pickle.loads(pickle.dumps(changed))] == 1


PIECES = [
    "x",
    "p",
    "t",
    "1",
    "0",
    "1e308",
    ".",
    "..",
    "log",
    "(",
    ")",
    ",",
    "'",
    "=",
    "\n",
    "²",
    "exp(",
    "max(",
    "x(0)",
    "dx/dt",
    "#",
    *[
        "if(",
        "<",
        "==",
        " and ",
        "not ",
        "at ",
        "when ",
        "every ",
        " from ",
        ":",
        ";",
        "f(u)",
        "f(",
    ],
    *["d/dt", "der(", "np.", "<-", "%", "x'", "d2x/dt2", "!", "\\"],
    " ",
    *"+-*/^",
]


@settings(max_examples=600)
@given(
    st.one_of(
        st.text(),
        st.binary(),
        st.lists(st.sampled_from(PIECES), max_size=12)
        .map("".join)
        .flatmap(lambda s: st.sampled_from([s, model(s), model("p", f"p = {s}"), model("x", s)])),
    )
)
def test_any_text_gives_a_problem_or_a_stiffscope_error(text):
    with contextlib.suppress(ss.StiffscopeError):
        problem = ss.parse_problem(text)
        assert ss.parse_problem(problem.text) == problem

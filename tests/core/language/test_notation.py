"""The ways in which people write models."""

import math
import pickle

import numpy as np
import pytest

import stiffscope as ss

REST = "\nx(0) = 1\nk = 2\nt = 0 .. 1"


def solved(text):
    problem = ss.parse_problem(text)
    assert ss.parse_problem(problem.text) == problem == pickle.loads(pickle.dumps(problem))
    return problem.solve()


@pytest.mark.parametrize(
    "decay",
    [
        "dx/dt/k = -x",
        "(1/k)*dx/dt = -x",
        "x' + k*x = 0",
        "0 = x' + k*x",
        "-k*x = x'",
        "x' = -2*k*x - x'",
        "-x'/k = x",
        "d/dt(x) = -k*x",
        "d/dt x = -k*x",
        "d(x)/dt = -k*x",
        "dx(t)/dt = -k*x(t)",
        "x'(t) = -k*x(t)",
        "der(x) = -k*x;",
        "x' <- -k*x",
        "x' := -k .* x.^1 ./ 1",
        "x' = -x\n  - x",
        "x' = -x -  # first\n\n x",
        "x' = -k* ...\n x",
        "x' = -k \\\n * x",
        "x' = -max(\n k,\n 1\n)*x",
        "% decay\nx' = -k*x; % rate",
        "// decay\nx' = -a*b*x\na = 1; b = 2",
        "x' = np.log(math.exp(-k))*x*np.cos(2*math.pi)*numpy.log(np.e)",
        "x' = -pow(x, 1)*np.power(k, 2)/np.maximum(2, 1)",
        "x' = -x*max(1, k, 0.5)*min(1)",
        "x' = -k*x*(x > 0 && !(t < 0) || t > 5)",
        "x' = -k*x*(1 ≤ 2)*(x ~= 5)*(x<-1 or 1)",
        "x' = ifelse(x > 0, -k*x, log(-x))",
        "x' = -k*x*if(1, 1, 1/0)",
        "f(u, k) = -k*u\nx' = f(x, 2)",
        "f(u) = g(u)*k\ng(x) = -x\nx' = f(x)",
        "r(t) = k + 0*t\nx' = -(r + r(t - 1))*x/2",
        "mod(a) = -a\nx' = mod(k)*x",
        "x' = -mod*at*x*mod(7, 3)\nmod = 2\nat = 1",
        "x' = -and*x*(not - 1)\nand = 2\nnot = 2",
        "x' = -dx/dt*x\ndx = 4\ndt = 2",
        "x' = -when*every*x\nwhen = 2\nevery' = 0\nevery(0) = 1",
        "x' = -k*y\ny = -z'/k\nz' = -k*x\nz(0) = 0",
    ],
)
def test_one_decay_in_many_spellings(decay):
    assert solved(decay + REST)["x"][-1] == pytest.approx(math.exp(-2))


@pytest.mark.parametrize(
    "spring",
    [
        "x'' = -2*k*x",
        "x″ = -4*x",
        "k*x'' + 0*x' + 8*x = 0",
        "d^2x/dt^2 = -4*x",
        "d²x/dt² + 0*dx/dt = -4*x",
        "d2x/dt2 = -4*x",
        "der(der(x)) = -4*x",
        "x''' = -4*x'\nx''(0) = -4",
    ],
)
@pytest.mark.parametrize("start", ["x'(0) = 0", "dx/dt(0) = 0"])
def test_higher_orders(spring, start):
    run = solved(f"{spring}\n{start}{REST}")
    assert (run["x"][-1], run["x'"][-1]) == pytest.approx((math.cos(2), -2 * math.sin(2)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x' = t % 2", r"write mod\(a, b\)"),
        ("x' = mod(t)", "takes 2 arguments, not 1"),
        ("x' = t > 1 ? 1 : 0", r"if\(condition, a, b\)"),
        ("x' = 1 if t > 1 else 0", r"if\(condition, a, b\)"),
        ("x' = if t > 1 then 1 else 0", r"if\(condition, a, b\)"),
        ("x' = if(t > 1, 1)", r"if\(condition, a, b\)"),
        ("x' = if(t = 1, 1, 0)", "write `==`"),
        ("x' = -x(t - 1)", "delay"),
        ("x' = x(0) - x", "give it a name"),
        ("x' = heaviside(t, 0.5)", "it is 1 at 0"),
        ("x' = np.sinc(t)", "unknown function `sinc`"),
        ("x' = floor", "is a function"),
        ("x'^2 = x", "linear in `x'`"),
        ("sin(x') = x", "linear in `x'`"),
        ("x' + y' = 1\ny' = 2\ny(0) = 0", "both `x'` and `y'`"),
        ("x'' = -x", r"add a line such as `x'\(0\) = 1`"),
        ("x' = -x\nx'(0) = 1", "takes no initial value"),
        ("x' = k'", "no equation has it"),
        ("x' = 1\ny + x = 2", "Algebraic equations are not supported"),
        ("x' = 1\nx(t) = 2", "defined elsewhere"),
        ("x' = f(x)\nf(u) = f(u - 1)", "cannot call itself"),
        ("x' = f(x, 1)\nf(u) = u", "takes 1 argument, not 2"),
        ("x' = f\nf(u) = u", "is a function"),
        ("x' = 1\nexp(u) = u", "reserved"),
        ("x' = 1\nat 5 x = 0", "needs a colon"),
        ("x' = 1\nif x > 1: x = 0", "write an event as"),
        ("x' = 1\nwhen x = 1: x = 0", "write `==`"),
        ("x' = 1\nat 5: x += 1", r"`x = x \+"),
        ("x' = 1\nat 5: x = 1; k = 3", "commas between"),
        ("x' = 1\nat 5: z = 1", "unknown state or constant `z`"),
        ("x' = 1\nat 5: x = 1, x = 2", "twice"),
        ("x' = 1\nat x: x = 1", "`x` changes"),
        ("x' = 1\ng = 2*x\nat 1: g = 0", "no event can assign it"),
    ],
)
def test_the_message_names_the_real_cause(text, message):
    with pytest.raises(ss.ModelError, match=message):
        ss.parse_problem(text + REST)


@pytest.mark.parametrize(
    ("body", "count", "message"),
    [
        ("F(F(u))", 50, "more than 200,000"),
        ("F(u + 1) + F(2*u)", 50, "more than"),
        ("F(u)", 900, "nested"),
    ],
)
def test_functions_cannot_blow_up(body, count, message):
    chain = "\n".join(f"f{i + 1}(u) = {body.replace('F', f'f{i}')}" for i in range(count))
    with pytest.raises(ss.ModelError, match=message):
        ss.parse_problem(f"x' = f{count}(x)\nf0(u) = sin(u)\n{chain}{REST}")


def test_a_span_follows_its_constant():
    problem = ss.parse_problem("x' = 1\nx(0) = 0\nT = 2*n; n = 3  # days\nt = 0 .. T")
    longer = problem.replace(parameters={"n": 5}, t_span=problem.t_span)
    assert (problem.t_span, longer.t_span, problem.solve({"n": 4}).t[-1]) == ((0, 6), (0, 10), 8)
    assert longer.text.endswith("T = 2*n; n = 5  # days\nt = 0 .. T")
    assert problem.replace(t_span=(0, 1)).text.endswith("t = 0 .. 1")
    with pytest.raises(ss.StiffscopeError, match="cannot be a range"):
        problem.replace(parameters={"n": (1, 2)})


def test_named_expressions_are_outputs():
    problem = ss.parse_problem(
        "x' = -flux\nflux = k*x\nwave = sin(200*t)*(t > 0.31)\nc = 2*k" + REST
    )
    run, t = problem.solve(), np.linspace(0, 1, 777)
    assert (problem.states, problem.outputs) == (("x",), ("flux", "wave", "c"))
    np.testing.assert_allclose(run["flux"], 2 * np.exp(-2 * run.t))
    np.testing.assert_allclose(run.at(t, "c"), 4)
    for values in (run.at(t, "wave"), run.curve("wave")(t)):
        np.testing.assert_allclose(values, np.sin(200 * t) * (t > 0.31), atol=1e-7)


def test_an_output_without_a_value_says_so():
    run = ss.parse_problem("x' = -2\nroot = sqrt(x)\nsinc = sin(t)/t" + REST).solve()
    assert run.at(0, "sinc") == pytest.approx(1)
    with pytest.warns(ss.AccuracyWarning, match="`root` has no finite value at t = 0.7"):
        assert np.isnan(run.at(0.7, "root"))

import json

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import stiffscope as ss
from cases import model
from stiffscope.language.operations import FUNCTIONS
from stiffscope.solving import driver
from stiffscope.solving.engines.handover import Engines
from stiffscope.solving.models import text_dynamics


def test_dense_output_matches_an_exact_stiff_solution():
    run = ss.parse_problem("x' = -k*(x - sin(t)) + cos(t)\nx(0) = 1\nk = 1e5\nt = 0 .. 10").solve()
    t = np.append(np.geomspace(1e-8, 1e-3, 200), np.linspace(0, 10, 1001))
    np.testing.assert_allclose(run.at(t, "x"), np.sin(t) + np.exp(-1e5 * t), atol=1e-8)


def test_van_der_pol_matches_another_solver():
    t = np.linspace(0, 50, 500)
    peer = solve_ivp(
        lambda t, y: [y[1], 10 * (1 - y[0] ** 2) * y[1] - y[0]],
        (0, 50),
        [2, 0],
        "DOP853",
        t,
        rtol=1e-11,
        atol=1e-12,
    )
    np.testing.assert_allclose(
        ss.load_problem("van_der_pol").solve().at(t, "x"), peer.y[0], atol=1e-6
    )


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
@pytest.mark.parametrize("span", [1e-9, 1e9])
def test_accuracy_does_not_depend_on_units(size, span):
    run = ss.parse_problem(f"x' = 5*({size} - x)/{span}\nx(0) = 0\nt = 0 .. {span}").solve()
    np.testing.assert_allclose(run["x"] / size, 1 - np.exp(-5 * run.t / span), atol=1e-8)


@pytest.mark.parametrize(
    "right",
    [
        *(
            f"{f}(x*y)"
            for f in FUNCTIONS
            if FUNCTIONS[f].arity == 1 and f not in ("acosh", "floor", "ceil", "factorial")
        ),
        "acosh(1 + x*y)",
        "atan2(x, -y)",
        "if(x < y, x*y, log(-x))",
        "min(x, y)",
        "max(x, y)",
        "x^y/(x - y) - -x^3",
    ],
)
def test_the_jacobian_is_exact(right):
    problem = ss.parse_problem(f"x' = g*x\ny' = x\ng = {right}\nx(0) = 0.3\ny(0) = 0.7\nt = 0 .. 1")
    dynamics = problem.system.dynamics({}, 1)
    initial = dynamics.begin(0.0, dynamics.initial(), resumed=False).state
    ode = dynamics.right_hand_side()
    x, y = sympy.symbols("x y", positive=True)
    names = {
        "x": x,
        "y": y,
        "log10": lambda a: sympy.log(a, 10),
        "log2": lambda a: sympy.log(a, 2),
        "choice": lambda test, a, b: sympy.Piecewise((a, test), (b, True)),
        "heaviside": sympy.Heaviside,
        "min": sympy.Min,
        "max": sympy.Max,
    }
    exact = (
        sympy.Matrix([sympy.sympify(right.replace("if(", "choice("), names) * x, x])
        .jacobian([x, y])
        .subs({x: 0.3, y: 0.7})
    )
    np.testing.assert_allclose(ode.jacobian(0.0, initial), np.array(exact, dtype=float), rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("x^2", "`x` grows without bound near t = (1|0.9999)"),
        ("1000*x", r"`x` grows without bound near t = 0\.[5-7]"),
        ("exp(x)", "near t = 0.3678"),
        ("sqrt(x - 2)", "line 1 gives the square root of a negative number near t = 0"),
        ("1/(x - 1)", "division by zero"),
        ("log(1 - t)", "logarithm of zero or a negative number near t = 1"),
        ("-1/x", "near t = 0.(5|4999)"),
        ("cos(1e9*t)", "step budget"),
        ("(x - x + 9)^9^9^x^x*1e300", "too large"),
    ],
)
def test_a_failed_solve_names_its_cause(right, message):
    with pytest.raises(ss.StiffscopeError, match=message):
        ss.parse_problem(f"x' = {right}\nx(0) = 1\nt = 0 .. 2").solve()


def test_a_failure_names_the_parameters():
    with pytest.raises(ss.StiffscopeError, match=r"division by zero.*p1 = 0"):
        ss.load_problem("tunnel_diode").solve({"p1": 0})


@pytest.mark.parametrize(
    ("published", "name"),
    [("ROBER", "robertson"), ("OREGO", "oregonator"), ("HIRES", "hires"), ("VDPOL", "van_der_pol")],
)
def test_meets_the_published_reference_solutions(shared, published, name):
    models = json.loads((shared / "reference" / "models.json").read_text())
    model = next(model for model in models if model["name"] == published)
    constants = {k.replace("mu", "p"): v for k, v in model["constants"].items()}
    run = ss.load_problem(name).replace(t_span=model["t_span"]).solve(constants)
    final = [run[state][-1] for state in run.states]
    np.testing.assert_allclose(final, list(model["reference"].values()), rtol=1e-4)


def test_a_switch_that_acts_on_a_state_at_zero():
    problem = ss.parse_problem("x' = 20*(heaviside(t - 1.3) - x)\nx(0) = 0\nt = 0 .. 2")
    assert problem.solve(rtol=1e-12).at(1.35, "x") == pytest.approx(1 - np.exp(-1))


def test_a_constant_state():
    run = ss.parse_problem("x' = 0\ny' = 0\nx(0) = 4\ny(0) = 0\nt = 0 .. 1").solve()
    assert set(run["x"]) == {4}
    assert set(run["y"]) == {0}


def test_a_short_pulse_is_not_stepped_over():
    run = ss.parse_problem(
        "x' = heaviside(t - 61)*heaviside(61.5 - t)\nx(0) = 0\nt = 0 .. 100"
    ).solve()
    assert run["x"][-1] == pytest.approx(0.5)


def test_a_later_start_keeps_the_time_of_the_initial_value():
    run = ss.parse_problem("x' = -x\nx(0) = a/2\na = 2\nt = 1 .. 2").solve()
    assert (run.t[0], run["x"][0]) == pytest.approx((1, np.exp(-1)))


def test_fifty_states_and_eight_ranges():
    lines = ["x0' = -k0*x0", "x0(0) = 1", "t = 0 .. 5", *(f"k{i} = 0.5 .. 1.5" for i in range(8))]
    for i in range(1, 50):
        lines += [f"x{i}' = k{(i - 1) % 8}*x{i - 1} - k{i % 8}*x{i}", f"x{i}(0) = 0"]
    run = ss.parse_problem("\n".join(lines)).solve()
    assert run["x3"][-1] == pytest.approx(5**3 / 6 * np.exp(-5))


def test_solves_are_cached_and_cannot_be_edited():
    problem = ss.load_problem("brusselator")
    assert problem.solve() is problem.solve({"p2": 3})
    with pytest.raises(ValueError, match="read-only"):
        problem.solve()["x1"][0] = 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.solve({"q": 1}), "unknown parameter `q`"),
        (lambda p: p.solve({"p": np.nan}), "finite number"),
        (lambda p: p.solve().at(51, "x"), "outside the range 0 to 50"),
        (lambda p: p.solve()["X"], "did you mean `x`"),
        (lambda p: p.replace(parameters={"p": (2, 1)}), "reversed"),
        (lambda p: p.replace(t_span=(0, 0)), "empty"),
        (lambda p: ss.load_problem("vanderpol"), "did you mean `van_der_pol`"),
        (lambda p: ss.load_problem("no/such.ode"), "Cannot read"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ss.StiffscopeError, match=message):
        call(ss.load_problem("van_der_pol"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("right", "pole"),
    [
        ("tan(t)", "1.57"),
        ("1/(t - 0.7)", "0.7"),
        ("1/cos(t)", "1.57"),
        ("1e-3/(1.3 - t) - x", "1.3"),
        ("1/(t^2 - 2)", "1.41"),
        ("1/(2 - x)", "0.5"),
    ],
)
def test_no_step_hops_over_a_pole(right, pole):
    with pytest.raises(ss.SolveError, match=f"near t = {pole}"):
        ss.parse_problem(f"x' = {right}\nx(0) = 1\nt = 0 .. 2").solve()


@pytest.mark.slow
@pytest.mark.parametrize("right", ["1/(t - 0.7)", "1e-3/(1.3 - t) - x"])
def test_a_try_that_ends_on_a_pole_is_not_repeated_until_the_budget_is_spent(right):
    with pytest.raises(ss.SolveError, match="singular"):
        ss.parse_problem(f"x' = {right}\nx(0) = 1\nt = 0 .. 2").solve()


def test_a_stiff_rate_law_is_seldom_taken_for_a_pulse(monkeypatch):
    found, search = [], text_dynamics.missed_times

    def recorded(*arguments):
        found.extend(times := search(*arguments))
        return times

    monkeypatch.setattr(text_dynamics, "missed_times", recorded)
    problem = ss.parse_problem("""
        a' = 1 + 0.1*sin(t/5) - flux
        b' = flux - b
        flux = 1e4*(a - b)/(1 + a + b)
        a(0) = 1
        b(0) = 1
        t = 0 .. 100
    """)
    run = problem.solve(rtol=1e-8)
    # In fast equilibrium a = b, so that 2 b' = 1 + 0.1 sin(t/5) - b.
    exact = 1 + 0.1 * (np.sin(20) - 0.4 * np.cos(20)) / 1.16
    assert run.at(100, "b") == pytest.approx(exact, rel=1e-4)
    assert len(found) <= 3


def steps_taken(solve, monkeypatch):
    """Including those of tries that were cut short or thrown away."""
    steps, dense = [], Engines.dense

    def counted(*arguments, **options):
        stretch = dense(*arguments, **options)
        steps.append(stretch.steps)
        return stretch

    monkeypatch.setattr(Engines, "dense", counted)
    solve()
    return sum(steps)


def test_a_state_that_is_the_difference_of_large_terms_is_not_followed_into_noise(monkeypatch):
    text = "x' = y - z - x; y' = 1 - y; z' = 1 - z; x(0) = 1; y(0) = 2; z(0) = 3; t = 0 .. 100"
    assert steps_taken(model(text).solve, monkeypatch) < 2000


def test_a_state_that_sinks_into_rounding_is_soon_let_go(monkeypatch):
    problem = model("x' = 1 - exp(x); x(0) = 1; t = 0 .. 100")
    assert steps_taken(problem.solve, monkeypatch) < 25_000


def test_a_restart_on_a_slow_and_stiff_stretch_does_not_creep(monkeypatch):
    problem = ss.load_problem("robertson")
    run = problem.solve({"k1": 0.02, "k2": 1.5e7, "k3": 5e3})
    assert steps_taken(lambda: problem.system.extend(run, 1.3e5), monkeypatch) < 2000


def test_after_many_hidden_switches_the_tolerance_stays_loose(monkeypatch):
    monkeypatch.setattr(driver, "_MAX_FAILED_STEPS", 1)
    valve = ss.problem_from_function(lambda t, y: [int(t) % 2 - 1e3 * y[0]], (0, 20), [0.0])
    assert steps_taken(valve.solve, monkeypatch) < 15_000
    assert valve.solve().at(19.5, valve.states[0]) == pytest.approx(1e-3)


@pytest.mark.parametrize("right", ["0.5 - (x > 0)", "t - sign(x)"])
def test_chatter_is_seen_even_where_it_starts_from_zero(right):
    with pytest.raises(ss.SolveError, match="chatters"):
        model(f"x' = {right}; x(0) = 0; t = 0 .. 10").solve()


def test_few_steps_are_wasted_beyond_a_switch(monkeypatch):
    text = "x'' = -9.81 - 1e4*min(x, 0)*(1 - 0.04*x'); x(0) = 1; x'(0) = 0; t = 0 .. 3"
    assert steps_taken(model(text).solve, monkeypatch) < 3000


def test_a_tank_that_runs_dry_is_filled_again():
    run = model("h' = (t > 3) - sqrt(h); h(0) = 1; t = 0 .. 60").solve()
    assert run.at([1, 2.5, 60], "h") == pytest.approx([0.25, 0, 1], abs=1e-6)

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import stiffscope as ss
from cases import model


@pytest.fixture(scope="module")
def product():
    """x(t) = a·t + a·b·t², and c does nothing."""
    return ss.fit_surrogate(
        model("x' = a + 2*a*b*t; x(0) = 0; a = -1 .. 1; b = -1 .. 1; c = 0 .. 1; t = 0 .. 2"), 28
    )


@pytest.mark.slow
def test_sobol_indices_of_an_analytic_case(product):
    t = np.array([0.5, 1, 2])
    indices = ss.sobol_indices(product, "x", [0, *t], samples=2048)
    alone, zero = 3 / (3 + t**2), 0 * t
    np.testing.assert_allclose(
        indices.first_order.over_time.iloc[1:].T, [alone, zero, zero], atol=0.01
    )
    np.testing.assert_allclose(
        indices.total_order.over_time.iloc[1:].T, [zero + 1, 1 - alone, zero], atol=0.01
    )
    assert not indices.total_order.over_time.iloc[0].any()
    assert indices.total_order.features.loc["period"].isna().all()


@pytest.mark.slow
def test_sobol_indices_agree_with_brute_force_on_a_stiff_problem():
    problem = ss.load_problem("robertson").replace(parameters={"k2": 3e7})
    times = [1e-2, 1, 1e3]

    def solved(samples):
        runs = [problem.solve({"k1": k1, "k3": k3}, rtol=1e-5) for k1, k3 in samples.T]
        return np.array([[*run.at(times, "y2"), run["y2"].max()] for run in runs]).T

    ranges = [stats.loguniform(0.02, 0.08), stats.loguniform(5e3, 2e4)]
    brute = stats.sobol_indices(func=solved, n=256, dists=ranges, rng=0)
    ours = ss.sobol_indices(ss.fit_surrogate(problem, 20), "y2", times).total_order
    np.testing.assert_allclose(
        [*ours.over_time.to_numpy(), ours.features.loc["peak"]], brute.total_order, atol=0.03
    )


@pytest.mark.slow
def test_quantiles_and_features_of_a_sine():
    surrogate = ss.fit_surrogate(
        model("x' = w*v; v' = -w*x; x(0) = 0; v(0) = 1; w = 2 .. 3; t = 0 .. 10"), 10
    )
    spread = ss.propagate(surrogate, "x", [0.3], quantiles=[0.1, 0.9])
    w = np.array([2.1, 2.9])
    np.testing.assert_allclose(spread.over_time.iloc[0], np.sin(0.3 * w), rtol=1e-3)
    np.testing.assert_allclose(
        spread.features[:3], [[1, 1], np.pi / 2 / w[::-1], 2 * np.pi / w[::-1]], rtol=2e-3
    )

    normal = stats.norm(2.5, 0.1)
    spread = ss.propagate(surrogate, "x", [0.3], quantiles=[0.1], distributions={"w": normal})
    assert spread.over_time.iloc[0, 0] == pytest.approx(np.sin(0.3 * normal.ppf(0.1)), rel=1e-3)
    with pytest.raises(ss.StiffscopeError, match="widen the range"):
        ss.propagate(surrogate, distributions={"w": stats.norm(2.5, 1)})
    assert ss.sobol_indices(surrogate).total_order.features.loc["period", "w"] == pytest.approx(
        1, abs=0.02
    )


@pytest.mark.parametrize(
    ("distribution", "expected"),
    [
        (stats.Normal(mu=0.2, sigma=0.1), 0.2 - 0.1 * 1.281552),
        (stats.Uniform(a=0, b=0.5), 0.05),
        (0.1 * stats.Normal() + 0.2, 0.2 - 0.1 * 1.281552),
        (stats.randint(-1, 2), -1),
    ],
)
def test_every_kind_of_scipy_distribution(product, distribution, expected):
    narrow = {"a": distribution, "b": stats.norm(0, 1e-9)}
    spread = ss.propagate(product, "x", [1], quantiles=[0.1], distributions=narrow)
    assert spread.over_time.iloc[0, 0] == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize("distribution", [stats.gamma, stats.norm(0, -1), stats.norm([0, 1]), 3])
def test_what_is_no_distribution_is_refused(product, distribution):
    with pytest.raises(ss.StiffscopeError, match="needs one distribution"):
        ss.propagate(product, distributions={"a": distribution})


PRODUCT = model("x' = a + 2*a*b*t; x(0) = 0; a = -1 .. 1; b = -1 .. 1; t = 0 .. 2")


def test_a_problem_is_solved_on_any_executor_and_its_intervals_hold_the_exact_indices():
    with ThreadPoolExecutor(2) as executor:
        options = {"samples": 256, "features": ["final value"]}
        indices = ss.sobol_indices(PRODUCT, "x", [], executor=executor, **options)
    total, exact = indices.total_order, np.array([[1, 4 / 7]])
    np.testing.assert_allclose(total.features, exact, atol=0.03)
    assert (total.lower.features <= exact).all(axis=None)
    assert (total.upper.features >= exact).all(axis=None)
    assert total.features.equals(ss.sobol_indices(PRODUCT, "x", [], **options).total_order.features)


def test_a_poor_surrogate_says_that_it_cannot_rank():
    wavy = model("x' = 0; x(0) = 3 + sin(25*a)*cos(19*b); a = 0 .. 1; b = 0 .. 1; t = 0 .. 1")
    with pytest.warns(ss.AccuracyWarning):
        surrogate = ss.fit_surrogate(wavy, 10)
    with pytest.warns(ss.AccuracyWarning, match="too wide to rank.*Refine the surrogate"):
        total = ss.sobol_indices(surrogate, features="peak").total_order
    assert ((total.features >= 0) & (total.features <= 1)).all(axis=None)
    assert (total.upper.features > 0.9).all(axis=None)


@pytest.mark.parametrize("by_solver", [False, True])
@pytest.mark.parametrize(
    ("text", "feature"),
    [
        ("x' = -k*x; x(0) = a", "final value"),
        ("x' = -k*x; x(0) = 1e-9*a", "minimum"),
        ("x' = k*(a - x); x(0) = 0", "swing"),
        ("x' = 1e6*a*exp(-5*t) - k*x; x(0) = 0", "final value"),
    ],
)
def test_what_has_died_away_is_not_ranked_and_raises_no_alarm(text, feature, by_solver):
    problem = model(f"{text}; k = 5 .. 10; a = 1 .. 2; t = 0 .. 20")
    source = problem if by_solver else ss.fit_surrogate(problem, 20, states=["x"])
    indices = ss.sobol_indices(source, "x", [], features=[feature], samples=16)
    assert not indices.total_order.features.any(axis=None)
    assert not indices.notes
    assert not ss.propagate(source, "x", [], features=[feature], samples=16).notes


def test_a_small_remainder_is_still_ranked():
    problem = model("x' = -k*x; x(0) = a; k = 1.3 .. 1.301; a = 1 .. 2; t = 0 .. 10")
    indices = ss.sobol_indices(problem, "x", [], features=["final value"], samples=512)
    assert indices.total_order.features.loc["final value", "a"] == pytest.approx(1, abs=0.05)


def test_a_good_surrogate_raises_no_alarm(product):
    assert ss.sobol_indices(product, features=["final value", "area"]).notes == []


@pytest.mark.slow
@pytest.mark.parametrize("by_solver", [True, False])
@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
def test_the_period_is_taken_over_the_part_that_oscillates(by_solver):
    # For a > 0 a circle at the rate w, and else a decay.
    problem = model(
        "x' = if(a > 0, -w*y, -x); y' = w*x; x(0) = 1; y(0) = 0; "
        "a = -1 .. 3; w = 2 .. 3; t = 0 .. 20"
    )
    source = problem if by_solver else ss.fit_surrogate(problem, 40, states=["x"])
    spread = ss.propagate(source, "x", [], quantiles=[0.5], samples=128)
    assert spread.behaviours[["oscillates", "settles"]].tolist() == pytest.approx(
        [0.75, 0.25], abs=0.04
    )
    low, median, high = (
        s.features.loc["period", 0.5] for s in (spread.lower, spread, spread.upper)
    )
    assert low < 2 * np.pi / 2.5 < high
    assert median == pytest.approx(2 * np.pi / 2.5, rel=0.02)
    shares = ss.sobol_indices(source, "x", [], samples=64, features="period").total_order.features
    np.testing.assert_allclose(shares, [[0, 1]], atol=0.2)


@pytest.mark.parametrize("by_solver", [True, False])
@pytest.mark.parametrize(
    ("text", "exact"),
    [
        (
            "x' = -x; x(0) = 2; t = 0 .. 10",
            {
                "minimum": 2 * np.exp(-10),
                "swing": 2 * (np.exp(-5) - np.exp(-10)),
                "area": 2 - 2 * np.exp(-10),
                "mean": 0.2 - 0.2 * np.exp(-10),
                "number of peaks": 0,
                "settling time": -np.log(0.02 + 0.98 * np.exp(-10)),
                "time above 0.5": np.log(4),
            },
        ),
        (
            "x' = 1; x(0) = 0; when x >= 1: x = 0; t = 0 .. 4.5",
            {"peak": 1, "area": 2.125, "number of peaks": 4, "time above 0.75": 1, "period": 1},
        ),
        ("x' = -x; x(0) = 1; t = 0 .. 100 log", {"area": 1, "time above 0.1": np.log(10)}),
        ("x' = 0; x(0) = 3; t = 1 .. 2", {"swing": 0, "settling time": 1, "time above 3": 0}),
        ("x' = 1; x(0) = 0; t = 0 .. 2", {"settling time": np.nan, "time above -1e3": 2}),
    ],
)
def test_each_feature_has_its_exact_value(text, exact, by_solver):
    source = model(text) if by_solver else ss.fit_surrogate(model(text))
    found = ss.propagate(source, quantiles=[0.5], features=list(exact), samples=8).features[0.5]
    np.testing.assert_allclose(found, list(exact.values()), rtol=1e-3, atol=1e-9)


@pytest.mark.parametrize("name", ["areas", "time above", "time above x", 3])
def test_an_unknown_feature_is_refused(name):
    with pytest.raises(ss.StiffscopeError, match=r"feature|level"):
        ss.propagate(PRODUCT, features=[name])


def test_samples_that_cannot_be_solved_are_counted_and_left_out():
    problem = model("x' = -sqrt(k)*x; x(0) = 1; k = -1 .. 3; t = 0 .. 1")
    with pytest.warns(ss.AccuracyWarning, match="25.0% of the samples cannot be solved"):
        spread = ss.propagate(problem, times=[1], quantiles=[0.5], samples=64)
    assert spread.over_time.iloc[0, 0] == pytest.approx(np.exp(-np.sqrt(1.5)), rel=0.03)
    with pytest.raises(ss.SolveError, match="square root"):
        ss.propagate(problem.replace(parameters={"k": (-2, -1)}), samples=8)


def test_progress_shows_a_bar_only_when_asked(capsys):
    decay = model("x' = -k*x; x(0) = 1; k = 1 .. 2; t = 0 .. 1")
    ss.propagate(ss.fit_surrogate(decay, 10), samples=8)
    assert capsys.readouterr().err == ""
    ss.propagate(ss.fit_surrogate(decay, 10, progress=True), samples=8, progress=True)
    shown = capsys.readouterr().err
    assert "10/10" in shown
    assert "8/8" in shown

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

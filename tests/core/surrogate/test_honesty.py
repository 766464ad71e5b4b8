"""No confident wrong curve: the band covers, and `error_at` knows each curve's error."""

import itertools

import numpy as np
import pytest
from scipy import stats

import stiffscope as ss
from cases import OTHERS, Truth, model

pytestmark = pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")


def judged(surrogate, t, parameters, truth):
    """Each curve's relative error, once the band and `error_at` have been held to it."""
    prediction = surrogate.predict(t, parameters)
    errors = np.linalg.norm(prediction.mean - truth, axis=1) / np.linalg.norm(truth, axis=1)
    claimed = surrogate.error_at(parameters)
    assert ((prediction.lower <= truth) & (truth <= prediction.upper)).mean() >= 0.9
    is_near = (claimed < 10 * errors) & (errors < 10 * claimed)
    assert (is_near | (np.maximum(claimed, errors) < 1e-6)).mean() >= 0.9
    return errors


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("x' = k*x; x(0) = 1; k = 0.1 .. 2", lambda k, t: np.exp(k * t)),
        ("x' = k*x; x(0) = -1; k = -3 .. 3", lambda k, t: -np.exp(k * t)),
        ("x' = k*x + 1; x(0) = 0; k = 0.1 .. 3", lambda k, t: np.expm1(k * t) / k),
        ("x' = -k*x; x(0) = 1; k = 0.01 .. 100", lambda k, t: np.exp(-k * t)),
        ("x' = -x/k; x(0) = 1; k = 0.01 .. 100", lambda k, t: np.exp(-t / k)),
        ("x' = k*(1 - x); x(0) = 0; k = 1e-3 .. 1e3", lambda k, t: -np.expm1(-k * t)),
        ("x' = -x; x(0) = k^3; k = 1e-3 .. 1e3", lambda k, t: k**3 * np.exp(-t)),
        (
            "x' = k*x + y; y' = k*y - x; x(0) = 0; y(0) = 1; k = 0.05 .. 2",
            lambda k, t: np.exp(k * t) * np.sin(t),
        ),
    ],
)
def test_small_curves_count_as_much_as_large_ones(text, exact):
    problem = model(f"{text}; t = 0 .. 10")
    surrogate, (k,) = ss.fit_surrogate(problem, states=["x"]), problem.box.varied
    values = np.linspace(k.low, k.high, 41)[1:-1] + 1e-3
    if k.low > 0:
        values = np.append(values, np.geomspace(k.low, k.high, 41)[1:-1])
    t = np.linspace(0, 10, 20001)
    assert judged(surrogate, t, {"k": values}, exact(values[:, None], t)).max() < 0.01


def doses(t, times, amounts):
    since = t - np.asarray(times)[:, None]
    return np.asarray(amounts) @ (np.exp(-0.2 * since.clip(0)) * (since >= 0))


def capped(p, t):
    level, amounts = 0, []
    for _ in range(4):
        amounts.append(min(p, 30 - level))
        level = (level + amounts[-1]) * np.exp(-0.2 * 12)
    return doses(t, [0, 12, 24, 36], amounts)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("x' = -0.2*x; x(0) = 0; every 12 to 36: x = min(x + p, 30); p = 5 .. 35", capped),
        ("x' = -0.2*x; x(0) = max(p, 2); p = 0 .. 5", lambda p, t: doses(t, [0], [max(p, 2)])),
        (
            "x' = -max(p, 0.07)*x - abs(p - 0.14)*x/5; x(0) = 1; p = 0.02 .. 0.2",
            lambda p, t: np.exp(-(max(p, 0.07) + abs(p - 0.14) / 5) * t),
        ),
        ("x' = p*(x < 1); x(0) = 0; p = 0.01 .. 0.06", lambda p, t: np.minimum(p * t, 1)),
        (
            "x' = p*x*(1 - x); x(0) = 1e-12; p = 0.25 .. 1.2",
            lambda p, t: 1 / (1 + (1e12 - 1) * np.exp(-p * t)),
        ),
    ],
)
def test_no_curve_beside_a_kink_is_far_worse_than_claimed(text, exact, seed):
    problem = model(f"{text}; t = 0 .. 48")
    surrogate, t = ss.fit_surrogate(problem, seed=seed), np.linspace(0, 48, 1001)
    points = problem.box.columns(np.random.default_rng(seed).random((150, 1)))
    truth = np.array([exact(p, t) for p in points["p"]])
    misses = surrogate.predict(t, points, band=False).mean - truth
    errors = np.linalg.norm(misses, axis=1) / np.linalg.norm(truth, axis=1)
    assert (errors <= np.maximum(1e-3, 30 * surrogate.error_at(points))).all()


def test_events_that_change_places_are_told_apart():
    text = "x' = -0.2*x; x(0) = 0; at 0, 24, 48: x = x + 10; at p: x = x + 5; p = 10 .. 60"
    surrogate, t = ss.fit_surrogate(model(f"{text}; t = 0 .. 72")), np.linspace(0, 72, 1001)
    times = np.array([11.1, 23.9, 24.1, 35.3, 47.9, 48.1, 57.7])
    truth = np.array([doses(t, [0, 24, 48, p], [10, 10, 10, 5]) for p in times])
    misses = surrogate.predict(t, {"p": times}).mean - truth
    assert (np.linalg.norm(misses, axis=1) < 5e-3 * np.linalg.norm(truth, axis=1)).all()
    assert surrogate.notes == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "setting", "seed"),
    [
        ("van_der_pol", (1, 20, "log"), 1),
        ("van_der_pol", (1, 20, "log"), 3),
        ("van_der_pol_extreme", (500, 1500), 0),
    ],
)
def test_one_more_peak_in_the_span_is_no_bifurcation(name, setting, seed):
    surrogate = ss.fit_surrogate(
        ss.load_problem(name).replace(parameters={"p": setting}), seed=seed
    )
    assert surrogate.notes == []
    assert len(surrogate.regimes().parts) == 1


def test_times_that_differ_by_decades_throw_no_point_beyond_the_span():
    case = next(case for case in OTHERS if case.name == "enzyme kinetics")
    truth, surrogate = Truth(case.problem, "x"), ss.fit_surrogate(case.problem, 20, seed=3)
    assert truth.score(surrogate.predict(truth.times, truth.parameters))[0] < 2e-3


T = np.linspace(0, 3, 61)


def sweep(points, t=T, noise=0):
    rng = np.random.default_rng(0)
    return ss.Runs(
        ss.Trajectory(t, {"x": decay(t, **p) + noise * rng.normal(size=len(t))}, p) for p in points
    )


def decay(t, k, a=1, **others):
    return a * np.exp(-k * t)


@pytest.mark.parametrize(
    "tie",
    [
        lambda k: {"a": 2 * k},
        lambda k: {"a": 4 - k},
        lambda k: {"a": np.exp(-3 / k)},
        lambda k: {"a": 1 + (k - 1.6) ** 2},
        lambda k: {"a": float(f"{1 / k:.4g}"), "tau": 1 / k},
    ],
)
def test_a_parameter_that_follows_from_another(tie, tmp_path):
    fitted = ss.fit_surrogate(sweep({"k": k, **tie(k)} for k in np.linspace(0.5, 3, 15)))
    fitted.save(tmp_path / "saved")
    for surrogate in (fitted, ss.load_surrogate(tmp_path / "saved")):
        assert "`a` follows from `k`" in surrogate.notes[0]
        for point in ({"k": 1.1}, {"k": 1.1, **tie(1.1)}):
            mean = surrogate.predict(T, point).mean
            np.testing.assert_allclose(mean, decay(T, 1.1, **tie(1.1)), atol=2e-3)
        with pytest.raises(ss.StiffscopeError, match="never tried that combination"):
            surrogate.predict(T, {"k": 1.1, "a": tie(2.7)["a"]})
    assert list(ss.sobol_indices(fitted, samples=16).total_order.features) == ["k"]


def test_a_derived_parameter_alone_says_which_run_is_meant():
    runs = sweep({"heat": h, "k": np.exp(h - 2)} for h in np.linspace(0, 3, 12))
    assert ss.fit_surrogate(runs).predict(1, {"k": 0.5}).mean == pytest.approx(0.6065, abs=1e-3)


def test_a_column_that_follows_from_two_others():
    grid = itertools.product(np.linspace(0.5, 3, 6), np.linspace(1, 2, 5))
    surrogate = ss.fit_surrogate(sweep({"k": k, "a": a, "area": a / k} for k, a in grid))
    assert [p.name for p in surrogate.coverage.free.varied] == ["k", "a"]


def test_one_at_a_time():
    arms = [{"k": k, "a": 2} for k in np.linspace(0.5, 3, 11)]
    arms += [{"k": 1, "a": a} for a in np.linspace(1, 3, 7)]
    surrogate = ss.fit_surrogate(sweep(arms))
    k, t = np.linspace(0.53, 2.9, 20), np.linspace(0, 3, 601)
    assert judged(surrogate, t, {"k": k}, decay(t, k[:, None], 2)).max() < 0.01
    assert surrogate.predict(1, {"a": 2.9}).mean == pytest.approx(2.9 / np.e, rel=1e-3)
    with pytest.raises(ss.StiffscopeError, match="one parameter at a time"):
        surrogate.predict(1, {"a": 2.9, "k": 0.6})
    with pytest.raises(ss.StiffscopeError, match="vary independently"):
        ss.sobol_indices(surrogate)
    with pytest.warns(ss.AccuracyWarning, match="one parameter at a time"):
        highest = ss.propagate(surrogate, times=[1], quantiles=[1]).over_time.iloc[0, 0]
    assert highest == pytest.approx(2 * np.exp(-0.5), rel=0.01)
    assert surrogate.coverage.kept_inside({"k": 2, "a": 3}, "a") == {"k": 1, "a": 3}


def test_a_corner_that_was_left_out():
    grid = itertools.product(np.linspace(1, 3, 9), repeat=2)
    surrogate = ss.fit_surrogate(sweep({"k": k, "a": a} for k, a in grid if a <= k))
    assert surrogate.predict(1, {"k": 2.6, "a": 1.3}).mean == pytest.approx(0.09656, rel=1e-3)
    with pytest.raises(ss.StiffscopeError, match="never came near"):
        surrogate.predict(1, {"k": 1.1, "a": 2.9})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("runs", "dimensions"), [(8, 2), (30, 2), (20, 3), (40, 6)])
def test_a_space_filling_sweep_is_left_alone(runs, dimensions, seed):
    unit = stats.qmc.LatinHypercube(dimensions, rng=seed).random(runs)
    points = [dict(zip("kabcde", 1 + row, strict=False)) for row in unit]
    assert sweep(points, T[:3]).coverage.notes == []


@pytest.mark.parametrize(
    ("samples", "noise"), [(4, 0), (7, 0), (16, 0), (61, 0.01), (400, 1e-3), (400, 0.05)]
)
def test_coarse_or_noisy_samples_widen_the_band(samples, noise):
    runs = sweep(({"k": k} for k in np.linspace(1, 6, 11)), np.linspace(0, 3, samples), noise)
    surrogate, k, t = ss.fit_surrogate(runs), np.linspace(1.1, 5.9, 25), np.linspace(0, 3, 601)
    errors = judged(surrogate, t, {"k": k}, decay(t, k[:, None]))
    assert 0.1 < surrogate.error_estimate["x"] / np.sqrt(np.mean(errors**2)) < 10
    if errors.max() > 0.02:
        assert ("noisy" if noise else "too far apart") in " ".join(surrogate.notes)


def test_a_simulator_that_returns_its_own_few_steps():
    def simulate(parameters):
        t = np.linspace(0, 1, 5 + int(parameters["k"])) ** 1.5 * 3
        return t, [decay(t, **parameters)]

    surrogate = ss.fit_surrogate(ss.problem_from_simulator(simulate, (0, 3), ["x"], {"k": (1, 6)}))
    k, t = np.linspace(1.1, 5.9, 25), np.linspace(0, 3, 601)
    judged(surrogate, t, {"k": k}, decay(t, k[:, None]))


def test_the_solvers_doubts_reach_the_notes():
    problem = model("x' = sign(k - t)*x*(1 - x); x(0) = 0.5; k = 50 .. 60; t = 0 .. 120")
    assert "solving" in [note.topic for note in ss.fit_surrogate(problem, 3).notes]


def test_a_rise_between_the_first_two_samples_is_inside_the_band():
    t = np.arange(11.0)
    runs = [ss.Trajectory(t, {"x": 1 - np.exp(-k * t)}, {"k": k}) for k in np.linspace(1, 6, 11)]
    band = ss.fit_surrogate(runs).predict(0.3, {"k": 5})
    assert band.lower < 1 - np.exp(-1.5) < band.upper

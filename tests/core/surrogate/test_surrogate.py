import pickle

import numpy as np
import pytest

import stiffscope as ss
from cases import BUILT_IN, OTHERS, Truth, model
from stiffscope.gp.kriging import Hyperparameters, Kriging
from stiffscope.surrogate.patches import tabulation

DECAY = model("x' = -k*x; x(0) = 1; k = 1 .. 3; t = 0 .. 2")
T = np.linspace(0, 2, 101)
CASES = [case for case in BUILT_IN if case.target] + OTHERS[:6]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_is_accurate_and_knows_it(case):
    truth = Truth(case.problem, case.state)
    surrogate = ss.fit_surrogate(case.problem, solves=case.solves)
    error, coverage, width = truth.score(
        surrogate.predict(truth.times, truth.parameters, case.state)
    )
    assert error <= (case.target or 0.05)
    assert 0.1 < surrogate.error_estimate[case.state] / error < 10
    assert coverage >= 0.9
    assert width < 50
    assert surrogate.solves == case.solves


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
def test_across_a_bifurcation_it_keeps_up_with_a_fixed_grid():
    problem = ss.load_problem("fitzhugh_nagumo")
    truth = Truth(problem, "v")
    fits = (ss.fit_surrogate(problem, 40, states=["v"], align=align) for align in (True, False))
    errors = [truth.score(s.predict(truth.times, truth.parameters))[0] for s in fits]
    assert errors[0] <= 1.5 * errors[1]


def test_a_time_that_goes_like_one_over_a_rate_is_learned_as_that_rate():
    problem = model("x' = (a + b)*x*(1 - x); x(0) = 1e-3; a = 1 .. 3; b = 1 .. 3; t = 0 .. 8")
    (patch,) = ss.fit_surrogate(problem, 20).learned.models["x"].patches
    assert patch.scales.power == -1


@pytest.mark.parametrize("seed", [0, 4])
def test_a_train_of_resets_raises_no_false_alarm(seed):
    surrogate = ss.fit_surrogate(ss.load_problem("izhikevich"), 20, states=["v"], seed=seed)
    assert surrogate.error_estimate["v"] < 1e-5


def test_a_varied_dose_time_and_dose():
    text = "A' = -A/10; A(0) = 10; at at: A = A + dose; at = 5 .. 30; dose = 50 .. 150; t = 0 .. 48"
    surrogate, t = ss.fit_surrogate(model(text), 20), np.linspace(0, 48, 4801)
    at, dose = np.array([[7.77, 12, 28.013], [140, 55, 100]])
    since = t - at[:, None]
    exact = 10 * np.exp(-t / 10) + (since >= 0) * dose[:, None] * np.exp(-since / 10)
    misses = surrogate.predict(t, {"at": at, "dose": dose}).mean - exact
    assert np.linalg.norm(misses) / np.linalg.norm(exact) < 1e-4


@pytest.mark.parametrize("nu", [0, 2, np.inf])
def test_closed_form_leave_one_out_equals_refitting(nu):
    rng = np.random.default_rng(0)
    points, values = rng.random((12, 2)), rng.random(12)
    hyper = Hyperparameters(nu, np.array([0.3, 0.6]), 1e-8)
    to_residuals, std = Kriging(points, hyper).leave_one_out()
    weights, expected_std = Kriging(points[1:], hyper).weights(points[:1])
    assert (to_residuals @ values)[0] == pytest.approx(values[0] - weights[0] @ values[1:])
    assert std[0] == pytest.approx(expected_std[0])


@pytest.mark.parametrize("size", [1e-7, 1, 1e7])
def test_any_size_of_state_beside_constant_ones(size):
    problem = model(
        f"x' = -k*x; c' = 0; z' = 0; x(0) = {size}; c(0) = 5; z(0) = 0; k = 1 .. 3; t = 0 .. 2"
    )
    surrogate = ss.fit_surrogate(problem, 10)
    np.testing.assert_allclose(
        surrogate.predict(T, {"k": 1.3}, "x").mean / size, np.exp(-1.3 * T), atol=1e-5
    )
    np.testing.assert_allclose(surrogate.predict(T, {"k": 1.3}, "c").mean, 5)
    assert not surrogate.predict(T, {"k": 1.3}, "z").mean.any()


@pytest.mark.parametrize("setting", [(2, 2.000002), 2])
def test_a_tiny_range_or_none(setting):
    surrogate = ss.fit_surrogate(DECAY.replace(parameters={"k": setting}), 10)
    np.testing.assert_allclose(surrogate.predict(T, {"k": 2}).mean, np.exp(-2 * T), atol=1e-8)


def test_failed_solves_are_reported_and_the_rest_is_learned():
    problem = model("x' = -sqrt(k)*x; x(0) = 1; k = -1 .. 4; t = 0 .. 2")
    with pytest.warns(ss.AccuracyWarning, match="solves failed, for k from -1 to.*square root"):
        surrogate = ss.fit_surrogate(problem, 20)
    assert surrogate.failures
    assert all(point["k"] < 0 for point in surrogate.failures)
    np.testing.assert_allclose(surrogate.predict(T, {"k": 2.25}).mean, np.exp(-1.5 * T), atol=1e-3)
    with pytest.warns(ss.AccuracyWarning, match="failed near"):
        surrogate.predict(T, {"k": -1})
    with pytest.raises(ss.StiffscopeError, match="Only 0 of 6 solves succeeded"):
        ss.fit_surrogate(problem.replace(parameters={"k": (-2, -1)}), 6)


def test_tolerance_and_refining():
    problem = ss.load_problem("flame")
    surrogate = ss.fit_surrogate(problem, tolerance=1e-2)
    assert surrogate.error_estimate["y"] <= 1e-2
    assert surrogate.solves < 14
    copy = pickle.loads(pickle.dumps(surrogate))
    assert surrogate.refine(14).error_estimate == ss.fit_surrogate(problem, 14).error_estimate
    assert copy.refine(14).error_estimate["y"] < 1e-4
    with pytest.warns(ss.AccuracyWarning, match="tolerance 1e-12 was not reached"):
        surrogate.refine(20, tolerance=1e-12)


def test_prediction_is_vectorized_and_stays_inside_the_box():
    surrogate = ss.fit_surrogate(DECAY, 10)
    k = np.linspace(1, 3, 300)
    np.testing.assert_allclose(
        surrogate.predict(T, {"k": k}).mean, np.exp(-np.outer(k, T)), atol=1e-5
    )
    assert surrogate.predict(1.0).mean.shape == ()
    for times, parameters in [(T, {"k": 3.1}), (T + 1, {"k": 2})]:
        with pytest.raises(ss.StiffscopeError, match="outside the range"):
            surrogate.predict(times, parameters)


@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
def test_only_the_latest_tolerance_has_a_note():
    surrogate = ss.fit_surrogate(DECAY, 6, tolerance=1e-14).refine(6, tolerance=1e-13)
    assert [(note.topic, "1e-13" in note) for note in surrogate.notes] == [("tolerance", True)]
    assert pickle.loads(pickle.dumps(surrogate)).notes[0].topic == "tolerance"
    assert surrogate.refine(6, tolerance=0.1).notes == []


def test_a_sweep_reports_a_tolerance_that_it_misses():
    runs = [DECAY.solve({"k": k}) for k in np.linspace(1, 3, 7)]
    assert ss.fit_surrogate(runs, tolerance=0.01).notes == []
    with pytest.warns(ss.AccuracyWarning, match="tolerance 1e-12 was not reached with 7 runs"):
        ss.fit_surrogate(runs, tolerance=1e-12)


def test_refining_at_chosen_points_solves_there_once():
    problem = ss.parse_problem("x' = -k*x; x(0) = 1; k = 1 .. 9; t = 0 .. 1")
    surrogate = ss.fit_surrogate(problem, 6).refine(at={"k": [3.3, 3.3, 1]})
    assert surrogate.solves == 7
    assert surrogate.predict(0.5, {"k": 3.3}).mean == pytest.approx(np.exp(-1.65), rel=1e-5)
    assert surrogate.refine(10, at={"k": 4.4}).solves == 10


def test_many_runs_do_not_leave_the_table_too_coarse(monkeypatch):
    monkeypatch.setattr(tabulation, "_MOST_VALUES", 750 * 10)
    problem = ss.load_problem("van_der_pol")
    truth = Truth(problem, "x")
    surrogate = ss.fit_surrogate(problem, solves=10, states=["x"])
    assert truth.score(surrogate.predict(truth.times, truth.parameters, "x"))[0] < 2e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 5])
def test_many_runs_of_a_smooth_family_are_not_divided(seed):
    text = "u' = -k*u; x' = k*u - m*x; u(0) = 1; x(0) = 0; k = 0.5 .. 2; m = 0.5 .. 2; t = 0 .. 40"
    surrogate = ss.fit_surrogate(model(text), 120, states=["x"], seed=seed)
    assert len(surrogate.learned.models["x"].patches) == 1
    assert surrogate.error_estimate["x"] < 1e-6

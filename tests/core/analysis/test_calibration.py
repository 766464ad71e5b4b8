import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import curve_fit

import stiffscope as ss
from calibration_cases import PUBLISHED, SPIKING, hidden_values, noisy
from cases import model
from stiffscope.analysis.calibration.campaign import Campaign
from stiffscope.analysis.calibration.reading import measurements_for, tables_of

pytestmark = pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")

SAMPLES = Path(__file__).parents[4] / "shared" / "samples" / "measurements"
T = np.linspace(0.2, 3, 15)
NOISE = np.random.default_rng(0).standard_normal(len(T))
DECAY = model("x' = -k*x; x(0) = a; k = 0.1 .. 10; a = 0.5 .. 5; t = 0 .. 3")
X = 2 * np.exp(-0.8 * T) + 0.02 * NOISE
DATA = pd.DataFrame({"t": T, "x": X})


def decay(t, k, a):
    return a * np.exp(-k * t)


def topics(fit):
    return [note.topic for note in fit.notes]


def assert_agrees(fit, values, covariance):
    np.testing.assert_allclose(list(fit.parameters.values()), values, rtol=1e-5)
    np.testing.assert_allclose(
        list(fit.standard_errors.values()), np.sqrt(covariance.diagonal()), rtol=1e-3
    )


def test_values_errors_and_correlations_are_those_of_curve_fit():
    fit, (values, covariance) = ss.calibrate(DECAY, DATA), curve_fit(decay, T, X)
    assert_agrees(fit, values, covariance)
    assert fit.sum_of_squares == pytest.approx(((X - decay(T, *values)) ** 2).sum())
    assert fit.correlations.loc["k", "a"] == pytest.approx(
        covariance[0, 1] / np.sqrt(covariance.diagonal().prod()), rel=1e-3
    )
    np.testing.assert_allclose(fit.residuals.residual, X - decay(T, *values), atol=1e-6)
    assert fit.notes == []


def test_weighted_and_logarithmic_residuals():
    sd = 0.01 + 0.01 * T
    weighted = ss.calibrate(DECAY, DATA.assign(x_sd=sd), residuals="weighted")
    assert_agrees(weighted, *curve_fit(decay, T, X, sigma=sd, absolute_sigma=True))
    logarithmic = ss.calibrate(DECAY, DATA, residuals="logarithmic")
    assert_agrees(logarithmic, *curve_fit(lambda t, k, a: np.log(decay(t, k, a)), T, np.log(X)))


def test_for_a_line_the_intervals_and_the_band_are_those_of_regression():
    y = 1 + 2 * T + 0.1 * NOISE
    line = model("y' = b; y(0) = a; a = -5 .. 5; b = -5 .. 5; t = 0 .. 3")
    fit, exact = ss.calibrate(line, pd.DataFrame({"t": T, "y": y})), stats.linregress(T, y)
    quantile = stats.t.ppf(0.975, len(T) - 2)
    reach = np.array(fit.intervals()["b"]) - exact.slope
    np.testing.assert_allclose(reach, quantile * exact.stderr * np.array([-1, 1]), rtol=1e-2)
    start = fit.predict(0.0)
    assert start.upper - start.mean == pytest.approx(quantile * exact.intercept_stderr, rel=1e-3)


def test_a_profile_interval_follows_a_lopsided_likelihood():
    y = np.exp(-4 * T) + 0.1 * NOISE
    fit = ss.calibrate(DECAY.replace(parameters={"a": 1, "k": (0.1, 50)}), DATA.assign(x=y))
    k = np.geomspace(0.1, 50, 100_000)
    sums = ((y - np.exp(-k[:, None] * T)) ** 2).sum(axis=1)
    inside = k[sums <= sums.min() * (1 + stats.f.ppf(0.95, 1, 14) / 14)]
    assert fit.intervals()["k"] == pytest.approx((inside.min(), inside.max()), rel=5e-3)


@pytest.mark.skipif(not SAMPLES.exists(), reason="needs the published measurements")
@pytest.mark.parametrize("name", PUBLISHED)
def test_published_fits_are_reached(name):
    case = PUBLISHED[name]
    fit = ss.calibrate(case.problem(0), SAMPLES / f"{name}.csv", columns=case.columns)
    assert fit.sum_of_squares == pytest.approx(case.least, rel=1e-4)


def test_a_spiking_solution_is_found_without_a_guess():
    problem = SPIKING["van der Pol, p 1 to 20"]
    truth = hidden_values(problem, 3)
    fit = ss.calibrate(problem, noisy(problem, truth, 3))
    assert fit.parameters["p"] == pytest.approx(truth["p"], abs=4 * fit.standard_errors["p"])
    assert fit.standard_errors["p"] < 0.01 * truth["p"]
    assert fit.solves < 100


def test_spikes_that_the_samples_miss_still_get_a_scan():
    problem = ss.load_problem("izhikevich")
    data = noisy(problem, {"I_app": 6.5}, 0, points=12, noise=0.01)
    fit = ss.calibrate(problem, data)
    assert fit.parameters["I_app"] == pytest.approx(6.5, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "topic", "words"),
    [
        ("x' = -k*x; x(0) = 2; k = 0.81 .. 3", "bound", "`k` is on its lower bound, 0.81"),
        (
            "x' = -a*b*x; x(0) = c; a = 0.1 .. 4; b = 0.1 .. 4; c = 1 .. 3",
            "combination",
            "of `a` and `b`:",
        ),
        ("x' = -(a + b)*x; x(0) = 2; a = 0 .. 4; b = 0 .. 4", "combination", "of `a` and `b`:"),
        ("x' = -k*x; y' = c; y(0) = 0; x(0) = 2; k = 0.1 .. 3; c = 1 .. 2", "undetermined", "`c`"),
        ("x' = -k^2*x; x(0) = 2; k = -2 .. 3", "optimum", "0.89"),
        ("x' = -k; x(0) = a; k = 0 .. 3; a = 0 .. 3", "misfit", "one side"),
        ("x' = -k*x + 0*sqrt(1 - k); x(0) = 2; k = 0.1 .. 9", "failure", "failed"),
    ],
)
def test_what_misleads_is_said(text, topic, words):
    with pytest.warns(ss.AccuracyWarning, match=words):
        fit = ss.calibrate(model(f"{text}; t = 0 .. 3"), DATA)
    assert topic in topics(fit)
    if topic in ("combination", "undetermined"):
        assert np.inf in fit.standard_errors.values()
        assert np.isfinite(fit.predict(T).upper).all()
    if topic == "optimum":
        assert fit.intervals()["k"] == pytest.approx((-0.9, 0.9), abs=0.02)


def test_a_misfit_shows_against_replicates_and_given_deviations():
    zigzag = X + 0.1 * (-1) ** np.arange(len(T))
    twice = pd.DataFrame({"t": np.tile(T, 2), "x": np.append(zigzag, zigzag + 0.01 * NOISE)})
    assert "replicates" in ss.calibrate(DECAY, twice).notes[0]
    assert "standard deviations" in ss.calibrate(DECAY, DATA.assign(sd=0.002)).notes[0]


def test_exact_data_get_no_note():
    fit = ss.calibrate(DECAY, DATA.assign(x=decay(T, 0.8, 2)))
    assert (fit.parameters, fit.notes) == (pytest.approx({"k": 0.8, "a": 2}), [])


def sweep(count):
    t = np.linspace(0, 3, 80)
    return [ss.Trajectory(t, {"x": decay(t, k, 2)}, {"k": k}) for k in np.linspace(0.2, 3, count)]


def test_a_sweeps_error_is_counted():
    exact = DATA.assign(x=decay(T, 0.8, 2))
    coarse, fine = (ss.calibrate(ss.fit_surrogate(sweep(count)), exact) for count in (4, 15))
    assert abs(coarse.parameters["k"] - 0.8) < 2 * coarse.standard_errors["k"]
    assert coarse.intervals()["k"][0] < 0.8 < coarse.intervals()["k"][1]
    assert topics(coarse) == ["accuracy"]
    assert fine.standard_errors["k"] < coarse.standard_errors["k"] / 30
    assert ss.calibrate(sweep(15), exact).parameters == fine.parameters


def simulator(calls):
    def simulate(parameters):
        calls.append((parameters["k"], parameters["a"]))
        t = np.linspace(0, 3, 200)
        return t, {"x": decay(t, parameters["k"], parameters["a"])}

    return ss.problem_from_simulator(simulate, (0, 3), ["x"], {"k": (0.1, 4), "a": (0.5, 5)})


def test_a_budget_is_kept_and_ends_near_the_best_fit():
    calls, values = [], curve_fit(decay, T, X)[0]
    with ThreadPoolExecutor(2) as executor:
        fit = ss.calibrate(simulator(calls), DATA, solves=20, executor=executor)
    np.testing.assert_allclose(list(fit.parameters.values()), values, rtol=2e-3)
    np.testing.assert_allclose(calls[-4:], [values] * 4, rtol=0.2)
    fit.intervals(), fit.predict(T)
    assert len(calls) == fit.solves <= 20


def test_neither_an_executor_nor_pickling_between_steps_changes_the_result():
    with ThreadPoolExecutor(2) as executor:
        side_by_side = ss.calibrate(DECAY, DATA, seed=4, executor=executor)
    campaign = Campaign(DECAY, measurements_for(DECAY, tables_of(DATA)), seed=4)
    while not campaign.result:
        campaign = pickle.loads(pickle.dumps(campaign.step()))
    assert (campaign.result.parameters, campaign.result.solves) == (
        side_by_side.parameters,
        side_by_side.solves,
    )


def test_a_budget_keeps_its_runs_when_pickled_between_steps():
    campaign = Campaign(DECAY, measurements_for(DECAY, tables_of(DATA)), solves=14)
    while not campaign.result:
        campaign = pickle.loads(pickle.dumps(campaign.step()))
        assert campaign.objective.forward.surrogates[0]._training
    assert campaign.result.parameters == ss.calibrate(DECAY, DATA, solves=14).parameters


@pytest.mark.parametrize("known", ["dose", "x(0)"])
@pytest.mark.parametrize("solves", [None, 24])
def test_experiments_share_the_fitted_parameters(known, solves):
    start = "dose" if known == "dose" else "1"
    problem = model(
        f"x' = -k*x; x(0) = {start}; dose = 1 .. 9; out = 3*x; k = 0.1 .. 5; t = 0 .. 3"
    )
    if known != "dose":
        problem = problem.replace(parameters={"dose": 1})
    tables = [pd.DataFrame({"t": T, "out": 3 * decay(T, 0.8, a), known: a}) for a in (2, 5)]
    fit = ss.calibrate(problem, tables, solves=solves)
    assert fit.parameters == pytest.approx({"k": 0.8}, rel=1e-3)
    name = "dose" if known == "dose" else "x_0"
    assert fit.predict(1.0, "x", {name: 5}).mean == pytest.approx(5 * np.exp(-0.8), rel=1e-3)


def test_a_sample_at_the_time_of_a_dose_is_taken_after_it_and_reported():
    problem = ss.parse_problem("at 1: x = x + 1\nx' = -k*x; x(0) = 0; k = 0.1 .. 3; t = 0 .. 4")
    t = np.array([1.0, 2, 3, 4])
    table = pd.DataFrame({"t": t, "x": np.exp(-0.5 * (t - 1))})
    with pytest.warns(ss.AccuracyWarning, match="`x` jumps at t = 1, where"):
        fit = ss.calibrate(problem, table)
    assert (fit.parameters["k"], fit.sum_of_squares) == pytest.approx((0.5, 0))
    assert not ss.calibrate(problem, table[1:]).notes

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import curve_fit

import stiffscope as ss
from calibration_cases import PUBLISHED, SPIKING, hidden_values, noisy, ranged
from cases import model
from stiffscope.calibration.calibrator import Calibrator
from stiffscope.calibration.data.collecting import measurements_for, tables_of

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


@pytest.mark.slow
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


@pytest.mark.slow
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
    calibrator = Calibrator(DECAY, measurements_for(DECAY, tables_of(DATA)), seed=4)
    while not calibrator.result:
        calibrator = pickle.loads(pickle.dumps(calibrator.step()))
    assert (calibrator.result.parameters, calibrator.result.solves) == (
        side_by_side.parameters,
        side_by_side.solves,
    )


@pytest.mark.slow
def test_a_budget_keeps_its_runs_when_pickled_between_steps():
    calibrator = Calibrator(DECAY, measurements_for(DECAY, tables_of(DATA)), solves=14)
    while not calibrator.result:
        calibrator = pickle.loads(pickle.dumps(calibrator.step()))
        assert calibrator.objective.forward.surrogates[0].learned.training
    assert calibrator.result.parameters == ss.calibrate(DECAY, DATA, solves=14).parameters


@pytest.mark.slow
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


def logistic(t, r, s0):
    return 1 / (1 + (1 / s0 - 1) * np.exp(-r * t))


def test_a_tiny_seed_in_a_range_from_zero_is_found_with_its_interval():
    t = np.arange(40.0)
    s = logistic(t, 0.8, 3e-8) + 0.004 * np.random.default_rng(1).standard_normal(len(t))
    problem = model("s' = r*s*(1 - s); s(0) = s0; r = 0.1 .. 2; s0 = 0 .. 1; t = 0 .. 40")
    fit = ss.calibrate(problem, pd.DataFrame({"t": t, "s": s}))
    (r, log_s0), covariance = curve_fit(lambda t, r, x: logistic(t, r, np.exp(x)), t, s, (0.8, -17))
    errors = np.sqrt(covariance.diagonal())
    assert fit.parameters == pytest.approx({"r": r, "s0": np.exp(log_s0)}, rel=1e-3)
    assert fit.standard_errors["s0"] == pytest.approx(errors[1] * np.exp(log_s0), rel=0.01)
    reach = stats.t.ppf(0.975, 38) * errors[1] * np.array([-1, 1])
    np.testing.assert_allclose(np.log(fit.interval("s0")) - log_s0, reach, rtol=0.05)
    assert fit.notes == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "span"),
    [(1e-7, "0 .. 1"), (3e-13, "0 .. 100"), (2e-6, "-1 .. 1"), (-1e-5, "-10 .. 0")],
)
def test_a_small_rate_is_fitted_as_well_as_a_large_one(rate, span):
    sign, t = np.sign(rate), T * 0.8 / abs(rate)
    problem = model(f"x' = -({sign})*k*x; x(0) = a; k = {span}; a = 0 .. 1e6; t = 0 .. {t[-1] * 2}")
    fit = ss.calibrate(problem, pd.DataFrame({"t": t, "x": X}))
    values, covariance = curve_fit(decay, T, X)
    unit = np.array([rate / 0.8, 1])
    assert_agrees(fit, values * unit, covariance * np.outer(unit, unit))
    assert set(topics(fit)) <= {"failure"}


@pytest.mark.slow
@pytest.mark.skipif(not SAMPLES.exists(), reason="needs the published measurements")
def test_profiles_follow_valleys_with_flat_directions():
    problem = ranged(ss.parse_problem((SAMPLES / "boehm.ode").read_text()), "boehm")
    fit = ss.calibrate(problem, SAMPLES / "boehm.csv", residuals="weighted", seed=1)
    assert fit.sum_of_squares == pytest.approx(47.977, abs=2e-3)
    assert fit.interval("k_phos") == pytest.approx((13_300, 19_000), rel=0.01)
    assert topics(fit) == ["undetermined"]


def test_an_end_beyond_which_nothing_can_be_solved_is_not_known():
    problem = model("x' = -k*x + 0*sqrt(0.82 - k); x(0) = 2; k = 0.1 .. 0.9; t = 0 .. 3")
    fit = ss.calibrate(problem, DATA.assign(x=decay(T, 0.8, 2) + 0.1 * NOISE))
    with pytest.warns(ss.AccuracyWarning, match="upper end of the interval of `k` is not known"):
        low, high = fit.interval("k")
    assert 0.7 < low < fit.parameters["k"]
    assert np.isnan(high)


def test_a_start_that_cannot_be_solved_does_not_end_the_search():
    problem = model("x' = k*x^2; x(0) = 1; k = 1e-6 .. 1e3; t = 0 .. 3")
    data = DATA.assign(x=1 / (1 - 0.3 * T) + 0.02 * NOISE)
    fit = ss.calibrate(problem, data, start={"k": 0.4})
    assert fit.parameters["k"] == pytest.approx(0.3, rel=1e-2)


def test_a_start_chooses_between_equal_optima_and_a_bad_one_is_left():
    problem = model("x' = -k^2*x; x(0) = 2; k = -2 .. 3; t = 0 .. 3")
    assert ss.calibrate(problem, DATA, start={"k": -1}).parameters["k"] < 0
    waves = model("x' = w*cos(w*t); x(0) = 0; w = 1 .. 14; t = 0 .. 3")
    fit = ss.calibrate(waves, DATA.assign(x=np.sin(9 * T) + 0.02 * NOISE), start={"w": 2})
    assert fit.parameters["w"] == pytest.approx(9, rel=1e-2)


def test_a_stopped_search_gives_the_best_so_far():
    calibrator = Calibrator(DECAY, measurements_for(DECAY, tables_of(DATA)))
    while calibrator.best_sum is None:
        calibrator.step()
    so_far, fit = calibrator.best_sum, calibrator.stop().result
    assert fit.sum_of_squares == pytest.approx(so_far, rel=1e-4)
    assert topics(fit)[0] == "stopped"
    with pytest.warns(ss.AccuracyWarning, match="at its limit of 1e-06 s"):
        assert np.isfinite(ss.calibrate(DECAY, DATA, seconds=1e-6).sum_of_squares)
    calls = []
    assert "stopped" in topics(ss.calibrate(simulator(calls), DATA, solves=60, seconds=1e-6))
    assert len(calls) < 10


def test_a_pulse_that_drafts_step_over_is_still_fitted():
    problem = model("x' = a*exp(-((t - 1.234)/1e-4)^2)/1e-4; x(0) = 1; a = 0.1 .. 5; t = 0 .. 3")
    fit = ss.calibrate(problem, DATA.assign(x=1 + 2 * np.sqrt(np.pi) * (T > 1.234)))
    assert fit.parameters["a"] == pytest.approx(2, rel=1e-6)


def test_an_alias_of_the_frequency_is_reported():
    waves = model("x' = w*cos(w*t); x(0) = 0; w = 33 .. 34; t = 0 .. 3")
    fit = ss.calibrate(waves, DATA.assign(x=np.sin(2 * T) + 0.02 * NOISE))
    assert fit.parameters["w"] == pytest.approx(2 + 2 * np.pi / 0.2, rel=1e-3)
    assert "other frequencies" in fit.notes[0]


def subjects(values, curve):
    noise = 0.02 * np.random.default_rng(2).standard_normal((len(values), len(T)))
    rows = zip(values.items(), noise, strict=True)
    return pd.concat(pd.DataFrame({"rat": n, "t": T, "x": curve(v) + e}) for (n, v), e in rows)


@pytest.mark.slow
@pytest.mark.parametrize("solves", [None, 30])
def test_subjects_share_one_parameter_and_have_another_each(solves):
    table = subjects({4: 1.0, 10: 2.0, 7: 4.0}, lambda a: decay(T, 0.8, a))
    fit = ss.calibrate(DECAY, table, by="rat", separate=["x(0)"], solves=solves)
    own = np.repeat([0, 2, 1], len(T))
    values, covariance = curve_fit(
        lambda t, k, *a: decay(t, k, np.array(a)[own]), table.t, table.x, np.ones(4)
    )
    assert list(fit.parameters) == ["k", "a[4]", "a[7]", "a[10]"]
    assert list(fit.parameters.values()) == pytest.approx(values, rel=2e-3 if solves else 1e-5)
    assert fit.predict(0.0, subject=7).mean == pytest.approx(values[2], rel=2e-3)
    assert set(fit.residuals.subject) == {"4", "7", "10"}
    if not solves:
        assert_agrees(fit, values, covariance)


@pytest.mark.slow
def test_each_subject_finds_its_own_frequency():
    waves = model("x' = a*w*cos(w*t); x(0) = 0; w = 1 .. 12; a = 0.5 .. 3; t = 0 .. 3")
    truth = {"A": 2.0, "B": 5.5, "C": 9.0, "D": 11.0}
    fit = ss.calibrate(waves, subjects(truth, lambda w: np.sin(w * T)), by="rat", separate="w")
    assert {n: fit.parameters_of(n)["w"] for n in truth} == pytest.approx(truth, rel=1e-2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": {"k": 99}}, "k"),
        ({"start": {"kk": 1}}, "did you mean `k`"),
        ({"start": [1, 2]}, "by name"),
        ({"seconds": 0}, "positive"),
        ({"separate": ["a"]}, "needs `by`"),
        ({"by": "rat", "separate": ["b"]}, "unknown parameter `b`"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(ss.StiffscopeError, match=words):
        ss.calibrate(DECAY, DATA.assign(rat="a"), **options)


def test_deviations_that_are_a_little_too_small_widen_the_errors():
    sd = 0.005 * np.exp(np.random.default_rng(3).uniform(0, 1.2, len(T)))
    fit = ss.calibrate(DECAY, DATA.assign(x_sd=sd), residuals="weighted")
    assert_agrees(fit, *curve_fit(decay, T, X, sigma=sd))
    assert topics(fit) == ["reading"]


def test_a_loose_but_usable_pair_is_no_combination():
    problem = model("x' = -v*x/(m + x); x(0) = 2; v = 0.1 .. 99; m = 0.1 .. 99; t = 0 .. 3")
    truth = problem.solve({"v": 5, "m": 5}).at(T, "x")
    fit = ss.calibrate(problem, DATA.assign(x=truth + 0.01 * NOISE))
    assert fit.correlations.loc["v", "m"] > 0.99
    assert fit.notes == []

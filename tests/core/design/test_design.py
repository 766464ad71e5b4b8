import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import stiffscope as ss
from stiffscope.design.published import matching_study, paper_studies
from stiffscope.design.replay import Replay
from stiffscope.design.study import Method, summarize
from stiffscope.metrics import convergence_rate
from stiffscope.warping.prediction import band_in_time

RANGE = ss.load_problem("van_der_pol")
FIXED = RANGE.replace(parameters={"p": 10})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("index", "smoothness", "gain"),
    [(1, 1, 20), (2, 1, 2.5), (3, math.inf, 2.5), (4, math.inf, 2.5)],
)
def test_reaches_the_papers_accuracy(index, smoothness, gain):
    paper = paper_studies()[index]
    ours, plain = Method(smoothness, smoothness), Method(None, smoothness)
    histories = ss.convergence_study(paper.problem, methods=[plain, ours], n=paper.n)
    assert histories[ours].error_value.iloc[-1] <= 2 * paper.results[ours]["error_value"]
    assert summarize(histories, "error")["error gain"].iloc[-1] >= gain


def test_the_shipped_figures_are_the_published_ones(shared):
    table = pd.read_csv(shared / "reference" / "paper_convergence.csv")
    for paper, (_, rows) in zip(paper_studies(), table.groupby("problem", sort=False), strict=True):
        for row in rows.itertuples():
            result = paper.results[Method(None if math.isnan(row.mu) else row.mu, row.nu)]
            kind = "time" if row.target == "tauit" else "value"
            assert result[f"error_{kind}"] == pytest.approx(row.error_final, rel=5e-3)
            assert result[f"rate_{kind}"] == pytest.approx(row.rate_b, abs=5e-3)


def test_only_the_papers_settings_match():
    assert matching_study(FIXED, "x").name == "van der Pol p = 10"
    assert matching_study(FIXED, "v") is None
    assert matching_study(FIXED.replace(t_span=(0, 40)), "x") is None


@pytest.mark.parametrize("mu", [None, 2])
def test_reported_error_is_the_real_one_and_the_band_covers(mu):
    design = ss.SequentialDesign(FIXED, "x", mu=mu, nu=1).run(120)
    t = np.linspace(0, 50, 3000)
    truth, prediction = FIXED.solve().at(t, "x"), design.predict(t)
    error = np.linalg.norm(prediction.mean - truth) / np.linalg.norm(truth)
    assert design.history.error.iloc[-1] == pytest.approx(error, rel=0.1)
    assert np.mean((prediction.lower <= truth) & (truth <= prediction.upper)) > 0.9


def test_steps_are_seeded_and_survive_pickling():
    whole = ss.SequentialDesign(RANGE, seed=3).run(60)
    pieces = pickle.loads(pickle.dumps(ss.SequentialDesign(RANGE, seed=3).run(43)))
    while pieces.n < 60:
        pieces.step()
    pd.testing.assert_frame_equal(whole.history, pieces.history)
    assert list(whole.history.n) == list(range(9, 61))
    assert whole.solves <= 12
    assert not whole.history.equals(ss.SequentialDesign(RANGE, seed=4).run(60).history)


def test_the_next_point_has_the_largest_variance():
    design = ss.SequentialDesign(FIXED, mu=None).run(41)
    replay = Replay(design, "value", 40)
    largest = replay.posterior.std(np.linspace(0, 1, 5000)[:, None]).max()
    assert replay.posterior.std(replay.next_point[None])[0] == pytest.approx(largest, rel=1e-3)


def test_stops_at_a_tolerance():
    errors = ss.SequentialDesign(FIXED).run(500, tolerance=0.05).history.error
    assert errors.iloc[-1] <= 0.05 < errors.iloc[:-1].min()


@pytest.mark.parametrize("mu", [None, 1])
@pytest.mark.parametrize("level", [0, 7])
def test_a_constant_state(mu, level):
    problem = ss.parse_problem(f"x' = 0*k\nx(0) = {level}\nk = 1 .. 2\nt = 0 .. 1")
    design = ss.SequentialDesign(problem, mu=mu).run(25)
    assert design.predict([0, 0.3], {"k": 1.2}).mean == pytest.approx([level, level])


def test_rate_of_a_power_law():
    n = np.arange(3, 50)
    assert convergence_rate(n, 7 * n**-2.5) == pytest.approx(-2.5)


def test_an_uncertain_time_widens_the_band_at_a_jump_only():
    time = np.linspace(0, 1, 1001)
    band = band_in_time(
        np.array([0.2, 0.49]), time, 1.0 * (time > 0.5), np.full(1001, 0.02), np.zeros(1001)
    )
    assert list(band.upper - band.lower) == [0, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ss.SequentialDesign(RANGE, "y"), "unknown state"),
        (lambda: ss.SequentialDesign(RANGE, nu=1.5), "ν must be"),
        (lambda: ss.SequentialDesign(RANGE).run(2001), "from 1 to 2,000"),
        (lambda: ss.SequentialDesign(RANGE).predict([1], {"p": 11}), "p = 11 is outside"),
        (lambda: ss.SequentialDesign(RANGE).predict([51]), "t = 51 is outside"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ss.StiffscopeError, match=message):
        call()


def test_each_part_of_the_error_is_what_is_left_with_the_other_gp_exact():
    design = ss.SequentialDesign(FIXED).run(80)
    run, s, t = FIXED.solve(), np.linspace(0, 1, 20001), np.linspace(0, 50, 2001)
    truth, warp = run.at(t, "x"), ss.reparameterize(run.t, run["x"], mu=1)
    value, time = (
        Replay(design, name, 80).slice(s, np.empty(0)).mean for name in ("value", "time")
    )
    for part, curve in {
        "error_from_value": np.interp(t, warp.time(s), value),
        "error_from_time": np.interp(t, np.maximum.accumulate(time), warp.value(s)),
    }.items():
        error = np.linalg.norm(curve - truth) / np.linalg.norm(truth)
        assert design.history[part].iloc[-1] == pytest.approx(error, rel=0.05)


def test_the_conventional_error_has_no_part_from_time():
    history = ss.SequentialDesign(FIXED, mu=None).run(10).history
    assert list(history.error_from_value) == list(history.error)
    assert history.error_from_time.isna().all()


@pytest.mark.parametrize("threads", [0, 1])
def test_a_study_shows_its_progress_only_on_request(threads, capsys):
    quiet = ss.convergence_study(FIXED, n=12)
    assert not capsys.readouterr().err
    with ThreadPoolExecutor(1) as pool:
        shown = ss.convergence_study(FIXED, n=12, progress=True, executor=pool if threads else None)
    assert "24/24" in capsys.readouterr().err
    pd.testing.assert_frame_equal(shown[1, 1], ss.SequentialDesign(FIXED).run(12).history)
    pd.testing.assert_frame_equal(shown[None, 1], quiet[None, 1])

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import stiffscope as ss
from stiffscope.problems import systems
from stiffscope.surrogate.training import cores

PROBLEM = ss.load_problem("van_der_pol_nonstiff")
T = np.linspace(0, 20, 300)


def results(executor):
    surrogate = ss.fit_surrogate(PROBLEM, 8, seed=1, batch_size=4, executor=executor)
    study = ss.convergence_study(PROBLEM, n=15, executor=executor)
    return surrogate.predict(T, {"p": 0.7}).upper, pd.concat(study.values())


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        distributed = pytest.importorskip("distributed")
        options = {
            "n_workers": 2,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
        }
        with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
            yield client.get_executor()
    else:
        with (
            ThreadPoolExecutor(2)
            if request.param == "threads"
            else ProcessPoolExecutor(2, get_context("spawn")) as pool
        ):
            yield pool


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_executor(executor):
    (band, study), (expected_band, expected_study) = results(executor), results(None)
    np.testing.assert_array_equal(band, expected_band)
    pd.testing.assert_frame_equal(study, expected_study, check_exact=True)


@pytest.mark.parametrize("workers", [0, 2])
def test_an_interrupted_fit_resumes_without_repeating_a_solve(tmp_path, workers):
    started, finished = [], []

    def simulate(parameters):
        started.append(parameters)
        if len(started) == 8:
            raise KeyboardInterrupt
        finished.append(parameters["k"])
        return T, [np.exp(-parameters["k"] * T)]

    def fit(**options):
        problem = ss.problem_from_simulator(simulate, (0, 20), ["x"], {"k": (0.1, 0.3)})
        return ss.fit_surrogate(
            problem, 10, executor=ThreadPoolExecutor(workers) if workers else None, **options
        )

    with pytest.raises(KeyboardInterrupt):
        fit(cache_dir=tmp_path)
    resumed = fit(cache_dir=tmp_path)
    assert len(finished) == len(set(finished)) == 10
    assert resumed.error_estimate == fit().error_estimate


def test_the_folder_keeps_continued_runs_and_survives_damage(tmp_path, monkeypatch):
    first = ss.fit_surrogate(PROBLEM, 6, cache_dir=tmp_path)
    min(tmp_path.iterdir()).write_bytes(b"PK cut off")
    assert ss.fit_surrogate(PROBLEM, 6, cache_dir=tmp_path).error_estimate == first.error_estimate

    monkeypatch.setattr(ss.Problem, "solve", lambda *_: pytest.fail("solved again"))
    monkeypatch.setattr(systems, "integrate", lambda *_: pytest.fail("continued again"))
    assert ss.fit_surrogate(PROBLEM, 6, cache_dir=tmp_path).error_estimate == first.error_estimate


def test_the_folder_tells_initial_values_apart(tmp_path):
    for start in (1, 2):
        problem = ss.problem_from_function(lambda t, y, k: -k * y, (0, 1), [start], {"k": (1, 2)})
        surrogate = ss.fit_surrogate(problem, 3, cache_dir=tmp_path)
        assert surrogate.predict(0).mean == pytest.approx(start)


@pytest.mark.slow
def test_slow_batches_go_to_other_cores_with_the_same_result(monkeypatch):
    alone = ss.fit_surrogate(PROBLEM, 8).predict(T, {"p": 0.7}).upper
    assert not cores._pools
    monkeypatch.setattr(cores, "START_SECONDS", 0)
    monkeypatch.setattr(cores.loky, "cpu_count", lambda: 2)
    monkeypatch.setattr(cores.multiprocessing, "parent_process", lambda: None)
    shared_out = ss.fit_surrogate(PROBLEM, 8).predict(T, {"p": 0.7}).upper
    cores._pools.pop().shutdown()
    np.testing.assert_array_equal(shared_out, alone)


def test_a_batch_is_finished_here_if_the_other_cores_fail(monkeypatch):
    class Broken(ThreadPoolExecutor):
        def submit(self, *_):
            raise OSError("no more processes")

    monkeypatch.setattr(cores, "executor_for", lambda *_: Broken())
    assert ss.fit_surrogate(PROBLEM, 8).solves == 8


def test_a_users_function_stays_in_this_process(monkeypatch):
    monkeypatch.setattr(cores, "executor_for", lambda *_: pytest.fail("it was sent away"))
    problem = ss.problem_from_function(lambda t, y, k: -k * y, (0, 1), [1.0], {"k": (1, 2)})
    assert ss.fit_surrogate(problem, 6).solves == 6

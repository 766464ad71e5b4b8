"""A solve neither heeds nor changes what the user has set for the whole process."""

import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import stiffscope as ss
from cases import model
from stiffscope.solving.engines.cvode import ENGINE_VARIABLE, CompiledModel, Cvode
from stiffscope.solving.engines.engine_document import as_sbml
from stiffscope.solving.engines.interface import RightHandSide, Task
from stiffscope.solving.engines.lsoda import Lsoda
from stiffscope.solving.engines.records import Records
from stiffscope.solving.models.program import program_of
from stiffscope.threads import ignoring_warnings

STIFF = "x' = y; y' = 100*(1 - x^2)*y - x; x(0) = 2; y(0) = 0; t = 0 .. 200"
BLOW_UP = "x' = x^2; x(0) = 1; t = 0 .. 2"
HARMFUL_KEYS = {
    "SIMULATEOPTIONS_STRUCTURED_RESULT",
    "LOADSBMLOPTIONS_READ_ONLY",
    "SIMULATEOPTIONS_STIFF",
}
WAIT = 30  # seconds


@pytest.fixture
def roadrunner(monkeypatch):
    library = pytest.importorskip("roadrunner")
    monkeypatch.setenv(ENGINE_VARIABLE, "fast")
    level = library.Logger.getLevel()
    yield library
    library.Logger.setLevel(level)


def fail_to_solve(_=None):
    with pytest.raises(ss.SolveError):
        model(BLOW_UP).solve_at(2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["LOG_ERROR", "LOG_WARNING", "LOG_INFORMATION"])
def test_the_log_level_stays_and_nothing_is_printed(roadrunner, name, capfd):
    level = getattr(roadrunner.Logger, name)
    roadrunner.Logger.setLevel(level)
    program_of.cache_clear()
    model(STIFF).solve_at(200)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(fail_to_solve, range(8)))
    program_of.cache_clear()
    assert roadrunner.Logger.getLevel() == level
    assert capfd.readouterr() == ("", "")


def stiff_slopes():
    return program_of(model(STIFF).system.equations).slopes


def compiled_anew():
    """All that the compiled engine gives, in both of its modes."""
    engine = Cvode(CompiledModel.of(stiff_slopes()), [], Records([]))
    task = Task(0.0, 200.0, np.array([2.0, 0.0]), 1e-8, np.full(2, 1e-12), 4.0, 10_000)
    curve = engine.dense(task).curve
    return np.append(curve.c, engine.sampled(task, np.array([1.0, 200.0])))


def other_values(value):
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, str):
        return ["gillespie", "rk4"]
    return [type(value)(number) for number in (0, 1, 3)]


def is_usable_with(roadrunner, key, value):
    """libroadrunner refuses some values, and fails on some whole numbers that Python has set."""
    try:
        roadrunner.Config.setValue(key, value)
        roadrunner.RoadRunner(as_sbml(stiff_slopes()).text).reset()
    except RuntimeError:
        return False
    return True


def test_a_config_that_breaks_libroadrunner_leaves_the_solve_to_scipy(roadrunner):
    program_of.cache_clear()
    try:
        roadrunner.Config.setValue(roadrunner.Config.SIMULATEOPTIONS_STEPS, 3)
        end = model("x' = -x; x(0) = 1; t = 0 .. 1").solve_at(1)["x"]
    finally:
        roadrunner.Config.resetToDefaults()
        program_of.cache_clear()
    assert end == pytest.approx(np.exp(-1), rel=1e-8)


@pytest.mark.slow
def test_no_key_of_the_config_is_heeded_or_changed(roadrunner, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    config, expected = roadrunner.Config, compiled_anew()
    keys = {name: getattr(config, name) for name in config.getKeyList()}
    assert keys.keys() >= HARMFUL_KEYS

    def settings():
        return {name: config.getValue(key) for name, key in keys.items()}

    for name, usual in settings().items():
        for value in other_values(usual):
            try:
                if not is_usable_with(roadrunner, keys[name], value):
                    assert name not in HARMFUL_KEYS
                    continue
                before = settings()
                np.testing.assert_array_equal(compiled_anew(), expected, f"{name} = {value}")
                assert settings() == before
            finally:
                config.resetToDefaults()


def test_solves_that_overlap_leave_the_warning_filters_alone():
    first_inside, second_inside, first_done = (threading.Event() for _ in range(3))

    def solve(inside, go_on):
        def slope(t, y):
            inside.set()
            assert go_on.wait(WAIT)
            return [-y[0]]

        task = Task(0.0, 1.0, np.ones(1), 1e-6, np.full(1, 1e-9), 1.0, 1000)
        return Lsoda(RightHandSide(slope)).sampled(task, np.ones(1))

    filters = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(solve, first_inside, second_inside)
        assert first_inside.wait(WAIT)
        second = pool.submit(solve, second_inside, first_done)
        first.result()
        first_done.set()
        assert second.result() == pytest.approx(np.exp(-1), rel=1e-4)
    assert warnings.filters == filters


@pytest.mark.filterwarnings("error")
def test_warnings_are_ignored_only_in_that_thread_and_of_that_kind():
    with ignoring_warnings(RuntimeWarning), ThreadPoolExecutor(1) as pool:
        warnings.warn("ours", RuntimeWarning, stacklevel=1)
        with pytest.raises(UserWarning):
            warnings.warn("another kind", UserWarning, stacklevel=1)
        with pytest.raises(RuntimeWarning):
            pool.submit(warnings.warn, "theirs", RuntimeWarning).result()
        assert len(pickle.loads(pickle.dumps(warnings.filters))) == len(warnings.filters)
    with pytest.raises(RuntimeWarning):
        warnings.warn("ours", RuntimeWarning, stacklevel=1)


def test_a_filter_that_is_added_meanwhile_stays():
    filters = list(warnings.filters)
    with ignoring_warnings():
        warnings.filterwarnings("error", "the user's own")
    assert warnings.filters[1:] == filters


def test_no_filter_stays_behind_in_an_overlapping_catch_warnings():
    filters, ours = list(warnings.filters), ignoring_warnings()
    ours.__enter__()
    with warnings.catch_warnings():
        ours.__exit__(None, None, None)
        assert warnings.filters == filters
    assert warnings.filters == filters

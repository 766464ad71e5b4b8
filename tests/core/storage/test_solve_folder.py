import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import stiffscope as ss
from stiffscope.storage.solve_folder import SolveFolder

T = np.linspace(0, 1, 20)
CALLS = []
GAIN = 1


@pytest.fixture
def released(tmp_path):
    """A folder that commit 3fa9a07 wrote, for the problems of the tests that use it."""
    return shutil.copytree(Path(__file__).parents[2] / "fixtures" / "solves_v1", tmp_path / "old")


def fit(problem, folder):
    CALLS.clear()
    return ss.fit_surrogate(problem, 3, cache_dir=folder, align=False)


def start(simulate, folder):
    problem = ss.problem_from_simulator(simulate, (0, 1), ["x"], {"k": (1, 2)})
    return fit(problem, folder).predict(0).mean


def decay(parameters, gain=1):
    CALLS.append(parameters)
    return T, [gain * np.exp(-parameters["k"] * T)]


def closure(gain):
    def simulate(parameters):
        return decay(parameters, gain)

    return simulate


def with_default(gain):
    def simulate(parameters, gain=gain):
        return decay(parameters, gain)

    return simulate


def with_settings(gain):
    settings = {"gain": gain}

    def simulate(parameters):
        return decay(parameters, settings["gain"])

    return simulate


def with_global(gain):
    globals()["GAIN"] = gain

    def simulate(parameters):
        return decay(parameters, GAIN)

    return simulate


def edited(gain):
    def simulate(parameters):
        return decay(parameters, 1)

    first = simulate

    def simulate(parameters):
        return decay(parameters, 5)

    return first if gain == 1 else simulate


class Simulator:
    def __init__(self, gain):
        self.gain, self.calls = gain, 0

    def __call__(self, parameters):
        self.calls += 1
        return decay(parameters, self.gain)

    def run(self, parameters):
        return decay(parameters, self.gain)


@pytest.mark.parametrize(
    "make",
    [
        lambda gain: (lambda p: decay(p, 1)) if gain == 1 else (lambda p: decay(p, 5)),
        lambda gain: lambda p: decay(p, gain),
        lambda gain: partial(decay, gain=gain),
        lambda gain: partial(partial(decay), gain=np.array([gain])),
        lambda gain: Simulator(gain).run,
        Simulator,
        closure,
        with_default,
        with_settings,
        with_global,
        edited,
    ],
)
def test_functions_of_one_name_get_their_own_solves_and_each_resumes(make, tmp_path):
    for gain, calls in [(1, 3), (5, 3), (1, 0), (5, 0)]:
        assert start(make(gain), tmp_path) == pytest.approx(gain)
        assert len(CALLS) == calls


def test_an_object_that_counts_its_calls_is_still_itself(tmp_path):
    simulator = Simulator(2)
    for _ in range(2):
        start(simulator, tmp_path)
    assert simulator.calls == 3


def test_a_harmless_edit_costs_one_solve(tmp_path):
    def simulate(parameters):
        return decay(parameters)

    start(simulate, tmp_path)

    def simulate(parameters):
        assert parameters
        return decay(parameters)

    assert start(simulate, tmp_path) == pytest.approx(1)
    assert len(CALLS) == 1


def test_functions_for_initial_values_are_told_apart(tmp_path):
    for y0, expected in [(lambda k: [1], 1), (lambda k: [2], 2)]:
        problem = ss.problem_from_function(lambda t, y, k: -k * y, (0, 1), y0, {"k": (1, 2)})
        assert fit(problem, tmp_path).predict(0).mean == pytest.approx(expected)


def test_version_1_resumes_a_named_function_but_no_lambda(released):
    assert start(decay, released) == pytest.approx(1)
    assert CALLS == []
    assert start(lambda p: decay(p, 5), released) == pytest.approx(5)


def test_version_1_resumes_smooth_odes(released, monkeypatch):
    def slope(t, y, k):
        return -k * y

    text = ss.parse_problem("x' = -k*x\nx(0) = 1\nk = 1 .. 2\nt = 0 .. 1")
    monkeypatch.setattr(ss.Problem, "solve", lambda *_: pytest.fail("solved again"))
    for problem in (text, ss.problem_from_function(slope, (0, 1), [1], {"k": (1, 2)})):
        assert fit(problem, released).predict(1).mean == pytest.approx(np.exp(-1.5), rel=1e-4)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = k*heaviside(t - 0.61)*heaviside(0.610001 - t)*1e6\nx(0) = 0\nk = 1 .. 2", 1.5),
        ("x' = -k*x\nx(0) = 1\nk = 50 .. 60", np.exp(-55)),
    ],
)
def test_version_1_is_repeated_where_it_may_have_been_wrong(released, text, expected):
    problem = ss.parse_problem(f"{text}\nt = 0 .. 1")
    request = problem.box.values([0.5])
    assert SolveFolder(released, problem).get(request) is None
    fit(problem, released)
    kept = SolveFolder(released, problem).get(request).run
    assert kept["x"][-1] == pytest.approx(expected, rel=1e-5, abs=0)


def test_a_kept_solve_has_its_jumps_and_outputs(tmp_path):
    problem = ss.parse_problem("x' = -x\nx(0) = 1\ny = 2*x\nat 0.5, 1: x = 3\nt = 0 .. 1")
    folder, run = SolveFolder(tmp_path, problem), problem.solve()
    folder.put("request", run)
    kept = folder.get("request").run
    np.testing.assert_array_equal([kept.t, kept["y"]], [run.t, run["y"]])


def counted(ranges):
    def simulate(parameters):
        CALLS.append(parameters)
        return T, [parameters["a"] * np.exp(-parameters["k"] * T)]

    CALLS.clear()
    return ss.problem_from_simulator(simulate, (0, 1), ["x"], {"a": 1} | ranges)


@pytest.mark.parametrize(
    ("ranges", "options", "new_solves"),
    [
        ({"k": (1, 2)}, {"seed": 5}, 0),
        ({"k": (1, 2)}, {"batch_size": 3}, 0),
        ({"k": (1, 2)}, {"solves": 14, "seed": 1}, 4),
        ({"k": (0.5, 3, "log")}, {"solves": 12}, 2),
        ({"k": (1, 2), "a": (0.5, 3)}, {"solves": 16}, 6),
        ({"k": (1, 2), "a": 2}, {}, 10),
        ({"k": (3, 4)}, {}, 10),
    ],
)
@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
def test_a_fit_adopts_the_kept_solves_in_its_ranges(ranges, options, new_solves, tmp_path):
    ss.fit_surrogate(counted({"k": (1, 2)}), 10, cache_dir=tmp_path)
    problem = counted(ranges)
    surrogate = ss.fit_surrogate(problem, **{"solves": 10} | options, cache_dir=tmp_path)
    assert len(CALLS) == new_solves
    centre = {p.name: p.centre for p in problem.parameters}
    exact = centre["a"] * np.exp(-centre["k"])
    assert surrogate.predict(1).mean == pytest.approx(exact, rel=1e-2)


def test_more_kept_solves_than_the_budget_all_count(tmp_path):
    ss.fit_surrogate(counted({"k": (1, 2)}), 14, cache_dir=tmp_path)
    assert ss.fit_surrogate(counted({"k": (1, 2)}), 6, seed=1, cache_dir=tmp_path).solves == 14
    assert CALLS == []


def test_solves_by_changed_code_are_not_adopted(tmp_path):
    def problem(gain):
        return ss.problem_from_simulator(edited(gain), (0, 1), ["x"], {"k": (1, 2)})

    ss.fit_surrogate(problem(1), 14, cache_dir=tmp_path)
    CALLS.clear()
    surrogate = ss.fit_surrogate(problem(5), 6, seed=1, cache_dir=tmp_path)
    assert len(CALLS) == 6
    assert surrogate.predict(0).mean == pytest.approx(5)


def test_a_fit_that_has_adopted_solves_resumes_to_the_same_result(tmp_path):
    class Interrupted(ThreadPoolExecutor):
        def submit(self, *arguments):
            if len(CALLS) >= 3:
                raise KeyboardInterrupt
            future = super().submit(*arguments)
            future.result()
            return future

    def fit_into(folder, solves, seed, executor=None):
        problem = ss.problem_from_simulator(decay, (0, 1), ["x"], {"k": (1, 3)})
        options = {"seed": seed, "executor": executor, "cache_dir": tmp_path / folder}
        return ss.fit_surrogate(problem, solves, **options)

    for folder in "ab":
        fit_into(folder, 7, 0)
    whole = fit_into("a", 20, 1)
    CALLS.clear()
    with pytest.raises(KeyboardInterrupt), Interrupted(1) as executor:
        fit_into("b", 20, 1, executor)
    assert fit_into("b", 20, 1).error_estimate == whole.error_estimate
    assert len(CALLS) == 13

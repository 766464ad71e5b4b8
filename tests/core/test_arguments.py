"""Whatever stands in any argument of the public API, no raw error comes out."""

import contextlib

import numpy as np
import pytest

import stiffscope as ss

pytestmark = pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")

PROBLEM = ss.parse_problem("x' = -k*x\nx(0) = 1\nk = 1 .. 2\nt = 0 .. 1")
RUNS = ss.Runs([PROBLEM.solve({"k": k}) for k in (1, 1.5, 2)])
SURROGATE = ss.fit_surrogate(PROBLEM, 3)
DESIGN = ss.SequentialDesign(PROBLEM)
JUNK = [None, -1, 2.5, np.nan, 1j, "", "no", [], ["no"], {"k": "no"}, {1: 2}, np.ones((2, 2)), len]
JUNK += [PROBLEM, RUNS, SURROGATE]

SETTINGS = {"t_span": (0, 1), "parameters": {"k": 1}, "log_time": False}
SAMPLING = {"surrogate": SURROGATE, "state": "x", "times": [1], "distributions": {}}
SAMPLING |= {"samples": 8, "seed": 0}
FITTING = {"solves": 3, "tolerance": 1, "batch_size": 3, "executor": None, "cache_dir": None}


def solved(make):
    return lambda **arguments: make(**arguments).solve()


CALLS = [
    (ss.load_problem, {"name": "flame"}),
    (ss.parse_problem, {"text": PROBLEM.text}),
    (ss.load_surrogate, {"path": "none"}),
    (SURROGATE.save, {"path": "saved"}),
    (
        ss.read_runs,
        {"path": "a.csv", **dict.fromkeys(["time", "parameters", "signals", "decimal"])},
    ),
    (ss.Runs, {"runs": RUNS, "title": "", "notes": []}),
    (ss.Trajectory, {"t": [0, 1], "values": {"x": [0, 1]}, "parameters": {}}),
    (RUNS[0].at, {"times": 1, "state": "x"}),
    (PROBLEM.solve, {"parameters": {}, "rtol": 1e-6}),
    (PROBLEM.solve_at, {"times": 1, "parameters": {}, "rtol": 1e-6}),
    (PROBLEM.replace, SETTINGS),
    (
        solved(ss.problem_from_function),
        {"fun": lambda t, y, k: -y, "y0": [1], "states": ["x"], "jac": None, **SETTINGS},
    ),
    (
        solved(ss.problem_from_simulator),
        {"simulate": lambda p: ([0, 1], [0, 1]), "states": ["x"], **SETTINGS},
    ),
    (ss.reparameterize, {"t": [0, 1], "x": [0, 1], "dxdt": None, "mu": 1}),
    (lambda **options: ss.ProductKernel(**options)([[0.0]]), {"length_scale": 1, "nu": 1}),
    (ss.SequentialDesign, {"problem": PROBLEM, "state": "x", "mu": 1, "nu": 1, "seed": 0}),
    (DESIGN.run, {"n": 9, "tolerance": 1}),
    (DESIGN.predict, {"times": 1, "parameters": {}}),
    (ss.convergence_study, {"problem": PROBLEM, "methods": [(1, 1)], "n": 9, "executor": None}),
    (ss.fit_surrogate, {"source": PROBLEM, "seed": 0, "align": False, **FITTING}),
    (ss.fit_surrogate, {"source": RUNS, **FITTING}),
    (SURROGATE.predict, {"times": 1, "parameters": {}, "state": "x"}),
    (ss.propagate, SAMPLING | {"quantiles": [0.5]}),
    (ss.sobol_indices, SAMPLING),
]


@pytest.mark.parametrize(
    ("function", "good", "name"),
    [
        pytest.param(function, good, name, id=f"{function.__name__}-{name}")
        for function, good in CALLS
        for name in good
    ],
)
def test_junk_is_refused_in_words(function, good, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("t,x\n0,1\n1,2\n")
    refused = 0
    for junk in JUNK:
        refused += 1
        with contextlib.suppress(ss.StiffscopeError):
            function(**good | {name: junk})
            refused -= 1
    assert refused or name == "title" or good.get("source") is RUNS


def test_a_sweep_is_no_problem():
    with pytest.raises(ss.StiffscopeError, match="needs new solves, but uploaded runs"):
        ss.SequentialDesign(RUNS)


def test_complex_samples_are_not_silently_made_real():
    with pytest.raises(ss.StiffscopeError, match="complex"):
        ss.reparameterize([0, 1], np.array([1, 1j]))

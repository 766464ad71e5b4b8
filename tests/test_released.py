"""What programs written against a release may rely on.

The fixtures were written by each release's own code. Its surrogates, its links and the solve folder
of version 1 are opened in tests/core/storage and tests/dashboard/test_links.py.
"""

import inspect
import json
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import stiffscope as ss
import stiffscope_dashboard as sd
from stiffscope.storage.solve_folder import SolveFolder
from stiffscope.surrogate.classes.regimes import Regimes
from stiffscope_dashboard.export.links import restore
from stiffscope_dashboard.store import Store

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"


def read(name):
    return (FIXTURES / name).read_text(encoding="utf-8")


SIGNATURES = [
    pytest.param(name, arguments, id=f"{release}:{name}")
    for release in ("3fa9a07", "ebb38a6")
    for name, arguments in json.loads(read(f"signatures_{release}.json")).items()
]
MODELS = json.loads(read("models_ebb38a6.json"))
ON_THE_SAME_PYTHON = pytest.mark.skipif(
    sys.version_info[:2] != (3, 11), reason="a folder knows a function by its bytecode"
)
FOLDERS = [
    *("plain", "conditions", "events", "continued"),
    *(pytest.param(n, marks=ON_THE_SAME_PYTHON) for n in ("function", "simulator", "partial")),
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
@pytest.mark.parametrize(("release", "solves"), [("3fa9a07", 10), ("ebb38a6", 11)])
def test_the_released_manuals_examples_still_run(release, solves, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "assets", tmp_path / "assets")
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(FIXTURES / f"manual_{release}.txt"))
    assert names["surrogate"].solves == solves
    assert names["design"].n <= 60


@pytest.mark.parametrize("name", MODELS)
def test_released_model_texts_mean_what_they_did(name):
    then = MODELS[name]
    problem = ss.parse_problem(then["text"])
    run = problem.solve()
    assert (problem.title, run.parameters) == (then["title"], pytest.approx(then["parameters"]))
    assert [list(problem.states), list(problem.outputs)] == [then["states"], then["outputs"]]
    for signal, values in then["values"].items():
        tolerance = 1e-6 * np.abs(values).max()
        assert run.at(then["times"], signal) == pytest.approx(values, abs=tolerance), signal


def test_the_links_of_the_released_class_plan_still_open():
    for query in read("class_plan_ebb38a6.txt").split():
        key, value = query.split("=", 1)
        if key == "lesson":
            assert value in Store.param.lesson.objects
        else:
            assert restore(value, None)[1] == ""


@pytest.mark.parametrize(("name", "then"), SIGNATURES)
def test_released_arguments_keep_their_names_places_and_defaults(name, then):
    owner, *path = name.split(".")
    member = {"ss": ss, "sd": sd, "Regimes": Regimes}[owner]
    for part in path:
        member = getattr(member, part)
    now = [
        [a.name, a.kind.name, repr(a.default)]
        for a in inspect.signature(member).parameters.values()
    ]
    positional = [a for a in then if a[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert all(argument in now for argument in then)
    assert all("empty" not in a[2] for a in now if a not in then)


@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
def test_a_surrogate_of_version_2_can_be_refined_from_its_model_text():
    surrogate = ss.load_surrogate(FIXTURES / "switch_v2.npz")
    assert (surrogate.solves, surrogate.refine(16).solves) == (14, 16)
    run = surrogate.problem.solve({"a": 0.7})
    assert surrogate.predict(1, {"a": 0.7}).mean == pytest.approx(run.at(1, "x"), rel=1e-2)


@pytest.fixture
def folder(name, tmp_path):
    return shutil.copytree(FIXTURES / "solves_v2" / name, tmp_path / name)


@pytest.fixture(scope="module")
def script():
    """The problems of the solve folders, and the call that filled them."""
    return runpy.run_path(str(FIXTURES / "solves_v2_problems.txt"))


def stored_solves(folder):
    """The parameters and arrays of each file, read by NumPy alone, from the shortest run up."""
    files = []
    for path in folder.iterdir():
        with np.load(path) as arrays:
            files.append((json.loads(arrays["header.json"])["parameters"], dict(arrays)))
    return sorted(files, key=lambda file: file[1]["t"][-1])


@pytest.mark.parametrize("name", FOLDERS)
def test_every_solve_in_a_folder_of_version_2_opens_whole(name, folder, script):
    problem, reached = script["PROBLEMS"][name], {}
    for parameters, arrays in stored_solves(folder):
        k, end = parameters["k"], float(arrays["t"][-1])
        # A run that was integrated on is kept under where it went on from, and to.
        request = (parameters, reached[k], end) if k in reached else {"k": k}
        reached[k] = end
        run = SolveFolder(folder, problem).get(request).run
        assert (run.parameters, run.t[-1]) == (parameters, end)
        for kind in ("events", "switches"):
            np.testing.assert_array_equal(getattr(run.discontinuities, kind), arrays.get(kind, []))
        times, fresh = np.linspace(0.013, 0.99, 23), problem.solve({"k": k})
        for signal in (*problem.states, *problem.outputs):
            assert run.at(times, signal) == pytest.approx(fresh.at(times, signal), abs=1e-7)
    assert len(reached) >= 3


@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
@pytest.mark.parametrize("name", FOLDERS)
def test_a_fit_resumes_from_a_folder_of_version_2_without_solving(
    name, folder, script, monkeypatch
):
    kept = {parameters["k"] for parameters, _ in stored_solves(folder)}
    truth = script["PROBLEMS"][name].solve({"k": max(kept)}).at(0.9, "x")
    monkeypatch.setattr(ss.Problem, "solve_quietly", lambda *_: pytest.fail("solved again"))
    surrogate = script["fit"](name, folder)
    assert surrogate.solves == len(kept)
    assert surrogate.predict(0.9, {"k": max(kept)}, "x").mean == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize("package", [ss, sd])
def test_every_public_function_documents_its_arguments_result_and_errors(package):
    for name in package.__all__:
        function = getattr(package, name)
        if inspect.isfunction(function):
            for word in ("Returns", "Raises", *inspect.signature(function).parameters):
                assert word in function.__doc__, f"{name}: {word}"

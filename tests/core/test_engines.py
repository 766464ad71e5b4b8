"""The compiled engine beside SciPy's. The tests in solving/ run on each."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import stiffscope as ss
from cases import model
from stiffscope.metrics import relative_error
from stiffscope.problems.problem import _solve
from stiffscope.problems.texts.library import BUILT_IN
from stiffscope.solving.engines import cvode
from stiffscope.solving.engines.engine_document import as_sbml
from stiffscope.solving.engines.lsoda import Lsoda
from stiffscope.solving.models.program import program_of

pytest.importorskip("roadrunner")


@pytest.fixture(autouse=True)
def compiled(monkeypatch):
    monkeypatch.setenv(cvode.ENGINE_VARIABLE, "fast")
    _solve.cache_clear()


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_engines_agree(name, monkeypatch):
    problem = ss.load_problem(name)
    times = problem.clock.grid(2001)
    with monkeypatch.context() as patch:
        patch.setattr(Lsoda, "dense", lambda *_: pytest.fail("it was handed to SciPy"))
        fast = problem.solve_at(times)
    monkeypatch.setenv(cvode.ENGINE_VARIABLE, "scipy")
    for state, plain in problem.solve_at(times).items():
        assert relative_error(fast[state], plain) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "x' = x^2; x(0) = 1; t = 0 .. 2",
        "x' = -1/x; x(0) = 1; t = 0 .. 2",
        "x' = 1/(1 - t)^2; x(0) = 0; t = 0 .. 2",
        "x' = tan(t); x(0) = 0; t = 0 .. 2",
        "x' = exp(x); x(0) = 1; t = 0 .. 1e9",
        "x' = log(x); x(0) = 0.5; t = 0 .. 2",
        "x'' = -1e12*x; x(0) = 1; x'(0) = 0; t = 0 .. 1000",
    ],
)
def test_a_hopeless_model_ends_with_its_cause_and_prints_nothing(text, capfd):
    with pytest.raises(ss.SolveError, match="near t = "):
        model(text).solve()
    assert capfd.readouterr() == ("", "")


def test_no_name_or_number_of_the_users_reaches_the_engine():
    problem = model("secret' = -hidden*secret + 271828; secret(0) = 1; hidden = 3; t = 0 .. 1")
    text = as_sbml(program_of(problem.system.equations).slopes).text
    assert not any(word in text for word in ("secret", "hidden", "271828"))


def test_threads_do_not_mix_their_solves():
    problem, rates = model("x' = -k*x; x(0) = 1; k = 1 .. 5; t = 0 .. 1"), np.linspace(1, 5, 64)
    with ThreadPoolExecutor(4) as pool:
        ends = list(pool.map(lambda k: problem.solve_at(1, {"k": k})["x"], rates))
    np.testing.assert_allclose(ends, np.exp(-rates), rtol=1e-7)


def test_without_the_extra_scipy_solves_unless_it_was_demanded(monkeypatch):
    problem = model("x' = -x; x(0) = 1; t = 0 .. 1")
    monkeypatch.setattr(cvode, "library", lambda: None)
    with pytest.raises(ss.StiffscopeError, match='"fast" extra'):
        problem.solve()
    monkeypatch.delenv(cvode.ENGINE_VARIABLE)
    assert problem.solve_at(1)["x"] == pytest.approx(np.exp(-1), rel=1e-8)

import pytest

from stiffscope.problems.problem import _solve
from stiffscope.solving.engines.cvode import ENGINE_VARIABLE


@pytest.fixture(autouse=True, params=["scipy", "fast"])
def engine(request, monkeypatch):
    """Every test of the solver runs on both engines."""
    if request.param == "fast":
        pytest.importorskip("roadrunner")
    monkeypatch.setenv(ENGINE_VARIABLE, request.param)
    _solve.cache_clear()
    yield request.param
    _solve.cache_clear()

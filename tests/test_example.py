"""Each number and claim of docs/example.md, against what the page's own code gives."""

import contextlib
import re
import runpy
import shutil
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import stiffscope as ss

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "example.md").read_text(encoding="utf-8")
LIMIT = 90


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """The names that the page's code leaves, and its `log`."""
    folder = tmp_path_factory.mktemp("example")
    shutil.copytree(ROOT / "assets" / "models", folder / "assets" / "models")
    code = "\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.S))
    (folder / "example.py").write_text(code, encoding="utf-8")
    with (
        contextlib.chdir(folder),
        warnings.catch_warnings(action="error", category=ss.AccuracyWarning),
    ):
        names = runpy.run_path("example.py")
        return SimpleNamespace(**names, log=pd.read_csv("synthetic_log.csv"))


def assert_quotes(opening, values):
    """The numbers from `opening` to the end of its row or sentence, each to its last digit."""
    (rest,) = re.findall(rf"(?m){opening}(.*?)(?:\. |$)", PAGE)
    numbers = re.findall(r"\d+(?:\.\d+)?", rest)
    for number, value in zip(numbers, values, strict=True):
        # A little over half a digit, so that a value near a tie may round either way.
        slack = 0.6 * 10 ** -len(number.partition(".")[2])
        assert value == pytest.approx(float(number), abs=slack), opening


def test_the_page_shows_the_model_file():
    text = (ROOT / "assets" / "models" / "reactor.ode").read_text(encoding="utf-8")
    assert f"```ode\n{text}```" in PAGE


def test_the_centre_looks_safe(page):
    assert [p.name for p in page.reactor.box.varied] == ["jacket", "k", "cooling"]
    assert_quotes("The batch peaks at", [page.run["T"].max()])
    assert page.run["T"].max() < LIMIT


def test_the_what_if_is_right_and_the_peak_rises_ever_faster(page):
    peaks = page.curves.mean.max(axis=1)
    assert_quotes(r"^\| Peak, °C \|", peaks)
    assert (np.diff(peaks, 2) > 0).all()
    exact = [page.reactor.solve({"jacket": jacket})["T"].max() for jacket in (55, 60, 65, 70)]
    np.testing.assert_allclose(peaks, exact, atol=0.5)
    assert page.surrogate.error_estimate["T"] < 1e-3
    assert page.surrogate.notes == []


def test_the_spread_lies_across_the_limit(page):
    low, high = page.spread.features.loc["peak", [0.05, 0.95]]
    assert_quotes("95% quantiles are", [low, high])
    assert low < LIMIT < high


def test_the_jacket_sets_the_height_and_the_cooling_the_time(page):
    total = page.indices.total_order.features
    for feature, shares in total.iterrows():
        assert_quotes(rf"^\| {feature} \|", shares)
    assert total.idxmax(axis=1).to_dict() == {"peak": "jacket", "time of peak": "cooling"}
    assert (total.cooling > total.k).all()
    assert (total.sum(axis=1) > 1).all()


def test_two_cool_batches_give_back_the_hidden_values(page):
    assert page.log["T"].max() < 70
    assert list(page.fit.parameters) == ["k", "cooling"]
    for name, (low, high) in page.intervals.items():
        assert_quotes(
            rf"^\| `{name}` \|", [page.fit.parameters[name], low, high, page.hidden[name]]
        )
        assert low < page.hidden[name] < high
    assert page.fit.notes == []


def test_only_the_cooler_jacket_keeps_the_limit(page):
    for jacket, forecast in page.forecasts.items():
        peak, low, high = forecast.mean.max(), forecast.lower.max(), forecast.upper.max()
        true = page.reactor.solve(page.hidden | {"jacket": jacket})["T"].max()
        assert_quotes(rf"^\| {jacket} \|", [peak, low, high, true])
        assert low < true < high
    assert page.forecasts[63].upper.max() < LIMIT < page.forecasts[65].lower.max()

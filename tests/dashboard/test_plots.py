import csv
import gc
import io
import math
import re
import runpy
import weakref

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from bokeh.document import Document

import stiffscope as ss
import stiffscope_dashboard as sd
from stiffscope.design.study import Method
from stiffscope.problems.texts.library import BUILT_IN
from stiffscope_dashboard.app import VIEWS
from stiffscope_dashboard.drawing.figure import LiveFigure
from stiffscope_dashboard.export.script import script
from stiffscope_dashboard.export.spreadsheets import chart_table, to_csv
from stiffscope_dashboard.jobs.visit import Visit
from stiffscope_dashboard.lessons.course import LESSONS
from stiffscope_dashboard.plots.convergence import (
    convergence_chart,
    convergence_table,
    finding,
    split_charts,
)
from stiffscope_dashboard.plots.design import Pair
from stiffscope_dashboard.plots.design_status import design_frame
from stiffscope_dashboard.plots.solution import solution
from stiffscope_dashboard.plots.surfaces import surface_rows
from stiffscope_dashboard.sources import run_at
from stiffscope_dashboard.store import VIEW_TITLES, Store
from stiffscope_dashboard.widgets.mathml import equations_html

DECAY = ss.parse_problem("# It's \"quoted\" \\ '''\nx' = -k*x\nx(0) = 1\nk = 1 .. 3\nt = 0 .. 2")


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_papers_views_work_for_every_built_in(name):
    problem = ss.load_problem(name)
    state, varied = problem.states[0], problem.box.varied[0].name
    run, charts = run_at(problem, {}), solution(problem, state, 2, {}).charts
    t, x = charts["original"].layers[0].columns.values()
    # Beside a jump, every value in between is drawn too.
    beside = run.at(
        np.minimum([t, t + 3e-9 * np.ptp(t) * (len(run.discontinuities.events) > 0)], t[-1]), state
    )
    slack = 0.01 * np.ptp(x)
    assert ((beside.min(axis=0) - slack <= x) & (x <= beside.max(axis=0) + slack)).all()
    rows, clock = surface_rows(problem, state, 1, [{}])
    np.testing.assert_allclose(
        rows[0, 0], run.at(clock.grid(rows.shape[2]), state), atol=0.01 * np.ptp(x)
    )

    pair = Pair(*(ss.SequentialDesign(problem, state, mu).step().step() for mu in (None, 1)))
    for plane in (None, varied):
        charts |= design_frame(pair, pair.n - 1, {}, plane).charts
    histories = {Method(design.mu, 1): design.history for design in pair}
    charts["convergence"] = convergence_chart(histories, "error")
    charts |= split_charts(histories)
    assert convergence_table(histories, "error", None)["error gain"].iloc[1] > 0
    for chart in charts.values():
        assert all(
            np.isfinite(column).all() for layer in chart.layers for column in layer.columns.values()
        )
        assert chart.xlabel
        assert chart.ylabel


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("van_der_pol_nonstiff", "nearly stationary"),
        ("brusselator", "is uneven"),
        ("tunnel_diode", "is very uneven"),
        ("flame", "close to time"),
    ],
)
def test_the_verdict(name, advice):
    problem = ss.load_problem(name)
    verdict = solution(problem, problem.states[0], math.inf, {}).verdict
    assert advice in verdict
    assert ("Convergence shows whether" in verdict) == ("uneven" in advice)


def history(error, from_value, from_time):
    parts = {"error_from_value": from_value, "error_from_time": from_time}
    return pd.DataFrame({"n": [9, 10], "error": [1, error], **parts})


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ((0.3, 0.01, 0.3), ["3.0 times larger", "from the time map", "would be 10 times smaller"]),
        ((0.002, 0.002, 1e-4), ["50 times smaller", "Most of it comes from x̃"]),
        ((0.1, 0.08, 0.06), ["about as large", "from both"]),
        ((0.1, 0.001, 0.002), ["Neither GP"]),
        ((0, 0, 0), ["below the solver's tolerance"]),
    ],
)
def test_the_finding_says_which_design_wins_and_why(errors, words):
    histories = {Method(None, 1): history(0.1, 0.1, math.nan), Method(1, 1): history(*errors)}
    assert all(part in finding(histories) for part in words)


def test_only_a_reparameterized_design_is_split():
    plain, warped = {Method(None, 1): history(0.1, 0.1, math.nan)}, {Method(1, 1): history(1, 1, 1)}
    assert not finding(plain)
    assert "conventional" not in finding(warped)
    counts = [len(sd.plot_convergence(h, split=True)) for h in (plain, warped, plain | warped)]
    assert counts == [1, 2, 2]
    with pytest.raises(ss.StiffscopeError, match="error_from_time"):
        sd.plot_convergence({Method(1, 1): history(1, 1, 1)[["n", "error"]]}, split=True)


def test_links_can_name_every_view():
    assert tuple(VIEWS) == VIEW_TITLES


@pytest.mark.slow
@pytest.mark.parametrize("title", VIEWS)
def test_copy_as_python_runs_for_every_view(title, tmp_path, monkeypatch):
    store = Store(DECAY)
    store.param.update(
        mu=math.inf, point={"k": 1.5}, budget=50, solves=10, steps=2, lesson="walking"
    )
    monkeypatch.chdir(tmp_path)
    (tmp_path / "view.py").write_text(
        script(store, VIEWS[title](store, Visit()).python()), encoding="utf-8"
    )
    names = runpy.run_path("view.py")
    assert names.get("source", DECAY) == DECAY
    assert (tmp_path / "stiffscope.html").stat().st_size > 0
    if title in ("Start", "Solution", "Design"):
        t, x = names["figure"].traverse(specs=[hv.Curve])[0].array().T
        np.testing.assert_allclose(x, np.exp(-1.5 * t), atol=1e-6)


@pytest.mark.slow
def test_a_python_problem_reaches_the_plots_and_the_app():
    problem = ss.problem_from_function(
        lambda t, y, k: -k * y, (0, 2), [1], {"k": (1, 3)}, title="Mine"
    )
    surface = sd.plot_surfaces(problem).traverse(specs=[hv.Image])[0]
    assert surface[1.0, 2.0] == pytest.approx(np.exp(-2), rel=0.05)
    root = sd.create_app(problem).get_root(Document())
    assert any("Yours: Mine" in str(getattr(model, "options", "")) for model in root.references())


def test_csv_holds_the_plotted_numbers_and_no_formula():
    chart = solution(DECAY, "x", 1, {"k": 2}).charts["original"]
    table = pd.read_csv(io.BytesIO(to_csv(chart_table(chart))))
    np.testing.assert_allclose(table["x"], np.exp(-2 * table["time t"]), atol=1e-6)
    names = pd.DataFrame({"=a": ["+b", " @c", "-d"], "e": [-1.5, 2, 3]})
    rows = list(csv.reader(io.StringIO(to_csv(names).decode("utf-8-sig"))))
    assert rows == [["'=a", "e"], ["'+b", "-1.5"], ["' @c", "2.0"], ["'-d", "3.0"]]


def test_figures_of_one_structure_share_no_model():
    charts = [solution(DECAY, "x", 1, {"k": k}).charts["original"] for k in (1, 3)]
    first, second = (LiveFigure("x", chart).model for chart in charts)
    assert not first.references() & second.references()
    for figure, k in ((first, 1), (second, 3)):
        curve = figure.renderers[0].data_source.data
        np.testing.assert_allclose(curve["y"], np.exp(-k * curve["x"]), atol=1e-6)


def test_a_figure_is_freed_with_its_page():
    figure = weakref.ref(LiveFigure("x", solution(DECAY, "x", 1, {}).charts["original"]).model)
    gc.collect()
    assert figure() is None


def test_typesetting_keeps_the_brackets_that_matter():
    problem = ss.parse_problem("x' = x - (lambda - x)*(-x)^2\nlambda = 1\nx(0) = 1\nt = 0 .. 1")
    assert re.sub("<[^>]+>", "", equations_html(problem.system.equations)) == "dxdt=x−(λ−x)(−x)2"


@pytest.mark.slow
@pytest.mark.parametrize("name", LESSONS)
def test_a_lessons_numbers_are_all_computed(name):
    lesson = LESSONS[name]
    text = lesson.text(lesson.figure({}, []).numbers)
    assert all(text)
    assert "$" not in "".join(text)
    assert not re.search(r"\d", re.sub(r"μ = \d|\$\w+", "", "".join(lesson.text({}))))
    settings = lesson.opens(**lesson.values({}))
    store = Store(settings.pop("source"))
    store.param.update(**settings)
    assert store.view != "Lessons"

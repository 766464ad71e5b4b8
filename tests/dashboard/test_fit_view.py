import asyncio
import runpy

import numpy as np
import pytest

import stiffscope as ss
import stiffscope_dashboard as sd
from stiffscope_dashboard.computing import fitting
from stiffscope_dashboard.drawing.palette import STYLES
from stiffscope_dashboard.export.links import encode, restore
from stiffscope_dashboard.export.script import script
from stiffscope_dashboard.plots.fit import landscape, measured_points, results_table
from stiffscope_dashboard.views.fit import view as fit_view
from stiffscope_dashboard.widgets.text import readings_html

DECAY = "x' = -k*x; x(0) = x0; k = 0.1 .. 3; x0 = 1 .. 4; t = 0 .. 3"
HEIGHTS = {"4": 1.5, "5": 2.5, "12": 3.5}
TIMES = (0.5, 1, 2, 3)
SUBJECTS = "subject,t,x\n" + "".join(
    f"{name},{t},{x0 * np.exp(-t):.4f}\n" for name, x0 in HEIGHTS.items() for t in TIMES
)


@pytest.fixture
def opened(headless):
    def with_table(text, model=DECAY, **settings):
        app = headless(ss.parse_problem(model))
        table = fitting.read_table("pasted", text.encode(), False, None)
        return app, app.set(view="Fit", table=table, **settings)

    return with_table


def fitted(app, view):
    app.do(lambda: view.run.param.trigger("clicks"))
    assert view._results.is_current, view.status.text
    return view._results.outcome.fit


def exported_fit(app, view, folder):
    path = folder / "script.py"
    path.write_text(script(app.store, view.python()).partition("hv.save")[0], encoding="utf-8")
    return runpy.run_path(str(path))["fit"]


def test_every_column_is_accounted_for_before_the_fit(opened):
    app, view = opened(SUBJECTS)
    columns = app.store.measurements().columns
    assert [heading for heading, _ in columns] == ["subject", "t", "x"]
    assert view.reading.columns.object == readings_html(columns)
    assert view.reading._by.visible
    assert not view.reading._separate.visible


def test_headings_and_phrases_stay_text_and_a_long_list_folds():
    assert "<i>" not in readings_html([("<i>a</i>", "values of <i>x</i>")])
    assert "<details" not in readings_html([("t", "time"), ("x", "values")])
    many = readings_html([(f"x_{i}", "values of x") for i in range(60)])
    assert "<details" in many
    assert (many.count("<b>"), many.count("values of x")) == (60, 1)


def test_a_refusal_has_no_advice_on_python(opened):
    _, view = opened("t,level\n1,1\n2,0.5\n3,0.2\n")
    assert "`level` matches nothing" in view.status.text
    assert "columns=" not in view.status.text


@pytest.mark.parametrize(
    ("rows", "label", "choice"),
    [
        ("x,age\n2,0\n1,1\n0.5,2\n0.2,3\n", "Time column", "age"),
        ("t,x,sd,n\n0,2,0.1,3\n1,1,0.1,3\n2,0.5,0.1,4\n3,0.2,0.1,4\n", "n is", "(left out)"),
    ],
)
def test_a_doubt_can_be_settled_in_the_menus(opened, rows, label, choice):
    app, view = opened(rows, DECAY.replace("-k*x", "-k*x^n; n = 1"))
    assert "measurements from" not in view.status.text
    menu = next(menu for menu in view._tables.menus.layout if menu.label == label)
    app.do(lambda: menu.param.update(value=choice))
    assert "4 measurements from" in view.status.text


@pytest.mark.slow
def test_subjects_have_their_own_values_colours_and_script(opened, tmp_path):
    app, view = opened(SUBJECTS, by="subject", separate=["x0"])
    assert "At the sliders" in view.charts["fit"].title
    fit = fitted(app, view)
    expected = {"k": 1} | {f"x0[{name}]": x0 for name, x0 in HEIGHTS.items()}
    table = view.tables["parameters"]
    assert dict(zip(table.parameter, table.value, strict=True)) == pytest.approx(expected, rel=1e-3)
    layers = view.charts["fit"].layers
    dots = [layer for layer in layers if layer.kind == "points"]
    assert len({STYLES[d.role].colour for d in dots}) == len({d.marker for d in dots}) == 3
    starts = {layer.label: layer.columns["y"][0] for layer in layers if layer.kind == "line"}
    assert starts == pytest.approx({f"subject {n}": x0 for n, x0 in HEIGHTS.items()}, rel=1e-3)
    assert exported_fit(app, view, tmp_path).parameters == pytest.approx(fit.parameters)
    assert len(sd.plot_fit(fit)) == 2

    app.set(subject="12")
    assert view.charts["landscape"].ylabel == "x0[12]"
    app.do(view._results._use_values)
    assert app.store.point == pytest.approx({"k": 1, "x0": 3.5}, rel=1e-3)
    assert "Best fit" in view.charts["fit"].title


def test_what_if_gets_one_subjects_points_or_everyones(opened):
    app, _ = opened(SUBJECTS, by="subject")
    data = app.store.measurements()
    assert len(measured_points(data, ["x"], {}).columns["y"]) == 12
    own = measured_points(data, ["x"], {}, "5")
    assert own.columns["y"] == pytest.approx(2.5 * np.exp(-np.array(TIMES)), abs=1e-4)


def test_a_parameter_that_is_no_longer_varied_is_no_longer_separate(opened):
    app, view = opened(SUBJECTS, by="subject", separate=["x0"])
    app.do(lambda: app.store.adjust(app.store.source.replace(parameters={"x0": 2})))
    assert list(fitted(app, view).parameters) == ["k"]


@pytest.mark.slow
def test_a_fit_from_the_sliders_is_exported_with_its_start(opened, tmp_path):
    start = {"k": 0.9, "x0": 2.0}
    app, view = opened(SUBJECTS, from_sliders=True, point=start)
    fit = fitted(app, view)
    app.do(view._results._use_values)
    assert f"start={start}" in "".join(view.python())
    assert exported_fit(app, view, tmp_path).solves == fit.solves
    assert restore(encode(app.store), None)[0].from_sliders


@pytest.mark.slow
@pytest.mark.parametrize("presses", [1, 2])
def test_cancel_keeps_the_best_so_far_unless_pressed_again(opened, monkeypatch, presses):
    app, view = opened(SUBJECTS)
    said = []

    def step_and_cancel(calibrator):
        if calibrator.best_sum is not None and not said:
            said.append(view.status.text)
            for _ in range(presses):
                asyncio.get_running_loop().call_soon(view._cancel)
        return calibrator.step()

    monkeypatch.setattr(fit_view, "advance", step_and_cancel)
    app.do(lambda: view.run.param.trigger("clicks"))
    assert "best sum of squares so far" in said[0]
    assert view.status.text.startswith("Cancelled.")
    assert not view.run.disabled
    if presses == 2:
        assert view._results.outcome is None
        return
    note = next(note for note in view._results.outcome.fit.notes if note.topic == "stopped")
    assert note in view._results._notes.text
    assert view.charts["fit"].title.startswith("Best so far")


@pytest.mark.slow
def test_an_unknown_end_differs_from_one_to_come(opened):
    table = results_table(fitted(*opened(SUBJECTS)), {"k": (0.5, np.nan)}, None)
    assert table[["95% from", "to"]].to_numpy().tolist() == [[0.5, "not known"], ["…", "…"]]


@pytest.mark.slow
def test_the_landscape_over_a_range_from_zero_is_even_and_least_at_the_fit(opened):
    fit = fitted(*opened(SUBJECTS, DECAY.replace("0.1 .. 3", "0 .. 3")))
    curve = landscape(fit, ["k"]).layers[0].columns
    assert curve["x"][curve["y"].argmin()] == pytest.approx(fit.parameters["k"])
    surface = landscape(fit, ["k", "x0"]).layers[0].columns
    assert surface["x"] == pytest.approx(np.linspace(0, 3, len(surface["x"])))
    _, column = np.unravel_index(surface["z"].argmin(), surface["z"].shape)
    assert surface["x"][column] == pytest.approx(1, abs=0.25)


def test_the_landscape_runs_over_a_fitted_parameter(opened):
    app, view = opened(
        SUBJECTS.replace("subject", "x0").replace("\n12,", "\n3,").replace("\n5,", "\n2,")
    )
    app.set(axis="x0", second_axis="")
    assert list(fitted(app, view).parameters) == ["k"]
    assert app.store.axis == "k"

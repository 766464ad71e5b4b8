import csv
import io
import re
import runpy

import numpy as np
import pytest
from playwright.sync_api import expect

from cases import model
from driver import FIGURES
from wire import link

pytestmark = pytest.mark.slow


DECAY = model("x' = -k*x; x(0) = a; k = 0.1 .. 3; a = 1 .. 4; t = 0 .. 3")
# Its search goes on for long, whatever the data.
CHAOTIC = model(
    "x' = s*(y - x); y' = x*(r - z) - y; z' = x*y - b*z; x(0) = a; y(0) = 1; z(0) = 1;"
    "s = 9 .. 11; r = 27 .. 35; b = 2 .. 3; a = 1 .. 2; t = 0 .. 50"
)
LOWEST_PLOT = f"""() => Math.max(
  ...Object.values(({FIGURES})()).map(view => view.el.getBoundingClientRect().bottom))"""


def total(chart):
    return float(chart["title"].split()[-1])


def test_an_example_by_hand_by_search_and_in_what_if(visit):
    user = visit(link(DECAY, view="Fit", solves=20))
    user.click("Try an example")
    first = total(user.chart("fit"))
    user.type("k Drag", "0.5")
    by_hand = total(user.chart("fit", lambda chart: total(chart) != first))
    user.click("Fit")
    assert total(user.chart("fit", lambda chart: "Best" in chart["title"])) < by_hand
    user.click("95% intervals")
    row = user.page.get_by_role("row").filter(has_text=re.compile("^a"))
    expect(row.get_by_role("cell")).to_have_count(6)
    expect(row).not_to_contain_text("…")
    value, error, low, high, hidden = map(float, row.get_by_role("cell").all_inner_texts()[1:])
    assert low < value < high
    assert value == pytest.approx(hidden, abs=4 * error)

    user.page.mouse.click(*user.point_at("landscape", 0.9, 0.1))
    user.chart("fit", lambda chart: "At the sliders" in chart["title"])
    user.click("Use these values")
    user.chart("fit", lambda chart: "Best" in chart["title"])
    user.open("What if")
    user.sees("Actual error here")
    layers = user.chart("what if", lambda chart: len(chart["layers"]) > 7)["layers"]
    assert (layers[2]["y"][0], len(layers[-1]["x"])) == (pytest.approx(value, rel=1e-2), 60)

    user.open("Fit")
    user.type("k: value or range", "0.1 .. 4")
    user.sees("This fit is out of date")


def test_a_pasted_table_is_matched_fitted_and_exported(visit, tmp_path, monkeypatch):
    t = np.arange(1, 7) / 2
    rows = "".join(f"{time}\t{2 * np.exp(-time):.6f}\n" for time in t)
    user = visit(link(DECAY, view="Fit"))
    user.click("Paste")
    user.field("Measurements").fill(f"hour\t<b>level</b>\n{rows}")
    user.click("Use this table")
    user.sees("<b>level</b> matches nothing")
    user.choose("<b>level</b> is", "x")
    user.sees("6 measurements")
    user.click("Fit")
    user.sees("Fitted with")
    user.click("Export")
    user.choose("Plot or table", "Table: parameters")
    _, k, a = csv.reader(io.StringIO(user.download("Download CSV").decode("utf-8-sig")))
    assert (float(k[1]), float(a[1])) == pytest.approx((1, 2), rel=1e-4)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "script.py").write_text(user.field("Python script").input_value(), encoding="utf-8")
    assert runpy.run_path("script.py")["fit"].parameters["k"] == float(k[1])


def test_an_uploaded_fit_can_be_cancelled(visit, tmp_path):
    (tmp_path / "data.csv").write_text("t;x\n" + "".join(f"{t};{(-1) ** t},5\n" for t in range(50)))
    user = visit(link(CHAOTIC, view="Fit"))
    user.upload("Upload a table", tmp_path / "data.csv")
    user.sees("50 measurements from data.csv")
    user.click("Fit")
    user.sees("best sum of squares so far")
    user.click("Cancel")
    user.sees("Cancelled. This is the best fit found")
    assert total(user.chart("fit", lambda chart: "Best so far" in chart["title"])) > 0


def test_subjects_are_offered_fitted_apart_and_stay_text(visit, tmp_path):
    heights = {"<i>Ann</i>": 1.5, "=Bo": 2.5, "$$c$$": 3.5}
    rows = "".join(
        f"{name},{t},{a * np.exp(-t):.4f}\n" for name, a in heights.items() for t in (0.5, 1, 2, 3)
    )
    (tmp_path / "data.csv").write_text(f"subject,t,x\n{rows}")
    user = visit(link(DECAY, view="Fit"))
    user.upload("Upload a table", tmp_path / "data.csv")
    expect(user.page.get_by_role("note")).to_contain_text("subject: ")
    user.choose("Subject column", "subject")
    user.sees("subject <i>Ann</i>")
    user.menu_item("Fit per subject", "a").click()
    user.page.locator(".MuiBackdrop-root").last.click(position={"x": 600, "y": 700})
    user.toggle("From sliders")
    user.click("Fit")
    user.sees("a[<i>Ann</i>]")
    user.choose("Of subject", "=Bo")
    user.click("Use these values")
    expect(user.field("a Drag")).to_have_value(re.compile(r"2\.(499|500)"))
    user.chart("landscape")
    assert user.page.evaluate(LOWEST_PLOT) <= 768


def test_the_time_column_and_its_offset_can_be_chosen(visit, tmp_path, monkeypatch):
    rows = "".join(f"{i},{100 + i / 2},{2 * np.exp(-i / 2):.6f}\n" for i in range(1, 7))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text(f"tube,clock,x\n{rows}")
    user = visit(link(DECAY, view="Fit"))
    user.upload("Upload a table", tmp_path / "data.csv")
    user.choose("Time column", "clock")
    user.choose("tube is", "(left out)")
    user.sees("outside the model's span")
    user.type("Time offset", "soon")
    user.sees("The time offset must be a number")
    user.type("Time offset", "100")
    user.sees("6 measurements")
    user.click("Export")
    (tmp_path / "script.py").write_text(user.field("Python script").input_value(), encoding="utf-8")
    fit = runpy.run_path("script.py")["fit"]
    assert fit.parameters == pytest.approx({"k": 1, "a": 2}, rel=1e-4)


def test_a_doubtful_decimal_mark_is_asked_for(visit, tmp_path):
    (tmp_path / "data.csv").write_text("t;x\n0;3,125\n1;1,875\n2;1,125\n")
    user = visit(link(DECAY, view="Fit"))
    user.upload("Upload a table", tmp_path / "data.csv")
    user.sees("could be 3125 or 3.125")
    user.click("Decimal comma")
    user.sees("3 measurements")
    assert [3.125, 1.875, 1.125] in [layer["y"] for layer in user.chart("fit")["layers"]]

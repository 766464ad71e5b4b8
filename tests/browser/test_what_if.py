import math
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import stiffscope as ss
from cases import model
from stiffscope_dashboard.store import SOLVES
from wire import link

pytestmark = pytest.mark.slow


def test_slider_pin_check_and_phase_portrait(visit):
    user = visit()
    user.open("What if")
    user.chart("what if")
    user.click("Pin curve")
    user.sees("pinned: p = 10")
    user.type("p Drag", "9.63")
    user.sees("Trained on 20 solves")
    user.click("Check with solver")
    user.sees("Actual error here")
    band, truth, mean, pinned = user.chart("what if", lambda c: c["layers"][1]["x"])["layers"][:4]
    exact = ss.load_problem("van_der_pol").solve({"p": 9.63}).at(mean["x"], "x")
    np.testing.assert_allclose([mean["y"], truth["y"]], [exact, exact], atol=1e-4)
    assert len(band["y"]) == 2 * len(mean["y"])
    assert pinned["y"] != mean["y"]

    user.choose("Plot against", "state v")
    assert min(user.chart("what if", lambda c: "against v" in c["title"])["layers"][2]["x"]) < -10
    user.open("Methods")
    aligned, _, paper, _, fixed, _ = user.chart("rivals", lambda c: c["layers"][2]["x"])["layers"]
    assert aligned["y"][-1] < 1e-3 * min(paper["y"][-1], fixed["y"][-1])


TITLES = """() => [...Bokeh.index.all_views()]
  .filter(v => v.model.type == "Figure" && v.el.offsetWidth).map(v => v.model.title.text)"""
DECAY = model("x' = -k*x; x(0) = a; half = x/2; k = 1 .. 3; a = 1 .. 2; t = 0 .. 1")


def test_hover_several_signals_a_log_axis_and_single_pins(visit):
    user = visit(link(DECAY, view="What if", solves=10, pins=[{"k": 1, "a": 1}, {"k": 3, "a": 2}]))
    user.sees("Actual error here")
    assert user.chart("what if")["frame"][3] > 300
    user.page.mouse.move(*user.point_at("what if", 0.5, 0.5))
    values = user.page.locator(".bk-tooltip-row-value")
    expect(values).to_have_count(4)
    t, x, first, _ = map(float, values.all_inner_texts())
    assert (x, first) == pytest.approx((1.5 * np.exp(-2 * t), np.exp(-t)), rel=1e-2)

    user.click("k = 1, a = 1")
    kept, removed = user.chart("what if", lambda c: not c["layers"][4]["x"])["layers"][3:5]
    assert (kept["y"][0], removed["y"]) == (pytest.approx(2, rel=1e-2), [])

    user.page.get_by_role("combobox", name="Also show").click()
    user.page.locator(".MuiMenuItem-root", has_text="half").click()
    user.sees("half, 95% band")
    user.page.locator(".MuiBackdrop-root").last.click(position={"x": 600, "y": 700})
    expect(user.page.locator(".MuiMenuItem-root")).to_have_count(0)
    assert user.chart("what if", lambda c: len(c["layers"]) > 7)["layers"][-1]["y"][
        0
    ] == pytest.approx(0.75, rel=1e-2)
    user.toggle("Stacked")
    user.toggle("Log y")
    user.chart("what if half", lambda c: c["scales"][1] == "LogScale")


def test_a_click_on_a_map_moves_the_sliders_and_a_new_problem_clears_it(visit):
    user = visit(link(DECAY, view="What if", solves=10))
    user.open("Map")
    user.choose("Feature", "final value")
    user.chart("map", lambda c: "Final" in c["title"])
    user.page.mouse.click(*user.point_at("map", 0.25, 0.25))
    star = user.chart("map", lambda c: c["layers"][-1]["x"] != [2])["layers"][-1]
    assert (*star["x"], *star["y"]) == pytest.approx((1.5, 1.75), abs=0.03)
    expect(user.field("k Drag")).to_have_value(f"{star['x'][0]:g}")
    user.choose("And over", "(none)")
    user.chart("late extrema")
    user.open("Sensitivity")
    user.sees("share of k")

    user.choose("Problem", ss.load_problem("hires").title)
    user.sees("k7: 230 .. 330")
    user.page.wait_for_function(f"!({TITLES})().some(title => title.includes('x(t)'))")
    expect(user.text("share of a")).to_be_hidden()


def test_training_goes_on_unasked_and_a_long_note_leaves_the_status_on_screen(visit):
    # Three thresholds, since a single one is pinned down within the first further stage.
    fold = model("x' = x*(1 - x)*(x - 0.5 - 0.4*sin(a)); x(0) = 0.43; a = 1 .. 11; t = 0 .. 200")
    user = visit(link(fold, view="What if"))
    user.sees("it changes its character")
    user.sees(re.compile(r"Trained on ([3-9]\d|\d{3}) solves"))
    expect(user.text("Trained on")).to_be_in_viewport(ratio=1)


def test_a_point_that_is_off_is_solved_shown_and_learned(visit):
    wavy = model("x' = sin(9*a)*cos(t); x(0) = 2; a = 0 .. 3; t = 0 .. 5")
    user = visit(link(wavy, view="What if", solves=min(SOLVES[1:]), point={"a": 0.53}))
    user.sees("and has learned")
    truth, mean = user.chart("what if", lambda c: c["layers"][1]["x"])["layers"][1:3]
    exact = 2 + math.sin(9 * 0.53) * np.sin(mean["x"])
    np.testing.assert_allclose([truth["y"], mean["y"]], [exact, exact], rtol=1e-2)


# Holds back what the page says after fetching its document, as a slow device does.
SLOW_TO_DRAW = """
const send = WebSocket.prototype.send, waiting = []
let isHolding = false, isReleased = false
WebSocket.prototype.send = function (data) {
  isHolding ||= !isReleased && String(data).includes("PATCH-DOC")
  isHolding ? waiting.push(() => send.call(this, data)) : send.call(this, data)
}
window.release = () => { isHolding = false; isReleased = true; waiting.forEach(go => go()) }
"""


def test_controls_that_change_while_the_page_loads_are_not_left_behind(visit):
    constants_only = model("x' = -k*x; x(0) = 1.25; k = 0.7; t = 0 .. 3")
    user = visit(link(constants_only, view="What if"), script=SLOW_TO_DRAW)
    user.sees("Trained on")
    user.page.evaluate("release()")
    expect(user.slider()).to_be_attached()
    user.sees("Save surrogate")
    user.type("k Drag", "0.5")
    user.chart(
        "what if", lambda c: c["layers"][2]["y"][-1] == pytest.approx(1.25 / math.e**1.5, rel=1e-2)
    )

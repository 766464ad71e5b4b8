import re

import numpy as np
import pytest
from playwright.sync_api import expect

from driver import Visitor

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def student(browser, server):
    """One tab for all lessons, as in a class."""
    user = Visitor(browser, f"{server.url}/dashboard?lesson=stiffness")
    yield user
    user.context.close()
    assert user.faults == []


def number(chart, position=-1):
    return float(re.findall(r"\d[\d,.]*", chart["title"])[position].replace(",", ""))


def open_lesson(user, title, chart):
    user.open("Lessons")
    user.choose("Lesson", title)
    return user.chart(chart)


def test_stiffness(student):
    before = student.chart("explicit")
    student.slider().press("End")
    explicit = student.chart("explicit", lambda c: c["title"] != before["title"])
    assert number(explicit) > 10 * number(student.chart("implicit"))
    student.sees(f"takes {number(explicit):,.0f} steps")
    student.click("Show the answer")
    student.sees("On the flat stretches, where")
    student.click("Open in the full view")
    student.chart("sigma")
    expect(student.field("p: value or range")).to_have_value("100")


def test_what_a_gp_assumes(student):
    open_lesson(student, "2. What a GP assumes", "prior")
    student.page.mouse.click(*student.point_at("posterior", 0.55, 0.2))
    _, mean, seen = student.chart("posterior", lambda c: len(c["layers"][2]["x"]) == 5)["layers"]
    assert np.interp(seen["x"][-1], mean["x"], mean["y"]) == pytest.approx(seen["y"][-1], abs=0.05)
    student.type("Add a point", "0.56 -1")
    student.sees("it favours 0.01")


def test_one_length_scale(student):
    open_lesson(student, "3. Why one length scale fails", "fit")
    student.slider().press("End")
    student.choose("Case", "stiff, but stationary")
    student.chart("fit", lambda c: number(c) < 0.1)
    student.choose("Case", "nonstationary, but not stiff")
    student.chart("fit", lambda c: number(c) > 10)


def test_walking(student):
    open_lesson(student, "4. Walking along the curve", "morph")
    student.slider().press("End")
    steps = student.chart("morph", lambda c: np.ptp(np.diff(c["layers"][2]["x"])) < 1e-9)["layers"][
        2
    ]
    assert len(steps["x"]) > 20
    student.chart("slope", lambda c: number(c) < 4)


def test_kinks(student):
    open_lesson(student, "5. Kinks and μ", "extremum")
    student.slider().press("End")
    student.chart("extremum", lambda c: "30 times" in c["title"])
    kinked = np.ptp(student.chart("slope")["layers"][0]["y"])
    student.choose("μ, smoothness", "2: quintic easing")
    assert (
        np.ptp(student.chart("slope", lambda c: "μ = 2" in c["title"])["layers"][0]["y"])
        < kinked / 10
    )


def test_sampling(student):
    open_lesson(student, "6. Where to sample next", "yours")
    place = student.point_at("yours", 0.4, 0.5)
    student.received.clear()
    student.page.mouse.click(*place)
    picks = student.chart("yours", lambda c: len(c["layers"][3]["x"]) == 4)["layers"][3]["x"]
    assert picks[-1] == pytest.approx(0.4, abs=0.02)
    chosen = student.chart("criterion")["layers"][3]["x"]
    assert abs(chosen[-1] - 0.5) == pytest.approx(0.25, abs=0.01)
    # In one message, so that the plots never show different numbers of picks.
    assert sum("ColumnDataChanged" in str(message) for message in student.received) == 1
    student.click("Clear")
    student.sees("With 3 samples each")


def test_the_price(student):
    before = open_lesson(student, "7. The price", "delay")
    assert number(before) > 10 * number(before, 0)
    student.slider().press("Home")
    student.chart("delay", lambda c: number(c) < number(before))
    *_, from_curve, from_clock = (layer["y"][-1] for layer in student.chart("split")["layers"])
    assert from_clock > from_curve
    student.choose("Below, show", "the cure")
    assert number(student.chart("aligned")) < number(student.chart("paper")) / 100


def test_start_and_a_lesson_fit_a_phone(visit):
    user = visit(width=390, height=800)
    expect(user.page.get_by_role("switch", name="Vary p")).to_be_hidden()
    user.click("Learn why, in ten lessons")
    user.choose("Lesson", "4. Walking along the curve")
    x, _, width, _ = user.chart("morph")["frame"]
    assert 0 < x < x + width < 390
    expect(user.page.get_by_role("button").filter(has_text="Export")).to_be_in_viewport(ratio=1)
    user.open("Start")
    user.chart("conventional")
    expect(user.page.get_by_role("switch", name="Vary p")).to_be_hidden()

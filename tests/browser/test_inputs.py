"""Measured inputs and the start at rest, as a visitor uses them."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import stiffscope as ss
from cases import model
from wire import link

pytestmark = pytest.mark.slow


ROOM = model("T' = k*(outside - T) + heat; T(0) = 0; k = 1 .. 3; outside = 5; heat = 2; t = 0 .. 9")
TIMES = np.arange(40) / 4
WEATHER = np.round(10 + 4 * np.sin(TIMES), 2)


def table(times, values):
    return "time,outside (°C)\n" + "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=True))


def at_rest(user):
    return user.page.get_by_role("switch", name="Start at rest")


def test_a_table_drives_the_model_from_rest_in_every_view_and_in_a_link(visit, tmp_path):
    user = visit(link(ROOM, view="Your model", solves=10))
    user.click("Measured input")
    user.field("Table").fill("time,outside\n0,1\n2,3\n2,4\n")
    user.click("Read the text")
    user.sees("Line 4: the points must rise")
    expect(user.field("Table")).to_have_value("time,outside\n0,1\n2,3\n2,4\n")

    (tmp_path / "weather.csv").write_text(table(TIMES, WEATHER), encoding="utf-8")
    user.upload("Upload a record", tmp_path / "weather.csv")
    assert user.chart("input")["layers"][0]["y"] == pytest.approx(WEATHER)
    user.click("Put into the model")
    user.sees("Applied")
    assert "outside = interp(t, [0, 0.25," in user.field("Model text").input_value()

    at_rest(user).click()
    user.open("Solution")
    user.chart("original", lambda c: c["layers"][0]["y"][0] == pytest.approx(11))
    user.open("What if")
    user.type("k Drag", "1.25")
    user.chart("what if", lambda c: c["layers"][2]["y"][:1] == [pytest.approx(11.6, rel=1e-2)])
    again = visit(url=user.page.url)
    expect(at_rest(again)).to_be_checked()
    again.click("Read the equations")
    again.sees("40 points")
    again.context.close()

    user.open("Fit")
    truth = ROOM.replace(inputs={"outside": (TIMES, WEATHER)}, settle=True).solve({"k": 2.5})
    rows = "".join(f"{t},{truth.at(t, 'T')}\n" for t in range(9))
    (tmp_path / "room.csv").write_text("t,T\n" + rows)
    user.upload("Upload a table", tmp_path / "room.csv")
    user.chart("fit")
    user.click("Fit")
    expect(
        user.page.get_by_role("cell", name=re.compile(r"^2\.(50*|499\d*|500\d*)$")).first
    ).to_be_visible()


def test_a_model_that_never_rests_is_refused_and_the_switch_goes_back(visit):
    user = visit(link(ss.load_problem("van_der_pol"), view="Solution"))
    before = user.chart("original")["layers"][0]
    at_rest(user).click()
    user.sees("The last good settings are still in use")
    expect(at_rest(user)).not_to_be_checked()
    assert user.chart("original")["layers"][0] == before


def test_long_names_of_sliders_stay_clear_of_their_neighbours(visit):
    names = ["Epo_degradation_BaF3", "k_exp_hetero", "k" * 70, "k_phos", "b"]
    ranges = "; ".join(f"{name} = 1 .. 2" for name in names)
    problem = model(f"x' = -x*({' + '.join(names)}); x(0) = 1; t = 0 .. 1; {ranges}")
    user = visit(link(problem, view="Solution"))
    user.chart("original")
    for i, name in enumerate(names):
        label = user.page.locator("label:not(.MuiInputLabel-root)").get_by_text(name, exact=True)
        right = label.last.evaluate(
            "e => { const r = new Range(); r.selectNodeContents(e); "
            "return r.getBoundingClientRect().right }"
        )
        track = user.page.locator(".main-scroll .MuiSlider-root").nth(i).bounding_box()
        assert right <= track["x"] + track["width"] + 12

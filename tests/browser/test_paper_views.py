import numpy as np
import pytest
from playwright.sync_api import expect

import stiffscope as ss
from driver import STIFFSCOPE_SERVE, serve

pytestmark = pytest.mark.slow


def last_n(chart):
    return chart["layers"][0]["x"][-1]


def test_solution_follows_the_slider_and_the_cursor(visit):
    user = visit()
    user.open("Solution")
    user.sees("r = 34.92")
    user.slider().press("End")
    curve = user.chart("original", lambda c: "p = 10.5" in c["title"])["layers"][0]
    truth = ss.load_problem("van_der_pol").solve({"p": 10.5}).at(curve["x"], "x")
    np.testing.assert_allclose(curve["y"], truth, atol=1e-3)

    user.page.mouse.move(*user.point_at("original", 0.3, 0.5))
    here = user.chart("original", lambda c: c["layers"][-1]["x"])["layers"][-1]
    assert user.chart("reparameterized")["layers"][-1]["y"] == here["y"]
    assert user.chart("time map")["layers"][-1]["y"] == here["x"]


def test_bad_settings_keep_the_last_good_state(visit):
    user = visit()
    user.open("Solution")
    user.choose("Problem", "Tunnel diode oscillator")
    good = user.chart("original", lambda c: "x1" in c["title"])
    for typed, cause in [
        ("2 .. 1", "is reversed"),
        ("1 .. 1", "is empty"),
        ("0", "division by zero"),
    ]:
        user.type("p1: value or range", typed)
        user.sees(cause)
        assert user.chart("original")["layers"][0] == good["layers"][0]

    user.choose("Problem", "Van der Pol oscillator")
    user.type("p: value or range", "5 .. 15")
    user.sees("The number of extrema of x changes")
    expect(user.page.get_by_role("alert")).to_have_count(0)


def test_a_click_on_a_surface_shows_that_slice(visit):
    user = visit()
    user.open("Surfaces")
    user.choose("Problem", "Tunnel diode oscillator")
    assert user.chart("time map surface", lambda c: "p1" in c["title"])["scales"][1] == "LogScale"
    user.click_at("time map surface", 0.5, 0.25)
    clicked = pytest.approx(10**-5.5, rel=0.15)
    user.chart("time map", lambda c: float(c["title"].split("=")[1]) == clicked)
    user.choose("Over parameter", "p2")
    assert (
        user.chart("time map surface", lambda c: "p2" in c["title"])["scales"][1] == "LinearScale"
    )


def test_design_steps_plays_and_rewinds(visit):
    user = visit()
    user.open("Design")
    user.click("Reset")
    user.sees("took the initial samples")
    user.click("Step")
    user.click("+10")
    errors = user.chart("errors", lambda c: last_n(c) == 20)["layers"][2]["y"]
    expected = ss.SequentialDesign(ss.load_problem("van_der_pol")).run(20).history.error
    np.testing.assert_allclose(errors, expected)

    user.click("Play")
    user.chart("errors", lambda c: last_n(c) > 24)
    user.click("Pause")
    expect(user.page.locator("button", has_text="Play")).to_be_enabled()
    user.slider().press("Home")
    user.chart("errors", lambda c: last_n(c) == 9)
    user.page.get_by_role("switch", name="Surfaces").click()
    assert len(user.chart("reparameterized surface")["layers"][1]["x"]) == 9

    user.choose("Problem", "Brusselator")
    user.chart("errors", lambda c: last_n(c) == 27)


def test_convergence_streams_cancels_and_quotes_the_paper(visit):
    user = visit()
    user.open("Convergence")
    user.choose("Problem", "Tunnel diode oscillator")
    user.sees("Running to N = 800")
    user.chart("convergence", lambda c: c["layers"][0]["x"] and last_n(c) > 20)
    user.click("Cancel")
    user.sees("Cancelled")
    user.click("Run")
    user.sees("Running to N = 800")
    user.choose("Problem", "Van der Pol oscillator")
    user.sees("the earlier run was cancelled")
    user.type("p: value or range", "10")
    user.sees("Finished at N = 200")
    fixed = ss.load_problem("van_der_pol").replace(parameters={"p": 10})
    expected = ss.SequentialDesign(fixed).run(200).history.error_from_time
    np.testing.assert_allclose(user.chart("split")["layers"][-1]["y"], expected, rtol=1e-3)
    expect(user.text("With an exact time map")).to_be_in_viewport(ratio=1)
    user.choose("Error", "of the curve x̃")
    chart = user.chart("convergence", lambda c: "x̃" in c["title"])
    assert chart["layers"][2]["y"][-1] < 2 * 8.1e-4
    user.sees("8.1e-4")
    user.sees("other test points")


def test_the_command_serves_at_the_root(visit):
    with serve(STIFFSCOPE_SERVE) as server:
        user = visit(url=server.url)
        user.open("Solution")
        user.sees("r = 34.92")
        user.context.close()

import pytest
from playwright.sync_api import expect

import stiffscope as ss
from cases import model
from wire import link

pytestmark = pytest.mark.slow


MANY = model(
    f"x' = {' + '.join(f'{1 + 99 * (i == 250)}*k{i}' for i in range(300))}; x(0) = 1; t = 0 .. 1; "
    + "; ".join(f"k{i} = 2" for i in range(300))
)


def test_switch_handles_log_typing_and_initial_values(visit):
    decay = model("x' = -k*x; x(0) = 4; k = 2; t = 0 .. 1")
    user = visit(link(decay, view="Solution"))
    page, field = user.page, user.field("k: value or range")
    page.get_by_role("switch", name="Vary k").click()
    expect(field).to_have_value("1 .. 3")
    page.get_by_role("slider", name="Highest k").press("End")
    user.sees("k: 1 .. 5")
    page.get_by_role("checkbox", name="k on a log scale").click()
    user.sees("k: 1 .. 5 log")
    user.type("k Drag", "4")
    user.chart("original", lambda c: "k = 4" in c["title"])
    page.get_by_role("switch", name="Vary k").click()
    expect(field).to_have_value("4")

    user.type("x(0): value or range", "7")
    user.chart("original", lambda c: c["layers"][0]["y"][0] == pytest.approx(7))
    page.get_by_role("switch", name="Vary x(0)").click()
    user.sees("x_0: 3.5 .. 10.5")
    user.type("x(0): value or range", "-1 .. 1")
    user.sees("x_0: -1 .. 1")
    page.get_by_role("checkbox", name="x(0) on a log scale").click()
    user.sees("both ends must be positive")
    expect(page.get_by_role("checkbox", name="x(0) on a log scale")).not_to_be_checked()


def test_searching_and_screening_three_hundred_rows(visit):
    user = visit(link(MANY, view="Solution"))
    rows = user.page.get_by_role("switch").filter(visible=True)
    expect(rows).to_have_count(301)
    user.page.get_by_role("searchbox").fill("K29")
    expect(rows).to_have_count(11)
    user.click("Vary the most influential")
    expect(user.page.get_by_role("switch", name="Vary k250")).to_be_checked()
    expect(user.page.get_by_role("switch", name="Vary k250")).to_be_in_viewport()


def test_long_equations_can_be_read_whole(visit):
    user = visit(link(ss.load_problem("hodgkin_huxley")))
    user.click("Read the equations")
    equations = user.page.get_by_role("group", name="Equations")
    expect(equations).to_be_visible()
    assert equations.evaluate("e => e.scrollWidth <= e.clientWidth")


def test_the_verdict_suggests_balanced_units(visit):
    user = visit(link(ss.load_problem("flame"), view="Solution", balanced=False))
    user.sees("Choose balanced units")
    user.choose("Units of arc length", "balanced")
    user.sees("is very uneven")

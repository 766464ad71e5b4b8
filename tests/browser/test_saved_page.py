"""The page to give away, opened from a file with the network off."""

import dataclasses
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import stiffscope as ss
import stiffscope_dashboard as sd

pytestmark = pytest.mark.slow


DECAY = "dx/dt = -k*x\nx(0) = a\nk = 0.5 .. 2.5\na = 1 .. 3\nt = 0 .. 4"
MARKUP = "</script><!--<script><b id='made'>$data</b> & \"more\""


@pytest.fixture
def opened(browser, tmp_path):
    """The test fails on a console error, and on any request but that for the file."""
    context, faults = browser.new_context(offline=True), []

    def open_page(source, width=1366, height=768, **options):
        path = tmp_path / "page.html"
        if isinstance(source, bytes):
            path.write_bytes(source)
        else:
            sd.save_page(source, path, **options)
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": height})
        page.on("console", lambda m: m.type == "error" and faults.append(m.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda r: r.url == path.as_uri() or faults.append(r.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert not faults


def read_off(page, selector="#curve", log=False):
    """A line in the units of the axes' labels, as a reader would take it."""
    line = re.findall(r"(-?[\d.]+),(-?[\d.]+)", page.locator(selector).get_attribute("d"))
    columns = []
    for axis, pixels in zip("xy", np.array(line, dtype=float).T, strict=True):
        ticks = [
            (float(tick.get_attribute(axis)), float(tick.text_content().replace("−", "-")))
            for tick in page.locator(f"#axes .{axis}").all()
        ]
        if log and axis == "x":  # From t = 0, the axis is logarithmic only further on.
            fit = np.polyfit(*np.transpose([(at, np.log10(t)) for at, t in ticks if t >= 1]), 1)
            columns.append(10 ** np.polyval(fit, pixels))
        else:
            columns.append(np.polyval(np.polyfit(*np.transpose(ticks), 1), pixels))
    return columns


@pytest.mark.parametrize("size", [(1366, 768), (360, 740)])
def test_sliders_move_the_curve_and_pins_keep_it(opened, size):
    page = opened(ss.parse_problem(DECAY), *size, curves=25)
    page.get_by_role("button", name="Pin this curve").click()
    page.get_by_role("slider", name="k").press("End")
    page.get_by_role("slider", name="a").press("ArrowRight")
    t, x = read_off(page)
    assert x == pytest.approx(2.5 * np.exp(-2.5 * t), abs=2e-3)
    t, x = read_off(page, "#pinned path")
    assert x == pytest.approx(2 * np.exp(-1.5 * t), abs=2e-3)

    page.locator("#plot").hover(position={"x": 100, "y": 100})
    t, x = map(float, re.findall(r"= ([\d.]+)", page.locator("#reading").text_content()))
    assert x == pytest.approx(2.5 * np.exp(-2.5 * t), rel=0.03)
    for part in ("h1", "#plot", "#sliders", "#pins", "#verdict"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    assert page.evaluate("document.documentElement.scrollWidth") <= size[0]
    page.get_by_role("button", name="Remove pin k = 1.5, a = 2").click()
    expect(page.locator("#pinned path")).to_have_count(0)


def test_a_log_axis_from_zero_is_labelled_truly(opened):
    page = opened(ss.parse_problem("dx/dt = -x\nx(0) = 1\nt = 0 .. 1e4 log"))
    t, x = read_off(page, log=True)
    assert x == pytest.approx(np.exp(-t), abs=0.02)


@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
def test_users_text_stays_text_and_sliders_keep_to_a_sweep(opened):
    problem = dataclasses.replace(ss.parse_problem(DECAY), title=MARKUP, description=MARKUP)
    page = opened(problem, curves=9)
    assert [page.title(), *page.locator("header > *").all_inner_texts()] == [MARKUP] * 3
    expect(page.locator("#made")).to_have_count(0)

    t, name = np.linspace(0, 1, 11), f"k {MARKUP}"
    cross = [(k, 2) for k in (1, 1.5, 2, 2.5, 3)] + [(2, a) for a in (1, 1.5, 2.5, 3)]
    runs = [ss.Trajectory(t, {MARKUP: a + k * t}, {name: k, "a": a}) for k, a in cross]
    page = opened(ss.fit_surrogate(runs), curves=10)
    page.get_by_role("slider").nth(1).press("End")
    page.get_by_role("slider").nth(0).press("Home")
    page.get_by_role("button", name="Pin this curve").click()
    expect(page.locator("#pins")).to_contain_text(f"{name} = 1, a = 2")
    expect(page.locator("#axes")).to_contain_text(MARKUP)
    expect(page.locator("#made")).to_have_count(0)


@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
def test_a_failed_solve_shows_no_curve_and_says_so(opened):
    page = opened(ss.parse_problem("dx/dt = x^2\nx(0) = a\nt = 0 .. 1\na = 0.2 .. 2"), curves=3)
    expect(page.locator("#verdict")).to_contain_text("The solve failed here")
    expect(page.locator("#curve")).to_have_attribute("d", "")
    expect(page.locator("#pin")).to_be_disabled()
    page.get_by_role("slider").press("Home")
    t, x = read_off(page)
    assert x == pytest.approx(1 / (5 - t), rel=1e-3)


def test_export_makes_the_page(visit, opened):
    user = visit()
    user.open("What if")
    user.chart("what if")
    user.click("Export")
    user.click("Make web page")
    user.sees("The page is ready")
    content = user.download("Download page")
    assert user.download("Download page") == content
    page = opened(content)
    expect(page.locator("math").first).to_be_visible()
    expect(page.get_by_role("slider")).to_have_count(1)

import pytest
from playwright.sync_api import expect

import stiffscope as ss
from driver import FIGURES
from stiffscope_dashboard.views.convergence import ConvergenceView
from wire import link

pytestmark = pytest.mark.slow


BOXES = f"() => Object.values(({FIGURES})()).map(v => v.el.getBoundingClientRect().toJSON())"
RANKED = f"() => [...({FIGURES})().ranking.model.left[0].major_label_overrides.values()]"
SCROLLS_SIDEWAYS = "e => e.scrollWidth > e.clientWidth + 1"


def test_the_first_screen_makes_the_point_at_every_size_and_theme(visit):
    user = visit()
    plain, warped = (
        float(user.chart(name)["title"].split()[-1][:-1])
        for name in ("conventional", "reparameterized")
    )
    assert warped < plain / 3
    user.slider().press("ArrowRight")
    user.sees("With 65 samples")

    user.page.get_by_role("button", name="Toggle theme").click()
    user.page.wait_for_function(
        f"({FIGURES})().conventional.model.background_fill_color == '#121212'"
    )

    user.page.locator("button", has_text="Watch the method").press("Enter")
    user.chart("criterion")
    for width, height in [(1920, 1080), (1366, 768), (768, 1024)]:
        user.page.set_viewport_size({"width": width, "height": height})
        user.page.wait_for_function(
            f"({BOXES})().every(box => box.right <= {width} && box.width > 300)"
        )
        assert not user.page.locator(".main-scroll").evaluate(SCROLLS_SIDEWAYS)
        expect(user.page.get_by_role("button", name="Toggle theme")).to_be_in_viewport(ratio=1)
        if width > 1000:
            expect(user.text("length scales (t or s, p)")).to_be_in_viewport()


@pytest.mark.parametrize(
    ("view", "last"), [("Surfaces", "time map"), ("Design", "time"), ("What if", "ranking")]
)
def test_four_parameters_fit_a_projector(visit, view, last):
    user = visit(
        link(ss.load_problem("brusselator"), view=view, steps=0, solves=10, panel="Sensitivity")
    )
    user.chart(last)
    user.page.wait_for_function(f"({BOXES})().every(box => box.bottom <= 768)")
    expect(user.field("p4 Drag")).to_be_in_viewport(ratio=1)
    if view == "What if":
        assert sorted(user.page.evaluate(RANKED)) == ["p1", "p2", "p3", "p4"]


def test_a_view_that_waits_shows_a_bar_which_moves_nothing(visit):
    user = visit(link(ss.load_problem("tunnel_diode"), view="Convergence", budget=2000))
    bar = user.page.get_by_role("progressbar", name="Computing")
    guide = user.text(ConvergenceView.guide)
    expect(bar).to_be_in_viewport(ratio=1)
    assert bar.bounding_box()["width"] > 1000
    place = guide.bounding_box()
    user.click("Cancel")
    expect(bar).to_have_count(0)
    assert guide.bounding_box() == place

import io

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import stiffscope as ss
from driver import FIGURES
from wire import link

pytestmark = pytest.mark.slow


SCENES = """() => [...Bokeh.index.all_views()]
  .flatMap(view => [...(view.shadow_el?.querySelectorAll(".scene") ?? [])])
  .filter(scene => scene._fullLayout?.scene?._scene)
  .map(scene => ({
    eye: scene._fullLayout.scene._scene.getCamera().eye,
    sizes: scene.data.map(trace => trace.z.length),
    ends: scene.data[0].z.map(row => row.at(-1)),
    level: scene.data[1].y[0],
  }))"""


def scenes(user, test="s => true"):
    user.page.wait_for_function(f"() => ({SCENES})().length == 3 && ({SCENES})().every({test})")
    return user.page.evaluate(SCENES)


def test_surfaces_turn_zoom_and_follow_the_slider(visit):
    user = visit(link(view="Surfaces"))
    user.chart("original surface")
    assert user.page.evaluate("!window.Plotly")
    user.toggle("3D")
    eyes = [scenes(user)[2]["eye"]]
    box = user.page.locator(".scene").last.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    mouse = user.page.mouse
    for gesture in (
        lambda: (mouse.down(), mouse.move(x + 60, y, steps=3), mouse.up()),
        lambda: mouse.wheel(0, -300),
    ):
        mouse.move(x, y)
        gesture()
        user.page.wait_for_function(f"old => ({SCENES})()[2].eye.x != old", arg=eyes[-1]["x"])
        eyes.append(scenes(user)[2]["eye"])
    user.type("p Drag", "9.6")
    assert scenes(user, "s => s.level == 9.6")[2]["eye"] != eyes[0]

    user.open("Design")
    user.page.wait_for_function(f"({SCENES})().filter(s => s.sizes[1] == 29).length == 3")


def assert_drawn_within_its_edges(scene):
    """Labels are pixels in WebGL, so one that is cut off shows as ink on an edge."""
    scene.page.wait_for_function(
        "s => s._fullLayout?.width == s.clientWidth && s._fullLayout.height == s.clientHeight",
        arg=scene.element_handle(),
    )
    ink = np.asarray(Image.open(io.BytesIO(scene.screenshot())).convert("L")) < 200
    assert not ink[[0, -1]].any()
    assert not ink[:, [0, -1]].any()
    assert ink.any(axis=0).mean() > 0.6
    assert ink.any(axis=1).mean() > 0.6


def test_surfaces_fit_with_their_labels_and_one_is_enlarged_by_keyboard(visit):
    name, rate = "phosphorylated_receptor_in_the_membrane", "rate_of_its_removal_by_the_enzyme"
    text = f"""
        {name}' = -{rate}*{name}
        {name}(0) = 0.00123
        {rate} = 0.00011 .. 0.00014
        t = 0 .. 2e4
    """
    user = visit(link(ss.parse_problem(text), view="Surfaces", solid=True))
    ends = scenes(user, "s => s.ends[2] != s.ends[3]")[0]["ends"]  # once all rows are in
    rates = np.linspace(0.00011, 0.00014, len(ends))
    assert ends == pytest.approx(0.00123 * np.exp(-rates * 2e4), rel=1e-3)
    user.chart("time map")
    user.page.wait_for_function(
        f"({FIGURES})()['time map'].el.getBoundingClientRect().bottom <= 768"
    )
    shown = user.page.locator(".scene").filter(visible=True)
    for scene in shown.all():
        assert_drawn_within_its_edges(scene)
    small = shown.last.bounding_box()

    user.page.get_by_role("button", name="Enlarge Time map").press("Enter")
    expect(shown).to_have_count(1)
    expect(shown).to_be_in_viewport(ratio=1)
    assert shown.bounding_box()["height"] > 1.5 * small["height"]
    assert_drawn_within_its_edges(shown)
    expect(user.page.get_by_role("button", name="Restore Time map")).to_be_focused()
    user.page.keyboard.press("Escape")
    expect(shown).to_have_count(3)
    assert shown.last.bounding_box() == small

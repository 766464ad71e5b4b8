from wire import link

SCENES = """() => [...Bokeh.index.all_views()]
  .flatMap(view => [...(view.shadow_el?.querySelectorAll(".scenes > div") ?? [])])
  .filter(scene => scene._fullLayout?.scene?._scene)
  .map(scene => ({
    eye: scene._fullLayout.scene._scene.getCamera().eye,
    sizes: scene.data.map(trace => trace.z.length),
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
    box = user.page.locator(".scenes > div").last.bounding_box()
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

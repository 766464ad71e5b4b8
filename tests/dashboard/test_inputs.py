"""Tables that become inputs, and the switch that starts a model at rest."""

import numpy as np
import pytest

import stiffscope as ss
from cases import model
from stiffscope_dashboard.export.links import encode, restore
from stiffscope_dashboard.export.script import script
from stiffscope_dashboard.sidebar.parameters import Parameters
from stiffscope_dashboard.widgets.mathml import equations_html, whole_model_html

TANK = model("x' = u - k*x; x(0) = 0; k = 1 .. 3; u = 4; t = 0 .. 2")


def pasted(app, text, **choices):
    view = app.set(view="Your model")
    app.do(lambda: view.show("Measured input"))
    panel = view.panels["Measured input"]
    panel.area.value_input = text
    app.do(panel.read_pasted)
    for name, value in choices.items():
        panel.choices[name].value = value
    return panel, view.panels["Equations"]


def put(app, panel):
    app.do(lambda: panel._slot.start(panel._insert))


def test_chosen_columns_become_steps_without_their_gaps(headless):
    app = headless(TANK)
    text = "t,other,Flow rate (l/s)\n0,7,1\n0.5,7,\n1,7,3\n"
    panel, _ = pasted(app, text, values="Flow rate (l/s)", kind="steps")
    assert panel.choices["name"].value == "Flow_rate"
    panel.choices["name"].value = "u"
    assert panel.grid.object["input"].layers[0].columns["y"].tolist() == [1, 1, 3]
    put(app, panel)
    assert "u = steps(t, [0, 1], [1, 3])" in app.store.source.text
    assert "u = 4" not in app.store.source.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "choices", "cause"),
    [
        ("", {}, "kept"),
        ("t\n1\n2\n", {}, "kept"),
        ("t,u\n0,1\n", {}, "2 to 20,000 points"),
        ("t,u\n0,1\n2,1\n1,1\n", {}, "Line 4: the points must rise"),
        ("t,u\n0,1\n1,2\n2,oops\n3,1\n", {}, "Line 4: `oops`"),
        ("t,u\n0,1\n1,2\n", {"name": "k = 1; u"}, "is no name"),
        ("t,u\n0,1\n1,2\n", {"name": "x"}, "`x`"),
        ("t,u\n0,1\n1,2\n", {"argument": "nobody"}, "`nobody`"),
    ],
)
def test_a_bad_table_or_choice_loses_nothing(headless, text, choices, cause):
    app = headless(TANK)
    panel, equations = pasted(app, text, **choices)
    put(app, panel)
    assert cause in panel.message.text
    assert (panel.area.value_input, equations.editor.value_input) == (text, TANK.text)
    assert app.store.source is TANK


def test_a_draft_gets_its_missing_inputs_one_by_one(headless):
    app = headless(TANK)
    editor = app.set(view="Your model").panels["Equations"].editor
    editor.value_input = "y' = a - b\ny(0) = 0\nt = 0 .. 1\n"
    for name, value in ("a", 5), ("b", 2):
        put(app, pasted(app, f"t,{name}\n0,{value}\n1,{value}\n")[0])
    assert app.store.source.solve().at(1, "y") == pytest.approx(3)


def test_an_input_too_long_for_a_link_says_so_and_stays_in_the_script(headless):
    app, values = headless(TANK), np.random.default_rng(0).random(2000)
    panel, equations = pasted(app, "t,u\n" + "".join(f"{i},{v}\n" for i, v in enumerate(values)))
    put(app, panel)
    assert "too long for a link" in equations.message.text
    assert "too long for a link" in restore(encode(app.store), None)[1]
    assert f"{values[-1]}" in script(app.store, ["source"])


def test_the_switch_keeps_the_values_after_with_even_through_a_link(headless):
    def switched(app, is_on):
        group = Parameters(app.store, app.app.visit, app.app.message)
        app.do(lambda: group.at_rest.param.update(value=is_on))
        return app.store.source.solve({"k": 2}).at(0, "x")

    app = headless(ss.parse_problem(TANK.text + "\nsettle with u = 6"))
    assert switched(app, False) == 0
    app = headless(restore(encode(app.store), None)[0].source)
    assert switched(app, True) == pytest.approx(3)
    assert "'settle with u = 6" in script(app.store, ["source"])


def test_equations_show_long_inputs_by_their_ends():
    times = np.arange(10_000)
    long = TANK.replace(inputs={"u": (times, -times)}, settle=True).system.equations
    for html in equations_html(long), whole_model_html(long, {}):
        assert len(html) < 3000
        assert all(part in html for part in ("interp", "−9999", "10,000", "settle"))
    short = model("x' = steps(t, [0, 1], [7, 2*a]) - x; x(0) = 0; a = 1; t = 0 .. 2")
    assert "<mn>7</mn><mo>,</mo><mn>2</mn>" in equations_html(short.system.equations)

import numpy as np

import stiffscope as ss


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
    aligned, _, paper, _, fixed, _ = user.chart("rivals", lambda c: c["layers"][2]["x"])["layers"]
    assert aligned["y"][-1] < 1e-3 * min(paper["y"][-1], fixed["y"][-1])

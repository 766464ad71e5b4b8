"""One visit through the main views. It is the only test in a browser that is not marked slow."""

import numpy as np

import stiffscope as ss


def test_a_tour_from_the_start_to_a_what_if(visit):
    problem, user = ss.load_problem("van_der_pol"), visit()
    user.chart("conventional")

    user.open("Solution")
    curve = user.chart("original")["layers"][0]
    np.testing.assert_allclose(curve["y"], problem.solve().at(curve["x"], "x"), atol=1e-3)

    user.open("Design")
    before = user.chart("errors")["layers"][0]["x"]
    user.click("+10")
    user.chart("errors", lambda chart: chart["layers"][0]["x"] != before)

    user.open("What if")
    user.type("p Drag", "9.63")
    user.sees("Trained on 20 solves")
    mean = user.chart("what if", lambda chart: "p = 9.63" in chart["title"])["layers"][2]
    np.testing.assert_allclose(mean["y"], problem.solve({"p": 9.63}).at(mean["x"], "x"), atol=1e-3)

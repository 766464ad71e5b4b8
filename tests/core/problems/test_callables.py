import numpy as np
import pytest

import stiffscope as ss

T = np.linspace(0, 20, 2001)


def test_a_function_solves_like_the_same_text():
    def van_der_pol(t, y, mu):
        return [y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]]

    problem = ss.problem_from_function(
        van_der_pol, (0, 20), lambda p: [p / 5, 0], {"p": (5, 15)}, states=["x", "v"]
    )
    np.testing.assert_allclose(
        problem.solve().at(T, "x"), ss.load_problem("van_der_pol").solve().at(T, "x"), atol=1e-6
    )
    assert ss.SequentialDesign(problem).step().n == 10


def test_a_black_box_is_learned_though_its_cycles_vary_in_number():
    calls = []

    def simulate(parameters):
        calls.append(parameters)
        return T, {"x": np.tanh(5 * np.sin(parameters["w"] * T))}

    surrogate = ss.fit_surrogate(
        ss.problem_from_simulator(simulate, (0, 20), ["x"], {"w": (1, 3)}), 10
    )
    assert len(calls) == 10
    np.testing.assert_allclose(
        surrogate.predict(T, {"w": 1.77}).mean, simulate({"w": 1.77})[1]["x"], atol=1e-2
    )


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (lambda p: 1 / 0, "failed: .*ZeroDivisionError"),
        (lambda p: T, r"must return \(t, curves\)"),
        (lambda p: (T / 2, T), "t = 20 is outside"),
        (lambda p: (T, np.nan * T), "must be finite"),
    ],
)
def test_a_black_box_that_misbehaves(simulate, message):
    with pytest.raises(ss.StiffscopeError, match=message):
        ss.problem_from_simulator(simulate, (0, 20), ["x"], {"k": 1}).solve()


def test_a_function_that_misbehaves():
    with pytest.raises(ss.StiffscopeError, match="returned 2 values for 1 states"):
        ss.problem_from_function(lambda t, y: [1, 2], (0, 1), [0]).solve()
    with pytest.raises(ss.StiffscopeError, match="returned NaN"):
        ss.problem_from_function(lambda t, y: [np.nan], (0, 1), [0]).solve()

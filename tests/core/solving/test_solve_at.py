import numpy as np
import pytest

import stiffscope as ss
from cases import model

DOSES = model("A' = -k*A; A(0) = 1; at 2: A = A + 5; k = 1 .. 2; t = 0 .. 10")


def test_times_in_any_order_and_shape_across_an_event():
    t = np.array([[3.0, 0.0, 10.0], [1.0, 3.0, 2.5]])
    exact = np.exp(-1.5 * t) + np.where(t > 2, 5 * np.exp(-1.5 * (t - 2)), 0)
    np.testing.assert_allclose(DOSES.solve_at(t)["A"], exact, rtol=1e-6)


@pytest.mark.parametrize("times", [0.0, [0.0], []])
def test_the_start_alone(times):
    np.testing.assert_array_equal(DOSES.solve_at(times)["A"], np.ones(np.shape(times)))


def test_it_stops_before_a_later_blow_up():
    problem = model("x' = x^2; x(0) = 1; t = 0 .. 2")
    assert problem.solve_at(0.5)["x"] == pytest.approx(2, rel=1e-7)
    with pytest.raises(ss.SolveError):
        problem.solve_at(1.5)


def test_a_pulse_between_the_times_is_not_missed():
    problem = model("x' = 1e6*(t > 3)*(t < 3.000001); x(0) = 0; t = 0 .. 10")
    assert problem.solve_at([10])["x"] == pytest.approx(1, rel=1e-6)


def test_a_time_outside_the_span_is_refused():
    with pytest.raises(ss.StiffscopeError, match="11"):
        DOSES.solve_at([1, 11])

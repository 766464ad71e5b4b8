"""Probes of the slopes give the same on arrays as point by point."""

import numpy as np
import pytest

from cases import model
from stiffscope.solving.guards.probing import growth_rates, slopes_at
from stiffscope.solving.models.program import program_of
from stiffscope.solving.models.slopes import right_hand_side


def ode_of(slopes):
    problem = model(f"{slopes}; x(0) = 1; y(0) = 1; t = 0 .. 1")
    return right_hand_side(program_of(problem.system.equations), [])


@pytest.mark.parametrize("repeats", [1, 50])
def test_a_limit_is_found_and_the_undefined_is_nan(repeats):
    y = np.tile([[1.0, 1.0], [0.0, 1.0], [1.0, -1.0]], (repeats, 1))
    slopes = slopes_at(ode_of("x' = sin(x)/x; y' = log(y)"), np.zeros(len(y)), y)
    expected = np.tile([[np.sin(1), 0], [1, 0], [np.nan, np.nan]], (repeats, 1))
    np.testing.assert_allclose(slopes, expected)


@pytest.mark.parametrize("repeats", [1, 50])
def test_each_point_gets_the_growth_rate_of_its_own_states(repeats):
    changed = np.tile([[True, False], [True, True], [False, True]], (repeats, 1))
    y, ode = np.ones(changed.shape), ode_of("x' = -x + 2*y; y' = 3*x - 2*y")
    rates = growth_rates(ode, np.zeros(len(y)), y, 1e-6 * y, changed)
    np.testing.assert_allclose(rates, [-1, 1, -2] * repeats, rtol=1e-6)

"""A wrapped function is called as its names show, or refused."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import stiffscope as ss


def final(fun, parameters, y0=(1,), **options):
    run = ss.problem_from_function(fun, (0, 2), y0, parameters, **options).solve()
    return run[run.states[0]][-1]


class Model:
    def slope(self, state, time, k):
        return -k * state


@pytest.mark.parametrize(
    "fun",
    [
        lambda y, t, k: -k * y,
        lambda N, t, k: -k * N,
        lambda u, time, k: -k * u,
        lambda y, _, k: -k * y,
        lambda x, _t, k: -k * x,
        lambda y, x, k: -k * y,
        lambda conc, s, k: -k * conc,
        Model().slope,
        partial(lambda scale, z, t, k: -scale * k * z, 1),
        lambda t, y, k: -k * y,
        lambda x, y, k: -k * y,
        lambda x, T, k: -k * T,
        lambda _, x, k: -k * x,
        lambda t, y, rate: -rate * y,
        lambda t, y, *rates: -rates[0] * y,
        lambda t, y, **rates: -rates["k"] * y,
        lambda t, y, scale=1, *, k: -scale * k * y,
        lambda *all_of_them: -all_of_them[2] * all_of_them[1],
        lambda t, y, k: (-k * y).astype(complex),
    ],
)
def test_either_order_of_time_and_state(fun):
    assert final(fun, {"k": 2}, states=["conc"]) == pytest.approx(math.exp(-4))


def test_an_order_that_the_names_leave_open_is_pointed_out():
    with pytest.warns(ss.AccuracyWarning, match="`x` in .* is taken to be time"):
        assert final(lambda x, _: x, {}) == pytest.approx(3)


def binding(t, y, k_on, k_off):
    return [k_on / k_off / 2]


@pytest.mark.parametrize(
    "parameters",
    [{"k_off": 1, "k_on": 5}, {"a": 5, "b": 1}, {"kon": 5, "k_off": 1}, {"K_on": 5, "koff": 1}],
)
def test_parameters_by_name_or_in_order(parameters):
    assert final(binding, parameters, [0]) == pytest.approx(5)


def test_positional_only_arguments_go_by_name_too():
    assert final(lambda t, y, a, b, /: [a / b / 2], {"b": 1, "a": 5}, [0]) == pytest.approx(5)


def test_each_function_takes_the_parameters_that_it_names():
    value = final(lambda t, y, k: -k * y, {"x0": 3, "k": 2}, lambda x0: [x0])
    assert value == pytest.approx(3 * math.exp(-4))


@pytest.mark.parametrize(
    ("fun", "parameters", "message"),
    [
        (binding, {"k_off": 1, "kon": 5}, "`k_off` would be passed as `k_on`"),
        (binding, {"koff": 1, "kon": 5}, "`koff` would be passed as `k_on`"),
        (binding, {"b": 1, "k_on": 5}, "`k_on` would be passed as `k_off`"),
        (lambda t, y, a=1, beta=2: y, {"bta": 3}, "`bta` would be passed as `a`"),
        (binding, {"k_on": 5}, "Nothing is given for `k_off`"),
        (binding, {"k_on": 5, "k_off": 1, "k": 2}, "no `k`"),
        (lambda t, y, p: y, {"a": 1, "b": 2}, "number of arguments"),
        (lambda y, k: y, {"k": 1}, "number of arguments"),
        (lambda y: y, {}, "too few"),
        (lambda t, y: None, {}, "array of numbers, not None"),
        (lambda t, y: {"y": 1}, {}, "array of numbers"),
        (lambda t, y: y[3], {}, "IndexError"),
        (lambda a, b: a[0], {}, "t as a number"),
        (lambda t, y: 1j * y, {}, "complex"),
        (lambda t, y: [(-1.0) ** 0.5], {}, "complex"),
    ],
)
def test_a_call_that_does_not_fit_is_refused(fun, parameters, message):
    with pytest.raises(ss.StiffscopeError, match=message):
        final(fun, parameters)


STIFF = np.array([[-1.0, 0], [1e5, -1e5]])


@pytest.mark.parametrize(
    "jac",
    [
        STIFF,
        STIFF.tolist(),
        sparse.csr_array(STIFF),
        lambda t, y: sparse.csc_matrix(STIFF),
        lambda y, t: STIFF + 0 * y[0],
    ],
)
def test_every_form_of_jacobian(jac):
    assert final(lambda t, y: STIFF @ y, {}, [1, 0], jac=jac) == pytest.approx(math.exp(-2))


@pytest.mark.parametrize("jac", [np.eye(3), lambda t, y: np.eye(3), "exact"])
def test_a_jacobian_that_does_not_fit(jac):
    with pytest.raises(ss.StiffscopeError, match="jac"):
        final(lambda t, y: STIFF @ y, {}, [1, 0], jac=jac)

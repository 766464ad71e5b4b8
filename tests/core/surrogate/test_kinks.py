"""Kinks in how the curves depend on the parameters, which the model itself shows."""

import numpy as np
import pytest

import stiffscope as ss
from cases import model
from stiffscope.surrogate.classes.sorting import by_events

pytestmark = pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")

DECAY = "x' = -0.1*x; x(0) = 1"


def sides(text, values):
    problem = model(f"{text}; p = 0 .. 4; t = 0 .. 9")
    causes = (problem.solve({"p": p}).discontinuities.causes[:, 1] for p in values)
    return by_events([tuple(own.astype(int).tolist()) for own in causes]).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "x' = -max(p, 2)*x; x(0) = 1",
        "x' = -abs(p - 2)*x; x(0) = 1",
        "k = if(p > 2, 1, p/2); x' = -k*x; x(0) = 1",
        "f(u) = min(u, 2); x' = -f(p)*x; x(0) = 1",
        "x' = -interp(p, [0, 2, 4], [1, 3, 2])*x; x(0) = 1",
        "x' = -mod(p, 2)*x; x(0) = 1",
        "x' = -x; x(0) = min(p^2, 4)",
        f"{DECAY}; y = x*heaviside(p - 2)",
        f"{DECAY}; at max(p, 2): x = x + 1",
        f"{DECAY}; at 0: x = min(x + p, 3)",
        f"{DECAY}; every 4: x = max(p, 2)",
        f"{DECAY}; when x < 0.5: x = x + floor(p/2) + 1",
    ],
)
def test_runs_are_told_apart_by_their_side_of_a_kink(text):
    assert sides(text, [0.5, 1.9, 2.1, 3.5]) == [0, 0, 1, 1]


@pytest.mark.parametrize(
    "text",
    [
        "x' = -max(p, 5)*x; x(0) = 1",
        "x' = p; x(0) = 0; when x > 1: x = min(0, p)",
        "x' = p*abs(sin(t)) - x; x(0) = 0",
    ],
)
def test_a_kink_outside_the_range_or_in_time_parts_no_runs(text):
    assert sides(text, [0.5, 1.9, 2.1, 3.5]) == [0, 0, 0, 0]


def errors_and_claims(text, seed):
    problem, t = model(text), np.linspace(0, 1, 501)
    surrogate = ss.fit_surrogate(problem, states=["x"], seed=seed)
    unit, t = np.linspace(0.005, 0.995, 60)[:, None], problem.t_span[1] * t
    truth = np.array([problem.solve(problem.box.values(u)).at(t, "x") for u in unit])
    points = problem.box.columns(unit)
    misses = surrogate.predict(t, points, band=False).mean - truth
    sizes = np.linalg.norm(truth, axis=1) + 1e-300
    return np.minimum(np.linalg.norm(misses, axis=1) / sizes, 1), surrogate.error_at(points)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 7])
@pytest.mark.parametrize(
    "text",
    [
        "x' = -0.1*x; x(0) = 0; every 8 to 32: x = max(x + D, 12); D = 2 .. 20; t = 0 .. 40",
        "y' = a*(1 + sin(t)) - 0.3*y; x' = y < 3; x(0) = 0; y(0) = 5; a = 0.3 .. 2; t = 0 .. 25",
    ],
)
def test_no_patch_across_a_kink_is_believed_for_fitting_its_runs(text, seed):
    errors, claims = errors_and_claims(text, seed)
    assert (errors <= np.maximum(1e-3, 30 * claims)).all()


@pytest.mark.slow
def test_a_mild_kink_still_parts_the_runs():
    errors, _ = errors_and_claims("x' = min(k*(3 - x), 1); x(0) = 0; k = 0.1 .. 2; t = 0 .. 8", 2)
    assert np.median(errors) < 1e-7


def test_a_kink_at_the_edge_of_the_range_costs_nothing():
    errors, claims = errors_and_claims("x' = -max(0, k)*x; x(0) = 1; k = 0 .. 2; t = 0 .. 3", 0)
    assert max(errors.max(), claims.max()) < 1e-6

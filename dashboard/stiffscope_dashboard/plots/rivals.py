"""The aligned surrogate against the other methods, for the solves spent."""

from collections.abc import Mapping

from stiffscope import Problem, Surrogate
from stiffscope.design.targets import true_curves
from stiffscope.metrics import relative_error
from stiffscope_dashboard.computing.training import train
from stiffscope_dashboard.drawing.chart import Chart, line, points
from stiffscope_dashboard.plots.convergence import error_axes

RIVALS = {
    "aligned": ("aligned surrogate", "square"),
    "reparameterized": ("paper's design", "circle"),
    "conventional": ("GP on a fixed time grid", "triangle"),
}


def tested_error(surrogate: Surrogate, state: str, seed: int) -> float:
    """The error at the test points of the paper's design, so that all three are comparable."""
    assert surrogate.problem
    unit, times, truth = true_curves(surrogate.problem, state, seed, rtol=1e-11)
    return relative_error(surrogate.predict(times, surrogate.box.columns(unit), state).mean, truth)


def baseline_error(problem: Problem, state: str, seed: int, solves: int) -> float:
    return tested_error(train(problem, (state,), seed, False, solves), state, seed)


def rivals_chart(errors: Mapping[str, Mapping[int, float]]) -> Chart:
    layers = []
    for role, (label, marker) in RIVALS.items():
        solves, values = list(errors.get(role, {})), list(errors.get(role, {}).values())
        layers += [line(role, label, solves, values), points(role, label, solves, values, marker)]
    return error_axes("Error for the solves spent", layers, "ODE solves")

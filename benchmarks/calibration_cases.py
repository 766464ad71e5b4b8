"""Models to calibrate: those of five published data sets, and spiking ones for synthetic data."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

import stiffscope as ss
from cases import model


class Published(NamedTuple):
    """`values` place the ranges, and `least` is the best known sum of squares."""

    equations: str
    values: dict[str, float]
    least: float
    columns: dict[str, str] | None = None

    def problem(self, seed: int) -> ss.Problem:
        """Each range is two decades wide, and placed at random so that it hides its value."""
        lows = 10 ** -np.random.default_rng(seed).uniform(0.3, 1.7, len(self.values))
        ranges = [
            f"{name} = {value * low:.3g} .. {100 * value * low:.3g}"
            if value
            else f"{name} = 0 .. 10"
            for (name, value), low in zip(self.values.items(), lows, strict=True)
        ]
        return model("; ".join([self.equations, *ranges]))


# The first three are from the COPS collection (Dolan, Moré and Munson, 2004).
PUBLISHED = {
    "pinene": Published(
        "y1' = -(k1 + k2)*y1; y2' = k1*y1; y3' = k2*y1 - (k3 + k4)*y3 + k5*y5; y4' = k3*y3; "
        "y5' = k4*y3 - k5*y5; y1(0) = 100; y2(0) = 0; y3(0) = 0; y4(0) = 0; y5(0) = 0; "
        "t = 0 .. 40000",
        {"k1": 5.926e-5, "k2": 2.963e-5, "k3": 2.05e-5, "k4": 27.4e-5, "k5": 4e-5},
        19.8721,
    ),
    "gasoil": Published(
        "y1' = -(k1 + k3)*y1^2; y2' = k1*y1^2 - k2*y2; y1(0) = 1; y2(0) = 0; t = 0 .. 1",
        {"k1": 11.85, "k2": 8.34, "k3": 1.0},
        5.2366e-3,
    ),
    "methanol": Published(
        "d = (k2 + k5)*y1 + y2; y1' = -(2*k2 - k1*y2/d + k3 + k4)*y1; "
        "y2' = k1*y1*(k2*y1 - y2)/d + k3*y1; y3' = k1*y1*(y2 + k5*y1)/d + k4*y1; "
        "y1(0) = 1; y2(0) = 0; y3(0) = 0; t = 0 .. 1.2",
        dict.fromkeys(["k1", "k2", "k3", "k4", "k5"], 0.0),
        9.02229e-3,
    ),
    "lynx_hare": Published(
        "hare' = (α - β*lynx)*hare; lynx' = (δ*hare - γ)*lynx; hare(0) = 30; lynx(0) = 4; "
        "t = 0 .. 20",
        {"α": 0.548, "β": 0.0281, "γ": 0.843, "δ": 0.0266},
        753.72,
    ),
    "influenza": Published(
        "S' = -β*S*I/763; I' = β*S*I/763 - γ*I; S(0) = 762; I(0) = 1; t = 0 .. 14",
        {"β": 1.669, "γ": 0.443},
        4121.94,
        {"in_bed": "I"},
    ),
}

SPIKING = {
    "van der Pol, p 1 to 20": ss.load_problem("van_der_pol").replace(parameters={"p": (1, 20)}),
    "tunnel diode": ss.load_problem("tunnel_diode"),
    "Hodgkin-Huxley, I_app and gK": ss.load_problem("hodgkin_huxley").replace(
        parameters={"gK": (25, 45)}
    ),
}


def ranged(published: ss.Problem, name: str) -> ss.Problem:
    """With the ranges of the PEtab collection."""
    names = list(published.box.parameters)
    if name == "boehm":
        ranges = {n: (1e-5, 1e5, "log") for n in names if n.startswith(("k_", "Epo"))}
    else:
        lows = {n: 1e-10 if n in ("mu_LE", "mu_LL", "mu_PE") else 1e-5 for n in names}
        ranges = {n: (low, 1e3, "log") for n, low in lows.items() if n != "default"}
    return published.replace(parameters=ranges)


def noisy(
    problem: ss.Problem,
    truth: Mapping[str, float],
    seed: int,
    points: int = 100,
    noise: float = 0.03,
) -> pd.DataFrame:
    """The first state at equal steps, with normal noise of this share of its range."""
    times, state = problem.clock.grid(points + 1)[1:], problem.states[0]
    values = problem.solve(truth).at(times, state)
    errors = noise * np.ptp(values) * np.random.default_rng([seed, 1]).standard_normal(points)
    return pd.DataFrame({"t": times, state: values + errors})


def hidden_values(problem: ss.Problem, seed: int) -> dict[str, float]:
    return problem.box.values(
        np.random.default_rng([seed, 0]).uniform(0.05, 0.95, problem.box.dimensions)
    )

"""Errors of single curves, over ranges in which the behaviour changes."""

import argparse
import time
import warnings

import numpy as np
from scipy.stats import qmc

import stiffscope as ss
from cases import OTHERS, Case, model
from report import print_table, timed

_NEURON = ss.load_problem("fitzhugh_nagumo")
_BURST = next(case.problem for case in OTHERS if case.name.startswith("Hindmarsh"))
_ONE_PARAMETER = [
    ("FitzHugh-Nagumo", _NEURON, "v"),
    (
        "Hodgkin-Huxley, I_app 0 to 20",
        ss.load_problem("hodgkin_huxley").replace(parameters={"I_app": (0, 20)}),
        "V",
    ),
    ("Hindmarsh-Rose", _BURST, "x"),
]
_WIDE = {"p1": (0.8, 1.2), "p2": (1, 4), "p3": 1, "p4": 1}
CASES = [
    *(Case(*case, solves) for solves in (80, 160) for case in _ONE_PARAMETER),
    Case(
        "Brusselator, two wide ranges",
        ss.load_problem("brusselator").replace(parameters=_WIDE),
        "x1",
        300,
    ),
    Case(
        "FitzHugh-Nagumo, two parameters",
        _NEURON.replace(parameters={"eps": (0.04, 0.12)}, t_span=(0, 100)),
        "v",
        300,
    ),
    Case(
        "van der Pol, x(0) varied",
        model(
            "x' = v; v' = p*(1 - x^2)*v - x; "
            "x(0) = a; v(0) = 0; a = -2 .. 2.5; p = 5 .. 10; t = 0 .. 50"
        ),
        "x",
        300,
    ),
]
_TEXTS = {
    "pendulum that may go over the top": (
        "x'' = -0.2*x' - sin(x); x(0) = 0; x'(0) = w; w = 0.5 .. 4; t = 0 .. 30",
        80,
    ),
    "double well": ("x'' = x - x^3 - 0.3*x'; x(0) = a; x'(0) = 0; a = 0.2 .. 2.2; t = 0 .. 30", 80),
    "Allee effect": (
        "x' = r*x*(x/0.3 - 1)*(1 - x); x(0) = a; a = 0.1 .. 0.9; r = 1 .. 3; t = 0 .. 10",
        120,
    ),
    "integrate and fire, from rest": (
        "x' = I - x; x(0) = 0; when x >= 1: x = 0; I = 0.5 .. 2; t = 0 .. 10",
        80,
    ),
    "Goodwin oscillator": (
        "x' = 1/(1 + z^n) - 0.1*x; y' = x - 0.1*y; z' = y - 0.1*z; "
        "x(0) = 0; y(0) = 0.2; z(0) = 2.5; n = 4 .. 16; t = 0 .. 300",
        80,
    ),
}
CASES += [Case(name, model(text), "x", solves) for name, (text, solves) in _TEXTS.items()]


def measure(case: Case, seed: int) -> dict[str, object]:
    problem, state = case.problem, case.state
    unit = qmc.Sobol(problem.box.dimensions, rng=100 + seed).random(64)
    times, parameters = problem.clock.grid(2001), problem.box.columns(unit)
    truth = np.array(
        [problem.solve(problem.box.values(u), rtol=1e-11).at(times, state) for u in unit]
    )
    seconds, surrogate = timed(
        lambda: ss.fit_surrogate(problem, case.solves, seed=seed), time.process_time
    )
    prediction = surrogate.predict(times, parameters, state)
    misses = np.sqrt(np.mean((prediction.mean - truth) ** 2, axis=1))
    errors, own = misses / np.sqrt(np.mean(truth**2)), misses / np.sqrt(np.mean(truth**2, axis=1))
    claimed = surrogate.error_at(parameters, state)
    is_honest = (np.abs(np.log10(claimed / own)) <= 1) | (np.maximum(claimed, own) < 1e-6)
    return {
        "problem, state": f"{case.name}, {state}",
        "solves": case.solves,
        "median": f"{np.median(errors):.1e}",
        "90th percentile": f"{np.quantile(errors, 0.9):.1e}",
        "parts": len(surrogate.regimes(state).parts),
        "covered": f"{np.mean((prediction.lower <= truth) & (truth <= prediction.upper)):.1%}",
        "`error_at` within 10×": f"{is_honest.mean():.0%}",
        "seconds": f"{seconds:.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    warnings.simplefilter("ignore", ss.AccuracyWarning)
    print_table([measure(case, seed) for case in CASES])


if __name__ == "__main__":
    main()

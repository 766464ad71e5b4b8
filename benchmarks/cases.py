"""The problems on which the aligned surrogate is measured, and the measurement."""

from typing import NamedTuple

import numpy as np

import stiffscope as ss
from stiffscope.metrics import relative_error


class Case(NamedTuple):
    name: str
    problem: ss.Problem
    state: str
    solves: int
    target: float | None = None


def model(text: str) -> ss.Problem:
    return ss.parse_problem(text.replace("; ", "\n"))


_VDP = ss.load_problem("van_der_pol")
BUILT_IN = [
    Case("van der Pol, 9.5 to 10.5", _VDP, "x", 10, 1e-5),
    Case("van der Pol, 1 to 20 log", _VDP.replace(parameters={"p": (1, 20, "log")}), "x", 20, 1e-4),
    Case("van der Pol, 500 to 1500", ss.load_problem("van_der_pol_extreme"), "x", 20, 1e-3),
    Case("tunnel diode", ss.load_problem("tunnel_diode"), "x1", 40, 2e-4),
    Case("Brusselator", ss.load_problem("brusselator"), "x1", 40, 5e-5),
    Case("Hodgkin-Huxley", ss.load_problem("hodgkin_huxley"), "V", 20, 5e-4),
    Case("Oregonator", ss.load_problem("oregonator"), "y1", 20, 1e-2),
    Case("flame", ss.load_problem("flame"), "y", 20, 2e-3),
    Case("Robertson", ss.load_problem("robertson"), "y2", 40, 3e-4),
    Case("FitzHugh-Nagumo", ss.load_problem("fitzhugh_nagumo"), "v", 40),
    Case("HIRES", ss.load_problem("hires"), "y8", 20),
    Case("repeated dosing", ss.load_problem("repeated_dosing"), "C", 20, 1e-4),
    Case("Izhikevich", ss.load_problem("izhikevich"), "v", 20, 1e-3),
]

_OTHERS = {
    "van der Pol, t × 1e6": (
        "x' = v/1e6; v' = (p*(1 - x^2)*v - x)/1e6; "
        "x(0) = 2; v(0) = 0; p = 9.5 .. 10.5; t = 0 .. 5e7"
    ),
    "van der Pol, x × 1e6": (
        "x' = v; v' = p*(1 - (x/1e6)^2)*v - x; x(0) = 2e6; v(0) = 0; p = 9.5 .. 10.5; t = 0 .. 50"
    ),
    "damped oscillator": (
        "x' = v; v' = -2*z*w*v - w^2*x; "
        "x(0) = 1; v(0) = 0; w = 1 .. 3; z = 0.05 .. 0.4; t = 0 .. 20"
    ),
    "under- to overdamped": (
        "x' = v; v' = 1 - c*v - x; x(0) = 0; v(0) = 0; c = 0.3 .. 3; t = 0 .. 30"
    ),
    "damped pendulum": (
        "x' = v; v' = -c*v - sin(x); x(0) = a; v(0) = 0; a = 1 .. 3; c = 0.1 .. 0.3; t = 0 .. 40"
    ),
    "early extremum in half the range": (
        "x' = v; v' = 8*(1 - x^2)*v - x; x(0) = 2; v(0) = a; a = -1 .. 1; t = 0 .. 40"
    ),
    "Lotka-Volterra": (
        "x' = a*x - x*y; y' = x*y - c*y; "
        "x(0) = 5; y(0) = 1; a = 0.7 .. 1.4; c = 0.8 .. 1.6; t = 0 .. 30"
    ),
    "SIR epidemic": (
        "x' = b*S*x - g*x; S' = -b*S*x; "
        "S(0) = 1; x(0) = 1e-6; b = 0.3 .. 0.9; g = 0.08 .. 0.15; t = 0 .. 150"
    ),
    "forced Duffing": (
        "x' = v; v' = f*cos(w*t) - 0.4*v - x - x^3; "
        "x(0) = 0; v(0) = 0; f = 0.2 .. 0.5; w = 0.6 .. 0.9; t = 0 .. 50"
    ),
    "Sel'kov glycolysis": (
        "x' = -x + a*y + x^2*y; y' = b - a*y - x^2*y; "
        "x(0) = 1; y(0) = 1; a = 0.04 .. 0.07; b = 0.5 .. 0.7; t = 0 .. 60"
    ),
    "enzyme kinetics": (
        "x' = k*(0.1 - x)*S - 11*x; S' = -k*(0.1 - x)*S + 10*x; "
        "x(0) = 0; S(0) = a; a = 1 .. 2; k = 100 .. 1000 log; t = 0 .. 40"
    ),
    "pulse at a varied time": (
        "x' = 20*(heaviside(t - a)*heaviside(a + 2 - t) - x); x(0) = 0; a = 1 .. 5; t = 0 .. 10"
    ),
    "Hindmarsh-Rose burst": (
        "x' = y + 3*x^2 - x^3 - z + I; y' = 1 - 5*x^2 - y; z' = 0.005*(4*(x + 1.6) - z); "
        "x(0) = -1.5; y(0) = -10; z(0) = 1.8; I = 2.3 .. 2.5; t = 0 .. 150"
    ),
    "toggle switch, across the threshold": (
        "x' = a/(1 + y^2) - x; y' = 5/(1 + x^2) - y; x(0) = 1; y(0) = 1; a = 3 .. 8; t = 0 .. 20"
    ),
    "chain of six rates": (
        "a' = -k1*a; b' = k1*a - k2*b + k3*c; c' = k2*b - (k3 + k4)*c; x' = k4*c - k5*x - k6*x^2; "
        "a(0) = 1; b(0) = 0; c(0) = 0; x(0) = 0; k1 = 500 .. 1000; k2 = 20 .. 40; k3 = 5 .. 10; "
        "k4 = 1 .. 2; k5 = 0.1 .. 0.2; k6 = 0.5 .. 1; t = 0 .. 20"
    ),
    "Morris-Lecar neuron": (
        "x' = (I - 2*(x + 60) - 8*n*(x + 84) - 2*(1 + tanh((x + 1.2)/18))*(x - 120))/20; "
        "n' = 0.067*cosh((x - 12)/34.8)*((1 + tanh((x - 12)/17.4))/2 - n); "
        "x(0) = -60; n(0) = 0; I = 45 .. 90; t = 0 .. 500"
    ),
    "repressilator": (
        "x' = a/(1 + z^n) - x; y' = a/(1 + x^n) - y; z' = a/(1 + y^n) - z; "
        "x(0) = 5; y(0) = 1; z(0) = 0; a = 20 .. 100 log; n = 2.5 .. 4; t = 0 .. 40"
    ),
    "Rosenzweig-MacArthur": (
        "x' = x*(1 - x/K) - x*y/(1 + x); y' = e*y*(x/(1 + x) - 0.4); "
        "x(0) = 2; y(0) = 1; K = 3 .. 4; e = 0.1 .. 0.3; t = 0 .. 300"
    ),
    "thermal runaway": (
        "r = c*exp(x/(1 + 0.05*x)); x' = B*r - h*x; c' = -r; "
        "x(0) = 0; c(0) = 1; B = 10 .. 16; h = 1 .. 4; t = 0 .. 0.5"
    ),
    "rectifier with a diode": (
        "x' = (0.026*log(1 + exp((sin(2*pi*t) - 0.3 - x)/0.026))/0.05 - x/R)/C; "
        "x(0) = 0; R = 1 .. 10 log; C = 0.2 .. 2 log; t = 0 .. 5"
    ),
    "Kepler orbit": (
        "r = (x^2 + y^2)^1.5; x' = u; y' = v; u' = -x/r; v' = -y/r; "
        "x(0) = 1; y(0) = 0; u(0) = 0; v(0) = w; w = 0.3 .. 0.9; t = 0 .. 15"
    ),
    "ball on a stiff floor": (
        "x' = v; v' = -9.81 - 1e4*min(x, 0)*(1 - c*v); "
        "x(0) = h; v(0) = 0; h = 0.8 .. 1.2; c = 0.02 .. 0.06; t = 0 .. 3"
    ),
    "two-compartment dose": (
        "g' = -a*g; x' = a*g - (k + 2)*x + 0.3*y; y' = 2*x - 0.3*y; "
        "g(0) = 1; x(0) = 0; y(0) = 0; a = 1 .. 100 log; k = 0.1 .. 1; t = 0 .. 200 log"
    ),
    "viral infection": (
        "T' = -b*T*x; I' = b*T*x - d*I; x' = 0.012*I - 3*x; "
        "T(0) = 4e8; I(0) = 0; x(0) = 0.1; b = 1.5e-5 .. 4e-5; d = 3 .. 5; t = 0 .. 8"
    ),
    "Lorenz, before chaos shows": (
        "x' = 10*(y - x); y' = x*(r - z) - y; z' = x*y - 8/3*z; "
        "x(0) = 1; y(0) = 1; z(0) = 1; r = 26 .. 30; t = 0 .. 5"
    ),
    "PI loop with saturation": (
        "u = max(-1.5, min(1.5, k*(1 - x) + z)); z' = i*(1 - x); y' = 50*(u - y); x' = y - x; "
        "x(0) = 0; y(0) = 0; z(0) = 0; k = 1 .. 8; i = 2 .. 10; t = 0 .. 8"
    ),
}
OTHERS = [Case(name, model(text), "x", 20) for name, text in _OTHERS.items()]


class Truth:
    """Tight solves at 20 random parameter points, with 4,001 times each."""

    def __init__(self, problem: ss.Problem, state: str, seed: int = 0) -> None:
        box = problem.box
        self.unit = np.random.default_rng([seed, 2]).random((20, box.dimensions))
        self.parameters = box.columns(self.unit)
        self.times = problem.clock.grid(4001)
        runs = (problem.solve(box.values(point), rtol=1e-12) for point in self.unit)
        self.values = np.array([run.at(self.times, state) for run in runs])

    def score(self, prediction: ss.Prediction) -> tuple[float, float, float]:
        """The relative error, the band's coverage, and its mean width over the RMS error."""
        covered = (prediction.lower <= self.values) & (self.values <= prediction.upper)
        rms = np.sqrt(np.mean((prediction.mean - self.values) ** 2))
        width = np.mean(prediction.upper - prediction.lower)
        return relative_error(prediction.mean, self.values), covered.mean(), width / rms

"""Problems that played no part in designing or calibrating the aligned surrogate.

Do not tune on them. Once one has guided a change, move it to `cases.py`.
"""

from cases import Case, model

_TEXTS = {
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
HELD_OUT = [Case(name, model(text), "x", 20) for name, text in _TEXTS.items()]

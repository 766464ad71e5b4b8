"""Problems that played no part in designing or calibrating the aligned surrogate.

Do not tune on them. Once one has guided a change, move it to `cases.py`.
"""

from cases import Case, model

_TEXTS = {
    "Wilson-Cowan populations": (
        "x' = -x + 1/(1 + exp(4 - 1.3*(16*x - 12*y + P) + 1.2)); "
        "y' = (-y + 1/(1 + exp(7.4 - 2*(15*x - 3*y))))/T; "
        "x(0) = 0.1; y(0) = 0; P = 1.2 .. 2; T = 1 .. 2; t = 0 .. 40"
    ),
    "stirred tank that ignites": (
        "r = D*(1 - c)*exp(x); c' = r - c; x' = B*r - 3*x; "
        "c(0) = 0; x(0) = 0; D = 0.25 .. 0.4; B = 12 .. 15; t = 0 .. 8"
    ),
    "chemostat": (
        "g = m*s/(0.01 + s); x' = (g - D)*x; s' = D*(1 - s) - g*x; "
        "x(0) = 1e-3; s(0) = 1; m = 0.6 .. 1.2; D = 0.1 .. 0.3; t = 0 .. 40"
    ),
    "Josephson junction": (
        "p' = x; x' = (I - x - sin(p))/b; p(0) = 0; x(0) = 0; I = 1.05 .. 1.5; b = 0.05 .. 0.3; "
        "t = 0 .. 60"
    ),
    "thermostat": (
        "x' = (o - x)/3 + 8*h; when x > 21: h = 0; when x < 19: h = 1; "
        "x(0) = 15; h = 1; o = 0 .. 10; t = 0 .. 6"
    ),
    "glucose and insulin": (
        "x' = -(0.03 + a)*x + 2.7; a' = -0.025*a + S*max(i - 7, 0); "
        "i' = g*max(x - 90, 0) - 0.3*(i - 7); "
        "x(0) = 290; a(0) = 0; i(0) = 300; S = 5e-6 .. 3e-5; g = 0.02 .. 0.1; t = 0 .. 180"
    ),
    "collapsing bubble": (
        "x*x'' + 1.5*x'^2 + c*x'/x = p/x^4.2 - 1; x(0) = 1; x'(0) = 0; "
        "p = 0.05 .. 0.2; c = 0.02 .. 0.1; t = 0 .. 6"
    ),
    "Rössler, one loop": (
        "y' = -z - x; z' = y + a*z; x' = 0.2 + x*(y - c); "
        "y(0) = 1; z(0) = 1; x(0) = 0; a = 0.1 .. 0.15; c = 3 .. 4; t = 0 .. 50"
    ),
}
HELD_OUT = [Case(name, model(text), "x", 20) for name, text in _TEXTS.items()]

"""Lesson 2: what a GP assumes."""

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor

from stiffscope import ProductKernel
from stiffscope.warping.prediction import Z_95
from stiffscope_dashboard.drawing.chart import Chart, band, line, points, rule
from stiffscope_dashboard.formatting import short
from stiffscope_dashboard.lessons.lesson import Clicks, Control, Figure, Lesson, slider, van_der_pol
from stiffscope_dashboard.plots.axes import NUS, TIME

_T = np.linspace(0, 1, 201)
_SCALES = [0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 1]
_FINE_SCALES = np.geomspace(_SCALES[0], _SCALES[-1], 120)
_GIVEN = [(0.1, -0.8), (0.2, 0.1), (0.3, 0.9), (0.8, -0.4)]
# Clicks are not exact, and two may land at one time.
_NOISE = 1e-3


def draw(scale: float, nu: float, clicks: Clicks) -> Figure:
    t, x = np.clip([*_GIVEN, *clicks], (0, -4), (1, 4)).T
    kernel = ProductKernel(scale, nu=nu)
    gp = GaussianProcessRegressor(kernel, alpha=_NOISE, optimizer=None).fit(t[:, None], x)
    mean, std = gp.predict(_T[:, None], return_std=True)
    # The same random numbers each time, so that the draws stretch as the slider moves.
    root = np.linalg.cholesky(kernel(_T[:, None]) + 1e-8 * np.eye(len(_T)))
    draws = np.random.default_rng(3).standard_normal((3, len(_T))) @ root.T
    likelihoods = np.array([gp.log_marginal_likelihood(np.log([s])) for s in _FINE_SCALES])

    label = "posterior mean, 95% band"
    posterior = (
        band("conventional", label, _T, mean - Z_95 * std, mean + Z_95 * std),
        line("conventional", label, _T, mean),
        points("truth", "observations", t, x, "square"),
    )
    prior = tuple(line(f"series {i}", "", _T, values) for i, values in enumerate(draws))
    likelihood = (
        line("conventional", "", _FINE_SCALES, np.exp(likelihoods - likelihoods.max())),
        rule("highlight", "your length scale", [scale]),
    )
    charts = {
        "posterior": Chart(
            "Posterior: click to add an observation", TIME, "x", posterior, fit_bands=True
        ),
        "prior": Chart("Three draws from the prior", TIME, "x", prior),
        "likelihood": Chart(
            "Likelihood of the observations",
            "length scale",
            "relative to the best",
            likelihood,
            logx=True,
        ),
    }
    numbers = {
        "scale": scale,
        "count": len(t),
        "best": float(f"{_FINE_SCALES[likelihoods.argmax()]:.2g}"),
        "width": 2 * Z_95 * std.max(),
        "prior_width": 2 * Z_95,
    }
    return Figure(charts, {name: short(value) for name, value in numbers.items()})


LESSON = Lesson(
    "gp",
    {
        "scale": slider("Length scale", "How far one observation reaches.", _SCALES, 0.1),
        "nu": Control(
            "ν, smoothness of the kernel",
            "How many derivatives the curves have.",
            NUS,
            "∞: Gaussian",
        ),
    },
    draw,
    lambda scale, nu: {"source": van_der_pol(1, 20), "view": "Design", "nu": nu, "steps": 10},
    clickable="posterior",
)

"""Lesson 6: where to sample next."""

import numpy as np

from stiffscope import reparameterize
from stiffscope.gp.posterior import Posterior
from stiffscope.metrics import relative_error
from stiffscope.warping.prediction import Z_95
from stiffscope_dashboard.drawing.chart import Chart, band, line, points
from stiffscope_dashboard.formatting import percent
from stiffscope_dashboard.lessons.lesson import Clicks, Control, Figure, Lesson, van_der_pol
from stiffscope_dashboard.plots.axes import POSITION
from stiffscope_dashboard.plots.convergence import error_axes

_PROBLEM = van_der_pol(10, 25)
_S = np.linspace(0, 1, 401)
_FIRST = [0, 0.5, 1]


def draw(shown: bool, clicks: Clicks) -> Figure:
    run = _PROBLEM.solve()
    warp = reparameterize(run.t, run["x"], run["v"], mu=1)
    truth = warp.value(_S)

    def posterior(s: list[float]) -> Posterior:
        return Posterior(np.array(s)[:, None], warp.value(s), np.array([0.15]), 1)

    yours, criterion = [*_FIRST, *(min(max(s, 0), 1) for s, _ in clicks)], list(_FIRST)
    while len(criterion) < len(yours):
        criterion.append(_S[posterior(criterion).std(_S[:, None]).argmax()])

    charts, curves, numbers = {}, [], {"count": str(len(yours))}
    sizes = list(range(len(_FIRST), len(yours) + 1))
    for name, title, role, s in (
        ("yours", "Your picks (click)", "accent", yours),
        ("criterion", "Largest variance", "reparameterized", criterion),
    ):
        errors = [relative_error(posterior(s[:n]).mean(_S[:, None]), truth) for n in sizes]
        mean, std = posterior(s).along(_S, np.empty(0))
        layers = (
            band(role, name, _S, mean - Z_95 * std, mean + Z_95 * std),
            line("truth", "truth", _S[: len(_S) * shown], truth[: len(_S) * shown]),
            line(role, name, _S, mean),
            points(role, name, s, warp.value(s)),
        )
        numbers[name] = percent(errors[-1])
        charts[name] = Chart(
            f"{title}: error {numbers[name]}", POSITION, "x", layers, fit_bands=True
        )
        curves += [line(role, "", sizes, errors), points(role, "", sizes, errors)]
    return Figure(charts | {"errors": error_axes("Both errors", curves)}, numbers)


LESSON = Lesson(
    "sampling",
    {
        "shown": Control(
            "True curve", "The criterion never sees it.", {"hidden": False, "shown": True}, "hidden"
        )
    },
    draw,
    lambda shown: {"source": _PROBLEM, "view": "Design", "mu": 1, "nu": 1, "steps": 0},
    clickable="yours",
)

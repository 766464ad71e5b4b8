"""The whole idea in two plots: one GP over time, and one along the curve."""

from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array
from stiffscope.gp.likelihood import fit_scales
from stiffscope.gp.posterior import Posterior
from stiffscope.metrics import relative_error
from stiffscope.warping.prediction import monotone
from stiffscope.warping.warp import Warp
from stiffscope_dashboard.drawing.chart import Chart, Charts, line, points
from stiffscope_dashboard.formatting import percent
from stiffscope_dashboard.plots.axes import TIME, shown_time
from stiffscope_dashboard.plots.solution import drawing_positions
from stiffscope_dashboard.sources import Point, Source, height_for, run_at

_FINE = np.linspace(0, 1, 1201)


class Contrast(NamedTuple):
    charts: Charts
    verdict: str
    #: In time, and along the curve.
    errors: list[float]


def _learned(values: Array, nu: float) -> Array:
    """A GP through equally spaced samples, on the fine grid."""
    inputs = np.linspace(0, 1, len(values))[:, None]
    scales = fit_scales(inputs, values, nu, [np.array([2 / len(values)])])
    return Posterior(inputs, values, scales, nu).mean(_FINE[:, None])


def contrast(
    source: Source,
    state: str,
    mu: float,
    nu: float,
    point: Point,
    count: int,
    balanced: bool = False,
) -> Contrast:
    clock = source.clock
    curve = clock.curve(run_at(source, point), state)
    warp = Warp(curve, mu, height_for(source, state, balanced))
    uniform = np.linspace(*clock.span, len(_FINE))
    equal_t, equal_s = np.linspace(*clock.span, count), warp.time(np.linspace(0, 1, count))
    fits = {
        "conventional": ("Equal steps in time", equal_t, uniform),
        "reparameterized": (
            "Equal steps along the curve",
            equal_s,
            monotone(_learned(equal_s, nu)),
        ),
    }
    drawn, test = warp.time(drawing_positions(warp, 500)), np.linspace(*clock.span, 4001)
    charts, errors = {}, []
    for role, (title, sampled, time) in fits.items():
        mean = _learned(curve(sampled), nu)
        errors.append(relative_error(np.interp(test, time, mean), curve(test)))
        layers = (
            line("truth", "truth", shown_time(clock, drawn), curve(drawn)),
            line(role, f"{role} GP", shown_time(clock, time), mean),
            points(role, f"{role} GP", shown_time(clock, sampled), curve(sampled)),
        )
        charts[role] = Chart(
            f"{title}: error {percent(errors[-1])}", TIME, state, layers, clock.log
        )
    gain = errors[0] / (errors[1] or 1)
    outcome = f"is {gain:.1f} times as accurate" if gain > 1.15 else "gains nothing here"
    verdict = f"With {count} samples and the same kernel, walking along the curve {outcome}."
    return Contrast(charts, verdict, errors)

"""The views' plots as HoloViews objects, for notebooks and scripts.

`source` is a Problem or, where no solver is needed, the result of `read_runs`. `state` is the first
state by default, and parameters that `point` omits take their centre.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from stiffscope import Problem, SequentialDesign, StiffscopeError, Surrogate
from stiffscope.arrays import whole_number
from stiffscope.design.study import Method
from stiffscope.errors import unknown
from stiffscope.gp.correlation import check_nu
from stiffscope_dashboard.drawing.elements import to_layout
from stiffscope_dashboard.lessons.course import LESSONS
from stiffscope_dashboard.lessons.lesson import Clicks
from stiffscope_dashboard.plots.analysis import analyse
from stiffscope_dashboard.plots.contrast import contrast
from stiffscope_dashboard.plots.convergence import ERROR_NAMES, convergence_chart
from stiffscope_dashboard.plots.design import Pair, design_charts
from stiffscope_dashboard.plots.solution import solution
from stiffscope_dashboard.plots.surfaces import row_points, surface_charts, surface_rows, with_slice
from stiffscope_dashboard.plots.what_if import what_if_chart
from stiffscope_dashboard.sources import Curves, Point, Source


def _filled(source: Source, state: str | None, point: Point | None) -> tuple[str, dict[str, float]]:
    centre = {parameter.name: parameter.centre for parameter in source.box.varied}
    return state or source.states[0], centre | dict(source.box.check_names(point))


def _varied(source: Source, name: str | None) -> str:
    names = [parameter.name for parameter in source.box.varied]
    if not names:
        raise StiffscopeError("A surface needs a parameter with a range.")
    if name and name not in names:
        raise StiffscopeError(unknown("varied parameter", name, names))
    return name or names[0]


def plot_solution(
    source: Curves, state: str | None = None, *, point: Point | None = None, mu: float = 1
) -> Any:
    """x(t) beside x̃(s), with the time map and σ."""
    state, point = _filled(source, state, point)
    return to_layout(solution(source, state, mu, point).charts)


def plot_surfaces(
    source: Curves,
    state: str | None = None,
    *,
    point: Point | None = None,
    mu: float = 1,
    over: str | None = None,
) -> Any:
    """x, x̃ and τ̃⁻¹ as heat maps over one parameter, above their slices at `point`."""
    state, point = _filled(source, state, point)
    parameter = source.box.parameters[_varied(source, over)]
    rows, clock = surface_rows(source, state, mu, row_points(parameter, point))
    surfaces = surface_charts(rows, clock, state, parameter)
    return to_layout(
        with_slice(
            surfaces,
            solution(source, state, mu, point).charts,
            parameter.name,
            point[parameter.name],
        ),
        3,
    )


def plot_design(
    problem: Problem,
    state: str | None = None,
    *,
    point: Point | None = None,
    mu: float = 1,
    nu: float = 1,
    n: int = 50,
    seed: int = 0,
    over: str | None = None,
) -> Any:
    """Both designs with `n` points. With `over`, their learned surfaces over that parameter."""
    state, point = _filled(problem, state, point)
    pair = Pair(*(SequentialDesign(problem, state, m, nu, seed).run(n + 1) for m in (None, mu)))
    first = pair.reparameterized.history.n.iloc[0]
    return to_layout(design_charts(pair, max(n, first), point, over and _varied(problem, over)), 3)


def plot_convergence(histories: Mapping[Method, pd.DataFrame], error: str = "error") -> Any:
    """One error of the result of `convergence_study`, on log-log axes."""
    if error not in ERROR_NAMES:
        raise StiffscopeError(unknown("error", error, ERROR_NAMES))
    return to_layout({"convergence": convergence_chart(histories, error)})


def plot_what_if(
    surrogate: Surrogate,
    state: str | None = None,
    *,
    point: Point | None = None,
    pins: Sequence[Point] = (),
    against: str = "",
    seed: int = 0,
) -> Any:
    """A prediction with its band, the spread over the ranges, and which parameter matters."""
    state, point = _filled(surrogate, state, point)
    charts = {"what if": what_if_chart(surrogate, state, point, pins, against)}
    return to_layout(
        charts | (analyse(surrogate, state, seed).charts if surrogate.box.varied else {})
    )


def plot_contrast(
    source: Curves,
    state: str | None = None,
    *,
    point: Point | None = None,
    mu: float = 1,
    nu: float = 1,
    samples: int = 60,
) -> Any:
    """A GP through equal steps in time, beside one through equal steps along the curve."""
    state, point = _filled(source, state, point)
    check_nu(nu)
    return to_layout(
        contrast(source, state, mu, nu, point, whole_number(samples, "samples", 3, 1000)).charts
    )


def plot_lesson(name: str, *, choices: Mapping[str, str] | None = None, clicks: Clicks = ()) -> Any:
    """A lesson's figure. `choices` names each control's option as the dashboard shows it."""
    if name not in LESSONS:
        raise StiffscopeError(unknown("lesson", name, LESSONS))
    return to_layout(LESSONS[name].figure(choices or {}, clicks).charts)

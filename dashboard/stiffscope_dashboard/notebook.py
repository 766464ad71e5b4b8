"""The views' plots as HoloViews objects, for notebooks and scripts.

In a notebook, call `holoviews.extension("bokeh")` first.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from stiffscope import Problem, SequentialDesign, StiffscopeError, Surrogate
from stiffscope.arrays import finite_number, whole_number
from stiffscope.design.study import Method
from stiffscope.errors import unknown
from stiffscope.gp.correlation import check_nu
from stiffscope.problems.runs import as_source
from stiffscope.problems.source import as_problem
from stiffscope.surrogate.surrogate import check_surrogate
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
from stiffscope_dashboard.sources import Point, Source


def _filled(source: Source, state: str | None, point: Point | None) -> tuple[str, dict[str, float]]:
    coverage, given = source.coverage, source.box.check_names(point)
    centre = coverage.kept_inside({p.name: p.centre for p in coverage.free.varied})
    return source.check_state(state), centre | {k: finite_number(v, k) for k, v in given.items()}


def _varied(source: Source, name: str | None) -> str:
    names = [parameter.name for parameter in source.box.varied]
    if not names:
        raise StiffscopeError("A surface needs a parameter with a range.")
    if name and name not in names:
        raise StiffscopeError(unknown("varied parameter", name, names))
    return name or names[0]


def plot_solution(
    source: Source, state: str | None = None, *, point: Point | None = None, mu: float = 1
) -> Any:
    """x(t) beside x̃(s), with the time map and σ.

    Parameters
    ----------
    source : Problem or Runs
        Of runs, the one nearest to `point` is shown.
    state : str, optional
        The first by default.
    point : mapping of name to number, optional
        Parameters that are omitted take their centre.
    mu : 1, 2 or inf
        Smoothness of the time map.

    Returns
    -------
    holoviews.Layout

    Raises
    ------
    StiffscopeError
        For an unknown name, an unusable value, or a solve that fails.
    """
    source = as_source(source)
    state, point = _filled(source, state, point)
    return to_layout(solution(source, state, mu, point).charts)


def plot_surfaces(
    source: Source,
    state: str | None = None,
    *,
    point: Point | None = None,
    mu: float = 1,
    over: str | None = None,
) -> Any:
    """x, x̃ and τ̃⁻¹ as heat maps over one parameter, above their slices at `point`.

    Parameters
    ----------
    source : Problem or Runs
        Of runs, the one nearest to `point` is shown.
    state : str, optional
        The first by default.
    point : mapping of name to number, optional
        Parameters that are omitted take their centre.
    mu : 1, 2 or inf
        Smoothness of the time map.
    over : str, optional
        A parameter with a range.

    Returns
    -------
    holoviews.Layout

    Raises
    ------
    StiffscopeError
        For an unknown name, an unusable value, or a solve that fails.
    """
    source = as_source(source)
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
    """Both designs with `n` points. With `over`, their learned surfaces over that parameter.

    Parameters
    ----------
    problem : Problem
    state : str, optional
        The first by default.
    point : mapping of name to number, optional
        Parameters that are omitted take their centre.
    mu : 1, 2 or inf
        Smoothness of the time map.
    nu : 0, 1, 2 or inf
        Smoothness of the kernel.
    n : int
        Points per GP.
    seed : int
    over : str, optional
        A parameter with a range.

    Returns
    -------
    holoviews.Layout

    Raises
    ------
    StiffscopeError
        For an unknown name, an unusable value, or a solve that fails.
    """
    problem = as_problem(problem, "plot_design")
    state, point = _filled(problem, state, point)
    n = whole_number(n, "n", 0)
    pair = Pair(*(SequentialDesign(problem, state, m, nu, seed).run(n + 1) for m in (None, mu)))
    first = pair.reparameterized.history.n.iloc[0]
    return to_layout(design_charts(pair, max(n, first), point, over and _varied(problem, over)), 3)


def plot_convergence(histories: Mapping[Method, pd.DataFrame], error: str = "error") -> Any:
    """One error of the result of `convergence_study`, on log-log axes.

    Parameters
    ----------
    histories : mapping
        What `convergence_study` returns.
    error : "error", "error_value" or "error_time"

    Returns
    -------
    holoviews.Layout

    Raises
    ------
    StiffscopeError
        For an unknown name or option.
    """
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
    """A prediction with its band, the spread over the ranges, and which parameter matters.

    Parameters
    ----------
    surrogate : Surrogate
    state : str, optional
        The first by default.
    point : mapping of name to number, optional
        Parameters that are omitted take their centre.
    pins : sequence of mappings
        Up to four more points, whose curves are drawn too.
    against : str, optional
        Another state, for a phase portrait.
    seed : int

    Returns
    -------
    holoviews.Layout

    Raises
    ------
    StiffscopeError
        For an unknown name, or an unusable value.
    """
    check_surrogate(surrogate, "plot_what_if")
    state, point = _filled(surrogate, state, point)
    charts = {"what if": what_if_chart(surrogate, state, point, pins, against)}
    return to_layout(
        charts | (analyse(surrogate, state, seed).charts if surrogate.box.varied else {})
    )


def plot_contrast(
    source: Source,
    state: str | None = None,
    *,
    point: Point | None = None,
    mu: float = 1,
    nu: float = 1,
    samples: int = 60,
) -> Any:
    """A GP through equal steps in time, beside one through equal steps along the curve.

    Parameters
    ----------
    source : Problem or Runs
        Of runs, the one nearest to `point` is shown.
    state : str, optional
        The first by default.
    point : mapping of name to number, optional
        Parameters that are omitted take their centre.
    mu : 1, 2 or inf
        Smoothness of the time map.
    nu : 0, 1, 2 or inf
        Smoothness of the kernel.
    samples : int
        Points per GP, from 3 to 1,000.

    Returns
    -------
    holoviews.Layout

    Raises
    ------
    StiffscopeError
        For an unknown name, an unusable value, or a solve that fails.
    """
    source = as_source(source)
    state, point = _filled(source, state, point)
    check_nu(nu)
    return to_layout(
        contrast(source, state, mu, nu, point, whole_number(samples, "samples", 3, 1000)).charts
    )


def plot_lesson(name: str, *, choices: Mapping[str, str] | None = None, clicks: Clicks = ()) -> Any:
    """A lesson's figure.

    Parameters
    ----------
    name : str
        As in a link's `?lesson=`.
    choices : mapping, optional
        For each control, its option as the dashboard shows it.
    clicks : sequence of pairs
        The points that a student has added.

    Returns
    -------
    holoviews.Layout

    Raises
    ------
    StiffscopeError
        For an unknown name or option.
    """
    if name not in LESSONS:
        raise StiffscopeError(unknown("lesson", name, LESSONS))
    return to_layout(LESSONS[name].figure(choices or {}, clicks).charts)

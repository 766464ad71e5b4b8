"""The views' plots as HoloViews objects, for notebooks and scripts.

In a notebook, call `holoviews.extension("bokeh")` first.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from stiffscope import Calibration, Problem, SequentialDesign, StiffscopeError, Surrogate
from stiffscope.arrays import finite_number, flag, whole_number
from stiffscope.design.study import Method
from stiffscope.errors import unknown
from stiffscope.gp.correlation import check_nu
from stiffscope.problems.problem import as_problem
from stiffscope.problems.runs import as_source
from stiffscope.surrogate.surrogate import check_surrogate
from stiffscope_dashboard.drawing.elements import to_layout
from stiffscope_dashboard.lessons.course import LESSONS
from stiffscope_dashboard.lessons.lesson import Clicks
from stiffscope_dashboard.plots.analysis import has_shares, sensitivity, spread
from stiffscope_dashboard.plots.contrast import contrast
from stiffscope_dashboard.plots.convergence import (
    ERROR_NAMES,
    PARTS,
    convergence_chart,
    split_charts,
)
from stiffscope_dashboard.plots.design import Pair, design_charts
from stiffscope_dashboard.plots.feature_map import MAP_FEATURES, feature_map, with_sliders
from stiffscope_dashboard.plots.fit import best_fit
from stiffscope_dashboard.plots.solution import solution
from stiffscope_dashboard.plots.surfaces import row_points, surface_charts, surface_rows, with_slice
from stiffscope_dashboard.plots.what_if import MAX_ALSO, Display, answer_at, what_if_charts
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
    source: Source,
    state: str | None = None,
    *,
    point: Point | None = None,
    mu: float = 1,
    balanced: bool = False,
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
    balanced : bool
        Measure time and value by their own extents, with one scale for the whole box.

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
    return to_layout(solution(source, state, mu, point, flag(balanced, "balanced")).charts)


def plot_surfaces(
    source: Source,
    state: str | None = None,
    *,
    point: Point | None = None,
    mu: float = 1,
    over: str | None = None,
    balanced: bool = False,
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
    balanced : bool
        Measure time and value by their own extents, with one scale for the whole box.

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
    rows, clock = surface_rows(source, state, mu, row_points(parameter, point), balanced)
    surfaces = surface_charts(rows, clock, state, parameter)
    return to_layout(
        with_slice(
            surfaces,
            solution(source, state, mu, point, flag(balanced, "balanced")).charts,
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
    balanced: bool = False,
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
    balanced : bool
        Measure time and value by their own extents, with one scale for the whole box.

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
    pair = Pair(
        *(
            SequentialDesign(problem, state, m, nu, seed, balanced=balanced).run(n + 1)
            for m in (None, mu)
        )
    )
    first = pair.reparameterized.history.n.iloc[0]
    return to_layout(design_charts(pair, max(n, first), point, over and _varied(problem, over)), 3)


def plot_convergence(
    histories: Mapping[Method, pd.DataFrame], error: str = "error", *, split: bool = False
) -> Any:
    """One error of the result of `convergence_study`, on log-log axes.

    Parameters
    ----------
    histories : mapping
        What `convergence_study` returns.
    error : "error", "error_value" or "error_time"
    split : bool
        Add a plot that splits the first reparameterized design's error in physical time into the
        parts from x̃ and from the time map.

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
    charts = {"convergence": convergence_chart(histories, error)}
    if flag(split, "split"):
        if any(part not in history for history in histories.values() for part in PARTS):
            raise StiffscopeError(f"To be split, each history needs {' and '.join(PARTS)}.")
        charts |= split_charts(histories)
    return to_layout(charts)


def plot_what_if(
    surrogate: Surrogate,
    state: str | None = None,
    *,
    point: Point | None = None,
    pins: Sequence[Point] = (),
    against: str = "",
    also: Sequence[str] = (),
    stacked: bool = False,
    logy: bool = False,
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
    also : sequence of str
        Up to five more states or outputs, in the same plot or `stacked`.
    stacked, logy : bool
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
    others = [also] if isinstance(also, str) else list(also)
    if len(others) > MAX_ALSO:
        raise StiffscopeError(f"At most {MAX_ALSO} more states can be shown.")
    states = tuple(dict.fromkeys([state, *map(surrogate.check_state, others)]))
    display = Display(states, against, flag(stacked, "stacked"), flag(logy, "logy"))
    now = answer_at(surrogate, display, point, band=True)
    pinned = [answer_at(surrogate, display, pin, band=False) for pin in pins]
    charts = what_if_charts(display, surrogate.clock.log, now, pinned)
    if surrogate.box.varied:
        charts |= spread(surrogate, state, seed).charts
    if has_shares(surrogate):
        charts |= sensitivity(surrogate, state, seed).charts
    return to_layout(charts)


def plot_map(
    surrogate: Surrogate,
    state: str | None = None,
    *,
    point: Point | None = None,
    feature: str = "peak",
    over: str | Sequence[str] = (),
) -> Any:
    """A feature over one or two parameters, with the regimes and the solves marked.

    Parameters
    ----------
    surrogate : Surrogate
    state : str, optional
        The first by default.
    point : mapping of name to number, optional
        Where the other parameters stay. Those that are omitted take their centre.
    feature : str
        One of those that `propagate` knows, but for "time above".
    over : one or two names, optional
        By default the first two that vary. Over one, the late minima and maxima are drawn too.

    Returns
    -------
    holoviews.Layout

    Raises
    ------
    StiffscopeError
        For an unknown name, or an unusable value.
    """
    check_surrogate(surrogate, "plot_map")
    state, point = _filled(surrogate, state, point)
    if feature not in MAP_FEATURES:
        raise StiffscopeError(unknown("feature", feature, MAP_FEATURES))
    free = [parameter.name for parameter in surrogate.coverage.free.varied]
    names = [over] if isinstance(over, str) else list(over) or free[:2]
    if not 0 < len(names) == len(set(names) & set(free)) <= 2:
        raise StiffscopeError(f"A map runs over one or two of the varied parameters, {free}.")
    charts = feature_map(surrogate, state, feature, names, point).charts
    return to_layout(with_sliders(charts, [point[name] for name in names]))


def plot_fit(fit: Calibration) -> Any:
    """The measurements with the fitted curves and their band, above the residuals.

    Parameters
    ----------
    fit : Calibration

    Returns
    -------
    holoviews.Layout

    Raises
    ------
    StiffscopeError
        If `fit` is not what `calibrate` returns.
    """
    if not isinstance(fit, Calibration):
        raise StiffscopeError(
            f"plot_fit needs the result of `calibrate`, not {type(fit).__name__}."
        )
    return to_layout(best_fit(fit), 1)


def plot_contrast(
    source: Source,
    state: str | None = None,
    *,
    point: Point | None = None,
    mu: float = 1,
    nu: float = 1,
    samples: int = 60,
    balanced: bool = False,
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
    balanced : bool
        Measure time and value by their own extents, with one scale for the whole box.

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
    count = whole_number(samples, "samples", 3, 1000)
    return to_layout(
        contrast(source, state, mu, nu, point, count, flag(balanced, "balanced")).charts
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

"""Local searches, each on the scales that suit it."""

from collections.abc import Sequence

import numpy as np

from stiffscope.arrays import Array
from stiffscope.calibration.search.gauss_newton import GaussNewton
from stiffscope.calibration.search.objective import Objective, Optimum

# The change of the sum, relative, at which a search ends; and its most steps.
_ROUGH, _EARLY, _EXACT = (1e-4, 40), (1e-2, 8), (1e-11, 100)
# A search starts again if a value that matters has fallen this far below the knee of its scale.
_KNEE_FALL, _MOST_SCALES = 5, 8
# Shares of the measurements, in order of time. Over few cycles, a wrong period still has a slope.
HORIZONS = (1 / 8, 1 / 4, 1 / 2)


def rescaled(objective: Objective, optimum: Optimum) -> tuple[Objective, Optimum]:
    """Both on the scales that suit the optimum."""
    suited = objective.suited_to(optimum.place, optimum.residuals, np.arange(len(optimum.place)))
    return suited, optimum._replace(place=suited.box.place_from(objective.box, optimum.place))


def descend(
    objective: Objective,
    start: Array,
    *,
    exact: bool = False,
    moving: np.ndarray | None = None,
    known: Sequence[Optimum] = (),
    effort: tuple[float, int] | None = None,
) -> Optimum:
    """From `start`, in the `moving` coordinates. It ends on reaching a `known` optimum."""
    moving = np.arange(len(start)) if moving is None else moving
    effort = effort or (_EXACT if exact else _ROUGH)
    found = Optimum(start, objective.residuals(start[None], exact=exact)[0])
    if not len(moving) or not np.isfinite(found.total):
        return found
    scaled = objective
    for attempt in range(_MOST_SCALES):
        suited = scaled.suited_to(found.place, found.residuals, moving)
        pairs = zip(suited.box.varied, scaled.box.varied, strict=True)
        if attempt and not any(_KNEE_FALL * new.knee < old.knee for new, old in pairs):
            break
        found = Optimum(suited.box.place_from(scaled.box, found.place), found.residuals)
        goals = [o._replace(place=suited.box.place_from(objective.box, o.place)) for o in known]
        scaled, found = suited, GaussNewton(suited, moving, exact=exact).run(found, goals, *effort)
        values = scaled.box.values(found.place)
        if not any(abs(values[p.name]) < p.knee for p in scaled.box.varied):
            break
    return found._replace(place=objective.box.place_from(scaled.box, found.place))


def early_parts(objective: Objective) -> list[Objective]:
    """Ever longer first parts of the measurements, each with enough of them to fit."""
    times, start = objective.data.time, objective.data.time.min()
    ends = np.unique(np.quantile(times, HORIZONS, method="higher"))
    least = objective.box.dimensions + 1
    return [
        objective.part(times <= end)
        for end in ends
        if end < times.max() and ((times > start) & (times <= end)).sum() >= least
    ]


def descend_by_parts(objective: Objective, start: Array, known: Sequence[Optimum] = ()) -> Optimum:
    """Fit the first measurements, and take in later ones as the model comes to keep time."""
    for part in early_parts(objective):
        start = descend(part, start, effort=_EARLY).place
    return descend(objective, start, known=known)

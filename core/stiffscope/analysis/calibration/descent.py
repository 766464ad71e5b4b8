"""Local searches, with SciPy's `least_squares`."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from stiffscope.analysis.calibration.objective import Objective, sums_of_squares
from stiffscope.arrays import Array

# The change of the sum, relative, at which a search ends; and its most steps.
_ROUGH, _EARLY, _EXACT = (1e-4, 40), (1e-2, 8), (1e-8, 100)
_ARRIVED = 0.01  # This near a known optimum, in the unit cube and in the sum, a search ends.
_NEAR_BOUND, _AS_GOOD = 1e-3, 1e-7
# A search starts again if a value that matters has fallen this far below the knee of its scale.
_KNEE_FALL, _MOST_SCALES = 5, 8
_ABSURD = 1e50  # times the data. Larger residuals would overflow in the solver's algebra.
# Shares of the measurements, in order of time. Over few cycles, a wrong period still has a slope.
HORIZONS = (1 / 8, 1 / 4, 1 / 2)


class Optimum(NamedTuple):
    """`has_converged` is false if the search ran out of steps or of time."""

    place: Array
    residuals: Array
    has_converged: bool = True

    @property
    def total(self) -> float:
        return float(sums_of_squares(self.residuals))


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
        found = found._replace(place=suited.box.place_from(scaled.box, found.place))
        goals = [o._replace(place=suited.box.place_from(objective.box, o.place)) for o in known]
        scaled, found = suited, _least_squares(suited, found, moving, goals, effort, exact=exact)
        values = scaled.box.values(found.place)
        if not any(abs(values[p.name]) < p.knee for p in scaled.box.varied):
            break
    return found._replace(place=objective.box.place_from(scaled.box, found.place))


def _least_squares(
    objective: Objective,
    begun: Optimum,
    moving: np.ndarray,
    known: Sequence[Optimum],
    effort: tuple[float, int],
    *,
    exact: bool,
) -> Optimum:
    start, (tolerance, steps) = begun.place, effort
    unit = float(np.abs(objective.observed).max()) or 1.0
    # From 1 to 2, since the first step is as long as the start is far from the origin.
    first = np.clip(start[moving], 1e-9, 1 - 1e-9) + 1
    seen = {first.tobytes(): begun.residuals / unit}

    def placed(x: Array) -> Array:
        place = start.copy()
        place[moving] = x - 1
        return place

    def residuals(x: Array) -> Array:
        if x.tobytes() not in seen:
            found = objective.residuals(placed(x)[None], exact=exact)[0] / unit
            seen[x.tobytes()] = np.where(np.abs(found) < _ABSURD, found, np.nan)
        return seen[x.tobytes()]

    def jacobian(x: Array) -> Array:
        return objective.jacobian(placed(x), unit * residuals(x), moving, exact=exact) / unit

    def stop_early(intermediate_result: OptimizeResult) -> None:
        if time.time() > objective.deadline:
            raise StopIteration
        place, total = placed(intermediate_result.x), 2 * unit**2 * intermediate_result.cost
        for other in known:
            is_near = np.abs(place - other.place).max() < _ARRIVED
            if is_near and abs(total - other.total) <= _ARRIVED * other.total:
                raise StopIteration

    if time.time() > objective.deadline or not (np.abs(begun.residuals) < _ABSURD * unit).all():
        return begun._replace(has_converged=False)
    with np.errstate(all="ignore"):
        result = least_squares(
            residuals,
            first,
            jacobian,
            bounds=(1, 2),
            ftol=tolerance,
            xtol=1e-12 if exact else 1e-7,
            gtol=None,
            max_nfev=steps,
            callback=stop_early,
        )
    return Optimum(placed(result.x), unit * result.fun, result.status > 0)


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


def polished(objective: Objective, rough: Optimum) -> Optimum:
    """With exact solves. A search only approaches a bound, so the bound itself is tried too."""
    best = descend(objective, rough.place, exact=True)
    for i in np.flatnonzero(np.minimum(best.place, 1 - best.place) < _NEAR_BOUND):
        place = best.place.copy()
        place[i] = round(place[i])
        there = Optimum(place, objective.residuals(place[None], exact=True)[0], best.has_converged)
        if there.total <= best.total * (1 + _AS_GOOD):
            best = there
    return best

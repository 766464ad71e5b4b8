"""Local searches, with SciPy's `least_squares`."""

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
_ABSURD = 1e50  # times the data. Larger residuals would overflow in the solver's algebra.
# Shares of the measurements, in order of time. Over few cycles, a wrong period still has a slope.
HORIZONS = (1 / 8, 1 / 4, 1 / 2)


class Optimum(NamedTuple):
    place: Array
    residuals: Array

    @property
    def total(self) -> float:
        return float(sums_of_squares(self.residuals))


def descend(
    objective: Objective,
    start: Array,
    *,
    exact: bool = False,
    held: int | None = None,
    known: Sequence[Optimum] = (),
    effort: tuple[float, int] | None = None,
) -> Optimum:
    """From `start`, with one coordinate perhaps `held`. It ends on reaching a `known` optimum."""
    tolerance, steps = effort or (_EXACT if exact else _ROUGH)
    moving = np.flatnonzero(np.arange(len(start)) != held)
    unit = float(np.abs(objective.observed).max()) or 1.0
    seen: dict[bytes, Array] = {}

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

    def stop_if_known(intermediate_result: OptimizeResult) -> None:
        place, total = placed(intermediate_result.x), 2 * unit**2 * intermediate_result.cost
        for other in known:
            is_near = np.abs(place - other.place).max() < _ARRIVED
            if is_near and abs(total - other.total) <= _ARRIVED * other.total:
                raise StopIteration

    # From 1 to 2, since the first step is as long as the start is far from the origin.
    first = np.clip(start[moving], 1e-9, 1 - 1e-9) + 1
    if not len(moving) or not np.isfinite(residuals(first)).all():
        return Optimum(placed(first), unit * residuals(first))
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
            callback=stop_if_known,
        )
    return Optimum(placed(result.x), unit * result.fun)


def early_parts(objective: Objective) -> list[Objective]:
    """Ever longer first parts of the measurements, each with enough of them to fit."""
    times, start = objective.data.time, objective.data.time.min()
    ends = np.unique(np.quantile(times, HORIZONS, method="higher"))
    least = objective.box.dimensions + 1
    return [
        objective.until(end)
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
        there = Optimum(place, objective.residuals(place[None], exact=True)[0])
        if there.total <= best.total * (1 + _AS_GOOD):
            best = there
    return best

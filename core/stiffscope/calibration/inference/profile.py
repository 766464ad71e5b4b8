"""The ends of an interval by profile likelihood.

Any point whose sum is low enough proves that its value lies inside. That a value lies outside is
only as sure as the search over the other parameters, so an end is searched again before it counts.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array
from stiffscope.calibration.inference.uncertainty import Uncertainty
from stiffscope.calibration.search.descent import descend
from stiffscope.calibration.search.objective import Objective, Optimum, sums_of_squares

_MOST_STEPS_PER_END = 40  # after which that end is reported as not known
_END_TOLERANCE = 0.004  # of the level, and of the distance where the level jumps
# The longest first step, in the unit interval, and the most that a step multiplies the distance by.
# With longer ones, the other parameters could not follow their valley.
_LONGEST_FIRST_STEP = 0.1
_MOST_STEP_FACTOR = 3
_LEAST_BRACKET_SHARE = 0.1  # by which a step narrows it; the plain secant can stall
# The change of the sum, in allowed rises, at which a search ends; and its most steps.
_ROUGH_EFFORT = (1e-3, 30)
_FINAL_EFFORT = (3e-4, 100)
# Noise below this share of the data would let rough solves show in a profile.
_LOW_NOISE_SHARE = 3e-3


class _ProfilePoint(NamedTuple):
    """`level` is the root of the sum's rise, which is 1 at the end and nearly linear on the way."""

    distance: float
    level: float
    place: Array
    has_converged: bool = True


class Profile:
    """Along coordinate i from the optimum `start`, toward the `side` -1 or 1."""

    def __init__(
        self, objective: Objective, uncertainty: Uncertainty, least: float, i: int, side: int
    ) -> None:
        self._objective, self._uncertainty, self._least = objective, uncertainty, least
        self._i, self._side, self._origin = i, side, 0.0
        self._others = np.delete(np.arange(objective.box.dimensions), i)
        data_squares = float(objective.observed @ objective.observed)
        self._needs_exact = least < _LOW_NOISE_SHARE**2 * data_squares
        #: The lowest sum that it came across.
        self.lowest = least

    def end(self, start: Optimum, optima: Sequence[Optimum]) -> float:
        """Where the sum has risen as far as allowed, or the bound; NaN if that is not confirmed."""
        i, uncertainty = self._i, self._uncertainty
        self._origin = start.place[i]
        distance = self._distance(start, optima) if uncertainty.rise else 0.0
        distance = math.hypot(distance, uncertainty.quantile * uncertainty.bias[i])
        return float(np.clip(self._origin + self._side * distance, 0, 1))

    def _distance(self, start: Optimum, optima: Sequence[Optimum]) -> float:
        uncertainty, room = self._uncertainty, abs(float(self._side > 0) - self._origin)
        inside, outer = [_ProfilePoint(0.0, self._level(start.total), start.place)], None
        linear_end = uncertainty.quantile * uncertainty.errors[self._i]
        distance = min(linear_end, room, _LONGEST_FIRST_STEP)
        for _ in range(_MOST_STEPS_PER_END):
            inner = inside[-1]
            if inner.distance >= room:
                return room
            found = self._searched(distance, self._guess(inside, distance), _ROUGH_EFFORT)
            has_closed = found.level > 1 and distance - inner.distance < _END_TOLERANCE * distance
            if has_closed or abs(found.level - 1) < _END_TOLERANCE:
                found = self._confirmed(found, [inner.place, *(o.place for o in optima)])
                if found.level > 1 - _END_TOLERANCE:
                    return distance if found.has_converged else math.nan
                outer = None  # It was searched no better than this one, and may be wrong too.
            if found.level < 1:
                inside.append(found)
            else:
                outer = found
            distance = min(_next_distance(inside[-1], outer), room)
        return math.nan

    def _level(self, total: float) -> float:
        return math.sqrt(max(total - self._least, 0) / self._uncertainty.rise)

    def _at(self, place: Array, distance: float) -> Array:
        moved = place.copy()
        moved[self._i] = self._origin + self._side * distance
        return np.clip(moved, 0, 1)

    def _guess(self, inside: list[_ProfilePoint], distance: float) -> Array:
        """The others where they were, or further along their valley, whichever fits better."""
        last, i, covariance = inside[-1], self._i, self._uncertainty.covariance
        if len(inside) > 1:
            trend = (last.place - inside[-2].place) / (last.distance - inside[-2].distance)
        else:
            trend = self._side * covariance[i] / (covariance[i, i] or 1)
        ahead = last.place + (distance - last.distance) * trend
        guesses = np.array([self._at(place, distance) for place in (last.place, ahead)])
        return guesses[sums_of_squares(self._objective.residuals(guesses)).argmin()]

    def _searched(
        self, distance: float, guess: Array, effort: tuple[float, int], *, exact: bool = False
    ) -> _ProfilePoint:
        rise, (tolerance, steps) = self._uncertainty.rise, effort
        found = descend(
            self._objective,
            self._at(guess, distance),
            exact=exact or self._needs_exact,
            moving=self._others,
            effort=(tolerance * rise / (self._least + rise), steps),
        )
        self.lowest = min(self.lowest, found.total)
        is_sure = found.has_converged and math.isfinite(found.total)
        return _ProfilePoint(distance, self._level(found.total), found.place, is_sure)

    def _confirmed(self, found: _ProfilePoint, starts: Sequence[Array]) -> _ProfilePoint:
        """The lowest point from several starts, polished with exact solves."""
        tries = [found, *(self._searched(found.distance, s, _ROUGH_EFFORT) for s in starts)]
        lowest = min(tries, key=lambda point: point.level)
        if lowest.level < 1 - _END_TOLERANCE:
            return lowest
        polished = self._searched(found.distance, lowest.place, _FINAL_EFFORT, exact=True)
        objective = self._objective
        residuals = objective.residuals(polished.place[None], exact=True)[0]
        if np.isfinite(polished.level) and not objective.is_confirmed(polished.place, residuals):
            self._objective = objective.with_forward(objective.forward.checked())
            return self._searched(found.distance, polished.place, _FINAL_EFFORT, exact=True)
        return polished


def _next_distance(inner: _ProfilePoint, outer: _ProfilePoint | None) -> float:
    """By the secant, from the points that lie just within the interval and just beyond."""
    if outer is None:
        return inner.distance / max(inner.level, 1 / _MOST_STEP_FACTOR)
    rise = outer.level - inner.level
    share = (1 - inner.level) / rise if math.isfinite(rise) else 0.5
    share = min(max(share, _LEAST_BRACKET_SHARE), 1 - _LEAST_BRACKET_SHARE / 10)
    return inner.distance + (outer.distance - inner.distance) * share

"""Gauss-Newton steps in a trust region that has its own radius for each parameter.

A rate on a wide log axis often runs far along a plateau while others must stay in a narrow valley.
One radius for all, as in SciPy's `least_squares`, then creeps and stops short of the optimum.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from stiffscope.arrays import Array
from stiffscope.calibration.search.objective import Objective, Optimum, sums_of_squares

_ARRIVED = 0.01  # This near a known optimum, in the unit cube and in the sum, a search ends.
_FIRST_RADIUS, _LARGEST_RADIUS = 0.2, 0.3  # of the unit interval
# Of the predicted gain: a step that achieves less is refused, shrinks the region, or may widen it.
_REFUSED, _POOR_GAIN, _GOOD_GAIN = 0.05, 0.25, 0.5
_MOST_REFUSALS = 8  # Each divides the radius by 3. After that, only noise can be left.
_MOST_SMALL_GAINS = 3  # in a row, at the edge of the region
_DAMPING = 1e-3  # of the residuals. It keeps a parameter without effect where it is.


class _Proposal(NamedTuple):
    """`predicted` is the share of the sum that it would gain if the residuals were linear."""

    change: Array
    predicted: float
    is_at_edge: np.ndarray


def _has_arrived(here: Optimum, known: Sequence[Optimum]) -> bool:
    return any(
        np.abs(here.place - other.place).max() < _ARRIVED
        and abs(here.total - other.total) <= _ARRIVED * other.total
        for other in known
    )


class GaussNewton:
    """One search in the `moving` coordinates of the unit cube."""

    def __init__(self, objective: Objective, moving: np.ndarray, *, exact: bool) -> None:
        self._objective, self._moving, self._exact = objective, moving, exact
        self._radii, self._last_change = np.full(len(moving), _FIRST_RADIUS), np.zeros(len(moving))

    @np.errstate(all="ignore")
    def run(self, here: Optimum, known: Sequence[Optimum], tolerance: float, steps: int) -> Optimum:
        """Until a step would gain less than the share `tolerance` of the sum."""
        objective, small_gains = self._objective, 0
        for _ in range(steps):
            if not here.total or _has_arrived(here, known):
                return here
            if time.time() > objective.deadline:
                break
            jacobian = objective.jacobian(
                here.place, here.residuals, self._moving, exact=self._exact
            )
            if not np.isfinite(sums_of_squares(jacobian.ravel())):
                break
            step = self._best_step(jacobian, here)
            if step.predicted < tolerance and not step.is_at_edge.any():
                return here
            trial = self._accepted(jacobian, here, step)
            is_lower = trial.total < here.total
            small_gains = small_gains + 1 if trial.total > (1 - tolerance) * here.total else 0
            here = trial if is_lower else here
            if not is_lower or small_gains == _MOST_SMALL_GAINS:
                return here._replace(has_converged=bool(np.isfinite(trial.total)))
        return here._replace(has_converged=False)

    def _best_step(self, jacobian: Array, here: Optimum) -> _Proposal:
        count, x = len(self._moving), here.place[self._moving]
        limits = np.maximum(-x, -self._radii), np.minimum(1 - x, self._radii)
        system = np.column_stack([jacobian, -here.residuals]) / np.sqrt(here.total)
        damped = np.vstack([system, _DAMPING * np.eye(count, count + 1)])
        factor = np.asarray(np.linalg.qr(damped, mode="r"))  # the same problem in few rows
        change = lsq_linear(factor[:count, :count], factor[:count, count], limits, "bvls").x
        moved = system[:, :count] @ change
        predicted = float(moved @ (2 * system[:, count] - moved))
        return _Proposal(
            change, predicted, np.isclose(np.abs(change), self._radii, rtol=0.01, atol=0)
        )

    def _moved(self, here: Optimum, change: Array) -> Optimum:
        place, x = here.place.copy(), here.place[self._moving]
        place[self._moving] = np.where(change >= 1 - x, 1, np.clip(x + change, 0, 1))
        return Optimum(place, self._objective.residuals(place[None], exact=self._exact)[0])

    def _accepted(self, jacobian: Array, here: Optimum, step: _Proposal) -> Optimum:
        """The first trial that gains enough as the region shrinks, or else the last."""
        trial = here
        for _ in range(_MOST_REFUSALS):
            if step.predicted <= 0 or time.time() > self._objective.deadline:
                break
            trial = self._moved(here, step.change)
            if (gain := (1 - trial.total / here.total) / step.predicted) > _REFUSED:
                self._resize(step, gain)
                break
            self._radii = np.minimum(self._radii, np.abs(step.change).max()) / 3
            step = self._best_step(jacobian, here)
        return trial

    def _resize(self, step: _Proposal, gain: float) -> None:
        radii, has_turned = self._radii, step.change * self._last_change < 0
        radii[step.is_at_edge & has_turned] /= 2
        radii[step.is_at_edge & ~has_turned & (gain > _GOOD_GAIN)] *= 2
        self._radii = np.minimum(radii / 2 if gain < _POOR_GAIN else radii, _LARGEST_RADIUS)
        self._last_change = step.change

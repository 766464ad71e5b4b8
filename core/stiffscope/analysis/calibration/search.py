"""The global search, in short steps: a scan of the box, and local searches from what it shows."""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from stiffscope.analysis.calibration.descent import (
    Optimum,
    descend,
    descend_by_parts,
    early_parts,
    polished,
)
from stiffscope.analysis.calibration.misfit import misfit, unexplained
from stiffscope.analysis.calibration.objective import Objective, sums_of_squares
from stiffscope.analysis.calibration.uncertainty import allowance
from stiffscope.arrays import Array
from stiffscope.errors import SolveError
from stiffscope.problems.coverage import spread_points

_SCAN_POINTS = 4096  # on a surrogate
_SCANNED_VALUES = 4_000_000  # in memory at once
_SAMPLES_PER_PARAMETER = 16  # on the solver
_MOST_RESAMPLINGS = 3  # where nearly all solves fail
_DECADES_FROM_ZERO = 5
# Of a scan's minima, at most this many are searched from, and none this many times the best sum.
_SCAN_STARTS, _WORTH_A_LOOK = 6, 3
_SAME_SUM = 1e-3
_POOR = 0.2  # A fit that leaves more of the variance is searched beyond for as long as allowed.
_STARTS_AT_ONCE = 2
_MOST_RIVALS, _RIVAL_EFFORT = 4, (1e-3, 10)
_COINCIDENT, _BESIDE = 1e-4, 0.02  # distances in the unit cube
_BETWEEN = np.array([[0.25], [0.5], [0.75]])


class _Start(NamedTuple):
    place: Array
    by_parts: bool = False
    promise: float = 0.0  # the sum that a scan expects there


def _by_promise(places: Array, sums: Array) -> tuple[np.ndarray, int]:
    """The usable places, those lower than their neighbours first; and how many those are."""
    count = min(2 * places.shape[1] + 1, len(places))
    neighbours = KDTree(places).query(places, [*range(1, count + 1)])[1]
    is_minimum = (sums <= sums[neighbours].min(axis=1)) & np.isfinite(sums)
    order = np.lexsort((sums, ~is_minimum))
    return order[np.isfinite(sums[order])], int(is_minimum.sum())


def _from_start(
    objective: Objective, known: list[Optimum], start: _Start
) -> tuple[Optimum, Objective]:
    # With a forward model of its own, whose counts come back from another process too.
    own = objective.with_forward(objective.forward.fresh())
    search = descend_by_parts if start.by_parts else descend
    return search(own, start.place, known=known), own


class Search:
    """Call `step` until it `is_done`. A `guide` is a cheap stand-in for the objective."""

    def __init__(self, objective: Objective, seed: int, guide: Objective | None = None) -> None:
        self.objective, self._seed, self._guide = objective, seed, guide
        self._found: list[Optimum] = []
        self._guided: list[_Start] | None = None if guide else []
        self._sampled: list[_Start] | None = None
        #: Once it is done: the best optimum and its close rivals; and where other searches ended.
        self.optima: list[Optimum] = []
        self.others: list[Optimum] = []

    @property
    def is_done(self) -> bool:
        return bool(self.optima)

    @property
    def best(self) -> Optimum | None:
        return (
            self.optima[0] if self.optima else min(self._found, key=lambda o: o.total, default=None)
        )

    @property
    def _most_starts(self) -> int:
        return 12 + 8 * self.objective.box.dimensions

    @property
    def progress(self) -> float:
        return (
            1.0
            if self.is_done
            else min((1 + len(self._found)) / (2 + self._most_starts), 1.0) ** 0.5
        )

    def step(self, executor: Executor | None = None) -> None:
        best = self.best
        if self._guided is None:
            self._guided = self._scan()
        elif self._guided and (
            best is None or self._guided[0].promise <= _WORTH_A_LOOK * best.total
        ):
            self._search_from([self._guided.pop(0)], None)
        elif self._is_convincing() or self._sampled == []:
            self._finish()
        elif self._sampled is None:
            self._sampled = self._sample()
        else:
            starts, self._sampled = self._sampled[:_STARTS_AT_ONCE], self._sampled[_STARTS_AT_ONCE:]
            self._search_from(starts, executor)

    def _scan(self) -> list[_Start]:
        assert self._guide
        places = self._spread(_SCAN_POINTS, self._seed)
        blocks = np.array_split(places, 1 + len(places) * len(self._guide.data) // _SCANNED_VALUES)
        sums = np.concatenate([sums_of_squares(self._guide.residuals(block)) for block in blocks])
        order, minima = _by_promise(places, sums)
        # On the guide first, since a narrow valley hides its depth from any grid.
        optima: list[Optimum] = []
        for i in order[: min(minima, 2 * _SCAN_STARTS)]:
            optimum = descend(self._guide, places[i], known=optima)
            if not any(_is_same(self._guide, optimum, other) for other in optima):
                optima.append(optimum)
        optima.sort(key=lambda optimum: optimum.total)
        return [_Start(o.place, promise=o.total) for o in optima[:_SCAN_STARTS]]

    def _spread(self, count: int, seed: int) -> Array:
        """Over the cube. A range from zero may hide its value decades down, so some go there."""
        box = self.objective.box
        places = spread_points(box.dimensions, 1 << (count - 1).bit_length(), seed)
        from_zero = np.array([parameter.low == 0 for parameter in box.varied])
        places[::2] = np.where(
            from_zero, 10 ** (_DECADES_FROM_ZERO * (places[::2] - 1)), places[::2]
        )
        return places

    def _sample(self) -> list[_Start]:
        """Starts for whole searches and for searches by parts, in turn."""
        objective, count = self.objective, _SAMPLES_PER_PARAMETER * self.objective.box.dimensions
        for attempt in range(_MOST_RESAMPLINGS):
            places = self._spread(count << attempt, self._seed + 1 + attempt)
            residuals = objective.residuals(places)
            order, _ = _by_promise(places, sums_of_squares(residuals))
            if len(order) > objective.box.dimensions:
                break
        early = order[:0]
        if parts := early_parts(objective):
            kept = objective.data.time <= parts[0].data.time.max()
            early, _ = _by_promise(places, sums_of_squares(residuals[:, kept]))
        starts = []
        for rank, i in enumerate(order):
            starts += [
                _Start(places[i]),
                *(_Start(places[j], True) for j in early[rank : rank + 1]),
            ]
        return starts[: self._most_starts]

    def _search_from(self, starts: list[_Start], executor: Executor | None) -> None:
        run = partial(_from_start, self.objective, list(self._found))
        for optimum, own in (executor.map if executor else map)(run, starts):
            self.objective.forward.count_in(own.forward)
            self._found.append(optimum)

    def _is_convincing(self) -> bool:
        """The less the residuals look like noise, the more often the best must have been found."""
        best, objective = self.best, self.objective
        if best is None or not np.isfinite(best.total):
            return False
        share = unexplained(objective, best.residuals)
        is_noise = not misfit(objective, best.residuals, objective.doubt(best.place))
        if self._sampled is None:
            return is_noise and share < _POOR
        slack = _SAME_SUM * best.total + allowance(objective, best) * _SAME_SUM
        hits = sum(other.total <= best.total + slack for other in self._found)
        starts, least = len(self._found), 4 + objective.box.dimensions
        if is_noise and share < _POOR:
            return hits >= 2 and starts >= least
        return share < _POOR and hits >= 4 and starts >= 2 * least

    def _finish(self) -> None:
        objective = self.objective
        ranked = sorted((o for o in self._found if np.isfinite(o.total)), key=lambda o: o.total)
        if not ranked:
            raise SolveError(
                f"No values were found at which it can be solved. {objective.forward.cause}"
            )
        distinct = [ranked[0]]
        for optimum in ranked[1:]:
            is_rival = optimum.total <= ranked[0].total + 2 * allowance(objective, ranked[0])
            if (
                is_rival
                and len(distinct) <= _MOST_RIVALS
                and not any(_is_same(objective, optimum, o) for o in distinct)
            ):
                distinct.append(optimum)
        if len(distinct) > 1:
            distinct = [
                descend(objective, o.place, exact=True, effort=_RIVAL_EFFORT) for o in distinct
            ]
        best, *rivals = sorted(distinct, key=lambda optimum: optimum.total)
        optima = [polished(objective, best), *rivals]
        if not np.isfinite(optima[0].total):
            raise SolveError(f"The best fit cannot be solved exactly. {objective.forward.cause}")
        for optimum in optima:
            if not any(_is_same(objective, optimum, other) for other in self.optima):
                self.optima.append(optimum)
        for optimum in ranked:
            if not any(_is_beside(optimum, other) for other in (*self.optima, *self.others)):
                self.others.append(optimum)


def _is_beside(a: Optimum, b: Optimum) -> bool:
    return bool(np.abs(a.place - b.place).max() < _BESIDE)


def _is_same(objective: Objective, a: Optimum, b: Optimum) -> bool:
    """Whether no ridge lies between them."""
    if np.abs(a.place - b.place).max() < _COINCIDENT:
        return True
    between = sums_of_squares(objective.residuals(a.place + _BETWEEN * (b.place - a.place)))
    higher = max(a, b, key=lambda optimum: optimum.total)
    return bool(between.max() <= higher.total + _SAME_SUM * allowance(objective, higher))

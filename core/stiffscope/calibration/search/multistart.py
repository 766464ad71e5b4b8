"""The global search, in short steps: a scan of the box, and local searches from what it shows."""

import time
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from stiffscope.arrays import Array
from stiffscope.calibration.inference.misfit import misfit, unexplained
from stiffscope.calibration.inference.uncertainty import allowance
from stiffscope.calibration.search.descent import descend, descend_by_parts, early_parts
from stiffscope.calibration.search.objective import Objective, Optimum, sums_of_squares
from stiffscope.calibration.search.unknowns import Unknown
from stiffscope.errors import SolveError
from stiffscope.problems.coverage import spread_points

_SCAN_POINTS = 4096  # on a surrogate
_SCANNED_VALUES = 4_000_000  # in memory at once
_SAMPLES_PER_PARAMETER = 16  # on the solver
_SAMPLES_PER_OWN_PARAMETER = 64  # of one subject. It gets two descents, so they must start well.
_MOST_RESAMPLINGS = 3  # where nearly all solves fail
_DECADES_FROM_ZERO = 14  # Half of the sampled values lie in the first quarter of them.
_SOLVES_PER_STEP = 16  # so that a step is short enough to cancel after
# Around a first guess: the spread of other starts, as a share of each value; and their number.
_NEARBY, _NEARBY_STARTS = np.geomspace(0.03, 1, 64), 8
# Of a scan's minima, at most this many are searched from, and none this many times the best sum.
_SCAN_STARTS, _WORTH_A_LOOK = 6, 3
_SAME_SUM = 1e-3  # a share; ten times the tolerance of a rough descent
_POOR_SHARE = (
    0.2  # A fit that leaves more of the variance is searched beyond for as long as allowed.
)
_STARTS_AT_ONCE = 2  # fixed, so that the result does not depend on the executor
# Rivals are descended again with exact solves, only far enough to rank them.
_MOST_RIVALS, _RIVAL_EFFORT = 4, (1e-3, 10)
_COINCIDENT, _BESIDE = 1e-4, 0.02  # distances in the unit cube
_RIDGE_PROBES = np.array([[0.25], [0.5], [0.75]])  # where a ridge between two optima is looked for


class _Start(NamedTuple):
    place: Array
    by_parts: bool = False
    promise: float = 0.0  # the sum that a scan expects there


def _total(optimum: Optimum) -> float:
    return optimum.total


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


class Multistart:
    """Call `step` until it `is_done`.

    A `guide` is a cheap stand-in for the objective, and `start` is the place of a first guess.
    If the solution `swings` up and down, every other search fits the early data first.
    """

    def __init__(
        self,
        objective: Objective,
        seed: int,
        guide: Objective | None = None,
        start: Array | None = None,
        *,
        swings: bool = True,
    ) -> None:
        self.objective, self._seed, self._guide, self._start = objective, seed, guide, start
        self._swings = swings
        self._found: list[Optimum] = []
        self._first: list[_Start] | None = None
        self._samples: list[Optimum] = []
        self._unsampled, self._rounds = np.empty((0, objective.box.dimensions)), 0
        self._sampled: list[_Start] | None = None
        self._subjects_to_revisit = objective.box.subjects
        #: Once it is done: the best optimum and its close rivals; and where other searches ended.
        self.optima: list[Optimum] = []
        self.others: list[Optimum] = []

    @property
    def is_done(self) -> bool:
        return bool(self.optima)

    @property
    def best(self) -> Optimum | None:
        candidates = self.optima[:1] or self._found + self._samples
        return min(candidates, key=lambda optimum: optimum.total, default=None)

    @property
    def _most_starts(self) -> int:
        return 12 + 8 * self.objective.box.model_dimensions

    @property
    def progress(self) -> float:
        return (
            1.0
            if self.is_done
            else min((1 + len(self._found)) / (2 + self._most_starts), 1.0) ** 0.5
        )

    def step(self, executor: Executor | None = None) -> None:
        best = self.best
        if self._first is None:
            self._first = self._near_start() + self._scan()
        elif self._first and (best is None or self._first[0].promise <= _WORTH_A_LOOK * best.total):
            self._search_from([self._first.pop(0)], None)
        elif self._is_convincing() or self._sampled == []:
            if self._subjects_to_revisit and best and np.isfinite(best.total):
                self._revisit(self._subjects_to_revisit.pop(0), best)
            else:
                self._finish()
        elif self._sampled is None:
            self._sample()
        else:
            starts, self._sampled = self._sampled[:_STARTS_AT_ONCE], self._sampled[_STARTS_AT_ONCE:]
            self._search_from(starts, executor)

    def anew(self) -> "Multistart":
        return Multistart(self.objective, self._seed, self._guide, self._start, swings=self._swings)

    def stop(self) -> None:
        """End with the best so far."""
        best = self.best
        if best is None or not np.isfinite(best.total):
            cause = self.objective.forward.cause
            raise SolveError(f"The search ended before any values could be solved. {cause}".strip())
        self.optima = self.optima or [best]
        self._list_others()

    def _near_start(self) -> list[_Start]:
        """The first guess and some places around it, further out where those cannot be solved."""
        if self._start is None:
            return []
        sizes = np.array([p.size(u) for p, u in zip(self._varied, self._start, strict=True)])
        random, starts = np.random.default_rng(self._seed), list[_Start]()
        for spread in (0, *_NEARBY):
            place = np.clip(self._start + spread * sizes * random.normal(size=len(sizes)), 0, 1)
            self._samples.append(Optimum(place, self.objective.residuals(place[None])[0], False))
            if np.isfinite(self._samples[-1].total):
                starts.append(_Start(place))
            if len(starts) == _NEARBY_STARTS or time.time() > self.objective.deadline:
                break
        return starts

    @property
    def _varied(self) -> list[Unknown]:
        return self.objective.box.varied

    def _scan(self) -> list[_Start]:
        if self._guide is None:
            return []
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
        """Over the cube, and alike for all subjects. Half go down the decades of ranges from 0."""
        box = self.objective.box
        places = spread_points(box.model_dimensions, 1 << (count - 1).bit_length(), seed)
        depths = np.random.default_rng(seed).random(places.shape)[:, box.model_columns]
        places = places[:, box.model_columns]
        for i, p in enumerate(box.varied):
            if p.reaches_zero:
                values = p.from_unit(places[::2, i]) / 10 ** (
                    _DECADES_FROM_ZERO * depths[::2, i] ** 2
                )
                places[::2, i] = p.to_unit(np.clip(values, p.low, p.high))
        return places

    def _sample(self) -> None:
        """Solve a few more places. With enough of them, choose the starts."""
        dimensions = self.objective.box.model_dimensions
        if not len(self._unsampled):
            count = _SAMPLES_PER_PARAMETER * dimensions << self._rounds
            self._rounds += 1
            self._unsampled = self._spread(count, self._seed + self._rounds)
        for place in self._unsampled[:_SOLVES_PER_STEP]:
            if time.time() > self.objective.deadline and self._samples:
                return
            self._samples.append(Optimum(place, self.objective.residuals(place[None])[0], False))
            self._unsampled = self._unsampled[1:]
        solved = sum(np.isfinite(sample.total) for sample in self._samples)
        if not len(self._unsampled) and (solved > dimensions or self._rounds == _MOST_RESAMPLINGS):
            self._sampled, self._samples = self._starts(), [min(self._samples, key=_total)]

    def _starts(self) -> list[_Start]:
        """For whole searches and for searches by parts, in turn."""
        objective = self.objective
        places = np.array([sample.place for sample in self._samples])
        residuals = np.array([sample.residuals for sample in self._samples])
        order, _ = _by_promise(places, sums_of_squares(residuals))
        early = order[:0]
        if self._swings and (parts := early_parts(objective)):
            kept = objective.data.time <= parts[0].data.time.max()
            early, _ = _by_promise(places, sums_of_squares(residuals[:, kept]))
        starts = []
        for rank, i in enumerate(order):
            starts += [
                _Start(places[i]),
                *(_Start(places[j], True) for j in early[rank : rank + 1]),
            ]
        return starts[: self._most_starts]

    def _revisit(self, subject: str, best: Optimum) -> None:
        """Search all of one subject's own ranges, since it may have been left in another valley."""
        (rows, part), own = self.objective.part_of(subject), self.objective.box.varied
        moving = np.flatnonzero([p.subject == subject for p in own])
        tried = self._spread(_SAMPLES_PER_OWN_PARAMETER * len(moving), self._seed)[:, moving]
        places = np.tile(best.place, (len(tried), 1))
        places[:, moving] = tried
        order, minima = _by_promise(tried, sums_of_squares(part.residuals(places)))
        found = [descend(part, places[i], moving=moving) for i in order[: min(minima, 2)]]
        lower = sums_of_squares(best.residuals[rows]) * (1 - _SAME_SUM)
        if found and (lowest := min(found, key=_total)).total < lower:
            self._found.append(descend(self.objective, lowest.place))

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
            return not self._rounds and is_noise and share < _POOR_SHARE
        slack = _SAME_SUM * best.total + allowance(objective, best) * _SAME_SUM
        hits = sum(other.total <= best.total + slack for other in self._found)
        starts, least = len(self._found), 4 + objective.box.model_dimensions
        if is_noise and share < _POOR_SHARE:
            return hits >= 2 and starts >= least
        return share < _POOR_SHARE and hits >= 4 and starts >= 2 * least

    def _finish(self) -> None:
        objective = self.objective
        ranked = sorted((o for o in self._found if np.isfinite(o.total)), key=_total)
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
        optima = [descend(objective, best.place, exact=True), *rivals]
        if not np.isfinite(optima[0].total):
            raise SolveError(f"The best fit cannot be solved exactly. {objective.forward.cause}")
        for optimum in optima:
            if not any(_is_same(objective, optimum, other) for other in self.optima):
                self.optima.append(optimum)
        self._list_others()

    def _list_others(self) -> None:
        for optimum in sorted((o for o in self._found if np.isfinite(o.total)), key=_total):
            if not any(_is_beside(optimum, other) for other in (*self.optima, *self.others)):
                self.others.append(optimum)


def _is_beside(a: Optimum, b: Optimum) -> bool:
    return bool(np.abs(a.place - b.place).max() < _BESIDE)


def _is_same(objective: Objective, a: Optimum, b: Optimum) -> bool:
    """Whether no ridge lies between them."""
    if np.abs(a.place - b.place).max() < _COINCIDENT:
        return True
    between = sums_of_squares(objective.residuals(a.place + _RIDGE_PROBES * (b.place - a.place)))
    higher = max(a, b, key=lambda optimum: optimum.total)
    return bool(between.max() <= higher.total + _SAME_SUM * allowance(objective, higher))

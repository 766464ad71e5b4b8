"""The fitted model of one state: one patch, or several that share out the box.

A classifier gives a query its class, and the query goes to the patch that *owns* the nearest run of
that class. If another class is possible too, or the next run is no member of the patch, the curve
may be another. That run's owner is then the *rival*, and the band and the error cover both.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from stiffscope.arrays import TINY, Array, Indices
from stiffscope.surrogate.classes.behaviour import Behaviour
from stiffscope.surrogate.classes.classifier import Classifier
from stiffscope.surrogate.layout import is_adjacent
from stiffscope.surrogate.patches.cross_validation import INACCURATE, RunErrors
from stiffscope.surrogate.patches.patch import Patch
from stiffscope.warping.landmarks import BY_CHANGES
from stiffscope.warping.prediction import Prediction, read_curve

MAX_SOLVES = 500  # A fit factors matrices of this size many times, and keeps a row for each.
NO_RIVAL = -1
# The chance that the rival is right, between two runs that no good patch holds both of.
CHANCE_IN_A_GAP = 0.25
_IN_THE_BAND = 0.05  # A rival that is less likely lies outside the 95%.
# A patch with a larger error does not show that all is smooth between its runs.
MOST_BRIDGE_ERROR = 0.02
_SURPRISE = 30  # A patch that extrapolates may err by this many times its estimate.
_COMPARED_POSITIONS = 500  # of a curve; two rivals need only be compared roughly
_COMPARED_AT_ONCE = 128  # curves, which bounds the memory
_FAR_APART = 3.0  # Curves that differ more are simply different.
_DIPS = 10  # times as far across zero as any run went
_WHOLLY_WRONG = 1.0  # a relative error, beyond which an estimate says nothing more
# A state keeps its sign if no run crosses zero by more than this share of the largest value.
_DIP_SHARE = 1e-7


class Route(NamedTuple):
    """For each query, its patch and its rival; the run of each; and the chance of the rival."""

    patch: Indices
    rival: Indices
    run: Indices
    rival_run: Indices
    doubt: Array

    def only(self, rows: Indices) -> "Route":
        return Route._make(column[rows] for column in self)


def _nearest(distances: Array, among: NDArray[np.bool_]) -> Indices:
    return np.where(among, distances, np.inf).argmin(axis=1)


def _difference(ours: Sequence[Array], theirs: Sequence[Array], span: tuple[float, float]) -> float:
    """Between two curves of times and values, over the size of the smaller."""
    steps = [time[:: len(time) // _COMPARED_POSITIONS + 1] for time, _ in (ours, theirs)]
    edges = np.unique(np.clip(np.concatenate([*steps, span]), *span))
    a, b = (read_curve((edges[1:] + edges[:-1]) / 2, *curve) for curve in (ours, theirs))
    unit = max(np.abs(a).max(), np.abs(b).max(), TINY)
    apart, *sizes = np.sqrt((np.array([a - b, a, b]) / unit) ** 2 @ np.diff(edges))
    return float(apart / max(min(sizes), apart / _FAR_APART, TINY))


@dataclass(frozen=True, kw_only=True)
class StateModel:
    """Patches over m runs.

    Attributes
    ----------
    points : (m, d), the runs' places in the unit box
    owners : (m,), the number of each run's patch
    classes : where runs line up with each other
    parts : where they behave alike, as a user would say
    metric : (d,), what each coordinate is multiplied by to measure nearness
    behaviours : what each run does; empty if that is not known
    span : the ends of the time span, on the clock's axis
    """

    patches: tuple[Patch, ...]
    points: Array
    owners: Indices
    classes: Classifier
    parts: Classifier
    metric: Array
    behaviours: tuple[Behaviour, ...]
    span: tuple[float, float]
    error_estimate: float

    @property
    def alignment(self) -> str:
        commonest = self.patches[np.bincount(self.owners).argmax()].alignment
        if len(self.patches) == 1:
            return commonest
        return f"{len(self.patches)} local alignments, mostly {commonest}"

    @cached_property
    def membership(self) -> NDArray[np.bool_]:
        """Of shape (patches, runs)."""
        return np.array([np.isin(np.arange(len(self.points)), p.members) for p in self.patches])

    @cached_property
    def _extent(self) -> tuple[float, float]:
        values = [patch.value for patch in self.patches]
        return min(float(v.min()) for v in values), max(float(v.max()) for v in values)

    @cached_property
    def _generous_limits(self) -> tuple[float, float]:
        """On any curve, since a local patch may extrapolate wildly."""
        low, high = self._extent
        return (2 * low - high, 2 * high - low) if len(self.patches) > 1 else (-np.inf, np.inf)

    @cached_property
    def _limits(self) -> tuple[float, float]:
        (low, high), (least, most) = self._extent, self._generous_limits
        if low >= -_DIP_SHARE * high:
            return max(least, 0.0), most
        return least, (min(most, 0.0) if high <= -_DIP_SHARE * low else most)

    @cached_property
    def _band_limits(self) -> tuple[float, float]:
        """The solver itself may dip across zero, and the band is to hold that."""
        (least, most), (low, high) = self._limits, self._extent
        return least or _DIPS * min(low, 0), most or _DIPS * max(high, 0)

    def route(self, queries: Array) -> Route:
        if len(self.patches) == 1:
            zeros = np.zeros(len(queries), np.intp)
            return Route(zeros, zeros + NO_RIVAL, zeros, zeros, np.zeros(len(queries)))
        distances = cdist(queries * self.metric, self.points * self.metric)
        run, second, chance = self._by_class(queries, distances)
        neighbour, is_between = self._neighbour(distances, run)
        other = np.where(chance > 0, second, neighbour)
        doubt = np.where(chance > 0, chance, CHANCE_IN_A_GAP * is_between)
        rival = np.where(doubt > 0, self.owners[other], NO_RIVAL)
        route = Route(self.owners[run], rival, run, other, doubt)
        self._settle_by_bridges(queries, route)
        return route

    def _by_class(self, queries: Array, distances: Array) -> tuple[Indices, Indices, Array]:
        """The nearest run of the likeliest class and of the runner-up, and the latter's chance."""
        labels, chances = self.classes.labels, self.classes.probabilities(queries)
        is_first = labels == chances.argmax(axis=1)[:, None]
        run = _nearest(distances, is_first)
        chances[np.arange(len(queries)), labels[run]] = 0
        # Where no other class is likely, the nearest one is the runner-up.
        is_second = labels == chances.argmax(axis=1)[:, None]
        is_second = np.where(chances.any(axis=1, keepdims=True), is_second, ~is_first)
        second = _nearest(distances, is_second)
        chance = chances.max(axis=1) * ~self.membership[self.owners[run], second]

        # Where two events change places, the patch in which they would have done so is wrong.
        ours, theirs = (self._order(queries, self.owners[own]) for own in (run, second))
        is_refuted = (ours < 0) & is_second.any(axis=1)
        run, second = np.where(is_refuted & (theirs >= 0), [second, run], [run, second])
        return run, second, np.where(is_refuted, CHANCE_IN_A_GAP, chance) * (ours * theirs >= 0)

    def _neighbour(self, distances: Array, run: Indices) -> tuple[Indices, NDArray[np.bool_]]:
        """A run across the query with another owner, if any. By preference, one we do not hold."""
        is_held = self.membership[self.owners[run]]
        is_alike = self.classes.labels == self.classes.labels[run, None]
        is_foreign = self.owners != self.owners[run, None]
        other, is_between = run, np.zeros(len(run), dtype=bool)
        for is_wanted in (is_foreign & is_held, is_alike & ~is_held):
            found = _nearest(distances, is_wanted)
            is_next = is_adjacent(distances, self.points * self.metric, found)
            is_next &= is_wanted.any(axis=1)
            other, is_between = np.where(is_next, found, other), is_between | is_next
        return other, is_between

    def _order(self, queries: Array, numbers: Indices) -> Array:
        """1 where a patch's events stay in order, -1 where they do not, and 0 if it cannot tell."""
        verdicts = np.zeros(len(queries))
        for patch, rows in self._groups(numbers):
            if (
                patch.alignment.startswith(BY_CHANGES)
                and np.median(patch.errors.total) < INACCURATE
            ):
                verdicts[rows] = np.where(patch.is_in_order(queries[rows]), 1, -1)
        return verdicts

    def _settle_by_bridges(self, queries: Array, route: Route) -> None:
        """A patch that holds both runs takes over, if it errs by less than the two differ."""
        is_held = self.membership[route.patch, route.rival_run]
        rows = np.flatnonzero((route.rival != NO_RIVAL) & ~is_held)
        bridge, error = self.bridges(queries[rows], route.run[rows], route.rival_run[rows])
        is_smooth = error < MOST_BRIDGE_ERROR
        rows, bridge, error = rows[is_smooth], bridge[is_smooth], error[is_smooth]
        is_better = error < self.errors_on(queries[rows], route.only(rows)).total
        rows = rows[is_better]
        route.rival[rows], route.patch[rows] = route.patch[rows], bridge[is_better]

    def bridges(self, queries: Array, ours: Indices, theirs: Indices) -> tuple[Indices, Array]:
        """For each query, the best patch that holds both runs, and its error there."""
        errors = np.full((len(self.patches), len(queries)), np.inf)
        for number, members in enumerate(self.membership):
            if (holds_both := members[ours] & members[theirs]).any():
                patch = self.patches[number]
                errors[number, holds_both] = self._claim(patch, queries[holds_both]).total
        return errors.argmin(axis=0), errors.min(axis=0)

    def _groups(self, numbers: Indices) -> Iterator[tuple[Patch, Indices]]:
        for number in np.unique(numbers[numbers != NO_RIVAL]):
            yield self.patches[number], np.flatnonzero(numbers == number)

    def _curves(self, queries: Array, numbers: Indices) -> Iterator[tuple[int, Array, Array]]:
        for patch, rows in self._groups(numbers):
            for row, (time, value) in zip(rows, patch.curves(queries[rows]), strict=True):
                yield row, time, np.clip(value, *self._limits)

    def curves(self, queries: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each query's number, with its curve as monotone times and values. In no fixed order."""
        return self._curves(queries, self.route(queries).patch)

    def left_out(self) -> Iterator[tuple[int, tuple[Array, Array], tuple[Array, Array]]]:
        """Each run's number, its curve, and what its owner predicts without it."""
        for number, patch in enumerate(self.patches):
            for run, (own, (time, value)) in zip(patch.members, patch.left_out(), strict=True):
                if self.owners[run] == number:
                    yield run, own, (time, np.clip(value, *self._limits))

    def means(self, axis: Array, queries: Array) -> Array:
        result = np.empty((len(queries), len(axis)))
        for patch, rows in self._groups(self.route(queries).patch):
            result[rows] = patch.means(axis, queries[rows])
        return np.clip(result, *self._limits, out=result)

    def predict(self, axis: Array, queries: Array) -> Prediction:
        """Arrays of shape (queries, times)."""
        route = self.route(queries)
        mean, lower, upper = np.empty((3, len(queries), len(axis)))
        for patch, rows in self._groups(route.patch):
            own = patch.predict(axis, queries[rows])
            mean[rows], lower[rows], upper[rows] = own.mean, own.lower, own.upper
        is_likely = (route.doubt >= _IN_THE_BAND) & (self._disagreement(queries, route) >= 0)
        rival = np.where(is_likely, route.rival, NO_RIVAL)
        for patch, rows in self._groups(rival):
            other = patch.predict(axis, queries[rows])
            lower[rows] = np.minimum(lower[rows], other.lower)
            upper[rows] = np.maximum(upper[rows], other.upper)
        # Beside a boundary both patches extrapolate, so their nearest runs are covered as well.
        for numbers in (np.where(rival == NO_RIVAL, NO_RIVAL, route.patch), rival):
            for patch, rows in self._groups(numbers):
                distances = cdist(queries[rows] * self.metric, patch.points * self.metric)
                runs = patch.means(axis, patch.points[distances.argmin(axis=1)])
                lower[rows] = np.minimum(lower[rows], runs)
                upper[rows] = np.maximum(upper[rows], runs)
        lower, upper = (np.clip(edge, *self._band_limits) for edge in (lower, upper))
        return Prediction(np.clip(mean, *self._limits), lower, upper)

    def _claim(self, patch: Patch, queries: Array) -> RunErrors:
        """A model from an earlier version of the file overrides this, to estimate as it did."""
        return patch.errors_at(queries)

    def own_errors(self, queries: Array, numbers: Indices) -> Array:
        """The `RunErrors` that these patches claim, as rows."""
        errors = np.zeros((3, len(queries)))
        for patch, rows in self._groups(numbers):
            errors[:, rows] = self._claim(patch, queries[rows])
        return errors

    def _disagreement(self, queries: Array, route: Route) -> Array:
        """How far each rival's curve is from ours. Negative where that is the rival's own fault.

        If our patch holds both runs, it is trusted, unless a rival that claims to know better
        disagrees: an accurate patch that suddenly fails has met a kink.
        """
        apart = np.full(len(queries), -1.0)
        rows = np.flatnonzero(route.rival != NO_RIVAL)
        for some in np.array_split(rows, len(rows) // _COMPARED_AT_ONCE + 1):
            ours = {row: curve for row, *curve in self._curves(queries[some], route.patch[some])}
            for row, *theirs in self._curves(queries[some], route.rival[some]):
                apart[some[row]] = _difference(ours[row], theirs, self.span)
        held = rows[self.membership[route.patch[rows], route.rival_run[rows]]]
        apart[held] -= _SURPRISE * self.own_errors(queries[held], route.rival[held])[0]
        return apart

    def errors_on(self, queries: Array, route: Route) -> RunErrors:
        """The error in shape is that of a curve whose behaviour is right."""
        total, shape, timing = errors = self.own_errors(queries, route.patch)
        apart = self._disagreement(queries, route)
        # Halfway between two behaviours, expect half of their difference.
        np.maximum(total, np.minimum(2 * route.doubt, 0.5) * apart, out=total)
        np.maximum(shape, (route.doubt - self.parts_doubt(route)) * apart, out=shape)
        if len(self.patches) > 1:
            np.minimum(errors, _WHOLLY_WRONG, out=errors)
        return RunErrors(total, shape, timing)

    def parts_doubt(self, route: Route) -> Array:
        """The chance of a rival that behaves otherwise."""
        return route.doubt * (self.parts.labels[route.run] != self.parts.labels[route.rival_run])

    def errors_at(self, queries: Array) -> RunErrors:
        """The estimated errors of the curve at each query."""
        return self.errors_on(queries, self.route(queries))

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

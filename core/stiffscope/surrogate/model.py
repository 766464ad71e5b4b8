"""The fitted model of one state: one patch, or several that share out the box.

Each run is *owned* by the patch that predicts best around it, and a query goes to the owner of the
nearest run. Where the next run is no member of that patch, the behaviour may change in between. The
owner of that run is then the *rival*, and the band covers both.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from stiffscope.arrays import TINY, Array
from stiffscope.surrogate.behaviour import Behaviour
from stiffscope.surrogate.patch import Patch
from stiffscope.warping.prediction import Prediction

MAX_SOLVES = 500
NO_RIVAL = -1
# Beyond a line, a boundary may bulge between the pairs of runs that straddle it.
_BULGE = 1.2
_FAR_OUTSIDER = 2.0  # times as far as the nearest run
# Of the two behaviours' difference: the error to expect between them.
_BETWEEN = 0.5
_COMPARED_TIMES = 400
_SMOOTH = 0.02
_WHOLLY_WRONG = 1.0

Indices = NDArray[np.intp]


class Route(NamedTuple):
    """For each query, the number of its patch and of its rival."""

    patch: Indices
    rival: Indices


@dataclass(frozen=True, kw_only=True)
class StateModel:
    """Patches over m runs.

    Attributes
    ----------
    points : (m, d), the runs' places in the unit box
    owners : (m,), the number of each run's patch
    metric : (d,), what each coordinate is multiplied by to measure nearness
    behaviours : what each run does; empty if that is not known
    span : the ends of the time span, on the clock's axis
    """

    patches: tuple[Patch, ...]
    points: Array
    owners: Indices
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
    def _limits(self) -> tuple[float, float]:
        """Generous bounds on any curve, since a local patch may extrapolate wildly."""
        low = min(float(patch.value.min()) for patch in self.patches)
        high = max(float(patch.value.max()) for patch in self.patches)
        return low - (high - low), high + (high - low)

    def route(self, queries: Array) -> Route:
        if len(self.patches) == 1:
            return Route(np.zeros(len(queries), np.intp), np.full(len(queries), NO_RIVAL))
        points = self.points * self.metric
        distances = cdist(queries * self.metric, points)
        nearest = distances.argmin(axis=1)
        patch = self.owners[nearest]
        outside = np.where(self.membership[patch], np.inf, distances)
        other = outside.argmin(axis=1)
        gap = np.linalg.norm(points[other] - points[nearest], axis=1)
        reach = gap * (_BULGE if points.shape[1] > 1 else 1)
        is_between = (outside.min(axis=1) < reach) & (distances.min(axis=1) > 0)
        rival = np.where(is_between, self.owners[other], NO_RIVAL)
        if points.shape[1] > 1:  # Far from both runs, being beside the outsider means little.
            rival[outside.min(axis=1) > _FAR_OUTSIDER * distances.min(axis=1)] = NO_RIVAL
        rows = np.flatnonzero(rival != NO_RIVAL)
        bridge, error = self._bridges(queries[rows], nearest[rows], other[rows])
        # An accurate patch over both runs shows that no boundary lies between them.
        is_smooth = error < _SMOOTH
        rows, bridge, error = rows[is_smooth], bridge[is_smooth], error[is_smooth]
        is_better = error < self._errors(queries[rows], patch[rows])
        rival[rows], patch[rows[is_better]] = NO_RIVAL, bridge[is_better]
        return Route(patch, rival)

    def _bridges(self, queries: Array, ours: Indices, theirs: Indices) -> tuple[Indices, Array]:
        """For each query, the best patch that holds both runs, and its error there."""
        errors = np.full((len(self.patches), len(queries)), np.inf)
        for number, members in enumerate(self.membership):
            if (holds_both := members[ours] & members[theirs]).any():
                errors[number, holds_both] = self.patches[number].error_at(queries[holds_both])
        return errors.argmin(axis=0), errors.min(axis=0)

    def _errors(self, queries: Array, numbers: Indices) -> Array:
        errors = np.empty(len(queries))
        for patch, rows in self._groups(numbers):
            errors[rows] = patch.error_at(queries[rows])
        return errors

    def _groups(self, numbers: Indices) -> Iterator[tuple[Patch, Indices]]:
        for number in np.unique(numbers[numbers != NO_RIVAL]):
            yield self.patches[number], np.flatnonzero(numbers == number)

    def curves(self, queries: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each query's number, with its curve as monotone times and values. In no fixed order."""
        for patch, rows in self._groups(self.route(queries).patch):
            for row, (time, value) in zip(rows, patch.curves(queries[rows]), strict=True):
                yield row, time, value

    def _means(self, axis: Array, queries: Array, numbers: Indices) -> Array:
        if len(self.patches) == 1:
            return self.patches[0].means(axis, queries)
        result = np.empty((len(queries), len(axis)))
        for patch, rows in self._groups(numbers):
            result[rows] = patch.means(axis, queries[rows])
        return np.clip(result, *self._limits)

    def means(self, axis: Array, queries: Array) -> Array:
        return self._means(axis, queries, self.route(queries).patch)

    def predict(self, axis: Array, queries: Array) -> Prediction:
        """Arrays of shape (queries, times)."""
        route = self.route(queries)
        mean, lower, upper = np.empty((3, len(queries), len(axis)))
        for patch, rows in self._groups(route.patch):
            own = patch.predict(axis, queries[rows])
            mean[rows], lower[rows], upper[rows] = own.mean, own.lower, own.upper
        for patch, rows in self._groups(route.rival):
            other = patch.predict(axis, queries[rows])
            lower[rows] = np.minimum(lower[rows], other.lower)
            upper[rows] = np.maximum(upper[rows], other.upper)
        # Beside a boundary both patches extrapolate, so their nearest runs are covered as well.
        for numbers in (np.where(route.rival == NO_RIVAL, NO_RIVAL, route.patch), route.rival):
            for patch, rows in self._groups(numbers):
                distances = cdist(queries[rows] * self.metric, patch.points * self.metric)
                runs = patch.means(axis, patch.points[distances.argmin(axis=1)])
                lower[rows] = np.minimum(lower[rows], runs)
                upper[rows] = np.maximum(upper[rows], runs)
        if len(self.patches) > 1:
            lower, mean, upper = (np.clip(a, *self._limits) for a in (lower, mean, upper))
        return Prediction(mean, lower, upper)

    def disagreement(self, queries: Array, ours: Indices, theirs: Indices) -> Array:
        """The relative difference between the curves of two patches at each query."""
        axis = np.linspace(*self.span, _COMPARED_TIMES)
        a, b = self._means(axis, queries, ours), self._means(axis, queries, theirs)
        sizes = np.maximum(np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1))
        return np.linalg.norm(a - b, axis=1) / (sizes + TINY)

    def error_at(self, queries: Array) -> Array:
        """The estimated relative error of the curve at each query."""
        route = self.route(queries)
        errors = self._errors(queries, route.patch)
        if len(rows := np.flatnonzero(route.rival != NO_RIVAL)):
            apart = self.disagreement(queries[rows], route.patch[rows], route.rival[rows])
            errors[rows] = np.maximum(errors[rows], _BETWEEN * apart)
        return errors if len(self.patches) == 1 else np.minimum(errors, _WHOLLY_WRONG)

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

"""Which part of its box a sweep has sampled.

Its parameters may be tied, follow from each other, be varied one at a time, or leave corners out.
"""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import irwinhall, qmc

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.gp.kriging import Hyperparameters, fit_hyperparameters
from stiffscope.notes import Note
from stiffscope.problems.parameters import Box, describe

# The first four are shares of a parameter's range.
_SAME_VALUE_SHARE = 1e-6  # Values that differ by less differ only in how they were printed.
# A parameter follows from others if their leave-one-out predictions of it are this good.
_MOST_DEPENDENT_ERROR = 0.02
# A user's value may always be this far from what was sampled, as it may have been rounded.
_LEAST_TOLERANCE_SHARE = 0.005
# Predictions are allowed this far past the outermost run, toward a corner that was left out.
_CORNER_MARGIN = 0.05
_LEAST_CORNER_VOLUME = 0.05  # of the unit box. A smaller corner is not worth a refusal.
# A corner was left out on purpose if random runs would miss one that large with this probability.
_CORNER_SIGNIFICANCE = 1e-3
_MOST_EXAMINED_RUNS = 150  # The search for dependences fits many GPs, each in O(runs³).
_INVERSION_POINTS = 4001  # on the grid along which a dependence is read backwards
# A place that was not sampled moves to the nearest of so many that were. The parameter that the
# user has just set weighs more in that distance, so that the others give way.
_FALLBACK_PLACES = 1024
_HELD_PARAMETER_WEIGHT = 30


def spread_points(dimensions: int, count: int, seed: int) -> Array:
    return qmc.Sobol(dimensions, rng=seed).random(count) if dimensions else np.empty((1, 0))


class _Dependence:
    """One parameter as a function of others."""

    def __init__(self, inputs: Array, values: Array) -> None:
        start = Hyperparameters(2, np.ones(inputs.shape[1]), 1e-10)
        hyper = fit_hyperparameters(inputs, values[:, None], start, bend=len(values) > 5)
        self._kriging, self._values = hyper.kriging(inputs), values
        residuals = np.abs(self._kriging.leave_one_out()[0] @ values)
        # The ends are extrapolated when they are left out, and say little about the inside.
        is_inner = ((inputs > 0) & (inputs < 1)).all(axis=1)
        inner = residuals[is_inner] if is_inner.sum() > len(values) / 3 else residuals
        self.error = float(np.sqrt(np.mean(inner**2)))
        self.tolerance = max(min(self.error, _MOST_DEPENDENT_ERROR), _LEAST_TOLERANCE_SHARE)
        # A few runs predict each other badly, but their order still shows a dependence.
        steps = np.sign(np.diff(values[np.argsort(inputs[:, 0])]))
        is_ordered = inputs.shape[1] == 1 and abs(steps.sum()) == len(steps)
        are_distinct = len(np.unique(inputs)) == len(inputs)
        self.holds = self.error < _MOST_DEPENDENT_ERROR or (is_ordered and are_distinct)

    def __call__(self, inputs: Array) -> Array:
        return np.clip(self._kriging.weights(inputs)[0] @ self._values, 0, 1)


class Coverage:
    """Without `points`, the whole box. Places are in the unit box of the `free` parameters.

    Attributes
    ----------
    free : Box
        The parameters that do not follow from others.
    base : array or None
        If they were varied one at a time, the place from which.
    """

    def __init__(
        self, box: Box, points: Array | None = None, columns: list[int] | None = None
    ) -> None:
        """`columns` are the free ones, if they have been found before."""
        self.box, self.points = box, points
        self._names = [parameter.name for parameter in box.varied]
        self.columns = list(range(box.dimensions))
        self._dependences: dict[int, _Dependence] = {}
        self.base: Array | None = None
        self._cuts = np.empty((0, box.dimensions + 1))
        if points is not None and box.dimensions > 1:
            self._examine(np.unique(points, axis=0), columns)
        derived = [self._names[column] for column in self._dependences]
        self.free = Box([p for p in box.parameters.values() if p.name not in derived])

    def _examine(self, points: Array, columns: list[int] | None) -> None:
        few = points[:: math.ceil(len(points) / _MOST_EXAMINED_RUNS)]
        if columns:
            self.columns = sorted(set(columns))
        elif _base_of(points) is None:
            for column in reversed(range(self.box.dimensions)):
                others = [other for other in self.columns if other != column]
                if others and self._follows(few, others, column):
                    self.columns = others
        derived = [column for column in range(self.box.dimensions) if column not in self.columns]
        self._dependences = {
            column: _Dependence(few[:, self.columns], few[:, column]) for column in derived
        }
        free = points[:, self.columns]
        self.base = _base_of(free)
        self._cuts = _cuts_of(free) if self.base is None else np.empty((0, len(self.columns) + 1))

    @staticmethod
    def _follows(points: Array, others: list[int], column: int) -> bool:
        groups = [[other] for other in others]
        if len(others) > 1 and len(points) > 2 * len(others) + 2:
            groups.append(others)
        # Where two runs differ in nothing else, it cannot follow from the others.
        groups = [g for g in groups if _is_single_valued(points[:, g], points[:, column])]
        return any(_Dependence(points[:, group], points[:, column]).holds for group in groups)

    @property
    def is_product(self) -> bool:
        """Whether the free parameters were varied independently over their ranges."""
        return self.base is None and not len(self._cuts)

    @property
    def notes(self) -> list[Note]:
        free = ", ".join(f"`{p.name}`" for p in self.free.varied)
        texts = [
            f"`{self._names[column]}` follows from {free} in this sweep, so their effects cannot "
            "be told apart. Predictions keep to that relation."
            for column in self._dependences
        ]
        if self.base is not None:
            base = describe(self.free.values(self.base))
            texts.append(
                f"The sweep varies one parameter at a time, from {base}. "
                "Predictions keep to that, as it shows nothing of changing two at once."
            )
        if len(self._cuts):
            texts.append(
                "The sweep leaves corners of its ranges out. Predictions there are refused."
            )
        return [Note(text, "coverage") for text in texts]

    def completed(self, places: Array) -> Array:
        """Places of shape (k, free) as points of the whole box."""
        points = np.empty((len(places), self.box.dimensions))
        points[:, self.columns] = places
        for column, dependence in self._dependences.items():
            points[:, column] = dependence(places)
        return points

    def contains(self, places: Array) -> NDArray[np.bool_]:
        if self.base is not None:
            return (np.abs(places - self.base) > _LEAST_TOLERANCE_SHARE).sum(axis=1) <= 1
        return np.asarray((places @ self._cuts[:, :-1].T <= self._cuts[:, -1]).all(axis=1))

    def spread(self, count: int, seed: int) -> Array:
        """About `count` places, spread evenly over what was sampled."""
        dimensions = self.free.dimensions
        if self.base is not None:
            along = spread_points(dimensions, count, seed)
            return np.where(
                np.arange(count)[:, None] % dimensions == np.arange(dimensions), along, self.base
            )
        if self.is_product:
            return spread_points(dimensions, count, seed)
        places = spread_points(dimensions, 16 * count, seed)
        assert self.points is not None
        return np.vstack([places[self.contains(places)], self.points[:1, self.columns]])[:count]

    def places(self, values: Mapping[str, ArrayLike] | None) -> Array:
        """Users' parameters as places of shape (..., free). Those never sampled are refused."""
        given, unit = self.box.check_names(values), self.box.unit(values)
        if not self._dependences and self.is_product:
            return unit
        points = unit.reshape(-1, self.box.dimensions)
        places = points[:, self.columns]
        omitted = [i for i, column in enumerate(self.columns) if self._names[column] not in given]
        derived = [column for column in self._dependences if self._names[column] in given]
        if self.base is not None:
            places[:, omitted] = self.base[omitted]
        elif omitted and len(self._cuts):
            assert self.points is not None
            places[:, omitted] = self.points[:, self.columns].mean(axis=0)[omitted]
        if derived and len(omitted) == 1:
            for place, value in zip(places, points[:, derived[0]], strict=True):
                place[omitted[0]] = self._inverted(place, omitted[0], derived[0], value)
        self._check(places, points, derived)
        return places.reshape(*unit.shape[:-1], len(self.columns))

    def _inverted(self, place: Array, axis: int, column: int, value: float) -> float:
        line = np.tile(place, (_INVERSION_POINTS, 1))
        line[:, axis] = np.linspace(0, 1, _INVERSION_POINTS)
        along = self._dependences[column](line)
        steps = np.diff(along)
        if min(steps.clip(0).sum(), -steps.clip(None, 0).sum()) > _MOST_DEPENDENT_ERROR:
            name = self._names[self.columns[axis]]
            raise StiffscopeError(
                f"`{self._names[column]}` does not tell which `{name}` is meant; give that."
            )
        order = np.argsort(along, kind="stable")
        return float(np.interp(value, along[order], line[order, axis]))

    def _check(self, places: Array, points: Array, derived: list[int]) -> None:
        expected = self.completed(places)
        for column in derived:
            misses = np.abs(expected[:, column] - points[:, column])
            is_off = misses > self._dependences[column].tolerance
            if is_off.any():
                name, row = self._names[column], int(is_off.argmax())
                raise StiffscopeError(
                    f"The sweep never tried that combination: in it, `{name}` follows from the "
                    f"others, as in {describe(self._rounded(expected[row]))}. Leave `{name}` out."
                )
        if not (inside := self.contains(places)).all():
            place = describe(self._rounded(expected[inside.argmin()]))
            raise StiffscopeError(f"The sweep never came near {place}. {self.notes[-1]}")

    def _rounded(self, point: Array) -> dict[str, float]:
        return {p.name: p.rounded(u) for p, u in zip(self.box.varied, point, strict=True)}

    def kept_inside(self, values: Mapping[str, Any], moved: str = "") -> dict[str, float]:
        """A sampled point with the `moved` parameter as it is, and the others as near as may be."""
        names = [parameter.name for parameter in self.free.varied]
        place = self.free.unit({name: values[name] for name in names})
        held = np.array([name == moved for name in names], dtype=bool)
        result = {name: float(values[name]) for name in names}
        if not self.contains(place[None])[0]:
            if self.base is not None:
                place = np.where(held, place, self.base)
            else:
                options = self.spread(_FALLBACK_PLACES, 0)
                offsets = (options - place) * np.where(held, _HELD_PARAMETER_WEIGHT, 1)
                place = options[(offsets**2).sum(axis=1).argmin()]
            result = {p.name: p.rounded(u) for p, u in zip(self.free.varied, place, strict=True)}
            if not self.contains(self.free.unit(result)[None])[0]:
                result = self.free.values(place)
        return result


def _is_single_valued(inputs: Array, values: Array) -> bool:
    _, first, group = np.unique(inputs, axis=0, return_index=True, return_inverse=True)
    return bool((np.abs(values - values[first][group]) <= _MOST_DEPENDENT_ERROR).all())


def _base_of(points: Array) -> Array | None:
    """The place from which every run differs in at most one parameter, if there is one."""
    if points.shape[1] < 2 or len(points) < 3:
        return None
    levels = [np.unique(column, return_counts=True) for column in points.T]
    base = np.array([values[counts.argmax()] for values, counts in levels])
    return base if ((np.abs(points - base) > _SAME_VALUE_SHARE).sum(axis=1) <= 1).all() else None


def _cuts_of(points: Array) -> Array:
    """Rows (normal, limit) of the planes that cut off corners which the runs stay far from."""
    count, dimensions = points.shape
    normals = []
    for pair in combinations(range(dimensions), 2):
        for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            normals.append(np.zeros(dimensions))
            normals[-1][list(pair)] = np.divide(signs, math.sqrt(2))
    if dimensions > 2:  # as where shares add up to at most 1
        normals += [np.full(dimensions, sign / math.sqrt(dimensions)) for sign in (1, -1)]
    cuts = []
    for normal in normals:
        reach, corner = (points @ normal).max(), normal.clip(0).sum()
        involved = np.count_nonzero(normal)
        volume = irwinhall.cdf((corner - reach) * math.sqrt(involved), involved)
        if (
            len(normals) * (1 - volume) ** count < _CORNER_SIGNIFICANCE
            and volume > _LEAST_CORNER_VOLUME
        ):
            cuts.append([*normal, reach + _CORNER_MARGIN])
    return np.reshape(cuts, (len(cuts), dimensions + 1))

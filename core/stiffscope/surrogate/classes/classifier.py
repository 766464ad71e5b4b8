"""Which class a point of the box belongs to, and how sure that is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessClassifier, kernels

from stiffscope.arrays import TINY, Array, Indices
from stiffscope.gp.axes import Axes
from stiffscope.surrogate.layout import is_adjacent, runs_between
from stiffscope.threads import ignoring_warnings

# A solver's verdict has no noise, so the latent function may be as steep as rounding allows.
VARIANCE_BOUNDS, SCALE_BOUNDS = (10.0, 1e6), (0.05, 100.0)
# Where the search starts; where Newton's method is stable.
_FIRST_VARIANCE, _SAFE_VARIANCE = 1e4, 1e3
# The boundary hardly depends on the last digits of the length scales.
_SEARCH = {"maxfun": 15, "ftol": 1e-3}
# With such a variance, Laplace's probabilities stay near a half. The log odds are instead this
# factor times the latent mean over the root of its std, as fitted to held-out runs of BioModels.
_SHARPNESS = 1.3
_LEAST_PROBABILITY = 0.01  # a probability
_FEWEST_IN_A_CLASS = 3  # of a class that gets a boundary of its own
_FADES = 8  # how fast the certainty at a run gives way to the boundary, as an exponent
# Far from a boundary the latent function sinks back to its prior, and so doubts what is plain. Each
# run that lies between a query and the nearest run of a class cuts that class's odds to this share.
_SHIELDED = 0.5


class _OneAgainstRest(NamedTuple):
    """Which of the runs `among` are those that are `chosen`."""

    among: NDArray[np.bool_]
    chosen: NDArray[np.bool_]


def _search(loss: Callable[..., Any], start: Array, bounds: Array) -> tuple[Array, float]:
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=_SEARCH)
    return found.x, found.fun


@np.errstate(over="ignore")  # in a step of Newton's method that is then discarded
def _fitted(
    places: Array, chosen: NDArray[np.bool_], logs: Array | None
) -> GaussianProcessClassifier:
    """With `logs` of the variance and the length scales, or else with the likeliest."""
    kernel = kernels.ConstantKernel(_FIRST_VARIANCE, VARIANCE_BOUNDS) * kernels.RBF(
        np.ones(places.shape[1]), SCALE_BOUNDS
    )
    if logs is not None:
        return GaussianProcessClassifier(kernel.clone_with_theta(logs), optimizer=None).fit(
            places, chosen
        )
    # A parameter that does not matter ends at the longest scale, which is no fault.
    with ignoring_warnings(ConvergenceWarning):
        return GaussianProcessClassifier(kernel, optimizer=_search).fit(places, chosen)


def _learned_kernel(places: Array, chosen: NDArray[np.bool_]) -> Array:
    """Newton's method in scikit-learn can overshoot at a large variance, and then ends anywhere."""
    fit = best = _fitted(places, chosen, None)
    while best.score(places, chosen) < 1 and fit.kernel_.theta[0] > np.log(_SAFE_VARIANCE):
        logs = fit.kernel_.theta - np.log(10) * np.eye(1, places.shape[1] + 1)[0]
        fit = _fitted(places, chosen, logs)
        best = max(best, fit, key=lambda one: one.score(places, chosen))
    return best.kernel_.theta


@dataclass(frozen=True, kw_only=True)
class Classifier:
    """First tells the two `families` apart, and then the classes within each.

    Attributes
    ----------
    points : (m, d), the runs' places in the unit box
    families : (m,), whether each run oscillates
    labels : (m,), its class, from 0
    bends : (d,), of the axes along which boundaries are learned
    kernels : (questions, d + 1), the logarithms of each one's variance and length scales. With
        none, a boundary lies halfway between two runs, which along a line is all that is known.
    """

    points: Array
    families: NDArray[np.bool_]
    labels: Indices
    bends: Array
    kernels: Array

    @classmethod
    def by_nearest(cls, points: Array, labels: Indices) -> "Classifier":
        count, dimensions = points.shape
        return cls(
            points=points,
            families=np.zeros(count, dtype=bool),
            labels=labels,
            bends=np.zeros(dimensions),
            kernels=np.empty((0, dimensions + 1)),
        )

    @classmethod
    def learned(
        cls, points: Array, families: NDArray[np.bool_], labels: Indices, bends: Array
    ) -> "Classifier":
        plain = replace(cls.by_nearest(points, labels), families=families, bends=bends)
        if points.shape[1] < 2 or not labels.any() or not plain.questions:
            return plain
        places = plain._places(points)
        logs = [_learned_kernel(places[runs], chosen[runs]) for runs, chosen in plain.questions]
        return replace(plain, kernels=np.array(logs))

    def _places(self, points: Array) -> Array:
        return Axes.whole(len(self.bends))._replace(bends=self.bends).places(points)

    @property
    def _has_two_families(self) -> bool:
        return min(self.families.sum(), (~self.families).sum()) >= _FEWEST_IN_A_CLASS

    def _classes_by_family(self) -> Iterator[tuple[NDArray[np.bool_], Indices]]:
        """Each family's runs, and those of its classes that are large enough."""
        is_first = self.families if self._has_two_families else np.ones_like(self.families)
        for family in (is_first, ~is_first):
            counts = np.bincount(self.labels[family], minlength=1)
            if family.any():
                yield family, np.flatnonzero(counts >= min(_FEWEST_IN_A_CLASS, counts.max()))

    @cached_property
    def questions(self) -> list[_OneAgainstRest]:
        found = []
        for family, classes in self._classes_by_family():
            # Of two classes, one answer is the other's opposite.
            asked = classes if len(classes) > 2 else classes[:-1]
            found += [_OneAgainstRest(family, self.labels == label) for label in asked]
        if self._has_two_families:
            found.insert(0, _OneAgainstRest(np.ones_like(self.families), self.families))
        return found

    @cached_property
    def _fits(self) -> list[GaussianProcessClassifier]:
        places = self._places(self.points)
        return [
            _fitted(places[among], chosen[among], logs)
            for (among, chosen), logs in zip(self.questions, self.kernels, strict=True)
        ]

    def _answers(self, queries: Array) -> Iterator[Array]:
        for fit in self._fits:
            mean, variance = fit.latent_mean_and_variance(self._places(queries))
            yield expit(_SHARPNESS * mean / np.maximum(variance, TINY) ** 0.25)

    def _smooth(self, queries: Array) -> Array:
        answers, groups = self._answers(queries), list(self._classes_by_family())
        result = np.zeros((len(queries), self.labels.max() + 1))
        first = next(answers) if len(groups) > 1 else np.ones(len(queries))
        for (_, classes), of_family in zip(groups, (first, 1 - first), strict=False):
            if len(classes) > 2:
                shares = np.column_stack([next(answers) for _ in classes]) + TINY
            else:
                share = next(answers) if len(classes) == 2 else np.ones(len(queries))
                shares = np.column_stack([share, 1 - share])[:, : len(classes)]
            result[:, classes] += shares * (of_family / shares.sum(axis=1))[:, None]
        return result

    def _by_nearest(self, distances: Array) -> Array:
        """Between two runs of different classes, the boundary may lie anywhere."""
        rows, nearest = np.arange(len(distances)), distances.argmin(axis=1)
        foreign = np.where(self.labels == self.labels[nearest, None], np.inf, distances)
        other, near, far = foreign.argmin(axis=1), distances.min(axis=1), foreign.min(axis=1)
        doubt = is_adjacent(distances, self.points, other) * near / (near + far + TINY)
        result = np.zeros((len(distances), self.labels.max() + 1))
        result[rows, self.labels[other]] = doubt
        result[rows, self.labels[nearest]] = 1 - doubt
        return result

    def _shielding(self, distances: Array) -> Array:
        """Of shape (queries, classes)."""
        counts = []
        for label in range(self.labels.max() + 1):
            nearest = np.where(self.labels == label, distances, np.inf).argmin(axis=1)
            counts.append(runs_between(distances, self.points, nearest))
        return _SHIELDED ** np.array(counts, dtype=np.float64).T

    def probabilities(self, queries: Array) -> Array:
        """Of shape (queries, classes). At a run, its own class is certain."""
        if not self.labels.any() or not len(queries):
            return np.eye(1, self.labels.max() + 1).repeat(len(queries), axis=0)
        distances = cdist(queries, self.points)
        if not len(self.kernels):
            return self._by_nearest(distances)
        nearest, (near, next_near) = distances.argmin(axis=1), np.sort(distances)[:, :2].T
        trust = (1 - near / (next_near + TINY)) ** _FADES
        odds = self._smooth(queries) * self._shielding(distances) + TINY
        result = odds * ((1 - trust) / odds.sum(axis=1))[:, None]
        result[np.arange(len(queries)), self.labels[nearest]] += trust
        result[result < _LEAST_PROBABILITY] = 0
        return result / result.sum(axis=1, keepdims=True)

    def likest_runs(self, queries: Array) -> Indices:
        """For each query, the nearest run of its class."""
        is_alike = self.labels == self.probabilities(queries).argmax(axis=1)[:, None]
        return np.where(is_alike, cdist(queries, self.points), np.inf).argmin(axis=1)

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

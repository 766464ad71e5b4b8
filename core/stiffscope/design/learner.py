"""One GP of a sequential design: its points, its length scales and its next proposal."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.stats import qmc

from stiffscope.arrays import Array
from stiffscope.gp.correlation import correlation
from stiffscope.gp.likelihood import fit_scales
from stiffscope.gp.posterior import Posterior

# More candidates find the largest variance more exactly; each step costs in proportion.
_CANDIDATE_COUNT = 4096
# The paper's rule: a proposal this near a solved point, in the unit cube, reuses its solve.
REUSE_DISTANCE = 0.1
# A moved point must keep this share of the variance, or the step would be wasted.
_LEAST_VARIANCE_KEPT = 0.01
# N grows by this factor between refits, which cost O(N³). Rarer ones leave the scales staler.
_REFIT_GROWTH_FACTOR = 1.15
# Early likelihoods have several optima, so a second search starts from a short scale.
_MOST_POINTS_FOR_RESTART = 150
_SHORTEST_START_SCALE = 0.02
# The share of the candidates that is pushed onto each face, along s and along a parameter.
_SHARE_ON_END = 0.005
_SHARE_ON_FACE = 0.05


def next_refit(n: int) -> int:
    return max(n + 1, int(n * _REFIT_GROWTH_FACTOR))


def initial_points(dimensions: int) -> Array:
    """The centre of the box and of each face, each at s = 0, 0.5 and 1."""
    centres = 0.5 + 0.5 * np.vstack([np.zeros(dimensions), -np.eye(dimensions), np.eye(dimensions)])
    return np.array([[s, *centre] for centre in centres for s in (0, 0.5, 1)])


@lru_cache(maxsize=8)
def candidate_points(dimensions: int, seed: int) -> Array:
    if dimensions == 0:
        return np.linspace(0, 1, _CANDIDATE_COUNT)[:, None]
    points = qmc.Sobol(1 + dimensions, rng=seed).random(_CANDIDATE_COUNT)
    # The variance peaks on the faces, which a Sobol point never reaches.
    margin = np.array([_SHARE_ON_END] + [_SHARE_ON_FACE] * dimensions)
    return np.clip((points - margin) / (1 - 2 * margin), 0, 1)


class Learner:
    """Learns one function on the unit cube, whose first coordinate is s or t.

    `grid` holds the values of the first coordinate at which `mean_on_grid` predicts.
    """

    def __init__(self, points: Array, values: Array, nu: float, seed: int, grid: Array) -> None:
        self.points, self.values, self.nu, self.seed, self.grid = points, values, nu, seed, grid
        self.fits: dict[int, Array] = {}
        self._used = np.zeros(_CANDIDATE_COUNT, dtype=bool)
        self._work: _Workspace | None = None
        self._refit()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_work": None}

    @property
    def work(self) -> "_Workspace":
        """Built as at the last refit and then replayed, so that a pickled copy goes on alike."""
        if self._work is None:
            n = max(self.fits)
            candidates = candidate_points(self.points.shape[1] - 1, self.seed)
            self._work = _Workspace(self.posterior(n), candidates, self.grid)
            for point, value in zip(self.points[n:], self.values[n:], strict=True):
                self._work.append(point, value)
        return self._work

    def scales(self, n: int) -> Array:
        return self.fits[max(size for size in self.fits if size <= n)]

    def posterior(self, n: int) -> Posterior:
        """The GP as it was with n points."""
        return Posterior(self.points[:n], self.values[:n], self.scales(n), self.nu)

    def propose(self, solved: Array) -> tuple[int, Array]:
        """The candidate of largest variance, moved onto a nearby solved parameter point."""
        work = self.work
        index = int(np.argmax(np.where(self._used, -np.inf, work.variance)))
        point = work.candidates[index]
        distance = np.abs(solved - point[1:]).max(axis=1, initial=0)
        if distance.min() <= REUSE_DISTANCE:
            moved = np.append(point[0], solved[np.argmin(distance)])
            if work.posterior.new_row(moved)[1] > _LEAST_VARIANCE_KEPT * work.variance[index]:
                return index, moved
        return index, point

    def step(self, solved: Array, observe: Callable[[Array], float]) -> None:
        index, point = self.propose(solved)
        value = observe(point)
        self.work.append(point, value)
        self._used[index] = True
        self.points, self.values = self.work.posterior.points, self.work.posterior.values
        if len(self.points) >= next_refit(max(self.fits)):
            self._refit()

    def _refit(self) -> None:
        n, inputs = self.points.shape
        starts = [self.scales(n)] if self.fits else []
        if n <= _MOST_POINTS_FOR_RESTART or not starts:
            starts.append(np.array([max(2 / n, _SHORTEST_START_SCALE)] + [1.0] * (inputs - 1)))
        self.fits[n] = fit_scales(self.points, self.values, self.nu, starts)
        self._work = None

    def mean_on_grid(self, rest: Array) -> Array:
        posterior = self.work.posterior
        return posterior.offset + posterior.weights_at(rest) @ self.work.along[: len(self.points)]


class _Workspace:
    """What stays valid between two refits, with room for the points up to the next one."""

    def __init__(self, posterior: Posterior, candidates: Array, grid: Array) -> None:
        self.posterior, self.candidates, self.grid = posterior, candidates, grid[:, None]
        n = len(posterior.points)
        self.whitened = np.empty((next_refit(n), len(candidates)))
        self.whitened[:n] = posterior.whiten(candidates)
        self.variance = 1 - np.einsum("ij,ij->j", self.whitened[:n], self.whitened[:n])
        self.along = np.empty((next_refit(n), len(grid)))
        self.along[:n] = self._along(posterior.points)

    def _along(self, points: Array) -> Array:
        return correlation(points[:, :1], self.grid, self.posterior.scales[:1], self.posterior.nu)

    def append(self, point: Array, value: float) -> None:
        posterior = self.posterior
        n = len(posterior.points)
        row = posterior.append(point, value)
        cross = correlation(point[None], self.candidates, posterior.scales, posterior.nu)[0]
        self.whitened[n] = (cross - row[:n] @ self.whitened[:n]) / row[n]
        self.variance -= self.whitened[n] ** 2
        self.along[n] = self._along(point[None])[0]

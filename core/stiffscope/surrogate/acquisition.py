"""Where in the parameter box to solve next."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, solve_triangular
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from stiffscope.arrays import Array
from stiffscope.gp.kriging import Hyperparameters
from stiffscope.gp.likelihood import cholesky
from stiffscope.surrogate.model import neighbour_weights
from stiffscope.surrogate.trials import Trial

_NUGGET = 1e-11
_LEAST_VARIANCE = 1e3 * _NUGGET


def spread_points(dimensions: int, count: int, seed: int) -> Array:
    return qmc.Sobol(dimensions, rng=seed).random(count) if dimensions else np.empty((1, 0))


def solvable(queries: Array, solved: Array, failed: Array) -> NDArray[np.bool_]:
    """Whether the nearest attempt to each query succeeded."""
    if not len(failed) or not len(solved):
        return np.ones(len(queries), dtype=bool)
    return cdist(queries, solved).min(axis=1) <= cdist(queries, failed).min(axis=1)


def propose(solved: Array, failed: Array, trials: Sequence[Trial], count: int, seed: int) -> Array:
    """The next `count` points. Each lowers most the variance over the box, weighted by error.

    The choice is greedy, so a smaller count gives the first points of a larger one.
    """
    dimensions = solved.shape[1]
    tried = np.vstack([solved, failed])
    # Denser toward the faces, where interpolation is weakest, and partly on them.
    pool = spread_points(dimensions, 1024, seed + len(tried))
    pool = np.clip(0.5 - 0.53 * np.cos(np.pi * pool), 0, 1)
    # The first points show the extremes of the range, which set how far runs are continued.
    diagonal = np.outer([0.5, 0, 1], np.ones(dimensions))[: 0 if len(tried) else count]
    tried = np.vstack([tried, diagonal])

    weight = np.where(solvable(pool, solved, failed), 1, 1e-3)
    hyper = Hyperparameters(math.inf, np.ones(dimensions), _NUGGET)
    if trials:
        worst = max(trials, key=lambda trial: trial.estimate)
        local = _local_roughness(pool, solved, worst)
        local = local / (local.max() or 1) + 1e-4
        if worst.hyper.nu == 0:
            # This halves the gaps beside the largest errors.
            hyper, weight = hyper._replace(nu=0), weight * local
        else:
            scales = [t.hyper.scales * math.sqrt(worst.estimate / t.estimate) for t in trials]
            hyper = hyper._replace(scales=np.minimum(np.min(scales, axis=0), 5))
            weight = weight * local**0.25

    chosen = list(diagonal)
    while len(chosen) < count:
        known = np.vstack([tried, *chosen[len(diagonal) :]])
        whitened = _whitened(pool, known, hyper)
        if 1 - (whitened**2).sum(axis=0).min() >= _LEAST_VARIANCE:
            covariance = hyper.between(pool, pool).T
            covariance = blas.dgemm(-1, whitened, whitened, 1, covariance, True, overwrite_c=True)
            chosen += [pool[i] for i in islice(_greedy(covariance, weight), count - len(chosen))]
        # Shorter scales keep the variance above rounding error.
        hyper = hyper._replace(scales=0.7 * hyper.scales)
    return np.array(chosen)


def _greedy(covariance: Array, weight: Array) -> Iterator[int]:
    """The best index, again and again, until no variance is left. Overwrites `covariance`."""
    while True:
        variance = np.maximum(covariance.diagonal(), 0) + 10 * _NUGGET
        best = int(np.argmax(weight @ np.square(covariance) / variance))
        yield best
        column = covariance[:, best].copy()
        covariance = blas.dger(-1 / variance[best], column, column, a=covariance, overwrite_a=True)
        if covariance.diagonal().max() < _LEAST_VARIANCE:
            return


def _local_roughness(pool: Array, solved: Array, trial: Trial) -> Array:
    """The squared error per unit of variance, mostly at the nearest runs."""
    weights = neighbour_weights(pool, solved) ** 2
    return weights @ (trial.errors / trial.local_std) ** 2 / weights.sum(axis=1)


def _whitened(pool: Array, known: Array, hyper: Hyperparameters) -> Array:
    factor = cholesky(hyper.between(known, known), _NUGGET)
    return solve_triangular(factor, hyper.between(known, pool), lower=True)

"""Where in the parameter box to solve next."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, solve_triangular
from scipy.spatial.distance import cdist

from stiffscope.arrays import TINY, Array
from stiffscope.gp.axes import Axes
from stiffscope.gp.kriging import Hyperparameters
from stiffscope.gp.likelihood import cholesky
from stiffscope.problems.coverage import spread_points
from stiffscope.surrogate.layout import MAX_DIVIDED_DIMENSIONS, Layout
from stiffscope.surrogate.model import StateModel
from stiffscope.surrogate.patches.patch import Patch, neighbour_weights

# With less variance left than this, the GP would ask for pairs of points, to learn slopes.
_LEAST_VARIANCE = 1e-2
_PLANNING_NUGGET = _LEAST_VARIANCE / 100
_POOL_SIZES = (128, 256, 512)  # for one, two and more dimensions
# Above 0.5, so that some of the pool lands on the faces, where interpolation is weakest.
_POOL_AMPLITUDE = 0.53
_NEAR_FAILURES = 1e-3  # the weight of places where the nearest solve failed
_LONGEST_SCALE = 5  # so that a parameter which seems idle is still explored
# How strongly the local error draws solves. At 1 they would crowd where the estimate is noisy.
_ERROR_EXPONENT = 0.25
_SHRINK = 0.7  # of the length scales, whenever the variance has run out

# With local patches, a solve goes where gap^(d + 1) × error^0.45 is largest. A higher exponent
# pins the boundaries down more closely, and a lower one serves the typical curve.
_LOCAL_EXPONENT = 0.45
_LOCAL_POOL = 2048  # candidates, several for each run of the largest fit
_MOST_COUNTED_ERROR = 0.5  # No error counts for more.
_LEAST_COUNTED_ERROR = 1e-7  # No error counts for less, so that no gap stays open for ever.
_IN_CHAOS = 0.1  # the weight where more solves cannot help

# With classes in many parameters, at most this share of a batch goes to the boundaries: to places
# where the rival has at least this chance.
_BOUNDARY_SHARE, _UNSURE = 0.2, 0.25
_CLASS_POOL = 1024  # candidates; their covariance is a dense matrix
_MOST_UNEQUAL = 2.5  # length scales, over their median; few runs do not show that one is idle
# A class with a larger error in shape and timing draws no more solves than one with this error.
_POOR_CLASS = 0.03


def solvable(queries: Array, solved: Array, failed: Array) -> NDArray[np.bool_]:
    """Whether the nearest attempt to each query succeeded."""
    if not len(failed) or not len(solved):
        return np.ones(len(queries), dtype=bool)
    return cdist(queries, solved).min(axis=1) <= cdist(queries, failed).min(axis=1)


def _toward_faces(points: Array) -> Array:
    """In more parameters that would put nearly all near a corner, far from any typical point."""
    if points.shape[1] > MAX_DIVIDED_DIMENSIONS:
        return points
    return np.clip(0.5 - _POOL_AMPLITUDE * np.cos(np.pi * points), 0, 1)


def propose(
    solved: Array,
    failed: Array,
    fits: Sequence[tuple[Hyperparameters, Patch]],
    bends: Array,
    count: int,
    seed: int,
) -> Array:
    """The next `count` points, from each state's whole patch and its Gaussian kernel.

    Each lowers most the variance over the box, weighted by error. The choice is greedy, so a
    smaller count gives the first points of a larger one. `bends` hold until there is a fit.
    """
    dimensions = solved.shape[1]
    tried = np.vstack([solved, failed])
    size = _POOL_SIZES[min(max(dimensions, 1), len(_POOL_SIZES)) - 1]
    pool = _toward_faces(
        spread_points(dimensions, max(size, 1 << (4 * count).bit_length()), seed + len(tried))
    )
    # The first points show the extremes of the range, which set how far runs are continued.
    diagonal = np.outer([0.5, 0, 1], np.ones(dimensions))[: 0 if len(tried) else count]
    tried = np.vstack([tried, diagonal])

    scales, weight = np.ones(dimensions), np.ones(len(pool))
    axes = Axes.whole(dimensions)._replace(bends=bends)
    if fits:
        errors = [
            float(np.linalg.norm(patch.errors.total)) + _LEAST_COUNTED_ERROR for _, patch in fits
        ]
        worst, patch = fits[int(np.argmax(errors))]
        axes = worst.axes or axes
        own = [
            h.scales * math.sqrt(max(errors) / e) for (h, _), e in zip(fits, errors, strict=True)
        ]
        scales = np.minimum(np.min(own, axis=0), _LONGEST_SCALE)
        nearby = neighbour_weights(pool, worst.places(solved)) ** 2
        roughness = nearby @ (patch.errors.total / patch.local_std) ** 2 / nearby.sum(axis=1)
        weight = (roughness / (roughness.max() or 1) + 1e-4) ** _ERROR_EXPONENT
    pool = axes.points(pool)
    weight *= np.where(solvable(pool, solved, failed), 1, _NEAR_FAILURES)
    hyper = Hyperparameters(math.inf, scales, _PLANNING_NUGGET, axes)

    chosen = list(diagonal)
    while len(chosen) < count:
        known = np.vstack([tried, *chosen[len(diagonal) :]])
        whitened = _whitened(pool, known, hyper)
        if 1 - (whitened**2).sum(axis=0).min() >= _LEAST_VARIANCE:
            covariance = hyper.between(pool, pool).T
            covariance = blas.dgemm(-1, whitened, whitened, 1, covariance, True, overwrite_c=True)
            chosen += [pool[i] for i in islice(_greedy(covariance, weight), count - len(chosen))]
        # Shorter scales keep the variance above rounding error.
        hyper = hyper._replace(scales=_SHRINK * hyper.scales)
    return np.array(chosen)


def propose_locally(
    layout: Layout, failed: Array, models: Sequence[StateModel], bends: Array, count: int, seed: int
) -> Array:
    """The next `count` points, where wide gaps meet large errors. This bisects the boundaries."""
    dimensions, metric = layout.dimensions, layout.metric
    axes = Axes.whole(dimensions)._replace(bends=bends)
    ends = axes.places(layout.points)[layout.edges]
    shares = (0.5,) if dimensions > 1 else np.arange(1, 8) / 8
    between = [ends[:, 0] + share * (ends[:, 1] - ends[:, 0]) for share in shares]
    spread = spread_points(dimensions, _LOCAL_POOL if dimensions > 1 else 16, seed + layout.count)
    places = np.vstack([*between, np.clip(0.5 + 2 * _POOL_AMPLITUDE * (spread - 0.5), 0, 1)])
    pool, places = axes.points(places), places * metric

    distances = cdist(places, axes.places(layout.points) * metric)
    errors = np.zeros(len(pool))
    for model in models:
        is_chaotic = np.array([b.kind == "chaotic" for b in model.behaviours])[
            distances.argmin(axis=1)
        ]
        own = (
            np.clip(model.errors_at(pool).total, _LEAST_COUNTED_ERROR, _MOST_COUNTED_ERROR)
            ** _LOCAL_EXPONENT
        )
        errors = np.maximum(errors, own * np.where(is_chaotic, _IN_CHAOS, 1))
    errors *= np.where(solvable(pool, layout.points, failed), 1, _NEAR_FAILURES)

    first_gaps = distances.min(axis=1) + TINY
    gaps = cdist(places, axes.places(np.vstack([layout.points, failed])) * metric).min(axis=1)
    chosen = []
    for _ in range(count):
        chosen.append(np.argmax(errors * gaps**dimensions * gaps / first_gaps))
        gaps = np.minimum(gaps, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return pool[chosen]


def propose_in_classes(
    layout: Layout, failed: Array, models: Sequence[StateModel], count: int, seed: int
) -> Array:
    """The next `count` points: some where the class is unsure, and the rest within the classes."""
    size = max(_CLASS_POOL, 1 << (4 * count).bit_length())
    pool = spread_points(layout.dimensions, size, seed + layout.count)
    is_open = np.where(solvable(pool, layout.points, failed), 1, _NEAR_FAILURES)
    routes = [model.route(pool) for model in models]
    # Without the rivals, which are the boundaries' concern.
    own = [m.own_errors(pool, route.patch) for m, route in zip(models, routes, strict=True)]
    errors = np.clip(
        [shape + timing for _, shape, timing in own], _LEAST_COUNTED_ERROR, _POOR_CLASS
    )
    worst = int(errors.mean(axis=1).argmax())

    unsure = np.max(
        [model.parts_doubt(route) for model, route in zip(models, routes, strict=True)], axis=0
    )
    gaps = cdist(pool, np.vstack([layout.points, failed])).min(axis=1) * is_open
    chosen: list[int] = []
    for _ in range(min(round(_BOUNDARY_SHARE * count), int((unsure > _UNSURE).sum()))):
        chosen.append(int(np.argmax(gaps * unsure)))
        gaps = np.minimum(gaps, np.linalg.norm(pool - pool[chosen[-1]], axis=1))

    covariance = np.zeros((size, size))
    for number, patch in enumerate(models[worst].patches):
        rows = np.flatnonzero(routes[worst].patch == number)
        known = np.vstack([patch.points, failed, pool[np.intersect1d(rows, chosen).astype(int)]])
        if len(rows):
            block = _posterior_covariance(pool[rows], known, patch)
            covariance[np.ix_(rows, rows)] = block / max(block.diagonal().mean(), TINY)
    weight = is_open * errors[worst]
    while len(chosen) < count:
        chosen += islice(_greedy(np.asfortranarray(covariance), weight), count - len(chosen))
    return pool[chosen]


def _posterior_covariance(pool: Array, known: Array, patch: Patch) -> Array:
    """Under a kernel that is rough enough never to run out of variance."""
    scales = patch.hyper.scales if patch.hyper.kind == "radial" else np.ones(pool.shape[1])
    relative = np.clip(scales / np.median(scales), 1 / _MOST_UNEQUAL, _MOST_UNEQUAL)
    hyper = Hyperparameters(2, relative, _PLANNING_NUGGET, patch.hyper.axes)
    whitened = _whitened(pool, known, hyper)
    return hyper.between(pool, pool) - whitened.T @ whitened


def _greedy(covariance: Array, weight: Array) -> Iterator[int]:
    """The best index, again and again, until no variance is left. Overwrites `covariance`."""
    while True:
        variance = np.maximum(covariance.diagonal(), 0) + 10 * _PLANNING_NUGGET
        best = int(np.argmax(weight @ np.square(covariance) / variance))
        yield best
        column = covariance[:, best].copy()
        covariance = blas.dger(-1 / variance[best], column, column, a=covariance, overwrite_a=True)
        if covariance.diagonal().max() < _LEAST_VARIANCE:
            return


def _whitened(pool: Array, known: Array, hyper: Hyperparameters) -> Array:
    factor = cholesky(hyper.between(known, known), _PLANNING_NUGGET)
    return solve_triangular(factor, hyper.between(known, pool), lower=True)

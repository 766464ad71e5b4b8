"""Kernels of their own for the durations of cycles and the heights of peaks."""

import math
from collections.abc import Iterator

import numpy as np

from stiffscope.arrays import Array
from stiffscope.gp.axes import Axes
from stiffscope.gp.kriging import Hyperparameters, fit_hyperparameters
from stiffscope.gp.likelihood import NUGGET
from stiffscope.surrogate.patches.aligned_table import Detail
from stiffscope.surrogate.patches.cross_validation import CrossValidation, Trial
from stiffscope.surrogate.patches.residuals import AlignedRuns, LeaveOneOut, Recipe

# So many cycles, from the start, still depend on the initial values.
_FIRST_CYCLES = 2
_RUNS_TO_BEND_DETAIL = 3  # per dimension


def _details(curves: AlignedRuns) -> Iterator[Detail]:
    """The first cycles one by one, and the later ones together. Peaks and troughs stand apart."""
    cycles, knots = np.arange(len(curves.marks.anchors) - 1), np.arange(len(curves.marks.knots))
    # The last stretch may be half a cycle, which would blur the kernel of the whole ones.
    groups = [*cycles[:_FIRST_CYCLES, None], cycles[_FIRST_CYCLES:-1], cycles[_FIRST_CYCLES:][-1:]]
    yield from (Detail("durations", group) for group in groups if len(group))
    groups = [knots[1:2], knots[2:3], knots[3::2], knots[4::2]]
    yield from (Detail("heights", group) for group in groups if len(group))


def _kernels(validation: CrossValidation, outputs: Array) -> Iterator[Hyperparameters]:
    points = validation.points
    count, dimensions = points.shape
    bend = count >= _RUNS_TO_BEND_DETAIL * dimensions + 2
    hyper = Hyperparameters(2, np.ones(dimensions), NUGGET, Axes.around(points))
    for nu in (2, math.inf):
        hyper = fit_hyperparameters(points, outputs, hyper._replace(nu=nu), bend=bend)
        yield hyper


def _best_kernel(validation: CrossValidation, outputs: Array, shared: LeaveOneOut) -> LeaveOneOut:
    kernels = [shared, *map(validation.kernel, _kernels(validation, outputs))]
    return min(kernels, key=lambda k: np.sqrt(np.linalg.norm(k.operator @ outputs, axis=1)).mean())


def with_details(validation: CrossValidation, curves: AlignedRuns, recipe: Recipe) -> Trial:
    """The recipe, whose time scale must be by cycle, with the best kernel for each detail."""
    table, details = curves.table(recipe.scales), []
    for detail in _details(curves):
        details.append((detail, _best_kernel(validation, table.columns(detail), recipe.kernel)))
    return validation.trial(curves, recipe._replace(details=tuple(details)))

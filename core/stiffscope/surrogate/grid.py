"""Runs on a grid, as most sweeps are.

Leaving out one run shows nothing there: the others of its level vouch for it, however far away the
next level is. So each level of each axis is left out whole.
"""

import numpy as np

from stiffscope.arrays import Array, Indices
from stiffscope.gp.kriging import Interpolator

_SAME_LEVEL = 0.01  # of an axis's widest gap, since a level that was measured scatters a little


def _mostly_repeat(levels: Indices) -> bool:
    return bool(np.mean(np.bincount(levels) > 1) > 1 / 2)


def _levels_along(column: Array) -> Indices:
    values, exact = np.unique(column, return_inverse=True)
    if _mostly_repeat(exact):
        return exact
    gaps = np.diff(values)
    return np.append(0, np.cumsum(gaps > _SAME_LEVEL * gaps.max(initial=0)))[exact]


def grid_levels(points: Array) -> Indices | None:
    """Each run's level, of shape (axes, runs); or None, unless most levels of some axis repeat."""
    levels = [_levels_along(column) for column in points.T]
    varied = [along for along in levels if along.any()]
    return np.array(levels) if len(varied) > 1 and any(map(_mostly_repeat, varied)) else None


def leave_levels_out(kriging: Interpolator, levels: Indices) -> tuple[Array, Array]:
    """What `leave_one_out` gives, stacked for the axes that have several levels."""
    each = [kriging.leave_one_out(along) for along in levels if np.ptp(along)]
    return np.array([operator for operator, _ in each]), np.array([std for _, std in each])

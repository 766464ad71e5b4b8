"""Keeping a few odd points from spoiling a GP.

Beside a bifurcation a period grows without bound. A kernel that had to explain one such point
would be short and rough everywhere. So the kernel is fitted to the others, and each odd point gets
the variance that its own residual calls for.
"""

import numpy as np
from numpy.typing import NDArray

from stiffscope.arrays import TINY, Array
from stiffscope.gp.kriging import Hyperparameters, Kriging, fit_hyperparameters

# A standardized residual this many times the median is odd: 2.7 standard deviations, if normal.
_ODD = 4.0
_SMOOTH_SCALE = 0.7  # the shortest with which they are first looked for
_MOST_ODD = 0.2  # of the points. More are no exceptions.
_FEWEST_PER_DIMENSION = 3  # of the points that are left


def _odd_points(points: Array, outputs: Array, hyper: Hyperparameters) -> NDArray[np.bool_]:
    """The worst leaves first, since it makes its neighbours look odd too."""
    count, dimensions = points.shape
    to_residuals, std = Kriging(points, hyper).leave_one_out()
    precision = to_residuals / std[:, None] ** 2
    pulls, is_odd = precision @ outputs, np.zeros(count, dtype=bool)
    for _ in range(min(int(_MOST_ODD * count), count - _FEWEST_PER_DIMENSION * (dimensions + 1))):
        kept = np.flatnonzero(~is_odd)
        sizes = np.linalg.norm(pulls[kept], axis=1) / np.sqrt(precision.diagonal()[kept].clip(TINY))
        if sizes.max() <= _ODD * np.median(sizes):
            break
        worst = kept[sizes.argmax()]
        is_odd[worst] = True
        # Without a point, the precision matrix is its Schur complement.
        column = precision[:, worst] / precision[worst, worst]
        pulls -= np.outer(column, pulls[worst])
        precision -= np.outer(column, precision[worst])
    return is_odd


def without_outliers(
    points: Array, outputs: Array, hyper: Hyperparameters, *, bend: bool
) -> Hyperparameters | None:
    """A fitted radial kernel, fitted again with an `excess` for the odd points. None if none is."""
    outputs = outputs - outputs.mean(axis=0)
    if not outputs.any():
        return None
    outputs = np.transpose(np.linalg.qr(outputs.T / np.abs(outputs).max(), mode="r"))
    # One gross outlier shrinks the fitted scales until it no longer stands out.
    hyper = hyper._replace(scales=np.maximum(hyper.scales, _SMOOTH_SCALE))
    is_odd = _odd_points(points, outputs, hyper)
    if not is_odd.any():
        return None
    hyper = fit_hyperparameters(points[~is_odd], outputs[~is_odd], hyper, bend=bend)
    is_odd = _odd_points(points, outputs, hyper)
    if not is_odd.any():
        return hyper
    kriging, usual = Kriging(points[~is_odd], hyper), outputs[~is_odd]
    to_residuals, std = kriging.leave_one_out()
    variance = np.mean(((to_residuals @ usual) ** 2).sum(axis=1) / std**2)
    misses = outputs[is_odd] - kriging.weights(points[is_odd])[0] @ usual
    excess = np.zeros(len(points))
    excess[is_odd] = (misses**2).sum(axis=1) / max(variance, hyper.nugget)
    return hyper._replace(excess=excess)

"""Keeping a few outliers from spoiling a GP.

Beside a bifurcation a period grows without bound. A kernel that had to explain one such point
would be short and rough everywhere. So the kernel is fitted to the others, and each outlier gets
the variance that its own residual calls for.
"""

import numpy as np
from numpy.typing import NDArray

from stiffscope.arrays import TINY, Array
from stiffscope.gp.kriging import Hyperparameters, Kriging, fit_hyperparameters

# A standardized residual this many times the median is an outlier: 2.7 deviations, if normal.
_OUTLIER_MEDIANS = 4.0
_LEAST_START_SCALE = 0.7  # the shortest length scale with which they are first looked for
_MOST_OUTLIER_SHARE = 0.2  # of the points. More are no exceptions.
_FEWEST_KEPT_PER_DIMENSION = 3  # points, since the kernel is fitted to them anew


def _find_outliers(points: Array, outputs: Array, hyper: Hyperparameters) -> NDArray[np.bool_]:
    """The worst leaves first, since it makes its neighbours look like outliers too."""
    count, dimensions = points.shape
    to_residuals, std = Kriging(points, hyper).leave_one_out()
    precision = to_residuals / std[:, None] ** 2
    weighted, is_outlier = precision @ outputs, np.zeros(count, dtype=bool)
    fewest_kept = _FEWEST_KEPT_PER_DIMENSION * (dimensions + 1)
    for _ in range(min(int(_MOST_OUTLIER_SHARE * count), count - fewest_kept)):
        kept = np.flatnonzero(~is_outlier)
        roots = np.sqrt(precision.diagonal()[kept].clip(TINY))
        sizes = np.linalg.norm(weighted[kept], axis=1) / roots
        if sizes.max() <= _OUTLIER_MEDIANS * np.median(sizes):
            break
        worst = kept[sizes.argmax()]
        is_outlier[worst] = True
        # Without a point, the precision matrix is its Schur complement.
        column = precision[:, worst] / precision[worst, worst]
        weighted -= np.outer(column, weighted[worst])
        precision -= np.outer(column, precision[worst])
    return is_outlier


def without_outliers(
    points: Array, outputs: Array, hyper: Hyperparameters, *, bend: bool
) -> Hyperparameters | None:
    """A fitted radial kernel, fitted again with an `excess` for the outliers. None if none is."""
    outputs = outputs - outputs.mean(axis=0)
    if not outputs.any():
        return None
    outputs = np.transpose(np.linalg.qr(outputs.T / np.abs(outputs).max(), mode="r"))
    # One gross outlier shrinks the fitted scales until it no longer stands out.
    hyper = hyper._replace(scales=np.maximum(hyper.scales, _LEAST_START_SCALE))
    is_outlier = _find_outliers(points, outputs, hyper)
    if not is_outlier.any():
        return None
    hyper = fit_hyperparameters(points[~is_outlier], outputs[~is_outlier], hyper, bend=bend)
    is_outlier = _find_outliers(points, outputs, hyper)
    if not is_outlier.any():
        return hyper
    kriging, usual = Kriging(points[~is_outlier], hyper), outputs[~is_outlier]
    to_residuals, std = kriging.leave_one_out()
    variance = np.mean(((to_residuals @ usual) ** 2).sum(axis=1) / std**2)
    misses = outputs[is_outlier] - kriging.weights(points[is_outlier])[0] @ usual
    excess = np.zeros(len(points))
    excess[is_outlier] = (misses**2).sum(axis=1) / max(variance, hyper.nugget)
    return hyper._replace(excess=excess)

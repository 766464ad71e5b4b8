"""What a GP misses at points that it is not shown, without fitting it again."""

import numpy as np
from scipy.linalg import solve_triangular

from stiffscope.arrays import Array, Indices


def left_out(root: Array, groups: Indices | None) -> tuple[Array, Array]:
    """The matrix that maps outputs to residuals, and each residual's std.

    `root.T @ root` is the GP's precision matrix. Points with the same number in `groups` are left
    out together, and else each alone. This is the closed form of Dubrule (1983).
    """
    if groups is None:
        precision = root.T @ root
        return precision / precision.diagonal()[:, None], precision.diagonal() ** -0.5
    inverses = np.empty_like(root.T)
    for number in np.unique(groups):
        # A block of the precision matrix itself would be singular to rounding.
        q, r = np.linalg.qr(root[:, groups == number])
        inverses[groups == number] = solve_triangular(r, q.T, check_finite=False)
    return inverses @ root, np.linalg.norm(inverses, axis=1)

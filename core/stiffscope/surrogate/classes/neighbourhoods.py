"""Local patches within and between the classes, where the runs are dense enough for them.

They overlap, and are tried around every run that is not yet well served. One that reaches across
a kink predicts badly, and so owns nothing; its neighbours on either side do.
"""

import math

import numpy as np
from numpy.typing import NDArray

from stiffscope.arrays import Array, Indices
from stiffscope.surrogate.layout import Layout
from stiffscope.surrogate.patches.cross_validation import INACCURATE

# By dimensions: the runs in a local patch. Large ones are more accurate where all is smooth, and
# small ones fit between boundaries. In more dimensions, a class has no runs to spare.
PATCH_SIZES = {1: (12, 7), 2: (32, 16)}
_CORE_SHARE = 0.3  # of a patch: the runs for which no other patch of its size is tried
# A patch that improves on the others by less than this factor is not worth its memory.
_REDUNDANT = 1.5
_USELESS = 3 * INACCURATE  # A patch that errs by more does not serve the gap between two runs.


def neighbourhoods(
    layout: Layout, needy: NDArray[np.bool_], size: int, alike: Indices
) -> list[Indices]:
    """Groups around the needy runs: of their nearest, and of their nearest that behave alike."""
    groups = []
    for only_alike in (False, True):
        waiting = needy.copy()
        for centre in np.argsort(layout.points[:, 0]):
            if not waiting[centre]:
                continue
            order = np.argsort(layout.remoteness[centre])
            if only_alike:
                if (alike[order[:size]] == alike[centre]).all():
                    continue
                order = order[alike[order] == alike[centre]]
            groups.append(np.sort(order[:size]))
            waiting[order[: math.ceil(_CORE_SHARE * size) + only_alike]] = False
    return [group for group in groups if layout.is_spanned_by(group)]


def needed(errors: Array, layout: Layout) -> NDArray[np.bool_]:
    """Which patches, with these errors around each run, the others do not nearly match."""
    # The gap between two runs is served by a patch that holds both, if that is any good.
    gaps = np.minimum(errors[:, layout.edges].max(axis=2), _USELESS)
    errors = np.hstack([errors, gaps])
    best, kept = errors.min(axis=0), np.ones(len(errors), dtype=bool)
    owned = np.bincount(errors.argmin(axis=0), minlength=len(errors))
    for number in np.argsort(owned, kind="stable"):
        kept[number] = False
        kept[number] = not kept.any() or (errors[kept].min(axis=0) > _REDUNDANT * best).any()
    return kept

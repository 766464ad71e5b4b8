"""The first time at which a guard leaves its band, however briefly.

A cell is cleared if the guard is monotone on it or its bounds lie in the band. Any other is split.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.language.routine import Routine
from stiffscope.solving.guards.subintervals import FINEST_SHARE, Path, Subintervals

# NumPy's cost per call outweighs that per cell, so cells are split finely and taken in batches.
_PARTS = 32
_BATCH = 2048  # cells that are bounded at once, which limits the memory
# Bounds cannot clear a guard that only cancellation keeps in its band. After this many cells the
# samples decide.
_MAX_CELLS = 200_000


def in_band(value: Any, low: Any, high: Any) -> Any:
    """A guard that is undefined has the band NaN."""
    return ((value >= low) & (value <= high)) | ((value != value) & (low != low))


class CrossingSearch:
    """One guard along one stretch, or along time alone."""

    def __init__(
        self,
        routines: tuple[Routine, Routine],
        constants: Sequence[float],
        band: tuple[float, float],
        curve: PPoly | None,
        span: float,
    ) -> None:
        self._guard, self._with_rate = routines
        self._constants, self._band, self._span = constants, band, span
        self._path = Path(curve, self._guard.states)
        self.was_exhausted = False

    def first_exit(self, edges: Array) -> float | None:
        """The first float after `edges[0]` at which the guard is outside its band."""
        cells = Subintervals.between(edges)
        pending = [cells if self._guard.states else cells.split(_PARTS)]
        bracket, budget = None, _MAX_CELLS
        while pending:
            cells = pending.pop()
            if cells.size > _BATCH:
                pending.append(cells.only(slice(_BATCH, None)))
                cells = cells.only(slice(_BATCH))
            budget -= cells.size
            ends = self._values(cells.right)
            outside = ~in_band(ends, *self._band)
            if outside.any():
                first = int(outside.argmax())
                bracket = float(cells.left[first]), float(cells.right[first])
                cells, ends, pending = cells.only(slice(first + 1)), ends[: first + 1], []
            doubtful = self._doubtful(cells, ends) & cells.divisible(self._span)
            if doubtful.any() and budget > 0:
                pending.append(cells.only(doubtful).split(_PARTS))
            self.was_exhausted |= bool(doubtful.any()) and budget <= 0
        return self._bisected(*bracket) if bracket else None

    def _values(self, times: Array) -> Array:
        return self._guard.values(times, self._path.at(times), self._constants)[0]

    @np.errstate(all="ignore")
    def _doubtful(self, cells: Subintervals, ends: Array) -> Any:
        low, high = self._band
        if math.isnan(low):
            return np.zeros(cells.size, dtype=bool)
        bounds = self._with_rate.bounds(cells, self._path.bounds(cells), self._constants)
        (least, most), (slowest, fastest) = (bounds[slot] for slot in self._with_rate.outputs)
        is_continuous = np.isfinite(most - least)
        is_monotone = is_continuous & ((slowest >= 0) | (fastest <= 0))
        # The mean value theorem gives tighter bounds where terms cancel.
        least = np.where(is_continuous, np.fmax(least, ends - fastest * cells.width), least)
        most = np.where(is_continuous, np.fmin(most, ends - slowest * cells.width), most)
        is_inside = (least >= low) & (most <= high) & in_band(ends, low, high)
        doubtful = np.broadcast_to(~(is_monotone | is_inside), cells.size)
        if doubtful.any() and not ends.any():  # as for x - y where both are alike
            doubtful = doubtful & (self._values(cells.middle) != 0)
        return doubtful

    def _bisected(self, inside: float, outside: float) -> float:
        guard, (low, high) = self._guard.bind(self._constants), self._band
        finest = FINEST_SHARE * self._span
        while outside - inside > finest:
            middle = inside + (outside - inside) / 2
            if middle in (inside, outside):
                break
            if in_band(guard(middle, self._path.floats_at(middle))[0], low, high):
                inside = middle
            else:
                outside = middle
        return outside

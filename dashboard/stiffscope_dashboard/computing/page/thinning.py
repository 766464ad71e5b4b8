"""A densely sampled curve as a short line of 16-bit points, with its spikes and jumps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stiffscope.arrays import TINY, Array, Indices

#: The largest 16-bit number. It stands for the end of the span, and for a curve's highest value.
LEVELS = 65535
# Of the curve's height: a quarter of a pixel in a plot that is 800 high.
_TOLERANCE = 3e-4
# Plots are at most about this many times as wide as high, so a shift in time shows that much more.
_ASPECT = 4
# Starting from this many pieces keeps an oscillator from being split one cycle at a time.
_FIRST_PIECES = 32
# Of its size. A curve that moves less is constant, and the rest is the solver's rounding.
_FLAT = 1e-12


class ThinnedLine(NamedTuple):
    """`points` has rows (time, value), from 0 to `LEVELS` over the span and from `low` to `high`.

    No sample is further from the line than `gap`, as a share of the span and of the height.
    """

    points: NDArray[np.uint16]
    low: float
    high: float
    gap: float


def thinned(position: Array, values: Array, most_points: int) -> ThinnedLine:
    """By Douglas and Peucker's splitting. `position` rises from 0 to 1 along the time axis."""
    low, high = float(values.min()), float(values.max())
    is_flat = high - low <= _FLAT * max(abs(low), abs(high))
    height = np.zeros_like(values) if is_flat else (values - low) / (high - low)
    exact = np.array([position, height])
    stored = np.round(exact * LEVELS)
    # Distances are to the rounded line, so that the gap covers the rounding too.
    scale = np.array([[_ASPECT], [1]])
    samples, corners = exact * scale, stored / LEVELS * scale

    even = np.linspace(0, len(values) - 1, _FIRST_PIECES + 1).astype(int)
    kept = np.unique([*even, values.argmin(), values.argmax()])
    while True:
        piece = np.append(np.repeat(np.arange(len(kept) - 1), np.diff(kept)), len(kept) - 2)
        distances = _distances(samples, corners[:, kept], piece)
        furthest = _furthest(distances, kept, piece)[: max(most_points - len(kept), 0)]
        if not len(furthest):
            points = stored[:, kept].T.astype(np.uint16)
            return ThinnedLine(points, low, low if is_flat else high, float(distances.max()))
        kept = np.union1d(kept, furthest)


def _distances(samples: Array, corners: Array, piece: Indices) -> Array:
    """From each sample to its piece. The piece's ends count, or an upright spike would be lost."""
    (x, y), (dx, dy) = samples - corners.take(piece, axis=1), np.diff(corners).take(piece, axis=1)
    along = np.clip((x * dx + y * dy) / (dx**2 + dy**2 + TINY), 0, 1)
    return np.sqrt((x - along * dx) ** 2 + (y - along * dy) ** 2)


def _furthest(distances: Array, kept: Indices, piece: Indices) -> Indices:
    """The worst sample of each piece that misses the tolerance, the very worst first."""
    worst = np.maximum.reduceat(distances, kept[:-1])
    found = np.flatnonzero((distances == worst[piece]) & (distances > _TOLERANCE))
    found = found[np.unique(piece[found], return_index=True)[1]]
    return found[np.argsort(-distances[found])]

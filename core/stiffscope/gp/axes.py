"""Bent axes, along which a function that changes fast in one place looks stationary."""

from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array

_LEAST_BEND = 1e-6  # The maps divide by the bend, so this stands in for a straight axis.
_MOST_EXTRAPOLATED_LENGTHS = 1.0  # of an axis, beyond either of its ends


def _bent(unit: Array, bends: Array) -> Array:
    """Map 0 to 0 and 1 to 1, with the slope at 0 e^bend times that at 1.

    For a range from a to b, the bend log(b/a) is the logarithmic axis.
    """
    if not bends.any():
        return unit
    strength = np.maximum(np.abs(bends), _LEAST_BEND)
    is_mirrored, rise = bends < 0, np.expm1(strength)
    mirrored = np.where(is_mirrored, 1 - unit, unit)
    inside = np.minimum(np.maximum(mirrored, 0), 1)
    result = np.log1p(rise * inside) / strength
    if (overhang := mirrored - inside).any():
        slope = rise / (strength * (1 + rise * inside))
        result += np.clip(slope * overhang, -_MOST_EXTRAPOLATED_LENGTHS, _MOST_EXTRAPOLATED_LENGTHS)
    return np.where(is_mirrored, 1 - result, result)


def _unbent(places: Array, bends: Array) -> Array:
    """The inverse of `_bent`, between 0 and 1."""
    strength = np.maximum(np.abs(bends), _LEAST_BEND)
    result = np.expm1(strength * np.where(bends < 0, 1 - places, places)) / np.expm1(strength)
    return np.clip(np.where(bends < 0, 1 - result, result), 0, 1)


def _pinch_ends(pinches: Array, centres: Array) -> tuple[Array, Array, Array]:
    sharpness = np.expm1(np.maximum(pinches, _LEAST_BEND))
    return sharpness, np.arcsinh(-sharpness * centres), np.arcsinh(sharpness * (1 - centres))


class Axes(NamedTuple):
    """A small box within the unit box, and the shape of each of its axes.

    An axis is bent, which spreads out one end, and then pinched, which spreads out its `centre`.
    Only surrogates in files of version 2 have pinches.
    """

    low: Array
    width: Array
    bends: Array
    pinches: Array
    centres: Array

    @classmethod
    def whole(cls, dimensions: int) -> "Axes":
        zeros = np.zeros(dimensions)
        return cls(zeros, zeros + 1, zeros, zeros, zeros + 0.5)

    @classmethod
    def around(cls, points: Array) -> "Axes":
        width = np.ptp(points, axis=0)
        return cls.whole(len(width))._replace(
            low=points.min(axis=0), width=np.where(width > 0, width, 1.0)
        )

    def straight(self, points: Array) -> Array:
        return (points - self.low) / self.width

    def places(self, points: Array) -> Array:
        bent = _bent(self.straight(points), self.bends)
        if not self.pinches.any():
            return bent
        sharpness, start, end = _pinch_ends(self.pinches, self.centres)
        return (np.arcsinh(sharpness * (bent - self.centres)) - start) / (end - start)

    def points(self, places: Array) -> Array:
        """The inverse of `places`, between 0 and 1."""
        sharpness, start, end = _pinch_ends(self.pinches, self.centres)
        bent = self.centres + np.sinh(start + (end - start) * places) / sharpness
        exact = np.where(places % 1 == 0, places, _unbent(bent, self.bends))
        return self.low + self.width * exact

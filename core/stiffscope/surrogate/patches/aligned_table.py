"""Aligned runs as a table of numbers that a GP can combine, and the way back to curves."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array, Indices
from stiffscope.surrogate.patches.scales import CycleScale, Stretches, TimeScale, ValueScale


class Scales(NamedTuple):
    """What is combined in place of time and value; see `scales.py`."""

    power: int
    value: str = "linear"
    by_cycle: bool = False


class Marks(NamedTuple):
    """Positions in the table: of all knots, and of those from which time is measured."""

    knots: Indices
    anchors: Indices


class Detail(NamedTuple):
    """Numbers that get a kernel of their own: some cycles' "durations", or some knots' "heights".

    A period and the height of a spike depend on the parameters in unlike ways.
    """

    kind: str
    numbers: Indices


DETAIL_KINDS = ("durations", "heights")


class AlignedTable:
    """The scaled times and values of m runs, less those of the first.

    Without that, large weights of both signs would cancel the leading digits.
    """

    def __init__(
        self, time: Array, value: Array, sizes: Array, scales: Scales, marks: Marks
    ) -> None:
        self._positions, self._knots = time.shape[1], marks.knots
        self.time_scale: TimeScale | CycleScale = (
            CycleScale(time, scales.power, marks.anchors)
            if scales.by_cycle
            else TimeScale(time, scales.power)
        )
        self.value_scale = ValueScale(value, sizes, scales.value)
        time, value = self.time_scale.apply(time), self.value_scale.apply(value)
        self._first = time[0].copy(), value[0].copy()
        self.time, self.value = time - time[0], value - value[0]

    def columns(self, detail: Detail) -> Array:
        if detail.kind == "durations":
            return self.time[:, self._positions + detail.numbers]
        return self.value[:, self._knots[detail.numbers]]

    @cached_property
    def _segments(self) -> Stretches:
        """By the way up and down that the values travel, which keeps a flank monotone."""
        steps = np.abs(np.diff((self.value + self._first[1])[:, : self._positions])).mean(axis=0)
        return Stretches.of(np.append(0, steps.cumsum()), self._knots)

    def combined(
        self, weights: Array, details: Sequence[tuple[Detail, Array]] = ()
    ) -> tuple[Array, Array]:
        """Weighted sums of the rows, for time and for value. A detail has weights of its own."""
        time, value = weights @ self.time, weights @ self.value
        lift = np.zeros((len(weights), len(self._knots)))
        for detail, own in details:
            numbers = own @ self.columns(detail)
            if detail.kind == "durations":
                time[:, self._positions + detail.numbers] = numbers
            else:
                lift[:, detail.numbers] = numbers - value[:, self._knots[detail.numbers]]
        if lift.any():
            value[:, : self._positions] += self._segments.between(lift)
        return time, value

    def curves(
        self, weights: Array, details: Sequence[tuple[Detail, Array]]
    ) -> tuple[Array, Array]:
        """Times and values, for weights whose rows sum to 1."""
        time, value = self.combined(weights, details)
        return self.time_scale.undo(time + self._first[0]), self.value_scale.undo(
            value + self._first[1]
        )

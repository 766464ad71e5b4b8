"""The result of a solve, put together from its stretches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import is_distinct, restarted
from stiffscope.notes import Note


class Solution(NamedTuple):
    """All states as one piecewise quintic, which may jump; and when things changed.

    `causes` has a row for each event that ran and each switch that was thrown: its time, and a
    number. Switches count down from -1. An event's number is positive, and also tells which sides
    of any kinks it took; see `language/kinks.py`.
    """

    curve: PPoly
    events: Array
    switches: Array
    causes: Array
    notes: tuple[Note, ...]


class Assembly:
    """Stretches so short that rounding could not tell their ends apart join a neighbour."""

    def __init__(self, start: float, span: float) -> None:
        self._span = span
        self._breaks, self._pieces = [np.array([start])], list[Array]()
        self._may_extend = False
        self.events: list[float] = []
        self.switches: list[float] = []
        self._causes: list[tuple[float, int]] = []

    @property
    def _reach(self) -> float:
        return float(self._breaks[-1][-1])

    def add(self, curve: PPoly) -> None:
        if not is_distinct(self._reach, curve.x[-1], self._span):
            return self.skip_to(curve.x[-1])
        if curve.x[0] != self._reach:
            curve = restarted(curve, self._reach)
        self._breaks.append(curve.x[1:].copy())
        self._pieces.append(curve.c)
        self._may_extend = True

    def skip_to(self, t: float) -> None:
        if self._may_extend:
            self._breaks[-1][-1] = t

    def record(self, causes: Sequence[int]) -> None:
        self._causes += [(self._reach, cause) for cause in causes]

    def mark(self, *, is_event: bool) -> None:
        times = self.events if is_event else self.switches
        if not times or is_distinct(times[-1], self._reach, self._span):
            times.append(self._reach)
        self._may_extend &= not is_event

    def finished(self, end: float, y: Array, notes: tuple[Note, ...]) -> Solution:
        if not self._may_extend:  # After an event at the very end comes a piece of no width.
            self._breaks[-1][-1] = end if self._pieces else self._reach
            self._breaks.append(np.array([end]))
            self._pieces.append(np.vstack([np.zeros((5, len(y))), y])[:, None])
        curve = PPoly.construct_fast(
            self._pieces[0] if len(self._pieces) == 1 else np.hstack(self._pieces),
            np.concatenate(self._breaks),
        )
        causes = np.array(self._causes, dtype=float).reshape(-1, 2)
        return Solution(curve, np.array(self.events), np.array(self.switches), causes, notes)

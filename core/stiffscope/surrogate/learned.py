"""What a surrogate has learned: the interface for the package's analyses and views."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from stiffscope.arrays import Array, Mask
from stiffscope.surrogate.model import StateModel
from stiffscope.surrogate.training.acquisition import solvable
from stiffscope.surrogate.training.loop import Training


@dataclass
class Learned:
    """Points are in the unit box.

    Attributes
    ----------
    failed : the points at which the solve failed
    models : by state
    training : holds the runs, so that refining need not repeat them. A copy of the surrogate has
        none, unless it `keeps_runs`.
    """

    failed: Array
    seed: int = 0
    align: bool = True
    models: dict[str, StateModel] = field(default_factory=dict)
    training: Training | None = None
    keeps_runs: bool = False

    @property
    def points(self) -> Array:
        """Those of the runs."""
        return next(iter(self.models.values())).points if self.models else self.failed[:0]

    @property
    def tried(self) -> Array:
        return np.vstack([self.points, *self.failed])

    @property
    def seconds_per_solve(self) -> float:
        """The median. Infinite for a copy, which holds no runs."""
        return self.training.solves.typical_seconds if self.training else math.inf

    def is_solvable(self, unit: Array) -> Mask:
        """Which of these points are not among failed solves."""
        return solvable(unit, self.points, self.failed)

    def aligned_curves(self, state: str, unit: Array) -> Iterator[tuple[Array, Array]]:
        """Time, on the clock's axis, and value along s, at each point."""
        ordered = sorted(self.models[state].curves(unit), key=lambda curve: curve[0])
        return ((time, value) for _, time, value in ordered)

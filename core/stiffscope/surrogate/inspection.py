"""What the dashboard needs of a surrogate beyond its public members."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stiffscope.arrays import Array
from stiffscope.notes import Note
from stiffscope.surrogate.acquisition import solvable
from stiffscope.surrogate.surrogate import Surrogate


def for_state(surrogate: Surrogate, state: str) -> Surrogate:
    """A light copy for work on one state."""
    return replace(surrogate, _models={state: surrogate._model(state)}, _training=None)


def notes_on(surrogate: Surrogate, state: str) -> list[Note]:
    return [note for note in surrogate.notes if note.concerns(state)]


def aligned_curves(surrogate: Surrogate, state: str, unit: Array) -> Iterator[tuple[Array, Array]]:
    """Time, on the clock's axis, and value along s, at each point of the unit box."""
    ordered = sorted(surrogate._model(state).curves(unit), key=lambda curve: curve[0])
    return ((time, value) for _, time, value in ordered)


def seconds_per_solve(surrogate: Surrogate) -> float:
    """The median over its training. Infinite for a copy, which holds no runs."""
    return surrogate._training.solves.typical_seconds if surrogate._training else math.inf


def is_answerable(surrogate: Surrogate, unit: Array) -> np.ndarray:
    """Which of these places were sampled, and are not among failed solves."""
    return surrogate.coverage.contains(unit) & solvable(unit, surrogate._points, surrogate._failed)

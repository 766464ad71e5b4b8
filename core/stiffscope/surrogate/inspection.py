"""What the dashboard and the analyses need of a surrogate beyond its public members."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stiffscope.arrays import Array
from stiffscope.notes import Note
from stiffscope.surrogate.model import StateModel
from stiffscope.surrogate.surrogate import Surrogate
from stiffscope.surrogate.training.acquisition import solvable
from stiffscope.surrogate.training.loop import Training


def model_of(surrogate: Surrogate, state: str | None) -> StateModel:
    return surrogate._model(state)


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


def tried_points(surrogate: Surrogate) -> Array:
    """In the unit box, failed ones included."""
    return surrogate._tried


class WithRuns(list[Surrogate]):
    """Surrogates that keep their runs when pickled, so that refining need not repeat them."""

    def __getstate__(self) -> list[Training | None]:
        return [surrogate._training for surrogate in self]

    def __setstate__(self, trainings: list[Training | None]) -> None:
        for surrogate, training in zip(self, trainings, strict=True):
            surrogate._training = training

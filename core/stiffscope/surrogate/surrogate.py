"""The aligned surrogate as users see it."""

import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stiffscope.arrays import Array, finite_number, whole_number
from stiffscope.errors import AccuracyWarning, StiffscopeError, unknown
from stiffscope.problems.clock import Clock
from stiffscope.problems.parameters import Box
from stiffscope.problems.problem import Problem
from stiffscope.storage import archive
from stiffscope.storage.solve_folder import SolveFolder
from stiffscope.surrogate import file_format
from stiffscope.surrogate.acquisition import solvable
from stiffscope.surrogate.dispatch import Dispatch
from stiffscope.surrogate.model import MAX_SOLVES, StateModel
from stiffscope.surrogate.training import Training, next_stage
from stiffscope.text import FilePath
from stiffscope.threads import one_blas_thread
from stiffscope.warping.prediction import Prediction

_SOLVES_FOR_A_TOLERANCE = 160


@dataclass(eq=False, repr=False)
class Surrogate:
    """Predicts every state over a box of parameters. Make one with `fit_surrogate`.

    Attributes
    ----------
    problem : Problem or None
        What it was trained on, where that is known.
    notes : list of str
        Where it is not to be trusted, in words. Empty if there is nothing to report.
    """

    box: Box
    clock: Clock
    problem: Problem | None = None
    title: str = ""
    notes: list[str] = field(default_factory=list)
    _models: dict[str, StateModel] = field(default_factory=dict)
    _failed: Array = field(default_factory=lambda: np.empty((0, 0)))
    _seed: int = 0
    _align: bool = True
    _training: Training | None = None

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self._models)

    @property
    def solves(self) -> int:
        """How many solves it took, failed ones included; or how many runs it was given."""
        return len(self._points) + len(self._failed)

    @property
    def error_estimate(self) -> dict[str, float]:
        """Per state, the expected relative l² error in physical time over the box."""
        return {state: model.error_estimate for state, model in self._models.items()}

    @property
    def alignment(self) -> dict[str, str]:
        """Per state, what the curves were lined up by."""
        return {state: model.alignment for state, model in self._models.items()}

    @property
    def failures(self) -> list[dict[str, float]]:
        """The parameter points at which the solve failed."""
        return [self.box.values(point) for point in self._failed]

    @property
    def _points(self) -> Array:
        return self._model(None).points if self._models else np.empty((0, self.box.dimensions))

    def _model(self, state: str | None) -> StateModel:
        if state is not None and state not in self._models:
            raise StiffscopeError(unknown("state", state, self._models))
        return self._models[state or self.states[0]]

    def predict(
        self,
        times: ArrayLike,
        parameters: Mapping[str, ArrayLike] | None = None,
        state: str | None = None,
    ) -> Prediction:
        """One state at `times`, with a 95% band. Points outside the box or the span are refused.

        Omitted parameters take their centre. With arrays of k values as parameters, the result
        has the shape (k, len(times)).
        """
        axis, unit = self.clock.checked(times), self.box.unit(parameters)
        shape = unit.shape[:-1]
        queries = unit.reshape(int(np.prod(shape)), self.box.dimensions)
        if not solvable(queries, self._points, self._failed).all():
            warnings.warn("Solves failed near these parameters.", AccuracyWarning, stacklevel=2)
        flat = self._model(state).predict(axis.ravel(), queries)
        return Prediction(
            *(a.reshape(shape + axis.shape) for a in (flat.mean, flat.lower, flat.upper))
        )

    def refine(
        self,
        solves: int | None = None,
        *,
        tolerance: float | None = None,
        batch_size: int | None = None,
        executor: Executor | None = None,
        cache_dir: FilePath | None = None,
    ) -> "Surrogate":
        """Go on to `solves` in all, in place. The options are those of `fit_surrogate`."""
        self._train(solves, tolerance, batch_size, executor, cache_dir)
        self._warn()
        return self

    def save(self, path: FilePath) -> None:
        """Write one file of arrays and JSON, atomically. `load_surrogate` reads it."""
        archive.write_atomically(path, surrogate_to_bytes(self))

    def _warn(self) -> None:
        for note in self.notes:
            warnings.warn(note, AccuracyWarning, stacklevel=3)

    @one_blas_thread
    def _train(
        self,
        solves: int | None,
        tolerance: float | None,
        batch_size: int | None,
        executor: Executor | None,
        cache_dir: FilePath | None,
    ) -> None:
        if self.problem is None:
            raise StiffscopeError(
                "This surrogate has no problem to solve, so it cannot be refined."
            )
        if tolerance is not None and finite_number(tolerance, "tolerance") <= 0:
            raise StiffscopeError("tolerance must be positive.")
        if batch_size is not None:
            whole_number(batch_size, "batch_size", 1)
        if solves is None:
            solves = _SOLVES_FOR_A_TOLERANCE if tolerance else default_solves(self.box)
            solves = min(max(solves, 2 * self.solves), MAX_SOLVES)
        budget = whole_number(solves, "solves", 3, MAX_SOLVES) if self.box.dimensions else 1

        dispatch = Dispatch(executor, SolveFolder(cache_dir, self.problem) if cache_dir else None)
        training = self._training or self._resumed(self.problem, dispatch)
        self._training = training
        while training.attempts < budget and not self._meets(tolerance):
            stage = min(next_stage(training.attempts, batch_size), budget)
            training.add(training.propose(stage - training.attempts), dispatch)
            if stage == budget or (tolerance and len(training.solves.runs) >= 3):
                self._models, self.notes = training.finish()
                self.clock, self._failed = training.clock, training.solves.failed
        if tolerance and not self._meets(tolerance) and self.box.dimensions:
            self.notes.append(
                f"The tolerance {tolerance:g} was not reached in {self.solves} solves; the "
                "estimate "
                f"is {max(self.error_estimate.values()):.1e}."
            )

    def _resumed(self, problem: Problem, dispatch: Dispatch) -> Training:
        """A copied or loaded surrogate holds no runs, so its solves are repeated."""
        training = Training(problem, self._seed, self._align)
        if self._models:
            training.add(np.vstack([self._points, *self._failed]), dispatch)
        return training

    def _meets(self, tolerance: float | None) -> bool:
        # From fewer runs, a small estimate may be luck.
        if tolerance is None or len(self._points) < 2 * self.box.dimensions + 4:
            return False
        return max(self.error_estimate.values()) <= tolerance

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_training": None}

    def __repr__(self) -> str:
        errors = ", ".join(f"{state} {error:.1e}" for state, error in self.error_estimate.items())
        return f"Surrogate({self.solves} solves; estimated errors: {errors})"


def surrogate_to_bytes(surrogate: Surrogate) -> bytes:
    saved = (getattr(surrogate, f.name) for f in fields(surrogate) if f.name != "_training")
    return file_format.to_bytes(file_format.Contents(*saved))


def default_solves(box: Box) -> int:
    return 20 if box.dimensions < 2 else 40 if box.dimensions < 6 else 80

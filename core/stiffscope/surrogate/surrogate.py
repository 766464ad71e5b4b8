"""The aligned surrogate as users see it."""

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stiffscope.arrays import Array, Mask, check_executor, flag, positive_number, whole_number
from stiffscope.errors import AccuracyWarning, StiffscopeError
from stiffscope.notes import Note
from stiffscope.problems.clock import Clock
from stiffscope.problems.coverage import Coverage
from stiffscope.problems.parameters import Box
from stiffscope.problems.problem import Problem
from stiffscope.problems.source import Source
from stiffscope.progress import bar
from stiffscope.storage import archive
from stiffscope.storage.solve_folder import SolveFolder
from stiffscope.surrogate.classes.regimes import Regimes, regimes_of
from stiffscope.surrogate.layout import Layout, new_points
from stiffscope.surrogate.learned import Learned
from stiffscope.surrogate.model import MAX_SOLVES, StateModel
from stiffscope.surrogate.saving import file_format
from stiffscope.surrogate.training.dispatch import Dispatch
from stiffscope.surrogate.training.loop import FEWEST_RUNS, PROBES, Training, next_stage
from stiffscope.text import FilePath
from stiffscope.threads import one_blas_thread
from stiffscope.warping.prediction import Prediction

_SOLVES_FOR_A_TOLERANCE = 160  # the limit if none is given, since a tolerance may be out of reach


@dataclass(frozen=True)
class Assessment:
    """Estimates for one curve. A spike that comes a little late has a large l² error all the same.

    Attributes
    ----------
    certainty : the probability that it has the right behaviour, of those in `Surrogate.regimes`
    shape_error : its relative l² error, given that behaviour, if each cycle were on time
    timing_error : the RMS of how late or early its cycles are, as a share of the span
    """

    certainty: float | Array
    shape_error: float | Array
    timing_error: float | Array


@dataclass(eq=False, repr=False)
class Surrogate(Source):
    """Predicts every state over a box of parameters. Make one with `fit_surrogate`.

    Attributes
    ----------
    problem : Problem or None
        What it was trained on, where that is known.
    notes : list of str
        Where it is not to be trusted, in words. Empty if there is nothing to report.
    """

    lacks = "a surrogate only predicts"

    box: Box = field()
    clock: Clock = field()
    #: For the package's own use, and no part of the API.
    learned: Learned = field()
    problem: Problem | None = None
    title: str = ""
    notes: list[Note] = field(default_factory=list)
    _coverage: Coverage | None = None

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.learned.models)

    @property
    def coverage(self) -> Coverage:
        return self._coverage or Coverage(self.box)

    @property
    def solves(self) -> int:
        """How many solves it took, failed ones included; or how many runs it was given."""
        return len(self.learned.points) + len(self.learned.failed)

    @property
    def error_estimate(self) -> dict[str, float]:
        """Per state, the expected relative l² error in physical time over the box."""
        return {state: model.error_estimate for state, model in self.learned.models.items()}

    @property
    def alignment(self) -> dict[str, str]:
        """Per state, what the curves were lined up by."""
        return {state: model.alignment for state, model in self.learned.models.items()}

    @property
    def failures(self) -> list[dict[str, float]]:
        """The parameter points at which the solve failed."""
        return [self.box.values(point) for point in self.learned.failed]

    def predict(
        self,
        times: ArrayLike,
        parameters: Mapping[str, ArrayLike] | None = None,
        state: str | None = None,
        *,
        band: bool = True,
    ) -> Prediction:
        """One state, with a 95% band.

        Parameters
        ----------
        times : float or array
        parameters : mapping, optional
            For each name a number, or an array of k numbers. Those omitted take their centre.
        state : str, optional
            The first by default.
        band : bool
            False is several times as fast, and leaves `lower` and `upper` NaN.

        Returns
        -------
        Prediction
            Arrays of the shape of `times`, or (k, len(times)) for arrays of parameters.

        Raises
        ------
        StiffscopeError
            For an unknown name, or a point outside the box, the span or what a sweep sampled.

        Warns
        -----
        AccuracyWarning
            Where solves failed nearby.
        """
        axis, model = self.clock.checked(times), model_of(self, state)
        queries, shape = self._queries(parameters)
        shape += axis.shape
        if not flag(band, "band"):
            unknown = np.broadcast_to(np.nan, shape)
            return Prediction(model.means(axis.ravel(), queries).reshape(shape), unknown, unknown)
        flat = model.predict(axis.ravel(), queries)
        return Prediction(*(a.reshape(shape) for a in (flat.mean, flat.lower, flat.upper)))

    def _queries(self, parameters: Mapping[str, ArrayLike] | None) -> tuple[Array, tuple[int, ...]]:
        """Users' parameters as rows in the unit box, and the shape that they had."""
        places = self.coverage.places(parameters)
        queries = places.reshape(int(np.prod(places.shape[:-1])), places.shape[-1])
        if not self.learned.is_solvable(queries).all():
            warnings.warn("Solves failed near these parameters.", AccuracyWarning, stacklevel=3)
        return queries, places.shape[:-1]

    def error_at(
        self, parameters: Mapping[str, ArrayLike] | None = None, state: str | None = None
    ) -> float | Array:
        """The estimated l² error of one curve over the span, relative to that curve's own size.

        Parameters
        ----------
        parameters, state
            As for `predict`.

        Returns
        -------
        float, or array of shape (k,) for arrays of parameters

        Raises
        ------
        StiffscopeError
            As `predict` does.
        """
        model, (queries, shape) = model_of(self, state), self._queries(parameters)
        errors = model.errors_at(queries).total
        return errors.reshape(shape) if shape else float(errors[0])

    def assess(
        self, parameters: Mapping[str, ArrayLike] | None = None, state: str | None = None
    ) -> Assessment:
        """In what way one curve may be wrong: in its behaviour, its shape or its timing.

        Parameters
        ----------
        parameters, state
            As for `predict`.

        Returns
        -------
        Assessment
            Numbers, or arrays of shape (k,) for arrays of parameters.

        Raises
        ------
        StiffscopeError
            As `predict` does.
        """
        model, (queries, shape) = model_of(self, state), self._queries(parameters)
        errors = model.errors_at(queries)
        columns = model.parts.probabilities(queries).max(axis=1), errors.shape, errors.timing
        return Assessment(*(a.reshape(shape) if shape else float(a[0]) for a in columns))

    def regimes(self, state: str | None = None) -> Regimes:
        """The parts of the box in which a state behaves alike, and the boundaries between them.

        Parameters
        ----------
        state : str, optional
            The first by default.

        Returns
        -------
        Regimes

        Raises
        ------
        StiffscopeError
            For a state that was not learned.
        """
        model, coverage = model_of(self, state), self.coverage
        layout = Layout(model.points, coverage.spread(PROBES, 0), model.metric)
        return regimes_of(model, layout, coverage.free)

    def refine(
        self,
        solves: int | None = None,
        *,
        at: Mapping[str, ArrayLike] | None = None,
        tolerance: float | None = None,
        batch_size: int | None = None,
        executor: Executor | None = None,
        cache_dir: FilePath | None = None,
    ) -> "Surrogate":
        """Add solves, in place.

        Parameters
        ----------
        solves : int, optional
            How many to have in all. By default twice as many as now.
        at : mapping, optional
            Solve at these parameters first, given as for `predict`. Without `solves` or a
            `tolerance`, nowhere else.
        tolerance, batch_size, executor, cache_dir
            As for `fit_surrogate`.

        Returns
        -------
        Surrogate
            This one.

        Raises
        ------
        StiffscopeError
            If it has no problem to solve, as when it was made from a sweep.
        """
        chosen = None if at is None else self._new_points(at)
        train(self, solves, tolerance, batch_size, executor, cache_dir, self.states, chosen)
        warn_of_notes(self)
        return self

    def _new_points(self, parameters: Mapping[str, ArrayLike]) -> Array:
        """Users' parameters as rows in the unit box, without those that have been tried."""
        unit = self.box.unit(parameters)
        points = new_points(
            unit.reshape(int(np.prod(unit.shape[:-1])), unit.shape[-1]), self.learned.tried
        )
        if self.solves + len(points) > MAX_SOLVES:
            raise StiffscopeError(f"A surrogate holds at most {MAX_SOLVES} solves.")
        return points

    def save(self, path: FilePath) -> None:
        """Write one file of arrays and JSON, which `load_surrogate` reads.

        Parameters
        ----------
        path : str or path
            A file there is replaced, but only once the new one is whole.

        Raises
        ------
        StiffscopeError
            If the file cannot be written.
        """
        archive.write_atomically(path, surrogate_to_bytes(self))

    def __getstate__(self) -> dict[str, Any]:
        training = self.learned.training if self.learned.keeps_runs else None
        return self.__dict__ | {"learned": replace(self.learned, training=training)}

    def __repr__(self) -> str:
        errors = ", ".join(f"{state} {error:.1e}" for state, error in self.error_estimate.items())
        return f"Surrogate({self.solves} solves; estimated errors: {errors})"


def warn_of_notes(surrogate: Surrogate) -> None:
    for note in surrogate.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=3)


@one_blas_thread
def train(
    surrogate: Surrogate,
    solves: int | None,
    tolerance: float | None,
    batch_size: int | None,
    executor: Executor | None,
    cache_dir: FilePath | None,
    states: Sequence[str],
    chosen: Array | None = None,
    progress: bool = False,
) -> None:
    if surrogate.problem is None:
        raise StiffscopeError("This surrogate has no problem to solve, so it cannot be refined.")
    if tolerance is not None:
        tolerance = positive_number(tolerance, "tolerance")
    check_executor(executor)
    if batch_size is not None:
        whole_number(batch_size, "batch_size", 1)
    if solves is None and tolerance is None and chosen is not None:
        solves = max(surrogate.solves, 3)
    elif solves is None:
        solves = _SOLVES_FOR_A_TOLERANCE if tolerance else default_solves(surrogate.box)
        solves = min(max(solves, 2 * surrogate.solves), MAX_SOLVES)
    budget = whole_number(solves, "solves", 3, MAX_SOLVES) if surrogate.box.dimensions else 1

    cache_dir = None if isinstance(cache_dir, str | bool) and not cache_dir else cache_dir
    plan = tuple(states), surrogate.learned.seed, surrogate.learned.align, batch_size
    folder = None if cache_dir is None else SolveFolder(cache_dir, surrogate.problem, plan)
    own, others = folder.points() if folder else np.empty((2, 0, surrogate.box.dimensions))
    dispatch = Dispatch(executor, folder, surrogate.problem.system.equations is not None)
    training = surrogate.learned.training or _resumed(
        surrogate, surrogate.problem, states, dispatch
    )
    surrogate.learned.training, training.solves.dispatch = training, dispatch
    with bar(progress, budget, "solves") as advance:
        is_stale = training.adopt(others)
        if chosen is not None and len(chosen := training.untried(chosen)):
            training.add(chosen)
            is_stale = True
        advance(min(training.attempts, budget))
        while training.attempts < budget:
            if is_stale and tolerance and len(training.solves.runs) >= FEWEST_RUNS:
                _take_from(surrogate, training)
                is_stale = False
            if meets(surrogate, tolerance):
                break
            before = training.attempts
            training.add_batch(min(next_stage(before, batch_size), budget) - before, own)
            advance(min(training.attempts, budget) - before)
            is_stale = True
        if is_stale:
            _take_from(surrogate, training)
    report_on(surrogate, tolerance)


def _take_from(surrogate: Surrogate, training: Training) -> None:
    surrogate.learned.models, surrogate.notes = training.finish()
    surrogate.clock, surrogate.learned.failed = training.solves.clock, training.solves.failed


def report_on(surrogate: Surrogate, tolerance: float | None) -> None:
    """Replace any note on an earlier tolerance by one on this, if it was missed."""
    surrogate.notes = [note for note in surrogate.notes if note.topic != "tolerance"]
    if tolerance and not meets(surrogate, tolerance) and surrogate.box.dimensions:
        used = (
            f"in {surrogate.solves} solves"
            if surrogate.problem
            else f"with {surrogate.solves} runs"
        )
        worst = max(surrogate.error_estimate.values())
        text = f"The tolerance {tolerance:g} was not reached {used}; the estimate is {worst:.1e}"
        caveat = ", but from too few to rely on" if worst <= tolerance else ""
        surrogate.notes.append(Note(f"{text}{caveat}.", "tolerance"))


def _resumed(
    surrogate: Surrogate, problem: Problem, states: Sequence[str], dispatch: Dispatch
) -> Training:
    """A copied or loaded surrogate holds no runs, so its solves are repeated."""
    training = Training(problem, states, surrogate.learned.seed, surrogate.learned.align)
    training.solves.dispatch = dispatch
    if surrogate.learned.models:
        training.add(surrogate.learned.tried)
    return training


def meets(surrogate: Surrogate, tolerance: float | None) -> bool:
    # From fewer runs, a small estimate may be luck.
    if (
        tolerance is None
        or len(surrogate.learned.points) < 2 * surrogate.coverage.free.dimensions + 4
    ):
        return False
    return max(surrogate.error_estimate.values()) <= tolerance


def model_of(surrogate: Surrogate, state: str | None) -> StateModel:
    models, problem = surrogate.learned.models, surrogate.problem
    if problem and isinstance(state, str) and state in set(problem.signals) - set(models):
        raise StiffscopeError(f"`{state}` was not learned; name it in `fit_surrogate(states=...)`.")
    return models[surrogate.check_state(state)]


def for_state(surrogate: Surrogate, state: str) -> Surrogate:
    """A light copy for work on one state."""
    light = replace(surrogate.learned, models={state: model_of(surrogate, state)}, training=None)
    return replace(surrogate, learned=light)


def notes_on(surrogate: Surrogate, state: str) -> list[Note]:
    return [note for note in surrogate.notes if note.concerns(state)]


def is_answerable(surrogate: Surrogate, unit: Array) -> Mask:
    """Which of these places were sampled, and are not among failed solves."""
    return surrogate.coverage.contains(unit) & surrogate.learned.is_solvable(unit)


def check_surrogate(given: object, purpose: str) -> None:
    if not isinstance(given, Surrogate):
        raise StiffscopeError(
            f"{purpose} needs a Surrogate, not {type(given).__name__}; "
            "make one with `fit_surrogate`."
        )


def surrogate_to_bytes(surrogate: Surrogate) -> bytes:
    contents = file_format.Contents(
        box=surrogate.box,
        clock=surrogate.clock,
        problem=surrogate.problem,
        title=surrogate.title,
        notes=surrogate.notes,
        models=surrogate.learned.models,
        failed=surrogate.learned.failed,
        seed=surrogate.learned.seed,
        align=surrogate.learned.align,
        coverage=surrogate.coverage,
    )
    return file_format.to_bytes(contents)


def surrogate_from_bytes(content: bytes) -> Surrogate:
    contents = file_format.from_bytes(content)
    return Surrogate(
        box=contents.box,
        clock=contents.clock,
        problem=contents.problem,
        title=contents.title,
        notes=contents.notes,
        learned=Learned(contents.failed, contents.seed, contents.align, contents.models),
        _coverage=contents.coverage,
    )


def default_solves(box: Box) -> int:
    return 20 if box.dimensions < 2 else 40 if box.dimensions < 6 else 80

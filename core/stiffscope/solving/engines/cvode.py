"""libroadrunner's CVODE as an engine. It is the extra `fast`.

It only ever succeeds or hands over: whatever it cannot do, SciPy does or explains.
"""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import is_distinct, move_origins
from stiffscope.errors import StiffscopeError
from stiffscope.language.routine import Routine
from stiffscope.solving.engines.dense_output import STEPS_PER_PIECE, pieces_through_steps
from stiffscope.solving.engines.engine_document import Document, as_sbml
from stiffscope.solving.engines.interface import OUT_OF_STEPS, SINGULAR, Stretch, Task
from stiffscope.solving.engines.records import Records
from stiffscope.solving.engines.runner import Runner, library, silence

ENGINE_VARIABLE = "STIFFSCOPE_ENGINE"

# libroadrunner loops for ever on steps that move its time by less than two roundings of 1. So each
# stretch is scaled to end by 1, and no step may be shorter than this.
_SHORTEST_STEP = 1e-15
_END_SLACK = 1e-14  # of a stretch; a run that ends this near its end has reached it
# Steps that shrink to this share of the elapsed time are near a singularity, and may hop over it.
_COLLAPSED = 1e-13
# At one tolerance BDF drifts further than LSODA does, so it gets a tighter one.
_TIGHTER = 0.25
_TIGHTEST_RTOL = 1e-14  # CVODE refuses tolerances near rounding
_DENSE_STATES = 12  # up to here, dense linear algebra is the faster


def is_available() -> bool:
    choice = os.environ.get(ENGINE_VARIABLE, "").strip().lower()
    if choice not in ("", "scipy", "fast"):
        raise StiffscopeError(f'{ENGINE_VARIABLE} must be "scipy" or "fast", not {choice!r}.')
    if choice == "fast" and library() is None:
        raise StiffscopeError(f'{ENGINE_VARIABLE}=fast needs Stiffscope with its "fast" extra.')
    return choice != "scipy" and library() is not None


class CompiledModel:
    """Machine code for one frozen right-hand side. Each thread borrows a copy of its own."""

    def __init__(self, slopes: Routine, document: Document) -> None:
        self._document, self._count = document, len(slopes.outputs)
        self._constants = Routine(slopes.tape, document.constants + document.exponents)
        self._idle: list[Runner] = [self._compiled()]

    @classmethod
    def of(cls, slopes: Routine) -> "CompiledModel | None":
        document = as_sbml(slopes)
        try:
            return cls(slopes, document) if document else None
        except RuntimeError:
            return None

    def _compiled(self) -> Runner:
        document, states = self._document, [f"y{i}" for i in range(self._count)]
        names = [*states, "start", "unit"]
        names += [f"c{slot}" for slot in document.constants]
        names += [f"e{slot}" for slot in document.exponents]
        runner = Runner(document.text, names, ["clock", *states])
        if self._count <= _DENSE_STATES:
            runner.configure({"jacobian": "difference_quotient", "linear_solver": "dense"})
        return runner

    def values_of(self, constants: Sequence[float]) -> list[float]:
        values, plain = self._constants.bind(constants)(0.0, []), len(self._document.constants)
        return values[:plain] + [float(not exponent.is_integer()) for exponent in values[plain:]]

    @contextmanager
    def borrowed(self) -> Iterator[Runner]:
        try:
            copy = self._idle.pop()
        except IndexError:
            copy = self._compiled()
        try:
            yield copy
        finally:
            self._idle.append(copy)


class Cvode:
    """It starts afresh at each point of the `records`."""

    def __init__(self, model: CompiledModel, constants: Sequence[float], records: Records) -> None:
        self._model, self._constants, self._records = model, list(constants), records

    @contextmanager
    def _prepared(self, task: Task, unit: float, *, is_stepwise: bool) -> Iterator[Runner]:
        rtol = max(_TIGHTER * task.rtol, _TIGHTEST_RTOL)
        settings = {
            "relative_tolerance": rtol,
            "absolute_tolerance": (task.atol * (rtol / task.rtol)).tolist(),
            "maximum_time_step": min(task.max_step / unit, 1.0),
            "max_output_rows": STEPS_PER_PIECE * task.max_steps + 1,
            # Last and every time, since libroadrunner drops it when it rebuilds its solver.
            "minimum_time_step": _SHORTEST_STEP,
        }
        with self._model.borrowed() as runner, silence:
            runner.prepare(settings, is_stepwise=is_stepwise)
            yield runner

    def _inputs(self, y: Array, start: float, unit: float) -> list[float]:
        values = self._model.values_of(self._constants + self._records.segments_at(start))
        return [*y.tolist(), start, unit, *values]

    def sampled(self, task: Task, times: Array) -> Array | None:
        y, found = task.initial, [task.initial[None]] if times[0] == task.start else []
        with self._prepared(task, _time_unit(task.end - task.start), is_stepwise=False) as runner:
            for start, end in pairwise(self._records.edges(task.start, task.end)):
                own = times[slice(*times.searchsorted([start, end], side="right"))]
                unit, asked = _time_unit(end - start), np.unique([start, *own, end]) - start
                try:
                    rows = runner.run(self._inputs(y, start, unit), asked / unit)[:, 1:]
                except RuntimeError:
                    return None
                if len(rows) < len(asked) or not np.isfinite(rows).all():
                    return None
                found.append(rows[1 : 1 + len(own)])
                y = rows[-1]
        return np.vstack(found)

    def dense(self, task: Task) -> Stretch:
        edges = self._records.edges(task.start, task.end)
        longest = _time_unit(max(end - start for start, end in pairwise(edges)))
        if task.max_step <= _SHORTEST_STEP * longest:
            return Stretch(None, 0, SINGULAR)
        runs, y, count, reach = list[Array](), task.initial, 0, task.start
        with self._prepared(task, longest, is_stepwise=True) as runner:
            for start, end in pairwise(edges):
                unit = _time_unit(end - start)
                try:
                    rows = runner.run(self._inputs(y, start, unit), (end - start) / unit)
                except RuntimeError:
                    return Stretch(None, count // STEPS_PER_PIECE, SINGULAR)
                rows[:, 0] *= unit
                runs.append(rows)
                y, count = rows[-1, 1:], count + len(rows)
                is_whole = rows[-1, 0] >= (end - start) * (1 - _END_SLACK)
                reach = end if is_whole else start + rows[-1, 0]
                if not is_whole or count >= STEPS_PER_PIECE * task.max_steps:
                    break
        work = count // STEPS_PER_PIECE
        is_cut_short = reach < task.end
        curve = None if is_cut_short and work < task.max_steps else _curve(runs, edges, reach)
        if curve is None:
            return Stretch(None, work, SINGULAR)
        return Stretch(curve, work, OUT_OF_STEPS if is_cut_short else "")


def _time_unit(duration: float) -> float:
    """A power of two, which scales without rounding."""
    return float(2.0 ** math.ceil(math.log2(duration)))


def _curve(runs: list[Array], starts: Sequence[float], end: float) -> PPoly | None:
    """Through the rows of runs from these starts, each in its own elapsed time; None if unsound."""
    lengths = [len(run) for run in runs]
    rows = runs[0] if len(runs) == 1 else np.vstack(runs)
    if min(lengths) < 2 or not np.isfinite(rows).all():
        return None
    elapsed, lasts = rows[:, 0], np.cumsum(lengths) - 1
    least = _COLLAPSED * elapsed[:-1]
    least[lasts - 1], least[lasts[:-1]] = 0, -np.inf  # A last step may be a mere remainder.
    if (np.diff(elapsed) <= least).any():
        return None
    firsts, coefficients = pieces_through_steps(elapsed, rows[:, 1:], lengths)
    if not np.isfinite(coefficients).all():
        return None
    if len(runs) == 1 and not starts[0]:
        return PPoly.construct_fast(coefficients, np.append(elapsed[firsts], end))
    origins = np.array(starts)[lasts.searchsorted(firsts)]
    return _shifted(coefficients, origins, elapsed[firsts], end)


def _shifted(coefficients: Array, origins: Array, elapsed: Array, end: float) -> PPoly | None:
    """Pieces in elapsed time, moved to their origins. Floats are coarser there, so breaks move."""
    breaks = np.append(origins + elapsed, end)
    # Of pieces that merge, the last stays. It is expanded anew about its rounded start.
    kept = np.flatnonzero(is_distinct(breaks[:-1], breaks[1:], 0))
    if not len(kept):
        return None
    origins, coefficients = origins[kept], coefficients[:, kept]
    lefts = np.where(np.diff(origins, prepend=-np.inf) > 0, origins, breaks[kept])
    lefts[0] = breaks[0]
    move_origins(coefficients, ((lefts - origins) - elapsed[kept])[:, None])
    return PPoly.construct_fast(np.ascontiguousarray(coefficients), np.append(lefts, end))

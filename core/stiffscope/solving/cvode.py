"""libroadrunner's CVODE as an engine. It is the extra `fast`.

It only ever succeeds or hands over: whatever it cannot do, SciPy does or explains.
"""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import is_distinct, move_origins
from stiffscope.errors import StiffscopeError
from stiffscope.language.routine import Routine
from stiffscope.solving.engine import OUT_OF_STEPS, SINGULAR, Stretch, Task
from stiffscope.solving.runner import Runner, library
from stiffscope.solving.sbml import Document, as_sbml
from stiffscope.solving.steps import STEPS_PER_PIECE, curve_through_steps

ENGINE_VARIABLE = "STIFFSCOPE_ENGINE"

# libroadrunner loops for ever on steps that move its time by less than two roundings of 1. So each
# stretch is scaled to end by 1, and no step may be shorter than this.
_SHORTEST_STEP = 1e-15
_ROUNDING = 1e-14
# Steps that shrink to this share of the elapsed time are near a singularity, and may hop over it.
_COLLAPSED = 1e-13
# At one tolerance BDF drifts further than LSODA does, so it gets a tighter one.
_TIGHTER = 0.25
_TIGHTEST_RTOL = 1e-14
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
    def __init__(self, model: CompiledModel, constants: Sequence[float]) -> None:
        self._model, self._values = model, model.values_of(constants)

    def _steps(self, task: Task, unit: float, times: Array | None = None) -> Array | None:
        """One row per step, or for each of these scaled times: the scaled time, and the states."""
        rtol = max(_TIGHTER * task.rtol, _TIGHTEST_RTOL)
        values = np.array([*task.initial.tolist(), task.start, unit, *self._values])
        settings = {
            "relative_tolerance": rtol,
            "absolute_tolerance": (task.atol * (rtol / task.rtol)).tolist(),
            "maximum_time_step": min(task.max_step / unit, 1.0),
            "max_output_rows": STEPS_PER_PIECE * task.max_steps + 1,
            # Last and every time, since libroadrunner drops it when it rebuilds its solver.
            "minimum_time_step": _SHORTEST_STEP,
        }
        until = (task.end - task.start) / unit if times is None else times
        with self._model.borrowed() as runner:
            try:
                return runner.run(values, settings, until)
            except RuntimeError:
                return None

    def sampled(self, task: Task, times: Array) -> Array | None:
        unit, elapsed = _time_unit(task), times - task.start
        rows = self._steps(task, unit, (np.append(0, elapsed) if elapsed[0] else elapsed) / unit)
        if rows is None or len(rows) < len(times) or not np.isfinite(rows).all():
            return None
        return rows[-len(times) :, 1:]

    def dense(self, task: Task) -> Stretch:
        duration, unit = task.end - task.start, _time_unit(task)
        rows = self._steps(task, unit) if task.max_step > _SHORTEST_STEP * unit else None
        if rows is None or len(rows) < 2 or not np.isfinite(rows).all():
            return Stretch(None, 0, SINGULAR)
        elapsed, work = rows[:, 0] * unit, len(rows) // STEPS_PER_PIECE
        is_whole = elapsed[-1] >= duration * (1 - _ROUNDING)
        if not is_whole and work < task.max_steps:
            return Stretch(None, work, SINGULAR)
        widths = np.diff(elapsed)
        if widths[-1] <= 0 or (widths[:-1] <= _COLLAPSED * elapsed[:-2]).any():
            return Stretch(None, work, SINGULAR)
        curve = _shifted(
            curve_through_steps(elapsed, rows[:, 1:]), task.start, task.end if is_whole else None
        )
        if curve is None or not np.isfinite(curve.c).all():
            return Stretch(None, work, SINGULAR)
        return Stretch(curve, work, "" if is_whole else OUT_OF_STEPS)


def _time_unit(task: Task) -> float:
    """A power of two, which scales without rounding."""
    return float(2.0 ** math.ceil(math.log2(task.end - task.start)))


def _shifted(curve: PPoly, start: float, end: float | None) -> PPoly | None:
    """A curve in elapsed time, moved to its start. Floats are coarser there, so breaks move."""
    breaks = start + curve.x
    breaks[-1] = breaks[-1] if end is None else end
    if not start:
        return PPoly.construct_fast(curve.c, breaks)
    if not is_distinct(start, breaks[-1], 0):
        return None
    # Of pieces that merge, the last stays. It is expanded anew about its rounded start.
    kept = np.flatnonzero(is_distinct(breaks[:-1], breaks[1:], 0))
    if not len(kept):
        return None
    lefts = np.append(start, breaks[kept[1:]])
    coefficients = curve.c[:, kept]
    move_origins(coefficients, ((lefts - start) - curve.x[kept])[:, None])
    return PPoly.construct_fast(np.ascontiguousarray(coefficients), np.append(lefts, breaks[-1]))

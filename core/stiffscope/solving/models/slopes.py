"""The right-hand side of a model text, as functions that an engine can call."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.errors import SolveError
from stiffscope.language.operations import EDGED
from stiffscope.language.routine import Function, Routine
from stiffscope.solving.engines.interface import RightHandSide, Undefined
from stiffscope.solving.guards.subintervals import Path
from stiffscope.solving.models.dynamics import Noise
from stiffscope.solving.models.program import Program

# A removable 0/0 is probed this far away, relatively, and from zero this much nearer still.
_NUDGE, _FROM_ZERO = 1e-7, 1e-3
_LIMIT_SPREAD = 1e-3  # relative; values around a 0/0 that differ by more have no limit
_ZOOM_POINTS, _ZOOM_ROUNDS = 64, 4  # to find when the domain was left, to seven digits of a step
_REMEMBERED = 32  # models, as many as keep their programs


def limit_of(function: Function, t: float, y: Sequence[float]) -> list[float] | None:
    """The values with each 0/0 replaced by its limit, or None if one has no limit."""
    result, point = np.array(function(t, y)), np.array([t, *y])
    nudge = _NUDGE * np.where(point == 0, _FROM_ZERO, point) * np.linspace(1, 2, len(point))
    places = [(point + k * nudge).tolist() for k in (-1, 1, 2)]
    near = np.array([function(place[0], place[1:]) for place in places])
    with np.errstate(all="ignore"):
        limit = np.where(np.isfinite(result), result, near[:2].mean(axis=0))
        settled = np.isfinite(result) | (np.ptp(near, axis=0) <= _LIMIT_SPREAD * abs(limit))
    return limit.tolist() if settled.all() and np.isfinite(limit).all() else None


def evaluate(routine: Routine, t: float, y: list[float], constants: Sequence[float]) -> list[float]:
    """The outputs, which must be finite."""
    values = routine.bind(constants)(t, y)
    if not all(map(math.isfinite, values)):
        raise SolveError(f"{routine.cause(t, y, constants)} near t = {t:.6g}.")
    return values


def right_hand_side(program: Program, constants: Sequence[float]) -> RightHandSide:
    slopes, count = program.slopes.bind(constants), len(program.equations.states)

    def derivative(t: float, y: Array) -> list[float]:
        result = slopes(t, y.tolist())
        if math.isfinite(sum(result)):
            return result
        limit = limit_of(slopes, t, y.tolist())
        if limit is None:
            raise Undefined(program.slopes.cause(t, y.tolist(), constants))
        return limit

    cost = len(program.slopes.moving)
    on_arrays = partial(program.slopes.values, constants=constants)
    if program.jacobian is None:
        return RightHandSide(derivative, cost=cost, on_arrays=on_arrays)
    routine, places = program.jacobian[0], np.array(program.jacobian[1], dtype=int)
    entries = routine.bind(constants)

    def jacobian(t: float, y: Array) -> Array:
        values = entries(t, y.tolist())
        if not math.isfinite(sum(values)):
            # As for sqrt(x) at 0. Newton's method needs only an approximate matrix.
            values = [value if math.isfinite(value) else 0.0 for value in values]
        matrix = np.zeros(count * count)
        matrix[places] = values
        return matrix.reshape(count, count)

    jacobian_cost = len(routine.moving) + count**2 // 10
    return RightHandSide(derivative, jacobian, cost, jacobian_cost, on_arrays)


@lru_cache(maxsize=_REMEMBERED)
def _edges(routine: Routine) -> tuple[list[int], Routine]:
    """The steps that have an edge, and a routine for their first arguments, then their last."""
    slots = [slot for slot in routine.moving if routine.has_edge(slot)]
    arguments = [routine.tape.steps[slot].arguments[place] for place in (0, -1) for slot in slots]
    return slots, Routine(routine.tape, arguments)


def _passes_an_edge(
    routine: Routine, constants: Sequence[float], curve: PPoly, times: Array
) -> bool:
    """Whether leniency may have been used at these times. This needs few states, and no powers."""
    slots, arguments = _edges(routine)
    values = arguments.values(times, Path(curve, arguments.states).at(times), constants)
    for slot, first, last in zip(slots, values, values[len(slots) :], strict=False):
        operation = routine.tape.steps[slot].operation
        low, high = EDGED[operation]
        is_inside = low <= first.min() and first.max() <= high
        if not is_inside and (operation != "^" or (last % 1).any() or np.isnan(first).any()):
            return True
    return False


def check_roots(program: Program, constants: Sequence[float], curve: PPoly, noise: Noise) -> None:
    """Raise where a lenient routine took a root of something more negative than noise explains."""
    routine = program.with_guards

    def outside(times: Array) -> np.ndarray:
        y = curve(times)
        undefined = np.isnan(routine.values(times, y.T, constants, strict=True))
        if undefined.any():
            # A guard in a branch that is not taken may be undefined.
            undefined &= np.isnan(program.unfrozen.values(times, y.T, constants)).any(axis=0)
            slack, ulps = noise.around(y), 4 * np.spacing(np.abs(times))
            boxes = dict(enumerate(zip((y - slack).T, (y + slack).T, strict=True)))
            bounds = routine.bounds((times - ulps, times + ulps), boxes, constants)
            for row, slot in enumerate(routine.outputs):
                undefined[row] &= np.isnan(bounds[slot][0]) & np.isnan(bounds[slot][1])
        return np.flatnonzero(undefined.any(axis=0))

    times = np.union1d(curve.x, (curve.x[1:] + curve.x[:-1]) / 2)
    if not _passes_an_edge(routine, constants, curve, times) or not len(found := outside(times)):
        return
    for _ in range(_ZOOM_ROUNDS):
        times = np.linspace(times[max(found[0] - 1, 0)], times[found[0]], _ZOOM_POINTS)
        found = outside(times)
    t = float(times[found[0]])
    raise SolveError(f"{program.unfrozen.cause(t, curve(t).tolist(), constants)} near t = {t:.6g}.")

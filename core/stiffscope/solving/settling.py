"""The state at which a model comes to rest, found by solving it over ever longer windows.

Unlike a search for a root, that keeps conserved totals, and ends in the rest state that the
initial values really lead to.
"""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from stiffscope.arrays import Array
from stiffscope.curves import node_values
from stiffscope.errors import SolveError
from stiffscope.language.equations import Equations
from stiffscope.language.routine import Routine
from stiffscope.solving.driver import DEFAULT_RTOL, Earlier, integrate
from stiffscope.solving.models.program import Program, program_of
from stiffscope.solving.models.slopes import evaluate
from stiffscope.solving.models.text_dynamics import TextDynamics

# A state is still if it moves by less than this share of its largest size in a whole window. That
# is well above the solver's noise, and what is left to decay after such a window is far smaller.
_STILL = 1e-8
# Windows grow fast while they are cheap, which also shows a slow drift behind a fast approach.
_FAST_GROWTH, _SLOW_GROWTH, _CHEAP_PIECES = 30, 2, 300
_LONGEST = 1e14  # spans. A decay as 1/t needs 1e11.
_FAR_OUT = 1e6  # spans. A solver that fails only there has followed a state that kept moving.
_MOST_PIECES = 300_000  # of all windows together, which bounds the time of the search
# A state oscillates if it passes its mean this often in a window, with a swing that hardly changes.
_PASSAGES, _STEADY_SWING = 30, (0.99, 1.05)
_VANISHING = 0.1  # A negligible state that still changes by this share of itself tends to zero.


@lru_cache(maxsize=32)
def _while_settling(equations: Equations) -> tuple[Program, Routine]:
    """The model without time and events, in which the names after `with` are parameters."""
    assert equations.settling
    given = dict(equations.settling.values)
    added = [name for name in given if name not in equations.parameters]
    resting = replace(
        equations,
        parameters=(*equations.parameters, *added),
        events=(),
        settling=None,
        time_stands=True,
    )
    values = program_of(equations).constant(list(given.values()), equations.settling.line)
    return Program(resting), values


def rest_state(equations: Equations, parameters: list[float], span: float) -> Array:
    """Raises `SolveError` if the model oscillates or runs away."""
    assert equations.settling
    start, (program, routine) = equations.initial_time, _while_settling(equations)
    names = [name for name, _ in equations.settling.values]
    given = dict(zip(names, evaluate(routine, start, [], parameters), strict=True))
    values = dict(zip(equations.parameters, parameters, strict=True)) | given
    initial = evaluate(program_of(equations).initial, start, [], parameters)
    begun = [given.get(name, y) for name, y in zip(equations.states, initial, strict=True)]
    try:
        rest = _at_rest(program, tuple(values.values()), tuple(begun), span)
    except SolveError as error:
        raise SolveError(
            f"the model does not come to rest, as `settle` on line {equations.settling.line} "
            f"asks: {error}"
        ) from None
    return np.where(np.isin(equations.states, equations.assigned), initial, rest)


@lru_cache(maxsize=256)
def _at_rest(
    program: Program, parameters: tuple[float, ...], initial: tuple[float, ...], span: float
) -> Array:
    y, names = np.array(initial), program.equations.states
    window, peaks = _first_window(program, parameters, y, span), np.abs(y)
    pieces, was_still, complaint = 0, False, ""
    while True:
        make = partial(TextDynamics, program, parameters, window, y.copy)
        # Held to the sizes so far, or the solver would follow the last swings down into its noise.
        earlier = Earlier(y, peaks, 0.0) if pieces else None
        try:
            curve = integrate(make, 0.0, window, DEFAULT_RTOL, earlier).curve
        except SolveError:
            if complaint and window > _FAR_OUT * span:
                raise SolveError(complaint) from None
            raise
        values = node_values(curve)
        y, ranges = values[-1], np.ptp(values, axis=0)
        peaks = np.maximum(peaks, np.abs(values).max(axis=0))
        moves, is_cheap = ranges > _STILL * peaks, len(values) < _CHEAP_PIECES
        is_still = not moves.any() and window >= span
        if is_still and (was_still or not is_cheap):
            break
        for i in np.flatnonzero(moves).tolist():
            if _oscillates(curve.x, values[:, i]):
                raise SolveError(f"`{names[i]}` keeps oscillating.")
        pieces, was_still = pieces + len(values), is_still
        i = int(np.argmax(ranges / np.where(peaks, peaks, 1)))
        is_one_way = abs(y[i] - values[0, i]) > ranges[i] / 2
        motion = "runs away" if is_one_way else "keeps oscillating"
        complaint = f"`{names[i]}` {motion}." if moves[i] else ""
        if pieces > _MOST_PIECES or window > _LONGEST * span:
            raise SolveError(complaint or "it moves too slowly to tell.")
        window *= _FAST_GROWTH if is_cheap else _SLOW_GROWTH
    return np.where(ranges > _VANISHING * np.abs(y), 0.0, y)


def _first_window(program: Program, parameters: tuple[float, ...], y: Array, span: float) -> float:
    """Short enough that a fast oscillation shows before it has cost much."""
    slopes = np.abs(program.unfrozen.bind(parameters)(0.0, y.tolist()))
    rate = float(np.nan_to_num(slopes, posinf=0).max() / (np.abs(y).max() or 1))
    return min(span, 1 / rate) if rate else span


def _oscillates(t: Array, values: Array) -> bool:
    passages = np.count_nonzero(np.diff(values > values.mean()))
    is_late = t > t[-1] / 2
    early, late = np.ptp(values[~is_late]), np.ptp(values[is_late])
    is_steady = _STEADY_SWING[0] * early <= late <= _STEADY_SWING[1] * early
    return bool(passages >= _PASSAGES and is_steady)

"""Finding smooth pulses that fall between two steps of the solver.

Where the bounds on a function such as exp or tanh swing widely within one step, that step is
sampled ever more finely. If the slopes there differ from those that the solver took, it missed
something.
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.language.routine import Routine
from stiffscope.solving.guards.subintervals import Path, Subintervals

# The operations that can rise and level off within a short stretch of their argument.
_SHAPING = ("exp", "tanh", "erf", "atan", "sin", "cos", "/", "^", "angle on side")
_POLYNOMIAL_DEGREE = 8  # Whole powers up to this one cannot make a pulse.
# A term is resolved once it swings by less than this share of its size within a cell.
_SWING = 0.25
_PARTS = 16  # into which a swinging cell is split
_MAX_CELLS = 4096  # that are split at one level
_MAX_LEVELS = 14  # of splitting, by when a cell is as narrow as floats allow
# A slope is missed if it is this many times as far off as those at the step's ends,
_STANDS_OUT = 10
# and moves a state by this share of its size.
_MATTERS = 1e-10
_TERM_NOISE = 1e-9  # of a term's size; a smaller swing is the solver's error
_NO_SIZE = 1e-200  # stands in for a state that has always been zero


def shaping_slots(slopes: Routine) -> list[int]:
    tape = slopes.tape

    def shapes(slot: int) -> bool:
        operation, arguments, _ = tape.steps[slot]
        if operation == "/":
            return tape.moves[arguments[1]]
        if operation == "^" and (exponent := tape.steps[arguments[1]]).operation == "number":
            return exponent.value not in range(_POLYNOMIAL_DEGREE + 1)
        return operation in _SHAPING

    return [slot for slot in slopes.moving if shapes(slot)]


@np.errstate(all="ignore")
def missed_times(
    terms: Routine,
    slopes: Routine,
    constants: Sequence[float],
    curve: PPoly,
    steps: Subintervals,
    sizes: Array,
) -> list[float]:
    """For each of these steps that missed something, the time at which that is strongest."""
    probes = _probes(terms, constants, curve, steps)
    if not probes.size:
        return []

    def defect(times: Array) -> Array:
        true = slopes.values(times, curve(times).T, constants).T
        return np.nan_to_num(np.abs(true - curve(times, 1)), nan=0, posinf=0)

    own, of_probe = _steps_around(curve, probes)
    at_left, at_right = defect(own.left), defect(np.nextafter(own.right, -np.inf))
    # The curve may have been cut from a longer step, so the solver need not have seen its end.
    at_right[own.right == curve.x[-1]] = 0
    usual = np.maximum(at_left, at_right)
    excess = defect(probes.middle) - _STANDS_OUT * usual[of_probe]
    strength = (excess / np.where(sizes > 0, sizes, _NO_SIZE)).max(axis=1)
    missed = np.flatnonzero(strength * probes.width > _MATTERS)
    missed = missed[np.argsort(strength[missed])]
    strongest = dict(zip(of_probe[missed], probes.middle[missed].tolist(), strict=True))
    return sorted(strongest.values())


def _steps_around(curve: PPoly, probes: Subintervals) -> tuple[Subintervals, np.ndarray]:
    """The steps that hold probes, and for each probe which of them it is in."""
    step = np.searchsorted(curve.x, probes.middle, side="right") - 1
    step, of_probe = np.unique(np.minimum(step, len(curve.x) - 2), return_inverse=True)
    return Subintervals(curve.x[step], curve.x[step + 1]), of_probe


def _confirmed(
    terms: Routine, constants: Sequence[float], curve: PPoly, probes: Subintervals, sizes: Array
) -> Subintervals:
    """Those in steps where a term does swing widely, or goes out and back.

    Bounds overrate a rate law's swing, and a stiff model's slopes between steps are mere noise.
    """
    path, (own, of_probe) = Path(curve, terms.states), _steps_around(curve, probes)

    def values(times: Array) -> Array:
        return terms.values(times, path.at(times), constants).T

    ends, inside = np.array([values(own.left), values(own.right)]), values(probes.middle)
    low, high = ends.min(axis=0), ends.max(axis=0)
    between_ends = high - low
    np.minimum.at(low, of_probe, inside)
    np.maximum.at(high, of_probe, inside)
    swing = high - low
    is_tame = (swing <= _SWING / 2 * sizes) & (swing <= 2 * between_ends + _TERM_NOISE * sizes)
    return probes.only(~is_tame.all(axis=1)[of_probe])


def _probes(
    terms: Routine, constants: Sequence[float], curve: PPoly, cells: Subintervals
) -> Subintervals:
    """Cells that crowd around each wide swing of a term."""
    path, span = Path(curve, terms.states), curve.x[-1] - curve.x[0]
    sizes = np.zeros(len(terms.outputs))
    found = [cells.only(slice(0))]
    for level in range(_MAX_LEVELS):
        bounds = terms.bounds(cells, path.bounds(cells), constants)
        low, high = np.empty((2, len(sizes), cells.size))
        for row, slot in enumerate(terms.outputs):
            low[row], high[row] = bounds[slot]
        # Mostly the least size that the bounds allow settles it, and no values are needed.
        least = np.maximum(low, -high).max(axis=1)
        if level == 0 and (high - low <= _SWING * least[:, None]).all() and least.max() < np.inf:
            break
        middle = cells.middle
        values = np.abs(terms.values(middle, path.at(middle), constants))
        sizes = np.maximum(sizes, np.where(values < np.inf, values, 0).max(axis=1))
        swings = (high - low > _SWING * sizes[:, None]).any(axis=0)
        swings &= cells.divisible(span)
        if not swings.any():
            break
        cells = cells.only(swings).only(slice(_MAX_CELLS)).split(_PARTS)
        found.append(cells)
    probes = Subintervals(*(np.concatenate(edges) for edges in zip(*found, strict=True)))
    return _confirmed(terms, constants, curve, probes, sizes) if probes.size else probes

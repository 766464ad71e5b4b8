"""Dense output from the steps of a multistep method, of which only times and values are known."""

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array

STEPS_PER_PIECE = 5
# Where steps differ by more, a quintic through six of them would magnify their noise.
_UNEVEN = 4
_NEAREST_FIRST = np.array([0, 1, -1, -2, -3, -4])
_ALTERNATING = (-1.0) ** _NEAREST_FIRST


def _newton(times: Array, values: Array) -> Array:
    """Divided differences of six points, for times (6, pieces) and values (6, states, pieces)."""
    for order in range(1, 6):
        values[order:] = (values[order:] - values[order - 1 : -1]) / (
            times[order:] - times[:-order]
        )[:, None]
    return values


def _powers(times: Array, differences: Array) -> Array:
    """From Newton's form to powers of the time since the first point, the lowest first."""
    offsets = times - times[0]
    for order in range(4, 0, -1):
        for power in range(order, 5):
            differences[power] -= offsets[order] * differences[power + 1]
    return differences


def _single_steps(t: Array, y: Array, steps: np.ndarray) -> Array:
    """One piece per step, through as many earlier points as still improve it, as BDF has it."""
    rows = steps + _NEAREST_FIRST[:, None]
    # Before the first point there are none. Made-up times keep the table finite.
    times = np.where(rows >= 0, t[np.maximum(rows, 0)], t[0] + rows * (t[-1] - t[0]))
    differences = _newton(times, y[np.maximum(rows, 0)].transpose(0, 2, 1).copy())
    reach = np.cumprod(np.abs((times[0] + times[1]) / 2 - times[:-1]), axis=0)
    terms = np.abs(differences[1:]) * reach[:, None]
    # A term may be small by chance, so each is compared with the two before it.
    is_gain = np.ones(terms.shape, dtype=bool)
    is_gain[2:] = terms[2:] <= np.maximum(terms[1:-1], terms[:-2] / 100)
    is_gain &= (rows[1:] >= 0)[:, None]
    differences[1:] = np.where(np.logical_and.accumulate(is_gain), differences[1:], 0)
    # Over steps that grow tenfold, rounding alone would bend a straight line.
    rounding = _newton(times, _ALTERNATING[:, None, None] * np.spacing(np.abs(differences[0])))
    differences[2:][np.abs(differences[2:]) <= np.abs(rounding[2:])] = 0
    return _powers(times, differences)


def curve_through_steps(t: Array, y: Array) -> PPoly:
    """A piecewise quintic through rising times and values of shape (times, states)."""
    groups = (len(t) - 1) // STEPS_PER_PIECE
    widths = np.diff(t[: groups * STEPS_PER_PIECE + 1]).reshape(groups, STEPS_PER_PIECE).T.copy()
    firsts = STEPS_PER_PIECE * np.flatnonzero(widths.max(axis=0) <= _UNEVEN * widths.min(axis=0))
    rows = firsts + np.arange(6)[:, None]
    is_single = np.ones(len(t) - 1, dtype=bool)
    is_single[rows[:-1]] = False
    singles = np.flatnonzero(is_single)

    whole = _powers(t[rows], _newton(t[rows], y.T.take(rows, axis=1).transpose(1, 0, 2)))
    starts = np.concatenate([firsts, singles])
    order = np.argsort(starts)
    coefficients = np.concatenate([whole, _single_steps(t, y, singles)], axis=2).take(order, axis=2)
    breaks = np.append(t[starts[order]], t[-1])
    return PPoly.construct_fast(np.ascontiguousarray(coefficients[::-1].transpose(0, 2, 1)), breaks)

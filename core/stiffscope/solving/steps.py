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
        rises = values[order:] - values[order - 1 : -1]
        np.divide(rises, (times[order:] - times[:-order])[:, None], out=values[order:])
    return values


def _powers(times: Array, differences: Array) -> Array:
    """From Newton's form to powers of the time since the first point, the lowest first."""
    offsets = times - times[0]
    for order in range(4, 0, -1):
        differences[order:5] -= offsets[order] * differences[order + 1 :]
    return differences


def _pruned(times: Array, differences: Array, exists: np.ndarray) -> Array:
    """For single steps: through as many earlier points as still improve it, as BDF has it."""
    reach = np.cumprod(np.abs((times[0] + times[1]) / 2 - times[:-1]), axis=0)
    terms = np.abs(differences[1:]) * reach[:, None]
    # A term may be small by chance, so each is compared with the two before it.
    is_gain = np.ones(terms.shape, dtype=bool)
    is_gain[2:] = terms[2:] <= np.maximum(terms[1:-1], terms[:-2] / 100)
    is_gain &= exists[1:, None]
    differences[1:] = np.where(np.logical_and.accumulate(is_gain), differences[1:], 0)
    # Over steps that grow tenfold, rounding alone would bend a straight line.
    rounding = _newton(times, _ALTERNATING[:, None, None] * np.spacing(np.abs(differences[0])))
    differences[2:][np.abs(differences[2:]) <= np.abs(rounding[2:])] = 0
    return differences


def _pieces(t: Array) -> tuple[np.ndarray, np.ndarray]:
    """The row at which each piece starts, and which pieces are single steps and no even group."""
    grouped = (len(t) - 1) // STEPS_PER_PIECE * STEPS_PER_PIECE
    widths = (t[1 : grouped + 1] - t[:grouped]).reshape(-1, STEPS_PER_PIECE).T.copy()
    is_uneven = widths.max(axis=0) > _UNEVEN * widths.min(axis=0)
    is_single = np.ones(len(t) - 1, dtype=bool)
    is_single[:grouped] = is_uneven.repeat(STEPS_PER_PIECE)
    is_start = is_single.copy()
    is_start[::STEPS_PER_PIECE] = True
    return is_start.nonzero()[0], is_single[is_start].nonzero()[0]


def curve_through_steps(t: Array, y: Array) -> PPoly:
    """A piecewise quintic through rising times and values of shape (times, states)."""
    starts, singles = _pieces(t)
    rows = starts + np.arange(6)[:, None]
    around = starts[singles] + _NEAREST_FIRST[:, None]
    rows[:, singles] = np.maximum(around, 0)
    times, exists = t[rows], around >= 0
    # Before the first point there are none. Made-up times keep the table finite.
    times[:, singles] = np.where(exists, times[:, singles], t[0] + around * (t[-1] - t[0]))

    table = _newton(times, y.take(rows, axis=0).transpose(0, 2, 1).copy())
    table[..., singles] = _pruned(times[:, singles], table.take(singles, axis=2), exists)
    coefficients = np.ascontiguousarray(_powers(times, table)[::-1].transpose(0, 2, 1))
    return PPoly.construct_fast(coefficients, np.append(times[0], t[-1]))

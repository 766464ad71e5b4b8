"""Dense output from the steps of a multistep method, of which only times and values are known."""

from collections.abc import Sequence

import numpy as np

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


def _pieces(t: Array, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row at which each piece starts, and which pieces are single steps and no even group."""
    rows, widths = np.arange(len(t)), np.diff(t, append=np.nan)
    widths[:-1][first[1:] != first[:-1]] = np.nan
    groups = np.flatnonzero((rows - first) % STEPS_PER_PIECE == 0)
    members = groups + np.arange(STEPS_PER_PIECE)[:, None]
    spans = widths.take(members, mode="clip")
    is_even = spans.max(axis=0) <= _UNEVEN * spans.min(axis=0)
    is_single = ~np.isnan(widths)
    is_single[members[:, is_even]] = False
    is_start = is_single.copy()
    is_start[groups[is_even]] = True
    return is_start.nonzero()[0], is_single[is_start].nonzero()[0]


def pieces_through_steps(t: Array, y: Array, lengths: Sequence[int]) -> tuple[np.ndarray, Array]:
    """Quintics through times and values of shape (times, states), as the engine gave them.

    The rows are those of several runs of these `lengths`, in each of which the times rise. Returns
    the row at which each piece starts, and the coefficients as `PPoly` takes them.
    """
    first = np.repeat(np.cumsum(lengths) - lengths, lengths)
    starts, singles = _pieces(t, first)
    rows = starts + np.arange(6)[:, None]
    around, floor = starts[singles] + _NEAREST_FIRST[:, None], first[starts[singles]]
    rows[:, singles] = np.maximum(around, floor)
    times, exists = t[rows], around >= floor
    # Before the first point there are none. Made-up times keep the table finite.
    times[:, singles] = np.where(exists, times[:, singles], (around - floor) * t.max())

    table = _newton(times, y.take(rows, axis=0).transpose(0, 2, 1).copy())
    table[..., singles] = _pruned(times[:, singles], table.take(singles, axis=2), exists)
    return starts, np.ascontiguousarray(_powers(times, table)[::-1].transpose(0, 2, 1))

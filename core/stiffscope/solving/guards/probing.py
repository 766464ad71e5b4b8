"""How the slopes respond to small changes of the states, at many points at once.

Times have the shape (points,), and states and their changes (points, states).
"""

import numpy as np

from stiffscope.arrays import Array
from stiffscope.solving.engines.interface import RightHandSide, Undefined

#: The change of a state, as a share of it.
PROBE = 1e-6
# With fewer points, a call for each is faster than NumPy's calls for each operation.
_FEWEST_FOR_ARRAYS = 24
_VALUES_AT_ONCE = 2_000_000  # intermediate ones, that are held at a time


def slopes_at(ode: RightHandSide, t: Array, y: Array) -> Array:
    """The slopes at each point; NaN where they are undefined."""
    slopes = np.full(y.shape, np.nan)
    if ode.on_arrays and len(t) >= _FEWEST_FOR_ARRAYS:
        batch = max(_VALUES_AT_ONCE // max(ode.cost, 1), _FEWEST_FOR_ARRAYS)
        for first in range(0, len(t), batch):
            rows = slice(first, first + batch)
            slopes[rows] = ode.on_arrays(t[rows], y[rows].T).T
    # Only a single call finds the limit of a 0/0.
    for row in np.flatnonzero(~np.isfinite(slopes).all(axis=1)).tolist():
        try:
            slopes[row] = ode.derivative(float(t[row]), y[row])
        except Undefined:
            slopes[row] = np.nan
    return slopes


def _responses(
    ode: RightHandSide, t: Array, y: Array, changes: Array, changed: np.ndarray
) -> tuple[Array, Array]:
    """The slopes; and for each true entry of `changed`, what that change alone adds to them."""
    point, state = np.nonzero(changed)
    probes = y[point]
    probes[np.arange(len(point)), state] += changes[point, state]
    slopes = slopes_at(ode, np.concatenate([t, t[point]]), np.concatenate([y, probes]))
    return slopes[: len(t)], slopes[len(t) :] - slopes[point]


def slope_terms(ode: RightHandSide, t: Array, y: Array, states: np.ndarray) -> tuple[Array, Array]:
    """The slope of one state per point, and the size of the terms in it that each state makes."""
    changed, terms = y != 0, np.zeros(y.shape)
    slopes, responses = _responses(ode, t, y, PROBE * y, changed)
    own = responses[np.arange(len(responses)), states[np.nonzero(changed)[0]]]
    terms[changed] = np.abs(own) / PROBE
    return slopes[np.arange(len(t)), states], np.nan_to_num(terms)


@np.errstate(all="ignore")
def growth_rates(
    ode: RightHandSide, t: Array, y: Array, changes: Array, changed: np.ndarray
) -> Array:
    """How fast a change of the `changed` states grows, by the Jacobian's leading eigenvalue."""
    columns = _responses(ode, t, y, changes, changed)[1] / changes[changed][:, None]
    point, counts, rates = np.nonzero(changed)[0], changed.sum(axis=1), np.zeros(len(t))
    for count in set(counts.tolist()):
        alike = counts == count
        blocks = columns[changed[point] & alike[point, None]].reshape(-1, count, count)
        blocks[~np.isfinite(blocks).all(axis=(1, 2))] = 0
        eigenvalues = np.linalg.eigvals(blocks.swapaxes(1, 2)) if count > 1 else blocks[:, 0]
        leading = eigenvalues.real.max(axis=1)
        # A conserved quantity has the rate zero, which finite differences only come near.
        is_clear = np.abs(leading) > 10 * PROBE * np.abs(eigenvalues).max(axis=1)
        rates[alike] = np.where(is_clear, leading, 0.0)
    return rates

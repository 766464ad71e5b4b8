"""Labels, and sample points that draw a stiff curve without visible corners."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from stiffscope.arrays import Array
from stiffscope.problems.clock import Clock

TIME = "time t"
POSITION = "position along the curve s"
MUS = {"1: cubic easing": 1, "2: quintic easing": 2, "∞: no easing": math.inf}
NUS = {"0: rough": 0, "1: one derivative": 1, "2: two derivatives": 2, "∞: Gaussian": math.inf}
UNITS = {"balanced": True, "as given, like the paper": False}


def tilde(state: str) -> str:
    is_symbol = len(state.rstrip("0123456789")) == 1
    return f"{state[0]}\u0303{state[1:]}" if is_symbol else state


def time_label(clock: Clock) -> str:
    """Of values on the clock's axis."""
    return "log₁₀ t" if clock.log else TIME


def shown_time(clock: Clock, axis: Array) -> Array:
    """Times for plotting. A log axis cannot show t = 0, so it starts at the clock's offset."""
    t = clock.from_axis(axis)
    return np.maximum(t, clock.offset) if clock.log else t


def resolve(curves: Callable[[Array], Sequence[Array]], start: Array, count: int) -> Array:
    """`count` points, equally spaced along the joint graph of the curves as it is drawn.

    `start` must be sorted, and fine enough to touch every spike.
    """
    grid = start
    for last_round in (False, True):
        steps = [np.diff(values) / (np.ptp(values) or 1) for values in (grid, *curves(grid))]
        # Time weighs more, since a plot is wider than high and a plateau also needs points.
        length = np.append(0, np.cumsum(np.linalg.norm(steps, axis=0) + 3 * steps[0]))
        even = np.interp(np.linspace(0, length[-1], count), length, grid)
        grid = even if last_round else np.union1d(grid, even)
    return grid

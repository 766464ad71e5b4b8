"""Named expressions, evaluated along a solution."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import is_distinct, piece_nodes, quintic_pieces
from stiffscope.errors import StiffscopeError
from stiffscope.language.equations import Equations
from stiffscope.solving.models.program import program_of
from stiffscope.solving.models.slopes import limit_of

# How far a state is moved to see whether only its noise made an output undefined: a share of its
# value, and one of its largest value.
_NOISE_OF_VALUE = 1e-8
_NOISE_OF_SIZE = 1e-11
# At so many times, an undefined value such as 0/0 is replaced by its limit. Each is slow.
_MAX_LIMITS_TAKEN = 100
# An output's curve is refined until it is this close, relative to its size.
_CURVE_RTOL = 1e-8
_MAX_PIECES = 200_000  # bounds memory and time where an output never becomes smooth
_PARTS_PER_SPLIT = 8
_LEAST_WIDTH_OF_SPAN = 1e-12  # A switch is located this closely.
# Where a piece is tested. A jump close to an end lies outside the nodes that it was fitted at.
_TEST_SHARES = np.array([[1e-3], [0.5], [1 - 1e-3]])


@dataclass(frozen=True)
class Outputs:
    equations: Equations
    parameters: Mapping[str, float]

    @property
    def names(self) -> tuple[str, ...]:
        return self.equations.outputs

    def needed_states(self, name: str) -> list[int]:
        return program_of(self.equations).output[name].states

    @np.errstate(all="ignore")
    def values(self, name: str, t: Array, states: Mapping[int, Array]) -> Array:
        """At times of shape (n,). NaN or infinite where the expression has no value."""
        routine = program_of(self.equations).output[name]
        constants = [self.parameters[parameter] for parameter in self.equations.parameters]
        values = routine.values(t, states, constants)[0]
        for i in np.flatnonzero(~np.isfinite(values))[:_MAX_LIMITS_TAKEN]:
            y = [
                float(states[j][i]) if j in states else 0.0
                for j in range(len(self.equations.states))
            ]
            values[i] = (limit_of(routine.bind(constants), float(t[i]), y) or [values[i]])[0]
        for sign in (1, -1):
            if np.isnan(values).any():
                moved = {
                    j: y + sign * (_NOISE_OF_VALUE * np.abs(y) + _NOISE_OF_SIZE * np.abs(y).max())
                    for j, y in states.items()
                }
                values = np.where(np.isnan(values), routine.values(t, moved, constants)[0], values)
        return values


def fitted_curve(name: str, values_at: Callable[[Array], Array], steps: Array) -> PPoly:
    """A piecewise quintic through an output, finer than the solver's `steps` where it must be."""
    breaks, span = np.unique(steps), steps[-1] - steps[0]
    while True:
        nodes = piece_nodes(breaks)
        values = values_at(nodes.ravel()).reshape(nodes.shape)
        if not np.isfinite(values).all():
            t = nodes[~np.isfinite(values)].min()
            raise StiffscopeError(f"`{name}` has no finite value near t = {t:.6g}.")
        curve, widths = quintic_pieces(breaks, values), np.diff(breaks)
        tests = breaks[:-1] + widths * _TEST_SHARES
        misses = np.abs(curve(tests) - values_at(tests.ravel()).reshape(tests.shape)).max(axis=0)
        is_rough = misses > _CURVE_RTOL * np.abs(values).max()
        is_wide = widths > _LEAST_WIDTH_OF_SPAN * span
        is_wide &= is_distinct(breaks[:-1], breaks[:-1] + widths / _PARTS_PER_SPLIT**2, span)
        split = np.flatnonzero(is_rough & is_wide)
        if not len(split) or len(breaks) + _PARTS_PER_SPLIT * len(split) > _MAX_PIECES:
            # What is rough even now holds a jump, around which a quintic would ring.
            curve.c[:, is_rough & ~is_wide] = 0
            curve.c[-1, is_rough & ~is_wide] = values[-1, is_rough & ~is_wide]
            return curve
        parts = np.arange(1, _PARTS_PER_SPLIT)[:, None]
        inner = breaks[split] + widths[split] * parts / _PARTS_PER_SPLIT
        breaks = np.union1d(breaks, inner)

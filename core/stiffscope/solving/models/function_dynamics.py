"""A right-hand side that is a Python function, so that its switches cannot be seen."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stiffscope.arrays import Array
from stiffscope.solving.engines.interface import RightHandSide, Undefined
from stiffscope.solving.models.dynamics import Arrival, Dynamics, Noise

# The function's own arithmetic may put a switch this many floats away from the breakpoint.
_BREAKPOINT_ULPS = 4


class FunctionDynamics(Dynamics):
    # Shorter steps miss fewer pulses, and slow down every smooth function.
    step_share = 1 / 1000
    is_opaque = True

    def __init__(
        self,
        names: tuple[str, ...],
        ode: RightHandSide,
        initial: Array,
        breakpoints: Sequence[float],
        max_step: float,
    ) -> None:
        self.names, self.max_step = names, max_step
        self._ode, self._initial, self._breakpoints = ode, initial, sorted(breakpoints)
        self._earliest, self._latest = -math.inf, math.inf
        self._noise = np.zeros(len(names))

    def initial(self) -> Array:
        return self._initial

    def right_hand_side(self) -> RightHandSide:
        return replace(self._ode, derivative=self._derivative)

    def _derivative(self, t: float, y: Array) -> Sequence[float]:
        t = min(max(t, self._earliest), self._latest)
        try:
            return self._ode.derivative(t, y.copy())
        except Undefined:
            is_noise = (y < 0) & (y >= -self._noise)
            if not is_noise.any():
                raise
            return self._ode.derivative(t, np.where(is_noise, 0.0, y))

    def next_stop(self, t: float, end: float) -> float:
        return next((time for time in self._breakpoints if t < time < end), end)

    def enter(self, start: float, stop: float, noise: Noise) -> None:
        # At a breakpoint itself the function has the value of one side only.
        after, before = (
            _BREAKPOINT_ULPS * math.ulp(t) if t in self._breakpoints else 0 for t in (start, stop)
        )
        self._earliest, self._latest = start + after, stop - before
        self._noise = noise.absolute

    def arrive(self, t: float, y: Array) -> Arrival:
        return Arrival(y, switches=(0,) if t in self._breakpoints else ())

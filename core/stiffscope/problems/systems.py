"""What stands behind a problem: anything that turns parameters into a trajectory."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.problems.solver import DEFAULT_RTOL, RightHandSide, integrate
from stiffscope.problems.trajectory import Trajectory


class System(ABC):
    states: tuple[str, ...]
    initial_time: float

    @abstractmethod
    def solve(
        self, parameters: Mapping[str, float], t_span: tuple[float, float], rtol: float
    ) -> Trajectory: ...


class OdeSystem(System):
    """A system whose right-hand side is known, so that a run can be continued."""

    @abstractmethod
    def bind(self, parameters: Mapping[str, float]) -> tuple[RightHandSide, Array]:
        """The right-hand side and the initial values at these parameters."""

    def solve(
        self, parameters: Mapping[str, float], t_span: tuple[float, float], rtol: float
    ) -> Trajectory:
        ode, initial = self.bind(parameters)
        start, end = t_span
        if start > self.initial_time:
            lead_in = integrate(ode, self.initial_time, start, initial, rtol)
            initial = np.array([curve(start) for curve in lead_in.values()])
        return Trajectory._from_curves(integrate(ode, start, end, initial, rtol), parameters)

    def extend(self, run: Trajectory, end: float) -> Trajectory:
        """The same run, integrated on to a later time."""
        ode, _ = self.bind(run.parameters)
        final = np.array([run[state][-1] for state in self.states])
        rest = integrate(ode, run.t[-1], end, final, DEFAULT_RTOL)
        t = np.append(run.t, rest[self.states[0]].x[1:])
        curves = {
            state: PPoly.construct_fast(np.hstack([run.curve(state).c, rest[state].c]), t)
            for state in self.states
        }
        return Trajectory._from_curves(curves, run.parameters)

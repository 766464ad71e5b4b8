"""What stands behind a problem: anything that turns parameters into a trajectory."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import cropped
from stiffscope.problems.trajectory import Trajectory
from stiffscope.solving.solver import DEFAULT_RTOL, Earlier, RightHandSide, integrate


class System(ABC):
    states: tuple[str, ...]
    initial_time: float

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """Tells this system from others, also in another process."""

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
        curves = integrate(ode, self.initial_time, end, initial, rtol)
        return Trajectory._from_curves(
            {k: cropped(c, start, end) for k, c in curves.items()}, parameters
        )

    def extend(self, run: Trajectory, end: float) -> Trajectory:
        """The same run, integrated on to a later time."""
        ode, _ = self.bind(run.parameters)
        final = np.array([run[state][-1] for state in self.states])
        sizes = np.array([np.abs(run[state]).max() for state in self.states])
        rest = integrate(
            ode, run.t[-1], end, final, DEFAULT_RTOL, Earlier(sizes, np.diff(run.t[-4:]).max())
        )
        t = np.append(run.t, rest[self.states[0]].x[1:])
        curves = {
            state: PPoly.construct_fast(np.hstack([run.curve(state).c, rest[state].c]), t)
            for state in self.states
        }
        return Trajectory._from_curves(curves, run.parameters)

"""What stands behind a problem: anything that turns parameters into a trajectory."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import cropped
from stiffscope.errors import SolveError
from stiffscope.problems.trajectory import Trajectory
from stiffscope.solving.solver import DEFAULT_RTOL, Earlier, RightHandSide, integrate

if TYPE_CHECKING:
    from stiffscope.problems.equations import EquationSystem


class Fingerprint(NamedTuple):
    """Tells a system from others, also in another process.

    Attributes
    ----------
    name : str
        All that version 1 of the solve folder knew of it.
    values : str
        What else certainly makes it another system, such as the arguments of a `partial`.
    code : str
        What may change without changing the result, such as the body of a named function.
    is_named : bool
        Whether `name` was the user's own choice. Every lambda has the same one.
    """

    name: str
    values: str = ""
    code: str = ""
    is_named: bool = True


class System(ABC):
    #: Whether the right-hand side is known, so that runs are dense and can be continued.
    is_ode: ClassVar[bool] = False

    states: tuple[str, ...]
    initial_time: float

    @property
    @abstractmethod
    def fingerprint(self) -> Fingerprint: ...

    @property
    def equations(self) -> "EquationSystem | None":
        """The equations, where there are any to show."""
        return None

    def bind(self, parameters: Mapping[str, float]) -> tuple[RightHandSide, Array]:
        """The right-hand side and the initial values at these parameters."""
        raise SolveError("a black box shows no right-hand side.")

    def extend(self, run: Trajectory, end: float) -> Trajectory:
        """The same run, integrated on to a later time."""
        raise SolveError("a black box cannot be continued.")

    @abstractmethod
    def solve(
        self, parameters: Mapping[str, float], t_span: tuple[float, float], rtol: float
    ) -> Trajectory: ...


class OdeSystem(System):
    """A system whose right-hand side is known, so that a run can be continued."""

    is_ode = True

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

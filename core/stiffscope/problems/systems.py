"""What stands behind a problem: anything that turns parameters into a trajectory."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import cropped
from stiffscope.errors import SolveError
from stiffscope.language.equations import Equations
from stiffscope.notes import Note
from stiffscope.problems.outputs import Outputs
from stiffscope.problems.trajectory import Trajectory
from stiffscope.solving.draft import draft_states
from stiffscope.solving.driver import DEFAULT_RTOL, Earlier, integrate
from stiffscope.solving.guards.tolerances import may_be_below_tolerance
from stiffscope.solving.models.dynamics import Dynamics
from stiffscope.solving.solution import Solution

_SHORTEST_SOLVE_SHARE = 1e-6  # of the span, for when only its start is asked for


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
    def equations(self) -> Equations | None:
        """The equations, where there are any to show."""
        return None

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.equations.outputs if self.equations else ()

    def dynamics(self, parameters: Mapping[str, float], span: float) -> Dynamics:
        """The model at these parameters, ready for one solve of that length."""
        raise SolveError("a black box shows no right-hand side.")

    def run_from(self, solution: Solution, parameters: Mapping[str, float]) -> Trajectory:
        outputs = Outputs(self.equations, dict(parameters)) if self.equations else None
        return Trajectory._from_solution(self.states, solution, parameters, outputs)

    def signal_from(
        self, name: str, t: Array, states: Sequence[Array] | Array, parameters: Mapping[str, float]
    ) -> Array:
        """A state or an output, from all states at these times."""
        if name in self.states or not self.equations:
            return states[self.states.index(name)]
        return Outputs(self.equations, parameters).values(name, t, dict(enumerate(states)))

    def is_right_without_guards(self, run: Trajectory) -> bool:
        """Whether a solver that neither located switches nor followed small states got it right."""
        return True

    def extend(self, run: Trajectory, end: float) -> Trajectory:
        """The same run, integrated on to a later time."""
        raise SolveError("a black box cannot be continued.")

    @abstractmethod
    def solve(
        self, parameters: Mapping[str, float], t_span: tuple[float, float], rtol: float
    ) -> Trajectory: ...

    def solve_at(
        self,
        parameters: Mapping[str, float],
        t_span: tuple[float, float],
        times: Array,
        rtol: float,
    ) -> tuple[Sequence[Array], Sequence[Note]]:
        """Each state at these times, and the solver's doubts."""
        run = self.solve(parameters, t_span, rtol)
        return [run.at(times, state) for state in self.states], run.notes

    def draft_at(self, parameters: Mapping[str, float], times: Array, rtol: float) -> Array | None:
        """The states at distinct, rising times from an unchecked solve, if the model allows one."""
        return None


class OdeSystem(System):
    """A system whose right-hand side is known, so that a run can be continued."""

    is_ode = True

    def solve(
        self, parameters: Mapping[str, float], t_span: tuple[float, float], rtol: float
    ) -> Trajectory:
        start, end = t_span
        make = partial(self.dynamics, parameters, end - self.initial_time)
        curve, events, switches, causes, notes = integrate(make, self.initial_time, end, rtol)
        inside = events[events > start], switches[switches > start]
        return self.run_from(
            Solution(cropped(curve, start, end), *inside, causes, notes), parameters
        )

    def solve_at(
        self,
        parameters: Mapping[str, float],
        t_span: tuple[float, float],
        times: Array,
        rtol: float,
    ) -> tuple[Sequence[Array], Sequence[Note]]:
        start = self.initial_time
        end = float(times.max(initial=start + _SHORTEST_SOLVE_SHARE * (t_span[1] - start)))
        solution = integrate(partial(self.dynamics, parameters, end - start), start, end, rtol)
        return list(np.moveaxis(solution.curve(times), -1, 0)), solution.notes

    def draft_at(self, parameters: Mapping[str, float], times: Array, rtol: float) -> Array | None:
        start = self.initial_time
        return draft_states(self.dynamics(parameters, times[-1] - start), start, times, rtol)

    def extend(self, run: Trajectory, end: float) -> Trajectory:
        old, reach = run._solution(), float(run.t[-1])
        final = np.array([run[state][-1] for state in self.states])
        sizes = np.array([np.abs(run[state]).max() for state in self.states])
        earlier = Earlier(final, sizes, np.diff(run.t[-4:]).max())
        make = partial(self.dynamics, run.parameters, end - reach)
        new = integrate(make, reach, end, DEFAULT_RTOL, earlier)
        has_width = np.diff(old.curve.x) > 0
        curve = PPoly.construct_fast(
            np.hstack([old.curve.c[:, has_width], new.curve.c]),
            np.append(old.curve.x[:-1][has_width], new.curve.x),
        )
        events, switches = np.append(old.events, new.events), np.append(old.switches, new.switches)
        causes = np.vstack([old.causes, new.causes])
        # Doubts about what lies past the span do not concern the user.
        return self.run_from(Solution(curve, events, switches, causes, old.notes), run.parameters)

    def is_right_without_guards(self, run: Trajectory) -> bool:
        return not may_be_below_tolerance(np.column_stack([run[state] for state in self.states]))

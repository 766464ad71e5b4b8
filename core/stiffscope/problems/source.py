"""What equations, functions, sweeps and saved surrogates have in common."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from stiffscope.errors import StiffscopeError, unknown
from stiffscope.problems.clock import Clock
from stiffscope.problems.coverage import Coverage
from stiffscope.problems.parameters import Box
from stiffscope.problems.trajectory import Trajectory

Point = Mapping[str, float]


class Source:
    """Named curves over a box of parameters and a time span.

    Every source has a `title`, its `states`, a `box` and a `clock`. Code that takes any source
    asks what it can do, and never what type it is.
    """

    #: Whether it can be solved at new parameters.
    can_solve: ClassVar[bool] = False
    #: Whether `run_at` has true curves to give.
    has_runs: ClassVar[bool] = False
    #: Completes "this needs new solves, but …".
    lacks: ClassVar[str] = ""

    title: str

    if TYPE_CHECKING:  # Each kind holds these as it likes: as fields, or as properties.

        @property
        def states(self) -> tuple[str, ...]: ...
        @property
        def box(self) -> Box: ...
        @property
        def clock(self) -> Clock: ...

    @property
    def coverage(self) -> Coverage:
        """The part of the box that it can answer for."""
        return Coverage(self.box)

    @property
    def outputs(self) -> tuple[str, ...]:
        """Further curves that follow from the states."""
        return ()

    @property
    def signals(self) -> tuple[str, ...]:
        """Everything that can be plotted or learned."""
        return (*self.states, *self.outputs)

    @property
    def text(self) -> str:
        """The model text, or "" where there is none."""
        return ""

    @property
    def settings(self) -> dict[str, str]:
        """What can be changed, by name, in the notation of the model format."""
        return {}

    def check_state(self, state: Any) -> str:
        """The name of a state or an output, or of the first state for None. Refuses any other."""
        if state is None:
            return self.states[0]
        if not isinstance(state, str) or state not in self.signals:
            raise StiffscopeError(unknown("state", state, self.signals))
        return state

    def run_at(self, point: Point, rtol: float) -> Trajectory:
        """The true curves at this point, or at the nearest one that has any."""
        raise StiffscopeError("A surrogate holds no true curves; use its problem or its runs.")

    def around(self, points: Iterable[Point], state: str) -> "Source":
        """As little of the source as `run_at` needs for these points and this state."""
        return self

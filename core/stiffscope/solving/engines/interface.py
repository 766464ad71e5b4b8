"""What the driver asks of an integrator: one smooth stretch at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from scipy.interpolate import PPoly

from stiffscope.arrays import Array

SINGULAR = "the solver cannot go on, as the solution is singular or jumps"
OUT_OF_STEPS = "the step budget ran out (shorten the time span, or smooth what changes fastest)"


class Undefined(Exception):
    """The right-hand side has no finite value here. The message says why."""


@dataclass(frozen=True)
class RightHandSide:
    """A smooth ODE. The costs count the arithmetic operations of one call.

    `on_arrays` is `derivative` for many times, with states and slopes of shape (states, times).
    It does not raise, and may be NaN where `derivative` finds a limit.
    """

    derivative: Callable[[float, Array], Sequence[float]]
    jacobian: Callable[[float, Array], Any] | None = None
    cost: int = 0
    jacobian_cost: int = 0
    on_arrays: Callable[[Array, Array], Array] | None = None


class Task(NamedTuple):
    """Integrate from `initial` at `start` toward `end`.

    An engine counts time from `start`, so that its steps can be finer than floats are near there.
    """

    start: float
    end: float
    initial: Array
    rtol: float
    atol: Array
    max_step: float
    max_steps: int
    first_step: float = 0.0  # 0 leaves it to the engine


class Stretch(NamedTuple):
    """As far as an engine got.

    Attributes
    ----------
    curve : PPoly or None
        All states, as quintics on one or a few steps each. None if it took no step.
    steps : int
        The work done, in such pieces.
    failure : str
        Why it stopped short of the end; `OUT_OF_STEPS` if it could go on.
    """

    curve: PPoly | None
    steps: int
    failure: str = ""


class Engine(Protocol):
    """Bound to one smooth ODE. It never raises for a failure to integrate, and never prints."""

    def dense(self, task: Task) -> Stretch: ...

    def sampled(self, task: Task, times: Array) -> Array | None:
        """The states at these rising times, one row each, from a single pass; None on failure."""

"""What the driver asks of a model, in the course of one solve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.solving.engines.interface import Engine, RightHandSide
from stiffscope.solving.engines.lsoda import Lsoda


class Noise(NamedTuple):
    """How far a state may be off by the solver's own error."""

    relative: float
    absolute: Array

    def around(self, y: Array) -> Array:
        return self.relative * np.abs(y) + self.absolute


class Arrival(NamedTuple):
    """What happened at one instant.

    Attributes
    ----------
    state : array
        The states after it.
    events : tuple of int
        The lines of the events that ran.
    switches : tuple of int
        The lines of the switches that changed the right-hand side.
    unsure : int
        The line of a switch that may have been thrown by noise alone, or 0.
    magnifies : bool
        Whether an event made much of the noise in a state.
    is_conditional : bool
        Whether a condition set off the events, and not their schedule.
    causes : tuple of int
        The events, or else the switches, numbered as in a `Solution`.
    """

    state: Array
    events: tuple[int, ...] = ()
    switches: tuple[int, ...] = ()
    unsure: int = 0
    magnifies: bool = False
    is_conditional: bool = False
    causes: tuple[int, ...] = ()


class Dynamics:
    """A model at fixed parameters. It keeps track of its switches as the driver moves along.

    The defaults are those of a smooth model.
    """

    names: tuple[str, ...]
    #: The longest step, as a share of the span.
    step_share = 1 / 50
    #: The longest step, in units of time.
    max_step = np.inf
    #: Whether switches may hide in it, so that a solve must be checked by another.
    is_opaque = False
    uses_time = True
    #: The arithmetic operations of one evaluation, where they are known.
    cost = 0
    #: Whether a stretch can end at a time that is not known ahead.
    has_guards = False
    #: Whether its switches could not be ruled out everywhere.
    unsearched_line = 0

    def initial(self) -> Array:
        raise NotImplementedError

    def right_hand_side(self) -> RightHandSide:
        """The smooth ODE that holds from the last arrival on."""
        raise NotImplementedError

    def plain_engine(self) -> Lsoda:
        """SciPy's engine for that ODE. It takes any, and can explain a failure."""
        return Lsoda(self.right_hand_side(), may_nest=self.is_opaque)

    def compiled_engine(self) -> Engine | None:
        """A faster engine, if there is one."""
        return None

    def begin(self, t: float, y: Array, *, resumed: bool) -> Arrival:
        """Start a solve. If it is `resumed`, the events at this instant have already run."""
        return Arrival(y)

    def next_stop(self, t: float, end: float) -> float:
        """The next time, up to `end`, at which something is known to change."""
        return end

    def enter(self, start: float, stop: float, noise: Noise) -> None:
        """A stretch is about to be integrated, with this much noise."""

    def first_change(self, curve: PPoly) -> float | None:
        """The first time on this stretch at which a switch or an event acts."""
        return None

    def hidden_times(self, curve: PPoly, sizes: Array) -> Sequence[float]:
        """Times inside steps of this stretch at which something happens that the steps missed."""
        return ()

    def check_domain(self, curve: PPoly) -> None:
        """Raise `SolveError` if this stretch has left the domain by more than noise."""

    def unbounded_steps(self, curve: PPoly) -> np.ndarray:
        """On which pieces of this stretch no finite bound on the slopes is known."""
        return np.zeros(len(curve.x) - 1, dtype=bool)

    def arrive(self, t: float, y: Array) -> Arrival:
        """Throw the switches and run the events at the end of a stretch."""
        return Arrival(y)

    def observed(self, t: float, y: Array) -> Array:
        """What else depends on the states: the outputs, and whether each switch holds."""
        return np.empty(0)

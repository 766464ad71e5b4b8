"""A parameterized initial value problem."""

import dataclasses
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cachetools import LRUCache, cached

from stiffscope.arrays import finite_number
from stiffscope.errors import SolveError, StiffscopeError, unknown
from stiffscope.problems.clock import Clock
from stiffscope.problems.parameters import MAX_VARIED, Box, Parameter, describe
from stiffscope.problems.systems import System
from stiffscope.problems.trajectory import Trajectory
from stiffscope.solving.solver import DEFAULT_RTOL

SOLVE_CACHE_BYTES = 128_000_000


@dataclass(frozen=True)
class Problem:
    """A system with its parameters and time span. Immutable, hashable and picklable.

    Make one with `load_problem`, `parse_problem`, `problem_from_function` or
    `problem_from_simulator`.
    """

    system: System = field(repr=False)
    parameters: tuple[Parameter, ...]
    t_span: tuple[float, float]
    log_time: bool = False
    title: str = ""
    description: str = field(default="", repr=False)
    # The lines of the model text. A pair (name, comment) stands for a line that `replace` changes.
    _lines: tuple[str | tuple[str, str], ...] = field(default=(), repr=False, compare=False)

    def __post_init__(self) -> None:
        start = self.t_span[0]
        if self.log_time and start < 0:
            raise StiffscopeError("Logarithmic time cannot start before t = 0.")
        if start < self.system.initial_time:
            raise StiffscopeError(
                f"The time span starts at {start:g}, before the initial values, "
                f"which are given at t = {self.system.initial_time:g}."
            )
        if self.box.dimensions > MAX_VARIED:
            raise StiffscopeError(f"At most {MAX_VARIED} parameters can vary; fix some of them.")

    @property
    def states(self) -> tuple[str, ...]:
        return self.system.states

    @property
    def box(self) -> Box:
        return Box(self.parameters)

    @property
    def clock(self) -> Clock:
        if not self.log_time:
            return Clock(*self.t_span)
        try:
            runs = [self.solve()] if self.t_span[0] == 0 else []
        except SolveError:
            runs = []
        return Clock.logarithmic(*self.t_span, runs)

    @property
    def settings(self) -> dict[str, str]:
        """Each parameter, and the time span as "t", in the notation of the model format."""
        span = Parameter("t", *self.t_span, self.log_time)
        return {parameter.name: str(parameter) for parameter in (*self.parameters, span)}

    @property
    def text(self) -> str:
        """The model text with the present ranges, or "" for a problem made in Python."""
        settings = self.settings
        return "\n".join(
            line if isinstance(line, str) else f"{line[0]} = {settings[line[0]]}{line[1]}"
            for line in self._lines
        )

    def check_state(self, state: str | None) -> str:
        """The state's name, or the first state for None."""
        if state is not None and state not in self.states:
            raise StiffscopeError(unknown("state", state, self.states))
        return state or self.states[0]

    def replace(
        self,
        *,
        parameters: Mapping[str, Any] | None = None,
        t_span: tuple[float, float] | None = None,
        log_time: bool | None = None,
    ) -> "Problem":
        """A copy with other settings.

        A number fixes a parameter and a pair makes it a range. A logarithmic range stays
        logarithmic; a third item, "log" or "linear", says otherwise.
        """
        settings = self.box.check_names(parameters)
        return dataclasses.replace(
            self,
            parameters=tuple(
                Parameter.from_setting(p.name, settings[p.name], prefer_log=p.log)
                if p.name in settings
                else p
                for p in self.parameters
            ),
            t_span=self.t_span if t_span is None else checked_span(t_span),
            log_time=self.log_time if log_time is None else bool(log_time),
        )

    def solve(
        self, parameters: Mapping[str, float] | None = None, *, rtol: float = DEFAULT_RTOL
    ) -> Trajectory:
        """Solve at one parameter point. Omitted parameters take their centre."""
        given = self.box.check_names(parameters)
        values = {
            p.name: finite_number(given.get(p.name, p.centre), p.name) for p in self.parameters
        }
        if not 1e-13 <= finite_number(rtol, "rtol") <= 1e-2:
            raise StiffscopeError("rtol must lie between 1e-13 and 1e-2.")
        try:
            return _solve(self.system, tuple(values.items()), self.t_span, rtol)
        except SolveError as error:
            place = f" at {describe(values)}" if values else ""
            raise SolveError(f"The solve{place} failed: {error}") from error.__cause__


def checked_span(t_span: Any) -> tuple[float, float]:
    if not hasattr(t_span, "__len__") or len(t_span) != 2:
        raise StiffscopeError("The time span must be a pair (start, end).")
    span = Parameter.from_setting("t", tuple(t_span))
    return span.low, span.high


@cached(LRUCache(SOLVE_CACHE_BYTES, getsizeof=lambda run: run.nbytes), lock=threading.Lock())
def _solve(
    system: System, values: tuple[tuple[str, float], ...], t_span: tuple[float, float], rtol: float
) -> Trajectory:
    return system.solve(dict(values), t_span, rtol)

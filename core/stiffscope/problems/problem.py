"""A parameterized initial value problem."""

import dataclasses
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from cachetools import LRUCache, cached
from numpy.typing import ArrayLike

from stiffscope.arrays import Array, finite_number, flag, within
from stiffscope.errors import AccuracyWarning, SolveError, StiffscopeError, unknown
from stiffscope.problems.clock import Clock
from stiffscope.problems.parameters import MAX_VARIED, Box, Parameter, describe
from stiffscope.problems.source import Point, Source
from stiffscope.problems.systems import System
from stiffscope.problems.texts.rewriting import with_line, with_settling
from stiffscope.problems.texts.wording import Wording, input_line
from stiffscope.problems.trajectory import Trajectory
from stiffscope.solving.driver import DEFAULT_RTOL

_SOLVE_CACHE_BYTES = 128_000_000
# What users may ask for. A tighter tolerance is lost in rounding, and a looser one tells nothing.
_TIGHTEST_RTOL = 1e-13
_LOOSEST_RTOL = 1e-2


@dataclass(frozen=True)
class Problem(Source):
    """A system with its parameters and time span. Immutable, hashable and picklable.

    Make one with `load_problem`, `parse_problem`, `problem_from_function` or
    `problem_from_simulator`.

    Attributes
    ----------
    states : tuple of str
        The names of the unknowns.
    outputs : tuple of str
        The named expressions of a model text, which can be read and learned like states.
    t_span : pair of floats
    log_time : bool
        Whether curves are learned, scored and plotted in logarithmic time.
    title, description : str
    """

    can_solve = has_runs = True

    system: System = field(repr=False)
    parameters: tuple[Parameter, ...]
    t_span: tuple[float, float]
    log_time: bool = False
    title: str = ""
    description: str = field(default="", repr=False)
    _wording: Wording = field(default=Wording(), repr=False, compare=False)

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
        for name in self.span_constants:
            if self.box.parameters[name].varies:
                raise StiffscopeError(
                    f"The time span ends at `{name}`, so that cannot be a range. Give the span as "
                    "numbers."
                )

    @property
    def span_constants(self) -> list[str]:
        """The parameters that the time span follows from, which therefore cannot vary."""
        equations = self.system.equations
        return self._wording.span_constants(equations) if equations else []

    def _span_at(self, values: Mapping[str, float]) -> tuple[float, float]:
        if not self._wording.span or not self.system.equations:
            return self.t_span
        return checked_span(self._wording.span_at(self.system.equations, values))

    @property
    def states(self) -> tuple[str, ...]:
        return self.system.states

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.system.outputs

    @cached_property
    def box(self) -> Box:
        return Box(self.parameters)

    @property
    def clock(self) -> Clock:
        if not self.log_time:
            return Clock(*self.t_span)
        try:
            runs = [self.solve_quietly(None)] if self.t_span[0] == 0 else []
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
        return self._wording.text(self.settings)

    @property
    def settles(self) -> bool:
        """Whether it starts from the state at which it comes to rest."""
        return bool(self.system.equations and self.system.equations.settling)

    def run_at(self, point: Point, rtol: float) -> Trajectory:
        return self.solve_quietly(point, rtol)

    def replace(
        self,
        *,
        parameters: Mapping[str, Any] | None = None,
        t_span: tuple[float, float] | None = None,
        log_time: bool | None = None,
        inputs: Mapping[str, Any] | None = None,
        settle: bool | None = None,
    ) -> "Problem":
        """A copy with other settings.

        Parameters
        ----------
        parameters : mapping, optional
            A number fixes a parameter, and a pair makes it a range. A logarithmic range stays
            logarithmic; a third item, "log" or "linear", says otherwise.
        t_span : pair of floats, optional
            A span that was written with a constant follows it, unless it is changed here.
        log_time : bool, optional
        inputs : mapping of name to (times, values), optional
            Each constant or named expression becomes an `interp` of time through these points.
            With "steps" as a third item, each value holds until the next time.
        settle : bool, optional
            Whether the model starts from the state at which it comes to rest.

        Returns
        -------
        Problem

        Raises
        ------
        StiffscopeError
            For an unknown name, a range that is empty or reversed, or times that do not rise.
        """
        settings = self.box.check_names(parameters)
        changed = tuple(
            Parameter.from_setting(p.name, settings[p.name], prefer_log=p.log)
            if p.name in settings
            else p
            for p in self.parameters
        )
        span = self.t_span if t_span is None else checked_span(t_span)
        is_log = self.log_time if log_time is None else flag(log_time, "log_time")
        wording = self._wording
        if span == self.t_span:
            span = self._span_at({p.name: p.centre for p in changed})
        if is_log != self.log_time or (t_span is not None and checked_span(t_span) != self.t_span):
            wording = dataclasses.replace(wording, span=None)
        problem = dataclasses.replace(
            self, parameters=changed, t_span=span, log_time=is_log, _wording=wording
        )
        settles = self.settles if settle is None else flag(settle, "settle")
        return problem._rewritten(inputs, settles) if inputs or settles != self.settles else problem

    def _rewritten(self, inputs: object, settles: bool) -> "Problem":
        from stiffscope.problems.texts.parser import parse_problem  # which makes problems

        if not self.text:
            raise StiffscopeError("`inputs` and `settle` need a model text, not a Python function.")
        text = with_settling(self.text, settles)
        if inputs is not None and not isinstance(inputs, Mapping):
            raise StiffscopeError('Give inputs by name, as in {"outside": (times, values)}.')
        for name, table in (inputs or {}).items():
            if name not in (known := [*self.box.parameters, *self.outputs]):
                raise StiffscopeError(unknown("constant or named expression", name, known))
            if not isinstance(table, tuple | list) or len(table) not in (2, 3):
                raise StiffscopeError(f"The input `{name}` must be a pair (times, values).")
            text = with_line(text, name, input_line(name, *table))
        return dataclasses.replace(
            parse_problem(text), title=self.title, description=self.description
        )

    def solve(
        self, parameters: Mapping[str, float] | None = None, *, rtol: float = DEFAULT_RTOL
    ) -> Trajectory:
        """Solve at one parameter point. Solves are cached.

        Parameters
        ----------
        parameters : mapping of name to number, optional
            Those omitted take their centre. A value may lie outside its range.
        rtol : float
            The relative tolerance of each step, from 1e-13 to 1e-2.

        Returns
        -------
        Trajectory

        Raises
        ------
        SolveError
            If the end of the span cannot be reached. The message says where and why.
        StiffscopeError
            For an unknown name or an unusable number.

        Warns
        -----
        AccuracyWarning
            Once for each of the run's `notes`.
        """
        run = self.solve_quietly(parameters, rtol)
        for note in run.notes:
            warnings.warn(note, AccuracyWarning, stacklevel=2)
        return run

    def solve_quietly(
        self, parameters: Mapping[str, float] | None, rtol: float = DEFAULT_RTOL
    ) -> Trajectory:
        """`solve`, for callers that pass on the run's notes themselves."""
        values, span = self.conditions_at(parameters)
        with self._explained(values):
            return _solve(self.system, tuple(values.items()), span, _rtol(rtol))

    def solve_at(
        self,
        times: ArrayLike,
        parameters: Mapping[str, float] | None = None,
        *,
        rtol: float = DEFAULT_RTOL,
    ) -> dict[str, Array]:
        """The states at given times only, as for fitting. It stops at the last, and keeps nothing.

        Parameters
        ----------
        times : float or array
            In any order, within the span.
        parameters, rtol
            As for `solve`.

        Returns
        -------
        dict of state to array of the shape of `times`

        Raises
        ------
        SolveError, StiffscopeError
            As `solve` does, and for a time outside the span. It warns as `solve` does, too.
        """
        values, span = self.conditions_at(parameters)
        checked = within(times, *span, "t")
        with self._explained(values):
            states, notes = self.system.solve_at(values, span, checked, _rtol(rtol))
        for note in notes:
            warnings.warn(note, AccuracyWarning, stacklevel=2)
        return dict(zip(self.states, states, strict=True))

    @contextmanager
    def _explained(self, values: Mapping[str, float]) -> Iterator[None]:
        """After the cause come the parameters that vary, or that were given another value."""
        try:
            yield
        except SolveError as error:
            own = self.box.parameters
            chosen = {n: v for n, v in values.items() if own[n].varies or v != own[n].centre}
            place = f" This was at {describe(chosen)}." if chosen else ""
            raise SolveError(f"The solve failed: {error}{place}") from error.__cause__

    def conditions_at(
        self, parameters: Mapping[str, float] | None
    ) -> tuple[dict[str, float], tuple[float, float]]:
        """What the system is given for a solve: the value of every parameter, and the span."""
        values = self._point(parameters)
        return values, self._span_at(values)

    def _point(self, parameters: Mapping[str, float] | None) -> dict[str, float]:
        given = self.box.check_names(parameters)
        return {p.name: finite_number(given.get(p.name, p.centre), p.name) for p in self.parameters}


def as_problem(given: object, purpose: str) -> Problem:
    """Where only something that can be solved will do. Refuses in the name of `purpose`."""
    if isinstance(given, Problem):
        return given
    if isinstance(given, Source):
        raise StiffscopeError(f"{purpose} needs new solves, but {given.lacks}.")
    raise StiffscopeError(
        f"{purpose} needs a Problem, not {type(given).__name__}; see `load_problem`."
    )


def _rtol(given: float) -> float:
    rtol = finite_number(given, "rtol")
    if not _TIGHTEST_RTOL <= rtol <= _LOOSEST_RTOL:
        raise StiffscopeError("rtol must lie between 1e-13 and 1e-2.")
    return rtol


def checked_span(t_span: Any) -> tuple[float, float]:
    """Users' pair of times, as floats in rising order."""
    try:
        start, end = [] if isinstance(t_span, str | bytes | Mapping | set) else t_span
    except (TypeError, ValueError):
        raise StiffscopeError("The time span must be a pair (start, end).") from None
    span = Parameter.from_setting("t", (start, end))
    return span.low, span.high


@cached(LRUCache(_SOLVE_CACHE_BYTES, getsizeof=lambda run: run.nbytes), lock=threading.Lock())
def _solve(
    system: System, values: tuple[tuple[str, float], ...], t_span: tuple[float, float], rtol: float
) -> Trajectory:
    began = time.perf_counter()
    run = system.solve(dict(values), t_span, rtol)
    run.seconds = time.perf_counter() - began
    return run

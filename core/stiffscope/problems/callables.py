"""Problems made in Python: from a right-hand side, or from a black box."""

import inspect
import math
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from stiffscope.arrays import Array, finite_array
from stiffscope.errors import SolveError, StiffscopeError
from stiffscope.problems.parameters import Parameter
from stiffscope.problems.problem import Problem, checked_span
from stiffscope.problems.systems import OdeSystem, System
from stiffscope.problems.trajectory import Trajectory
from stiffscope.solving.solver import RightHandSide, Undefined


class _CallableSystem(System):
    """Equal to its own pickled copies, so that caches also work in other processes."""

    def __init__(self, function: Callable[..., Any], states: Sequence[str], start: float) -> None:
        if not callable(function):
            raise StiffscopeError(f"Expected a function, not {type(function).__name__}.")
        self.states = (states,) if isinstance(states, str) else tuple(states)
        if not self.states or len(set(self.states)) < len(self.states):
            raise StiffscopeError("Give one or more state names, all different.")
        self.function, self.initial_time, self._token = function, start, uuid.uuid4()

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    @property
    def fingerprint(self) -> str:
        return repr((self.name, self.states, self.initial_time))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _CallableSystem) and other._token == self._token

    def __hash__(self) -> int:
        return hash(self._token)


def _with_parameters(
    function: Callable[..., Any], parameters: Mapping[str, float]
) -> Callable[..., Any]:
    """Pass parameters by name where the function has those names, and else in their order."""
    try:
        inspect.signature(function).bind_partial(**parameters)
    except (TypeError, ValueError):
        return lambda *first: function(*first, *parameters.values())
    return lambda *first: function(*first, **parameters)


class _FunctionSystem(_CallableSystem, OdeSystem):
    initial: Any
    jacobian: Callable[..., Any] | None

    @property
    def fingerprint(self) -> str:
        initial = None if callable(self.initial) else self.initial.tolist()
        return repr((super().fingerprint, initial))

    def bind(self, parameters: Mapping[str, float]) -> tuple[RightHandSide, Array]:
        function, count = _with_parameters(self.function, parameters), len(self.states)

        def derivative(t: float, y: Array) -> Any:
            try:
                slopes = np.asarray(function(t, y), dtype=float).ravel()
            except (ArithmeticError, ValueError) as error:
                raise Undefined(f"{self.name} raised {type(error).__name__}: {error}") from None
            if len(slopes) != count:
                raise StiffscopeError(
                    f"{self.name} returned {len(slopes)} values for {count} states."
                )
            if not math.isfinite(slopes.sum()):
                raise Undefined(f"{self.name} returned NaN or infinity")
            return slopes

        jacobian = self.jacobian and _with_parameters(self.jacobian, parameters)
        return RightHandSide(self.states, derivative, jacobian), _initial_values(
            self.initial, parameters
        )


def _initial_values(y0: Any, parameters: Mapping[str, float]) -> Array:
    return finite_array(_with_parameters(y0, parameters)() if callable(y0) else y0, "y0").flatten()


class _Simulator(_CallableSystem):
    def solve(
        self, parameters: Mapping[str, float], t_span: tuple[float, float], rtol: float
    ) -> Trajectory:
        try:
            result = self.function(dict(parameters))
        except Exception as error:
            raise SolveError(f"{self.name} raised {type(error).__name__}: {error}") from error
        try:
            t, curves = (result.t, result) if isinstance(result, Trajectory) else result
            if not isinstance(curves, Mapping | Trajectory):
                curves = dict(zip(self.states, np.atleast_2d(curves), strict=True))
            run = Trajectory(t, {state: curves[state] for state in self.states}, parameters)
            run.at(t_span, self.states[0])
        except (TypeError, ValueError, KeyError):
            raise StiffscopeError(
                f"{self.name} must return (t, curves), with a curve for each of {self.states}."
            ) from None
        except StiffscopeError as error:
            raise SolveError(f"the output of {self.name} is unusable: {error}") from None
        return run


def _parameters(settings: Mapping[str, Any] | None) -> tuple[Parameter, ...]:
    if not isinstance(settings or {}, Mapping) or "t" in (settings or {}):
        raise StiffscopeError('Give parameters by name, as in {"p": (5, 15)}; `t` is reserved.')
    return tuple(Parameter.from_setting(*item) for item in (settings or {}).items())


def problem_from_function(
    fun: Callable[..., Any],
    t_span: tuple[float, float],
    y0: Any,
    parameters: Mapping[str, Any] | None = None,
    *,
    states: Sequence[str] | None = None,
    jac: Callable[..., Any] | None = None,
    log_time: bool = False,
    title: str = "",
) -> Problem:
    """A problem from a right-hand side `fun(t, y, *parameters)`, as for `solve_ivp`.

    `y0` is a sequence, or a function of the parameters. A parameter is a number, a pair, or
    `(low, high, "log")`. The states are named y1, y2, … unless `states` names them.

    Examples
    --------
    >>> problem = problem_from_function(lambda t, y, k: -k * y, (0, 1), [1], {"k": (1, 3)})
    >>> round(float(problem.solve({"k": 1}).at(1, "y1")), 6)
    0.367879
    """
    span, checked = checked_span(t_span), _parameters(parameters)
    count = len(_initial_values(y0, {p.name: p.centre for p in checked}))
    system = _FunctionSystem(fun, states or [f"y{i + 1}" for i in range(count)], span[0])
    if len(system.states) != count:
        raise StiffscopeError(f"{len(system.states)} state names for {count} initial values.")
    system.initial, system.jacobian = y0 if callable(y0) else _initial_values(y0, {}), jac
    return Problem(system, checked, span, log_time, title or system.name)


def problem_from_simulator(
    simulate: Callable[[dict[str, float]], Any],
    t_span: tuple[float, float],
    states: Sequence[str],
    parameters: Mapping[str, Any],
    *,
    log_time: bool = False,
    title: str = "",
) -> Problem:
    """A problem from a black box `simulate(parameters) -> (t, curves)`.

    `curves` maps each state to its samples, or has one row per state. The samples must cover
    `t_span` and resolve the jumps. An exception in `simulate` counts as a failed solve.
    """
    span = checked_span(t_span)
    system = _Simulator(simulate, states, span[0])
    return Problem(system, _parameters(parameters), span, log_time, title or system.name)

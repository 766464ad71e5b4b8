"""Problems made in Python: from a right-hand side, or from a black box."""

import math
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from stiffscope.arrays import Array, finite_array, flag, has_imaginary_part, positive_number
from stiffscope.errors import SolveError, StiffscopeError
from stiffscope.problems.functions import signatures
from stiffscope.problems.functions.identity import identify
from stiffscope.problems.parameters import Parameter
from stiffscope.problems.problem import Problem, checked_span
from stiffscope.problems.systems import Fingerprint, OdeSystem, System
from stiffscope.problems.trajectory import Trajectory
from stiffscope.solving.engines.interface import RightHandSide, Undefined
from stiffscope.solving.models.dynamics import Dynamics
from stiffscope.solving.models.function_dynamics import FunctionDynamics

_TIME_AND_STATE = ("t", "y")


class _CallableSystem(System):
    """Equal to its own pickled copies, so that caches also work in other processes."""

    def __init__(self, function: Callable[..., Any], states: Sequence[str], start: float) -> None:
        self.states = _state_names(states)
        self.function, self.initial_time, self._token = function, start, uuid.uuid4()

    @property
    def name(self) -> str:
        return signatures.name_of(self.function)

    @property
    def fingerprint(self) -> Fingerprint:
        name = repr((self.name, self.states, self.initial_time))
        return Fingerprint(name, *identify(self.function))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _CallableSystem) and other._token == self._token

    def __hash__(self) -> int:
        return hash(self._token)


def _state_names(states: Any) -> tuple[str, ...]:
    is_listed = isinstance(states, Iterable) and not isinstance(states, str)
    names = tuple(states) if is_listed else (states,)
    if not names or not all(isinstance(n, str) for n in names) or len(set(names)) < len(names):
        raise StiffscopeError("Give one or more state names, all different.")
    return names


def _check_callable(function: object) -> None:
    if not callable(function):
        raise StiffscopeError(f"Expected a function, not {type(function).__name__}.")


def _raised(function: object, error: Exception) -> str:
    return f"{signatures.name_of(function)} raised {type(error).__name__}: {error}"


class _NumbersOrFunction:
    """Initial values or breakpoints: numbers, or a function of the parameters."""

    def __init__(
        self, what: str, given: Any, parameters: Sequence[str], used_elsewhere: Sequence[str]
    ) -> None:
        self._what, self.function = what, given if callable(given) else None
        if self.function is None:
            self.fixed = finite_array(given, what).flatten()
        else:
            self._binding = signatures.bind(given, (), parameters, used_elsewhere)

    def at(self, parameters: Mapping[str, float]) -> Array:
        if self.function is None:
            return self.fixed.copy()
        try:
            values = self._binding.apply(self.function, parameters)()
        except Exception as error:
            raise SolveError(f"For {self._what}, {_raised(self.function, error)}") from error
        return finite_array(values, self._what).flatten()


class _OfTimeAndState:
    """A right-hand side or a Jacobian, and how to call it."""

    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Sequence[str],
        used_elsewhere: Sequence[str],
        state_first: bool,
    ) -> None:
        self.function, self._state_first = function, state_first
        self._binding = signatures.bind(function, _TIME_AND_STATE, parameters, used_elsewhere)

    def at(self, parameters: Mapping[str, float]) -> Callable[[float, Array], Array]:
        """A function of (t, y) that returns floats."""
        bound = self._binding.apply(self.function, parameters)
        name = signatures.name_of(self.function)

        def call(t: float, y: Array) -> Array:
            try:
                result = bound(y, t) if self._state_first else bound(t, y)
            except (ArithmeticError, ValueError) as error:
                raise Undefined(_raised(self.function, error)) from None
            except StiffscopeError:
                raise
            except Exception as error:
                raise StiffscopeError(
                    f"{_raised(self.function, error)}. It was given t as a number and y as an "
                    f"array of {len(y)}, with {'y' if self._state_first else 't'} first."
                ) from error
            return _real(result, name)

        return call


def _real(result: Any, name: str) -> Array:
    try:
        array = np.asarray(result)
        if array.dtype == float:
            return array
        if sparse.issparse(result):
            array = result.toarray()
        if array.dtype == object:
            array = np.array([complex(item) for item in array.flat]).reshape(array.shape)
        real = np.asarray(array.real, dtype=float)
    except (TypeError, ValueError):
        raise StiffscopeError(
            f"{name} must return an array of numbers, not {result!r:.60}."
        ) from None
    if has_imaginary_part(array):
        raise Undefined(
            f"{name} returned a complex number (make its real and imaginary parts two states)"
        )
    return real


def _square(matrix: Array, count: int) -> Array:
    if matrix.size != count * count:
        raise StiffscopeError(f"jac has the shape {matrix.shape}, for {count} states.")
    return matrix.reshape(count, count)


class _FunctionSystem(_CallableSystem, OdeSystem):
    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Any,
        y0: Any,
        parameters: Sequence[Parameter],
        states: Sequence[str] | None,
        start: float,
        breakpoints: Any,
        max_step: float,
    ) -> None:
        names = [parameter.name for parameter in parameters]
        self._initial = _NumbersOrFunction("y0", y0, names, signatures.argument_names(fun))
        self._breakpoints = _NumbersOrFunction("breakpoints", breakpoints, names, names)
        self._max_step = max_step
        count = len(self._initial.at({p.name: p.centre for p in parameters}))
        is_unnamed = states is None or (isinstance(states, Sequence) and not states)
        numbered = [f"y{i + 1}" for i in range(count)]
        super().__init__(fun, numbered if is_unnamed else _state_names(states), start)
        if len(self.states) != count:
            raise StiffscopeError(f"{len(self.states)} state names for {count} initial values.")

        state_first = bool(signatures.takes_state_first(fun, self.states))
        for_y0 = signatures.argument_names(y0) if callable(y0) else []
        self._slopes = _OfTimeAndState(fun, names, for_y0, state_first)
        self._jacobian, self._constant_jacobian = None, None
        if callable(jac):
            shown = signatures.takes_state_first(jac, self.states)
            self._jacobian = _OfTimeAndState(
                jac, names, names, state_first if shown is None else shown
            )
        elif jac is not None:
            dense = jac.toarray() if sparse.issparse(jac) else jac
            self._constant_jacobian = _square(finite_array(dense, "jac"), count)

    @property
    def fingerprint(self) -> Fingerprint:
        own, times = super().fingerprint, self._breakpoints
        if times.function or len(times.fixed) or math.isfinite(self._max_step):
            limits = identify(times.function) if times.function else times.fixed.tolist()
            own = own._replace(name=repr((own.name, limits, self._max_step)))
        if self._initial.function is None:
            return own._replace(name=repr((own.name, self._initial.fixed.tolist())))
        y0 = identify(self._initial.function)
        return own._replace(
            name=repr((own.name, None)), values=own.values + y0.values, code=own.code + y0.code
        )

    def dynamics(self, parameters: Mapping[str, float], span: float) -> Dynamics:
        function, count = self._slopes.at(parameters), len(self.states)

        def derivative(t: float, y: Array) -> Any:
            slopes = function(t, y).ravel()
            if len(slopes) != count:
                raise StiffscopeError(
                    f"{self.name} returned {len(slopes)} values for {count} states."
                )
            if not math.isfinite(slopes.sum()):
                raise Undefined(f"{self.name} returned NaN or infinity")
            return slopes

        initial = self._initial.at(parameters)
        if len(initial) != count:
            raise StiffscopeError(f"y0 gives {len(initial)} values here, for {count} states.")
        ode = RightHandSide(derivative, self._bound_jacobian(parameters))
        breakpoints = self._breakpoints.at(parameters).tolist()
        return FunctionDynamics(self.states, ode, initial, breakpoints, self._max_step)

    def _bound_jacobian(
        self, parameters: Mapping[str, float]
    ) -> Callable[[float, Array], Any] | None:
        if self._constant_jacobian is not None:
            return lambda t, y: self._constant_jacobian
        if self._jacobian is None:
            return None
        function, count = self._jacobian.at(parameters), len(self.states)

        def jacobian(t: float, y: Array) -> Array:
            try:
                matrix = _square(function(t, y), count)
            except Undefined:
                return np.zeros((count, count))
            # Newton's method needs only an approximate matrix.
            return np.where(np.isfinite(matrix), matrix, 0.0)

        return jacobian


class _Simulator(_CallableSystem):
    def solve(
        self, parameters: Mapping[str, float], t_span: tuple[float, float], rtol: float
    ) -> Trajectory:
        try:
            result = self.function(dict(parameters))
        except Exception as error:
            raise SolveError(_raised(self.function, error)) from error
        try:
            t, curves = (result.t, result) if isinstance(result, Trajectory) else result
            if not isinstance(curves, Mapping | Trajectory):
                curves = self._by_state(curves)
            run = Trajectory(t, {state: curves[state] for state in self.states}, parameters)
            run.at(t_span, self.states[0])
        except (TypeError, ValueError, KeyError):
            raise StiffscopeError(
                f"{self.name} must return (t, curves), with a curve for each of {self.states}."
            ) from None
        except StiffscopeError as error:
            raise SolveError(f"the output of {self.name} is unusable: {error}") from None
        return run

    def _by_state(self, curves: Any) -> dict[str, Any]:
        if set(self.states) <= set(getattr(curves, "columns", ())):
            return {state: curves[state] for state in self.states}
        return dict(zip(self.states, np.atleast_2d(curves), strict=True))


def _parameters(settings: Mapping[str, Any] | None) -> tuple[Parameter, ...]:
    if settings is None or (isinstance(settings, tuple | list) and not settings):
        return ()
    is_named = isinstance(settings, Mapping) and all(isinstance(name, str) for name in settings)
    if not is_named or "t" in settings:
        raise StiffscopeError('Give parameters by name, as in {"p": (5, 15)}; `t` is reserved.')
    return tuple(Parameter.from_setting(*item) for item in settings.items())


def problem_from_function(
    fun: Callable[..., Any],
    t_span: tuple[float, float],
    y0: Any,
    parameters: Mapping[str, Any] | None = None,
    *,
    states: Sequence[str] | None = None,
    jac: Any = None,
    breakpoints: Any = (),
    max_step: float | None = None,
    log_time: bool = False,
    title: str = "",
) -> Problem:
    """A problem from a right-hand side, as for `solve_ivp`.

    Parameters
    ----------
    fun : callable
        `fun(t, y, *parameters)` returns the real slopes. odeint's order is recognized by the
        names, as in `fun(y, t, …)`. Parameters are passed by name where `fun` has their names,
        and else in their order.
    t_span : pair of floats
    y0 : sequence of floats, or callable
        The values at the start of the span, or a function of the parameters that gives them.
    parameters : mapping, optional
        For each name a number, `(low, high)` or `(low, high, "log")`.
    states : sequence of str, optional
        By default y1, y2, …
    jac : callable or matrix, optional
        The Jacobian, dense or sparse: a constant, or a function like `fun`.
    breakpoints : sequence of floats, or callable
        The times at which `fun` switches, or a function of the parameters that gives them. The
        solver restarts at each, so no pulse between two is missed.
    max_step : float, optional
        The longest step. It is never more than a thousandth of the span.
    log_time : bool
        Whether to learn, score and plot in logarithmic time.
    title : str
        By default the function's name.

    Returns
    -------
    Problem

    Raises
    ------
    StiffscopeError
        If the parameters do not fit the function's arguments, or their names and their order
        disagree.

    Examples
    --------
    >>> problem = problem_from_function(lambda t, y, k: -k * y, (0, 1), [1], {"k": (1, 3)})
    >>> round(float(problem.solve({"k": 1}).at(1, "y1")), 6)
    0.367879
    """
    _check_callable(fun)
    span, checked = checked_span(t_span), _parameters(parameters)
    is_unlimited = max_step is None or (isinstance(max_step, float) and max_step == math.inf)
    limit = math.inf if is_unlimited else positive_number(max_step, "max_step")
    times = () if breakpoints is None else breakpoints
    system = _FunctionSystem(fun, jac, y0, checked, states, span[0], times, limit)
    return Problem(system, checked, span, flag(log_time, "log_time"), str(title or system.name))


def problem_from_simulator(
    simulate: Callable[[dict[str, float]], Any],
    t_span: tuple[float, float],
    states: Sequence[str],
    parameters: Mapping[str, Any],
    *,
    log_time: bool = False,
    title: str = "",
) -> Problem:
    """A problem from a black box.

    Parameters
    ----------
    simulate : callable
        `simulate(parameters)` gets a dict, and returns `(t, curves)` or a Trajectory. `curves`
        maps each state to its samples, or has one row per state. The samples must cover
        `t_span` and resolve the jumps. An exception counts as a failed solve.
    t_span : pair of floats
    states : sequence of str
    parameters : mapping
        For each name a number, `(low, high)` or `(low, high, "log")`.
    log_time : bool
        Whether to learn, score and plot in logarithmic time.
    title : str
        By default the function's name.

    Returns
    -------
    Problem

    Raises
    ------
    StiffscopeError
        If `simulate` cannot be called with one argument, or a setting is unusable.
    """
    _check_callable(simulate)
    signatures.check_takes_one_dict(simulate)
    span = checked_span(t_span)
    system = _Simulator(simulate, states, span[0])
    return Problem(
        system, _parameters(parameters), span, flag(log_time, "log_time"), str(title or system.name)
    )

"""LSODA with dense output, a work budget and a finiteness check.

`odeint` steps in compiled code and is several times as fast as `solve_ivp`, but has no dense
output. So a solve is three passes: a rough one finds each state's size, an accurate one finds the
steps, and its repeat is read at six points per step.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import distinct, quintic_nodes, quintic_through
from stiffscope.errors import SolveError

DEFAULT_RTOL = 1e-10
MAX_EVALUATIONS = 500_000
MAX_OPERATIONS = 100_000_000
_MAX_REJECTIONS = 100
_CHECK_EVERY = 32
_STALL = 4000
_SINGULAR = "the solver cannot go on, as the solution is singular or jumps"


class Undefined(Exception):
    """The right-hand side has no finite value here. The message says why."""


@dataclass(frozen=True)
class RightHandSide:
    """An ODE at fixed parameters. The costs count the arithmetic operations of one call."""

    names: tuple[str, ...]
    derivative: Callable[[float, Array], Sequence[float]]
    jacobian: Callable[[float, Array], Any] | None = None
    cost: int = 0
    jacobian_cost: int = 0
    forced: bool = True


class Earlier(NamedTuple):
    sizes: Array
    step: float


class _Stalled(SolveError):
    """A failure that looser tolerances may cure."""


def integrate(
    ode: RightHandSide,
    start: float,
    end: float,
    initial: Array,
    rtol: float,
    earlier: Earlier | None = None,
) -> dict[str, PPoly]:
    """Each state as a piecewise quintic on the solver's own steps.

    `earlier` describes the stretch of a run that this one continues.
    """
    given = np.abs(initial)
    guess = np.where(given > 0, given, min(given[given > 0], default=1.0))
    fractions = np.union1d(np.linspace(0, 1, 100), np.geomspace(1e-9, 1, 50))

    def measured(atol: Array) -> Array:
        rough, _ = _run(ode, initial, start + (end - start) * fractions, 1e-5, atol)
        largest = np.abs(rough).max(axis=0)
        return np.where(largest > 0, largest, guess)

    try:
        if earlier is None:
            # A small start must be followed closely, since it may decide when a jump comes.
            scale = np.minimum(1e-4 * measured(1e-12 * guess), np.where(given > 0, given, np.inf))
        else:
            scale = 1e-4 * np.where(earlier.sizes > 0, earlier.sizes, guess)
        # From a tiny first step on a slow stretch, LSODA may never notice that it is stiff.
        first_step = min(earlier.step, (end - start) / 1000) if earlier else 0.0
        return _dense(ode, start, end, initial, rtol, rtol * scale, first_step)
    except _Stalled:
        # No step can be that exact across a switch, or for a state that is rounding noise.
        rtol = max(rtol, 1e-9)
        scale = np.maximum(measured(np.full_like(guess, 1e-7 * guess.max())), guess)
        return _dense(ode, start, end, initial, rtol, rtol * scale)


def _dense(
    ode: RightHandSide,
    start: float,
    end: float,
    initial: Array,
    rtol: float,
    atol: Array,
    first_step: float = 0.0,
) -> dict[str, PPoly]:
    _, visited = _run(ode, initial, np.array([start, end]), rtol, atol, first_step)
    # A rejected step is followed by an earlier time, so only accepted ones survive this.
    accepted = np.minimum.accumulate(np.append(visited, end)[::-1])[::-1]
    steps = distinct(np.unique(np.clip(accepted, start, end)))
    first_step = visited[np.argmax(visited > start)] - start
    values, _ = _run(ode, initial, quintic_nodes(steps), rtol, atol, first_step)
    with np.errstate(all="ignore"):
        curves = {name: quintic_through(steps, values[:, i]) for i, name in enumerate(ode.names)}
    for name, curve in curves.items():
        if not np.isfinite(curve.c).all():
            raise SolveError(f"`{name}` changes too fast to represent; rescale it or t.")
    return curves


def _run(
    ode: RightHandSide,
    initial: Array,
    times: Array,
    rtol: float,
    atol: Array,
    first_step: float = 0.0,
) -> tuple[Array, Array]:
    """One pass: the states at `times`, and every time at which the solver looked."""
    visited: list[float] = []
    rejections: list[str] = []
    latest, right_side = initial, ode.derivative
    count = len(initial)
    # The second term bounds the memory of the dense output.
    cost = max(ode.cost, 25 * count, MAX_OPERATIONS // MAX_EVALUATIONS)
    remaining = MAX_OPERATIONS

    def failure(cause: str) -> SolveError:
        largest = int(np.argmax(np.abs(latest)))
        if abs(latest[largest]) > 1e12 * (np.abs(initial).max() or 1):
            cause = f"`{ode.names[largest]}` grows without bound"
        elif rejections:
            cause = rejections[-1]
        kind = SolveError if len(visited) == 1 else _Stalled
        return kind(f"{cause} near t = {visited[-1]:.6g}.")

    def check(t: float, y: Array) -> None:
        nonlocal latest, remaining
        remaining -= _CHECK_EVERY * cost
        if remaining < 0:
            raise failure(
                f"the step budget of {len(visited):,} evaluations ran out (shorten the time "
                "span, or smooth a switch that chatters)"
            )
        if not rejections:
            latest = y.copy()
        if len(visited) > _STALL and abs(t - visited[-_STALL]) <= 1e-14 * abs(t):
            raise failure(_SINGULAR)

    def derivative(t: float, y: Array) -> Sequence[float]:
        visited.append(t)
        if not len(visited) % _CHECK_EVERY:
            check(t, y)
        try:
            return right_side(t, y)
        except Undefined as error:
            rejections.append(str(error))
            if len(visited) == 1 or len(rejections) > _MAX_REJECTIONS:
                raise failure("") from None
            # A trial step may leave the domain. An absurd slope makes LSODA retry a shorter one.
            return [1e100] * count

    def jacobian(t: float, y: Array) -> Any:
        nonlocal remaining
        remaining -= ode.jacobian_cost
        return ode.jacobian and ode.jacobian(t, y)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ODEintWarning)
        values, report = odeint(
            derivative,
            initial,
            times,
            Dfun=jacobian if ode.jacobian else None,
            tfirst=True,
            full_output=True,
            rtol=rtol,
            atol=np.maximum(atol, 1e-290),
            tcrit=[times[-1]],
            h0=first_step,
            # A long step could jump over a short pulse of a forcing term.
            hmax=(times[-1] - times[0]) / (1000 if ode.forced else 50),
            mxstep=MAX_EVALUATIONS,
        )
    if report["message"] != "Integration successful.":
        raise failure(_SINGULAR)
    if not math.isfinite(np.abs(values).max()):
        raise failure("the solution is not finite")
    return values, np.array(visited)

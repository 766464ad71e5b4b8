"""LSODA with dense output, a work budget and a finiteness check.

`odeint` steps in compiled code and is about ten times as fast as `solve_ivp`, but has no dense
output. So a solve is three passes: a rough one finds each state's size, an accurate one finds the
steps, and its repeat is read at six points per step.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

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


def integrate(
    ode: RightHandSide, start: float, end: float, initial: Array, rtol: float
) -> dict[str, PPoly]:
    """Each state as a piecewise quintic on the solver's own steps."""
    given = np.abs(initial)
    sizes = np.where(given > 0, given, min(given[given > 0], default=1.0))
    fractions = np.union1d(np.linspace(0, 1, 100), np.geomspace(1e-9, 1, 50))
    rough, _ = _run(ode, initial, start + (end - start) * fractions, 1e-5, 1e-12 * sizes)
    largest = np.abs(rough).max(axis=0)
    atol = rtol * np.minimum(1e-4 * largest, np.where(given > 0, given, np.inf))
    atol = np.maximum(np.where(largest > 0, atol, 1e-12 * sizes), 1e-290)

    _, visited = _run(ode, initial, np.array([start, end]), rtol, atol)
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
    latest = initial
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
        return SolveError(f"{cause} near t = {visited[-1]:.6g}.")

    def derivative(t: float, y: Array) -> Sequence[float]:
        nonlocal latest, remaining
        visited.append(t)
        remaining -= cost
        if remaining < 0:
            raise failure(
                f"the step budget of {len(visited) - 1:,} evaluations ran out (shorten the time "
                "span, or smooth a switch that chatters)"
            )
        try:
            slopes = ode.derivative(t, y)
        except Undefined as error:
            rejections.append(str(error))
            if len(visited) == 1 or len(rejections) > _MAX_REJECTIONS:
                raise failure("") from None
            # A trial step may leave the domain. An absurd slope makes LSODA retry a shorter one.
            return [1e100] * count
        if not rejections and len(visited) % 16 == 0:
            latest = y.copy()
        return slopes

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
            atol=atol,
            tcrit=[times[-1]],
            h0=first_step,
            # A long step could jump over a short pulse of a forcing term.
            hmax=(times[-1] - times[0]) / (1000 if ode.forced else 50),
            mxstep=MAX_EVALUATIONS,
        )
    if report["message"] != "Integration successful.":
        raise failure("the solver cannot go on, as the solution is singular or jumps")
    if not math.isfinite(np.abs(values).max()):
        raise failure("the solution is not finite")
    return values, np.array(visited)

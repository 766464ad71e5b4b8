"""Measuring stiffness by what it does to solvers."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from stiffscope import Problem
from stiffscope.arrays import Array
from stiffscope.solving.engines.interface import RightHandSide


class Steps(NamedTuple):
    t: Array
    x: Array


def right_hand_side(problem: Problem) -> tuple[RightHandSide, Array]:
    start, end = problem.t_span
    dynamics = problem.system.dynamics({p.name: p.centre for p in problem.parameters}, end - start)
    initial = dynamics.begin(start, dynamics.initial(), resumed=False).state
    return dynamics.right_hand_side(), initial


@lru_cache(maxsize=16)
def solver_steps(problem: Problem) -> tuple[Steps, Steps]:
    """The steps of an explicit and of an implicit Runge-Kutta method, at one tolerance."""
    ode, initial = right_hand_side(problem)
    explicit, implicit = (
        solve_ivp(ode.derivative, problem.t_span, initial, method, rtol=1e-4, atol=1e-6)
        for method in ("RK45", "Radau")
    )
    return Steps(explicit.t, explicit.y[0]), Steps(implicit.t, implicit.y[0])


def eigenvalues(problem: Problem, t: Array) -> Array:
    """The Jacobian's eigenvalues along the solution, of shape (times, states)."""
    jacobian, run = right_hand_side(problem)[0].jacobian, problem.solve()
    assert jacobian
    states = np.column_stack([run.at(t, state) for state in run.states])
    return np.linalg.eigvals([jacobian(*pair) for pair in zip(t, states, strict=True)])

"""A checked system of equations, and its compiled right-hand side."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import SolveError
from stiffscope.language.expressions import Expression, names_in
from stiffscope.language.operations import why_undefined
from stiffscope.language.tape import Tape
from stiffscope.problems.systems import Fingerprint, OdeSystem
from stiffscope.solving.solver import RightHandSide, Undefined

_MAX_JACOBIAN_STEPS = 50_000


class Equation(NamedTuple):
    name: str
    expression: Expression
    line: int


@dataclass(frozen=True)
class EquationSystem(OdeSystem):
    """`definitions` is ordered so that each one uses only earlier ones."""

    states: tuple[str, ...]
    parameter_names: tuple[str, ...]
    derivatives: tuple[Equation, ...] = field(repr=False)
    definitions: tuple[Equation, ...] = field(repr=False)
    initial_values: tuple[Equation, ...] = field(repr=False)
    initial_time: float

    @property
    def fingerprint(self) -> Fingerprint:
        equations = self.derivatives + self.definitions + self.initial_values
        return Fingerprint(repr((self.initial_time, [equation[:2] for equation in equations])))

    @property
    def equations(self) -> "EquationSystem":
        return self

    def bind(self, parameters: Mapping[str, float]) -> tuple[RightHandSide, Array]:
        program = _program(self)
        constants = [parameters[name] for name in self.parameter_names]
        compiled = program.derivatives.function
        count = len(self.states)

        def derivative(t: float, y: Array) -> list[float]:
            try:
                slopes = compiled(t, *y.tolist(), *constants)
                if math.isfinite(sum(slopes)):
                    return slopes
            except (ArithmeticError, ValueError):
                pass
            return program.derivatives.carefully([t, *y.tolist(), *constants], 1 + count)

        def jacobian(t: float, y: Array) -> Array:
            assert program.jacobian is not None
            inputs = [t, *y.tolist(), *constants]
            try:
                entries = program.jacobian.function(*inputs)
            except (ArithmeticError, ValueError):
                entries = program.jacobian.ieee(inputs)
            if not math.isfinite(sum(entries)):
                # As for sqrt(x) at 0. Newton's method needs only an approximate matrix.
                entries = [entry if math.isfinite(entry) else 0.0 for entry in entries]
            return np.array(entries).reshape(count, count)

        try:
            initial = program.initial.carefully([self.initial_time, *[0.0] * count, *constants], 0)
        except Undefined as error:
            raise SolveError(f"{error}.") from None
        ode = RightHandSide(
            self.states,
            derivative,
            jacobian if program.jacobian else None,
            cost=len(program.derivatives.tape.slots),
            jacobian_cost=len(program.jacobian.tape.slots) + count**2 if program.jacobian else 0,
            forced=program.forced,
        )
        return ode, np.array(initial)


@dataclass
class _Outputs:
    tape: Tape
    slots: list[int]

    @cached_property
    def function(self) -> Callable[..., list[float]]:
        return self.tape.compile(self.slots)

    def ieee(self, inputs: list[float]) -> list[float]:
        values = self.tape.evaluate(inputs)
        return [values[slot] for slot in self.slots]

    def carefully(self, inputs: list[float], moving: int) -> list[float]:
        """The outputs where plain floats fail: through infinity, or as the limit of 0/0.

        The limit is taken along the first `moving` inputs.
        """
        result = self.ieee(inputs)
        if np.isfinite(result).all():
            return result
        cause = self._cause(inputs)
        if "division" in cause:
            point = np.array(inputs)
            nudge = 1e-7 * np.where(point == 0, 1e-3, point) * np.linspace(1, 2, len(point))
            nudge[moving:] = 0
            with np.errstate(all="ignore"):
                near = np.array([self.ieee((point + k * nudge).tolist()) for k in (-1, 1, 2)])
                limit = np.where(np.isfinite(result), result, near[:2].mean(axis=0))
                settled = np.isfinite(result) | (np.ptp(near, axis=0) <= 1e-3 * abs(limit))
            if settled.all() and np.isfinite(limit).all():
                return limit.tolist()
        raise Undefined(cause)

    def _cause(self, inputs: list[float]) -> str:
        """Follow a non-finite output back to the step that made it."""
        values = self.tape.evaluate(inputs)
        steps = {slot: step for step, slot in self.tape.slots.items()}
        slot = next(slot for slot in self.slots if not math.isfinite(values[slot]))
        while isinstance(step := steps.get(slot), tuple):
            operation, arguments = step
            earlier = [i for i in arguments if not math.isfinite(values[i])]
            if not earlier:
                why = why_undefined(operation, [values[i] for i in arguments])
                return f"line {self.tape.lines[slot]} gives {why}"
            slot = earlier[0]
        return "the solution is not finite"


class _Program(NamedTuple):
    initial: _Outputs
    derivatives: _Outputs
    jacobian: _Outputs | None
    forced: bool


@lru_cache(maxsize=32)
def _program(system: EquationSystem) -> _Program:
    def record(equations: tuple[Equation, ...]) -> _Outputs:
        names = {name: i for i, name in enumerate(("t", *system.states, *system.parameter_names))}
        tape = Tape(len(names))
        for name, expression, line in system.definitions:
            names[name] = tape.record(expression, names, line)
        return _Outputs(tape, [tape.record(e.expression, names, e.line) for e in equations])

    source = record(system.derivatives)
    states = range(1, 1 + len(system.states))
    entries = source.tape.differentiate(source.slots, states, _MAX_JACOBIAN_STEPS)
    return _Program(
        record(system.initial_values),
        record(system.derivatives),
        None if entries is None else _Outputs(source.tape, entries),
        any("t" in names_in(e.expression) for e in system.derivatives + system.definitions),
    )

"""The numbers that a system's formulas give at time 0."""

import math
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import ModelError
from stiffscope.language.equations import Equation
from stiffscope.language.expressions import Expression, Scope, parse_expression
from stiffscope.language.operations import OPERATIONS
from stiffscope.language.sbml.identifiers import names_in
from stiffscope.language.sbml.system import SbmlSystem
from stiffscope.language.sbml.terms import Term
from stiffscope.language.tape import Recorder, Step, Tape

_DIFFERENCE_STEP_SHARE = 1e-6  # of a state's size, for the Jacobian by finite differences
_PHASES = {"sin": "a/(2*pi)", "cos": "a/(2*pi)", "floor": "a", "ceil": "a", "mod": "a/b"}


class StartValues:
    """Of a system whose starts are frozen, so that no start reads a state."""

    def __init__(self, system: SbmlSystem) -> None:
        self._system, self._changing = system, system.changing()
        formulas = system.starts | system.rates | system.rules
        arities = {name: len(arguments) for name, (arguments, _) in system.functions.items()}
        self._scope, self._tape = Scope(formulas.keys(), arities), Tape()
        functions = [
            Equation(name, self._parsed(body, name), 0, arguments)
            for name, (arguments, body) in system.functions.items()
        ]
        self._time = self._tape.add(Step("time"))
        self._recorder = Recorder(self._tape, {"t": self._time}, functions)
        for name in _in_order(formulas):
            slot = self._slot(formulas[name], name)
            if name in system.slopes:  # States with equal starts still need a slot each.
                slot = self._tape.add(Step("state", (slot,), len(self._recorder.names)))
            self._recorder.names[name] = slot

    def constant(self, formula: Term) -> float | None:
        """Its value, unless it changes in a run or is undefined."""
        if not self._changing.isdisjoint(names_in(formula.text)):
            return None
        value = float(self._evaluate([self._slot(formula, formula.text[:40])], {})[0])
        return None if np.isnan(value) else value

    @np.errstate(all="ignore")
    def jacobian(self) -> Array:
        """By finite differences, with zeros where it is undefined."""
        states = [self._recorder.names[name] for name in self._system.slopes]
        slopes = [self._slot(slope, name) for name, slope in self._system.slopes.items()]
        starts = np.array(self._evaluate(states, {}), dtype=float)
        sizes = np.abs(starts)
        smallest = min(sizes[sizes > 0], default=1.0)
        steps = _DIFFERENCE_STEP_SHARE * np.where(sizes > 0, sizes, smallest)
        points = np.column_stack([starts, starts[:, None] + np.diag(steps)])
        values = self._evaluate(slopes, dict(zip(states, points, strict=True)))
        table = np.array([np.broadcast_to(value, len(states) + 1) for value in values])
        table = table.reshape(points.shape)  # which matters only without states
        return np.nan_to_num((table[:, 1:] - table[:, :1]) / steps, posinf=0, neginf=0)

    @np.errstate(all="ignore")
    def fastest_forcing(self, formulas: Iterable[Term]) -> float:
        """In cycles per unit of time, of the waves and staircases in these formulas."""
        slots = [self._slot(formula, formula.text[:40]) for formula in formulas]
        steps = [self._tape.steps[slot] for slot in self._tape.needed_for(slots)]
        phases = []
        for operation, arguments, _ in steps:
            if operation in _PHASES:
                named = dict(zip("ab", arguments, strict=False))
                phases.append(self._tape.formula(_PHASES[operation], named))
        values = self._evaluate(phases, {self._time: np.array([0.0, 1.0])})
        cycles = [float(np.ptp(value)) for value in values]
        return max(filter(math.isfinite, cycles), default=0.0)

    def _parsed(self, formula: Term, name: str) -> Expression:
        try:
            return parse_expression(formula.text, 0, self._scope)
        except ModelError as error:
            raise ModelError(f"The formula of `{name}` cannot be used: {error}") from None

    def _slot(self, formula: Term, name: str) -> int:
        return self._recorder.record(self._parsed(formula, name), 0)

    @np.errstate(all="ignore")
    def _evaluate(self, slots: list[int], given: Mapping[int, Array]) -> list[Any]:
        values: dict[int, Any] = {}
        for slot in self._tape.needed_for(slots):
            operation, arguments, number = self._tape.steps[slot]
            if operation in ("number", "time"):
                values[slot] = given.get(slot, number)
            elif operation == "state":
                values[slot] = given.get(slot, values[arguments[0]])
            else:
                values[slot] = OPERATIONS[operation].ieee(*(values[a] for a in arguments))
        return [values[slot] for slot in slots]


def _in_order(formulas: Mapping[str, Term]) -> list[str]:
    uses = {name: set(names_in(formula.text)) - {"t"} for name, formula in formulas.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        chain = " uses ".join(f"`{name}`" for name in error.args[1][::-1][:8])
        raise ModelError(f"The model's rules or assignments are circular: {chain}.") from None

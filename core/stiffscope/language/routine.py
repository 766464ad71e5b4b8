"""Some outputs of a tape, evaluated on floats, on arrays or on intervals."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from stiffscope.language.intervals import BOUNDS, Interval
from stiffscope.language.operations import EDGED, OPERATIONS, at_edge, why_undefined
from stiffscope.language.tape import Tape

States = Any  # anything that gives a state's values by its index
Function = Callable[[float, States], list[float]]

_NEVER_RAISING = {"+": "{} + {}", "-": "{} - {}", "*": "{} * {}", "negate": "-{}"}
_CODES = {name: code for code, name in enumerate(OPERATIONS)}


def _quietly(function: Callable[..., Any], *arguments: float) -> float:
    with np.errstate(all="ignore"):
        return float(function(*arguments))


def _float_at_edge(name: str, first: float, *others: float) -> float:
    low, high = EDGED[name]
    try:
        return OPERATIONS[name].fast(min(max(first, low), high), *others)
    except (ArithmeticError, ValueError):
        return _quietly(OPERATIONS[name].ieee, first, *others)


_GLOBALS: dict[str, Any] = {"errors": (ArithmeticError, ValueError)}
for _name, _operation in OPERATIONS.items():
    _GLOBALS[f"fast{_CODES[_name]}"] = _operation.fast
    _GLOBALS[f"ieee{_CODES[_name]}"] = partial(_quietly, _operation.ieee)
    _GLOBALS[f"edge{_CODES[_name]}"] = partial(_float_at_edge, _name)


class Routine:
    """The steps that `outputs` need. Nothing here raises: the undefined is NaN or infinite.

    A `lenient` routine gives a root of a moving negative number the value at zero, so that a
    solver can pass. Whoever uses one must check afterwards that this was only noise.
    """

    def __init__(self, tape: Tape, outputs: Sequence[int], *, lenient: bool = False) -> None:
        self.tape, self.outputs, self._lenient = tape, list(outputs), lenient
        self.slots = tape.needed_for(outputs)
        self.moving = [slot for slot in self.slots if tape.moves[slot]]
        self._fixed = [slot for slot in self.slots if not tape.moves[slot]]
        self.states, self.constants = self._inputs("state"), self._inputs("constant")
        self.uses_time = bool(self._inputs("time"))

    def _inputs(self, kind: str) -> list[int]:
        steps = (self.tape.steps[slot] for slot in self.slots)
        return sorted(int(step.value) for step in steps if step.operation == kind)

    def has_edge(self, slot: int) -> bool:
        """Whether noise in a moving argument can make this step undefined."""
        operation, arguments, _ = self.tape.steps[slot]
        if operation not in EDGED or not self.tape.moves[arguments[0]]:
            return False
        exponent = self.tape.steps[arguments[-1]]
        return not (exponent.operation == "number" and exponent.value % 1 == 0)

    def bind(self, constants: Sequence[float]) -> Function:
        """A fast function of time and of the states, which must be Python floats."""
        return self._compiled(constants)[0]

    @cached_property
    def _compiled(self) -> Callable[[Sequence[float]], tuple[Function, list[float]]]:
        """Only slot numbers and floats reach Python's compiler."""
        lines = ["def bind(c):"]
        lines += [f" {line}" for slot in self._fixed for line in self._source(slot)]
        lines.append(" def model(t, y):")
        lines += [f"  {line}" for slot in self.moving for line in self._source(slot)]
        lines.append(f"  return [{', '.join(f'v{slot}' for slot in self.outputs)}]")
        lines.append(f" return model, [{', '.join(f'v{slot}' for slot in self._fixed)}]")
        module = compile("\n".join(lines), "<model>", "exec")
        code = next(c for c in module.co_consts if isinstance(c, CodeType))
        return FunctionType(code, _GLOBALS | {"lists": self.tape.lists})

    def _source(self, slot: int) -> list[str]:
        operation, arguments, value = self.tape.steps[slot]
        names = [f"v{argument}" for argument in arguments]
        if not arguments:
            reads = {"time": "t", "state": f"y[{value}]", "constant": f"c[{value}]"}
            reads["list"] = f"lists[{value}]"
            return [f"v{slot} = {reads.get(operation) or repr(float(value))}"]
        if operation in _NEVER_RAISING:
            return [f"v{slot} = {_NEVER_RAISING[operation].format(*names)}"]
        call = f"{_CODES[operation]}({', '.join(names)})"
        fast = " / ".join(names) if operation == "/" else f"fast{call}"
        fallback = "edge" if self._lenient and self.has_edge(slot) else "ieee"
        return [f"try: v{slot} = {fast}", f"except errors: v{slot} = {fallback}{call}"]

    def _fixed_values(self, constants: Sequence[float]) -> dict[int, Any]:
        return dict(zip(self._fixed, self._compiled(constants)[1], strict=True))

    @np.errstate(all="ignore")
    def all_values(
        self, t: Any, y: States, constants: Sequence[float], *, strict: bool = False
    ) -> dict[int, Any]:
        """Every slot's value, for arrays of times and states."""
        values = self._fixed_values(constants)
        for slot in self.moving:
            operation, arguments, index = self.tape.steps[slot]
            given = [values[argument] for argument in arguments]
            if not arguments:
                values[slot] = t if operation == "time" else y[index]
            elif self._lenient and not strict and self.has_edge(slot):
                values[slot] = at_edge(operation, *given)
            else:
                values[slot] = OPERATIONS[operation].ieee(*given)
        return values

    def values(self, t: Any, y: States, constants: Sequence[float], *, strict: bool = False) -> Any:
        """The outputs, of shape (outputs, times)."""
        values = self.all_values(t, y, constants, strict=strict)
        table = np.empty((len(self.outputs), *np.shape(t)))
        for row, slot in enumerate(self.outputs):
            table[row] = values[slot]
        return table

    @np.errstate(all="ignore")
    def bounds(
        self, t: Interval, y: Mapping[int, Interval], constants: Sequence[float]
    ) -> dict[int, Interval]:
        """Every slot's bounds. The tape must be frozen."""
        bounds = {slot: (value, value) for slot, value in self._fixed_values(constants).items()}
        for slot in self.moving:
            operation, arguments, index = self.tape.steps[slot]
            if arguments:
                bounds[slot] = BOUNDS[operation](*(bounds[argument] for argument in arguments))
            else:
                bounds[slot] = t if operation == "time" else y[int(index)]
        return bounds

    def cause(self, t: float, y: Sequence[float], constants: Sequence[float]) -> str:
        """Follow an output that is not finite back to the step that made it so."""
        values = self.all_values(t, y, constants, strict=True)
        bad = [slot for slot in self.outputs if not math.isfinite(values[slot])]
        while bad:
            slot = bad[0]
            operation, arguments, _ = self.tape.steps[slot]
            if operation in ("segment of", "segment of record", "item of"):
                arguments = arguments[1:]
            elif operation == "if":
                arguments = (arguments[0], arguments[1 if values[arguments[0]] else 2])
            bad = [argument for argument in arguments if not math.isfinite(values[argument])]
            if arguments and not bad:
                why = why_undefined(operation, [values[argument] for argument in arguments])
                return f"line {self.tape.lines[slot]} gives {why}"
            if operation == "constant":
                return f"line {self.tape.lines[slot]} switches on a value that is undefined"
        return "the solution is not finite"

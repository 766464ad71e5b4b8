"""A model as a flat list of operations, which is differentiated and compiled as it stands.

Shared subexpressions appear once, so the cost stays linear even where definitions double at each
level. Nothing is simplified: `x/x` still divides by zero at x = 0.
"""

import ast
import math
from collections.abc import Callable, Mapping
from functools import cache
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from stiffscope.language.expressions import Expression, fold, parse_expression
from stiffscope.language.operations import OPERATIONS

_INFIX = {"+": ast.Add(), "-": ast.Sub(), "*": ast.Mult(), "/": ast.Div()}
_GLOBAL_NAMES = {name: f"f{i}" for i, name in enumerate(OPERATIONS)}

Step = float | tuple[str, tuple[int, ...]]


@cache
def _partials(operation: str) -> list[Expression]:
    return [parse_expression(text) for text in OPERATIONS[operation].partials]


class Tape:
    """Slots 0 to `inputs` - 1 hold the inputs; each later slot holds the result of one step."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.slots: dict[Step, int] = {}
        self.lines: dict[int, int] = {}

    def record(self, expression: Expression, names: Mapping[str, int], line: int = 0) -> int:
        """Add an expression over named slots, and return the slot of its result."""

        def leaf(item: float | str) -> int:
            if isinstance(item, str):
                return self._slot(math.pi, line) if item == "pi" else names[item]
            return self._slot(item, line)

        return fold(expression, leaf, lambda name, slots: self._slot((name, tuple(slots)), line))

    def _slot(self, step: Step, line: int = 0) -> int:
        slot = self.slots.setdefault(step, self.inputs + len(self.slots))
        self.lines.setdefault(slot, line)
        return slot

    def differentiate(self, outputs: list[int], inputs: range, limit: int) -> list[int] | None:
        """Slots of the Jacobian, row by row, or None if it takes more than `limit` steps."""
        zero, one = self._slot(0.0), self._slot(1.0)
        gradients = {slot: {slot: one} for slot in inputs}
        for step, slot in list(self.slots.items()):
            if isinstance(step, float):
                continue
            operation, arguments = step
            names = {"a": arguments[0], "b": arguments[-1], "r": slot}
            gradient = gradients[slot] = {}
            for argument, partial in zip(arguments, _partials(operation), strict=True):
                if not gradients.get(argument):
                    continue
                factor = self.record(partial, names)
                for source, inner in gradients[argument].items():
                    term = inner if factor == one else self._slot(("*", (factor, inner)))
                    if source in gradient:
                        term = self._slot(("+", (gradient[source], term)))
                    gradient[source] = term
            if len(self.slots) > limit:
                return None
        return [gradients.get(row, {}).get(column, zero) for row in outputs for column in inputs]

    def evaluate(self, inputs: list[float]) -> list[float]:
        """Every slot's value in IEEE arithmetic: slow, but it never raises."""
        values = list(inputs)
        with np.errstate(all="ignore"):
            for step in self.slots:
                if isinstance(step, float):
                    values.append(step)
                else:
                    values.append(float(OPERATIONS[step[0]].ieee(*(values[i] for i in step[1]))))
        return values

    def compile(self, outputs: list[int]) -> Callable[..., list[float]]:
        """A fast function of the inputs. Only slot numbers and floats reach Python's compiler."""

        def load(slot: int) -> ast.expr:
            return ast.Name(f"v{slot}", ast.Load())

        body: list[ast.stmt] = []
        for step, slot in self.slots.items():
            value: ast.expr
            if isinstance(step, float):
                value = ast.Constant(step)
            elif step[0] in _INFIX:
                value = ast.BinOp(load(step[1][0]), _INFIX[step[0]], load(step[1][1]))
            else:
                function = ast.Name(_GLOBAL_NAMES[step[0]], ast.Load())
                value = ast.Call(function, [load(i) for i in step[1]], [])
            body.append(ast.Assign([ast.Name(f"v{slot}", ast.Store())], value))
        body.append(ast.Return(ast.List([load(slot) for slot in outputs], ast.Load())))

        module: Any = ast.parse(f"def model({', '.join(f'v{i}' for i in range(self.inputs))}): 0")
        module.body[0].body = body
        constants = compile(ast.fix_missing_locations(module), "<model>", "exec").co_consts
        code = next(item for item in constants if isinstance(item, CodeType))
        return FunctionType(code, {_GLOBAL_NAMES[n]: op.fast for n, op in OPERATIONS.items()})

"""A model as a flat list of steps, which is differentiated and compiled as it stands.

Shared subexpressions appear once, so the cost stays linear even where definitions double at each
level. Nothing is simplified: `x/x` still divides by zero at x = 0.
"""

import math
from collections import ChainMap
from collections.abc import Iterable, Mapping, MutableMapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from stiffscope.errors import ModelError
from stiffscope.language.equations import Equation
from stiffscope.language.expressions import Expression, fold, parse_expression
from stiffscope.language.lookups import Lookup, Numbers
from stiffscope.language.operations import OPERATIONS

# In the bodies of called functions. Calls within calls can double at every level.
_MAX_EXPANDED_OPERATIONS = 200_000

Gradient = dict[int, int]  # by direction, the slot of the derivative; a missing one is zero


class Step(NamedTuple):
    """An operation on earlier slots, or an input.

    The inputs are "time"; "state" and "constant", whose `value` is their index; "number"; and
    "list", whose `value` is its index among the tape's `lists`.
    """

    operation: str
    arguments: tuple[int, ...] = ()
    value: float = 0


parsed = cache(parse_expression)


class Tape:
    """Each slot holds the result of one step.

    Attributes
    ----------
    steps : list of Step
    lines : list of int
        Where in the text each step first occurs.
    moves : list of bool
        Whether each slot depends on time or on a state.
    """

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.lines: list[int] = []
        self.moves: list[bool] = []
        self.lists: list[Numbers] = []
        self._slots: dict[Step, int] = {}

    def add(self, step: Step, line: int = 0) -> int:
        """The slot of this step, which is appended if it is new."""
        if step not in self._slots:
            self._slots[step] = len(self.steps)
            self.steps.append(step)
            self.lines.append(line)
            is_input = step.operation in ("time", "state")
            self.moves.append(is_input or any(self.moves[slot] for slot in step.arguments))
        return self._slots[step]

    def number(self, value: float) -> int:
        return self.add(Step("number", value=value))

    def listed(self, numbers: Numbers) -> int:
        if numbers not in self.lists:
            self.lists.append(numbers)
        return self.add(Step("list", value=self.lists.index(numbers)))

    def lookup(self, item: Lookup, x: int, named: Sequence[int], line: int) -> int:
        """`named` are the slots of its values that are no numbers."""
        points = Numbers(item.points)
        finding = "segment of record" if item.may_be_record else "segment of"
        segment = self.apply(finding, (self.listed(points), x), line)

        def chosen(numbers: Sequence[float]) -> int:
            return self.apply("item of", (self.listed(Numbers(numbers)), segment), line)

        def value_at(ends: Sequence[int]) -> int:
            """Of the point that `ends` gives for each segment."""
            slot = chosen([item.values[end] or 0.0 for end in ends])
            points_of = chosen(ends) if named else slot
            places = (i for i, value in enumerate(item.values) if value is None)
            for place, own in zip(places, named, strict=True):
                is_other = self.apply("-", (points_of, self.number(place)), line)
                slot = self.apply("if", (is_other, slot, own), line)
            return slot

        # Segment 0 lies before the first point, and the last one beyond the last.
        count = len(item.points)
        lefts, rights = [0, *range(count)], [*range(count), count - 1]
        if item.kind == "steps":
            return value_at(lefts)
        names = {"x": x, "a": value_at(lefts), "b": value_at(rights)}
        names["start"] = chosen(points.array[lefts].tolist())
        names["width"] = chosen([math.inf, *np.diff(item.points).tolist(), math.inf])
        return self.formula("a + (b - a)/width*(x - start)", names, line)

    def apply(self, operation: str, arguments: Sequence[int], line: int = 0) -> int:
        return self.add(Step(operation, tuple(arguments)), line)

    def leaf(self, item: float | str, names: Mapping[str, int]) -> int:
        if isinstance(item, str):
            return self.number(math.pi) if item == "pi" else names[item]
        return self.number(item)

    def formula(self, text: str, names: Mapping[str, int], line: int = 0) -> int:
        """Add one of our own formulas, over named slots."""
        return fold(
            parsed(text),
            lambda item: self.leaf(item, names),
            lambda operation, arguments: self.apply(operation, arguments, line),
        )

    def needed_for(self, outputs: Iterable[int]) -> list[int]:
        """The slots that these depend on, themselves included, in order."""
        needed = set(outputs)
        pending = list(needed)
        while pending:
            for slot in self.steps[pending.pop()].arguments:
                if slot not in needed:
                    needed.add(slot)
                    pending.append(slot)
        return sorted(needed)

    def differentiate(
        self, outputs: Sequence[int], seeds: Mapping[int, Gradient], limit: float = math.inf
    ) -> list[Gradient] | None:
        """The outputs' gradients from those of the inputs, or None beyond `limit` new steps."""
        gradients, before = dict(seeds), len(self.steps)
        for slot in self.needed_for(outputs):
            operation, arguments, _ = self.steps[slot]
            inner = [gradients.get(argument, {}) for argument in arguments]
            if operation == "if":
                gradients[slot] = self._chosen(arguments[0], inner[1], inner[2])
            elif any(inner):
                gradients[slot] = self._chained(slot, inner)
            if len(self.steps) - before > limit:
                return None
        return [gradients.get(slot, {}) for slot in outputs]

    def _chosen(self, condition: int, a: Gradient, b: Gradient) -> Gradient:
        """Chosen, not multiplied by 0 or 1, since the other branch may be undefined."""
        zero = self.number(0.0)
        return {k: self.apply("if", (condition, a.get(k, zero), b.get(k, zero))) for k in a | b}

    def _chained(self, slot: int, inner: Sequence[Gradient]) -> Gradient:
        operation, arguments, _ = self.steps[slot]
        names = dict(zip("ab", arguments, strict=False)) | {"r": slot}
        one, gradient = self.number(1.0), Gradient()
        for partial, of_argument in zip(OPERATIONS[operation].partials, inner, strict=True):
            factor = self.formula(partial, names) if of_argument else one
            for direction, derivative in of_argument.items():
                factors = [part for part in (factor, derivative) if part != one] or [one]
                term = self.apply("*", factors) if len(factors) == 2 else factors[0]
                if direction in gradient:
                    term = self.apply("+", (gradient[direction], term))
                gradient[direction] = term
        return gradient


class Recorder:
    """Writes a model's expressions on a tape, with the bodies of its functions filled in."""

    def __init__(
        self, tape: Tape, inputs: Mapping[str, int], definitions: Sequence[Equation]
    ) -> None:
        """A name among the `inputs` hides a definition of the same name."""
        self.tape, self.names = tape, dict(inputs)
        self._functions = {d.name: d for d in definitions if d.arguments}
        self._calls: dict[tuple[str, tuple[int, ...]], int] = {}
        self._expansion = 0
        for name, expression, line, arguments in definitions:
            if name not in inputs and arguments in ((), ("t",)):
                self.names[name] = self.record(expression, line)

    def record(
        self, expression: Expression, line: int, names: MutableMapping[str, int] | None = None
    ) -> int:
        """Add an expression, and return the slot of its result."""
        return fold(
            expression,
            lambda item: self.tape.leaf(item, names or self.names),
            lambda operation, arguments: self.tape.apply(operation, arguments, line),
            self._call,
            lambda item, x, named: self.tape.lookup(item, x, named, line),
        )

    def _call(self, name: str, arguments: list[int]) -> int:
        key, function = (name, tuple(arguments)), self._functions[name]
        if key not in self._calls:
            self._expansion += len(function.expression)
            if self._expansion > _MAX_EXPANDED_OPERATIONS:
                raise ModelError(
                    f"the calls of `{name}` come to more than {_MAX_EXPANDED_OPERATIONS:,} "
                    "operations; let the functions call each other less often.",
                    function.line,
                )
            names = ChainMap(dict(zip(function.arguments, arguments, strict=True)), self.names)
            self._calls[key] = self.record(function.expression, function.line, names)
        return self._calls[key]

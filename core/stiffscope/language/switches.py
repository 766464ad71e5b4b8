"""A tape on which every switch is frozen, so that what a solver sees is smooth.

Each `abs`, `min`, comparison and so on is written with `heaviside`, `sign` or `floor`. Those then
read their value, the *branch*, from a constant. Their argument is the *guard*, which shows when the
branch must change.

An `interp` or `steps` is a switch too, whose branch is its segment. But a long one of time, a
*record*, is left as it is: engines stop at its points by themselves, which is far cheaper.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from stiffscope.language.lookups import Numbers
from stiffscope.language.operations import OPERATIONS
from stiffscope.language.tape import Step, Tape

_SWITCHES = ("heaviside", "sign", "floor")
_IN_SWITCHES = {
    ">=": "heaviside(a - b)",
    "<=": "heaviside(b - a)",
    "<": "1 - heaviside(a - b)",
    ">": "1 - heaviside(b - a)",
    "==": "sign(a - b) == 0",
    "!=": "sign(a - b) != 0",
    "not": "sign(a) == 0",
    "and": "if(a, b != 0, 0)",
    "or": "if(a, 1, b != 0)",
    "abs": "if(heaviside(a), a, -a)",
    "min": "if(heaviside(b - a), a, b)",
    "max": "if(heaviside(a - b), a, b)",
    "ceil": "-floor(-a)",
    "mod": "a - b*floor(a/b)",
}
_SMALLEST_FLOAT = math.ulp(0.0)


class Switch(NamedTuple):
    operation: str
    guard: int  # a slot
    line: int
    points: Numbers | None = None  # of an `interp` or `steps`, whose branch is the segment

    def branch_at(self, guard: float) -> float:
        if self.points:
            return self.points.segment(guard)
        return OPERATIONS[self.operation].fast(guard) + 0.0  # no -0.0

    def band(self, branch: float) -> tuple[float, float]:
        """The least and the greatest guard that give this branch."""
        if not math.isfinite(branch):
            return branch, branch
        if self.points:
            k, points = int(branch), self.points.floats
            high = math.nextafter(points[k], -math.inf) if k < len(points) else math.inf
            return points[k - 1] if k else -math.inf, high
        if self.operation == "floor":
            return branch, max(math.nextafter(branch + 1, -math.inf), branch)
        if self.operation == "heaviside":
            return (0.0, math.inf) if branch else (-math.inf, -_SMALLEST_FLOAT)
        by_sign = {1: (_SMALLEST_FLOAT, math.inf), 0: (0.0, 0.0), -1: (-math.inf, -_SMALLEST_FLOAT)}
        return by_sign[int(branch)]


class FrozenTape(Tape):
    """The branch of switch k is the constant `first_branch` + k."""

    def __init__(self, first_branch: int) -> None:
        super().__init__()
        self.first_branch = first_branch
        self.switches: list[Switch] = []
        self._branches: dict[tuple[str, int, Numbers | None], int] = {}

    @property
    def records(self) -> dict[int, Numbers]:
        """The points of each, by the slot of its segment."""
        return {
            slot: self.lists[int(self.steps[step.arguments[0]].value)]
            for slot, step in enumerate(self.steps)
            if step.operation == "segment of record" and self.moves[slot]
        }

    def with_records_held(self) -> Tape:
        """With the same slots. Each record's segment is a further constant, after the branches."""
        held, first = Tape(), self.first_branch + len(self.switches)
        constants = {slot: Step("constant", value=i) for i, slot in enumerate(self.records, first)}
        held.lists = self.lists
        for slot, (step, line) in enumerate(zip(self.steps, self.lines, strict=True)):
            held.add(constants.get(slot, step), line)
        return held

    def copy_from(self, tape: Tape, outputs: Sequence[int]) -> list[int]:
        """Add what these slots of an ordinary tape need, and return their new slots."""
        slots: dict[int, int] = {}
        for slot in tape.needed_for(outputs):
            step = tape.steps[slot]
            if step.arguments:
                arguments = [slots[argument] for argument in step.arguments]
                slots[slot] = self.apply(step.operation, arguments, tape.lines[slot])
            elif step.operation == "list":
                slots[slot] = self.listed(tape.lists[int(step.value)])
            else:
                slots[slot] = self.add(step)
        return [slots[slot] for slot in outputs]

    def apply(self, operation: str, arguments: Sequence[int], line: int = 0) -> int:
        first = arguments[0]
        if not any(self.moves[slot] for slot in arguments):
            return super().apply(operation, arguments, line)
        if operation in _SWITCHES:
            return self._branch(operation, first, line)
        is_of_time = self.steps[arguments[-1]].operation == "time"
        is_record = operation == "segment of record" and is_of_time
        if operation in ("segment of", "segment of record") and not is_record:
            points = self.lists[int(self.steps[first].value)]
            return self._branch("segment of", arguments[1], line, points)
        if operation in _IN_SWITCHES:
            return self.formula(_IN_SWITCHES[operation], {"a": first, "b": arguments[-1]}, line)
        if operation == "if" and self.moves[first]:
            arguments = [self._branch("sign", first, line), *arguments[1:]]
        elif operation == "atan2":
            operation = "angle on side"
            arguments = [*arguments, self.apply("heaviside", [first], line)]
        return super().apply(operation, arguments, line)

    def _branch(self, operation: str, guard: int, line: int, points: Numbers | None = None) -> int:
        key = operation, guard, points
        if key not in self._branches:
            index = self.first_branch + len(self.switches)
            self._branches[key] = self.add(Step("constant", value=index), line)
            self.switches.append(Switch(operation, guard, line, points))
        return self._branches[key]

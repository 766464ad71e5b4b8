"""Which side each non-smooth operation takes, where that is settled once and not as time passes.

A cap on a dose, or `max(k, 1)` in a rate, puts a kink into how solutions depend on the parameters.
A few runs often hide it, but the model knows.
"""

from collections.abc import Sequence

from stiffscope.language.operations import COMPARISONS
from stiffscope.language.tape import Tape

_STEPWISE = (*COMPARISONS, "heaviside", "sign", "floor", "ceil", "segment of", "segment of record")
_SIDES = {"abs": "a >= 0", "min": "a <= b", "max": "a >= b", "mod": "floor(a/b)"}


def side_slots(tape: Tape, slots: Sequence[int]) -> list[int]:
    """For each of these steps that is not smooth, a slot whose value names its side."""
    sides = []
    for slot in slots:
        operation, arguments, _ = tape.steps[slot]
        if operation in _STEPWISE:
            sides.append(slot)
        elif operation in _SIDES:
            sides.append(tape.formula(_SIDES[operation], {"a": arguments[0], "b": arguments[-1]}))
    return sides

"""Functions given by points: `interp` and `steps`."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from stiffscope.errors import ModelError

LOOKUP_KINDS = ("interp", "steps")
MAX_LOOKUP_POINTS = 20_000  # of one lookup. The solver stops at each.
# Fewer points stay switches, which a surrogate can take for landmarks.
_FEWEST_RECORD_POINTS = 33
# In a record, each value that is no number costs two switches of its own.
_MOST_RECORD_FORMULAS = 8


class Lookup(NamedTuple):
    """In postfix order it follows its argument, and the expressions of the values that are None."""

    kind: str
    points: tuple[float, ...]
    values: tuple[float | None, ...]

    @property
    def arity(self) -> int:
        return 1 + self.values.count(None)

    @property
    def may_be_record(self) -> bool:
        """Whether engines should stop at its points by themselves, if its argument is time."""
        return len(self.points) >= _FEWEST_RECORD_POINTS and self.arity - 1 <= _MOST_RECORD_FORMULAS


def check_points(kind: str, points: Sequence[float], count: int, line: int) -> None:
    if len(points) != count:
        raise ModelError(
            f"`{kind}` has {len(points)} points but {count} values; give one for each.", line
        )
    if count > MAX_LOOKUP_POINTS:
        raise ModelError(
            f"`{kind}` has {count:,} points; the limit is {MAX_LOOKUP_POINTS:,}.", line
        )
    for number, (before, point) in enumerate(pairwise(points), 2):
        if point <= before:
            cure = " For a jump, use `steps`, or two points close together." * (point == before)
            raise ModelError(
                f"the points of `{kind}` must rise, but point {number}, {point:.15g}, comes after "
                f"{before:.15g}.{cure}",
                line,
            )


class Numbers:
    """A list that stands in one slot of a tape."""

    def __init__(self, numbers: Iterable[float]) -> None:
        self.floats = tuple(numbers)
        self.array = np.array(self.floats)

    def __hash__(self) -> int:
        return hash(self.floats)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Numbers) and self.floats == other.floats

    def segment(self, x: float) -> float:
        """How many of these rising numbers are at most x."""
        return math.nan if math.isnan(x) else float(bisect_right(self.floats, x))

    def segments(self, x: Any) -> Any:
        return np.where(np.isnan(x), np.nan, self.array.searchsorted(x, side="right"))

    def item(self, index: float) -> float:
        return self.floats[int(index)]

    def items(self, index: Any) -> Any:
        return np.where(np.isnan(index), np.nan, self.array[np.nan_to_num(index).astype(int)])

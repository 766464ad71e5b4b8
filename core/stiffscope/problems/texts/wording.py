"""A model's text, kept so that it can be written again with other settings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import ArrayLike

from stiffscope.arrays import finite_array
from stiffscope.errors import ModelError, StiffscopeError, unknown
from stiffscope.language.equations import Equations
from stiffscope.language.lookups import LOOKUP_KINDS, check_points
from stiffscope.language.statements import Statement
from stiffscope.problems.parameters import format_number
from stiffscope.solving.models.program import program_of


def initial_label(state: str, time: float) -> str:
    return f"{state}({format_number(time)})"


def input_line(
    name: str, points: ArrayLike, values: ArrayLike, kind: str = "interp", argument: str = "t"
) -> str:
    """The statement that makes `name` a function through these points."""
    lists = [
        finite_array(numbers, f"The {what} of `{name}`")
        for numbers, what in ((points, "times"), (values, "values"))
    ]
    if kind not in LOOKUP_KINDS:
        raise StiffscopeError(unknown("kind of input", kind, LOOKUP_KINDS))
    if any(numbers.ndim != 1 or not numbers.size for numbers in lists):
        raise StiffscopeError(
            f"The times and the values of `{name}` must each be a list of numbers."
        )
    try:
        check_points(kind, lists[0].tolist(), len(lists[1]), 0)
    except ModelError as error:
        raise StiffscopeError(f"For `{name}`, {error}") from None
    written = (", ".join(map(format_number, numbers.tolist())) for numbers in lists)
    return "{} = {}({}, [{}], [{}])".format(name, kind, argument, *written)


class Editable(NamedTuple):
    """Lines that hold settings. Each part is the name of a setting, or "", and its source.

    An initial value counts as a setting, under the name that `initial_label` gives.
    """

    parts: tuple[tuple[str, str], ...]
    comments: tuple[str, ...]
    lines: tuple[str, ...]

    def written(self, settings: Mapping[str, str]) -> str:
        if not any(name in settings for name, _ in self.parts):
            return "\n".join(self.lines)
        parts = (f"{n} = {settings[n]}" if n in settings else text for n, text in self.parts)
        comments = "  ".join(self.comments)
        if comments and not comments.startswith("#"):
            comments = f"# {comments}"
        # Blank lines stand in for continued ones, so that line numbers stay.
        return "  ".join(filter(None, ["; ".join(parts), comments])) + "\n" * (len(self.lines) - 1)


@dataclass(frozen=True)
class Wording:
    """`span` is the statement of the time span, for as long as that follows from constants."""

    lines: tuple[str | Editable, ...] = ()
    span: Statement | None = None

    def text(self, settings: Mapping[str, str]) -> str:
        own = {name: text for name, text in settings.items() if name != "t" or not self.span}
        return "\n".join(
            line if isinstance(line, str) else line.written(own) for line in self.lines
        )

    def span_constants(self, equations: Equations) -> list[str]:
        """The parameters that the time span follows from."""
        if self.span is None:
            return []
        routine = program_of(equations).constant([self.span.left, self.span.expression], 0)
        return [equations.parameters[i] for i in routine.constants]

    def span_at(self, equations: Equations, values: Mapping[str, float]) -> tuple[float, float]:
        assert self.span
        routine = program_of(equations).constant([self.span.left, self.span.expression], 0)
        start, end = routine.bind([values[name] for name in equations.parameters])(0.0, [])
        if not math.isfinite(end - start):
            raise StiffscopeError("The ends of the time span must be finite numbers.")
        return start, end

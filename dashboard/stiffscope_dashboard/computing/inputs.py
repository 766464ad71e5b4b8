"""What a worker makes of a table that is to drive a model."""

import re
from typing import Literal, NamedTuple

import numpy as np

from stiffscope import StiffscopeError
from stiffscope.arrays import Array
from stiffscope.language.lookups import MAX_LOOKUP_POINTS
from stiffscope.problems.parameters import format_number
from stiffscope.problems.texts.rewriting import with_line
from stiffscope.problems.texts.wording import input_line
from stiffscope.tables.formats.dialect import DecimalMarkError
from stiffscope.tables.headings.heading_parts import bare_name
from stiffscope.tables.measured import Columns, read_columns
from stiffscope_dashboard.formatting import counted

InputKind = Literal["interp", "steps"]


class Input(NamedTuple):
    name: str
    kind: InputKind
    argument: str
    points: Array
    values: Array
    notes: list[str]


def read_input_table(name: str, content: bytes, decimal: str) -> Columns:
    try:
        table = read_columns((name, content), decimal=decimal or None)
    except DecimalMarkError as error:
        raise StiffscopeError(f"{error.doubt} Choose the decimal mark.") from None
    if len(table.numbers) < 2:
        raise StiffscopeError(
            "An input needs two columns of numbers, its points and its values, but only "
            f"`{table.time[:40]}` is one."
        )
    return table


def name_from(heading: str) -> str:
    """A name that model text allows, from a heading such as `Outside temp (°C)`."""
    return re.sub(r"^[\d_]+", "", "_".join(re.findall(r"\w+", bare_name(heading)))) or "u"


def input_from(
    table: Columns, points: str, values: str, name: str, kind: InputKind, argument: str
) -> Input:
    """`points` and `values` are headings."""
    if not name.isidentifier():
        raise StiffscopeError(
            f"`{name[:40] or ' '}` is no name. Use letters, digits and _, and start with a letter."
        )
    if points == values:
        raise StiffscopeError("Choose different columns for the points and the values.")
    is_whole = ~np.isnan(table.numbers[points]) & ~np.isnan(table.numbers[values])
    x, y = table.numbers[points][is_whole], table.numbers[values][is_whole]
    lines, notes = table.lines[is_whole], list(table.notes)
    if not is_whole.all():
        notes.append(f"Left out for a gap: {counted(int((~is_whole).sum()), 'row')}.")
    if not 2 <= len(x) <= MAX_LOOKUP_POINTS:
        raise StiffscopeError(
            f"An input takes 2 to {MAX_LOOKUP_POINTS:,} points, but these columns have {len(x):,}."
        )
    if len(infinite := lines[np.isinf(x) | np.isinf(y)]):
        raise StiffscopeError(f"Line {infinite[0]:.0f}: an input cannot be infinite.")
    # Any other disorder may be a second series or a clock that wraps, so it is not sorted away.
    if (np.diff(x) < 0).all():
        x, y = x[::-1], y[::-1]
        notes.append("The rows are taken from the last to the first.")
    if len(stalls := np.flatnonzero(np.diff(x) <= 0)):
        i = stalls[0]
        raise StiffscopeError(
            f"Line {lines[i + 1]:.0f}: the points must rise, but in `{points[:40]}` "
            f"{format_number(x[i + 1])} follows {format_number(x[i])}."
        )
    return Input(name, kind, argument.strip() or "t", x, y, notes)


def with_input(text: str, given: Input) -> str:
    line = input_line(
        given.name, given.points, given.values, kind=given.kind, argument=given.argument
    )
    return with_line(text, given.name, line)

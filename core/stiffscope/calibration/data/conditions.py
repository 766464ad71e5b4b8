"""Several columns of one signal: replicates, or experiments as in `x (dose=1)`, `x (dose=2)`."""

import re
from collections import defaultdict

from stiffscope.calibration.data.known_values import known_in
from stiffscope.calibration.data.matching import (
    MOST_LISTED_HEADINGS,
    Choices,
    UnmatchedColumn,
    parameter_among,
)
from stiffscope.errors import StiffscopeError
from stiffscope.tables.headings.heading_parts import (
    as_written,
    remark_in,
    shared_values,
    split_heading,
)
from stiffscope.tables.headings.vocabulary import is_numbering, is_sample_size, mean_of

_COUNT = re.compile(r"\d+|[A-Za-z]")

Conditions = dict[str, dict[str, float]]


def conditions_in(headings: list[str], parameters: list[str], notes: list[str]) -> Conditions:
    """For each heading, the values of the parameters that it gives."""
    points = [known_in(split_heading(heading)[1], parameters) for heading in headings]
    given = dict.fromkeys(name for point in points for name in point)
    for heading, point in zip(headings, points, strict=True):
        if missing := [name for name in given if name not in point]:
            raise StiffscopeError(f"Other headings give `{missing[0]}`, but `{heading}` does not.")
    notes.extend(
        f"`{name}=` in the headings sets the model's `{name}`."
        for name in given
        if is_sample_size(name)
    )
    values = shared_values(points, notes) if points else {}
    return {h: {name: values[name][i] for name in values} for i, h in enumerate(headings)}


def _kind(heading: str, parameters: list[str]) -> tuple[object, ...]:
    """What a heading says of its values, but for known parameters and mere numbering."""
    rest, point = split_heading(as_written(heading))
    remark = remark_in(rest)
    is_count = _COUNT.fullmatch(remark) or is_numbering(remark)
    others = (
        (key, value)
        for key, value in point.items()
        if not (parameter_among(key, parameters) or is_numbering(key))
    )
    return "" if is_count else remark, bool(mean_of(heading)), *others


def check_replicates(
    signals: dict[str, str],
    conditions: Conditions,
    parameters: list[str],
    choices: Choices,
    notes: list[str],
) -> None:
    """Columns are pooled only if nothing in their headings speaks against it."""
    groups: defaultdict[tuple[str, tuple[float, ...]], list[str]] = defaultdict(list)
    for heading, name in signals.items():
        groups[name, tuple(conditions[heading].values())].append(heading)
    for (name, _), headings in groups.items():
        listed = ", ".join(f"`{heading}`" for heading in headings[:MOST_LISTED_HEADINGS])
        if len({_kind(h, parameters) for h in headings if h not in choices}) > 1:
            raise UnmatchedColumn(
                f"The columns {listed} all name `{name}`, but do not look like replicates. For "
                f"experiments, put a parameter in each heading, as in `{name} (dose=2)`.",
                "Or say in `columns=` what each is, or leave some out with None.",
            )
        if len(headings) > 1:
            more = " and others" * (len(headings) > MOST_LISTED_HEADINGS)
            notes.append(f"{listed}{more} are taken as replicates of `{name}`.")

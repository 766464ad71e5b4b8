"""Which column of measurements is time, where no heading says so."""

import numpy as np

from stiffscope.arrays import Array
from stiffscope.calibration.data.matching import UnmatchedColumn
from stiffscope.tables.headings.vocabulary import (
    is_counter,
    is_numbering,
    is_sample_size,
    is_unnamed,
    record_item,
    spread_in,
    value_rank,
)
from stiffscope.tables.layouts.time_finding import counts_up
from stiffscope.tables.measured import Columns

# The share of a time column's steps that do not fall. The others are restarts, as at a new subject.
_LEAST_NOT_FALLING_SHARE = 0.7
_ADVICE = "Name the time column `t`, or give `time=`."


def are_whole(values: Array) -> bool:
    return bool((values[~np.isnan(values)] % 1 == 0).all())


def numbers_rows(table: Columns, heading: str) -> bool:
    """As R and pandas do. In a table that was filtered or sorted, the numbers skip about."""
    values = table.numbers[heading]
    is_nameless = is_unnamed(heading) and heading == table.names[0]
    is_named_so = is_counter(heading) and not is_unnamed(heading)
    is_distinct = len(np.unique(values)) == len(values)
    return are_whole(values) and (is_nameless or (is_named_so and is_distinct))


def _mostly_rises(values: Array) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool((steps > 0).any() and (steps >= 0).mean() >= _LEAST_NOT_FALLING_SHARE)


def _has_another_meaning(heading: str) -> bool:
    tests = (is_numbering, is_sample_size, record_item, spread_in, value_rank)
    return any(test(heading) for test in tests)


def unnamed_time(table: Columns, free: list[str], signals: list[str], notes: list[str]) -> str:
    """The first of the `free` columns, unless it only numbers the rows.

    `signals` are the headings of measured values, which a time that has no name comes before.
    """
    options = [heading for heading in free if not _has_another_meaning(heading)]
    if not options and (table.time.lower() == "t" or is_sample_size(table.time)):
        options = [table.time]
    place = table.names.index
    if not options or any(place(heading) < place(options[0]) for heading in signals):
        state = f", and `{signals[0]}` is a state" if signals else ""
        raise UnmatchedColumn(f"No column is named as time{state}.", _ADVICE)
    first, *others = options
    counts = counts_up(table.numbers[first])
    rising = [heading for heading in others if _mostly_rises(table.numbers[heading])]
    has_header = not all(map(is_unnamed, table.names))
    is_index = has_header and numbers_rows(table, first)
    # A column after the measured values is more likely another of them.
    rivals = [heading for heading in rising if all(place(heading) < place(s) for s in signals)]
    if is_index and counts and len(rising) == len(rivals) == 1:
        notes.append(f"`{rising[0]}` was taken as time, as `{first}` numbers the rows.")
        return rising[0]
    if (is_index and others and (counts or rising)) or (counts and rivals):
        listed = ", ".join(f"`{heading}`" for heading in [first, *(rising or others)])
        raise UnmatchedColumn(f"Which column is time: {listed}?", _ADVICE)
    if is_index and counts:
        notes.append(f"`{first}` was taken as time, though it may only number the rows.")
    elif others:
        notes.append(f"`{first}` was taken as time.")
    return first

"""Which column of a table is time."""

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError, unknown
from stiffscope.tables.formats.delimited import Table
from stiffscope.tables.headings.timestamps import as_times, is_timestamp
from stiffscope.tables.headings.vocabulary import (
    MAYBE_TIME,
    is_calendar,
    is_counter,
    is_unnamed,
    time_rank,
)

# More than this share of a time's steps rise; the rest are repeats at events, and restarts.
_LEAST_RISING_SHARE = 0.6
# Of the span. A column that falls back to anywhere later is a signal, such as a sawtooth.
_EXACT_RESTART_SHARE = 0.01
# Of the largest value. One time in two units differs by this much once both are printed.
_PRINTED_RTOL = 1e-3
# A column may be row numbers if so many of its first rows count up. Later, it may restart.
_ROWS_CHECKED_FOR_COUNTING = 20


def counts_up(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def rises(values: Array) -> bool:
    """Whether a column rises, but for restarts from about its first value."""
    if len(values) < 2 or not np.isfinite(values[:-1]).all() or np.isinf(values[-1]):
        return False
    steps = np.diff(values)
    restarts = values[1:][steps < 0]
    start = values[0] + _EXACT_RESTART_SHARE * (np.nanmax(values) - np.nanmin(values))
    return bool((steps > 0).mean() > _LEAST_RISING_SHARE and (restarts <= start).all())


def is_multiple(values: Array, of: Array) -> bool:
    """Whether two columns differ only in their unit."""
    if not (np.isfinite(values).all() and np.isfinite(of).all() and values.any() and of.any()):
        return False
    return bool(np.abs(values / np.abs(values).max() - of / np.abs(of).max()).max() < _PRINTED_RTOL)


def find_time(table: Table, chosen: str | None) -> str:
    """The name of the time column. If it holds dates or durations, they are made numbers."""
    if chosen is not None and chosen not in table.names:
        raise StiffscopeError(unknown("column", chosen, table.names))
    time = _likeliest(table) if chosen is None else chosen
    if _holds_timestamps(table, time):
        cells = table.labels.pop(time)
        table[time][:] = as_times(time, cells, table.lines.tolist(), table.notes)
        table.bad_cells.pop(time, None)
    return time


def _holds_timestamps(table: Table, name: str) -> bool:
    return name in table.labels and any(map(is_timestamp, table.labels[name][:2]))


def _likeliest(table: Table) -> str:
    if table.is_long:
        return table.names[0]
    options = _named_as_time(table) or _rising(table)
    first = options[0] if options else ""
    copies = [n for n in options if np.array_equal(table[n], table[first], equal_nan=True)]
    if others := [name for name in options if name not in copies]:
        if time_rank(first) and all(is_multiple(table[name], table[first]) for name in others):
            table.notes.append(f"`{first}` was taken as time, and not `{others[0]}`.")
            return first
    elif options:
        return first
    listed = ", ".join(f"`{name}`" for name in (options or table.names)[:8])
    raise StiffscopeError(f"Which column is time: {listed}? Say so with time=.")


def _named_as_time(table: Table) -> list[str]:
    named = [name for name in table.names if time_rank(name) > MAYBE_TIME]
    if len(named) > 1:
        # A column that is steady within each run is a parameter, whatever its name.
        named = [name for name in named if rises(table[name])] or named
    if named:
        best = max(map(time_rank, named))
        return [name for name in named if time_rank(name) == best]

    weak = [name for name in table.names if is_calendar(name)]
    weak += [name for name in table.names if time_rank(name)]
    rising = [name for name in table.names if rises(table[name])]
    usable = [name for name in weak if name in rising or not rising]
    usable = [name for name in usable if name not in table.labels]
    if any("time" in name.lower() and not is_counter(name) for name in rising):
        usable = [name for name in usable if not is_counter(name)]
    if not usable and not rising:
        usable = [name for name in table.labels if _holds_timestamps(table, name)]
    usable = usable or [name for name in weak if _holds_timestamps(table, name)]
    if usable and (is_counter(usable[0]) or {*rising[:1], *weak} - {usable[0]}):
        table.notes.append(f"`{usable[0]}` was taken as time.")
    return usable[:1]


def _rising(table: Table) -> list[str]:
    options = [
        name
        for name in table.names
        if rises(table[name])
        and (is_unnamed(name) or not is_counter(name) or not counts_up(table[name]))
    ]
    # The first rising column is time, unless it may be a mere row number.
    if not options or (
        len(options) > 1 and counts_up(table[options[0]][:_ROWS_CHECKED_FOR_COUNTING])
    ):
        return options
    if not is_unnamed(options[0]) and (len(options) > 1 or options[0] != table.names[0]):
        table.notes.append(f"`{options[0]}` was taken as time.")
    return options[:1]

"""Telling a table's layout, and bringing it into the long one: time down, one run after another."""

from collections.abc import Collection
from dataclasses import replace

from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats.delimited import Table
from stiffscope.tables.headings.vocabulary import is_calendar, time_rank
from stiffscope.tables.layouts.melted import from_melted, is_melted, variable_columns
from stiffscope.tables.layouts.pairs import from_pairs, own_times
from stiffscope.tables.layouts.runs_in_rows import (
    from_rows,
    has_runs_in_rows,
    time_columns,
    with_first_row_as_header,
)
from stiffscope.tables.layouts.time_finding import find_time
from stiffscope.tables.layouts.wide import are_signals, from_wide, may_be_runs, run_columns

LAYOUTS = {
    "long": "one column per signal",
    "wide": "one column per run",
    "pairs": "curves with their own times",
    "melted": "signals named in a column",
    "rows": "one run per row",
}


def reshaped(
    table: Table, layout: str | None, time: str | None, named: Collection[str], is_alone: bool
) -> tuple[Table, str]:
    """The long table, and the layout that it had. `named` are the columns that the user chose."""
    if table.is_long or layout == "long":
        return table, "long"
    headed = with_first_row_as_header(table, by_force=layout == "rows")
    chosen = layout or _layout_of(headed, time, is_alone)
    if chosen == "long":
        return table, chosen
    # Whoever names columns as they are written, which the layout would dissolve, means them so.
    wanted = {*named, *([time] if time else [])}
    may_stay = layout is None and bool(wanted) and wanted <= set(table.names)
    try:
        long = _from(chosen, replace(headed, notes=list(headed.notes)), time)
    except StiffscopeError as error:
        if may_stay and named:
            return table, "long"
        raise StiffscopeError(f'{error} (The layout was taken as "{chosen}".)') from None
    if may_stay and not wanted <= set(long.names):
        return table, "long"
    if layout is None:
        other = "wide" if chosen == "rows" else "long"
        long.notes.append(_choice(chosen, other))
        names_time = any(time_rank(name) or is_calendar(name) for name in headed.names)
        if chosen == "wide" and time_columns(headed) and not names_time:
            long.notes.append('If the header holds the times, choose layout="rows".')
    return long, chosen


def _choice(taken: str, other: str) -> str:
    return f'Read as {LAYOUTS[taken]}. For {LAYOUTS[other]}, choose layout="{other}".'


def _layout_of(table: Table, time: str | None, is_alone: bool) -> str:
    if own_times(table):
        return "pairs"
    if has_runs_in_rows(table) and time not in table.names:
        return "rows"
    if columns := run_columns(table):
        if not are_signals(table, columns, is_alone):
            return "wide"
        table.notes.append(_choice("long", "wide"))
    elif table.labels:
        time = find_time(table, time)
        if any(is_melted(table, time, name) for name in variable_columns(table, time)):
            return "melted"
    elif len(table.names) > len(table.lines) and not any(map(time_rank, table.names)):
        table.notes.append(_choice("long", "rows"))
    elif may_be_runs(table):
        table.notes.append(_choice("long", "wide"))
    return "long"


def _from(layout: str, table: Table, time: str | None) -> Table:
    if layout == "wide":
        return from_wide(table, time)
    if layout == "pairs":
        return from_pairs(table)
    if layout == "rows":
        return from_rows(table)
    time = find_time(table, time)
    options = variable_columns(table, time)
    if not options:
        raise StiffscopeError("No column of text names the signals.")
    variable = next((name for name in options if is_melted(table, time, name)), options[0])
    return from_melted(table, time, variable)

"""Tables in which each curve, or each group of curves, has its own time column."""

import re
from itertools import chain

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats.delimited import Table
from stiffscope.tables.headings.heading_parts import as_written, split_heading
from stiffscope.tables.headings.stated_units import check_one_unit, units_in_heading
from stiffscope.tables.headings.vocabulary import MAYBE_TIME, is_counter, is_unnamed, time_rank
from stiffscope.tables.layouts.long import Block
from stiffscope.tables.layouts.stacking import Run, curve_of, long_table
from stiffscope.tables.layouts.time_finding import rises
from stiffscope.tables.layouts.wide import Heading, check_signal_units, grouped, parse_heading

_AXIS = re.compile(r"(.*?)[ _.:-]*[XY](\d*)|(.*?)(?:^|[ _.:-])[xy](\d*)")
_NUMBERED_TIME = re.compile(r"(.+?)[ _.]?\d+")
_TIME_OF = re.compile(r"(?:t|[Tt]ime)[_ ].+|.+[_ ](?:t|[Tt]ime)")
# Unnamed columns are all times if their ends differ by no more than this share of the span.
_SAME_SPAN_SHARE = 0.05


def own_times(table: Table) -> dict[str, str]:
    """Each column's own time column, where the table has several that differ; else nothing."""
    names = [name for name in table.names if np.isfinite(table[name]).any()]
    times = [name for name in names if _is_a_time(table, name)]
    is_headed_xy = _are_x_and_y(names)
    if is_headed_xy or (all(map(is_unnamed, names)) and _look_like_pairs(table, names)):
        times = names[::2]
    if len(times) < 2 or names[0] != times[0] or names[-1] == times[-1]:
        return {}
    owners: dict[str, str] = {}
    for name in names:
        if name in times:
            time = name
        else:
            owners[name] = time
    are_copies = all(np.array_equal(table[n], table[times[0]], equal_nan=True) for n in times)
    has_runs = any(parse_heading(name)[1] for name in names)
    # Where time restarts, the runs are below one another.
    if all((np.diff(table[name]) < 0).any() for name in times):
        return {}
    if len(set(owners.values())) < len(times) or (are_copies and not has_runs):
        return {}
    return owners


def _is_a_time(table: Table, name: str) -> bool:
    if _TIME_OF.fullmatch(name) and not is_counter(name) and rises(_filled(table[name])):
        return True
    name = as_written(split_heading(name)[0])
    numbered = _NUMBERED_TIME.fullmatch(name)
    return time_rank(numbered[1] if numbered else name) > MAYBE_TIME


def _axis_free(name: str) -> str | None:
    match = _AXIS.fullmatch(as_written(name))
    return "".join(filter(None, match.groups())) if match else None


def _are_x_and_y(names: list[str]) -> bool:
    return len(names) % 2 == 0 and all(
        x != y and _axis_free(x) is not None and _axis_free(x) == _axis_free(y) and "x" in x.lower()
        for x, y in zip(names[::2], names[1::2], strict=True)
    )


def _filled(values: Array) -> Array:
    return values[~np.isnan(values)]


def _look_like_pairs(table: Table, names: list[str]) -> bool:
    """Whether every other column rises over about the same span."""
    times = [_filled(table[name]) for name in names[::2]]
    if len(names) % 2 or not all(rises(t) and (np.diff(t) >= 0).all() for t in times):
        return False
    slack = _SAME_SPAN_SHARE * np.ptp(times[0])
    start_alike = np.ptp([t[0] for t in times]) <= slack
    end_alike = np.ptp([t[-1] for t in times]) <= slack
    if start_alike and not end_alike and len({len(t) for t in times}) == 1:
        table.notes.append('If every other column is a time, choose layout="pairs".')
        return False
    return bool(start_alike)


def from_pairs(table: Table) -> Table:
    owners = own_times(table)
    if not owners:
        names = [name for name in table.names if np.isfinite(table[name]).any()]
        if len(names) % 2:
            raise StiffscopeError("Pairs of a time and a value need an even number of columns.")
        owners = dict(zip(names[1::2], names[::2], strict=True))
    is_headed_xy = _are_x_and_y([name for pair in owners.items() for name in pair[::-1]])
    columns: dict[str, Heading] = {}
    for name, time in owners.items():
        heading = (_axis_free(name) or "value") if is_headed_xy else name
        signal, point = parse_heading("value" if is_unnamed(name) else heading)
        columns[name] = (signal, point or split_heading(time)[1])
    if not any(point for _, point in columns.values()):
        columns = _without_run_numbers(columns, owners)
    check_signal_units(table, columns)
    stated = ((*table.units.get(t, ()), *units_in_heading(t)) for t in owners.values())
    check_one_unit("time", chain.from_iterable(stated), table.notes)
    runs = []
    for levels, signals in grouped(columns, table.notes):
        curves = {s: curve_of(_pair(table, owners[n], n), n) for s, n in signals.items()}
        runs.append(Run(levels, curves))
    first = next(iter(owners.values()))
    return long_table(runs, first if time_rank(first) > MAYBE_TIME else "time", table.notes)


def _without_run_numbers(columns: dict[str, Heading], owners: dict[str, str]) -> dict[str, Heading]:
    """In t1, x1, t2, x2 the number is that of the run."""
    ends = {name: re.search(r"[ _.]?\d+$", time) for name, time in owners.items()}
    return {
        name: (signal.removesuffix(end[0]) if (end := ends[name]) else signal, point)
        for name, (signal, point) in columns.items()
    }


def _pair(table: Table, time: str, name: str) -> Block:
    filled = np.flatnonzero(~(np.isnan(table[time]) & np.isnan(table[name])))
    rows = np.arange(filled[-1] + 1)
    block = Block(table, rows, time, {})
    falls = np.flatnonzero(np.diff(block.checked(time)) < 0)
    if len(falls):
        raise StiffscopeError(f"Line {table.lines[falls[0] + 1]}: `{time}` is out of order.")
    return block

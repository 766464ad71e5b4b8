"""Tables with one run in each row, and the times in the header."""

import re
from collections import Counter

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats.delimited import Table
from stiffscope.tables.headings.heading_parts import shared_values, split_heading
from stiffscope.tables.headings.units import Quantity, is_duration, on_one_scale, quantity
from stiffscope.tables.headings.vocabulary import is_calendar, is_unnamed, time_rank
from stiffscope.tables.layouts.long import Block
from stiffscope.tables.layouts.stacking import Run, TabledCurve, long_table
from stiffscope.tables.layouts.time_finding import rises
from stiffscope.tables.layouts.wide import parse_heading

_FEWEST_HEADER_TIMES = 3  # Fewer numbers in a header make no curve.
_NUMBERED = re.compile(r"(\D+)(\d+(?:\.\d+)?)")
_TIME_AND_NUMBER = re.compile(r"(?:t|[Tt]ime|[Dd]ay)[ _]?(\d.*)")


def with_first_row_as_header(table: Table, by_force: bool) -> Table:
    """A header of numbers looks like a row, unless its corner holds a word above numbers."""
    if not all(map(is_unnamed, table.names)) or len(table.lines) < 3:
        return table
    corner, first = table.values[0, 0], table.values[0, 1:]
    words = table.labels.get(table.names[0], [])
    is_ordered = len(first) > 1 and np.isfinite(first).all() and (np.diff(first) > 0).all()
    has_empty_corner = np.isnan(corner) and np.isfinite(table.values[1:, 0]).all()
    names_rows = len(set(words)) == len(table.lines) and len(first) > _FEWEST_HEADER_TIMES
    if not (by_force or (is_ordered and (has_empty_corner or names_rows))):
        return table
    names = [words[0] if words and words[0] else table.names[0], *map(repr, first.tolist())]
    renamed = dict(zip(table.names, names, strict=True))
    return Table(
        names,
        table.values[1:],
        table.lines[1:],
        bad_cells={renamed[name]: cell for name, cell in table.bad_cells.items()},
        notes=table.notes,
        labels={renamed[name]: cells[1:] for name, cells in table.labels.items()},
    )


def _time_in(heading: str) -> Quantity | None:
    """`0.5`, `0.5 s`, `t=0.5` or `t_0.5`."""
    point = split_heading(heading)[1]
    if len(point) == 1 and any(map(time_rank, point)):
        return next(iter(point.values()))
    match = _TIME_AND_NUMBER.fullmatch(heading)
    return quantity(match[1] if match else heading)


def time_columns(table: Table) -> dict[str, Quantity]:
    found = {name: t for name in table.names if (t := _time_in(name)) is not None}
    return found if len(found) >= _FEWEST_HEADER_TIMES else {}


def has_runs_in_rows(table: Table) -> bool:
    """The other reading is one column per run, with time in the first column."""
    times = time_columns(table)
    rest = [name for name in table.names if name not in times and name not in table.labels]
    if not times or any(time_rank(name) or is_calendar(name) for name in rest):
        return False
    last = next(reversed(times))
    if "=" in last or is_duration(last):
        return True
    if not rest or not rises(table[rest[0]]):
        return True
    # All runs often start from one value, and time from zero.
    cells = table.values[:, [table.names.index(name) for name in times]]
    is_column_level, is_row_level = np.ptp(cells[:, 0]) == 0, np.ptp(cells[0]) == 0
    if is_column_level != is_row_level:
        return bool(is_column_level)
    header_starts, column_starts = next(iter(times.values())).value == 0, table[rest[0]][0] == 0
    if header_starts != column_starts:
        return header_starts
    return len(times) > len(table.lines)


def from_rows(table: Table) -> Table:
    times = time_columns(table) or _numbered_columns(table)
    parts = _parts(table, times)
    whole = Block(table, np.arange(len(table.lines)), "", {})
    rest = [name for name in table.names if name not in times]
    _check_for_lost_times(table, times)
    levels = {
        "parameter" if is_unnamed(name) and not _numbers_rows(table[name]) else name: (
            whole.checked(name).tolist()
        )
        for name in rest
        if np.isfinite(table[name]).any()
    }
    signals = ["value"] * len(table.lines)
    for name in (name for name in rest if name in table.labels):
        words, points = zip(*map(parse_heading, table.labels[name]), strict=True)
        found = shared_values(points, table.notes)
        levels |= {name if key == "parameter" else key: values for key, values in found.items()}
        # Words that differ along with every parameter name the runs, and no signals.
        if len(set(words)) < len(words) or (not levels and time_rank(name)):
            signals = [word or "value" for word in words]
    runs: dict[tuple[tuple[float, ...], int], dict[str, TabledCurve]] = {}
    seen: Counter[tuple[tuple[float, ...], str]] = Counter()
    for row, signal in enumerate(signals):
        point = tuple(values[row] for values in levels.values())
        seen[point, signal] += 1
        curves = runs.setdefault((point, seen[point, signal]), {})
        for heading, (places, t) in parts.items():
            name = " ".join(word for word in (signal, heading) if word not in ("", "value"))
            curves[name or "value"] = _curve(table, row, places, t)
    found_runs = [Run(dict(zip(levels, key[0], strict=True)), c) for key, c in runs.items()]
    return long_table(found_runs, "time", table.notes)


def _check_for_lost_times(table: Table, times: dict[str, Quantity]) -> None:
    """A column of values whose heading is empty or mistyped must not pass for a parameter."""
    places = [i for i, name in enumerate(table.names) if name in times]
    for i, name in enumerate(table.names[: places[-1]]):
        is_beside = i == places[0] - 1 and is_unnamed(name) and not is_unnamed(table.names[0])
        if name not in times and (i > places[0] or is_beside) and np.isfinite(table[name]).any():
            raise StiffscopeError(f"The heading `{name}` stands among the times, but is no time.")


def _numbered_columns(table: Table) -> dict[str, Quantity]:
    """Headings such as x_0, x_1 and x_2, whose numbers then are the times."""
    matches = [match for name in table.names if (match := _NUMBERED.fullmatch(name))]
    stems = Counter(match[1] for match in matches)
    if max(stems.values(), default=0) < _FEWEST_HEADER_TIMES:
        raise StiffscopeError("With one run in each row, the header must hold the times.")
    stem = stems.most_common(1)[0][0]
    return {match[0]: Quantity(float(match[2])) for match in matches if match[1] == stem}


def _parts(table: Table, times: dict[str, Quantity]) -> dict[str, tuple[list[int], Array]]:
    """For each signal that the headings name, as `x (t=1)` does, its columns and their times."""
    t = np.array(on_one_scale("time", list(times.values()), table.notes))
    signals = [split_heading(name)[0] if "=" in name else "" for name in times]
    places = np.array([table.names.index(name) for name in times])
    parts = {}
    for signal in dict.fromkeys(signals):
        own = np.flatnonzero(np.array(signals) == signal)
        if len(falls := np.flatnonzero(np.diff(t[own]) < 0)):
            name = table.names[places[own[falls[0] + 1]]]
            raise StiffscopeError(f"The time `{name}` in the header is out of order.")
        parts[signal] = (places[own].tolist(), t[own])
    return parts


def _numbers_rows(values: Array) -> bool:
    return bool(np.array_equal(values, np.arange(len(values))))


def _curve(table: Table, row: int, places: list[int], t: Array) -> TabledCurve:
    """A shorter run ends in empty cells."""
    line, values = table.lines[row], table.values[row, places]
    end = max(np.flatnonzero(~np.isnan(values)).max(initial=0) + 1, 2)
    for i in np.flatnonzero(~np.isfinite(values)):
        name = table.names[places[i]]
        if i < end or table.bad_cells.get(name, (0, ""))[0] == line:
            raise StiffscopeError(f"Line {line}: column `{name}` holds no finite number.")
    return TabledCurve(t[:end], values[:end], np.full(end, line))

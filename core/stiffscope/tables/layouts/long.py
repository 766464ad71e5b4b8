"""Which rows of a long table make up each run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats.delimited import Table
from stiffscope.tables.headings.heading_parts import StatedValues

_MAX_RUNS = 20_000  # More suggest a wrong time column, whose every fall starts a run.
_BACKWARDS_STEP_SHARE = 0.9  # A time with more falling steps runs backwards.
# Shares of the steps that repeat a time. Two interleaved runs repeat half of their times. So do
# events at every step, but no more.
_INTERLEAVED_REPEAT_SHARE = 0.45
_MOST_REPEAT_SHARE = 0.6
# Shares of the time span. A restart that lands later than the first is rows out of order, and a
# column's value that lasts for less than the second marks a phase and no run.
_LATEST_RESTART_SHARE = 0.2
_SHORTEST_RUN_SHARE = 0.8

Rows = NDArray[np.intp]


class Block(NamedTuple):
    """One run: its rows, and the parameters that a heading gave it."""

    table: Table
    rows: Rows
    time: str
    heading: StatedValues

    def column(self, name: str) -> Array:
        return self.table[name][self.rows]

    def checked(self, name: str) -> Array:
        values = self.column(name)
        if not np.isfinite(values).all():
            line = int(self.table.lines[self.rows[np.argmin(np.isfinite(values))]])
            place, text = self.table.bad_cells.get(name, (0, ""))
            found = f"`{text[:30]}`" if place == line else "no finite number"
            cure = "choose another time column" if name == self.time else "leave that column out"
            raise StiffscopeError(
                f"Line {line}: column `{name}` holds {found}. Mend the cell, or {cure}."
            )
        return values


def level(block: Block, name: str) -> float:
    """A column's one value in this run, or NaN. A spreadsheet may give it in the first row only."""
    values = block.column(name)
    is_steady = (values == values[0]).all()
    is_given_once = np.isnan(values[1:]).all() and name not in block.table.bad_cells
    return float(values[0]) if is_steady or is_given_once else np.nan


def split_runs(table: Table, time: str, keys: Sequence[str]) -> list[Block]:
    """Runs start where time restarts. Rows in another order are grouped by the `keys` columns."""
    rows = np.arange(len(table.lines))
    if np.isnan(table[time][-1]) and np.isfinite(table[time][:-1]).all():
        table.notes.append(f"Line {table.lines[-1]} has no time and was skipped as a footer.")
        rows = rows[:-1]
    whole = Block(table, rows, time, {})
    t = whole.checked(time)
    if len(t) < 2:
        raise StiffscopeError("The table needs at least two rows with a time.")
    is_backwards = (np.diff(t) < 0).sum() > _BACKWARDS_STEP_SHARE * np.count_nonzero(np.diff(t))
    if is_backwards and not table.steps:
        rows, t = rows[::-1], t[::-1]
    starts = np.union1d(
        np.flatnonzero(np.diff(t) < 0) + 1, [s for s in table.steps if 0 < s < len(t)]
    ).astype(int)
    ends = t[np.append(starts - 1, -1)]
    firsts = t[np.append(0, starts)]
    # A true restart goes back to near the beginning, and a true run lasts.
    latest_start = firsts.min() + _LATEST_RESTART_SHARE * (np.median(ends) - firsts.min())
    odd = (firsts > latest_start) | (ends <= firsts)
    interleaved = (np.diff(t) == 0).mean() > _INTERLEAVED_REPEAT_SHARE
    if not table.steps and (odd.any() or interleaved):
        if keys := keys or _cycling_columns(whole):
            return _grouped(whole, keys)
        if blocks := _grouped_by_words(whole):
            return blocks
        if odd.any():
            line = table.lines[rows[np.append(0, starts)[odd][0]]]
            raise StiffscopeError(
                f"Line {line}: `{time}` is out of order. Sort each run by time, or name the "
                "parameter columns that tell the runs apart."
            )
        if (np.diff(t) == 0).mean() > _MOST_REPEAT_SHARE:
            raise StiffscopeError(
                f"Most values of `{time}` repeat. Export more digits, or name the parameter "
                "columns that tell the runs apart."
            )
    check_count(len(starts) + 1)
    return [
        Block(table, part, time, table.headings.get(int(part[0]), {}))
        for part in np.split(rows, starts)
    ]


def check_count(runs: int) -> None:
    if runs > _MAX_RUNS:
        raise StiffscopeError(
            f"The file holds more than {_MAX_RUNS:,} runs; is the time column right?"
        )


def _cycling_columns(whole: Block) -> list[str]:
    """Columns with a few values, each of which occurs throughout the time span."""
    t, found = whole.column(whole.time), []
    for name in whole.table.names:
        levels, group = np.unique(whole.column(name), return_inverse=True)
        if name == whole.time or not 1 < len(levels) <= len(t) / 3 or np.isnan(levels[-1]):
            continue
        first, last = np.full(len(levels), np.inf), np.full(len(levels), -np.inf)
        np.minimum.at(first, group, t)
        np.maximum.at(last, group, t)
        if (first == t.min()).all() and (last - first > _SHORTEST_RUN_SHARE * np.ptp(t)).all():
            found.append(name)
    return found


def _grouped_by_words(whole: Block) -> list[Block]:
    """Runs that a text column tells apart, if each of its words has all times once."""
    t = whole.column(whole.time)
    for cells in whole.table.labels.values():
        words, group = np.unique(np.array(cells, dtype=object)[whole.rows], return_inverse=True)
        times = len(np.unique(t))
        if len(words) > 1 and len(words) * times == len(t):
            check_count(len(words))
            order = np.lexsort([t, group]).reshape(len(words), times)
            if (np.diff(t[order]) > 0).all():
                return [whole._replace(rows=whole.rows[rows]) for rows in order]
    return []


def _grouped(whole: Block, keys: Sequence[str]) -> list[Block]:
    columns = np.array([whole.checked(name) for name in keys])
    order = np.lexsort([whole.column(whole.time), *columns[::-1]])
    starts = np.flatnonzero(np.diff(columns[:, order]).any(axis=0)) + 1
    check_count(len(starts) + 1)
    return [whole._replace(rows=rows) for rows in np.split(whole.rows[order], starts)]

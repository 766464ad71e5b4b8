"""Tables in which a column of text says which signal each row belongs to."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats.delimited import Table
from stiffscope.tables.headings.heading_parts import shared_values
from stiffscope.tables.headings.timestamps import is_timestamp
from stiffscope.tables.headings.vocabulary import SURELY_VALUES, is_counter, is_variable, value_rank
from stiffscope.tables.layouts.long import Block, level, split_runs
from stiffscope.tables.layouts.stacking import Run, TabledCurve, curve_of, long_table
from stiffscope.tables.layouts.wide import parse_heading

_MOST_SIGNALS = 500  # A column with more different words holds remarks or ids.
# The signals of one run have this share of their whole span in common. Phases of a run do not.
_LEAST_OVERLAP_SHARE = 0.5


def variable_columns(table: Table, time: str) -> list[str]:
    """The text columns that could name signals, the likeliest first."""
    found = []
    for name, cells in table.labels.items():
        words = set(cells)
        if name == time or not 1 < len(words) <= min(_MOST_SIGNALS, len(cells) / 2):
            continue
        signals = {parse_heading(word)[0] for word in words}
        if len(signals) > 1 and not any(map(is_timestamp, words)):
            found.append(name)
    return sorted(found, key=lambda name: not is_variable(name))


def is_melted(table: Table, time: str, variable: str) -> bool:
    """Whether the words are signals. They might also name runs, or be remarks."""
    is_plain = is_variable(variable) and any(map(_holds_values, table.names))
    try:
        runs, values = _runs(table, time, variable)
    except StiffscopeError:
        return is_plain
    if not all(map(_overlap, runs)) or not (is_plain or all(map(_start_together, runs))):
        return False  # The words name phases of a run.
    steps = np.diff(table[time])
    if steps.all() and (steps < 0).sum() < len(runs):
        return False  # Time runs through each run only once.
    shared = set.intersection(*(set(run.curves) for run in runs))
    if any(len(run.curves) > len(shared) for run in runs):
        return is_plain and bool(shared)
    if len(shared) == len(values):
        return False  # Each run has its own word.
    is_named = is_variable(variable) or any(map(_holds_values, values))
    alternate = (np.diff(table[time]) == 0).mean() > 1 / 3
    is_crossed = len(runs) > 1 and len(values) == 1
    return bool(is_crossed or alternate or (is_named and not is_counter(variable)))


def _holds_values(name: str) -> bool:
    return value_rank(name) == SURELY_VALUES


def _start_together(run: Run) -> bool:
    """Whether the signals of a run start at one time, as phases such as on and off cannot."""
    return len({curve.t[0] for curve in run.curves.values()}) == 1


def _overlap(run: Run) -> bool:
    """Whether all curves of the run cover most of one span."""
    starts = [curve.t[0] for curve in run.curves.values()]
    ends = [curve.t[-1] for curve in run.curves.values()]
    return bool(min(ends) - max(starts) > _LEAST_OVERLAP_SHARE * (max(ends) - min(starts)))


def from_melted(table: Table, time: str, variable: str) -> Table:
    return long_table(_runs(table, time, variable)[0], time, table.notes)


def _runs(table: Table, time: str, variable: str) -> tuple[list[Run], list[str]]:
    """The runs, and the columns that hold their values."""
    words = np.array(table.labels[variable], dtype=object)
    if (words == "").any():
        line = table.lines[np.argmax(words == "")]
        raise StiffscopeError(f"Line {line}: `{variable}` names no signal.")
    blocks = {word: _blocks(table, time, words == word) for word in dict.fromkeys(words)}
    every = [block for found in blocks.values() for block in found]
    numeric = [n for n in table.names if n != time and np.isfinite(table[n]).any()]
    steady = [n for n in numeric if all(np.isfinite(level(block, n)) for block in every)]
    steady = [name for name in steady if not _holds_values(name)]
    values = [name for name in numeric if name not in steady and not is_counter(name)]
    if not values:
        raise StiffscopeError("No column is left to hold the values.")
    owners = [parse_heading(word) for word, found in blocks.items() for _ in found]
    points = [block.heading | point for block, (_, point) in zip(every, owners, strict=True)]
    above = shared_values(points, table.notes)
    runs: dict[tuple[tuple[float, ...], int], dict[str, TabledCurve]] = {}
    repeats: dict[tuple[tuple[float, ...], str], int] = {}
    for i, ((word, _), block) in enumerate(zip(owners, every, strict=True)):
        point = (*(levels[i] for levels in above.values()), *(level(block, n) for n in steady))
        repeats[point, word] = repeats.get((point, word), 0) + 1
        curves = runs.setdefault((point, repeats[point, word]), {})
        for name in values:
            curves[word if len(values) == 1 else f"{name} {word}"] = curve_of(block, name)
    names = [*above, *steady]
    return [Run(dict(zip(names, key[0], strict=True)), c) for key, c in runs.items()], values


def _blocks(table: Table, time: str, is_own: NDArray[np.bool_]) -> list[Block]:
    """The runs among one signal's rows."""
    rows = np.flatnonzero(is_own)
    if len(rows) < 2:
        raise StiffscopeError(f"Line {table.lines[rows[0]]} is the only row of its signal.")
    headings = {int(np.searchsorted(rows, row)): point for row, point in table.headings.items()}
    part = replace(
        table,
        values=table.values[rows],
        lines=table.lines[rows],
        headings=headings,
        steps=[],
        labels={},
    )
    return split_runs(part, time, ())

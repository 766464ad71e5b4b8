"""A pandas DataFrame as a table."""

import math
import sys
from numbers import Real
from typing import Any

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats.delimited import Table
from stiffscope.tables.formats.dialect import Dialect
from stiffscope.tables.formats.header import distinct
from stiffscope.tables.headings.heading_parts import split_heading
from stiffscope.tables.headings.vocabulary import is_calendar, time_rank

_PLAIN = Dialect(",", ".")


def is_frame(given: object) -> bool:
    # Whoever has a frame has imported pandas, and others need not wait for it.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, pandas.DataFrame | pandas.Series)


def named_columns(frame: Any) -> dict[str, Any]:
    """Each column as a Series, after the levels of the index that say something."""
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    names = [_heading(label, frame.columns.names) for label in frame.columns]
    if frame.columns.names == [None] and list(frame.columns) == list(range(len(names))):
        names = [f"column {i}" for i in range(1, len(names) + 1)]
    levels = frame.index.names
    has_time = any(time_rank(str(name)) or is_calendar(str(name)) for name in [*names, *levels])
    found = []
    for i, level in enumerate(levels):
        column = frame.index.get_level_values(i).to_series()
        if level is not None:
            if str(level) not in names:
                found.append((str(level), column))
        elif len(levels) > 1 and column.dtype.kind not in "fiumM":
            found.append(("variable", column))
        elif i < len(levels) - 1 or any(time_rank(str(name)) for name in levels):
            found.append(("parameter", column))
        elif not has_time and _is_time_index(column, names):
            found.append(("time" if column.dtype.kind in "fiumM" else "label", column))
    found += [(name, frame.iloc[:, i]) for i, name in enumerate(names)]
    return dict(zip(distinct([name for name, _ in found]), (c for _, c in found), strict=True))


def _is_time_index(index: Any, names: list[str]) -> bool:
    """Whole numbers are mostly what pandas numbered the rows with, unless no column can be time."""
    if index.dtype.kind not in "iu":
        return True
    rest, _ = split_heading(names[0]) if names else ("", {})
    starts_with_time = time_rank(rest) or rest.endswith("X")
    return len(names) == 1 or (all("=" in name for name in names) and not starts_with_time)


def _heading(label: object, levels: list[object]) -> str:
    """A number under a named level is that parameter's value."""
    parts = label if isinstance(label, tuple) and len(label) == len(levels) else (label,)
    words = []
    for level, part in zip(levels, parts, strict=False):
        is_value = isinstance(part, Real) and (level is not None or len(parts) > 1)
        name = "_".join(str(level or "parameter").split())
        words.append(f"{name}={part}" if is_value else str(part))
    return " ".join(words).strip()


def numbers_of(name: str, column: Any, notes: list[str]) -> Array | None:
    """None for a column of text or of mixed things."""
    if column.dtype.kind == "M":
        notes.append(f"`{name}` is counted in days since {column.min()}.")
        column = (column - column.min()) / np.timedelta64(1, "D")
    elif column.dtype.kind == "m":
        notes.append(f"`{name}` is counted in seconds.")
        column = column.dt.total_seconds()
    if column.dtype.kind not in "fiub":
        return None
    return column.to_numpy(dtype=float, na_value=np.nan)


def cells_of(column: Any) -> list[str]:
    return ["" if gap else str(cell) for cell, gap in zip(column, column.isna(), strict=True)]


def frame_table(frame: Any) -> Table:
    """Lines count the rows from 1."""
    columns = named_columns(frame)
    if len(frame) < 2 or not columns:
        raise StiffscopeError("The table needs at least two rows of numbers.")
    table = Table(list(columns), np.empty((len(frame), len(columns))), np.arange(1, len(frame) + 1))
    for i, (name, column) in enumerate(columns.items()):
        values = numbers_of(name, column, table.notes)
        if values is None:
            cells = cells_of(column)
            known = {cell: _PLAIN.number(cell) for cell in set(cells)}
            values = np.array([known[cell] for cell in cells])
            words = (row for row, cell in enumerate(cells) if cell and math.isnan(known[cell]))
            if (row := next(words, None)) is not None:
                table.bad_cells[name] = (row + 1, cells[row])
                if np.isnan(values).mean() > 0.5:
                    table.labels[name] = cells
        table.values[:, i] = values
    return table

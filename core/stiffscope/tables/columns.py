"""One table of measurements, whose rows may have gaps and come in any order."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.tables.dialect import Dialect, detect_dialect, is_comment
from stiffscope.tables.header import find_names
from stiffscope.tables.names import time_rank
from stiffscope.tables.reading import MAX_BYTES
from stiffscope.text import checked_path, decode, encoding_is_guessed, read_bytes

_GAPS = {"", "na", "nan", "#n/a", "n/a", "-"}
_UNIT = re.compile(r"\s*(?:\([^()]*\)|\[[^\[\]]*\])$")
_CALENDAR = re.compile(r"(?:year|month|week|day|hour|hr|minute|min|second|sec)s?", re.I)
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_Row = tuple[int, list[str]]  # a line's number, and its cells


class Columns(NamedTuple):
    """Each of `names` is in `numbers`, where a gap is NaN, or in `labels`."""

    names: list[str]
    numbers: dict[str, Array]
    labels: dict[str, list[str]]
    lines: Array
    time: str
    notes: list[str]


def bare_name(heading: str) -> str:
    """The heading without its unit: `V (mV)` and `V [mV]` give `V`."""
    return _UNIT.sub("", heading.strip()) or heading.strip()


def read_columns(source: Any, *, decimal: str | None = None) -> Columns:
    """Read a text table from a path or a `(name, bytes)` pair, or read a DataFrame."""
    if hasattr(source, "columns") and hasattr(source, "to_csv"):
        return _from_frame(source)
    if isinstance(source, tuple) and len(source) == 2 and isinstance(source[1], bytes):
        name, content = source
    else:
        path = checked_path(source)
        name, content = path.name, read_bytes(path, MAX_BYTES)
    if len(content) > MAX_BYTES:
        raise StiffscopeError(f"{name} is larger than the limit of {MAX_BYTES / 1e6:g} MB.")
    if content.startswith(_WORKBOOK_STARTS):
        raise StiffscopeError(f"{name} is a workbook or an archive. Save the table as CSV.")
    table = _from_text(decode(content).split("\n"), decimal)
    if not "".join(table.names).isascii() and encoding_is_guessed(content):
        table.notes.append(
            f"{name} was read as Windows-1252. If names look wrong, save it as UTF-8."
        )
    return table


def _from_frame(frame: Any) -> Columns:
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = [str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise StiffscopeError("Give the DataFrame's columns distinct names.")
    notes, columns = [], []
    for name, (_, column) in zip(names, frame.items(), strict=True):
        if column.dtype.kind == "M":
            notes.append(f"`{name}` is counted in days since {column.min()}.")
            column = (column - column.min()) / np.timedelta64(1, "D")
        elif column.dtype.kind == "m":
            notes.append(f"`{name}` is counted in seconds.")
            column = column.dt.total_seconds()
        cells = zip(column, column.isna(), strict=True)
        columns.append(["" if is_gap else str(cell) for cell, is_gap in cells])
    rows = [(line, list(row)) for line, row in enumerate(zip(*columns, strict=True), 1)]
    return _columns(names, rows, Dialect(",", "."), notes)


def _from_text(lines: Sequence[str], decimal: str | None) -> Columns:
    dialect, numeric = detect_dialect(lines, decimal)
    split = [
        (number, cells)
        for number, line in enumerate(lines, 1)
        if not is_comment(line) and any(cells := dialect.split(line))
    ]
    first = next((n for n, cells in split if _is_data(cells, numeric, dialect)), None)
    if first is None:
        raise StiffscopeError("Found no row of measurements.")
    # Rows that end in gaps may be shorter than the header.
    width = max(len(cells) for n, cells in split if n >= first - 1)
    numeric = [*numeric, *[False] * (width - len(numeric))]
    names = find_names(lines[: first - 1], dialect, numeric)
    rows = [(n, cells + [""] * (len(names) - len(cells))) for n, cells in split if n >= first]
    return _columns(names, rows, dialect, [])


def _is_data(cells: Sequence[str], numeric: Sequence[bool], dialect: Dialect) -> bool:
    """Whether at least half of the cells that should be numbers are, gaps aside."""
    expected = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted]
    filled = [cell for cell in expected if cell.lower() not in _GAPS]
    found = sum(not math.isnan(dialect.number(cell)) for cell in filled)
    return found > 0 and 2 * found >= len(filled)


def _columns(names: list[str], rows: list[_Row], dialect: Dialect, notes: list[str]) -> Columns:
    numbers: dict[str, Array] = {}
    labels: dict[str, list[str]] = {}
    for i, name in enumerate(names):
        cells = [row[i] for _, row in rows]
        values = np.array([dialect.number(cell) for cell in cells])
        is_text = np.isnan(values) & np.array([c.lower() not in _GAPS for c in cells], dtype=bool)
        if is_text.sum() > np.isfinite(values).sum():
            labels[name] = cells
        elif is_text.any():
            bad = int(is_text.argmax())
            raise StiffscopeError(
                f"Line {rows[bad][0]}: `{cells[bad][:40]}` in `{name}` is not a number."
            )
        else:
            numbers[name] = values
    if not rows or not numbers:
        raise StiffscopeError("Found no column of numbers.")
    lines = np.array([line for line, _ in rows])
    return Columns(names, numbers, labels, lines, max(numbers, key=_time_likeness), notes)


def _time_likeness(heading: str) -> tuple[bool, int, bool]:
    """A plain `t` or `time` comes before names such as `time_step`, and those before `day`."""
    bare = bare_name(heading)
    return (
        bare == "t" or bare.lower() == "time",
        time_rank(heading),
        bool(_CALENDAR.fullmatch(bare)),
    )

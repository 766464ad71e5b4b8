"""Dates and durations as numbers."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.tables.headings.units import is_duration, on_one_scale, quantity

_SECONDS_PER_DAY = 86_400
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?")
_DATE = re.compile(r"(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)(?:[ T](\d\d?:\d\d\S*))?")
_MONTHS_PER_YEAR = 12


def is_timestamp(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell) or _DATE.fullmatch(cell)) or is_duration(cell)


def are_clock_times(cells: Sequence[str], unit: str) -> bool:
    """Whether all surely start with the hours. Under `time (min)`, 1:30 may be 90 seconds."""
    matches = [_CLOCK.fullmatch(cell) for cell in cells if cell]
    return all(match and (match[4] or unit.startswith("h")) for match in matches)


def as_times(name: str, cells: Sequence[str], lines: Sequence[int], notes: list[str]) -> Array:
    """Durations keep their unit, clock times are seconds, and dates are days since the first."""
    rows = [row for row, cell in enumerate(cells) if cell]
    filled = [cells[row] for row in rows]
    first = next(filter(is_timestamp, filled), "")
    kind = _DATE if _DATE.fullmatch(first) else _CLOCK if _CLOCK.fullmatch(first) else None
    for row, cell in zip(rows, filled, strict=True):
        if not (kind.fullmatch(cell) if kind else quantity(cell)):
            raise StiffscopeError(f"Line {lines[row]}: `{cell[:40]}` in `{name}` is not a time.")
    times = np.full(len(cells), np.nan)
    if kind is _DATE:
        times[rows] = _days(name, filled, [lines[row] for row in rows], notes)
    elif kind is _CLOCK:
        times[rows] = [_seconds(cell) for cell in filled]
        form = "h:min:s" if first.count(":") == 2 else "h:min"
        notes.append(f"`{name}` is read as {form}, and counted in seconds.")
    else:
        times[rows] = on_one_scale(name, [q for q in map(quantity, filled) if q], notes)
    return times


def _seconds(cell: str) -> float:
    days, hours, minutes, seconds = (
        float(part.replace(",", ".") or 0) for part in _CLOCK.findall(cell)[0]
    )
    return days * _SECONDS_PER_DAY + 3600 * hours + 60 * minutes + seconds


def _days(name: str, cells: list[str], lines: list[int], notes: list[str]) -> list[float]:
    parts = [_DATE.findall(cell)[0] for cell in cells]
    is_year_first = len(parts[0][0]) == 4
    is_day_first = parts[0][1] == "." or any(int(part[0]) > _MONTHS_PER_YEAR for part in parts)
    is_month_first = any(int(part[2]) > _MONTHS_PER_YEAR for part in parts)
    if not (is_year_first or is_day_first or is_month_first) or (
        not is_year_first and len(parts[0][3]) < 4
    ):
        raise StiffscopeError(
            f"Line {lines[0]}: the date `{cells[0]}` can be read in two ways. "
            "Write dates as 2024-03-31."
        )
    moments = []
    for line, cell, (a, _, b, c, clock) in zip(lines, cells, parts, strict=True):
        year, month, day = (a, b, c) if is_year_first else (c, b, a) if is_day_first else (c, a, b)
        clock = re.sub(r"^\d:", r"0\g<0>", clock or "00:00")
        try:
            moment = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{clock}")
        except ValueError:
            raise StiffscopeError(f"Line {line}: `{cell[:40]}` in `{name}` is no date.") from None
        moments.append(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    start = min(moments)
    notes.append(f"`{name}` is counted in days since {cells[moments.index(start)]}.")
    return [(moment - start).total_seconds() / _SECONDS_PER_DAY for moment in moments]

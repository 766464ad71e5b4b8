"""One table of measurements, whose rows may have gaps and come in any order."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats.dialect import (
    Dialect,
    NoTableError,
    detect_dialect,
    is_comment,
    lines_of,
)
from stiffscope.tables.formats.files import (
    MAX_TABLE_BYTES,
    encoding_notes,
    in_file,
    names_a_time,
    refuse_arrays,
)
from stiffscope.tables.formats.frames import cells_of, is_frame, named_columns, numbers_of
from stiffscope.tables.formats.header import find_names
from stiffscope.tables.formats.spice import is_raw, read_raw
from stiffscope.tables.formats.workbooks import is_workbook, read_sheets
from stiffscope.tables.headings.heading_parts import (
    StatedValues,
    bare_name,
    block_values,
    split_heading,
)
from stiffscope.tables.headings.stated_units import Units, units_in_heading, units_in_rows
from stiffscope.tables.headings.timestamps import are_clock_times, as_times, is_timestamp
from stiffscope.tables.headings.units import (
    is_duration,
    is_unit,
    on_one_scale,
    quantity,
    unit_ratio,
)
from stiffscope.tables.headings.vocabulary import (
    MAYBE_TIME,
    is_calendar,
    is_counter,
    is_remarks,
    is_subject,
    is_unnamed,
    time_rank,
)
from stiffscope.tables.measured_cells import (
    MeasuredDialect,
    is_censored,
    is_gap,
    with_tight_plus_minus,
)
from stiffscope.text import checked_path, decode, read_bytes

_SUMMARY = re.compile(r"(?:total|sum|mean|average|median|sd|std|min|max|count)s?:?", re.I)
_AS_FRAME = '`pandas.DataFrame({"t": t, "x": x})`'

_Row = tuple[int, list[str]]  # a line's number, and its cells


class Columns(NamedTuple):
    """Each of `names` is in `numbers`, where a gap is NaN, or in `labels`.

    `settings` has the `name=value` pairs between the rows, by line; those of the file's name are
    on line 0. `units` are those stated in rows of their own. `deviations` come from cells such
    as `9.1 ± 0.2`, and `censored` has, by line, the cells such as `<0.1` that were made gaps.
    Unless `is_time_named`, `time` is merely the first column that could be it.
    """

    names: list[str]
    numbers: dict[str, Array]
    labels: dict[str, list[str]]
    lines: Array
    time: str
    notes: list[str]
    settings: tuple[tuple[int, StatedValues], ...] = ()
    units: Units | None = None
    deviations: Mapping[str, Array] = {}
    censored: Mapping[str, Mapping[int, str]] = {}
    is_time_named: bool = True

    def rows(self, is_kept: NDArray[np.bool_]) -> "Columns":
        kept = np.flatnonzero(is_kept).tolist()
        return self._replace(
            numbers={name: values[kept] for name, values in self.numbers.items()},
            labels={name: [cells[row] for row in kept] for name, cells in self.labels.items()},
            lines=self.lines[kept],
            deviations={name: values[kept] for name, values in self.deviations.items()},
        )

    def stated_units(self, heading: str) -> list[str]:
        return [*units_in_heading(heading), *(self.units or {}).get(heading, ())]


def with_numbers_in(table: Columns, heading: str) -> Columns:
    """The table with a column of text such as `5 mg` read as numbers."""
    cells, notes = table.labels[heading], list(table.notes)
    found = {row: quantity(cell) for row, cell in enumerate(cells) if not _lacks_value(cell)}
    if bad := [row for row, value in found.items() if value is None]:
        raise _not_a_number(table.lines[bad[0]], cells[bad[0]], heading)
    values = np.full(len(cells), np.nan)
    values[list(found)] = on_one_scale(heading, [q for q in found.values() if q], notes)
    if found:
        notes.append(f"The numbers in `{heading}` are taken without their units.")
    labels = {name: column for name, column in table.labels.items() if name != heading}
    units = {one.unit for one in found.values() if one and one.unit}
    return table._replace(
        numbers=table.numbers | {heading: values},
        labels=labels,
        notes=notes,
        units={**(table.units or {}), heading: units} if len(units) == 1 else table.units,
        censored={**table.censored, heading: _censored(cells, table.lines.tolist())},
    )


def _lacks_value(cell: str) -> bool:
    return is_gap(cell) or is_censored(cell)


def _censored(cells: Sequence[str], lines: Sequence[int]) -> dict[int, str]:
    return {line: cell for line, cell in zip(lines, cells, strict=True) if is_censored(cell)}


def _not_a_number(line: float, cell: str, heading: str) -> StiffscopeError:
    return StiffscopeError(f"Line {line:.0f}: `{cell[:40]}` in `{heading}` is not a number.")


def read_columns(source: Any, *, decimal: str | None = None) -> Columns:
    """Read a text table or a workbook from a path or a `(name, bytes)` pair, or a DataFrame."""
    if isinstance(source, Mapping | np.ndarray):
        raise StiffscopeError(f"Pass arrays as a table, as in {_AS_FRAME}.")
    if is_frame(source):
        return _from_frame(source)
    if isinstance(source, tuple) and len(source) == 2 and isinstance(source[1], bytes):
        name, content = source
    else:
        path = checked_path(source)
        name, content = path.name, read_bytes(path, MAX_TABLE_BYTES)
    if len(content) > MAX_TABLE_BYTES:
        raise StiffscopeError(f"{name} is larger than the limit of {MAX_TABLE_BYTES / 1e6:g} MB.")
    with in_file(name):
        refuse_arrays(name, content, _AS_FRAME)
    table = _from_file(name, content, decimal)
    in_name = split_heading(re.sub(r"_(?=[^\W\d]+=)", " ", Path(name).stem))[1]
    return table._replace(settings=((0, in_name), *table.settings))


def _from_file(name: str, content: bytes, decimal: str | None) -> Columns:
    if is_workbook(content):
        return _from_workbook(content, decimal)
    if is_raw(content):
        raw = read_raw(content, None)
        numbers = {column: raw[column] for column in raw.names}
        return Columns(raw.names, numbers, {}, raw.lines.astype(float), raw.names[0], raw.notes)
    table = _from_text(lines_of(decode(content)), decimal)
    table.notes.extend(encoding_notes(name, content, table.names))
    return table


def _from_workbook(content: bytes, decimal: str | None) -> Columns:
    """The first sheet with a table, and among those the first that names a time."""
    sheets = [sheet for sheet in read_sheets(content) if not sheet.is_hidden]
    for sheet in sorted(sheets, key=lambda sheet: not names_a_time(sheet)):
        try:
            table = _from_text(sheet.text.split("\n"), decimal)
        except NoTableError:
            continue
        table.notes.extend(sheet.notes)
        if len(sheets) > 1:
            table.notes.append(f"Only the sheet `{sheet.name}` was read.")
        return table
    raise StiffscopeError("No sheet holds a table of numbers.")


def _from_frame(frame: Any) -> Columns:
    notes: list[str] = []
    cells = {}
    for name, column in named_columns(frame).items():
        values = numbers_of(name, column, notes)
        cells[name] = (
            [with_tight_plus_minus(cell.strip()) for cell in cells_of(column)]
            if values is None
            else list(map(repr, values.tolist()))
        )
    return _columns(cells, list(range(1, len(frame) + 1)), MeasuredDialect(",", "."), notes)


def _dialect(lines: Sequence[str], decimal: str | None) -> MeasuredDialect:
    """Gaps can leave too few numbers in a row to go by, so they count as numbers here."""
    try:
        found = detect_dialect(lines, decimal, MeasuredDialect)[0]
    except NoTableError:
        filled = [re.sub(r"(?<=[\t;|,])(?=[\t;|,]|$)", "0", line) for line in lines]
        found = detect_dialect(filled, decimal, MeasuredDialect)[0]
    return MeasuredDialect(found.separator, found.decimal)


def _from_text(lines: Sequence[str], decimal: str | None) -> Columns:
    lines = [with_tight_plus_minus(line) for line in lines]
    dialect = _dialect(lines, decimal)
    split = [
        (number, cells)
        for number, line in enumerate(lines, 1)
        if not is_comment(line) and any(cells := dialect.split(line))
    ]
    data = [(n, cells) for n, cells in split if _is_data(cells, dialect)]
    # A line such as `Temperature,37` may come before the header.
    header = next((n for n, cells in split if _is_header(cells, dialect)), 0)
    if header:
        data = [
            (n, cells) for n, cells in split if n > header and _has_value(cells, dialect)
        ] or data
    if not data:
        raise NoTableError("Found no row of measurements.")
    first, last = data[0][0], data[-1][0]
    above = [cells for n, cells in split if n < first]
    names = _names(lines[: first - 1], above, data, dialect, lines[first - 1])
    notes, rows, footer = [], [], _footer(data)
    for number, cells in (row for row in split if row[0] >= first):
        filled = [cell for cell in cells if cell]
        is_remark = number > last and not any(_is_value(cell, dialect) for cell in cells[:1])
        is_setting = "=" in filled[0] and all(split_heading(cell)[1] for cell in filled)
        if cells in above or is_setting:
            continue
        is_summary = _SUMMARY.fullmatch(cells[0]) and _is_value(data[0][1][0], dialect)
        if is_remark or is_summary or number in footer:
            notes.append(f"Line {number}, `{filled[0][:40]}`, was skipped.")
        elif any(cells[len(names) :]):
            raise StiffscopeError(
                f"Line {number} has {len(cells)} cells, but there are {len(names)} columns."
            )
        elif dialect.separator == " " and len(cells) < len(names):
            raise StiffscopeError(
                f"Line {number} has {len(cells)} cells for {len(names)} columns, and spaces do not "
                "show which are missing. Write NA in each gap."
            )
        else:
            rows.append((number, cells + [""] * (len(names) - len(cells))))
    columns = {name: [cells[i] for _, cells in rows] for i, name in enumerate(names)}
    numbers = [number for number, _ in rows]
    table, taken = _columns(columns, numbers, dialect, notes), set(numbers)
    others = {n: line for n, line in enumerate(lines[:last], 1) if n not in taken}
    settings = ((n, block_values(line)) for n, line in others.items())
    return table._replace(
        settings=tuple(pair for pair in settings if pair[1]),
        units=units_in_rows(others.values(), names, dialect),
    )


def _footer(data: list[_Row]) -> set[int]:
    """The last lines, if they start with a lone `Total` or the like below words that repeat."""
    counts = Counter(cells[0] for _, cells in data)
    if len(counts) == len(data):
        return set()
    last = takewhile(
        lambda row: _SUMMARY.fullmatch(row[1][0]) and counts[row[1][0]] == 1, data[::-1]
    )
    return {number for number, _ in last}


def _names(
    lines: Sequence[str], above: list[list[str]], data: list[_Row], dialect: Dialect, row: str
) -> list[str]:
    """Rows that end in gaps may be shorter than the header."""
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    if dialect.separator != " ":
        is_named = bool(above) and len(above[-1]) >= width
        width = len(above[-1]) if is_named else max(len(cells) for _, cells in data)
    used = max(i for _, cells in data for i, cell in enumerate(cells[:width]) if cell)
    return find_names(lines, dialect, [i <= used for i in range(width)], row)


def _is_value(cell: str, dialect: Dialect) -> bool:
    return not math.isnan(dialect.number(cell)) or is_timestamp(cell)


def _has_value(cells: Sequence[str], dialect: Dialect) -> bool:
    """Below a header, one value makes a row, unless it is the 1 in a row of units."""
    if _is_data(cells, dialect):
        return True
    is_units = is_duration(f"1 {cells[0]}") and "1" in cells
    fills_a_row = dialect.separator != " " and len(cells) > 1
    return fills_a_row and not is_units and any(_is_value(cell, dialect) for cell in cells)


def _is_header(cells: Sequence[str], dialect: Dialect) -> bool:
    names_time = any(time_rank(cell) or is_calendar(cell) for cell in cells)
    return names_time and sum(map(bool, cells)) > 1 and not _is_data(cells, dialect)


def _is_data(cells: Sequence[str], dialect: Dialect) -> bool:
    """Whether a line has two values, or one and no word. A title or a row of units has not."""
    filled = [cell for cell in cells if not _lacks_value(cell)]
    values = sum(_is_value(cell, dialect) for cell in filled)
    if not values or time_rank(cells[0]):
        return False
    if dialect.separator == " " and 2 * values < len(filled):
        return False
    starts_with_value = _is_value(cells[0], dialect) and not all(map(is_unit, cells[1:]))
    return values > 1 or starts_with_value or (values == len(filled) and len(cells) > 1)


def _columns(
    columns: dict[str, list[str]], lines: list[int], dialect: MeasuredDialect, notes: list[str]
) -> Columns:
    numbers: dict[str, Array] = {}
    labels: dict[str, list[str]] = {}
    deviations, censored = {}, {}
    for name, cells in columns.items():
        values = np.array([dialect.number(cell) for cell in cells])
        others = np.flatnonzero(np.isnan(values)).tolist()
        words = [row for row in others if not _lacks_value(cells[row])]
        limits = _censored([cells[row] for row in others], [lines[row] for row in others])
        count = np.isfinite(values).sum()
        # Subjects such as 1, 2 and 2b are names, though most look like numbers.
        may_mix = is_subject(name) or is_remarks(name)
        if len(words) > (0 if may_mix else count) or (limits and not count):
            labels[name] = cells
        elif words:
            raise _not_a_number(lines[words[0]], cells[words[0]], name)
        elif count or not is_unnamed(name):
            numbers[name], censored[name] = values, limits
            if any("±" in cell for cell in cells):
                deviations[name] = np.array([dialect.deviation(cell) for cell in cells])
    if not lines or not numbers:
        raise NoTableError("Found no column of numbers.")
    stamped = [name for name, cells in labels.items() if any(map(is_timestamp, cells))]
    names = [name for name in columns if name in numbers or name in labels]
    time = max([*stamped, *numbers], key=lambda name: _time_likeness(name, name in stamped))
    if time in stamped:
        cells = ["" if is_gap(cell) else cell for cell in labels.pop(time)]
        numbers[time] = _times(time, cells, lines, notes)
    return Columns(
        names,
        numbers,
        labels,
        np.array(lines),
        time,
        notes,
        deviations=deviations,
        censored=censored,
        is_time_named=any(_time_likeness(time, time in stamped)[:-1]) and not is_counter(time),
    )


def _times(name: str, cells: list[str], lines: list[int], notes: list[str]) -> Array:
    """The model's unit of time is not known, so only the heading can settle mixed units."""
    given = [quantity(cell) for cell in cells]
    units = sorted({one.unit for one in given if one and one.value})
    stated = [unit for unit in units_in_heading(name) if is_duration(f"1 {unit}")]
    if stated and are_clock_times(cells, stated[0]):
        notes.append(f"The times in `{name}` are converted to `{stated[0]}`.")
        return as_times(name, cells, lines, []) / (unit_ratio(stated[0], "s") or 1)
    if not units or not all(is_duration(f"1 {unit}") for unit in units):
        return as_times(name, cells, lines, notes)
    ratios = {unit: unit_ratio(unit, (stated or units)[0]) or 1 for unit in units}
    if set(ratios.values()) == {1} or (not stated and set(units) <= {"s", "ms", "us", "µs", "ns"}):
        return as_times(name, cells, lines, notes)
    if not stated:
        listed = ", ".join(f"`{unit}`" for unit in units)
        raise StiffscopeError(
            f"`{name}` comes in the units {listed}. Put the model's unit of time in the heading, "
            f"as in `{name} ({units[0]})`, and they are converted to it."
        )
    notes.append(f"The times in `{name}` are converted to `{stated[0]}`.")
    times = as_times(name, [re.sub(r"\s*[^\W\d]+$", "", cell) for cell in cells], lines, notes)
    return times * [ratios.get(one.unit, 1) if one else 1 for one in given]


def _time_likeness(heading: str, holds_timestamps: bool) -> tuple[bool, ...]:
    """A plain `t` or `time` comes first, then `day`, dates, and names such as `time_step`."""
    bare = bare_name(heading)
    return (
        bare == "t" or bare.lower() == "time",
        time_rank(heading) > MAYBE_TIME,
        is_calendar(bare) and not holds_timestamps,
        holds_timestamps,
        time_rank(heading) > 0,
        not is_counter(heading) or is_unnamed(heading),
    )

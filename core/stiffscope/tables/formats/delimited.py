"""From the text of an export to columns of numbers, in one pass."""

import math
import sys
from array import array
from collections.abc import Collection
from dataclasses import dataclass, field, replace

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
    starts_with_error,
)
from stiffscope.tables.formats.header import find_names, header_names, section_starts
from stiffscope.tables.headings.heading_parts import (
    StatedValues,
    block_values,
    is_step_line,
    step_values,
)
from stiffscope.tables.headings.stated_units import Units, units_in_rows
from stiffscope.tables.headings.vocabulary import time_rank

_MAX_COLUMNS = 5000  # More are most likely times, in a table that lies on its side.
_MOST_SKIPPED_LINE_NOTES = 3


@dataclass
class Table:
    """A cell that is no number is NaN.

    `headings` maps a row to the `name=value` pairs above it, and `steps` are rows that surely start
    a run. `labels` has the cells of text columns. `is_long` says that the layout is not in
    doubt, and that time comes first. `units` are those stated in rows of their own.
    """

    names: list[str]
    values: Array
    lines: NDArray[np.int64]
    headings: dict[int, StatedValues] = field(default_factory=dict)
    steps: list[int] = field(default_factory=list)
    bad_cells: dict[str, tuple[int, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    labels: dict[str, list[str]] = field(default_factory=dict)
    is_long: bool = False
    units: Units = field(default_factory=dict)

    def __getitem__(self, name: str) -> Array:
        return self.values[:, self.names.index(name)]

    def only(self, kept: Collection[str]) -> "Table":
        places = [i for i, name in enumerate(self.names) if name in kept]
        return replace(
            self,
            names=[self.names[i] for i in places],
            values=self.values[:, places],
            labels={name: cells for name, cells in self.labels.items() if name in kept},
        )


def read_text(text: str, decimal: str | None) -> list[Table]:
    """One table, or several where a header with other columns starts another."""
    lines = lines_of(text)
    whole = _scanned(lines, decimal, 0)
    starts = section_starts(lines, whole.not_rows, whole.dialect)
    if len(starts) < 2:
        return [whole.table()]
    return [
        _scanned(lines[start:end], decimal, start).table()
        for start, end in zip(starts, [*starts[1:], len(lines)], strict=True)
    ]


def _scanned(lines: list[str], decimal: str | None, offset: int) -> "_Scanner":
    dialect, numeric = detect_dialect(lines, decimal)
    if len(numeric) > _MAX_COLUMNS:
        raise StiffscopeError(
            f"The table has more than {_MAX_COLUMNS} columns; let time run down the rows."
        )
    scanner = _Scanner(lines, dialect, numeric, offset)
    scanner.scan()
    return scanner


class _Scanner:
    def __init__(
        self, lines: list[str], dialect: Dialect, numeric: list[bool], offset: int
    ) -> None:
        self.offset = offset  # lines of the file above these
        self.text, self.dialect, self.numeric = lines, dialect, numeric
        self.cells, self.lines = array("d"), array("q")
        self.headings: dict[int, StatedValues] = {}
        self.steps: list[int] = []
        self.bad_cells: dict[int, tuple[int, str]] = {}
        self.other: list[tuple[int, str]] = []  # neither rows, nor comments, nor empty
        self.not_rows: list[int] = []
        self.words: dict[int, list[str]] = {i: [] for i, n in enumerate(numeric) if not n}
        self.known_words: set[tuple[str, ...]] = set()

    def scan(self) -> None:
        separator = None if self.dialect.separator == " " else self.dialect.separator
        # float() would take a thousands point for a decimal one, and accepts 1_0.
        awkward, width = "_" if self.dialect.decimal == "." else ".", len(self.numeric)
        commas = self.dialect.decimal == "," and separator != ","
        for number, line in enumerate(self.text, self.offset + 1):
            try:
                row = list(
                    map(float, (line.replace(",", ".") if commas else line).split(separator))
                )
            except ValueError:
                row = []
            if len(row) != width or awkward in line:
                row = self._row_with_known_words(line) or self._careful_row(number, line)
            if row:
                self.cells.extend(row)
                self.lines.append(number)

    def table(self) -> Table:
        rows, width = len(self.lines), len(self.numeric)
        if rows < 2:
            raise NoTableError("The table needs at least two rows of numbers.")
        first = self.lines[0] - self.offset - 1
        names = find_names(self.text[:first], self.dialect, self.numeric, self.text[first])
        labels = {
            names[i]: words + [""] * (rows - len(words))
            for i, words in self.words.items()
            if i in self.bad_cells
        }
        not_rows = (self.text[i - self.offset] for i in self.not_rows)
        return Table(
            names,
            np.frombuffer(self.cells).reshape(-1, width),
            np.frombuffer(self.lines, dtype=np.int64),
            self.headings,
            self.steps,
            {names[i]: cell for i, cell in self.bad_cells.items()},
            self._check_other_lines(names),
            labels,
            units=units_in_rows(not_rows, names, self.dialect),
        )

    def _row_with_known_words(self, line: str) -> list[float]:
        """A shortcut for plain rows whose text cells repeat those of an earlier row."""
        if not self.known_words or self.dialect.decimal != "." or self.dialect.separator == " ":
            return []
        cells = line.split(self.dialect.separator)
        if len(cells) != len(self.numeric):
            return []
        words = tuple(cells[i] for i in self.words)
        if words not in self.known_words:
            return []
        numbers = cells.copy()
        for i in self.words:
            numbers[i] = "nan"
        try:
            row = list(map(float, numbers))
        except ValueError:
            return []
        if "_" in "".join(numbers):
            return []
        self._keep_words(cells)
        return row

    def _careful_row(self, number: int, line: str) -> list[float]:
        cells = self.dialect.split(line)
        if not any(cells):
            return []
        values, width = [self.dialect.number(cell) for cell in cells], len(self.numeric)
        found = sum(not math.isnan(value) for value in values)
        lead = self.numeric.index(True) if any(self.numeric) else 0
        fits = not any(cells[width:]) and not any(self.numeric[len(cells) :])
        # A word in the first numeric column marks a header or a total.
        if (
            fits
            and found
            and not is_comment(line)
            and not starts_with_error(line)
            and (not math.isnan(values[lead]) or (not cells[lead] and found > 1))
        ):
            for i, (cell, value) in enumerate(zip(cells[:width], values, strict=False)):
                if cell and math.isnan(value):
                    self.bad_cells.setdefault(i, (number, cell))
            self._keep_words(cells)
            if (
                len(cells) == width
                and self.words
                and all(math.isnan(values[i]) for i in self.words)
            ):
                self.known_words.add(tuple(cells[i] for i in self.words))
            return [*values, *[math.nan] * width][:width]
        if starts_with_error(line):
            raise StiffscopeError(
                f"Line {number}: `{next(filter(None, cells))[:30]}` is not a number."
            )
        self.not_rows.append(number - 1)
        pairs = step_values(line, number) if is_step_line(line) else block_values(line)
        if pairs:
            self.headings.setdefault(len(self.lines), {}).update(pairs)
        if is_step_line(line):
            self.steps.append(len(self.lines))
        elif not pairs and not is_comment(line):
            self.other.append((number, line))
        return []

    def _keep_words(self, cells: list[str]) -> None:
        for i, words in self.words.items():
            if i < len(cells) and cells[i]:
                words += [""] * (len(self.lines) - len(words))
                words.append(sys.intern(cells[i]))

    def _check_other_lines(self, names: list[str]) -> list[str]:
        """Refuse what may be a damaged row or another table. Titles and footers may stay."""
        first, last = self.lines[0], self.lines[-1]
        notes: list[str] = []
        # A header whose names are numbers may be repeated above each block.
        header = next(
            (line.strip() for n, line in self.other if self.dialect.split(line) == names), None
        )
        for number, line in self.other:
            cells = [cell for cell in self.dialect.split(line) if cell]
            found = sum(not math.isnan(self.dialect.number(cell)) for cell in cells)
            inside, all_numbers = first < number < last, found == len(cells)
            if all_numbers and (
                inside or (found > 1 and number == first - 1) or number == last + 1
            ):
                raise StiffscopeError(
                    f"Line {number} has {len(cells)} numbers where other rows have "
                    f"{sum(self.numeric)}. "
                    "Is the file cut off, or are two tables mixed?"
                )
            # The first row too, unless it is a header whose names are numbers.
            leads = number == first - 1 and not set(cells) <= set(names)
            if line.strip() == header:
                continue
            if (inside or leads) and found >= max(
                sum(self.numeric) - 1, 2 if self.dialect.separator == " " else 1
            ):
                raise StiffscopeError(
                    f"Line {number}: cannot read `{line[:60]}` as a row of numbers."
                )
            again = header_names(line, self.dialect, self.numeric) if inside else None
            if (
                again
                and any(map(time_rank, again))
                and find_names([line], self.dialect, self.numeric) != names
            ):
                raise StiffscopeError(
                    f"Line {number} starts a table with other columns; put it in its own file."
                )
            if found and number > first and len(notes) < _MOST_SKIPPED_LINE_NOTES:
                notes.append(f"Line {number}, `{line[:40]}`, was skipped.")
        return notes

"""From the text of an export to columns of numbers, in one pass."""

import math
from array import array
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.tables.dialect import Dialect, detect_dialect, is_comment
from stiffscope.tables.header import find_names, header_names
from stiffscope.tables.names import assignments, is_step_line, time_rank

MAX_COLUMNS = 2000


@dataclass
class Table:
    """A cell that is no number is NaN. `headings` maps a row to the `name=value` pairs above it."""

    names: list[str]
    values: Array
    lines: NDArray[np.int64]
    headings: dict[int, dict[str, float]] = field(default_factory=dict)
    steps: list[int] = field(default_factory=list)
    bad_cells: dict[str, tuple[int, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> Array:
        return self.values[:, self.names.index(name)]


def read_table(text: str, decimal: str | None) -> Table:
    lines = text.split("\n")
    dialect, numeric = detect_dialect(lines, decimal)
    if len(numeric) > MAX_COLUMNS:
        raise StiffscopeError(
            f"The table has more than {MAX_COLUMNS} columns; time must run down the rows."
        )
    return _Scanner(lines, dialect, numeric).table()


class _Scanner:
    def __init__(self, lines: list[str], dialect: Dialect, numeric: list[bool]) -> None:
        self.text, self.dialect, self.numeric = lines, dialect, numeric
        self.cells, self.lines = array("d"), array("q")
        self.headings: dict[int, dict[str, float]] = {}
        self.steps: list[int] = []
        self.bad_cells: dict[int, tuple[int, str]] = {}
        self.other: list[tuple[int, str]] = []  # neither rows, nor comments, nor empty

    def table(self) -> Table:
        separator = None if self.dialect.separator == " " else self.dialect.separator
        # float() would take a thousands point for a decimal one, and accepts 1_0.
        awkward, width = "_" if self.dialect.decimal == "." else ".", len(self.numeric)
        commas = self.dialect.decimal == "," and separator != ","
        for number, line in enumerate(self.text, 1):
            try:
                row = list(
                    map(float, (line.replace(",", ".") if commas else line).split(separator))
                )
            except ValueError:
                row = []
            if len(row) != width or awkward in line:
                row = self._careful_row(number, line)
            if row:
                self.cells.extend(row)
                self.lines.append(number)
        if len(self.lines) < 2:
            raise StiffscopeError("The table needs at least two rows of numbers.")
        names = find_names(self.text[: self.lines[0] - 1], self.dialect, self.numeric)
        return Table(
            names,
            np.frombuffer(self.cells).reshape(-1, width),
            np.frombuffer(self.lines, dtype=np.int64),
            self.headings,
            self.steps,
            {names[i]: cell for i, cell in self.bad_cells.items()},
            self._check_other_lines(names),
        )

    def _careful_row(self, number: int, line: str) -> list[float]:
        cells = self.dialect.split(line)
        if not any(cells):
            return []
        values, width = [self.dialect.number(cell) for cell in cells], len(self.numeric)
        found = sum(not math.isnan(value) for value in values)
        lead = self.numeric.index(True)
        fits = not any(cells[width:]) and not any(self.numeric[len(cells) :])
        # A word in the first numeric column marks a header or a total.
        if (
            fits
            and found
            and not is_comment(line)
            and (not math.isnan(values[lead]) or (not cells[lead] and found > 1))
        ):
            for i, (cell, value) in enumerate(zip(cells[:width], values, strict=False)):
                if cell and math.isnan(value):
                    self.bad_cells.setdefault(i, (number, cell))
            return [*values, *[math.nan] * width][:width]
        if pairs := assignments(line, number):
            self.headings.setdefault(len(self.lines), {}).update(pairs)
        if is_step_line(line):
            self.steps.append(len(self.lines))
        elif not pairs and not is_comment(line):
            self.other.append((number, line))
        return []

    def _check_other_lines(self, names: list[str]) -> list[str]:
        """Refuse what may be a damaged row or another table. Titles and footers may stay."""
        first, last = self.lines[0], self.lines[-1]
        notes: list[str] = []
        for number, line in self.other:
            cells = [cell for cell in self.dialect.split(line) if cell]
            found = sum(not math.isnan(self.dialect.number(cell)) for cell in cells)
            if found and line.lstrip(' "').startswith("#"):
                raise StiffscopeError(f"Line {number}: `{cells[0][:30]}` is not a number.")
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
            if found and number > first and len(notes) < 3:
                notes.append(f"Line {number}, `{line[:40]}`, was skipped.")
        return notes

"""Where one file holds several tables with different columns."""

import math
from collections.abc import Sequence

from stiffscope.tables.formats.dialect import Dialect, is_comment
from stiffscope.tables.formats.header import header_splits
from stiffscope.tables.headings.vocabulary import MAYBE_TIME, time_rank

_LINES_TO_FIRST_ROW = 3  # A rule and a row of units may come between.


def section_starts(lines: Sequence[str], not_rows: Sequence[int], dialect: Dialect) -> list[int]:
    """The index of each table's first line, with the titles above its header."""
    starts: list[int] = []
    names: list[str] = []
    last_header = 0
    for i in not_rows:
        # Every name for time has a t, which spares most lines the closer look.
        if "t" not in lines[i].lower() or _is_row(lines[i], dialect):
            continue
        cells = _header_at(lines, i, dialect)
        if not cells or cells == names:
            continue
        start = i
        while start > last_header and not _is_row(lines[start - 1], dialect):
            start -= 1
        if not starts or start > last_header:
            starts.append(start if starts else 0)
        names, last_header = cells, i
    return starts


def _header_at(lines: Sequence[str], i: int, dialect: Dialect) -> list[str]:
    """The names in this line, if one is time and the row below has as many cells."""
    for cells in header_splits(lines[i], dialect):
        if max(map(time_rank, cells), default=0) > MAYBE_TIME:
            below = lines[i + 1 : i + 1 + _LINES_TO_FIRST_ROW]
            row = next((line for line in below if _is_row(line, dialect)), "")
            names = [cell for cell in cells if cell]
            if len(names) == len(_filled(row, dialect)):
                return names
    return []


def _filled(line: str, dialect: Dialect) -> list[str]:
    return [cell for cell in dialect.split(line) if cell]


def _is_row(line: str, dialect: Dialect) -> bool:
    cells = _filled(line, dialect)
    numbers = sum(not math.isnan(dialect.number(cell)) for cell in cells)
    return numbers >= 2 and 2 * numbers > len(cells) and not is_comment(line)

"""Finding headers: the column names above a table, and where a file starts another table."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats.dialect import Dialect, is_comment
from stiffscope.tables.headings.heading_parts import is_step_line, split_heading
from stiffscope.tables.headings.vocabulary import MAYBE_TIME, time_rank

_MOST_HEADER_LINES = 30  # above the first row, among which the names are looked for
_LINES_TO_FIRST_ROW = 3  # from a header. A rule and a row of units may come between.
_UNIT = re.compile(r"[(\[].*[)\]]|[mµunpkM]?(?:s|V|A|K|m|g|W|Hz|Pa|mol|M)|sec|min|h|-|1|")


def header_splits(line: str, dialect: Dialect) -> Iterator[list[str]]:
    """The ways in which a line might be a header."""
    if is_comment(line):
        bare = re.sub(r'^\s*("?)(?:[#%!*]|//)+ *', r"\1", line)
        yield from header_splits(bare, dialect) if not is_comment(bare) else ()
    if line.startswith('("') and line.rstrip().endswith('")'):  # Fluent's reports
        yield dialect.split(line.rstrip()[1:-1])
    yield dialect.split(line)
    if dialect.separator in " \t":
        # Fixed-width names may hold single spaces, and a unit belongs to the name before it.
        yield re.split(r"\s{2,}|\t", line.strip())
        yield re.split(r"\s+(?![\s(\[])", line.strip())


def header_names(line: str, dialect: Dialect, numeric: Sequence[bool]) -> list[str] | None:
    used = max(i for i, is_numeric in enumerate(numeric) if is_numeric) + 1
    for cells in header_splits(line, dialect):
        if len(cells) >= used and not any(cells[len(numeric) :]) and sum(map(bool, cells)) >= 2:
            return [*cells, *[""] * len(numeric)][: len(numeric)]
    return None


def find_names(
    above: Sequence[str], dialect: Dialect, numeric: Sequence[bool], first_row: str = ""
) -> list[str]:
    """One distinct name per column. A column without one is "column N"."""
    lines = [
        line for line in above if line.strip(f" \t{dialect.separator}-=") and not is_step_line(line)
    ][-_MOST_HEADER_LINES:]
    if lines and _lacks_name_for_rows(lines[-1], first_row, dialect):
        return distinct(["", *dialect.split(lines[-1])])
    options = [names for line in lines if (names := header_names(line, dialect, numeric))]
    timed = [names for names in options if any(map(time_rank, names))]
    if len(options) > 1 and all(map(_UNIT.fullmatch, options[-1])):
        options.pop()
    if timed:
        names = timed[-1]
    elif options and (dialect.separator != " " or not is_comment(lines[-1])):
        names = options[-1]
    else:
        names = _without_header(lines, dialect, numeric)
    if stacked := _stacked_names(lines, dialect, len(numeric)):
        names = stacked
    elif len(set(names)) < len(names) and any(names):
        names = _under_groups(names, lines, dialect)
    return distinct(names)


def _lacks_name_for_rows(header: str, row: str, dialect: Dialect) -> bool:
    """R writes the names of rows under no heading."""
    names, cells = dialect.split(header), dialect.split(row)
    if len(names) < 2 or len(names) != len(cells) - 1 or is_comment(header):
        return False
    is_quoted = header.startswith('"') and row.startswith('"') and not row.endswith('"')
    return is_quoted or (cells[0] == "1" and dialect.separator in " \t" and time_rank(names[0]) > 0)


def _under_groups(names: list[str], lines: Sequence[str], dialect: Dialect) -> list[str]:
    """Repeated names take the `k=1` that stands over their group of columns."""
    for line in lines[::-1]:
        cells = dialect.split(line)
        if (
            cells != names
            and len(cells) <= len(names)
            and sum(bool(split_heading(c)[1]) for c in cells) > 1
        ):
            groups = _filled_on([*cells, *[""] * len(names)])
            return [
                f"{name} {group}" if name and not time_rank(name) else name
                for name, group in zip(names, groups, strict=False)
            ]
    return names


def _stacked_names(lines: Sequence[str], dialect: Dialect, width: int) -> list[str]:
    """pandas writes a row for each level of the headings, and time's name alone below them."""
    rows = [dialect.split(line) for line in lines if not is_comment(line)]
    rows = [cells for cells in rows if len(cells) == width]
    if len(rows) < 2 or not time_rank(rows[-1][0]) or any(rows[-1][1:]):
        return []
    levels = []
    for level, *cells in rows[:-1]:
        is_value = not math.isnan(dialect.number(cells[0]))
        prefix = f"{level or 'parameter'}=" if is_value else ""
        levels.append([prefix + cell for cell in _filled_on(cells)])
    return [rows[-1][0], *map(" ".join, zip(*levels, strict=True))]


def _filled_on(cells: Sequence[str]) -> list[str]:
    """A merged cell has its text in its first column only."""
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def distinct(names: Sequence[str]) -> list[str]:
    seen: Counter[str] = Counter()
    result = []
    for i, name in enumerate(names, 1):
        name = " ".join(name.split()) or f"column {i}"
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result


def _without_header(lines: Sequence[str], dialect: Dialect, numeric: Sequence[bool]) -> list[str]:
    if lines and not is_comment(lines[-1]):
        cells = dialect.split(lines[-1])
        if len(cells) > 1 and (dialect.separator != " " or any(map(time_rank, cells))):
            raise StiffscopeError(
                f"The header `{lines[-1][:60]}` has {len(cells)} names, but the rows have "
                f"{len(numeric)} cells. Give each column one name; and with decimal commas, "
                "separate cells by semicolons."
            )
    return [""] * len(numeric)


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

"""Finding the column names among the lines above a table."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from stiffscope.errors import StiffscopeError
from stiffscope.tables.dialect import Dialect, is_comment
from stiffscope.tables.names import is_step_line, time_rank

_UNIT = re.compile(r"[(\[].*[)\]]|[mµunpkM]?(?:s|V|A|K|m|g|W|Hz|Pa|mol|M)|sec|min|h|-|1|")


def _splits(line: str, dialect: Dialect) -> Iterator[list[str]]:
    """The ways in which a line might be a header."""
    if is_comment(line):
        bare = re.sub(r'^\s*("?)(?:[#%!*]|//)+ *', r"\1", line)
        yield from _splits(bare, dialect) if not is_comment(bare) else ()
    yield dialect.split(line)
    if dialect.separator in " \t":
        # Fixed-width names may hold single spaces, and a unit belongs to the name before it.
        yield re.split(r"\s{2,}|\t", line.strip())
        yield re.split(r"\s+(?![\s(\[])", line.strip())


def header_names(line: str, dialect: Dialect, numeric: Sequence[bool]) -> list[str] | None:
    used = max(i for i, is_numeric in enumerate(numeric) if is_numeric) + 1
    for cells in _splits(line, dialect):
        if len(cells) >= used and not any(cells[len(numeric) :]) and sum(map(bool, cells)) >= 2:
            return [*cells, *[""] * len(numeric)][: len(numeric)]
    return None


def find_names(above: Sequence[str], dialect: Dialect, numeric: Sequence[bool]) -> list[str]:
    """One distinct name per column. A column without one is "column N"."""
    lines = [
        line for line in above if line.strip(f" \t{dialect.separator}-=") and not is_step_line(line)
    ][-30:]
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
    seen: Counter[str] = Counter()
    distinct = []
    for i, name in enumerate(names, 1):
        name = " ".join(name.split()) or f"column {i}"
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct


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

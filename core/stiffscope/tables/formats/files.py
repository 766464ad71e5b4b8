"""From files of any format to tables."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from stiffscope.errors import StiffscopeError, unknown
from stiffscope.tables.formats.delimited import Table, read_text
from stiffscope.tables.formats.dialect import NoTableError
from stiffscope.tables.formats.spice import is_raw, read_raw
from stiffscope.tables.formats.workbooks import Sheet, is_workbook, read_sheets
from stiffscope.tables.headings.vocabulary import is_calendar, time_rank
from stiffscope.text import decode, encoding_is_guessed

MAX_TABLE_BYTES = 100_000_000  # of all files together, since they are read into memory whole
_ARRAY_STARTS = (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT", b"\x93NUMPY")
_SHEET_HEAD_CHARACTERS = 100_000  # in which a header is looked for
_FIRST_MEMBER = re.compile(rb"PK\x03\x04.{26}[^\0]{1,200}?\.npy", re.S)

File = tuple[str, bytes]
Named = tuple[str, Table]


@contextmanager
def in_file(name: str) -> Iterator[None]:
    try:
        yield
    except StiffscopeError as error:
        raise StiffscopeError(f"{name}: {error}") from None


def check_size(files: Sequence[File]) -> None:
    if sum(len(content) for _, content in files) > MAX_TABLE_BYTES:
        raise StiffscopeError(
            f"The files are larger than the limit of {MAX_TABLE_BYTES / 1e6:g} MB in all."
        )


def refuse_arrays(name: str, content: bytes, advice: str) -> None:
    is_old_matlab = name.lower().endswith(".mat") and b"\0" in content[:4]
    if is_old_matlab or _FIRST_MEMBER.match(content) or content.startswith(_ARRAY_STARTS):
        raise StiffscopeError(
            "This file holds arrays, and does not say which is time. Load it with "
            f"scipy.io.loadmat or numpy.load, and pass {advice}; or save it as CSV."
        )


def encoding_notes(name: str, content: bytes, names: Sequence[str]) -> list[str]:
    if "".join(names).isascii() or not encoding_is_guessed(content):
        return []
    return [f"{name} was read as Windows-1252. If names look wrong, save it as UTF-8."]


def log_name(raw: str) -> str:
    return re.sub(r"\.raw$", "", raw, flags=re.I) + ".log"


def read_tables(
    files: Sequence[File],
    decimal: str | None,
    sheets: Sequence[str] | None = None,
    seen_sheets: list[str] | None = None,
) -> list[Named]:
    """The tables of all files. The names of all sheets are added to `seen_sheets`."""
    if not files:
        raise StiffscopeError("No file was given.")
    check_size(files)
    seen = [] if seen_sheets is None else seen_sheets
    logs = _logs(files)
    tables: list[Named] = []
    for name, content in files:
        if (name, content) in logs.values():
            continue
        with in_file(name):
            refuse_arrays(name, content, '`ss.Runs([ss.Trajectory(t, {"x": x}, {"k": k}), ...])`')
            if is_raw(content):
                tables.append((name, read_raw(content, logs[name][1] if name in logs else None)))
            elif is_workbook(content):
                book = read_sheets(content)
                seen += [sheet.name for sheet in book if sheet.name not in seen]
                tables += _sheet_tables(name, book, decimal, sheets)
            else:
                found = read_text(decode(content), decimal)
                found[0].notes += encoding_notes(name, content, found[0].names)
                tables += [(name, table) for table in found]
    if sheets and not seen:
        raise StiffscopeError("sheets= is for workbooks, and none was given.")
    return tables


def _logs(files: Sequence[File]) -> dict[str, File]:
    """The log of each raw file that has one."""
    raws = [name for name, content in files if is_raw(content)]
    logs = {file[0].lower(): file for file in files if file[0].lower().endswith(".log")}
    if len(raws) == len(logs) == 1 and raws[0].lower() not in logs:
        return {raws[0]: next(iter(logs.values()))}
    return {raw: logs[key] for raw in raws if (key := log_name(raw).lower()) in logs}


def _sheet_tables(
    file: str, book: list[Sheet], decimal: str | None, chosen: Sequence[str] | None
) -> list[Named]:
    names = [sheet.name for sheet in book]
    for name in chosen or ():
        if name not in names:
            raise StiffscopeError(unknown("sheet", name, names))
    wanted = [s for s in book if (s.name in chosen if chosen else not s.is_hidden)]
    # Beside sheets that name a time, the others are remarks, settings or summaries.
    if not chosen:
        wanted = [sheet for sheet in wanted if names_a_time(sheet)] or wanted
    found: list[Named] = []
    for sheet in wanted:
        try:
            tables = read_text(sheet.text, decimal)
        except StiffscopeError as error:
            if chosen or len(wanted) == 1 or not isinstance(error, NoTableError):
                raise StiffscopeError(f"sheet `{sheet.name}`: {error}") from None
            continue
        for table in tables:
            table.notes += [*_notes_on_gaps(sheet, table), *sheet.notes]
            found.append((sheet.name, table))
    if not found:
        raise StiffscopeError("No sheet holds a table of numbers.")
    used = {name for name, _ in found}
    if not chosen and (left := [f"`{name}`" for name in names if name not in used]):
        found[0][1].notes.append(f"Sheets left out: {', '.join(left)}. Choose with sheets=.")
    if len(used) == 1:
        return [(file, table) for _, table in found]
    return [(f"{file}/{name}", table) for name, table in found]


def _notes_on_gaps(sheet: Sheet, table: Table) -> list[str]:
    """Error cells read as empty, so an empty row within a run may have been a bad one."""
    time, lines = table[max(table.names, key=time_rank)], sheet.text.split("\n")
    is_gap = (np.diff(table.lines) > 1) & (np.diff(time) > 0)
    empty = [row + 1 for row in table.lines[:-1][is_gap].tolist() if not lines[row].strip()]
    if not empty:
        return []
    more = f", as were {len(empty) - 1} more" if len(empty) > 1 else ""
    return [
        f"Row {empty[0]} of `{sheet.name}` is empty or holds only errors such as #N/A, "
        f"and was skipped{more}."
    ]


def names_a_time(sheet: Sheet) -> bool:
    """Whether a header near the top holds a name for time."""
    for line in sheet.text[:_SHEET_HEAD_CHARACTERS].split("\n"):
        cells = [cell for cell in line.split("\t") if cell]
        is_setting = len(cells) == 2 and cells[1][0].isdigit()
        if not is_setting and any(time_rank(cell) or is_calendar(cell) for cell in cells):
            return True
    return False

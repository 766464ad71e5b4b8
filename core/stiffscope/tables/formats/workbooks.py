"""The sheets of Excel and OpenDocument workbooks, as text with tabs."""

import io
import json
import zipfile
from typing import NamedTuple

from stiffscope.child_process import run_script
from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats import workbook_process

# A workbook of a few bytes can ask its parser for gigabytes. These bound the child process.
_MAX_CELLS = 2_000_000
_MAX_TEXT_CHARACTERS = 100_000_000
MAX_UNPACKED = 200_000_000  # bytes
_MAX_MEMORY_BYTES = 500_000_000
_MAX_SECONDS = 60
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_TOO_LARGE = (
    f"The workbook expands beyond the limits of {_MAX_CELLS:,} cells, {MAX_UNPACKED / 1e6:g} MB "
    f"unpacked, {_MAX_MEMORY_BYTES / 1e6:g} MB of memory or {_MAX_SECONDS} s. Delete cells far "
    "from the table, or save it as CSV."
)
_DAMAGED = "The file is not text, and no workbook that can be read. Is it damaged, or an archive?"
_CAUSES: dict[int | None, str] = {
    workbook_process.DAMAGED: _DAMAGED,
    workbook_process.LOCKED: "The workbook has a password. Save it without one.",
}


class Sheet(NamedTuple):
    name: str
    text: str
    is_hidden: bool
    has_durations: bool = False

    @property
    def notes(self) -> list[str]:
        rounded = (
            f"Cells of `{self.name}` that are formatted as times are rounded to milliseconds. "
            "For finer times, format them as numbers."
        )
        return [rounded] if self.has_durations else []


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_sheets(content: bytes) -> list[Sheet]:
    """The sheets that are not empty. A line's number is that of its row."""
    if content.startswith(_ZIP):
        _check_unpacked_size(content)
    status, output = run_script(
        workbook_process.__file__,
        content,
        library="python_calamine",
        seconds=_MAX_SECONDS,
        memory=_MAX_MEMORY_BYTES,
        arguments=(_MAX_MEMORY_BYTES, _MAX_CELLS, _MAX_TEXT_CHARACTERS),
    )
    if status != 0:
        raise StiffscopeError(_CAUSES.get(status, _TOO_LARGE))
    return [Sheet(*sheet) for sheet in json.loads(output)]


def _check_unpacked_size(content: bytes) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise StiffscopeError(_DAMAGED) from None
    if size > MAX_UNPACKED:
        raise StiffscopeError(_TOO_LARGE)

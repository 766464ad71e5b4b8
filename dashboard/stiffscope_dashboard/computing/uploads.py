"""What a worker makes of uploaded tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from stiffscope import StiffscopeError
from stiffscope.tables.formats.files import read_tables
from stiffscope.tables.sweeps import SweepReading, interpret


class Attempt(NamedTuple):
    """`columns` and `sheets` may be known even where reading failed, to offer as choices."""

    columns: list[str]
    sheets: list[str]
    reading: SweepReading | None
    error: str = ""


def read_upload(files: Sequence[tuple[str, bytes]], options: dict[str, Any]) -> Attempt:
    columns: list[str] = []
    sheets: list[str] = []
    try:
        tables = read_tables(files, options.get("decimal"), options.get("sheets"), sheets)
        columns = tables[0][1].names
        choices = (options.get(name) for name in ("time", "parameters", "signals", "layout"))
        reading = interpret(tables, *choices)
    except StiffscopeError as error:
        return Attempt(columns, sheets, None, str(error))
    return Attempt(reading.columns, sheets, reading)

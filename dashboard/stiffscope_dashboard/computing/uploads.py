"""What a worker makes of uploaded tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from stiffscope import StiffscopeError
from stiffscope.tables.reading import Reading, interpret, read_tables


class Attempt(NamedTuple):
    """`columns` may be known even where reading failed, so that the user can choose among them."""

    columns: list[str]
    reading: Reading | None
    error: str = ""


def read_upload(files: Sequence[tuple[str, bytes]], options: dict[str, Any]) -> Attempt:
    columns: list[str] = []
    try:
        tables = read_tables(files, options.get("decimal"))
        columns = tables[0][1].names
        choices = (options.get(name) for name in ("time", "parameters", "signals"))
        return Attempt(columns, interpret(tables, *choices))
    except StiffscopeError as error:
        return Attempt(columns, None, str(error))

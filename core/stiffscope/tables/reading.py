"""Reading a parameter sweep as simulators and spreadsheets write it."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

from stiffscope.errors import StiffscopeError, unknown
from stiffscope.notes import Note
from stiffscope.problems.runs import Runs
from stiffscope.problems.trajectory import Trajectory
from stiffscope.tables.layout import Block, find_time, split_runs
from stiffscope.tables.roles import find_parameters, find_signals
from stiffscope.tables.table import Table, read_table
from stiffscope.tables.wide import stacked
from stiffscope.text import FilePath, checked_path, decode, encoding_is_guessed, read_bytes

MAX_BYTES = 100_000_000
_SAME_LENGTH = 1.01  # Cutting less than this off a run is not worth a note.

# COMSOL numbers its probe points anew for each geometry.
_PROBE = re.compile(r",? *Point: .*$")


class Reading(NamedTuple):
    runs: Runs
    time: str


def read_runs(
    path: FilePath | Sequence[FilePath],
    *,
    time: str | None = None,
    parameters: Sequence[str] | Mapping[str, Any] | None = None,
    signals: Sequence[str] | None = None,
    decimal: str | None = None,
) -> Runs:
    """Read a sweep from one file, or from several.

    Every option is found from the files unless it is given. Where a file can be read in two
    ways, an error says which option settles it. The result's `notes` list what was assumed.

    Parameters
    ----------
    path : path or sequence of paths
    time : str, optional
        The name of the time column. Columns without names are "column 1", "column 2", …
    parameters : sequence of str, or mapping, optional
        The columns that hold parameters; or one value per run, as in `{"d": [200, 2800]}`.
    signals : sequence of str, optional
        The columns to learn.
    decimal : "." or ",", optional

    Returns
    -------
    Runs

    Raises
    ------
    StiffscopeError
        If a file cannot be read, or can be read in two ways. The message names the line.
    """
    is_many = isinstance(path, Iterable) and not isinstance(path, str | bytes)
    paths = map(checked_path, cast(Iterable[object], path) if is_many else [path])
    files: list[tuple[str, bytes]] = []
    for one in paths:
        files.append((one.name, read_bytes(one, MAX_BYTES)))
        _check_size(files)
    return interpret(read_tables(files, decimal), time, parameters, signals).runs


def _check_size(files: Sequence[tuple[str, bytes]]) -> None:
    if sum(len(content) for _, content in files) > MAX_BYTES:
        raise StiffscopeError(
            f"The files are larger than the limit of {MAX_BYTES / 1e6:g} MB in all."
        )


@contextmanager
def _in_file(name: str) -> Iterator[None]:
    try:
        yield
    except StiffscopeError as error:
        raise StiffscopeError(f"{name}: {error}") from None


def _refuse_arrays(name: str, content: bytes) -> None:
    is_npz = name.lower().endswith(".npz") and content.startswith(b"PK")
    if is_npz or content.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT", b"\x93NUMPY")):
        raise StiffscopeError(
            "This file holds arrays, and does not say which is time. Load it with "
            "scipy.io.loadmat or numpy.load, and pass "
            '`ss.Runs([ss.Trajectory(t, {"x": x}, {"k": k}), ...])`; or save it as CSV.'
        )


def read_tables(files: Sequence[tuple[str, bytes]], decimal: str | None) -> list[tuple[str, Table]]:
    """One table per file, all with the same column names."""
    if not files:
        raise StiffscopeError("No file was given.")
    _check_size(files)
    tables = []
    for name, content in files:
        with _in_file(name):
            _refuse_arrays(name, content)
            table = read_table(decode(content), decimal)
        if not "".join(table.names).isascii() and encoding_is_guessed(content):
            table.notes.append(
                f"{name} was read as Windows-1252. If names look wrong, save it as UTF-8."
            )
        tables.append((name, table))
    if len({frozenset(table.names) for _, table in tables}) > 1:
        for _, table in tables:
            table.names = [_PROBE.sub("", name) for name in table.names]
    first, expected = tables[0][0], tables[0][1].names
    for name, table in tables:
        if sorted(table.names) != sorted(set(expected)):
            raise StiffscopeError(
                f"{name} has the columns {table.names}, but {first} has {expected}. Give them the "
                "same, distinct names."
            )
    return tables


def _column_names(given: Any, what: str) -> list[str] | None:
    if given is None:
        return None
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names):
        values = ', or values as in {"d": [200, 2800]}' if what == "parameters" else ""
        raise StiffscopeError(f"{what} must be column names{values}.")
    return names


def interpret(
    tables: Sequence[tuple[str, Table]],
    time: str | None,
    parameters: Sequence[str] | Mapping[str, Any] | None,
    signals: Sequence[str] | None,
) -> Reading:
    if not isinstance(parameters, Mapping):
        parameters = _column_names(parameters, "parameters")
    signals = _column_names(signals, "signals")
    if not isinstance(time, str | None):
        raise StiffscopeError("time must be the name of a column.")
    keys = [] if isinstance(parameters, Mapping) else list(parameters or ())
    # Whoever names a column of the file as it is written wants it read as it is written.
    if len(tables) == 1 and not isinstance(parameters, Mapping):
        file, table = tables[0]
        long = stacked(table)
        if {*keys, *(signals or ()), *([time] if time else [])} <= set(long.names):
            tables = [(file, long)]
    names = tables[0][1].names
    for name in (*keys, *(signals or ())):
        if name not in names:
            raise StiffscopeError(unknown("column", name, names))

    blocks: list[tuple[str, Block]] = []
    for file, table in tables:
        with _in_file(file):
            time = find_time(table, time)
            blocks += [(file, block) for block in split_runs(table, time, keys)]
    notes = [note for _, table in tables for note in table.notes]
    values = find_parameters(blocks, parameters, signals or (), notes)
    signals = signals or find_signals([block for _, block in blocks], values, notes)

    runs = []
    for i, (file, block) in enumerate(blocks):
        with _in_file(file):
            curves = {name: block.checked(name) for name in signals}
            runs.append(
                Trajectory(block.column(block.time), curves, {k: v[i] for k, v in values.items()})
            )
    title = tables[0][0]
    if len(tables) > 1:
        title += f" and {len(tables) - 1} more"
    result = Runs(runs, title, notes)
    start, end = result.clock.start, result.clock.end
    if max(run.t[-1] - run.t[0] for run in runs) > _SAME_LENGTH * (end - start):
        shared = f"all cover t = {start:g} to {end:g}, which is what is used"
        result.notes.append(Note(f"The runs differ in length; {shared}.", "reading"))
    return Reading(result, blocks[0][1].time)

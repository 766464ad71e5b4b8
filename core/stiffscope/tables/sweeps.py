"""Reading a parameter sweep as simulators and spreadsheets write it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from stiffscope.errors import StiffscopeError, unknown
from stiffscope.notes import Note
from stiffscope.problems.runs import Runs
from stiffscope.problems.trajectory import Trajectory
from stiffscope.tables.formats.files import (
    MAX_TABLE_BYTES,
    File,
    Named,
    check_size,
    in_file,
    log_name,
    read_tables,
)
from stiffscope.tables.formats.frames import frame_table, is_frame
from stiffscope.tables.formats.spice import is_raw
from stiffscope.tables.headings.stated_units import check_across_tables, check_unit_columns
from stiffscope.tables.layouts.joining import Placed, joined, name_by_source, without_probe_numbers
from stiffscope.tables.layouts.long import split_runs
from stiffscope.tables.layouts.reshaping import LAYOUTS, reshaped
from stiffscope.tables.layouts.time_finding import find_time
from stiffscope.tables.sweep_roles import find_parameters, find_signals
from stiffscope.text import FilePath, checked_path, read_bytes

if TYPE_CHECKING:
    from pandas import DataFrame

# A run that is longer than the common span by less than this factor is cut without a note.
_SAME_LENGTH_FACTOR = 1.01


class SweepReading(NamedTuple):
    runs: Runs
    time: str
    layout: str
    columns: list[str]  # of the long table that the layout was brought into


def read_runs(
    path: "FilePath | DataFrame | Sequence[FilePath | DataFrame]",
    *,
    time: str | None = None,
    parameters: Sequence[str] | Mapping[str, Any] | None = None,
    signals: Sequence[str] | None = None,
    decimal: str | None = None,
    layout: str | None = None,
    sheets: Sequence[str] | None = None,
) -> Runs:
    """Read a sweep from text tables, workbooks, SPICE raw files or DataFrames.

    Every option is found from the files unless it is given. Where a file can be read in two
    ways, an error says which option settles it. The result's `notes` list what was assumed.

    Parameters
    ----------
    path : path or DataFrame, or a sequence of them
        LTspice's `.log` of steps is found beside its `.raw` file.
    time : str, optional
        The name of the time column. Columns without names are "column 1", "column 2", …
    parameters : sequence of str, or mapping, optional
        The columns that hold parameters; or one value per run, as in `{"d": [200, 2800]}`.
    signals : sequence of str, optional
        The columns to learn.
    decimal : "." or ",", optional
    layout : {"long", "wide", "pairs", "melted", "rows"}, optional
        One column per signal; one column per run; a time column before each curve; a text column
        that names each row's signal; or one run per row, with the times in the header.
    sheets : sequence of str, optional
        The sheets of a workbook to read. By default, all that hold a table.

    Returns
    -------
    Runs

    Raises
    ------
    StiffscopeError
        If a file cannot be read, or can be read in two ways. The message names the line.
    """
    is_many = (
        isinstance(path, Iterable) and not isinstance(path, str | bytes) and not is_frame(path)
    )
    given = list(cast(Iterable[object], path)) if is_many else [path]
    if given and all(map(is_frame, given)):
        tables = [("DataFrame", frame_table(frame)) for frame in given]
    else:
        files = _files([checked_path(one) for one in given])
        tables = read_tables(files, decimal, _column_names(sheets, "sheets"))
    return interpret(tables, time, parameters, signals, layout).runs


def _files(paths: list[Path]) -> list[File]:
    """Each is named from the first folder in which the paths differ, as that may be a parameter."""
    parts = [Path(os.path.abspath(path)).parts for path in paths]
    folders = zip(*(part[:-1] for part in parts), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, folders)))
    files: list[File] = []
    has_logs = any(path.suffix.lower() == ".log" for path in paths)
    for path, part in zip(paths, parts, strict=True):
        name, content = "/".join(part[shared:]), read_bytes(path, MAX_TABLE_BYTES)
        files.append((name, content))
        if is_raw(content) and not has_logs:
            log = path.with_name(log_name(path.name))
            if log.is_file():
                files.append((log_name(name), read_bytes(log, MAX_TABLE_BYTES)))
        check_size(files)
    return files


def _column_names(given: Any, what: str) -> list[str] | None:
    if given is None:
        return None
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names):
        values = ', or values as in {"d": [200, 2800]}' if what == "parameters" else ""
        raise StiffscopeError(
            f"{what} must be {'sheet' if what == 'sheets' else 'column'} names{values}."
        )
    return names


def _blocks(tables: Sequence[Named], time: str | None, keys: Sequence[str]) -> list[Placed]:
    blocks: list[Placed] = []
    for file, table in tables:
        # Later tables follow the first, where they have its time column.
        is_like_first = blocks and blocks[0][1].time in table.names
        with in_file(file):
            own_time = find_time(table, blocks[0][1].time if is_like_first else time)
            own_keys = [key for key in keys if key in table.names]
            blocks += [(file, block) for block in split_runs(table, own_time, own_keys)]
    return blocks


def interpret(
    tables: Sequence[Named],
    time: str | None,
    parameters: Sequence[str] | Mapping[str, Any] | None,
    signals: Sequence[str] | None,
    layout: str | None = None,
) -> SweepReading:
    if not isinstance(parameters, Mapping):
        parameters = _column_names(parameters, "parameters")
    signals = _column_names(signals, "signals")
    if not isinstance(time, str | None):
        raise StiffscopeError("time must be the name of a column.")
    keys = [] if isinstance(parameters, Mapping) else list(parameters or ())
    if not isinstance(layout, str | None) or (layout is not None and layout not in LAYOUTS):
        raise StiffscopeError(unknown("layout", layout, LAYOUTS))
    named = [*keys, *(signals or ())]

    without_probe_numbers([table for _, table in tables])
    notes: list[str] = []
    check_across_tables([table.units for _, table in tables], notes)
    longs: list[Named] = []
    for file, table in tables:
        with in_file(file):
            check_unit_columns(table.labels, notes)
            long, taken = reshaped(table, layout, time, named, len(tables) == 1)
        longs.append((file, long))
    name_by_source(longs)
    blocks = _blocks(longs, time, keys)
    notes += [note for _, table in longs for note in table.notes]
    blocks = joined(blocks, notes)
    names = blocks[0][1].table.names
    for name in named:
        if name not in names:
            raise StiffscopeError(unknown("column", name, names))
    values = find_parameters(blocks, parameters, signals or (), notes)
    signals = signals or find_signals([block for _, block in blocks], values, notes)

    runs = []
    for i, (file, block) in enumerate(blocks):
        with in_file(file):
            curves = {name: block.checked(name) for name in signals}
            runs.append(
                Trajectory(block.column(block.time), curves, {k: v[i] for k, v in values.items()})
            )
    title, *more = dict.fromkeys(file for file, _ in tables)
    if more:
        title += f" and {len(more)} more"
    result = Runs(runs, title, list(dict.fromkeys(notes)))
    start, end = result.clock.start, result.clock.end
    if max(run.t[-1] - run.t[0] for run in runs) > _SAME_LENGTH_FACTOR * (end - start):
        shared = f"all cover t = {start:g} to {end:g}, which is what is used"
        result.notes.append(Note(f"The runs differ in length; {shared}.", "reading"))
    return SweepReading(result, blocks[0][1].time, taken, names)

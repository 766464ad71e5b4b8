"""Telling parameters from signals, and both from row numbers and constants."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stiffscope.arrays import Array, finite_array
from stiffscope.errors import StiffscopeError
from stiffscope.tables.headings.file_names import from_file_names
from stiffscope.tables.headings.heading_parts import shared_values
from stiffscope.tables.headings.vocabulary import (
    is_calendar,
    is_counter,
    is_unnamed,
    may_be_quantity,
    time_rank,
)
from stiffscope.tables.layouts.long import Block, level
from stiffscope.tables.layouts.time_finding import counts_up, is_multiple
from stiffscope.tables.layouts.wide import parse_heading

_MOST_LISTED_VALUES = 6


def find_parameters(
    sources: Sequence[tuple[str, Block]],
    given: Sequence[str] | Mapping[str, Any] | None,
    signals: Sequence[str],
    notes: list[str],
) -> dict[str, Array]:
    """One value per run for each parameter."""
    files, blocks = [file for file, _ in sources], [block for _, block in sources]
    if isinstance(given, Mapping):
        return {name: _per_run(name, values, len(blocks)) for name, values in given.items()}
    names = (
        given
        if given is not None
        else [name for name in blocks[0].table.names if name not in signals]
    )
    levels = {name: np.array([level(block, name) for block in blocks]) for name in names}
    if given is not None:
        for name, values in levels.items():
            if np.isnan(values).any():
                raise StiffscopeError(
                    f"`{name}` is not one number throughout run "
                    f"{np.argmax(np.isnan(values)) + 1}, so it is no parameter."
                )
        found = _from_headings(blocks, notes) | levels
        return found or _run_numbers(blocks, notes)

    found = _from_headings(blocks, notes) | {
        name: values
        for name, values in levels.items()
        if np.isfinite(values).all() and np.ptp(values) > 0
    }
    found = {
        name: values
        for name, values in found.items()
        if not _is_run_number(name, values, len(found))
    }
    if _repeats(found, len(blocks)):
        found = _from_words(blocks, notes) | found
    if len(set(files)) > 1 and _repeats(found, len(blocks)):
        proposed = {
            f"{name} (file)" if name in blocks[0].table.names else name: values
            for name, values in from_file_names(files, notes).items()
        }
        found = {name: np.array(values) for name, values in proposed.items()} | found
        for name, numbers in proposed.items():
            distinct = [f"{number:g}" for number in dict.fromkeys(numbers)]
            more = ", …" if distinct[_MOST_LISTED_VALUES:] else ""
            listed = ", ".join(distinct[:_MOST_LISTED_VALUES]) + more
            notes.append(
                f"The values of `{name}` come from the file names: {listed}. "
                "Give others with parameters=."
            )
    if found and _repeats(found, len(blocks)):
        notes.append("Some runs have the same parameter values.")
    return found or _run_numbers(blocks, notes)


def _is_run_number(name: str, values: Array, candidates: int) -> bool:
    if is_unnamed(name):
        return candidates > 1 and counts_up(values)
    if may_be_quantity(name) and (np.diff(np.unique(values)) != 1).any():
        return False
    return is_counter(name) and bool((values % 1 == 0).all())


def _from_words(blocks: Sequence[Block], notes: list[str]) -> dict[str, Array]:
    """Text columns with cells such as `2 mm` or `k=2`, which are steady in each run."""
    found = {}
    for column in blocks[0].table.labels:
        points = []
        for block in blocks:
            cells = block.table.labels.get(column)
            words = {cells[row] for row in block.rows} - {""} if cells else set()
            point = parse_heading(words.pop())[1] if len(words) == 1 else {}
            points.append({column if n == "parameter" else n: v for n, v in point.items()})
        for name, values in shared_values(points, notes).items():
            if name != "run" and len(set(values)) > 1:
                found[name] = np.array(values)
    return found


def _repeats(found: Mapping[str, Array], runs: int) -> bool:
    return len(set(zip(*found.values(), strict=True))) < runs


def _per_run(name: str, values: Any, runs: int) -> Array:
    checked = finite_array(values, name).ravel()
    if len(checked) != runs:
        raise StiffscopeError(f"`{name}` has {len(checked)} values, but there are {runs} runs.")
    return checked


def _from_headings(blocks: Sequence[Block], notes: list[str]) -> dict[str, Array]:
    stepped = bool(blocks[0].table.steps) and not blocks[0].table.is_long
    shared = shared_values([block.heading for block in blocks], notes)
    found = {name: np.array(v) for name, v in shared.items() if stepped or len(set(v)) > 1}
    if stepped and not found and any(block.heading for block in blocks):
        raise StiffscopeError(
            "Time restarts inside a step, or a `Step Information` line is missing."
        )
    return found


def _run_numbers(blocks: Sequence[Block], notes: list[str]) -> dict[str, Array]:
    if len(blocks) == 1:
        return {}
    notes.append(
        "No parameter tells the runs apart, so they are numbered. Give the parameter's values."
    )
    return {"run": np.arange(1.0, len(blocks) + 1)}


def find_signals(
    blocks: Sequence[Block], parameters: Mapping[str, Array], notes: list[str]
) -> list[str]:
    moving, steady, earlier = [], [], len(notes)
    for name in blocks[0].table.names:
        columns = [block.column(name) for block in blocks]
        if name in parameters or all(
            np.array_equal(c, b.column(b.time)) for c, b in zip(columns, blocks, strict=True)
        ):
            continue
        if (time_rank(name) or is_calendar(name)) and all(
            is_multiple(c, b.column(b.time)) for c, b in zip(columns, blocks, strict=True)
        ):
            continue
        if all(np.isnan(column).all() for column in columns):
            cell = blocks[0].table.bad_cells.get(name)
            if cell and not parse_heading(cell[1])[1].keys() & parameters.keys():
                notes.append(
                    f"Column `{name}` holds text such as `{cell[1][:20]}` and was left out."
                )
        elif all(not np.isnan(level(block, name)) for block in blocks):
            steady.append(name)
        elif not (is_counter(name) and _numbers_rows(columns)):
            moving.append(name)
    if moving and steady:
        notes.append(f"Left out, as they do not change in time: {', '.join(steady[:12])}.")
    if not moving and not steady:
        raise StiffscopeError(" ".join(["No column is left to be a signal.", *notes[earlier:]]))
    return moving or steady


def _numbers_rows(columns: Sequence[Array]) -> bool:
    steps = np.concatenate([np.diff(column) for column in columns])
    return bool(len(steps) and np.ptp(steps) == 0 and steps[0] % 1 == 0)

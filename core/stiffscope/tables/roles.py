"""Telling parameters from signals, and both from row numbers and constants."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stiffscope.arrays import Array, finite_array
from stiffscope.errors import StiffscopeError
from stiffscope.tables.layout import Block, counts_up
from stiffscope.tables.names import from_file_names, is_counter


def _level(block: Block, name: str) -> float:
    """A column's one value in this run, or NaN. A spreadsheet may give it in the first row only."""
    values = block.column(name)
    steady = (values == values[0]).all() or (
        np.isnan(values[1:]).all() and name not in block.table.bad_cells
    )
    return float(values[0]) if steady else np.nan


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
    levels = {name: np.array([_level(block, name) for block in blocks]) for name in names}
    if given is not None:
        for name, values in levels.items():
            if np.isnan(values).any():
                raise StiffscopeError(
                    f"`{name}` is not one number throughout run "
                    f"{np.argmax(np.isnan(values)) + 1}, so it is no parameter."
                )
        found = _from_headings(blocks) | levels
        return found or _run_numbers(blocks, notes)

    found = _from_headings(blocks) | {
        name: values
        for name, values in levels.items()
        if np.isfinite(values).all() and np.ptp(values) > 0
    }
    found = {
        name: values
        for name, values in found.items()
        if not _is_run_number(name, values, len(found))
    }
    if len(set(files)) > 1 and _repeats(found, len(blocks)):
        proposed = from_file_names(files)
        found = {name: np.array(values) for name, values in proposed.items()} | found
        notes += [f"The values of `{name}` come from the file names." for name in proposed]
    if found and _repeats(found, len(blocks)):
        notes.append("Some runs have the same parameter values.")
    return found or _run_numbers(blocks, notes)


def _is_run_number(name: str, values: Array, candidates: int) -> bool:
    if name.startswith("column "):
        return candidates > 1 and counts_up(values)
    return is_counter(name) and bool((values % 1 == 0).all())


def _repeats(found: Mapping[str, Array], runs: int) -> bool:
    return len(set(zip(*found.values(), strict=True))) < runs


def _per_run(name: str, values: Any, runs: int) -> Array:
    checked = finite_array(values, name).ravel()
    if len(checked) != runs:
        raise StiffscopeError(f"`{name}` has {len(checked)} values, but there are {runs} runs.")
    return checked


def _from_headings(blocks: Sequence[Block]) -> dict[str, Array]:
    stepped = bool(blocks[0].table.steps)
    found = {}
    for name in blocks[-1].heading:
        values = np.array([block.heading.get(name, np.nan) for block in blocks])
        if np.isfinite(values).all() and (stepped or np.ptp(values) > 0):
            found[name] = values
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
    moving, steady = [], []
    for name in blocks[0].table.names:
        columns = [block.column(name) for block in blocks]
        if name in parameters or all(
            np.array_equal(c, b.column(b.time)) for c, b in zip(columns, blocks, strict=True)
        ):
            continue
        if all(np.isnan(column).all() for column in columns):
            if cell := blocks[0].table.bad_cells.get(name):
                notes.append(
                    f"Column `{name}` holds text such as `{cell[1][:20]}` and was left out."
                )
        elif all(not np.isnan(_level(block, name)) for block in blocks):
            steady.append(name)
        elif not (is_counter(name) and _numbers_rows(columns)):
            moving.append(name)
    if moving and steady:
        notes.append(f"Left out, as they do not change in time: {', '.join(steady[:12])}.")
    if not moving and not steady:
        raise StiffscopeError("No column is left to be a signal.")
    return moving or steady


def _numbers_rows(columns: Sequence[Array]) -> bool:
    steps = np.concatenate([np.diff(column) for column in columns])
    return bool(np.ptp(steps) == 0 and steps[0] % 1 == 0)

"""Putting single curves together into a long table, with one run below the other."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stiffscope.arrays import Array
from stiffscope.curves import interpolate
from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats.delimited import Table
from stiffscope.tables.formats.header import distinct
from stiffscope.tables.layouts.long import Block, check_count

_MAX_VALUES = 50_000_000  # 400 MB. Reshaping repeats columns, so a small file can come to that.
_INTERPOLATED = "The signals of a run have different times, and were interpolated to all of them."


class TabledCurve(NamedTuple):
    t: Array
    values: Array
    lines: NDArray[np.int64]


class Run(NamedTuple):
    parameters: Mapping[str, float]
    curves: dict[str, TabledCurve]


def curve_of(block: Block, name: str) -> TabledCurve:
    return TabledCurve(
        block.checked(block.time), block.checked(name), block.table.lines[block.rows]
    )


def check_values(count: int) -> None:
    if count > _MAX_VALUES:
        raise StiffscopeError(f"Read in this layout, the runs have over {_MAX_VALUES:,} values.")


def long_table(runs: Sequence[Run], time: str, notes: list[str]) -> Table:
    """Only the signals that all runs have are kept."""
    check_count(len(runs))
    every = dict.fromkeys(name for run in runs for name in run.curves)
    signals = [name for name in every if all(name in run.curves for run in runs)]
    if not signals:
        raise StiffscopeError("The runs have no signal in common.")
    if left := [name for name in every if name not in signals]:
        notes.append(f"Left out, as only some runs have them: {', '.join(left[:12])}.")
    parameters = list(runs[0].parameters)
    blocks, lines, steps = [], [], [0]
    for run in runs:
        curves = [run.curves[name] for name in signals]
        grid = curves[0]
        if any(not np.array_equal(curve.t, grid.t) for curve in curves):
            check_values((steps[-1] + sum(len(curve.t) for curve in curves)) * len(curves))
            curves = _on_one_grid(curves)
            grid = curves[0]
            notes.append(_INTERPOLATED)
        levels = [np.full(len(grid.t), run.parameters[name]) for name in parameters]
        blocks.append(np.column_stack([grid.t, *levels, *(curve.values for curve in curves)]))
        lines.append(grid.lines)
        steps.append(steps[-1] + len(grid.t))
    names = distinct([time, *parameters, *signals])
    return Table(
        names, np.vstack(blocks), np.concatenate(lines), steps=steps[:-1], notes=notes, is_long=True
    )


def _on_one_grid(curves: list[TabledCurve]) -> list[TabledCurve]:
    """On every time that any of them has, within the span that all cover. Jumps stay jumps."""
    start, end = max(curve.t[0] for curve in curves), min(curve.t[-1] for curve in curves)
    if start >= end:
        raise StiffscopeError("The signals of one run share no stretch of time.")
    jumps = np.unique(np.concatenate([curve.t[1:][np.diff(curve.t) == 0] for curve in curves]))
    t = np.unique(np.concatenate([curve.t for curve in curves]))
    t = np.sort(np.concatenate([t, jumps]))
    t = t[(start <= t) & (t <= end)]
    is_before_jump = np.append(np.diff(t) == 0, False)
    merged = []
    for curve in curves:
        first = np.searchsorted(curve.t, t)
        last = np.searchsorted(curve.t, t, side="right") - 1
        own = np.where(is_before_jump, first, last)
        between = interpolate(curve.t, curve.values)(t)
        merged.append(
            TabledCurve(t, np.where(first <= last, curve.values[own], between), curve.lines[own])
        )
    return merged

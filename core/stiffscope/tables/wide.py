"""Tables with one column per run, whose headings give the parameters."""

import re

import numpy as np

from stiffscope.tables.names import assignments, time_rank, without_assignments
from stiffscope.tables.table import Table


def stacked(table: Table) -> Table:
    """The runs below one another; or the table itself, if it has another layout."""
    names = table.names
    paired = len(names) % 2 == 0 and all(
        x.endswith(" X") and y == f"{x[:-2]} Y"
        for x, y in zip(names[::2], names[1::2], strict=True)
    )
    if not paired and (assignments(names[0], 0) or any(map(time_rank, names[1:]))):
        return table
    time = "time" if paired else names[0]
    runs: dict[tuple[tuple[str, float], ...], dict[str, tuple[str, str]]] = {}
    for i in range(1, len(names), 2 if paired else 1):
        heading = names[i].removesuffix(" Y") if paired else names[i]
        point = tuple(sorted(assignments(heading, 0).items()))
        signal = re.sub(r"\([\s,;]*\)", "", without_assignments(heading)).strip(" -,;:@") or "value"
        if not point or signal in runs.setdefault(point, {}):
            return table
        runs[point][signal] = (names[i - 1] if paired else time, names[i])
    shapes = {(tuple(dict(point)), frozenset(curves)) for point, curves in runs.items()}
    if len(runs) < 2 or len(shapes) > 1 or table.bad_cells or table.steps:
        return table
    first = next(iter(runs))
    signals = list(runs[first])
    columns = [time, *dict(first), *signals]
    if len(set(columns)) < len(columns):
        return table
    blocks, lines = [], []
    for point, curves in runs.items():
        t, *others = (table[x] for x, _ in curves.values())
        if not all(np.array_equal(t, other, equal_nan=True) for other in others):
            return table
        values = np.column_stack([table[curves[signal][1]] for signal in signals])
        # A shorter run ends in empty cells. A gap before its end stays, and is refused later.
        end = np.flatnonzero(~np.isnan(values).all(axis=1)).max(initial=0) + 1
        levels = np.tile([value for _, value in point], (end, 1))
        blocks.append(np.column_stack([t[:end], levels, values[:end]]))
        lines.append(table.lines[:end])
    note = (
        "The columns were read as runs, with the parameters in their headings. "
        "To read them as one run, name them as the signals."
    )
    return Table(
        columns,
        np.vstack(blocks),
        np.concatenate(lines),
        notes=[*table.notes, note],
    )
